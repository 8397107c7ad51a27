"""Solves with a hierarchy: a rough LDLᵀ from the library, refined against the hierarchy itself.

In the loop-star basis the errors of a truncated factorisation grow with the size of the mesh.
Refinement measures them on every row and removes them, so the factors can stay cheap.
"""

from itertools import groupby
from typing import Any

import numpy as np

from mpifsc.arrays import Floats, Indices, Matrix
from mpifsc.errors import SolverError
from mpifsc.linalg.compressed.coarse import CoarseSpace
from mpifsc.linalg.compressed.hierarchy import COLUMNS_AT_ONCE, Hierarchy, column_sizes
from mpifsc.linalg.compressed.library import one_blas_thread
from mpifsc.linalg.compressed.partition import Window
from mpifsc.linalg.compressed.progress import LOG, Ticker
from mpifsc.linalg.rows import batches, slices_of
from mpifsc.linalg.subspace import noise

# The truncation of the factors: at first, at which single precision ends, at which a matrix counts
# as singular, and the factor between two tries.
_ROUGHEST = 3e-4
_SINGLE_FROM, _FINEST, _TIGHTENING = 3e-6, 1e-13, 30
# Factors are made again if a step of refinement leaves more than this share of an error.
_SLOWEST_RATE = 0.3
# Noise on the leaves that go to the library, in units of its truncation.
_DITHER = 1e-3
_PROBE_STEPS, _MOST_STEPS = 4, 30
_TINY = np.finfo(float).tiny


class RefinedInverse:
    """Of a symmetric hierarchy.

    parts: for each row, in the order of the partition.
    rate: the share of the worst error that a step of refinement leaves.
    """

    def __init__(self, hierarchy: Hierarchy, parts: Indices) -> None:
        self._hierarchy, self._size = hierarchy, len(parts)
        self._parts = slices_of([len(list(run)) for _, run in groupby(parts.tolist())])
        self._factors: Any = None
        self._truncation, self._rounds = _ROUGHEST, True
        self._factorise()

    @property
    def nbytes(self) -> int:
        """The memory that the numbers of the factors take."""
        return int(self._factors.stored()) * self._dtype.itemsize

    def solve(self, tall: Matrix, accuracy: float) -> Matrix:
        """The inverse times a tall matrix, to a relative accuracy on each part. The rows of both
        are in the order of the partition."""
        solution = np.empty(tall.shape, complex)
        for part in batches(tall.shape[1], COLUMNS_AT_ONCE):
            while (found := self._refined(tall[:, part], accuracy)) is None:
                if self._rounds:
                    # The cheaper cure comes first: the rounding of the products may be the limit.
                    self._rounds = False
                else:
                    self._tighten()
                    self._factorise()
            solution[:, part] = found
        return solution

    def _refined(self, tall: Matrix, accuracy: float) -> Matrix | None:
        """None if refinement stalls."""
        solution, before = self._step(tall), 1.0
        for step in range(_MOST_STEPS):
            correction = self._step(tall - self._hierarchy.multiply(solution, rounds=self._rounds))
            solution += correction
            change = float((self._norms(correction) / (self._norms(solution) + _TINY)).max())
            if change * min(1.0, max(self.rate, change / before)) <= accuracy:
                LOG.debug("refined %d columns in %d steps", tall.shape[1], step + 1)
                return solution
            if step and not change < 0.7 * before:
                break
            before = change
        return None

    def _norms(self, tall: Matrix) -> Floats:
        """(parts, columns)."""
        squares = np.add.reduceat(tall.real**2 + tall.imag**2, [p.start for p in self._parts])
        return np.asarray(np.sqrt(squares))

    def _step(self, tall: Matrix) -> Matrix:
        solution = self._solve_roughly(tall)
        self._coarse.correct(solution, tall)
        return solution

    def _solve_roughly(self, tall: Matrix) -> Matrix:
        sizes = column_sizes(tall)
        values = np.asfortranarray(tall / sizes, self._dtype)
        with one_blas_thread():
            self._factors.solve(values)
        return np.multiply(values, sizes, dtype=complex, order="C")

    def _factorise(self) -> None:
        while True:
            self._factors, is_single = None, self._truncation >= _SINGLE_FROM
            self._dtype = np.dtype(np.complex64 if is_single else complex)
            self._factors = self._hierarchy.partition.empty_matrix(is_single)
            ticker = Ticker(f"factorising {self._size:,} unknowns")
            with one_blas_thread():
                self._factors.assemble(self._leaf, self._truncation)
                succeeded = self._factors.factorise(ticker.advance)
            self.rate = self._measured_rate() if succeeded else np.inf
            ticker.finish(self.nbytes if succeeded else 0)
            LOG.debug("a step of refinement leaves %.0e of an error", self.rate)
            if self.rate <= _SLOWEST_RATE:
                return
            self._tighten()

    def _tighten(self) -> None:
        self._truncation /= _TIGHTENING
        if self._truncation < _FINEST:
            raise SolverError(
                "the compressed matrix is singular or not finite; check the materials and the "
                "meshes, or use dense matrices, which are factorised with pivoting"
            )
        LOG.info("the factors were too rough; factorising again to %.0e", self._truncation)

    def _measured_rate(self) -> float:
        """By power iteration on the error of a step, once that has its coarse space."""
        if not np.isfinite(self._solve_roughly(np.ones((self._size, 1)))).all():
            return np.inf
        self._coarse = CoarseSpace(self._hierarchy.multiply, self._solve_roughly, self._parts)
        error, rates = noise(self._size, 2, seed=0), []
        for _ in range(_PROBE_STEPS):
            error /= np.linalg.norm(error) or 1.0
            error -= self._step(self._hierarchy.multiply(error))
            rates.append(np.linalg.norm(error))
            if not np.isfinite(rates[-1]):
                return np.inf
        return float(np.sqrt(rates[-1] * rates[-2]))

    def _leaf(self, *where: int) -> tuple[Matrix, Matrix | None] | None:
        leaf = Window(*where)
        if leaf in self._hierarchy.far:
            left, right = self._hierarchy.far[leaf]
            # The library goes from row to row, and would never reach a current that does not
            # couple to the first, as on a flat face. A little noise couples them all.
            sizes = _DITHER * self._truncation * np.abs(left).max(axis=0)
            shaken = left + sizes * noise(len(left), left.shape[1], seed=0)
            return np.asfortranarray(shaken), right.astype(complex)
        return (self._hierarchy.near[leaf], None) if leaf in self._hierarchy.near else None
