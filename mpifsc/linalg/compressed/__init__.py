"""Hierarchical matrices on one rank, factorised by the optional library hmat-oss."""
