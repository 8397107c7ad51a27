"""Sampling a shape's surface, to count its triangles and find contacts before it is meshed."""

from dataclasses import dataclass, replace

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.meshing.shapes.base import Shape
from mpifsc.meshing.shapes.sphere import UNIT_AREA
from mpifsc.meshing.sizing.neighbours import NearSizes, Neighbour

# Closer than this share of a body's thickness counts as touching.
_CONTACT = 1e-7
_CONTACT_CANDIDATES = 200
# Enough to count the triangles of any mesh. To place them too takes a few samples for each.
_MOST_SAMPLES = 100_000
_SAMPLES_PER_TRIANGLE = 8


@dataclass(frozen=True, eq=False)
class Coverage:
    """Patches that cover a surface, each smaller than the triangles wanted there.

    `floor` is each patch's share of one triangle of the mesh without neighbours.
    """

    points: Floats
    areas: Floats
    floor: Floats
    sizes: Floats
    near: NearSizes

    def shares(self, sizes: Floats) -> Floats:
        """How many triangles lie on each patch if the neighbours ask for `sizes`."""
        asked = np.where(sizes < self.near.largest, self.areas / (UNIT_AREA * sizes**2), 0)
        return np.maximum(self.floor, asked)

    def count(self, coarsening: float = 1.0) -> float:
        """How many triangles it needs if the edges asked for are `coarsening` times longer."""
        return float(self.shares(coarsening * self.sizes).sum())

    def count_with(self, other: NearSizes) -> float:
        """The count if the mesh had to serve other neighbours too."""
        return float(self.shares(np.minimum(self.sizes, other(self.points))).sum())

    def seeds(self, triangles: int) -> Floats:
        """The vertices, roughly placed, of a mesh without holes that has so many triangles."""
        cumulative = np.cumsum(self.shares(self.sizes))
        count = triangles // 2 + 2
        marks = (np.arange(count) + 0.382) / count * cumulative[-1]
        return self.points[np.unique(np.searchsorted(cumulative, marks))]


def survey(
    shape: Shape,
    corners: Floats,
    near: NearSizes,
    floor: Floats | None = None,
    triangles: float = 0,
) -> Coverage:
    """Divide the triangles with (T, 3, 3) `corners` until they resolve `near`.

    Neighbouring patches stay neighbours in the list, which spreads the seeds evenly. There are
    enough of them to seed a mesh of so many `triangles`.
    """
    floor = np.ones(len(corners)) if floor is None else floor
    sizes, causes = near.with_causes(_centres(shape, corners))
    most = max(_MOST_SAMPLES, _SAMPLES_PER_TRIANGLE * triangles)
    while True:
        large = (_reach(corners) > 0.5 * sizes) & (causes >= 0)
        # The centre of a patch may be far from a neighbour that is close to its corner.
        large |= _reach(corners) > 0.5 * near.largest
        if not large.any() or len(corners) + 3 * large.sum() > most:
            break
        parts = np.where(large, 4, 1)
        fresh = np.repeat(large, parts)
        children = _quarters(shape, corners[large])
        corners, floor = np.repeat(corners, parts, axis=0), np.repeat(floor / parts, parts)
        sizes, causes = np.repeat(sizes, parts), np.repeat(causes, parts)
        corners[fresh] = children
        sizes[fresh], causes[fresh] = near.with_causes(_centres(shape, children))
    felt = [near.neighbours[cause] for cause in np.unique(causes) if cause >= 0]
    points = _centres(shape, corners)
    return Coverage(points, areas(corners), floor, sizes, replace(near, neighbours=felt))


def touches(shape: Shape, corners: Floats, neighbour: Neighbour) -> bool:
    """Whether the exact surfaces meet. Their meshes may miss a contact by a hair."""
    if neighbour.least_gap > _CONTACT * shape.smallest_dimension:
        return False
    while True:
        distances, reach = neighbour.distance(_centres(shape, corners)), _reach(corners)
        if distances.min() < _CONTACT * shape.smallest_dimension:
            return True
        close = np.flatnonzero(distances < 1.5 * reach)
        if not len(close):
            return False
        closest = close[np.argsort(distances[close] / reach[close])[:_CONTACT_CANDIDATES]]
        corners = _quarters(shape, corners[closest])


def areas(corners: Floats) -> Floats:
    """(T,) areas of flat triangles with (T, 3, 3) `corners`."""
    sides = corners[:, 1:] - corners[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2


def _centres(shape: Shape, corners: Floats) -> Floats:
    """A point of the true surface near the middle of each triangle."""
    a, b, c = corners.transpose(1, 0, 2)
    ab, bc, ca = shape.middle(a, b), shape.middle(b, c), shape.middle(c, a)
    return shape.middle(shape.middle(ab, bc), shape.middle(ca, shape.middle(ab, bc)))


def _reach(corners: Floats) -> Floats:
    return np.linalg.norm(corners - corners.mean(axis=1, keepdims=True), axis=2).max(axis=1)


def _quarters(shape: Shape, corners: Floats) -> Floats:
    nodes = np.concatenate([corners, shape.middle(corners, np.roll(corners, -1, axis=1))], axis=1)
    return nodes[:, [[0, 3, 5], [3, 4, 5], [3, 1, 4], [5, 4, 2]]].reshape(-1, 3, 3)
