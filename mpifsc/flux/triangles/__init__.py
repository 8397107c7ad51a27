"""The method on triangles: solving, and the outputs."""
