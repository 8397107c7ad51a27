"""Surfaces, their placement and their contact."""
