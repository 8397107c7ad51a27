"""From a heap of triangles to a closed, outward surface, or a refusal that says where."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from mpifsc import limits
from mpifsc.arrays import Floats, Indices
from mpifsc.errors import InputError
from mpifsc.geometry import patches as patch
from mpifsc.geometry import topology
from mpifsc.geometry.contact import self_contact
from mpifsc.geometry.proximity import ray_crossings
from mpifsc.geometry.surface import Surface

# Relative to the largest coordinate: what double precision, ten digits, single precision and
# six digits can put between two copies of a vertex.
_ROUNDINGS = (1e-13, 2e-9, 5e-7, 2e-5)
# No crack wider than this share of the edges beside it is closed.
_WIDEST_CRACK = 0.1
# Height over length at which a triangle has no area.
_THINNEST = 1e-9
# Products of eight lengths must neither overflow nor underflow.
_COORDINATE_RANGE = (1e-20, 1e20)


def build_surface(points: ArrayLike, cells: ArrayLike, label: str) -> Surface:
    """Merge duplicate vertices, drop unused ones, turn the triangles outward and check them.

    `cells` is (T, 3), or (T, 6) with the mid-edge nodes of 01, 12 and 20. The triangles keep
    their order. `label` names the file or body in the message of an InputError.
    """
    try:
        return _build(np.asarray(points, dtype=float), np.asarray(cells, dtype=np.int64))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def describe_point(point: Floats) -> str:
    noise = 1e-12 * np.abs(np.nan_to_num(point, posinf=0, neginf=0)).max()
    return "(" + ", ".join("0" if abs(x) <= noise else f"{x:.6g}" for x in point) + ")"


def check_nodes(points: Floats, cells: Indices) -> None:
    """Refuse cells that use a missing vertex, or one that is not a usable number."""
    missing = (cells < 0) | (cells >= len(points))
    if missing.any():
        raise InputError(
            f"element {missing.any(axis=1).argmax() + 1} uses a vertex that is not among the "
            f"{len(points)} given"
        )
    in_range = np.asarray((np.abs(points) < _COORDINATE_RANGE[1]).all(axis=1))
    bad = cells[~in_range[cells]]
    if len(bad):
        raise InputError(
            f"vertex {bad.min() + 1} is at {describe_point(points[bad.min()])}: coordinates must "
            f"be finite, not NaN, and below {_COORDINATE_RANGE[1]:g}"
        )


def _build(points: Floats, cells: Indices) -> Surface:
    if not cells.size:
        raise InputError("there are no triangles")
    if points.shape[1:] != (3,) or cells.shape[1:] not in ((3,), (6,)):
        raise InputError("points need 3 coordinates each, and triangles 3 or 6 nodes")
    if len(cells) > limits.MAX_TRIANGLES:
        raise InputError(f"{len(cells):,} triangles; the limit is {limits.MAX_TRIANGLES:,}")
    check_nodes(points, cells)
    vertices, triangles = _merge_duplicates(points, cells[:, :3])
    surface = Surface.flat(vertices, triangles)
    _check_areas(surface)
    _check_edges(surface)
    if cells.shape[1] == 6:
        surface = _with_midpoints(surface, points[cells[:, 3:]])
    surface = _orient_alike(surface)
    _check_vertices(surface)
    _check_folds(surface)
    contact = self_contact(surface)
    if contact is not None:
        raise InputError(f"the surface touches or intersects itself near {describe_point(contact)}")
    return _orient_outward(surface)


def _merge_duplicates(points: Floats, triangles: Indices) -> tuple[Floats, Indices]:
    used, triangles = np.unique(triangles.ravel(), return_inverse=True)
    points = points[used]
    points, triangles = _merge(points, triangles.reshape(-1, 3), topology.row_labels(points))
    scale = np.abs(points).max()
    if 0 < scale < _COORDINATE_RANGE[0]:
        raise InputError(f"every coordinate is below {_COORDINATE_RANGE[0]:g}")
    # Only vertices on open edges move, so a sound mesh is never changed, however fine it is.
    for rounding in _ROUNDINGS:
        is_open = topology.triangles_per_side(triangles) == 1
        if not is_open.any():
            break
        start, end = (ends[is_open] for ends in topology.side_ends(triangles))
        reach = np.full(len(points), rounding * scale)
        widest = _WIDEST_CRACK * np.linalg.norm(points[start] - points[end], axis=1)
        np.minimum.at(reach, start, widest)
        np.minimum.at(reach, end, widest)
        loose = np.union1d(start, end)
        gaps, nearest = KDTree(points[loose]).query(
            points[loose], k=12, distance_upper_bound=rounding * scale
        )
        row, column = np.nonzero(gaps <= reach[loose, None])
        first, second = loose[row], loose[nearest[row, column]]
        mutual = gaps[row, column] <= reach[second]
        labels = topology.components(len(points), first[mutual], second[mutual])
        points, triangles = _merge(points, triangles, labels)
    return points, triangles


def _merge(points: Floats, triangles: Indices, labels: Indices) -> tuple[Floats, Indices]:
    kept, numbers = np.unique(topology.first_of_each(labels), return_inverse=True)
    return points[kept], numbers[labels][triangles]


def _describe_triangles(surface: Surface, bad: np.ndarray) -> str:
    first = int(bad.argmax())
    others = f" (and {bad.sum() - 1} more)" if bad.sum() > 1 else ""
    return f"triangle {first + 1} at {describe_point(surface.nodes[first, :3].mean(0))}{others}"


def _describe_side(surface: Surface, side: int) -> str:
    start, end = (surface.vertices[ends[side]] for ends in topology.side_ends(surface.triangles))
    return f"from {describe_point(start)} to {describe_point(end)}"


def _check_areas(surface: Surface) -> None:
    patches = patch.patches_of(surface)
    sizes = patch.sizes(patches)
    least_height = np.maximum(_THINNEST * sizes, 1e-15 * np.abs(patches).max(axis=(0, 1)))
    empty = patch.length(patch.flat_normals(patches)) <= least_height * sizes
    if empty.any():
        raise InputError(
            f"{_describe_triangles(surface, empty)} has zero area: its corners coincide or lie "
            "on one line"
        )


def _check_edges(surface: Surface) -> None:
    counts = topology.triangles_per_side(surface.triangles)
    if counts.max() > 2:
        side = int(counts.argmax())
        remedy = "Remove inner walls, or pick one body with `physical`"
        if topology.row_labels(np.sort(surface.triangles)).max() + 1 < len(surface.triangles):
            remedy = (
                "Some triangles are listed twice, as happens at a shared wall, and in gmsh at a "
                "sharp tip (round it, or try another mesh size)"
            )
        raise InputError(
            f"non-manifold edge {_describe_side(surface, side)}: {counts[side]} triangles meet "
            f"there instead of 2. {remedy}"
        )
    if counts.min() < 2:
        raise InputError(
            f"the surface is not closed: it has a hole with an open edge "
            f"{_describe_side(surface, int(counts.argmin()))} ({np.sum(counts == 1)} open edges "
            "in all)"
        )


def _with_midpoints(flat: Surface, midpoints: Floats) -> Surface:
    """Give the two triangles of each edge the very same mid-edge node."""
    first, second = topology.paired_sides(flat.triangles)
    nodes = midpoints.reshape(-1, 3)
    start, end = (flat.vertices[ends[first]] for ends in topology.side_ends(flat.triangles))
    allowed = np.minimum(
        _WIDEST_CRACK * np.linalg.norm(end - start, axis=1), _ROUNDINGS[-1] * np.abs(nodes).max()
    )
    apart = np.linalg.norm(nodes[first] - nodes[second], axis=1) > allowed
    if apart.any():
        raise InputError(
            "the surface is not closed: the two triangles of the edge "
            f"{_describe_side(flat, first[apart][0])} have different mid-edge nodes"
        )
    nodes[second] = nodes[first]
    return Surface(flat.vertices, flat.triangles, nodes.reshape(-1, 3, 3))


def _flipped(surface: Surface, flip: np.ndarray) -> Surface:
    triangles = np.where(flip[:, None], surface.triangles[:, [0, 2, 1]], surface.triangles)
    midpoints = np.where(flip[:, None, None], surface.midpoints[:, ::-1], surface.midpoints)
    return Surface(surface.vertices, triangles, midpoints)


def _orient_alike(surface: Surface) -> Surface:
    """Link each triangle's two faces to those of its neighbours; they must form two sheets."""
    count = len(surface.triangles)
    first, second = topology.paired_sides(surface.triangles)
    starts = surface.triangles.ravel()
    front = second // 3 + count * (starts[first] == starts[second])
    here = np.concatenate([first // 3, first // 3 + count])
    sheets = topology.components(2 * count, here, np.r_[front, (front + count) % (2 * count)])
    one_sided = sheets[:count] == sheets[count:]
    if one_sided.any():
        raise InputError(
            "the surface is non-orientable: it has no inside and outside at "
            + _describe_triangles(surface, one_sided)
        )
    return _flipped(surface, sheets[:count] > sheets[count:])


def _check_vertices(surface: Surface) -> None:
    fans = topology.fans(surface.triangles.size, *topology.paired_sides(surface.triangles))
    fan_counts = np.bincount(surface.triangles.ravel()[topology.first_of_each(fans)])
    if fan_counts.max() > 1:
        raise InputError(
            f"non-manifold vertex at {describe_point(surface.vertices[fan_counts.argmax()])}: "
            "parts of the surface touch in that point"
        )


def _check_folds(surface: Surface) -> None:
    folded = patch.folded(patch.patches_of(surface))
    if folded.any():
        raise InputError(
            f"curved {_describe_triangles(surface, folded)} is folded: a mid-edge node turns part "
            "of it inside out. Mesh more finely there, or set gmsh's Mesh.HighOrderOptimize"
        )


def _orient_outward(surface: Surface) -> Surface:
    """A piece inside an odd number of others bounds a hollow, and faces into it."""
    pieces = topology.pieces(surface.triangles)
    seeds = surface.nodes[topology.first_of_each(pieces), 0]
    # Nine points give the volume exactly: its integrand is of degree 4.
    u, v, weights = _volume_rule()
    normals = np.cross(*surface.tangents(u, v))
    arms = surface.points(u, v) - seeds[pieces, None]
    volumes = np.bincount(pieces, np.einsum("tqi,tqi,q->t", arms, normals, weights) / 3)
    empty = np.abs(volumes) <= _THINNEST * np.bincount(pieces, surface.areas) ** 1.5
    if empty.any():
        raise InputError(
            f"the piece with {_describe_triangles(surface, empty[pieces])} encloses no volume"
        )
    hollow = np.zeros(len(seeds), dtype=bool)
    if len(seeds) > 1:
        for crossed, _ in ray_crossings(surface, seeds, (np.arange(len(seeds)), pieces)):
            np.logical_xor.at(hollow, crossed, True)
    return _flipped(surface, ((volumes < 0) != hollow)[pieces])


def _volume_rule() -> tuple[Floats, Floats, Floats]:
    points, weights = np.polynomial.legendre.leggauss(3)
    u, t = np.repeat(points + 1, 3) / 2, np.tile(points + 1, 3) / 2
    return u, t * (1 - u), np.outer(weights, weights).ravel() * (1 - u) / 4
