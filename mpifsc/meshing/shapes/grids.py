"""What the structured meshes share: bounds on their triangles, spacing, and local refinement.

Unlike those of a general mesher, the triangles may be long along a wire or a sharp edge, where
the currents vary slowly. That saves most of the unknowns of such bodies.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.surface import Surface

SizeField = Callable[[Floats], Floats]
Middle = Callable[[Floats, Floats], Floats]
Mesh = tuple[Floats, Indices]

# The height of an equilateral triangle of unit edge.
ROW_HEIGHT = np.sqrt(3) / 2
# No round count of cells lies on the step of this rounding, where the last bit would decide.
_ROUND_UP = 0.6180
# Densities are sampled at these shares of a side: evenly, and ever closer towards its ends.
_ENDS = np.geomspace(1e-7, 1e-2, 60)
STATIONS = np.unique(np.concatenate([np.linspace(0, 1, 201), _ENDS, 1 - _ENDS]))


@dataclass(frozen=True)
class Sizes:
    """Bounds on the triangles of one body. Lengths are in µm.

    longest: the edge length where nothing asks for less.
    angle: the turn of a curved surface along one edge, in radians.
    rim, growth: the size across a sharp edge is rim + growth × the distance from it.
    along_rim: the edge length along a sharp edge.
    stretch: how many times longer than wide a triangle on a smooth part may be.
    near: the size that nearby bodies ask for, as a function of position.
    """

    longest: float
    angle: float
    rim: float = np.inf
    growth: float = 0.0
    along_rim: float = np.inf
    stretch: float = np.inf
    near: SizeField | None = None

    def scaled(self, factor: float) -> "Sizes":
        """The bounds of a mesh whose edges are `factor` times as long, `near` aside."""
        lengths = (self.longest, self.angle, self.rim, self.growth, self.along_rim)
        longest, angle, rim, growth, along_rim = (factor * length for length in lengths)
        return Sizes(longest, angle, rim, growth, along_rim, self.stretch, self.near)


def cumulative(density: Floats) -> Floats:
    """The integral of `density`, given at the `STATIONS`, from 0 to each of them."""
    steps = np.diff(STATIONS) * (density[1:] + density[:-1]) / 2
    return np.concatenate([[0], np.cumsum(steps)])


def divide(density: Floats, fewest: int = 1) -> Floats:
    """Points from 0 to 1, spaced by about the inverse of `density`, with `fewest` cells or more."""
    total = cumulative(density)
    cells = max(int(total[-1] + _ROUND_UP), fewest)
    return np.interp(np.linspace(0, total[-1], cells + 1), total, STATIONS)


def bisect(mesh: Mesh, size: SizeField, middle: Middle) -> Mesh:
    """Halve triangles across their longest edge, with no hanging nodes, until they meet `size`."""
    vertices, triangles = mesh
    while True:
        corners = vertices[triangles]
        lengths = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)
        # The bias settles ties between equal edges, which rounding would otherwise decide.
        longest = np.argmax(lengths * (1 + 1e-9 * np.arange(3)), axis=1)
        triangles = np.take_along_axis(triangles, (longest[:, None] + np.arange(3)) % 3, axis=1)
        at_vertices = size(vertices)[triangles]
        wanted = (at_vertices.mean(axis=1) + at_vertices.min(axis=1)) / 2
        # Halves of squares with diagonals from 1.1 to 1.55 have about the area of a unit triangle.
        large = lengths.max(axis=1) > 1.55 * np.minimum(wanted, size(corners.mean(axis=1)))
        if not large.any():
            return vertices, triangles
        vertices, triangles = _split(vertices, triangles, large, middle)


def _split(vertices: Floats, triangles: Indices, chosen: np.ndarray, middle: Middle) -> Mesh:
    """Split the chosen triangles, and others as needed. Edge 01 of each is its longest."""
    ends = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2), axis=2)
    keys, edges = np.unique(ends[..., 0] * len(vertices) + ends[..., 1], return_inverse=True)
    edges = edges.reshape(-1, 3)
    cut = np.zeros(len(keys), dtype=bool)
    while not cut[edges[chosen, 0]].all():
        cut[edges[chosen, 0]] = True
        chosen = np.asarray(cut[edges].any(axis=1))
    start, end = np.divmod(keys[cut], len(vertices))
    new = np.where(cut, len(vertices) + np.cumsum(cut) - 1, -1)[edges[chosen]]
    (a, b, c), (ab, bc, ca) = triangles[chosen].T, new.T
    pieces = [triangles[~chosen]]
    for first, second, between in ((b, c, bc), (c, a, ca)):
        whole = between < 0
        pieces.append(np.stack([ab, first, second], axis=1)[whole])
        pieces.append(np.stack([ab, first, between], axis=1)[~whole])
        pieces.append(np.stack([ab, between, second], axis=1)[~whole])
    added = middle(vertices[start], vertices[end])
    return np.concatenate([vertices, added]), np.concatenate(pieces)


def curved(mesh: Mesh, middle: Middle) -> Surface:
    """Put the mid-edge nodes on the true surface."""
    vertices, triangles = mesh
    following = np.roll(triangles, -1, axis=1)
    # Both triangles of an edge pass its ends in one order, so they get the very same node.
    start, end = np.minimum(triangles, following), np.maximum(triangles, following)
    return Surface(vertices, triangles, middle(vertices[start], vertices[end]))
