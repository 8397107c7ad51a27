"""Real and complex symmetric matrices, of which only the lower triangle of tiles is stored."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike

from mpifsc.arrays import Matrix
from mpifsc.linalg.blas import add_product
from mpifsc.linalg.rows import Rows, slices_of


class SymmetricMatrix:
    """Panel t holds the columns of tile t, from its diagonal tile down. Methods are collective.

    The matrix is made of blocks, one for each pair of `parts`.
    """

    def __init__(self, parts: Sequence[Rows], dtype: DTypeLike = complex) -> None:
        self.rows = rows = Rows.joined(parts)
        self._part_tiles = slices_of([len(part.tiles) for part in parts])
        self._part_rows = slices_of([part.local_size for part in parts])
        rows.group.release()
        self._blocks = [
            rows.group.zeros(rows.local_size - local.start, tile.stop - tile.start, dtype)
            for tile, local in zip(rows.tiles, rows.local_tiles, strict=True)
        ]
        self.panels = [block.local for block in self._blocks]

    def block(self, row_part: int, column_part: int) -> list[Matrix]:
        """Views of a block on or below the diagonal, panel by panel. Not collective."""
        wanted, tiles = self._part_rows[row_part], self._part_tiles[column_part]
        return [
            panel[max(0, wanted.start - local.start) : wanted.stop - local.start]
            for panel, local in zip(self.panels[tiles], self.rows.local_tiles[tiles], strict=True)
        ]

    def multiply(self, tall: Matrix) -> Matrix:
        """`tall` is complex, or real like the matrix."""
        if tall.dtype != self.panels[0].dtype:
            parts = self.multiply(np.ascontiguousarray(tall).view(float))
            return np.ascontiguousarray(parts).view(complex)
        whole = self.rows.gather(tall)
        result = np.zeros(tall.shape, tall.dtype, "F")
        upper = result if self.rows.group.size == 1 else np.zeros(whole.shape, tall.dtype, "F")
        for tile, local, panel in self._each_panel():
            add_product(result[local.start :], panel, whole[tile])
            add_product(upper[tile], panel[local.stop - local.start :].T, tall[local.stop :])
        if upper is not result:
            result += self.rows.scatter_sum(upper)
        return result

    def diagonal(self) -> Matrix:
        """This rank's entries. Not collective."""
        owned = self.rows.owned
        return np.concatenate(
            [
                panel[np.arange(local.stop - local.start), owned[local] - tile.start]
                for tile, local, panel in self._each_panel()
            ]
        )

    def half(self) -> Iterator[tuple[slice, Matrix]]:
        """The panels of the H that makes the matrix H + Hᵀ, whole, with the columns of each."""
        for index, (tile, _, panel) in enumerate(self._each_panel()):
            whole = self.rows.gather(panel, index).copy()
            whole[: tile.stop - tile.start] /= 2
            yield tile, whole

    def _each_panel(self) -> Iterator[tuple[slice, slice, Matrix]]:
        return zip(self.rows.tiles, self.rows.local_tiles, self.panels, strict=True)
