"""Matrices cut into large tiles, each of which is a PETSc matrix over the whole group.

This PETSc has only complex numbers, so a real matrix keeps two tiles that lie side by side in one
cell, as its real and its imaginary part. Every method is collective.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import DTypeLike

from mpifsc.arrays import Matrix
from mpifsc.linalg.petsc.group import Mat, PetscGroup, added
from mpifsc.linalg.petsc.tiling import MOST_COLUMNS, padded_orders
from mpifsc.linalg.rows import Rows, batches, slices_of


class TiledMatrix:
    """A rectangular matrix. `cells` maps a row tile and a band of column tiles to a PETSc matrix;
    a missing cell is zero."""

    def __init__(
        self,
        group: PetscGroup,
        row_parts: Sequence[Rows],
        column_parts: Sequence[Rows],
        dtype: DTypeLike = complex,
    ) -> None:
        group.release()
        self.group, self.row_parts, self.column_parts = group, row_parts, column_parts
        self.rows, self.columns = Rows.joined(row_parts), Rows.joined(column_parts)
        self.is_real = np.dtype(dtype) == float
        self.cells: dict[tuple[int, range], Mat] = {}
        self._row_tiles = slices_of([len(part.tiles) for part in row_parts])
        self._column_tiles = slices_of([len(part.tiles) for part in column_parts])
        self._widths = padded_orders(self.columns.counts)
        self._bands = [band for tiles in self._column_tiles for band in self._bands_of(tiles)]

    def add_strip(self, row_part: int, tile: int, column_part: int, local: Matrix) -> None:
        """Add this rank's rows of one tile of a part, over the leading columns of another."""
        row, tiles = self._row_tiles[row_part].start + tile, self._column_tiles[column_part]
        offset, share = self.columns.tiles[tiles.start].start, int(self.rows.counts[row, 0])
        for band in self._bands_of(tiles):
            spans = [self.columns.tiles[column] for column in band]
            if spans[0].start - offset >= local.shape[1]:
                return
            parts = [local[:, span.start - offset : span.stop - offset] for span in spans]
            values, width = parts[0], int(self._widths[band.start])
            if len(parts) == 2:
                values = np.zeros((len(local), width), complex, order="F")
                for component, part in zip((values.real, values.imag), parts, strict=True):
                    component[:, : part.shape[1]] = part
            cell = self.group.distributed(values, share, width)
            self.cells[row, band] = added(self.cells.get((row, band)), cell)

    def multiply(self, tall: Matrix) -> Matrix:
        """The product with a tall matrix over the columns."""
        return self._by_batches(tall, self.rows, transposed=False)

    def multiply_transposed(self, tall: Matrix) -> Matrix:
        """The product of the transpose with a tall matrix over the rows."""
        return self._by_batches(tall, self.columns, transposed=True)

    def _bands_of(self, tiles: slice) -> Iterator[range]:
        start = tiles.start
        while start < tiles.stop:
            widths = self._widths[start : tiles.stop][:2]
            count = 2 if self.is_real and len(widths) == 2 and widths[0] == widths[1] else 1
            yield range(start, start + count)
            start += count

    def _by_batches(self, tall: Matrix, image: Rows, transposed: bool) -> Matrix:
        if self.is_real and tall.dtype == complex:
            parts = self._by_batches(np.ascontiguousarray(tall).view(float), image, transposed)
            return parts.view(complex)
        result = np.zeros((image.local_size, tall.shape[1]), float if self.is_real else complex)
        for part in batches(tall.shape[1], MOST_COLUMNS):
            (self._backward if transposed else self._forward)(tall[:, part], result[:, part])
        return result

    def _forward(self, tall: Matrix, result: Matrix) -> None:
        """For real x and y, the real part of (A + iB)(x - iy) is Ax + By."""
        given, local = {}, self.columns.local_tiles
        for band in self._bands:
            share = int(self.columns.counts[band.start, 0])
            values = np.zeros((share, tall.shape[1]), complex)
            for column, unit in zip(band, (1, -1j), strict=False):
                values[: len(tall[local[column]])] += unit * tall[local[column]]
            given[band] = self.group.distributed(values, share)
        for row, own in enumerate(self.rows.local_tiles):
            total = None
            for band in self._bands:
                if (row, band) in self.cells:
                    total = added(total, self.cells[row, band].matMult(given[band]))
            if total is not None:
                values = self.group.local(total, result[own].shape)
                result[own] = values.real if self.is_real else values
        for matrix in given.values():
            matrix.destroy()

    def _backward(self, tall: Matrix, result: Matrix) -> None:
        """As (xᵀ A)ᵀ, since PETSc has no product of a transpose in this layout."""
        group, local = self.group, self.columns.local_tiles
        given = [
            group.transposed(group.distributed(tall[own], int(share)))
            for own, share in zip(self.rows.local_tiles, self.rows.counts[:, 0], strict=True)
        ]
        for band in self._bands:
            total = None
            for row, left in enumerate(given):
                if (row, band) in self.cells:
                    total = added(total, left.matMult(self.cells[row, band]))
            if total is not None:
                shape = self.columns.counts[band.start, 0], tall.shape[1]
                values = group.local(group.transposed(total), shape)
                for column, part in zip(band, self._unpacked(values), strict=False):
                    result[local[column]] = part[: len(result[local[column]])]
        for matrix in given:
            matrix.destroy()

    def _unpacked(self, values: Matrix) -> list[Matrix]:
        return [values.real, values.imag] if self.is_real else [values]


class TiledSymmetric(TiledMatrix):
    """H + Hᵀ, of which the cells hold H: the tiles below the diagonal, and half of those on it."""

    def __init__(
        self, group: PetscGroup, parts: Sequence[Rows], dtype: DTypeLike = complex
    ) -> None:
        super().__init__(group, parts, parts, dtype)
        self._diagonal = np.zeros(self.rows.local_size, dtype)

    def add_strip(self, row_part: int, tile: int, column_part: int, local: Matrix) -> None:
        """As for a rectangle. A strip that reaches the diagonal ends with it, and is changed."""
        if row_part == column_part:
            part, row = self.row_parts[row_part], self._row_tiles[row_part].start + tile
            self._diagonal[self.rows.local_tiles[row]] += local[:, part.runs[tile]].diagonal()
            local[:, part.tiles[tile]] /= 2
        super().add_strip(row_part, tile, column_part, local)

    def multiply(self, tall: Matrix) -> Matrix:
        """The product with a tall matrix that is complex, or real like this one."""
        return super().multiply(tall) + self.multiply_transposed(tall)

    def diagonal(self) -> Matrix:
        """This rank's entries."""
        return self._diagonal

    def half_products(self, wide: Matrix) -> Iterator[tuple[slice, Matrix]]:
        """See `mpifsc.linalg.matrices.DenseSymmetric`."""
        group, tiles = self.group, self.columns.tiles
        stacked = [wide.real, wide.imag]
        height = group.comm.allreduce(len(wide), op=max)
        # A batch of rows is no larger than a tile.
        step = max(int(self.rows.counts.max()), MOST_COLUMNS // group.size, 1)
        for band in self._bands:
            found = np.zeros((2, len(wide), self._widths[band.start]), complex)
            for component, result in zip(stacked, found, strict=True):
                for part in batches(height, step):
                    total = None
                    for row in range(band.start, len(tiles)):
                        share, width = part.stop - part.start, int(self._widths[row])
                        left = group.distributed(component[part, tiles[row]], share, width)
                        total = added(total, left.matMult(self.cells[row, band]))
                        left.destroy()
                    result[part] = group.local(total, result[part].shape)
            for column, (real, imaginary) in zip(band, self._unpacked(found), strict=False):
                width = tiles[column].stop - tiles[column].start
                yield tiles[column], (real + 1j * imaginary)[:, :width]
