"""Refusing the arguments of public functions by name, before a wrong type fails deep inside."""

import math
import os
import reprlib
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path
from types import UnionType
from typing import Any

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError


def wrong(name: str, expected: str, value: object) -> InputError:
    """The error for an argument `name` whose `value` is not what was `expected`."""
    shown = " ".join(reprlib.repr(value).split())
    return InputError(f"{name} must be {expected}, not {shown}")


def require_instance(kind: type | UnionType, expected: str, **values: object) -> None:
    """Each of `values` must be of `kind`, which `expected` puts into words."""
    for name, value in values.items():
        if not isinstance(value, kind):
            raise wrong(name, expected, value)


def require_switches(**switches: object) -> None:
    """Each must be true or false. Text is not, since "no" would count as true."""
    require_instance(Integral | np.bool_ | None, "True or False", **switches)


def require_counts(**counts: object) -> None:
    """Each must be a positive whole number."""
    for name, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) <= 0:
            raise wrong(name, "a positive whole number", count)


def require_optional_counts(**counts: object) -> None:
    """Each must be a positive whole number, or None."""
    require_counts(**{name: count for name, count in counts.items() if count is not None})


def require_positive(**numbers: object) -> None:
    """Each must be a positive, finite number, or None."""
    for name, number in numbers.items():
        if number is not None and not (isinstance(number, Real) and 0 < float(number) < math.inf):
            raise wrong(name, "a positive number", number)


def require_choice(choices: Sequence[str], **values: object) -> None:
    """Each of `values` must be one of `choices`."""
    for name, value in values.items():
        if not isinstance(value, str) or value not in choices:
            raise wrong(name, " or ".join(map(repr, choices)), value)


def require_communicator(comm: object) -> None:
    """`comm` must be None or an MPI intracommunicator. MPI is not started for None."""
    if comm is not None:
        from mpi4py import MPI

        if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
            raise wrong("comm", "an mpi4py communicator that this rank is in", comm)


def as_path(name: str, value: object, expected: str = "a path") -> Path:
    """The argument `name` as a path."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise wrong(name, expected, value)
    return Path(text)


def as_omegas(name: str, value: Any) -> Floats:
    """The argument `name` as an array, of any shape, of positive frequencies."""
    try:
        array = np.asarray(value)
    except ValueError:  # Rows of different lengths.
        array = np.array(None)
    if array.dtype.kind not in "iuf" or not (np.isfinite(array) & (array > 0)).all():
        raise wrong(name, "positive numbers of rad/s", value)
    return array.astype(float)
