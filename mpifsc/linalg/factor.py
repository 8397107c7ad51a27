"""Direct solves with complex symmetric matrices. Everything here is collective."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.errors import SolverError
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.subspace import noise
from mpifsc.linalg.symmetric import SymmetricMatrix

# The tiles need half the flops and memory of an LU, but every rank receives every panel. In
# larger groups ScaLAPACK's two-dimensional layout talks so much less that it wins.
MOST_TILED_RANKS = 16
_LARGEST_BACKWARD_ERROR = 1e-10


class Factor(Protocol):
    def solve(self, tall: Matrix, first_given: int = 0, first_wanted: int = 0) -> Matrix:
        """The right-hand side is zero above tile `first_given`, and the solution is needed only
        from tile `first_wanted` down; the rows above it are left undefined."""


def factorise(assemble: Callable[[], SymmetricMatrix]) -> Factor:
    """Factorise in place. If that loses too many digits, assemble again and pivot throughout."""
    for pivot_throughout in (False, True):
        matrix = assemble()
        rows = matrix.rows
        pivot_throughout |= rows.group.size > MOST_TILED_RANKS
        probes = noise(rows.size, 2, seed=0)[rows.owned]
        image = matrix.multiply(probes)
        factor: Factor = _WholeLU(matrix) if pivot_throughout else _TiledLDL(matrix)
        del matrix
        # The matrix is gone, but its image of the probes still tests the residual.
        solution = factor.solve(probes)
        residual = rows.group.sum(image.T @ solution - probes.T @ probes)
        squares = rows.group.sum(np.array([np.vdot(x, x).real for x in (image, solution)]))
        error = np.abs(residual).max() / np.sqrt(squares.prod() / rows.size)
        if rows.group.agree(error.item) < _LARGEST_BACKWARD_ERROR:
            return factor
        del factor
        if pivot_throughout:
            break
    raise SolverError("the matrix is singular or not finite; check the materials and the meshes")


class _TiledLDL:
    """L D Lᵀ with pivoting inside each tile. The panels come to hold L below the tiles of D⁻¹."""

    def __init__(self, matrix: SymmetricMatrix) -> None:
        self._matrix, self._rows = matrix, matrix.rows
        rows, panels = matrix.rows, matrix.panels
        self._parts = []
        for index, (tile, local) in enumerate(zip(rows.tiles, rows.local_tiles, strict=True)):
            pivot, below = np.split(panels[index], [local.stop - local.start])
            lu = rows.group.pivoted_lu([(0, 0, pivot / 2)], rows.owners[tile])
            identity = np.equal.outer(rows.owned[local], np.arange(tile.start, tile.stop))
            pivot[...] = lu.solve(identity.astype(complex))
            self._parts.append((pivot, below))
            if index + 1 == len(panels):
                break
            lower = product(below, rows.group.stack(pivot, rows.counts[index]))
            whole = rows.gather(below, index + 1)
            for later in range(index + 1, len(panels)):
                columns = slice(
                    rows.tiles[later].start - tile.stop, rows.tiles[later].stop - tile.stop
                )
                first = rows.local_tiles[later].start - local.stop
                add_product(panels[later], lower[first:], whole[columns].T, -1.0)
            below[...] = lower

    def solve(self, tall: Matrix, first_given: int = 0, first_wanted: int = 0) -> Matrix:
        rows, group = self._rows, self._rows.group
        result = np.array(tall, complex, order="F")
        for index in range(first_given, len(rows.tiles)):
            (pivot, below), local = self._parts[index], rows.local_tiles[index]
            known = group.stack(result[local], rows.counts[index])
            add_product(result[local.stop :], below, known, -1.0)
            if index >= first_wanted:
                result[local] = product(pivot, known)
        for index in reversed(range(first_wanted, len(rows.tiles) - 1)):
            below, local = self._parts[index][1], rows.local_tiles[index]
            partial = product(below.T, result[local.stop :])
            result[local] -= group.sum_and_split(partial, rows.counts[index])
        return result


class _WholeLU:
    def __init__(self, matrix: SymmetricMatrix) -> None:
        rows, half = matrix.rows, []
        for tile, local, panel in zip(rows.tiles, rows.local_tiles, matrix.panels, strict=True):
            panel[: local.stop - local.start] /= 2
            half.append((local.start, tile.start, panel))
        self._lu = rows.group.pivoted_lu(half, rows.owners)

    def solve(self, tall: Matrix, first_given: int = 0, first_wanted: int = 0) -> Matrix:
        return self._lu.solve(tall.astype(complex))
