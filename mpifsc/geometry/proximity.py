"""Where points lie relative to a curved surface: inside or outside, and how far away."""

from collections.abc import Iterator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry import patches as patch
from mpifsc.geometry.box_tree import BoxTree, chunks
from mpifsc.geometry.surface import Surface

# Rays run along the last row: a direction that no mesh or grid of points lines up with.
_RAY_FRAME = Rotation.from_rotvec([0.1372946581, -0.0917365243, 0.7390851332]).as_matrix()
_MOST_HALVINGS = 46
# Newton's method is trusted on patches that bulge by less than this share of their size.
_GENTLE_BULGE = 0.08


def contains(surface: Surface, points: ArrayLike) -> NDArray[np.bool_]:
    """Whether each point, of an array (..., 3), is in the body. A hollow is not in the body."""
    points = np.asarray(points, dtype=float)
    inside = np.zeros(points.size // 3, dtype=bool)
    for crossed, _ in ray_crossings(surface, points.reshape(-1, 3)):
        np.logical_xor.at(inside, crossed, True)
    return inside.reshape(points.shape[:-1])


def distance(surface: Surface, points: ArrayLike) -> Floats:
    """The distance from each point, of an array (..., 3), to the curved surface."""
    points = np.asarray(points, dtype=float)
    rows = points.reshape(-1, 3)
    result = np.empty(len(rows))
    for part in chunks(len(rows)):
        result[part] = _search_data(surface).nearest.distance(rows[part])
    return result.reshape(points.shape[:-1])


def ray_crossings(
    surface: Surface, points: Floats, pieces: tuple[Indices, Indices] | None = None
) -> Iterator[tuple[Indices, Indices]]:
    """Batches of (point, triangle), a pair occurring an odd number of times if a ray from the
    point crosses the triangle an odd number of times.

    `pieces` labels the points and the triangles; a ray ignores triangles of its own label.
    """
    data = _search_data(surface)
    tree, origins = data.ray_tree, _RAY_FRAME @ points.T

    def meets(queries: Indices, nodes: Indices) -> np.ndarray:
        centres, halves = tree.boxes(nodes)
        x, y, z = origins.take(queries, axis=1) - centres
        return (abs(x) <= halves[0]) & (abs(y) <= halves[1]) & (z <= halves[2])

    for queries, triangles in tree.search(len(points), meets):
        if pieces is not None:
            other = pieces[0][queries] != pieces[1][triangles]
            queries, triangles = queries[other], triangles[other]
        crossed = _crossed(data.ray_patches.take(triangles, axis=2) - origins[:, queries])
        yield queries[crossed], triangles[crossed]


def _crossed(patches: Floats) -> Indices:
    """The patches that the positive z axis crosses, each listed as often, modulo 2.

    A patch wholly above the origin is crossed if its outline surrounds the axis. One that is
    partly above and partly below is split until its parts are one or the other.
    """
    owners = np.arange(patches.shape[2])
    found = []
    for _ in range(_MOST_HALVINGS):
        hull = patch.hulls(patches)
        low, high = hull.min(axis=0), hull.max(axis=0)
        near = (high > 0).all(axis=0) & (low[:2] <= 0).all(axis=0)
        above = near & (low[2] > 0)
        found.append(owners[above][_surrounds_axis(patches.compress(above, axis=2))])
        undecided = near & ~above
        if not undecided.any():
            break
        patches = patch.split(patches.compress(undecided, axis=2))
        owners = np.tile(owners[undecided], 4)
    return np.concatenate(found)


def _surrounds_axis(patches: Floats) -> np.ndarray:
    """In the flat triangle, toggled by each sliver between a side and its parabola."""
    odd = np.zeros(patches.shape[2], dtype=bool)
    for a, b, m in patch.EDGES:
        start, end = patches[a], patches[b]
        chord, offset = end - start, patches[m] - (start + end) / 2
        side = start[0] * end[1] - start[1] * end[0]
        odd ^= ((start[1] > 0) != (end[1] > 0)) & ((side > 0) == (chord[1] > 0))
        area = chord[0] * offset[1] - chord[1] * offset[0]
        along = start[1] * offset[0] - start[0] * offset[1]
        odd ^= (side * area > 0) & (side * area < 4 * along * (area - along))
    return odd


class _NearestSearch:
    """Ever tighter lower bounds (box, disc, flat triangle) leave few patches for Newton."""

    def __init__(self, patches: Floats) -> None:
        gentle = []
        for _ in range(4):
            strong = patch.bulges(patches) > _GENTLE_BULGE * patch.sizes(patches)
            gentle.append(patches[:, :, ~strong])
            patches = patch.split(patches[:, :, strong])
        patches = np.ascontiguousarray(np.concatenate([*gentle, patches], axis=2))
        self.corners = patches[:3]
        self.polynomials = patch.coefficients(patches)
        self.bulges = patch.bulges(patches)
        self.tree = BoxTree(patches)
        self.normals = patch.unit(patch.flat_normals(patches))
        centres = self.corners.mean(axis=0)
        hull = patch.hulls(patches) - centres
        heights = np.einsum("kin,in->kn", hull, self.normals)
        self.radii = np.linalg.norm(hull, axis=1).max(axis=0)
        self.half_heights = np.ptp(heights, axis=0) / 2
        self.centres = centres + self.normals * (heights.min(axis=0) + self.half_heights)
        self.centre_tree = KDTree(self.centres.T)

    def distance(self, points: Floats) -> Floats:
        origins = np.ascontiguousarray(points.T)
        best = np.full(len(points), np.inf)
        first = self.centre_tree.query(points)[1]
        self._improve(best, origins, np.arange(len(points)), first)

        def meets(queries: Indices, nodes: Indices) -> np.ndarray:
            centres, halves = self.tree.boxes(nodes)
            gaps = np.maximum(abs(origins.take(queries, axis=1) - centres) - halves, 0)
            return patch.dot(gaps, gaps) < best[queries] ** 2

        for queries, patches in self.tree.search(len(points), meets):
            offsets = origins.take(queries, axis=1) - self.centres.take(patches, axis=1)
            height = patch.dot(offsets, self.normals.take(patches, axis=1))
            aside = np.sqrt(np.maximum(patch.dot(offsets, offsets) - height**2, 0))
            over = np.maximum(abs(height) - self.half_heights[patches], 0)
            beyond = np.maximum(aside - self.radii[patches], 0)
            near = (over**2 + beyond**2 < best[queries] ** 2) & (patches != first[queries])
            self._improve(best, origins, queries[near], patches[near])
        return best

    def _improve(self, best: Floats, origins: Floats, queries: Indices, patches: Indices) -> None:
        origins = origins.take(queries, axis=1)
        u, v, flat = patch.nearest_on_flat(self.corners.take(patches, axis=2) - origins)
        near = flat - self.bulges[patches] < best[queries]
        polynomials = self.polynomials.take(patches[near], axis=2)
        polynomials[0] -= origins.compress(near, axis=1)
        found = patch.distance_from_origin(polynomials, u[near], v[near])
        np.minimum.at(best, queries[near], found)


class _SearchData:
    """What is worth keeping between queries of one surface."""

    def __init__(self, surface: Surface) -> None:
        self.patches = patch.patches_of(surface)

    @cached_property
    def ray_patches(self) -> Floats:
        return _RAY_FRAME @ self.patches

    @cached_property
    def ray_tree(self) -> BoxTree:
        return BoxTree(self.ray_patches)

    @cached_property
    def nearest(self) -> _NearestSearch:
        return _NearestSearch(self.patches)


_SEARCH_DATA: WeakKeyDictionary[Surface, _SearchData] = WeakKeyDictionary()


def _search_data(surface: Surface) -> _SearchData:
    if surface not in _SEARCH_DATA:
        _SEARCH_DATA[surface] = _SearchData(surface)
    return _SEARCH_DATA[surface]
