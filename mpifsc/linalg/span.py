"""A real orthonormal basis that grows until it holds the fields of given points."""

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.group import Group
from mpifsc.linalg.subspace import inner, new_directions

# Columns taken in at a time.
_GROWTH = 24
# From this tolerance up, projecting in single precision changes nothing that shows.
_SINGLE_PRECISION_FROM = 1e-2


class Span:
    """`basis` has this rank's rows, and always leads with the span of `start`. Collective."""

    def __init__(self, group: Group, start: Floats) -> None:
        self._group = group
        self.basis = new_directions(group, start[:, :0], start, 0.0)
        self._least, self._single = self.width, np.asfortranarray(self.basis, np.float32)
        self._random = np.random.default_rng(0)

    @property
    def width(self) -> int:
        """The columns so far."""
        return int(self.basis.shape[1])

    def project(self, fields: Floats, tolerance: float) -> Floats:
        """Coefficients in enough leading columns to give each point's field to the tolerance.

        fields: (rows, 3 · points), the points varying fastest.
        """
        group = self._group
        is_rough = tolerance >= _SINGLE_PRECISION_FROM
        basis, given = self.basis, fields
        if is_rough:
            basis, given = self._single, fields.astype(np.float32)
        squares = group.sum(np.einsum("ij,ij->j", fields, fields))
        # A component that vanishes by symmetry is only rounding, so all three count together.
        sizes = np.tile(squares.reshape(3, -1).sum(axis=0), 3) + 1e-300
        found = np.zeros((0, fields.shape[1]))
        while True:
            step = max(_GROWTH, len(found) // 4) if len(found) else self._least
            part = group.sum((basis[:, len(found) : len(found) + step].T @ given).astype(float))
            squares -= np.einsum("ij,ij->j", part, part)
            found = np.vstack([found, part])
            short = group.agree(lambda: squares > tolerance**2 * sizes)  # noqa: B023
            if not short.any():
                return found
            if len(found) == self.width:
                break
        rest = fields[:, short]
        add_product(rest, self.basis, found[:, short], -1.0)
        self._grow(rest / np.sqrt(sizes[short]), tolerance)
        self._single = np.asfortranarray(self.basis, np.float32)
        return np.vstack([found, group.sum(product(self.basis[:, len(found) :].T, fields))])

    def _grow(self, rest: Floats, tolerance: float) -> None:
        """Take in the strongest directions of `rest` until none of its columns is too long."""
        group = self._group
        while rest.shape[1]:
            mix = self._random.standard_normal((rest.shape[1], min(_GROWTH, rest.shape[1])))
            mix = np.linalg.qr(inner(group, rest, product(rest, mix)))[0]
            new = new_directions(group, self.basis, product(rest, mix), 0.7 * tolerance)
            if not new.shape[1]:
                return
            self.basis = np.hstack([self.basis, new])
            add_product(rest, new, inner(group, new, rest), -1.0)
            lengths = group.sum(np.einsum("ij,ij->j", rest, rest))
            rest = rest[:, group.agree(lambda: lengths > tolerance**2)]  # noqa: B023
