"""Reading and writing mesh files."""

from pathlib import Path

import numpy as np

from mpifsc import limits
from mpifsc.arrays import Floats, Indices
from mpifsc.errors import InputError
from mpifsc.geometry import patches, topology
from mpifsc.geometry.repair import build_surface
from mpifsc.geometry.surface import Surface
from mpifsc.meshing.curving import curved
from mpifsc.meshing.formats import facets as facet_files
from mpifsc.meshing.formats import msh as gmsh_file
from mpifsc.meshing.formats import vtu as vtu_file
from mpifsc.meshing.formats.cad import reader as cad_files
from mpifsc.meshing.formats.elements import Elements, surface_triangles
from mpifsc.meshing.formats.numbers import as_text
from mpifsc.text import read_bytes, shorten

_MESH_READERS = {
    **dict.fromkeys((".msh", ".msh1", ".msh2", ".msh22", ".msh4", ".gmsh"), gmsh_file.read_gmsh),
    ".stl": facet_files.read_stl,
    ".obj": facet_files.read_obj,
    ".ply": facet_files.read_ply,
    ".vtu": vtu_file.read_vtu,
}
_CAD_READERS = {
    ".step": cad_files.read_step,
    ".stp": cad_files.read_step,
    ".geo": cad_files.read_geo,
}


def read_surface(
    path: str | Path,
    physical: int | str | None = None,
    *,
    curve: bool = False,
    sharp_angle: float = 30.0,
    mesh_size: float | None = None,
) -> Surface:
    """The closed surface in a file, in the file's own units.

    physical: the tag or name of a physical surface or volume; by default the whole file.
    curve: bend a flat mesh, except at edges that turn by more than `sharp_angle` degrees.
    mesh_size: the size of the triangles for a STEP or .geo file, in the file's own units.
    """
    path = Path(path)
    try:
        if not 0 < sharp_angle < 180:
            raise InputError(f"sharp_angle must lie between 0 and 180 degrees, not {sharp_angle}")
        # NaN in a file is refused by name once it has been read.
        with np.errstate(invalid="ignore"):
            points, cells = surface_triangles(_read_elements(path, mesh_size), physical)
    except InputError as error:
        named = str(error).startswith(f"{path}:")
        raise InputError(str(error) if named else f"{path}: {error}") from None
    label = str(path) if physical is None else f"{path}, physical {shorten(str(physical))}"
    surface = build_surface(points, cells, label)
    if curve and _is_flat(surface):
        surface = build_surface(*_nodes_and_cells(curved(surface, sharp_angle)), f"{label}, curved")
    return surface


def declared_unit(path: str | Path) -> str | None:
    """The length unit that a readable file says its numbers are in. Only STEP files say."""
    path = Path(path)
    if _CAD_READERS.get(path.suffix.lower()) is not cad_files.read_step:
        return None
    return cad_files.step_unit(as_text(path, read_bytes(path, limits.MAX_MESH_BYTES)))


def write_surface(path: str | Path, surface: Surface) -> None:
    """Write six-node triangles in gmsh's text format 2.2, at full precision."""
    points, cells = _nodes_and_cells(surface)
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(points))]
    lines += [f"{n} {x!r} {y!r} {z!r}" for n, (x, y, z) in enumerate(points.tolist(), 1)]
    lines += ["$EndNodes", "$Elements", str(len(cells))]
    lines += [
        f"{n} 9 2 1 1 " + " ".join(map(str, c)) for n, c in enumerate((cells + 1).tolist(), 1)
    ]
    Path(path).write_text("\n".join([*lines, "$EndElements", ""]), encoding="ascii")


def _read_elements(path: Path, mesh_size: float | None) -> Elements:
    suffix = path.suffix.lower()
    if suffix not in _MESH_READERS and suffix not in _CAD_READERS:
        raise InputError(
            f"unknown mesh format {shorten(suffix)}; use .msh, .stl, .obj, .ply, .vtu, "
            ".step or .geo"
        )
    if mesh_size is not None and suffix not in _CAD_READERS:
        raise InputError("mesh_size applies to STEP and .geo files; this is a mesh already")
    if mesh_size is not None and not 0 < mesh_size < np.inf:
        raise InputError(f"mesh_size must be positive, not {mesh_size}")
    content = _read_content(path)
    if suffix in _CAD_READERS:
        return _CAD_READERS[suffix](path, content, mesh_size)
    return _MESH_READERS[suffix](path, content)


def _read_content(path: Path) -> bytes:
    try:
        size = path.stat().st_size
    except (OSError, ValueError):
        size = 0  # Reading gives the reason.
    if size > limits.MAX_MESH_BYTES:
        raise InputError(f"larger than the limit of {limits.MAX_MESH_BYTES / 2**20:g} MiB")
    content = read_bytes(path, size or limits.MAX_TEXT_BYTES)
    if not content:
        raise InputError("the file is empty")
    return content


def _is_flat(surface: Surface) -> bool:
    """Also true of six-node triangles with straight sides."""
    nodes = patches.patches_of(surface)
    return bool(np.all(patches.bulges(nodes) <= 1e-5 * patches.sizes(nodes)))


def _nodes_and_cells(surface: Surface) -> tuple[Floats, Indices]:
    first, second = topology.paired_sides(surface.triangles)
    middles = np.empty(surface.triangles.size, dtype=np.int64)
    middles[first] = middles[second] = len(surface.vertices) + np.arange(len(first))
    points = np.vstack([surface.vertices, surface.midpoints.reshape(-1, 3)[first]])
    return points, np.hstack([surface.triangles, middles.reshape(-1, 3)])
