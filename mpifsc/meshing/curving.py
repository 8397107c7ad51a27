"""Curving a flat mesh whose vertices lie on a smooth body, keeping its sharp edges.

A quadric through each vertex and its neighbours gives the normal there, exactly so on spheres,
cylinders and cones. Each edge becomes the arc that leaves its ends at right angles to the normals
on both of its sides, which keeps a sharp rim on both faces.
"""

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry import patches as patch
from mpifsc.geometry import topology
from mpifsc.geometry.surface import Surface

# Radians. Single precision tilts the triangles of one plane by less than this.
_COPLANAR = 1e-4
# A plane facet this many times larger than each neighbour is a face of the body itself.
_FACE_AREA_RATIO = 4
# Picks the least curved quadric where the neighbours allow several.
_RIDGE = 1e-9
# The dihedral angles of a regular polygon scatter around a round threshold.
_ANGLE_MARGIN = 1.001


def curved(surface: Surface, sharp_angle: float) -> Surface:
    """Move the mid-edge nodes. Edges whose faces turn by more than `sharp_angle`° stay sharp."""
    first, second = topology.paired_sides(surface.triangles)
    faces = patch.unit(patch.flat_normals(patch.patches_of(surface))).T
    turns = 2 * np.arcsin(np.minimum(_lengths(faces[first // 3] - faces[second // 3]) / 2, 1))
    limit = np.radians(sharp_angle) * _ANGLE_MARGIN
    smooth = turns <= limit
    # A vertex on a sharp edge has one fan of triangles, and one normal, for each side.
    fans = topology.fans(surface.triangles.size, first[smooth], second[smooth])
    normals = _fitted_normals(surface, fans, faces)
    on_face = np.repeat(_on_plane_faces(surface, first // 3, second // 3, turns, smooth), 3)
    normals[fans[on_face]] = np.repeat(faces, 3, axis=0)[on_face]

    start, end = (surface.vertices[ends[first]] for ends in topology.side_ends(surface.triangles))
    chords = _unit(end - start)
    ends = ((first, topology.next_side(second)), (topology.next_side(first), second))
    leaving, arriving = (_tangents(chords, normals[fans[a]], normals[fans[b]]) for a, b in ends)
    # A tangent far off its chord belongs to a point like a cone's tip, and says nothing.
    trusted = [_along(t, chords) > np.cos(min(limit, np.pi / 3)) for t in (leaving, arriving)]
    offsets = np.where(
        smooth[:, None] & trusted[0] & trusted[1],
        _offsets_from_normals(chords, *(normals[fans[corner]] for corner, _ in ends)),
        _offsets_from_tangents(chords, leaving, arriving, trusted),
    )
    offsets *= _lengths(end - start)[:, None]

    edges: np.ndarray = np.empty(surface.triangles.size, dtype=np.int64)
    edges[first] = edges[second] = np.arange(len(first))
    edges = edges.reshape(-1, 3)
    while True:
        result = Surface(surface.vertices, surface.triangles, ((start + end) / 2 + offsets)[edges])
        folded = edges[patch.folded(patch.patches_of(result))]
        if not offsets[folded].any():
            return result
        offsets[folded] = 0


def _lengths(rows: Floats) -> Floats:
    return np.linalg.norm(rows, axis=1)


def _unit(rows: Floats) -> Floats:
    return patch.unit(rows.T).T


def _along(rows: Floats, directions: Floats) -> Floats:
    return np.sum(rows * directions, axis=1, keepdims=True)


def _on_plane_faces(
    surface: Surface, left: Indices, right: Indices, turns: Floats, smooth: np.ndarray
) -> np.ndarray:
    """The triangles of planes that a fillet runs into: bending those would swell the body."""
    level = turns < _COPLANAR
    facets = topology.components(len(surface.triangles), left[level], right[level])
    areas = np.bincount(facets, surface.areas)
    largest_neighbour = np.zeros(len(areas))
    for here, there in ((left, right), (right, left)):
        bent = smooth & ~level
        np.maximum.at(largest_neighbour, facets[here[bent]], areas[facets[there[bent]]])
    is_face = (areas > _FACE_AREA_RATIO * largest_neighbour) & (np.bincount(facets) > 1)
    return is_face[facets]


def _fitted_normals(surface: Surface, fans: Indices, faces: Floats) -> Floats:
    """Fit z = ax + by + (all terms of degree 2) to two rings of neighbours of each fan."""
    count = int(fans.max()) + 1
    corners = surface.nodes[:, :3]
    forward, back = (_unit((np.roll(corners, s, axis=1) - corners).reshape(-1, 3)) for s in (-1, 1))
    angles = np.arccos(np.clip(_along(forward, back), -1, 1))
    up = np.zeros((count, 3))
    np.add.at(up, fans, angles * np.repeat(faces, 3, axis=0))
    up = _unit(up)
    east = _unit(np.cross(up, np.eye(3)[np.abs(up).argmin(axis=1)]))
    frames = np.stack([east, np.cross(up, east), up], axis=1)

    positions = corners.reshape(-1, 3)[topology.first_of_each(fans)]
    centre, neighbour = _two_rings(fans.reshape(-1, 3), count).nonzero()
    offsets = positions[neighbour] - positions[centre]
    distances = _lengths(offsets)
    apart = distances > 0
    centre, offsets, distances = centre[apart], offsets[apart], distances[apart]
    scales = np.bincount(centre, minlength=count) / np.bincount(centre, 1 / distances, count)
    x, y, z = np.einsum("nij,nj->in", frames[centre], offsets) / scales[centre]
    weights = (scales[centre] / distances) ** 4
    terms = [x, y, x * x, x * y, y * y, x * z, y * z, z * z]
    matrix = np.array([[np.bincount(centre, weights * a * b, count) for a in terms] for b in terms])
    target = np.array([np.bincount(centre, weights * a * z, count) for a in terms])
    ridge = _RIDGE * np.diag([1e-3] * 2 + [1.0] * 6)
    slopes = np.linalg.solve(matrix.T + ridge, target.T[:, :, None])[:, :2, 0]
    return _unit(up - np.einsum("ni,nij->nj", slopes, frames[:, :2]))


def _two_rings(triangles: Indices, count: int) -> csr_matrix:
    start, end = topology.side_ends(triangles)
    links = coo_matrix((np.ones(len(start)), (start, end)), shape=(count, count)).tocsr()
    links = links + links.T
    # Stepping on through the hub of a large fan would link all its rim to itself.
    is_ordinary = np.diff(links.indptr) <= 32
    return links + links @ links.multiply(is_ordinary[:, None]).tocsr()


def _tangents(chords: Floats, left: Floats, right: Floats) -> Floats:
    """The direction of each edge at one end, from the normals on its two sides there."""
    crease, mean = np.cross(left, right), _unit(left + right)
    is_crease = _lengths(crease)[:, None] > 0.05
    return _unit(
        np.where(is_crease, crease * _along(crease, chords), chords - mean * _along(mean, chords))
    )


def _offsets_from_normals(chords: Floats, at_start: Floats, at_end: Floats) -> Floats:
    """From the middle of a unit chord to the surface; exact for a sphere and a cylinder."""
    mean = (at_start + at_end) / 2
    return _unit(mean) * _along(chords, at_end - at_start) / (4 + 4 * _lengths(mean)[:, None])


def _offsets_from_tangents(
    chords: Floats, leaving: Floats, arriving: Floats, trusted: list[np.ndarray]
) -> Floats:
    """From the middle of a unit chord to the middle of its arc; exact for a circle."""
    cosines = [_along(tangents, chords) for tangents in (leaving, arriving)]
    outward = [leaving - cosines[0] * chords, cosines[1] * chords - arriving]
    arcs = [t * o / (2 + 2 * c) for t, o, c in zip(trusted, outward, cosines, strict=True)]
    return (arcs[0] + arcs[1]) / np.maximum(np.sum(trusted, axis=0), 1)
