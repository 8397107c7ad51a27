"""The few functions on a curve whose tests of a family of waves tell those of all the others."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mpifsc.arrays import Floats, Indices

# Under this share of its largest entry, a Gram matrix holds only rounding errors.
_ROUNDING = 1e-15


def skeleton(
    waves: Floats, scale: Floats, weights: Floats, accuracy: float
) -> tuple[Floats, Indices]:
    """Q (n, r) and rows (r,) for which `waves` (n, D) ≈ Q @ (scale · waves)[rows].

    scale: (n,) the factors on the rows that make them alike.
    weights: (D,) from 0 to 1. A wave errs by about `accuracy` of its length, over its weight.
    """
    levelled = waves * scale[:, None]
    lengths = np.sqrt(np.einsum("ij,ij->j", levelled, levelled))
    levelled *= weights / np.where(lengths > 0, lengths, 1)
    gram = levelled @ levelled.T
    least = max(accuracy**2, _ROUNDING * gram.diagonal().max())
    lower, pivots, rank, _ = lapack.dpstrf(gram.T, least, lower=True, overwrite_a=True)
    # Waves that miss a curve altogether still get a row, so that no matrix is empty.
    rows, others = (pivots[:rank] - 1, pivots[rank:] - 1) if rank else (np.zeros(1, int), [])
    basis = np.zeros((len(waves), len(rows)))
    basis[rows] = np.eye(len(rows))
    if len(others):
        basis[others] = solve_triangular(
            lower[:rank, :rank], lower[rank:, :rank].T, "T", lower=True, check_finite=False
        ).T
    return basis / scale[:, None], rows
