"""Surfaces, shapes, placement and checks."""
