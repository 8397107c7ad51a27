"""Real and complex symmetric matrices, of which only the lower triangle of tiles is stored."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike

from mpifsc.arrays import Matrix
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.rows import Rows, slices_of


class PanelMatrix:
    """Panel t holds the columns of tile t, from its diagonal tile down."""

    def __init__(self, parts: Sequence[Rows], dtype: DTypeLike = complex) -> None:
        self.rows = rows = Rows.joined(parts)
        self.row_parts = self.column_parts = parts
        self._part_tiles = slices_of([len(part.tiles) for part in parts])
        self._part_rows = slices_of([part.size for part in parts])
        self.panels = [
            np.zeros((rows.size - tile.start, tile.stop - tile.start), dtype, "F")
            for tile in rows.tiles
        ]

    def block(self, row_part: int, column_part: int) -> list[Matrix]:
        """Views of a block on or below the diagonal, panel by panel."""
        wanted, tiles = self._part_rows[row_part], self._part_tiles[column_part]
        return [
            panel[max(0, wanted.start - tile.start) : wanted.stop - tile.start]
            for panel, tile in zip(self.panels[tiles], self.rows.tiles[tiles], strict=True)
        ]

    def multiply(self, tall: Matrix) -> Matrix:
        """The product with a tall matrix that is complex, or real like this one."""
        if tall.dtype != self.panels[0].dtype:
            parts = self.multiply(np.ascontiguousarray(tall).view(float))
            return np.ascontiguousarray(parts).view(complex)
        result = np.zeros(tall.shape, tall.dtype, "F")
        for tile, panel in zip(self.rows.tiles, self.panels, strict=True):
            square, below = np.split(panel, [tile.stop - tile.start])
            # Quadrature may leave a diagonal tile unsymmetric, and the factors take this mean too.
            add_product(result[tile], (square + square.T) / 2, tall[tile])
            add_product(result[tile.stop :], below, tall[tile])
            add_product(result[tile], below.T, tall[tile.stop :])
        return result

    def diagonal(self) -> Matrix:
        """The entries on the diagonal."""
        return np.concatenate([panel.diagonal() for panel in self.panels])

    def half_products(self, wide: Matrix) -> Iterator[tuple[slice, Matrix]]:
        """See `mpifsc.linalg.matrices.DenseSymmetric`."""
        for tile, panel in zip(self.rows.tiles, self.panels, strict=True):
            half = panel.copy()
            half[: tile.stop - tile.start] /= 2
            yield tile, product(wide[:, tile.start :], half)
