"""Direct solves with complex symmetric matrices over a group. Everything here is collective.

ScaLAPACK has no symmetric indefinite factorisation. Eliminating large tiles with its LU, solves
and products keeps most of the saving: the matrix becomes Uᵀ D U, with unit tiles on the diagonal
of U, and pivoting inside each tile of D.
"""

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.linalg.petsc.group import Mat, added, detached
from mpifsc.linalg.petsc.tiles import TiledSymmetric
from mpifsc.linalg.petsc.tiling import MOST_COLUMNS
from mpifsc.linalg.rows import batches
from mpifsc.linalg.stability import ZeroPivot

# PETSC_ERR_LIB: how PETSc passes on the status with which ScaLAPACK reports a zero pivot.
_LIBRARY_ERROR = 76


class TiledLDL:
    """Uses up the matrix. `backwards` starts from the last tile, and so meets other pivots."""

    def __init__(self, matrix: TiledSymmetric, backwards: bool = False) -> None:
        self._group, self._rows, self._backwards = matrix.group, matrix.rows, backwards
        self._order = list(range(len(matrix.rows.tiles)))[:: -1 if backwards else 1]
        self._inverses: dict[int, Mat] = {}
        self._upper: dict[tuple[int, int], Mat] = {}
        lower = self._taken_from(matrix)
        for step, tile in enumerate(self._order):
            later = self._order[step + 1 :]
            self._inverses[tile] = inverse = self._inverted(tile, lower.pop((tile, tile)))
            for position, column in enumerate(later):
                # The updates still to come need only the tiles from this column's down.
                below = lower.pop((column, tile))
                self._upper[tile, column] = upper = detached(inverse.matTransposeMult(below))
                added(lower[column, column], below.matMult(upper), -1.0)
                below.destroy()
                for row in later[position + 1 :]:
                    added(lower[row, column], lower[row, tile].matMult(upper), -1.0)

    def solve(self, tall: Matrix, first_given: int = 0, first_wanted: int = 0) -> Matrix:
        """See `mpifsc.linalg.matrices.Factor`."""
        hints = (0, 0) if self._backwards else (first_given, first_wanted)
        result = np.zeros(tall.shape, complex, order="F")
        for part in batches(tall.shape[1], MOST_COLUMNS):
            self._substitute(tall[:, part], result[:, part], *hints)
        return result

    def _substitute(
        self, tall: Matrix, result: Matrix, first_given: int, first_wanted: int
    ) -> None:
        group, local, shares = self._group, self._rows.local_tiles, self._rows.counts[:, 0]
        order = self._order[min(first_given, first_wanted) :]
        # Forwards with the transposed columns, as PETSc has no product with Uᵀ in this layout.
        flat = {
            t: group.transposed(group.distributed(tall[local[t]], int(shares[t]))) for t in order
        }
        for step in range(first_given, len(self._order)):
            tile = self._order[step]
            for later in self._order[step + 1 :]:
                added(flat[later], flat[tile].matMult(self._upper[tile, later]), -1.0)
        found: dict[int, Mat] = {}
        for tile in reversed(self._order[first_wanted:]):
            solution = self._inverses[tile].matTransposeMult(flat[tile])
            for later, known in found.items():
                added(solution, self._upper[tile, later].matMult(known), -1.0)
            found[tile] = solution
        for tile, solution in found.items():
            result[local[tile]] = group.local(solution, result[local[tile]].shape)
        for used in flat.values():
            used.destroy()

    def _taken_from(self, matrix: TiledSymmetric) -> dict[tuple[int, int], Mat]:
        """The tiles on and below the diagonal, in the order of elimination."""
        group, rows, lower = self._group, self._rows, {}
        for row, band in sorted(matrix.cells, key=lambda key: (key[0], key[1].start)):
            cell, column = matrix.cells.pop((row, band)), band.start
            if row == column:
                lower[row, row] = added(cell, cell.transpose(group.petsc.Mat()))
                if rows.counts[row, -1] < rows.counts[row, 0]:
                    added(cell, self._identity(row, int(rows.counts[row, group.rank])))
            elif self._backwards:
                lower[column, row] = group.transposed(cell)
            else:
                lower[row, column] = cell
        # Surfaces that bound no region together have no block.
        for step, column in enumerate(self._order):
            for row in self._order[step:]:
                if (row, column) not in lower:
                    share, width = (
                        int(rows.counts[row, 0]),
                        int(rows.counts[column, 0]) * group.size,
                    )
                    lower[row, column] = group.distributed(np.zeros((0, 0)), share, width)
        return lower

    def _identity(self, tile: int, skipped: int = 0) -> Mat:
        """Without this rank's first `skipped` rows."""
        group, share = self._group, int(self._rows.counts[tile, 0])
        ones = np.eye(share, share * group.size, share * group.rank)
        ones[:skipped] = 0
        return group.distributed(ones, share)

    def _inverted(self, tile: int, pivot: Mat) -> Mat:
        """Products keep every rank busy, where triangular solves would leave most waiting."""
        petsc = self._group.petsc
        # Only half of the matrix is updated, so an asymmetry from rounding would grow at each step.
        added(pivot, pivot.transpose(petsc.Mat())).scale(0.5)
        try:
            pivot.factorLU(petsc.IS(), petsc.IS())
        except petsc.Error as error:
            if error.ierr != _LIBRARY_ERROR:
                raise
            raise ZeroPivot from None
        identity = self._identity(tile)
        inverse = identity.duplicate()
        pivot.matSolve(identity, inverse)
        identity.destroy()
        pivot.destroy()
        return inverse
