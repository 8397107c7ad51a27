"""The frequencies, directions and points at which a job asks for results."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.errors import InputError
from mpifsc.job.messages import located
from mpifsc.job.paths import input_path
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.outputs import FieldsSpec, PatternSpec, SpectrumSpec
from mpifsc.job.schema.values import series_values
from mpifsc.limits import MAX_FREQUENCIES
from mpifsc.materials.units import describe_omega, parse_unit, to_omega

# Frequencies this close are one frequency, written twice or in two units.
_SAME_FREQUENCY = 1e-12
_OMEGA_RANGE = (1e3, 1e20)


def frequencies(
    spec: JobSpec, folder: Path, warn: Callable[[str], None] = warnings.warn
) -> tuple[Floats | None, Floats | None]:
    """Those of the spectrum and those of the outputs, sorted. A spectrum includes the latter.

    `warn` is told of whatever a file of frequencies holds that is not used.
    """
    omegas = chosen = None
    if spec.spectrum is not None:
        with located("spectrum"):
            omegas = _checked(_spectrum(spec.spectrum, spec.length_unit, folder, warn))
    with located("outputs"):
        if spec.outputs.omega is not None:
            chosen = _checked(series_values(spec.outputs.omega))
        elif spec.outputs.wavelength is not None:
            chosen = _checked(to_omega(series_values(spec.outputs.wavelength), spec.length_unit))
    if omegas is not None and chosen is not None:
        above = np.searchsorted(omegas, chosen * (1 - _SAME_FREQUENCY))
        nearest = omegas[np.minimum(above, len(omegas) - 1)]
        chosen = np.unique(np.where(abs(nearest / chosen - 1) <= _SAME_FREQUENCY, nearest, chosen))
        omegas = np.union1d(omegas, chosen)
    return omegas, chosen


def _spectrum(
    spec: SpectrumSpec, length_unit: str, folder: Path, warn: Callable[[str], None]
) -> Floats:
    if spec.file is not None:
        from mpifsc.materials.tables.frequency_lists import read_frequency_list

        return read_frequency_list(input_path(folder, spec.file), spec.unit, warn)
    if spec.values is not None:
        return to_omega(series_values(spec.values), str(spec.unit))
    key, series = ("omega", spec.omega) if spec.omega else ("wavelength", spec.wavelength)
    unit = parse_unit(spec.unit or ("rad/s" if spec.omega else length_unit))
    if unit.quantity != ("angular frequency" if spec.omega else "wavelength"):
        raise InputError(f"{unit.name} is not a unit of {key}; write values instead of {key}")
    return to_omega(series_values(series or []), unit.name)


def _checked(values: Floats) -> Floats:
    omegas = np.sort(values)
    if len(omegas) > MAX_FREQUENCIES:
        raise InputError(f"{len(omegas)} frequencies; the limit is {MAX_FREQUENCIES}")
    require_plausible(omegas)
    return omegas[np.diff(omegas, prepend=0) > _SAME_FREQUENCY * omegas]


def require_plausible(omegas: Floats) -> None:
    """Numbers in eV, THz or SCUFF-EM's unit, read as rad/s, would give a plausible wrong Φ."""
    low, high = _OMEGA_RANGE
    if (outside := omegas[(omegas < low) | (omegas > high)]).size:
        raise InputError(
            f"{describe_omega(outside[0])} is outside the range from {low:g} to {high:g} rad/s; "
            "omega is in rad/s and wavelength in the job's length_unit, and [spectrum] takes "
            'other units as values = [...] with unit = "eV", "THz", "1/cm" or "c/um"'
        )


def directions(
    spec: PatternSpec | None, upwards: bool = False
) -> tuple[Floats | None, Floats | None]:
    """(D, 2) angles in radians, θ varying slowest, and their solid angles if they form a grid.

    A grid covers the sphere, or if `upwards` the half of it that lies above layers.
    """
    if spec is None:
        return None, None
    if spec.directions is not None:
        return np.radians(spec.directions), None
    cosines, weights = np.polynomial.legendre.leggauss(spec.polar)
    if upwards:
        cosines, weights = (cosines + 1) / 2, weights / 2
    step = 2 * np.pi / spec.azimuthal
    grid = np.meshgrid(np.arccos(cosines[::-1]), step * np.arange(spec.azimuthal), indexing="ij")
    return np.stack(grid, axis=-1).reshape(-1, 2), np.repeat(step * weights, spec.azimuthal)


def points(
    spec: FieldsSpec | None, length_unit: str
) -> tuple[Floats | None, tuple[int, int] | None]:
    """(P, 3) points in µm, u varying slowest, and their counts along u and v if on a plane."""
    if spec is None:
        return None, None
    unit = MICRONS_PER_UNIT[length_unit]
    if spec.plane is None:
        return unit * np.array(spec.points, dtype=float), None
    along_u, along_v = spec.plane.counts
    u = np.linspace(0, 1, along_u)[:, None, None] * np.array(spec.plane.u)
    v = np.linspace(0, 1, along_v)[None, :, None] * np.array(spec.plane.v)
    return unit * (np.array(spec.plane.origin) + u + v).reshape(-1, 3), (along_u, along_v)
