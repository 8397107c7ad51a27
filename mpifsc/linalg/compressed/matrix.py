"""Compressed matrices and their factors: a hierarchy, and a dense border for the global loops."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from mpifsc.arrays import Indices, Matrix
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.compressed.entries import Entries
from mpifsc.linalg.compressed.hierarchy import Hierarchy
from mpifsc.linalg.compressed.inverse import RefinedInverse
from mpifsc.linalg.rows import Rows, batches
from mpifsc.linalg.subspace import noise

# Small squares waste few entries off the diagonal, and strips of exact rows take little memory.
_DIAGONAL_STEP, _STRIP_ENTRIES = 96, 2**21
# A global loop is rough, and local functions nearly cancel it, so its solves need more digits.
_BORDER_SHARE = 0.01
# The rows that test a real matrix, and how far so few may overstate its error.
_TEST_ROWS, _TEST_SLACK = 32, 10.0

Timer = Callable[[], AbstractContextManager[None]]


class TooRough(Exception):
    """Exact rows have shown an error of `excess` times what is allowed."""

    def __init__(self, excess: float) -> None:
        self.excess = excess


class CompressedMatrix:
    """Symmetric or rectangular. It computes nothing until its first product.

    entries: its kernels, which give exact entries at any time.
    accuracy: of each block of low rank, relative to that block.
    timer: gives the context in which it is assembled.
    """

    def __init__(
        self, entries: Entries, parts: Sequence[Rows], accuracy: float, timer: Timer
    ) -> None:
        self._timer = timer
        self.entries, self.accuracy, self.rows = entries, accuracy, Rows.joined(parts)
        self._borders = entries.rows.border, entries.columns.border

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """The entries between local unknowns. Raises TooRough if a real matrix fails its test."""
        with self._timer():
            hierarchy = Hierarchy(self.entries, self.accuracy)
        # Complex matrices are tested by the residual of a solution, but not every real one has one.
        if self.entries.dtype == float and not (excess := self._excess(hierarchy)) <= 1:
            raise TooRough(excess)
        return hierarchy

    def _excess(self, hierarchy: Hierarchy) -> float:
        """The error of a product with noise, from random exact rows, over what is allowed."""
        order, random = hierarchy.partition.row_order, np.random.default_rng(0)
        probe = np.zeros((self.rows.size, 1), complex)
        probe[order] = noise(len(order), 1, seed=0)
        image, places = hierarchy.multiply(probe[order]), random.choice(len(order), _TEST_ROWS)
        error = np.linalg.norm(image[places] - self.multiply_exactly(order[places], probe))
        allowed = _TEST_SLACK * self.accuracy * np.linalg.norm(image)
        return float(error and error * np.sqrt(len(order) / _TEST_ROWS) / allowed)

    @cached_property
    def border_columns(self) -> Matrix:
        """(rows, columns of the border), whole."""
        return self.entries.rectangle(
            np.arange(self.entries.rows.size), self.entries.columns.border
        )

    @cached_property
    def _border_rows(self) -> Matrix:
        entries = self.entries
        if entries.is_symmetric:
            return self.border_columns.T
        return entries.rectangle(entries.rows.border, np.arange(entries.columns.size))

    def multiply(self, tall: Matrix) -> Matrix:
        """The product with a tall matrix that is complex, or real like this one."""
        partition, (rows, columns) = self.hierarchy.partition, self._borders
        result = product(self.border_columns, tall[columns])
        result[partition.row_order] += self.hierarchy.multiply(tall[partition.column_order])
        result[rows] = product(self._border_rows, tall)
        return result

    def multiply_transposed(self, tall: Matrix) -> Matrix:
        """The product of the transpose with a tall matrix over the rows."""
        partition, (rows, columns) = self.hierarchy.partition, self._borders
        result = product(self._border_rows.T, tall[rows])
        result[partition.column_order] += self.hierarchy.multiply(tall[partition.row_order], True)
        result[columns] = product(self.border_columns.T, tall)
        return result

    def multiply_exactly(self, rows: Indices, tall: Matrix) -> Matrix:
        """Some rows of the product with a complex tall matrix, with no compression."""
        result = np.zeros((len(rows), tall.shape[1]), complex)
        for part in batches(len(tall), max(1, _STRIP_ENTRIES // len(rows))):
            strip = self.entries.rectangle(rows, np.arange(part.start, part.stop))
            result += product(strip, tall[part])
        return result

    def diagonal(self) -> Matrix:
        """Of a symmetric matrix, with no compression."""
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Matrix:
        runs = (np.arange(p.start, p.stop) for p in batches(self.rows.size, _DIAGONAL_STEP))
        return np.concatenate([self.entries.rectangle(run, run).diagonal().copy() for run in runs])


class CompressedFactor:
    """Solves with a symmetric matrix to a relative accuracy, through the Schur complement of its
    border. It keeps the hierarchy, but not the kernels."""

    def __init__(self, matrix: CompressedMatrix, accuracy: float) -> None:
        unknowns, self._order = matrix.entries.rows, matrix.hierarchy.partition.row_order
        self.inverse = RefinedInverse(matrix.hierarchy, unknowns.part[self._order])
        self._accuracy, self._border = accuracy, unknowns.border
        columns = matrix.border_columns[self._order]
        self._spread = self.inverse.solve(columns, _BORDER_SHARE * accuracy)
        self._schur = matrix.border_columns[self._border] - product(columns.T, self._spread)

    def solve(self, tall: Matrix, first_given: int = 0, first_wanted: int = 0) -> Matrix:
        """The inverse times a tall matrix, as a complex array. The hints are ignored."""
        solution, given = np.empty(tall.shape, complex), tall[self._order]
        local = self.inverse.solve(given, self._accuracy)
        if len(self._border):
            rest = tall[self._border] - product(self._spread.T, given)
            solution[self._border] = np.linalg.solve(self._schur, rest)
            add_product(local, self._spread, solution[self._border], -1.0)
        solution[self._order] = local
        return solution
