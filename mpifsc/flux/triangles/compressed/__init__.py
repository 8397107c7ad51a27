"""The method on triangles with compressed matrices: no dense block of the order of a body."""
