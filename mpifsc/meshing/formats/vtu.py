"""VTK's unstructured grids, through meshio."""

import contextlib
import io
import re
from pathlib import Path

import numpy as np

from mpifsc.errors import InputError
from mpifsc.meshing.formats.elements import ElementBlock, Elements
from mpifsc.text import shorten

_HEXAHEDRON = "01 12 23 30 45 56 67 74 04 15 26 37"
_PRISM = "01 12 20 34 45 53 03 14 25"
_SHAPES = {
    "triangle": ("triangle", ""),
    "triangle6": ("triangle", ""),
    "quad": ("quad", ""),
    "quad8": ("quad", ""),
    "quad9": ("quad", ""),
    "polygon": ("polygon", ""),
    "tetra": ("tetrahedron", ""),
    "tetra10": ("tetrahedron", "01 12 20 03 13 23"),
    "hexahedron": ("hexahedron", ""),
    "hexahedron20": ("hexahedron", _HEXAHEDRON),
    "hexahedron27": ("hexahedron", _HEXAHEDRON + " 0473 1265 0154 2376 0321 4567"),
    "wedge": ("prism", ""),
    "wedge18": ("prism", _PRISM + " 0143 1254 2035"),
    "pyramid": ("pyramid", ""),
}
# Where meshio and gmsh put physical tags.
_GROUP_ARRAYS = ("gmsh:physical", "CellEntityIds")


def read_vtu(path: Path, content: bytes) -> Elements:
    """The elements in `content`, the bytes of the VTK unstructured grid at `path`."""
    import meshio

    announced = re.findall(rb"""<Piece\b[^<>]*NumberOfCells=["']\s*(\d{1,18})""", content)
    if len(announced) > 1:
        raise InputError("a VTU file of several pieces is not supported; merge them first")
    try:
        # meshio.read would print and exit; the format's own reader raises, and only warns aloud.
        with contextlib.redirect_stderr(io.StringIO()):
            mesh = meshio.vtu.read(str(path))
        points = np.asarray(mesh.points, dtype=float).reshape(len(mesh.points), 3)
    except Exception as error:
        reason = f" ({shorten(str(error), 100)})" if str(error) else ""
        raise InputError(f"truncated, damaged or not a VTU file{reason}") from None
    if announced and int(announced[0]) != sum(len(block.data) for block in mesh.cells):
        raise InputError("some cells are missing or of an unsupported type; triangulate them first")
    tags = next((mesh.cell_data[name] for name in _GROUP_ARRAYS if name in mesh.cell_data), None)
    blocks = []
    for index, block in enumerate(mesh.cells):
        if block.dim < 2:
            continue
        if block.type not in _SHAPES:
            raise InputError(f"cells of type {block.type} are not supported")
        shape, between = _SHAPES[block.type]
        cells = block.data.astype(np.int64)
        groups = np.zeros(len(cells), int) if tags is None else tags[index].reshape(len(cells))
        for tag in np.unique(groups):
            blocks.append(
                ElementBlock(shape, cells[groups == tag], between, (int(tag),) if tag > 0 else ())
            )
    return Elements(points, blocks)
