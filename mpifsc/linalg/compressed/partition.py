"""How the library cuts the local part of a matrix into leaves."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mpifsc.arrays import Indices
from mpifsc.linalg.compressed.entries import Entries, Unknowns
from mpifsc.linalg.compressed.library import hmat

# The most unknowns in a smallest cluster, and the largest ratio of a cluster's diameter to its
# distance in a leaf of low rank. Large leaves suit the kernels and BLAS.
LEAF, ETA = 256, 10.0


class Window(NamedTuple):
    """A rectangle of a matrix, in the order of its clusters."""

    row: int
    height: int
    column: int
    width: int

    @property
    def rows(self) -> slice:
        """Its range of rows."""
        return slice(self.row, self.row + self.height)

    @property
    def columns(self) -> slice:
        """Its range of columns."""
        return slice(self.column, self.column + self.width)


@dataclass(frozen=True, eq=False)
class _Clusters:
    """The library's tree, and the unknown at each of its places."""

    tree: Any
    order: Indices

    @classmethod
    def of(cls, unknowns: Unknowns) -> "_Clusters":
        local = unknowns.local
        # Each surface gets clusters of its own, so that a weak coupling has leaves of its own too.
        tree = hmat().ClusterTree(unknowns.supports[local], unknowns.part[local].tolist(), LEAF)
        return cls(tree, local[tree.order()])


class Partition:
    """`leaves` cover the local unknowns of a matrix, or the lower half of a symmetric one.

    row_order, column_order: the unknown at each place of the clusters.
    """

    def __init__(self, entries: Entries) -> None:
        self._entries, self._rows = entries, _Clusters.of(entries.rows)
        self._columns = self._rows if entries.is_symmetric else _Clusters.of(entries.columns)
        self.row_order, self.column_order = self._rows.order, self._columns.order
        self.leaves: list[Window] = []
        # The library shows its leaves only by asking for their entries.
        self.empty_matrix(True).assemble(lambda *leaf: self.leaves.append(Window(*leaf)), 1.0)

    def empty_matrix(self, is_single: bool) -> Any:
        """The library's matrix with these leaves, in single or double precision."""
        return hmat().HMatrix(self._rows.tree, self._columns.tree, ETA, is_single)

    def unknowns(self, window: Window) -> tuple[Indices, Indices]:
        """Those of its rows, and of its columns."""
        return self.row_order[window.rows], self.column_order[window.columns]

    def is_far(self, leaf: Window) -> bool:
        """Whether its clusters lie far enough apart for a low rank."""
        if max(leaf.height, leaf.width) > LEAF and min(leaf.height, leaf.width) > 1:
            return True
        rows, columns = self.unknowns(leaf)
        boxes = self._entries.rows.supports[rows], self._entries.columns.supports[columns]
        lower = np.array([box[:, 0].min(axis=0) for box in boxes])
        upper = np.array([box[:, 1].max(axis=0) for box in boxes])
        distance = np.linalg.norm(np.maximum(lower.max(axis=0) - upper.min(axis=0), 0))
        return bool(np.linalg.norm(upper - lower, axis=1).min() <= ETA * distance)
