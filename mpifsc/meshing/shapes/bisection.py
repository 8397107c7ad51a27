"""Local refinement of a structured mesh, which shortens its thin strips without narrowing them."""

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.skins import meridional
from mpifsc.meshing.shapes.grids import Mesh, Middle, SizeField

# Halves of squares with diagonals from 1.1 to 1.55 have about the area of a unit triangle.
_LONGEST_DIAGONAL = 1.55
# A triangle is a needle if its shortest side is below this share of the next.
_NEEDLE = 0.45


def bisect(mesh: Mesh, size: SizeField, middle: Middle) -> Mesh:
    """Halve triangles across their longest edge, with no hanging nodes, until they meet `size`.

    Two needles that make up a thin rectangle are cut together, into two shorter rectangles.
    """
    vertices, triangles = mesh
    while True:
        triangles = _longest_first(vertices, triangles)
        corners = vertices[triangles]
        lengths = _side_lengths(corners)
        at_vertices = size(vertices)[triangles]
        wanted = (at_vertices.mean(axis=1) + at_vertices.min(axis=1)) / 2
        wanted = np.minimum(wanted, size(corners.mean(axis=1)))
        # A needle has no diagonal to speak of: its long sides are what must meet the size.
        needles = _are_needles(lengths)
        large = lengths.max(axis=1) > _LONGEST_DIAGONAL * wanted / np.where(needles, 2**0.25, 1)
        if not large.any():
            return vertices, triangles
        legs = np.where(needles, 1 + lengths[:, 1:].argmax(axis=1), 0)
        vertices, triangles = _split(vertices, triangles, large, legs, middle)


def _side_lengths(corners: Floats) -> Floats:
    return np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)


def _are_needles(lengths: Floats) -> np.ndarray:
    return lengths.min(axis=1) < _NEEDLE * np.median(lengths, axis=1)


def _longest_first(vertices: Floats, triangles: Indices) -> Indices:
    lengths = _side_lengths(vertices[triangles])
    # In a thin annulus the outer ring's edge is a little longer than the diagonal, but is none.
    on_ring = _side_lengths(meridional(vertices)[triangles]) < 1e-9 * lengths
    handicap = np.where(on_ring & _are_needles(lengths)[:, None], _NEEDLE, 1)
    # The bias settles ties between equal edges, which rounding would otherwise decide.
    longest = np.argmax(lengths * handicap * (1 + 1e-9 * np.arange(3)), axis=1)
    return np.take_along_axis(triangles, (longest[:, None] + np.arange(3)) % 3, axis=1)


def _split(
    vertices: Floats, triangles: Indices, chosen: np.ndarray, legs: Indices, middle: Middle
) -> Mesh:
    """Split the chosen triangles, and others as needed.

    Edge 01 of each is its longest. `legs` is the other long side of each needle, or else 0.
    """
    ends = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2), axis=2)
    keys, edges = np.unique(ends[..., 0] * len(vertices) + ends[..., 1], return_inverse=True)
    edges = edges.reshape(-1, 3)
    diagonals, leg_edges = edges[:, 0], edges[np.arange(len(edges)), legs]
    # In a rectangle the legs leave opposite ends of the diagonal, so they have the same number.
    halves = 3 * diagonals + legs
    paired = (legs > 0) & (np.bincount(halves)[halves] == 2)
    cut = np.zeros(len(keys), dtype=bool)
    while not (cut[diagonals[chosen]].all() and cut[leg_edges[chosen & paired]].all()):
        cut[diagonals[chosen]] = cut[leg_edges[chosen & paired]] = True
        chosen = np.asarray(cut[edges].any(axis=1))
    # The middle of a rectangle gets no vertex: that of one of its legs stands for it.
    merged = np.flatnonzero(chosen & paired)
    merged = merged[np.unique(diagonals[merged], return_index=True)[1]]
    cut[diagonals[merged]] = False
    new = np.where(cut, len(vertices) + np.cumsum(cut) - 1, -1)
    new[diagonals[merged]] = new[leg_edges[merged]]
    (a, b, c), (ab, bc, ca) = triangles[chosen].T, new[edges[chosen]].T
    pieces = [triangles[~chosen]]
    for first, second, between in ((b, c, bc), (c, a, ca)):
        whole = between < 0
        pieces.append(np.stack([ab, first, second], axis=1)[whole])
        pieces.append(np.stack([ab, first, between], axis=1)[~whole])
        pieces.append(np.stack([ab, between, second], axis=1)[~whole])
    triangles = np.concatenate(pieces)
    start, end = np.divmod(keys[cut], len(vertices))
    vertices = np.concatenate([vertices, middle(vertices[start], vertices[end])])
    return vertices, triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
