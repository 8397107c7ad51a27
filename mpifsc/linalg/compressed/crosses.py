"""A block of low rank from a few of its rows and columns, taken many at a time.

The kernels give all the currents of a function for the price of one, and fill their SIMD lanes
only with several functions at once. Cross approximation one row at a time would use neither.
"""

import numpy as np
import scipy.linalg
from scipy.spatial import KDTree

from mpifsc.arrays import Floats, Indices, Matrix
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.compressed.entries import Entries, Unknowns
from mpifsc.linalg.compressed.truncation import Cluster, Factors, balance, truncate

# Pivots to a step, and random rows or columns to a test.
_STEP, _TESTS = 16, 10
# Crosses cannot spare smooth currents as the truncation does, so they get this share of the error.
_SEARCH_SHARE = 0.1
# Points that stand for a cluster when distances to it are ranked.
_OUTLINE_POINTS = 256


def crosses(entries: Entries, rows: Indices, columns: Indices, accuracy: float) -> Factors:
    """The block between clusters that lie apart, to a relative accuracy in the Frobenius norm."""
    return _CrossSearch(entries, rows, columns, _SEARCH_SHARE * accuracy).run()


class _Side(Cluster):
    """A cluster to choose from. Places count within it."""

    def __init__(self, unknowns: Unknowns, members: Indices) -> None:
        super().__init__(unknowns, members)
        self._owners = unknowns.owners(members)

    def with_siblings(self, places: Indices) -> Indices:
        """The places of all the unknowns of the same functions."""
        return np.flatnonzero(np.isin(self._owners, self._owners[places]))

    def enough(self, pivots: Indices, basis: Matrix) -> Indices:
        """The first two thirds of a basis's pivots if their siblings do for the rest; else all."""
        first = pivots[: 2 * len(pivots) // 3 + 1]
        few, every = (
            np.linalg.svd(basis[rows], compute_uv=False)
            for rows in (self.with_siblings(first), pivots)
        )
        return first if len(few) == len(every) and few[-1] >= every[-1] / 2 else pivots

    def chances(self, other: "_Side") -> Floats:
        """Of being tested. The nearest get more, as in a metal only they see the other cluster."""
        outline = other.points[:: max(1, len(other.points) // _OUTLINE_POINTS)]
        ranks = KDTree(outline).query(self.points)[0].argsort().argsort()
        near = 1 / (ranks + _TESTS)
        return np.asarray((near / near.sum() + 1 / len(near)) / 2)


class _CrossSearch:
    def __init__(self, entries: Entries, rows: Indices, columns: Indices, accuracy: float) -> None:
        self._entries, self._accuracy = entries, accuracy
        self._random = np.random.default_rng([rows[0], columns[0]])
        self._rows, self._columns = _Side(entries.rows, rows), _Side(entries.columns, columns)
        self._chances = self._rows.chances(self._columns), self._columns.chances(self._rows)
        self._left = np.zeros((len(rows), 0), entries.dtype, "F")
        self._right = np.zeros((len(columns), 0), entries.dtype, "F")
        self._square = 0.0  # of the norm of what has been found

    def run(self) -> Factors:
        missing = self._first_columns()
        # Terms that correct earlier ones can take the count past the full rank, but not twice.
        while self._left.shape[1] < 2 * min(len(self._left), len(self._right)):
            if (unexplained := self._extend(missing)) is not None:
                missing = self._missing_columns(_pivots(unexplained, _STEP))[1]
            elif (failed := self._failed_test()) is not None:
                missing = failed
            else:
                break
        factors, size = (self._left, self._right), float(np.sqrt(self._square))
        return truncate(factors, self._rows, self._columns, self._accuracy / _SEARCH_SHARE, size)

    def _first_columns(self) -> Matrix:
        """Near ones and random ones of every sort, from which the block is balanced."""
        rows, columns, chosen = self._rows, self._columns, []
        for sort in np.unique(columns.sorts):
            own = np.flatnonzero(columns.sorts == sort)
            chosen += [own[self._chances[1][own].argmax()], *self._random.choice(own, 2)]
        places, values = self._missing_columns(np.array(chosen))
        balance(values, rows, columns, places)
        return np.asarray(values * np.outer(rows.weights, columns.weights[places]))

    def _failed_test(self) -> Matrix | None:
        """Columns that are still missed, or None if random rows and columns find the block done."""
        of_rows, of_columns = (self._random.choice(len(p), _TESTS, p=p) for p in self._chances)
        rows, across = self._missing_rows(of_rows)
        columns, down = self._missing_columns(of_columns)
        estimates = [
            np.mean(np.linalg.norm(values, axis=1) ** 2 / chances[places])
            for values, places, chances in zip(
                (across, down.T), (rows, columns), self._chances, strict=True
            )
        ]
        if np.mean(estimates) <= self._accuracy**2 * self._square:
            return None
        missing = np.hstack([down, self._missing_columns(_pivots(across, _STEP))[1]])
        return missing if np.linalg.norm(missing, axis=0).max() > self._least() else None

    def _missing_columns(self, chosen: Indices) -> tuple[Indices, Matrix]:
        """The columns of the chosen ones' functions, and what the product lacks of them."""
        chosen = self._columns.with_siblings(chosen)
        values = self._entries.rectangle(self._rows.members, self._columns.members[chosen])
        values *= np.outer(self._columns.weights[chosen], self._rows.weights).T
        add_product(values, self._left, self._right[chosen].T, -1.0)
        return chosen, values

    def _missing_rows(self, chosen: Indices) -> tuple[Indices, Matrix]:
        chosen = self._rows.with_siblings(chosen)
        values = self._entries.rectangle(self._rows.members[chosen], self._columns.members)
        values *= np.outer(self._columns.weights, self._rows.weights[chosen]).T
        add_product(values, self._left[chosen], self._right.T, -1.0)
        return chosen, values

    def _least(self) -> float:
        """A column holds only its share of the error that the whole block may have."""
        return float(self._accuracy * np.sqrt(self._square / len(self._right)))

    def _extend(self, missing: Matrix) -> Matrix | None:
        """Take in the directions of some missing columns. Returns rows that show which columns to
        take next, or None if no direction was strong enough."""
        basis, triangle, _ = scipy.linalg.qr(missing, mode="economic", pivoting=True)
        strengths = np.abs(triangle.diagonal())
        basis = basis[:, strengths > max(0.9 * self._least(), self._accuracy * strengths[0])]
        if not basis.shape[1]:
            return None
        wanted = _pivots(basis.T, basis.shape[1])
        chosen, values = self._missing_rows(self._rows.enough(wanted, basis))
        right = product(values.T, np.linalg.pinv(basis[chosen]).T)
        add_product(values, basis[chosen], right.T, -1.0)
        overlap = product(self._left.T, basis.conj()) * product(self._right.T, right.conj())
        self._square = abs(self._square + 2 * overlap.sum().real + np.linalg.norm(right) ** 2)
        self._left = np.vstack([self._left.T, basis.T]).T
        self._right = np.vstack([self._right.T, right.T]).T
        # With no rows to spare nothing is left over, and the new terms must point the way.
        return values if len(values) >= 1.5 * basis.shape[1] else right.T


def _pivots(wide: Matrix, count: int) -> Indices:
    """At most `count` columns that best span the others."""
    order = scipy.linalg.qr(wide, mode="r", pivoting=True, check_finite=False)[1]
    return np.asarray(order[: min(count, len(wide))])
