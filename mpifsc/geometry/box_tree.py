"""A balanced tree of bounding boxes, searched for many queries at once in bounded memory."""

from collections.abc import Callable, Iterator

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.patches import hulls

# Work is done in pieces of this many rows, which fit the processor's cache.
CHUNK = 8192


def chunks(count: int) -> list[slice]:
    return [slice(start, start + CHUNK) for start in range(0, count, CHUNK)]


class BoxTree:
    """Boxes around patches. Node 1 is the root, and node n has the children 2n and 2n + 1.

    Splitting at the median keeps the depth logarithmic however the mesh is graded. Leaves are
    padded to a power of two with boxes of NaN, which fail every comparison.
    """

    def __init__(self, patches: Floats, margins: Floats | float = 0.0) -> None:
        hull = hulls(patches)
        low, high = hull.min(axis=0), hull.max(axis=0)
        margins = margins + 1e-14 * np.abs(hull).max()
        count = low.shape[1]
        self.depth = (count - 1).bit_length()
        self.first_leaf = 1 << self.depth
        padding = np.full((3, self.first_leaf - count), np.nan)
        low, high = np.hstack([low - margins, padding]), np.hstack([high + margins, padding])
        self.order = _median_order((low + high) / 2, self.depth)
        lows, highs = [low.take(self.order, axis=1)], [high.take(self.order, axis=1)]
        for _ in range(self.depth):
            lows.append(np.fmin(lows[-1][:, ::2], lows[-1][:, 1::2]))
            highs.append(np.fmax(highs[-1][:, ::2], highs[-1][:, 1::2]))
        low, high = np.hstack([lows[-1], *lows[::-1]]), np.hstack([highs[-1], *highs[::-1]])
        # `take` copies all of an array that is not contiguous, at every call.
        self.centres, self.halves = np.ascontiguousarray([(low + high) / 2, (high - low) / 2])

    def boxes(self, nodes: Indices) -> tuple[Floats, Floats]:
        """The centres and half widths of the boxes of `nodes`."""
        return self.centres.take(nodes, axis=1), self.halves.take(nodes, axis=1)

    def patches_at(self, leaves: Indices) -> Indices:
        return self.order[leaves - self.first_leaf]

    def search(
        self, count: int, meets: Callable[[Indices, Indices], np.ndarray]
    ) -> Iterator[tuple[Indices, Indices]]:
        """Batches of (query, patch) for which `meets(query, node)` holds all the way down."""
        for queries, leaves in descend(count, [self.depth], meets):
            yield queries, self.patches_at(leaves)


def descend(count: int, depths: list[int], meets: Callable[..., np.ndarray]) -> Iterator[Indices]:
    """Walk down one or more trees together, for each of `count` queries.

    Yields the rows (query, leaf of each tree) for which `meets(query, *nodes)` always held.
    """
    start = np.ones((1 + len(depths), count), dtype=np.int64)
    start[0] = np.arange(count)
    stack = [(start[:, part], depths) for part in reversed(chunks(count))]
    while stack:
        rows, remaining = stack.pop()
        rows = rows.compress(meets(*rows), axis=1)
        if not rows.size:
            continue
        if not any(remaining):
            yield rows
            continue
        tree = remaining.index(max(remaining))
        rows = np.repeat(rows, 2, axis=1)
        rows[1 + tree] *= 2
        rows[1 + tree, 1::2] += 1
        remaining = [depth - (index == tree) for index, depth in enumerate(remaining)]
        parts = np.array_split(rows, 2, axis=1) if rows.shape[1] > 2 * CHUNK else [rows]
        stack.extend((part, remaining) for part in reversed(parts))


def _median_order(centres: Floats, depth: int) -> Indices:
    order = np.arange(centres.shape[1])
    for level in range(depth):
        groups = order.reshape(1 << level, -1)
        points = centres.take(groups, axis=1)
        spread = np.fmax.reduce(points, axis=2) - np.fmin.reduce(points, axis=2)
        keys = points[np.nan_to_num(spread).argmax(axis=0), np.arange(len(groups))]
        ranks = np.argpartition(np.where(np.isnan(keys), np.inf, keys), groups.shape[1] // 2)
        order = np.take_along_axis(groups, ranks, axis=1).ravel()
    return order
