"""From shapes and files to surfaces of triangles."""
