"""Basis functions and operator blocks."""
