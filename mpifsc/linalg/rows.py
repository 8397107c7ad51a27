"""How the rows of a matrix are cut into tiles, and each tile shared among the ranks of a group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mpifsc.arrays import Floats, Indices, Matrix
from mpifsc.linalg.group import Group


@dataclass(frozen=True, eq=False)
class Rows:
    """Rank r holds counts[t, r] consecutive rows of tile t. A tall matrix is an array of those.

    components: how many consecutive rows belong to one basis function.
    supports: (functions, 2, 3), the lower and upper corners of a box around each, in µm.
    border: how many functions, at the end, are not local. They have a tile of their own.
    kinds: a small number for each function. Entries of different kinds may differ in scale.
    scale: the factor that each row has been multiplied by, if any.
    Rows that were joined have only their counts.
    """

    group: Group
    counts: Indices
    components: int = 1
    supports: Floats | None = None
    border: int = 0
    kinds: Indices | None = None
    scale: Floats | None = None

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """One part after another."""
        return cls(parts[0].group, np.concatenate([part.counts for part in parts]))

    def repeated(self, times: int) -> "Rows":
        """Each row becomes `times` consecutive ones."""
        return replace(self, counts=self.counts * times, components=self.components * times)

    def moved(self, rotation: Floats, translation: Floats) -> "Rows":
        """The same rows, with their supports turned by a (3, 3) matrix and then shifted."""
        if self.supports is None:
            return self
        centres = self.supports.mean(axis=1) @ rotation.T + translation
        halves = np.ptp(self.supports, axis=1) / 2 @ np.abs(rotation).T
        return replace(self, supports=np.stack([centres - halves, centres + halves], axis=1))

    @cached_property
    def tiles(self) -> list[slice]:
        """Among all the rows."""
        return slices_of(self.counts.sum(axis=1))

    @cached_property
    def local_tiles(self) -> list[slice]:
        """Among this rank's rows."""
        return slices_of(self.counts[:, self.group.rank])

    @property
    def size(self) -> int:
        """The number of all rows."""
        return self.tiles[-1].stop

    @property
    def local_size(self) -> int:
        """The number of this rank's rows."""
        return self.local_tiles[-1].stop

    @cached_property
    def runs(self) -> list[slice]:
        """This rank's part of each tile, among all the rows."""
        before, own = self.counts[:, : self.group.rank].sum(axis=1), self.counts[:, self.group.rank]
        starts = [tile.start + int(skip) for tile, skip in zip(self.tiles, before, strict=True)]
        return [slice(start, start + int(n)) for start, n in zip(starts, own, strict=True)]

    @cached_property
    def owned(self) -> Indices:
        """This rank's rows, among all."""
        return np.concatenate([np.arange(run.start, run.stop) for run in self.runs])

    def functions(self, rows: slice) -> Indices:
        """The basis functions of a range of rows."""
        return np.arange(rows.start // self.components, rows.stop // self.components)

    def whole_columns(self, tall: Matrix) -> Matrix:
        """All the rows of this rank's share of the columns, for sparse solvers. Collective."""
        if self.group.size == 1:
            return tall
        columns = self._column_shares(tall.shape[1])
        width = columns[self.group.rank].stop - columns[self.group.rank].start
        shapes = [(int(height), width) for height in self.counts.sum(axis=0)]
        stacked = np.vstack(self.group.exchange([tall[:, part] for part in columns], shapes))
        whole = np.empty_like(stacked)
        whole[self._by_rank] = stacked
        return whole

    def own_rows(self, whole: Matrix, width: int) -> Matrix:
        """The inverse of `whole_columns`, for `width` columns in all. Collective."""
        if self.group.size == 1:
            return whole
        parts = np.split(whole[self._by_rank], np.cumsum(self.counts.sum(axis=0))[:-1])
        shapes = [(self.local_size, part.stop - part.start) for part in self._column_shares(width)]
        return np.hstack(self.group.exchange(parts, shapes))

    def _column_shares(self, width: int) -> list[slice]:
        return slices_of(np.diff(np.arange(self.group.size + 1) * width // self.group.size))

    @cached_property
    def _by_rank(self) -> Indices:
        ranks = np.tile(np.arange(self.group.size), len(self.counts))
        return np.argsort(np.repeat(ranks, self.counts.ravel()), kind="stable")


def slices_of(lengths: Sequence[int] | Indices) -> list[slice]:
    """Consecutive slices of the given lengths, from 0."""
    return [slice(*ends) for ends in pairwise([0, *map(int, np.cumsum(lengths))])]


def batches(total: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `total`."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
