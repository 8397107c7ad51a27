"""How triangles connect. Side 3t + k of a mesh runs from corner k of triangle t to the next."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from mpifsc.arrays import Indices


def components(count: int, first: Indices, second: Indices) -> Indices:
    """Label `count` items 0, 1, ... so that first[i] and second[i] share a label."""
    links = coo_matrix((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def row_labels(rows: np.ndarray) -> Indices:
    """Label rows 0, 1, ... so that equal rows share a label."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    labels = np.zeros(len(rows), dtype=np.int64)
    labels[order[1:]] = np.cumsum((ordered[1:] != ordered[:-1]).any(axis=1))
    return labels


def first_of_each(labels: Indices) -> Indices:
    return np.unique(labels, return_index=True)[1]


def side_ends(triangles: Indices) -> tuple[Indices, Indices]:
    return triangles.ravel(), triangles[:, [1, 2, 0]].ravel()


def next_side(sides: Indices) -> Indices:
    """The side that starts where each side ends; also the number of that corner."""
    return np.where(sides % 3 == 2, sides - 2, sides + 1)


def _edge_keys(triangles: Indices) -> Indices:
    start, end = side_ends(triangles)
    return np.minimum(start, end) * (triangles.max() + 1) + np.maximum(start, end)


def triangles_per_side(triangles: Indices) -> Indices:
    """How many triangles meet at each side."""
    _, edges, counts = np.unique(_edge_keys(triangles), return_inverse=True, return_counts=True)
    return counts[edges]


def paired_sides(triangles: Indices) -> tuple[Indices, Indices]:
    """The two sides that make each edge of a closed, manifold mesh."""
    order = np.argsort(_edge_keys(triangles), kind="stable")
    return order[::2], order[1::2]


def pieces(triangles: Indices) -> Indices:
    """The connected piece of each triangle."""
    return components(int(triangles.max()) + 1, *side_ends(triangles))[triangles[:, 0]]


def fans(corner_count: int, first: Indices, second: Indices) -> Indices:
    """Label the corners of an oriented mesh by the fan of triangles they form around a vertex,
    given the pairs of sides that join triangles."""
    here = np.concatenate([first, second])
    return components(corner_count, here, next_side(np.concatenate([second, first])))
