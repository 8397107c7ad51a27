"""STEP models and gmsh scripts, meshed in a process of their own."""
