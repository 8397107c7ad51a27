"""An exact solve on the few smooth currents in which rough factors err most.

The matrix is nearly singular on smooth sums of stars, so that is where the errors of truncation
gather. Correcting those alone gains as much as factors with two more digits would.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from mpifsc.arrays import Matrix
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.subspace import noise

Operator = Callable[[Matrix], Matrix]

# A part gets a current for every so many unknowns, up to a total.
_UNKNOWNS_TO_A_CURRENT, MOST_CURRENTS = 200, 256


class CoarseSpace:
    """Real currents Z, each on one part, so that a strong part cannot spoil a weak one.

    With Z real and the matrix passive, Zᵀ A Z is as far from singular as A is.
    """

    def __init__(self, multiply: Operator, solve_roughly: Operator, parts: list[slice]) -> None:
        size = parts[-1].stop
        density = min(1 / _UNKNOWNS_TO_A_CURRENT, MOST_CURRENTS / size)
        counts = [int(density * (part.stop - part.start)) for part in parts]
        self._currents = np.zeros((size, sum(counts)), order="F")
        if max(counts):
            smooth = solve_roughly(noise(size, max(counts), seed=1))
            errors, done = smooth - solve_roughly(multiply(smooth)), 0
            for part, count in zip(parts, counts, strict=True):
                self._currents[part, done : done + count] = _strongest(errors[part], count)
                done += count
        self._fields = multiply(self._currents)
        self._inverse = np.linalg.inv(product(self._currents.T, self._fields))

    def correct(self, solution: Matrix, given: Matrix) -> None:
        """Add to a solution the currents that leave its residual orthogonal to Z."""
        residual = product(self._currents.T, given) - product(self._fields.T, solution)
        add_product(solution, self._currents, product(self._inverse, residual))


def _strongest(errors: Matrix, count: int) -> Matrix:
    """Orthonormal real columns that best span complex ones."""
    both = np.hstack([errors.real, errors.imag])
    directions = np.linalg.eigh(product(both.T, both))[1][:, ::-1][:, :count]
    return np.asarray(scipy.linalg.qr(product(both, directions), mode="economic")[0])
