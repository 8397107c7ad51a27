"""Orthonormal bases of tall matrices. Everything that takes a group is collective."""

import numpy as np
import scipy.linalg

from mpifsc.arrays import Floats, Matrix
from mpifsc.linalg.blas import add_product, adjoint_product, product
from mpifsc.linalg.group import Group
from mpifsc.linalg.rows import Rows

Seed = int | tuple[int, ...]

# A Gram matrix shows directions down to this share of its strongest.
_GRAM_RANGE = 1e-6


def noise(rows: int, columns: int, seed: Seed, first_row: int = 0) -> Matrix:
    """Some rows of an endless matrix of complex numbers of unit variance."""
    stream = np.random.PCG64(seed).advance(2 * columns * first_row)
    parts = np.random.Generator(stream).uniform(-(1.5**0.5), 1.5**0.5, (rows, 2 * columns))
    return parts.view(complex)


def own_noise(rows: Rows, columns: int, seed: Seed) -> Matrix:
    """This rank's rows of `noise`, which is thus the same however they are shared out."""
    if rows.group.size == 1:
        return noise(rows.size, columns, seed)
    return np.vstack([noise(run.stop - run.start, columns, seed, run.start) for run in rows.runs])


def inner(group: Group, left: Matrix, right: Matrix) -> Matrix:
    """left* right, over all ranks."""
    return group.sum(adjoint_product(left, right))


def norm(group: Group, tall: Matrix) -> float:
    """Frobenius's, over all ranks."""
    return float(np.sqrt(group.sum(np.array([np.linalg.norm(tall) ** 2]))[0]))


def spectrum(group: Group, gram: Matrix) -> tuple[Floats, Matrix]:
    """The roots of the eigenvalues of a semidefinite matrix, rising, and its eigenvectors."""
    values, vectors = group.agree(lambda: scipy.linalg.eigh(gram, driver="evd"))
    return np.sqrt(np.maximum(values, 0)), vectors


def new_directions(group: Group, basis: Matrix, candidates: Matrix, threshold: float) -> Matrix:
    """Orthonormal columns that, with `basis`, span the candidates to within `threshold`."""
    found, rest = candidates[:, :0], _without(group, basis, candidates.copy())
    while rest.shape[1]:
        strengths, vectors = spectrum(group, inner(group, rest, rest))
        visible = _GRAM_RANGE * strengths[-1]
        strong = strengths > max(threshold, visible)
        if not strong.any():
            break
        # Scaling up what little was left also scales up its rounding errors along the basis.
        new = product(rest, vectors[:, strong] / strengths[strong])
        new = _without(group, found, _without(group, basis, new))
        lengths, turn = spectrum(group, inner(group, new, new))
        sound = lengths > 0.5
        found = np.hstack([found, product(new, turn[:, sound] / lengths[sound])])
        if threshold >= visible or not sound.any():
            break
        rest = _without(group, found, product(rest, vectors[:, ~strong]))
    return found


def _without(group: Group, basis: Matrix, tall: Matrix) -> Matrix:
    if basis.shape[1] and tall.shape[1]:
        add_product(tall, basis, inner(group, basis, tall), -1.0)
    return tall
