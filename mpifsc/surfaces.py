"""Surface meshes, for scripts that make, convert or query them. docs/api.md lists the names."""

from mpifsc.geometry.proximity import contains, distance
from mpifsc.geometry.repair import build_surface
from mpifsc.geometry.surface import Surface
from mpifsc.meshing.formats.files import read_surface, write_surface
from mpifsc.meshing.shapes.sphere import geodesic_sphere

__all__ = [
    "Surface",
    "build_surface",
    "contains",
    "distance",
    "geodesic_sphere",
    "read_surface",
    "write_surface",
]
