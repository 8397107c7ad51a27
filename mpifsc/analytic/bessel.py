"""Bessel functions as ratios and logarithms, which neither overflow nor lose a weak loss."""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.arrays import Complexes
from mpifsc.errors import SolverError

_LONGEST_RECURRENCE = 2_000_000


def radiating_order(size: float) -> int:
    """The multipole order beyond which a body of kR = `size` radiates nothing."""
    return int(size + 8 * size ** (1 / 3)) + 8


def regular_slopes(z_squared: ArrayLike, order: int, *, spherical: bool) -> Complexes:
    """z f'/f for n = 0..order on the first axis, where f is z j_n(z), or J_n(z) if not spherical.

    The recurrence runs downward in z², so the imaginary part keeps its relative accuracy.
    """
    squares = np.asarray(z_squared, complex)
    z = np.sqrt(squares)
    size, decay = np.abs(z), np.maximum(np.abs(z.imag), 1e-30)
    # The starting error dies beyond the turning point n = |z|, and much sooner in a metal.
    beyond = np.maximum(size, order) + 8 * np.cbrt(size)
    start = int(np.max(np.minimum(beyond, np.sqrt(order**2 + 80 * size**2 / decay)))) + 20
    if start > _LONGEST_RECURRENCE:
        raise SolverError("the body is too many wavelengths across for a multipole series")
    square = complex(squares) if squares.ndim == 0 else squares
    shift = 0 if spherical else 1
    slopes = np.empty((order + 1, *squares.shape), complex)
    slope = start + 1 + 0 * square
    for n in range(start, 0, -1):
        slope = n - shift - square / (slope + n)
        if n <= order + 1:
            slopes[n - 1] = slope
    return slopes


def outgoing_waves(z: complex, order: int) -> tuple[Complexes, Complexes]:
    """z ξ'/ξ and log ξ for n = 0..order, where ξ = z h_n(z) and Im z ≥ 0."""
    slopes, logs = [1j * z], [1j * (z - math.pi / 2)]
    for n in range(1, order + 1):
        ratio = n - slopes[-1]
        slopes.append(z * z / ratio - n)
        logs.append(logs[-1] + cmath.log(ratio / z))
    return np.array(slopes), np.array(logs)


def decaying_root(square: ArrayLike) -> Complexes:
    """The square root with Im ≥ 0."""
    root = np.sqrt(np.asarray(square, complex))
    return np.where(root.imag < 0, -root, root)
