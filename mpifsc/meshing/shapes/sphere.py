"""Meshes of a sphere: geodesic when uniform, relaxed springs when graded."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.surface import Surface

# The area of an equilateral triangle of unit edge.
UNIT_AREA = np.sqrt(3) / 4
_RELAXATION_STEPS = 120


def geodesic_sphere(radius: float, frequency: int) -> Surface:
    """A curved sphere of 20·frequency² nearly equal triangles, centred on the origin."""
    return _hull_surface(_lattice_points(frequency, 0)).scaled(radius)


def uniform_sphere(radius: float, size: float) -> Surface:
    """The sphere of icosahedral symmetry whose typical edge is closest to `size`."""
    wanted = 4 * np.pi * radius**2 / (UNIT_AREA * size**2) / 20
    pairs = [(m, n) for m in range(1, int(np.sqrt(wanted)) + 3) for n in range(m + 1)]
    m, n = min(pairs, key=lambda p: abs(np.log((p[0] ** 2 + p[0] * p[1] + p[1] ** 2) / wanted)))
    return _hull_surface(_lattice_points(m, n)).scaled(radius)


def graded_sphere(radius: float, seeds: Floats, size: Callable[[Floats], Floats]) -> Surface:
    """A sphere with one vertex per seed, moved until the edges follow `size(points)`."""
    points = _normalised(seeds)
    for step in range(_RELAXATION_STEPS):
        if step % 3 == 0:
            # Rounding makes the mesh the same on every processor and in every length unit.
            points = points.round(8)
            triangles = _hull(points)
            sizes = np.exp(np.log(size(points * radius) / radius).round(6))
        points = _normalised(points + _spring_steps(points, triangles, sizes))
    return _hull_surface(_normalised(points.round(8))).scaled(radius)


def _spring_steps(points: Floats, triangles: Indices, sizes: Floats) -> Floats:
    """Every edge is a compressed spring that pushes its ends apart (Persson and Strang, 2004)."""
    start, end = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    edges = points[start] - points[end]
    lengths = np.linalg.norm(edges, axis=1)
    wanted = (sizes[start] + sizes[end]) / 2
    wanted *= 1.2 * np.sqrt(np.mean((lengths / wanted) ** 2))
    # Dividing by the size gives large and small triangles the same pressure, so none migrate.
    push = np.maximum(wanted / lengths - 1, 0) * sizes[start] / wanted
    forces = push[:, None] * edges
    totals: np.ndarray = np.stack([np.bincount(start, force) for force in forces.T], axis=1)
    return 0.25 * totals


def _lattice_points(m: int, n: int) -> Floats:
    """The vertices of the (m, n) triangular lattice laid over an icosahedron."""
    golden = (1 + np.sqrt(5)) / 2
    signs = list(product((1, -1), repeat=2))
    corners = _normalised(
        np.array([np.roll([0, a, b * golden], turn) for turn in range(3) for a, b in signs])
    )
    count = m * m + m * n + n * n
    i, j = np.mgrid[-n : m + 1, 0 : m + n + 1].reshape(2, -1)
    u, v = i * (m + n) + j * n, j * m - i * n
    weights = np.stack([count - u - v, u, v], axis=1)
    weights = weights[(weights >= 0).all(axis=1)] / count
    # The sines spread the points evenly in angle, not along the chords.
    weights = np.sin(weights * np.arctan(2))
    points = _normalised((weights @ corners[_hull(corners)]).reshape(-1, 3))
    repeats = KDTree(points).query_pairs(1e-9, output_type="ndarray")
    return np.delete(points, repeats[:, 1], axis=0)


def _hull(points: Floats) -> Indices:
    """The outward Delaunay triangles of points on the unit sphere, in a canonical order."""
    triangles = np.sort(ConvexHull(points).simplices.astype(np.int64), axis=1)
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward][:, [0, 2, 1]]
    return triangles[np.lexsort(triangles.T[::-1])]


def _hull_surface(points: Floats) -> Surface:
    flat = Surface.flat(points, _hull(points))
    return Surface(points, flat.triangles, _normalised(flat.midpoints))


def _normalised(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
