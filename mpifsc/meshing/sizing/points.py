"""Field points close to a body, and the triangles that they ask for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.placement import Placement
from mpifsc.meshing.shapes.base import Shape
from mpifsc.meshing.sizing.neighbours import FIELD_POINTS, NearSizes, Neighbour
from mpifsc.meshing.sizing.survey import survey

# Edges of this share of a point's height give its energy density to about 1%.
POINT_RATIO = 0.35
# A plane through a body has points at every height, and must not make a quick job a slow one:
# field points may add only this share of max_triangles.
POINT_BUDGET = 1 / 8
# Points closer together than this share of their height ask for the same triangles.
_SAME_SPOT = 0.25
_FLOOR_STEP = 1.1


@dataclass(frozen=True, eq=False)
class PointCloud:
    """Points (P, 3) in µm, the nearest to the body first."""

    points: Floats

    @property
    def middle(self) -> Floats:
        """(3,): the point that needs the smallest triangles."""
        return self.points[0]

    def distance(self, points: Floats) -> Floats:
        """(Q,) from each of `points` (Q, 3) to the nearest of the cloud."""
        return self._tree.query(points)[0]

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)


def points_around(
    points: Floats, placements: Sequence[Placement], box: Floats, reach: float
) -> Iterator[tuple[int, Indices, Floats]]:
    """For each distinct placement of a body: its index, and the points within `reach` of its `box`.

    They are given as indices into `points` (P, 3), and as places in the body's frame.
    """
    tree, seen = KDTree(points), set()
    radius = np.linalg.norm(box[1] - box[0]) / 2 + reach
    for index, placement in enumerate(placements):
        key = placement.rotation.tobytes(), placement.translation.tobytes()
        if key in seen:
            continue
        seen.add(key)
        close = np.array(tree.query_ball_point(placement.apply(box.mean(axis=0)), radius), np.int64)
        own = placement.inverse().apply(points[close])
        within = ((box[0] - reach < own) & (own < box[1] + reach)).all(axis=1)
        yield index, close[within], own[within]


def point_neighbour(
    shape: Shape,
    corners: Floats,
    near: NearSizes,
    points: Floats,
    placements: Sequence[Placement],
    factor: float,
    budget: int,
) -> Neighbour | None:
    """What field `points` (P, 3) ask of a shape in all its placements, if anything.

    Its plain mesh has (T, 3, 3) `corners`, other bodies ask for `near`, and `factor` scales the
    edges. They get no shorter than the share of `budget` triangles that is kept for points allows.
    """
    ratio = POINT_RATIO * factor
    reach = near.largest / ratio
    spots = [
        _spots(shape, own, reach)
        for *_, own in points_around(points, placements, shape.bounds, reach)
    ]
    cloud = _spots(shape, np.concatenate(spots), reach)
    if not len(cloud):
        return None
    needed = ratio * shape.distance(cloud[:1])[0]
    plain = survey(shape, corners, near).count()
    allowed = min(plain + POINT_BUDGET * budget, budget)
    asking = Neighbour(FIELD_POINTS, 0, PointCloud(cloud), Placement(), ratio, 1.0, np.inf)
    floor = near.largest
    while floor > needed:
        floor /= 2
        both = replace(near, neighbours=[*near.neighbours, replace(asking, floor=floor)])
        seen = survey(shape, corners, both)
        if seen.count() <= allowed:
            continue
        others, own = near(seen.points), ratio * asking.distance(seen.points)
        while seen.shares(np.minimum(others, np.maximum(own, floor))).sum() > allowed:
            if (floor := floor * _FLOOR_STEP) >= near.largest:
                return None
        break
    return replace(asking, floor=floor)


def _spots(shape: Shape, points: Floats, reach: float) -> Floats:
    """The points that are outside the shape and within `reach`, thinned out, nearest first."""
    heights = shape.distance(points)
    kept = (heights < reach) & (heights > 1e-9 * reach) & ~shape.contains(points)
    # Rounding keeps the order, and so the mesh, the same on every processor.
    order = np.argsort((heights[kept] / reach).round(9), kind="stable")
    points, levels = points[kept][order], np.floor(np.log2(heights[kept][order] / reach) + 0.382)
    cells = np.floor(points / (_SAME_SPOT * reach * 2 ** levels[:, None]) + 0.382)
    return points[np.sort(np.unique(np.c_[levels, cells], axis=0, return_index=True)[1])]
