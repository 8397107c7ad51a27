"""Direct solves with complex symmetric matrices on one rank."""

import numpy as np
from scipy.linalg import lapack

from mpifsc.arrays import Matrix
from mpifsc.errors import SolverError
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.lapack.symmetric import PanelMatrix
from mpifsc.linalg.stability import ZeroPivot


class PivotedLU:
    """Of a square complex matrix, which is used up. Raises ZeroPivot if it is singular."""

    def __init__(self, matrix: Matrix) -> None:
        self._lu, self._pivots, status = lapack.zgetrf(matrix, overwrite_a=True)
        if status > 0:
            raise ZeroPivot
        require_success("zgetrf", status)

    @classmethod
    def of_panels(cls, matrix: PanelMatrix) -> "PivotedLU":
        """With pivoting throughout, at twice the flops and memory of `PanelLDL`."""
        whole = np.zeros((matrix.rows.size,) * 2, complex, order="F")
        for tile in reversed(matrix.rows.tiles):
            panel = matrix.panels.pop()
            panel[: tile.stop - tile.start] /= 2
            whole[tile.start :, tile] += panel
            whole[tile, tile.start :] += panel.T
        return cls(whole)

    def solve(self, tall: Matrix, first_given: int = 0, first_wanted: int = 0) -> Matrix:
        """The inverse times a tall matrix. The hints are ignored."""
        solution, status = lapack.zgetrs(self._lu, self._pivots, tall.astype(complex, copy=False))
        require_success("zgetrs", status)
        return np.asarray(solution)


class PanelLDL:
    """L D Lᵀ with pivoting inside each tile. The panels come to hold L below the tiles of D⁻¹."""

    def __init__(self, matrix: PanelMatrix) -> None:
        self._tiles, panels = matrix.rows.tiles, matrix.panels
        self._parts = []
        for index, tile in enumerate(self._tiles):
            pivot, below = np.split(panels[index], [tile.stop - tile.start])
            pivot[...] = PivotedLU((pivot + pivot.T) / 2).solve(np.eye(len(pivot), dtype=complex))
            self._parts.append((pivot, below))
            lower = product(below, pivot)
            for later, panel in zip(self._tiles[index + 1 :], panels[index + 1 :], strict=True):
                first, last = later.start - tile.stop, later.stop - tile.stop
                add_product(panel, lower[first:], below[first:last].T, -1.0)
            below[...] = lower

    def solve(self, tall: Matrix, first_given: int = 0, first_wanted: int = 0) -> Matrix:
        """See `mpifsc.linalg.matrices.Factor`."""
        result = np.array(tall, complex, order="F")
        for index in range(first_given, len(self._tiles)):
            (pivot, below), tile = self._parts[index], self._tiles[index]
            add_product(result[tile.stop :], below, result[tile], -1.0)
            if index >= first_wanted:
                result[tile] = product(pivot, result[tile])
        for index in reversed(range(first_wanted, len(self._tiles) - 1)):
            below, tile = self._parts[index][1], self._tiles[index]
            result[tile] -= product(below.T, result[tile.stop :])
        return result


def require_success(routine: str, status: int) -> None:
    """Raise SolverError unless the status of a LAPACK routine is zero."""
    if status:
        raise SolverError(
            f"LAPACK's {routine} failed with status {status}; check the materials and the meshes"
        )
