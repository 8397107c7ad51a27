"""No factorisation is used before its residual has been tested."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from mpifsc.errors import SolverError
from mpifsc.linalg.matrices import Factor, SymmetricMatrix
from mpifsc.linalg.subspace import own_noise

# A sound factorisation leaves about 1e-14; this much still spares the tightest tolerance.
_LARGEST_BACKWARD_ERROR = 1e-10
_PROBES = 2

Stored = TypeVar("Stored", bound=SymmetricMatrix)


class ZeroPivot(ArithmeticError):
    """An elimination met a singular tile."""


def stable_factor(
    assemble: Callable[[], Stored], eliminations: Sequence[Callable[[Stored], Factor]]
) -> Factor:
    """The first elimination that keeps its digits. Each uses up a new assembly. Collective."""
    for eliminate in eliminations:
        matrix = assemble()
        rows = matrix.rows
        probes = own_noise(rows, _PROBES, seed=0)
        image = matrix.multiply(probes)
        try:
            factor = eliminate(matrix)
        except ZeroPivot:
            continue
        finally:
            del matrix
        # The matrix is gone, but its image of the probes still tests the residual.
        solution = factor.solve(probes)
        residual = rows.group.sum(image.T @ solution - probes.T @ probes)
        squares = rows.group.sum(np.array([np.vdot(x, x).real for x in (image, solution)]))
        error = np.abs(residual).max() / np.sqrt(squares.prod() / rows.size)
        if rows.group.agree(error.item) < _LARGEST_BACKWARD_ERROR:
            return factor
        del factor
    raise SolverError("the matrix is singular or not finite; check the materials and the meshes")
