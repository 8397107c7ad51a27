"""Operators on the profiles of bodies of revolution."""
