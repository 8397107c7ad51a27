"""The local part of a matrix, leaf by leaf: near leaves whole, and far ones of low rank."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.linalg.compressed.crosses import crosses
from mpifsc.linalg.compressed.entries import Entries
from mpifsc.linalg.compressed.library import one_blas_thread
from mpifsc.linalg.compressed.partition import Partition, Window
from mpifsc.linalg.compressed.progress import Ticker
from mpifsc.linalg.compressed.truncation import Cluster, Factors, compress
from mpifsc.linalg.rows import batches

# Up to this order a square costs less whole than by crosses. The leaves inside it are computed
# together, as each would repeat the triangles along its edges.
_TILE = 1000
# Near leaves always have double precision, as smooth currents cancel in them to many digits.
_FAR_SINGLE_FROM = 2e-6
COLUMNS_AT_ONCE = 128


class Hierarchy:
    """Assembles the local entries, each far leaf to a relative `accuracy`.

    near: the entries of some leaves.
    far: left and right of the others, whose product left · rightᵀ they are. Zeros are left out.
    """

    def __init__(self, entries: Entries, accuracy: float) -> None:
        self.partition, self._is_symmetric = Partition(entries), entries.is_symmetric
        self.near: dict[Window, Matrix] = {}
        self.far: dict[Window, Factors] = {}
        self._dtype = self._far_dtype = entries.dtype
        if accuracy >= _FAR_SINGLE_FROM:
            self._far_dtype = np.dtype(np.complex64 if entries.dtype == complex else np.float32)
        ticker = Ticker(f"assembling {entries.rows.size:,} unknowns")
        tiles = _tiles(self.partition.leaves)
        with one_blas_thread():
            for done, (tile, leaves) in enumerate(tiles.items()):
                ticker.advance(done / len(tiles))
                self._assemble(entries, tile, leaves, accuracy)
        ticker.finish(self.nbytes)

    @property
    def nbytes(self) -> int:
        """The memory that its numbers take."""
        far = (factor for factors in self.far.values() for factor in factors)
        return sum(array.nbytes for array in (*self.near.values(), *far))

    def multiply(self, tall: Matrix, transposed: bool = False, rounds: bool = True) -> Matrix:
        """The matrix, or its transpose, times a tall one that is complex, or real like itself.

        The rows of both are in the order of the partition.
        rounds: whether far leaves that are kept in single precision may also work in it.
        """
        height = len(self.partition.column_order if transposed else self.partition.row_order)
        result = np.empty((height, tall.shape[1]), np.result_type(tall, self._dtype))
        for part in batches(tall.shape[1], COLUMNS_AT_ONCE):
            sizes = column_sizes(tall[:, part])
            # To a real matrix, complex columns are twice as many real ones.
            given = np.ascontiguousarray(tall[:, part] / sizes, result.dtype).view(self._dtype)
            rounded = given.astype(self._far_dtype, copy=False) if rounds else given
            image = np.zeros((height, given.shape[1]), self._dtype)
            for leaf, block in self.near.items():
                for rows, columns, is_turned in self._uses(leaf, transposed):
                    image[rows] += (block.T if is_turned else block) @ given[columns]
            far_image = np.zeros(image.shape, rounded.dtype)
            for leaf, factors in self.far.items():
                for rows, columns, is_turned in self._uses(leaf, transposed):
                    left, right = factors[::-1] if is_turned else factors
                    far_image[rows] += left @ (right.T @ rounded[columns])
            image += far_image
            result[:, part] = image.view(result.dtype) * sizes
        return result

    def _uses(self, leaf: Window, transposed: bool) -> Iterator[tuple[slice, slice, bool]]:
        if self._is_symmetric or not transposed:
            yield leaf.rows, leaf.columns, False
        if leaf.row != leaf.column if self._is_symmetric else transposed:
            yield leaf.columns, leaf.rows, True

    def _assemble(
        self, entries: Entries, tile: Window, leaves: list[Window], accuracy: float
    ) -> None:
        partition, is_large = self.partition, max(tile.height, tile.width) > _TILE
        if is_large and 2 * tile.height * tile.width > _TILE * (tile.height + tile.width):
            self._keep(tile, crosses(entries, *partition.unknowns(tile), accuracy))
            return
        whole = entries.rectangle(*partition.unknowns(tile))
        for leaf in leaves:
            inside = leaf._replace(row=leaf.row - tile.row, column=leaf.column - tile.column)
            block = whole[inside.rows, inside.columns]
            if partition.is_far(leaf):
                rows, columns = partition.unknowns(leaf)
                clusters = Cluster(entries.rows, rows), Cluster(entries.columns, columns)
                self._keep(leaf, compress(block, *clusters, accuracy))
            elif block.any():
                self.near[leaf] = block.copy("F")

    def _keep(self, leaf: Window, factors: Factors) -> None:
        left, right = (np.asfortranarray(factor, self._far_dtype) for factor in factors)
        if left.shape[1]:
            self.far[leaf] = left, right


def column_sizes(tall: Matrix) -> Matrix:
    """What to divide each column by, so that it fits the range of single precision."""
    sizes = np.maximum(np.abs(tall.real).max(axis=0), np.abs(tall.imag).max(axis=0))
    return np.where(sizes > 0, sizes, 1.0)


def _tiles(leaves: list[Window]) -> dict[Window, list[Window]]:
    """The leaves in each pair of the largest clusters that fit a tile. Larger ones stand alone."""
    rows = _largest((leaf.row, leaf.height) for leaf in leaves)
    columns = _largest((leaf.column, leaf.width) for leaf in leaves)
    tiles = defaultdict(list)
    for leaf in leaves:
        fits = max(leaf.height, leaf.width) <= _TILE
        tiles[Window(*rows[leaf.row], *columns[leaf.column]) if fits else leaf].append(leaf)
    return tiles


def _largest(clusters: Iterable[tuple[int, int]]) -> dict[int, tuple[int, int]]:
    """For the start of each cluster that fits a tile, the largest one around it that does."""
    around, current = {}, (0, 0)
    for start, size in sorted(set(clusters), key=lambda cluster: (cluster[0], -cluster[1])):
        if size <= _TILE:
            if start >= sum(current):
                current = start, size
            around[start] = current
    return around
