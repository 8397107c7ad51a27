"""Operators between surfaces above a stack of layers."""
