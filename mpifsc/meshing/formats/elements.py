"""The elements of a mesh file, and the triangles of the surface that they describe."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mpifsc import limits
from mpifsc.arrays import Floats, Indices
from mpifsc.errors import InputError
from mpifsc.geometry import topology
from mpifsc.geometry.repair import check_nodes
from mpifsc.meshing.formats.polygons import triangulate
from mpifsc.text import shorten, suggest

_FACES = {
    "tetrahedron": "021 013 032 123",
    "hexahedron": "0321 0154 0473 1265 2376 4567",
    "prism": "021 345 0143 0352 1254",
    "pyramid": "014 124 234 304 0321",
}
_CORNERS = {"triangle": 3, "quad": 4, "tetrahedron": 4, "hexahedron": 8, "prism": 6, "pyramid": 5}


@dataclass(frozen=True, eq=False)
class ElementBlock:
    """Elements of one shape: "polygon", or a key of _CORNERS.

    `between` lists, for the nodes after the corners, the corners that each lies between.
    """

    shape: str
    cells: Indices
    between: str = ""
    groups: tuple[int, ...] = ()

    @property
    def dimension(self) -> int:
        """2 for faces and 3 for volumes."""
        return 3 if self.shape in _FACES else 2

    @property
    def corners(self) -> Indices:
        """The nodes at the corners, (elements, corners)."""
        return self.cells[:, : _CORNERS.get(self.shape)]


@dataclass(frozen=True, eq=False)
class Elements:
    """`names` maps the dimension and tag of a physical group to its name."""

    points: Floats
    blocks: list[ElementBlock]
    names: dict[tuple[int, int], str] = field(default_factory=dict)


def polygon_blocks(faces: list[list[int]]) -> list[ElementBlock]:
    """Faces, each a list of its vertices, in one block for each number of vertices."""
    by_size = defaultdict(list)
    for number, face in enumerate(faces, 1):
        if len(face) < 3:
            raise InputError(f"face {number} has fewer than 3 vertices; is the file truncated?")
        by_size[len(face)].append(face)
    shapes = {3: "triangle", 4: "quad"}
    return [
        ElementBlock(shapes.get(n, "polygon"), np.array(f, np.int64)) for n, f in by_size.items()
    ]


def surface_triangles(elements: Elements, physical: int | str | None) -> tuple[Floats, Indices]:
    """Points and 3- or 6-node triangles of one physical group, or of the whole file."""
    blocks = [block for block in elements.blocks if len(block.cells)]
    if not blocks:
        raise InputError(
            "there are no surface or volume elements. If the model has physical groups, gmsh "
            "saves only those: add a Physical Surface and mesh in 2D, or mesh a Physical Volume "
            "in 3D. Otherwise the model was not meshed, or the file is cut short"
        )
    if physical is not None:
        blocks = _select(blocks, elements.names, physical)
    for block in blocks:
        check_nodes(elements.points, block.cells)
    blocks = _without_repeats(blocks)
    faces = [block for block in blocks if block.dimension == 2]
    volumes = [block for block in blocks if block.dimension == 3]
    if volumes:
        faces = _skin(elements.points, volumes, faces)
    count = sum(len(block.cells) * (block.corners.shape[1] - 2) for block in faces)
    if count > limits.MAX_TRIANGLES:
        raise InputError(f"{count:,} triangles; the limit is {limits.MAX_TRIANGLES:,}")
    return _triangles(elements.points, faces)


def _select(
    blocks: list[ElementBlock], names: dict[tuple[int, int], str], physical: int | str
) -> list[ElementBlock]:
    present = sorted({(block.dimension, tag) for block in blocks for tag in block.groups})
    keys = [key for key in present if names.get(key) == physical]
    keys = keys or [key for key in present if str(key[1]) == str(physical)]
    if not keys:
        listed = [f"{t} {shorten(names[d, t])}" if (d, t) in names else str(t) for d, t in present]
        known = "it has " + ", ".join(listed[:20]) if listed else "it has no physical groups"
        hint = suggest(str(physical), [names[key] for key in present if key in names])
        raise InputError(
            f"no physical surface or volume {shorten(str(physical))}; {known}"
            + (hint if hint.endswith("?") else "")
        )
    chosen = [block for block in blocks if any((block.dimension, t) in keys for t in block.groups)]
    faces = [block.corners.ravel() for block in chosen if block.dimension == 2]
    volumes = [block.corners.ravel() for block in chosen if block.dimension == 3]
    if faces and volumes and not np.isin(np.concatenate(faces), np.concatenate(volumes)).all():
        raise InputError(
            f"physical group {shorten(str(physical))} is both a surface and a different volume; "
            "give them different tags or names"
        )
    return chosen


def _without_repeats(blocks: list[ElementBlock]) -> list[ElementBlock]:
    """Gmsh 1 and 2 list an element once for each physical group that it is in."""
    by_kind = defaultdict(list)
    for block in blocks:
        by_kind[block.shape, block.between, block.cells.shape[1]].append(block)
    merged = []
    for (shape, between, _), alike in by_kind.items():
        cells = np.concatenate([block.cells for block in alike])
        numbers = {groups: n for n, groups in enumerate({block.groups for block in alike})}
        if len(numbers) > 1:
            groups = np.concatenate([np.full(len(b.cells), numbers[b.groups]) for b in alike])
            labels = topology.row_labels(np.sort(cells, axis=1))
            cells = cells[groups == groups[topology.first_of_each(labels)][labels]]
        merged.append(ElementBlock(shape, cells, between))
    return merged


def _skin(
    points: Floats, volumes: list[ElementBlock], surfaces: list[ElementBlock]
) -> list[ElementBlock]:
    """The faces that belong to one volume element, and surfaces that belong to none."""
    # Partitioned meshes repeat the nodes of their inner faces.
    places = topology.row_labels(points)
    faces = [_face(block, face) for block in volumes for face in _FACES[block.shape].split()]
    in_volume = np.zeros(len(points), dtype=bool)
    for block in volumes:
        in_volume[places[block.corners]] = True
    kept = [~in_volume[places[block.corners]].all(axis=1) for block in surfaces]
    skin = [
        ElementBlock(b.shape, b.cells[k], b.between) for b, k in zip(surfaces, kept, strict=True)
    ]
    for shape in ("triangle", "quad"):
        alike = [block for block in faces if block.shape == shape]
        if alike:
            corners = np.concatenate([places[block.corners] for block in alike])
            labels = topology.row_labels(np.sort(corners, axis=1))
            ends = np.cumsum([len(block.cells) for block in alike])[:-1]
            outer = np.split(np.bincount(labels)[labels] == 1, ends)
            skin += [
                ElementBlock(shape, b.cells[k], b.between)
                for b, k in zip(alike, outer, strict=True)
            ]
    skin = [block for block in skin if len(block.cells)]
    if not skin:
        raise InputError("the volume elements have no outer faces: each is listed twice")
    return skin


def _face(block: ElementBlock, face: str) -> ElementBlock:
    columns = {
        frozenset(corners): column
        for column, corners in enumerate(block.between.split(), _CORNERS[block.shape])
    }
    middles = [*(a + b for a, b in zip(face, face[1:] + face[0], strict=True)), face]
    extra = [columns[frozenset(m)] for m in middles if frozenset(m) in columns]
    shape = "triangle" if len(face) == 3 else "quad"
    return ElementBlock(shape, block.cells[:, [*map(int, face), *extra]])


def _triangles(points: Floats, faces: list[ElementBlock]) -> tuple[Floats, Indices]:
    parts = []
    for block in faces:
        cells = block.cells
        if block.shape == "quad" and cells.shape[1] == 8:
            centres = points[cells[:, 4:]].sum(axis=1) / 2 - points[cells[:, :4]].sum(axis=1) / 4
            points, cells = _with_new_nodes(points, cells, centres)
        if block.shape == "quad":
            parts.append(_split_quads(points, cells))
        elif block.shape == "polygon":
            parts.extend(polygon[triangulate(points[polygon])] for polygon in cells)
        else:
            parts.append(cells)
    if any(part.shape[1] == 6 for part in parts):
        for index, part in enumerate(parts):
            if part.shape[1] == 3:
                middles = (points[part] + points[part[:, [1, 2, 0]]]) / 2
                points, parts[index] = _with_new_nodes(points, part, middles.reshape(-1, 3))
    return points, np.concatenate(parts)


def _with_new_nodes(points: Floats, cells: Indices, nodes: Floats) -> tuple[Floats, Indices]:
    numbers = len(points) + np.arange(len(nodes)).reshape(len(cells), -1)
    return np.vstack([points, nodes]), np.hstack([cells, numbers])


def _split_quads(points: Floats, quads: Indices) -> Indices:
    """Cut along the shorter diagonal, unless it runs outside a concave quadrilateral."""
    corners = points[quads[:, :4]]
    sides = np.roll(corners, -1, axis=1) - corners
    diagonals = corners[:, 2:] - corners[:, :2]
    lengths = np.linalg.norm(diagonals, axis=2)
    normals = np.cross(diagonals[:, 0], diagonals[:, 1])
    turns = np.einsum("qki,qi->qk", np.cross(np.roll(sides, 1, axis=1), sides), normals)
    blunt = turns <= 1e-3 * np.einsum("qi,qi->q", normals, normals)[:, None]
    # The margin keeps rounding from choosing between equal diagonals.
    other = (lengths[:, 1] < 0.999 * lengths[:, 0]) | blunt[:, 1] | blunt[:, 3]
    other &= ~(blunt[:, 0] | blunt[:, 2])
    turned = quads[:, [1, 2, 3, 0, 5, 6, 7, 4, 8][: quads.shape[1]]]
    halves = np.array([[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]])[
        :, : 3 if quads.shape[1] == 4 else 6
    ]
    triangles = np.where(other[:, None], turned, quads)[:, halves]
    # A quadrilateral with a collapsed side, as at the pole of a globe, is one triangle.
    collapsed = np.linalg.norm(sides, axis=2) < 1e-6 * lengths.max(axis=1, keepdims=True)
    kept = np.ones(triangles.shape[:2], dtype=bool)
    for quad in np.flatnonzero(collapsed.sum(axis=1) == 1):
        side = collapsed[quad].argmax()
        a, b, c = ((side + step) % 4 for step in (1, 2, 3))
        triangles[quad, 0] = quads[quad, [a, b, c, a + 4, b + 4, c + 4][: halves.shape[1]]]
        kept[quad, 1] = False
    return triangles[kept]
