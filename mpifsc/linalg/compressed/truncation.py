"""Blocks of low rank, left · rightᵀ, truncated in a norm that suits the loop-star basis.

The entries of stars are far smaller than those of loops, or far larger, yet they matter as much. So
the sorts of unknown are first balanced. And the coefficients of a smooth current are large and
nearly linear across a cluster, and cancel between leaves. So errors on those count many times over.
"""

import numpy as np
import scipy.linalg

from mpifsc.arrays import Floats, Indices, Matrix
from mpifsc.linalg.compressed.entries import Unknowns

Factors = tuple[Matrix, Matrix]

# Ranks are a few times this, so that little work is wasted past the last term.
_COLUMNS_TO_A_STEP = 24
# Sweeps over the rows and the columns. More would only chase sorts that do not couple.
_BALANCING_SWEEPS = 3
# On linear coefficients. It cut the error between two cubes a thousandfold, for 4% more terms.
_EMPHASIS = 10.0
# A flat cluster has no extent along its normal, beyond this share that rounding leaves.
_FLAT = 1e-6
# From this accuracy up, a block is truncated in single precision, which is twice as fast.
_SINGLE_FROM = 3e-5


class Cluster:
    """The rows or the columns of a block, and the `weights` that balance them."""

    def __init__(self, unknowns: Unknowns, members: Indices) -> None:
        self.members, self.sorts = members, unknowns.sort[members]
        self.points = unknowns.supports[members].mean(axis=1)
        self.weights = np.ones(len(members))
        self._scale = unknowns.scale[members]

    def smooth(self) -> Floats:
        """Orthonormal columns: the coefficients that are linear in space on each sort."""
        offsets = self.points - self.points.mean(axis=0)
        linear = np.column_stack([np.ones(len(offsets)), offsets / (np.abs(offsets).max() or 1.0)])
        linear /= (self._scale * self.weights)[:, None]
        columns = np.hstack([linear * (self.sorts == s)[:, None] for s in np.unique(self.sorts)])
        sizes = np.linalg.norm(columns[:, ::4], axis=0).repeat(4)
        squares, turn = np.linalg.eigh((columns / sizes).T @ (columns / sizes))
        kept = squares > _FLAT
        return np.asarray(columns / sizes @ (turn[:, kept] / np.sqrt(squares[kept])))


def balance(sample: Matrix, rows: Cluster, columns: Cluster, places: Indices | slice) -> None:
    """Set the weights under which all sorts are alike in a block's columns at some `places`."""
    of_rows = np.eye(rows.sorts.max() + 1)[rows.sorts]
    of_columns = np.eye(columns.sorts.max() + 1)[columns.sorts[places]]
    counts = np.maximum(np.outer(of_rows.sum(axis=0), of_columns.sum(axis=0)), 1)
    squares = of_rows.T @ (sample * sample.conj()).real @ of_columns / counts
    left, right = np.ones(len(squares)), np.ones(squares.shape[1])
    for _ in range(_BALANCING_SWEEPS):
        left = _inverses(squares @ right)
        right = _inverses(left @ squares)
    rows.weights, columns.weights = np.sqrt(left)[rows.sorts], np.sqrt(right)[columns.sorts]


def _inverses(sizes: Floats) -> Floats:
    """A sort of which nothing was seen is taken to be as large as the largest."""
    return np.asarray(1 / np.where(sizes > 0, sizes, sizes.max() or 1.0))


def compress(block: Matrix, rows: Cluster, columns: Cluster, accuracy: float) -> Factors:
    """The factors of a block that is known whole, to a relative accuracy in the Frobenius norm."""
    balance(block, rows, columns, slice(None))
    rest = _rounded(block * np.outer(columns.weights, rows.weights).T, accuracy)
    allowed, random = accuracy * _norm(rest), np.random.default_rng(0)
    smooth = rows.smooth(), columns.smooth()
    _emphasise(rest, smooth[0], _EMPHASIS)
    _emphasise(rest.T, smooth[1], _EMPHASIS)
    left, right = [rest[:, :0]], [rest.T[:, :0]]
    gemm = scipy.linalg.get_blas_funcs("gemm", [rest])
    for _ in range(0, min(block.shape), _COLUMNS_TO_A_STEP):
        if _norm(rest) <= allowed / 2:
            break
        mix = random.uniform(-1, 1, (rest.shape[1], _COLUMNS_TO_A_STEP)).astype(rest.dtype)
        left.append(_qr(rest @ mix)[0])
        right.append(rest.T @ left[-1].conj())
        rest = gemm(-1.0, left[-1], right[-1], 1.0, rest, trans_b=True, overwrite_c=True)
    factors = _fewest(np.hstack(left), np.hstack(right), allowed)
    return _restored(factors, (rows, columns), smooth)


def truncate(
    factors: Factors, rows: Cluster, columns: Cluster, accuracy: float, size: float
) -> Factors:
    """Fewer terms for a balanced block whose norm is `size`, with the weights taken out."""
    smooth = rows.smooth(), columns.smooth()
    left, right = (_rounded(factor, accuracy) for factor in factors)
    if left.shape[1]:
        _emphasise(left, smooth[0], _EMPHASIS)
        _emphasise(right, smooth[1], _EMPHASIS)
        left, triangle = _qr(left)
        right = right @ triangle.T
    return _restored(_fewest(left, right, accuracy * size), (rows, columns), smooth)


def _rounded(balanced: Matrix, accuracy: float) -> Matrix:
    """Column-major, in the least precision that serves."""
    single = np.complex64 if np.iscomplexobj(balanced) else np.float32
    return np.asfortranarray(balanced, single if accuracy >= _SINGLE_FROM else None)


def _norm(matrix: Matrix) -> float:
    values = matrix.ravel("K")
    return float(np.sqrt(np.vdot(values, values).real))


def _emphasise(tall: Matrix, smooth: Floats, factor: float) -> None:
    """Multiply in place what lies along the orthonormal columns."""
    smooth = smooth.astype(tall.dtype)
    added = smooth.T @ tall * (factor - 1)
    tall += (added.T @ smooth.T).T if tall.flags.f_contiguous else smooth @ added


def _restored(
    factors: Factors, clusters: tuple[Cluster, Cluster], smooth: tuple[Floats, Floats]
) -> Factors:
    for factor, linear in zip(factors, smooth, strict=True):
        _emphasise(factor, linear, 1 / _EMPHASIS)
    left, right = (f / c.weights[:, None] for f, c in zip(factors, clusters, strict=True))
    # Factors of one size stay within the range of single precision.
    ratio = np.sqrt(_norm(left) / _norm(right)) if left.size else 1.0
    return left / ratio, right * ratio


def _fewest(left: Matrix, right: Matrix, allowed: float) -> Factors:
    """`left` has orthonormal columns."""
    if not left.shape[1]:
        return left, right
    if np.finfo(right.dtype).bits == 32:
        # In double precision a Gram matrix shows all that single precision holds, and is quicker.
        wide = right.astype(np.result_type(right, float))
        squares, turn = np.linalg.eigh(wide.conj().T @ wide)
    else:
        # Divide and conquer now and then fails to converge.
        _, values, turn = scipy.linalg.svd(_qr(right)[1], False, lapack_driver="gesvd")
        squares, turn = values[::-1] ** 2, turn[::-1].conj().T
    turn = turn[:, np.cumsum(squares) > allowed**2].astype(right.dtype)
    return left @ turn.conj(), right @ turn


def _qr(tall: Matrix) -> Factors:
    basis, triangle = scipy.linalg.qr(tall, mode="economic", check_finite=False)
    return basis, triangle
