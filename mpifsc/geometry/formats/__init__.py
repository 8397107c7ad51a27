"""Readers of mesh and CAD files. Each returns the file's elements as they stand."""
