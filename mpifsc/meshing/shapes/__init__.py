"""The built-in shapes and their meshes."""
