"""Matrices: dense on one rank, dense over a group, or compressed."""
