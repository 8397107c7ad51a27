"""How small the triangles of a default mesh must be."""
