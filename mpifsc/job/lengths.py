"""Lengths from the job's unit to µm."""

from mpifsc.constants import MICRONS_PER_UNIT


def in_microns(length: float, unit: str, scale: float = 1.0) -> float:
    """A `length` in `unit`, times `scale`.

    The rounding error of the change is dropped, so that 500 nm and 0.5 µm give one mesh.
    """
    return float(f"{length * (MICRONS_PER_UNIT[unit] * scale):.15g}")
