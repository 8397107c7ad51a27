"""How the rows of a matrix are cut into tiles, and each tile shared among the ranks of a group."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from mpifsc.arrays import Indices, Matrix
from mpifsc.linalg.group import Group


class Rows:
    """Rank r holds counts[t, r] consecutive rows of tile t.

    Every rank has a share of every tile, so the load stays even as a factorisation advances. A
    tall matrix is just an array of this rank's rows.
    """

    def __init__(self, group: Group, counts: Indices) -> None:
        self.group, self.counts = group, counts
        self.tiles = slices_of(counts.sum(axis=1))
        self.local_tiles = slices_of(counts[:, group.rank])
        self.size, self.local_size = self.tiles[-1].stop, self.local_tiles[-1].stop

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(parts[0].group, np.concatenate([part.counts for part in parts]))

    def repeated(self, times: int) -> "Rows":
        """Each row becomes `times` consecutive ones."""
        return Rows(self.group, self.counts * times)

    @cached_property
    def owners(self) -> Indices:
        """The rank that holds each row."""
        ranks = np.tile(np.arange(self.group.size), len(self.counts))
        return np.repeat(ranks, self.counts.ravel())

    @cached_property
    def owned(self) -> Indices:
        return np.flatnonzero(self.owners == self.group.rank)

    def gather(self, local: Matrix, first_tile: int = 0) -> Matrix:
        """All the rows from a tile onwards, on every rank. Collective."""
        if self.group.size == 1:
            return local
        stacked = self.group.stack(local, self.counts[first_tile:].sum(axis=0))
        whole = np.empty_like(stacked)
        whole[np.argsort(self.owners[self.size - len(whole) :], kind="stable")] = stacked
        return whole

    def scatter_sum(self, whole: Matrix) -> Matrix:
        """This rank's rows of the sum of all ranks' `whole`. Collective."""
        if self.group.size == 1:
            return whole
        stacked = whole[np.argsort(self.owners, kind="stable")]
        return self.group.sum_and_split(stacked, self.counts.sum(axis=0))


def tile_length(count: int) -> int:
    """Items to a tile. Short tiles waste the fewest flops, long ones run fastest."""
    return int(np.clip(count // 24, 64, 256))


def deal(group: Group, count: int, last: int) -> tuple[Rows, Indices]:
    """The rows for `count` items, and the item in each row.

    A rank gets long runs of consecutive items, as neighbours are cheapest to assemble together.
    The `last` items get a tile of their own.
    """
    ranks, dealt = group.size, count - last
    tiles = -(-dealt // tile_length(count))
    edges = np.arange(tiles * ranks + 1) * dealt // (tiles * ranks)
    counts = np.diff(edges).reshape(tiles, ranks)
    counts = np.array([np.roll(shares, tile // ranks) for tile, shares in enumerate(counts)])
    run = min(320, 8192 // ranks)
    tiles_per_run = max(1, round(run * tiles * ranks / dealt))
    tile, rank = np.divmod(np.arange(counts.size), ranks)
    cells = np.lexsort((tile, rank, tile // tiles_per_run))
    items = np.argsort(np.repeat(cells, counts.ravel()[cells]), kind="stable")
    if last:
        counts = np.vstack([counts, np.diff(np.arange(ranks + 1) * last // ranks)])
    return Rows(group, counts), np.concatenate([items, np.arange(dealt, count)])


def slices_of(lengths: Sequence[int] | Indices) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *map(int, np.cumsum(lengths))])]


def batches(total: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
