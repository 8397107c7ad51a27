"""Solving with the operator of one mode, on all unknowns and with every order lowered by one."""

from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from mpifsc.arrays import Complexes, Floats, Indices, Matrix
from mpifsc.errors import SolverError


class ModeFactors(Protocol):
    """An operator that is ready to solve with."""

    def solve(self, given: Matrix) -> tuple[Complexes, Complexes]:
        """The solution (n, columns), and the coarse one, which is zero in the other unknowns."""


class TwoLevelFactors:
    """The coarse unknowns are eliminated first, so their own solution comes at no further cost."""

    def __init__(self, operator: Complexes, scale: Floats, levels: tuple[Indices, Indices]) -> None:
        self._order, self._split = np.concatenate(levels), len(levels[0])
        self._scale, split = scale[self._order, None], self._split
        matrix = operator.take(self._order, axis=0).take(self._order, axis=1)
        matrix *= self._scale * self._scale.T
        # The matrix is symmetric, and its transpose has LAPACK's layout.
        self._coarse = _factorised(matrix[:split, :split].T)
        self._coupling = matrix[split:, :split]
        self._extension = _solved(self._coarse, self._coupling.T)
        self._detail = _factorised(matrix[split:, split:] - self._coupling @ self._extension)

    def solve(self, given: Matrix) -> tuple[Complexes, Complexes]:
        """The solution (n, columns), and the coarse one, which is zero in the other unknowns."""
        split, scale, order = self._split, self._scale, self._order
        given = given[order] * scale
        first = _solved(self._coarse, given[:split])
        detail = _solved(self._detail, given[split:] - self._coupling @ first)
        fine, coarse = np.empty(given.shape, complex), np.zeros(given.shape, complex)
        coarse[order[:split]] = first * scale[:split]
        fine[order[:split]] = (first - self._extension @ detail) * scale[:split]
        fine[order[split:]] = detail * scale[split:]
        return fine, coarse


class Scattering:
    """How the bodies alone, with operator Z, answer the fields Q = `basis` (n, r), which is real.

    currents: X = Z⁻¹Q, (n, r), at both levels.
    returns: T = QᵀX, (r, r), at both levels.
    """

    def __init__(self, factors: TwoLevelFactors, basis: Floats) -> None:
        self.factors, self.basis, self.currents = factors, basis, factors.solve(basis)
        self.returns = [mixed_product(basis.T, currents) for currents in self.currents]


class EchoFactors:
    """Z + QP M (QP)ᵀ, by Woodbury's identity.

    reflected: M, (p, p).
    selection: P, (r, p) and real; None for the identity.

    echoes: Y = P (1 + M PᵀTP)⁻¹ at both levels, so that the fields QP drive the currents XY.
    """

    def __init__(
        self, scattering: Scattering, reflected: Complexes, selection: Floats | None
    ) -> None:
        self._scattering, self._reflected, self._selection = scattering, reflected, selection
        self.echoes = []
        for returns in scattering.returns:
            returns = self._selected(self._selected(returns).T).T
            echo = _inverse(np.eye(len(reflected)) + reflected @ returns)
            self.echoes.append(echo if selection is None else mixed_product(selection, echo))

    def solve(self, given: Matrix) -> tuple[Complexes, Complexes]:
        """The solution (n, columns), and the coarse one, which is zero in the other unknowns."""
        alone = self._scattering
        both = alone.factors.solve(given)
        for direct, currents, echo in zip(both, alone.currents, self.echoes, strict=True):
            sent = self._selected(mixed_product(alone.basis.T, direct))
            direct -= currents @ (echo @ (self._reflected @ sent))
        return both

    def _selected(self, tested: Complexes) -> Complexes:
        return tested if self._selection is None else mixed_product(self._selection.T, tested)


def mixed_product(left: Matrix, right: Complexes) -> Complexes:
    """left @ right, at half the cost if `left` is real."""
    if np.iscomplexobj(left):
        return np.asarray(left @ right)
    return np.asarray(left @ np.ascontiguousarray(right).view(float)).view(complex)


def _factorised(matrix: Complexes) -> tuple[Complexes, Indices]:
    factors, pivots, failure = lapack.zgetrf(matrix)
    if failure:
        raise SolverError("the operator of a mode is singular")
    return factors, pivots


def _solved(factors: tuple[Complexes, Indices], given: Matrix) -> Complexes:
    return np.asarray(lapack.zgetrs(*factors, given)[0])


def _inverse(matrix: Complexes) -> Complexes:
    room = int(lapack.zgetri_lwork(len(matrix))[0].real)
    return np.asarray(lapack.zgetri(*_factorised(matrix.T), room, overwrite_lu=True)[0].T)
