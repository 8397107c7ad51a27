"""Readers of mesh and CAD files."""
