"""Commands, progress and plots."""
