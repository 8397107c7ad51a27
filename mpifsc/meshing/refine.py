"""Subdivision of a surface that leaves its shape as it is."""

import numpy as np

from mpifsc import limits
from mpifsc.arrays import Indices
from mpifsc.errors import InputError
from mpifsc.geometry import topology
from mpifsc.geometry.surface import Surface


def subdivide(surface: Surface, parts: int = 2) -> Surface:
    """Cut every edge into `parts`. Triangle t becomes the parts² triangles from t·parts² on."""
    if parts < 1:
        raise InputError(f"an edge cannot be cut into {parts} parts")
    if parts == 1:
        return surface
    count = len(surface.triangles) * parts**2
    if count > limits.MAX_TRIANGLES:
        raise InputError(
            f"subdividing gives {count:,} triangles; the limit is {limits.MAX_TRIANGLES:,}"
        )
    lattice, children = np.unique(_children(parts).reshape(-1, 2), axis=0, return_inverse=True)
    u, v = lattice.T / (2 * parts)
    positions = surface.points(u, v).reshape(-1, 3)
    labels = _shared_labels(surface.triangles, np.c_[2 * parts - lattice.sum(axis=1), lattice])
    points = positions[topology.first_of_each(labels.ravel())]
    cells = labels[:, children.ravel()].reshape(-1, 6)
    used, triangles = np.unique(cells[:, :3].ravel(), return_inverse=True)
    if np.array_equal(Surface.flat(surface.vertices, surface.triangles).nodes, surface.nodes):
        return Surface.flat(points[used], triangles.reshape(-1, 3))
    return Surface(points[used], triangles.reshape(-1, 3), points[cells[:, 3:]])


def _children(parts: int) -> Indices:
    """(parts², 6, 2): the nodes of the children, in steps of 1 / (2 parts) along u and v."""
    upright = np.array([[0, 0], [2, 0], [0, 2], [1, 0], [1, 1], [0, 1]])
    origins = [2 * np.array([i, j]) for i in range(parts) for j in range(parts - i)]
    inverted = [origin + 2 - upright for origin in origins if origin.sum() < 2 * parts - 2]
    return np.array([origin + upright for origin in origins] + inverted)


def _shared_labels(triangles: Indices, weights: Indices) -> Indices:
    """(T, Q) labels of points with whole barycentric weights, equal across a shared edge."""
    codes = np.where(weights > 0, triangles[:, None] * (weights.max() + 1) + weights, -1)
    return topology.row_labels(np.sort(codes).reshape(-1, 3)).reshape(len(triangles), -1)
