"""Lengths as people read them: in the job's unit, and without needless exponents."""

from collections.abc import Iterable

import numpy as np

from mpifsc.constants import MICRONS_PER_UNIT

# Between these sizes a number is written out.
_PLAIN = (1e-4, 1e7)


def describe_number(value: float, digits: int = 3) -> str:
    """`value` to so many significant digits, such as "1,200" or "0.035"."""
    rounded = float(f"{value:.{digits}g}")
    if not _PLAIN[0] <= abs(rounded) < _PLAIN[1]:
        return f"{rounded + 0.0:.{digits}g}"
    return f"{rounded:,.15g}"


def describe_length(microns: float, unit: str = "um", digits: int = 3) -> str:
    """A length given in µm, written in the job's `unit`, such as "250 nm"."""
    return f"{describe_number(microns / MICRONS_PER_UNIT[unit], digits)} {_symbol(unit)}"


def describe_place(microns: Iterable[float], unit: str = "um") -> str:
    """A point given in µm, written in the job's `unit`, such as "(0, 0, 250) nm"."""
    point = np.array(list(microns)) / MICRONS_PER_UNIT[unit]
    point[abs(point) <= 1e-12 * abs(point).max()] = 0
    return f"({', '.join(f'{x:.6g}' for x in point)}) {_symbol(unit)}"


def _symbol(unit: str) -> str:
    return "µm" if unit == "um" else unit
