"""Rank groups, the frequency queue, restart and the adaptive integral."""
