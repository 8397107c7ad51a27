"""The block between two surfaces in a lossless medium."""

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.bem.kernel import MediumKernel, QuadratureRules, coupling_tolerance_factor
from mpifsc.bem.medium import Medium
from mpifsc.bem.space import FunctionSpace
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.matrices import Matrices, Place

# Two pairs stand alike if their motions differ by no more than rounding.
_SAME_MOTION = 1e-13


class Coupling:
    """Kept as kL - K and kL + K, which act on the two helicities, and take half the memory and
    half the work of the block.

    `motion` places the second surface in the frame of the first, and `bodies` counts the whole
    scene. Methods are collective.
    """

    def __init__(
        self,
        matrices: Matrices,
        first: FunctionSpace,
        second: FunctionSpace,
        motion: Placement,
        medium: Medium,
        bodies: int,
    ) -> None:
        self.first, self.second, self.motion = first, second, motion
        columns, k = second.rows.moved(motion.rotation, motion.translation), medium.k
        self._blocks = [matrices.rectangular(first.rows, columns) for _ in range(2)]
        weights = np.array([[[(k, -1 / k, sign)]] for sign in (-1, 1)])
        rules = QuadratureRules(k, 1.0, coupling_tolerance_factor(bodies))
        ones = np.ones((1, first.rows.size)), np.ones((1, second.rows.size))
        kernel = MediumKernel(first, second, motion, k, rules, weights, *ones)
        matrices.assemble(kernel, [Place(block) for block in self._blocks])

    def joins(self, first: FunctionSpace, second: FunctionSpace, motion: Placement) -> bool:
        """Whether this is also the block of that pair. Not collective."""
        if first is not self.first or second is not self.second:
            return False
        turn = np.abs(motion.rotation - self.motion.rotation).max()
        shift = np.abs(motion.translation - self.motion.translation).max()
        return bool(turn < _SAME_MOTION and shift < _SAME_MOTION * (first.radius + second.radius))

    def forward(self, currents: Matrix) -> Matrix:
        """The fields on the first surface of currents on the second, as (functions, 2, columns)."""
        return np.stack([b.multiply(currents[:, h]) for h, b in enumerate(self._blocks)], axis=1)

    def backward(self, currents: Matrix) -> Matrix:
        """The fields on the second surface of currents on the first, in the same form."""
        fields = [b.multiply_transposed(currents[:, h]) for h, b in enumerate(self._blocks)]
        return np.stack(fields, axis=1)
