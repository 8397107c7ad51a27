"""Reading and writing mesh files."""

from pathlib import Path

import numpy as np

from mpifsc.geometry.repair import build_surface
from mpifsc.geometry.surface import Surface


def read_surface(
    path: str | Path,
    physical: int | str | None = None,
    *,
    curve: bool = False,
    sharp_angle: float = 30.0,
    mesh_size: float | None = None,
) -> Surface:
    """The closed surface in a file, in the file's own units."""
    import meshio

    mesh = meshio.gmsh.read(path)
    cells = np.vstack([c.data for c in mesh.cells if c.type.startswith("triangle")])
    return build_surface(mesh.points, cells, str(path))
