"""Checking the arguments of the exact solutions, and applying a solution to arrays of them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpifsc.arrays import Complexes, Floats
from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError, SolverError


def positive(name: str, value: ArrayLike) -> Floats:
    array = _numbers(name, value)
    if np.any(array.imag != 0) or np.any(array.real <= 0):
        raise InputError(f"{name} must be real and positive")
    return array.real


def passive(name: str, value: ArrayLike) -> Complexes:
    array = _numbers(name, value)
    if np.any(array.imag < 0):
        raise InputError(
            f"{name} has a negative imaginary part, which is gain: time goes as exp(-iωt) here"
        )
    # Every solution is continuous at zero, where its formula divides by zero.
    return np.where(array == 0, 1e-30, array)


def two_materials(
    epsilon: ArrayLike, mu: ArrayLike, other_epsilon: ArrayLike | None, other_mu: ArrayLike | None
) -> list[Complexes]:
    """The four, checked. What is None for the second body is as for the first."""
    return [
        passive("epsilon", epsilon),
        passive("mu", mu),
        passive("other_epsilon", epsilon if other_epsilon is None else other_epsilon),
        passive("other_mu", mu if other_mu is None else other_mu),
    ]


def in_medium(omega: ArrayLike, epsilon_medium: ArrayLike) -> tuple[Floats, Floats]:
    """The wavenumber (1/µm) in the surrounding medium, and its checked permittivity."""
    omega, medium = positive("omega", omega), positive("epsilon_medium", epsilon_medium)
    omega, medium = broadcast(omega, medium)
    return omega * np.sqrt(medium) / C_UM_PER_S, medium


def broadcast(*arrays: NDArray) -> list[NDArray]:
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(sorted({str(array.shape) for array in arrays if array.ndim}))
        raise InputError(f"arguments of shapes {shapes} do not broadcast") from None


def evaluate(solution: Callable[..., object], *arrays: NDArray, outputs: int = 1) -> Floats:
    """`solution` of each element of the broadcast arrays; its outputs lie along the first axis."""
    columns = broadcast(*arrays)
    rows = zip(*(column.ravel().tolist() for column in columns), strict=True)
    values = np.array([solution(*row) for row in rows], float).reshape(-1, outputs)
    if not np.all(np.isfinite(values)):
        raise SolverError("the exact solution overflowed for these sizes and materials")
    return values.T.reshape(outputs, *columns[0].shape)


def _numbers(name: str, value: ArrayLike) -> Complexes:
    try:
        array = np.asarray(value, complex)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers") from None
    if not np.all(np.isfinite(array)):
        raise InputError(f"{name} must be finite")
    return array
