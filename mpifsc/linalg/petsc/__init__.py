"""Matrices that a group of ranks shares."""
