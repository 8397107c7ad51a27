"""Warnings about materials that are valid, but unlikely to give what a job is after."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from scipy.integrate import trapezoid

from mpifsc.arrays import Floats
from mpifsc.constants import BOLTZMANN, HBAR
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.checks import EXTRAPOLATE, RANGE_SLACK, describe_material, responses
from mpifsc.materials.library import builtin
from mpifsc.materials.units import describe_wavelength, describe_wavelengths, to_omega

# A smaller share of the thermal spectrum is within the accuracy of default meshes.
_NEGLIGIBLE_SHARE = 0.01
# ħω/kT: all but a billionth of a black body's power lies between these.
_THERMAL_SPAN = (1e-3, 40.0)
_SAMPLES = 2000
# A table this many times beyond the thermal peak more likely has a wrong unit than a short range.
_SUSPICIOUS_RATIO = 300
_PEAK = 2.82  # ħω/kT at the maximum of a black body's spectrum


class MadeOfMaterial(Protocol):
    """A body or a layer."""

    @property
    def name(self) -> str:
        """As the job calls it."""

    @property
    def material(self) -> Material | Sheet:
        """What it is made of."""

    @property
    def temperature(self) -> float | None:
        """In kelvin, if the job gives one."""


def material_warnings(
    bodies: Sequence[MadeOfMaterial],
    layers: Sequence[MadeOfMaterial],
    medium: Material,
    environment_temperature: float,
    omegas: Floats | None,
    omega_range: tuple[float, float] | None = None,
) -> list[str]:
    """What a user should know about a job's materials before it is solved, each with its cure.

    layers: from the top; the last is the half-space.
    omegas: the listed frequencies (rad/s), which have passed `check_material`; or None for an
        integral over the thermal spectrum, within `omega_range` if that is given.
    """
    parts = [("body", body) for body in bodies] + [("layer", layer) for layer in layers]
    materials = dict.fromkeys([*(part.material for _, part in parts), medium])
    temperatures = [environment_temperature]
    temperatures += [part.temperature for _, part in parts if part.temperature is not None]
    band = _ThermalBand(max(temperatures), omega_range) if omegas is None else _ListedBand(omegas)
    found = []
    for material in materials:
        remarks = [*material.notes, *band.gaps_in_table(material), *_beyond_model(material, band)]
        found += [f"{describe_material(material)}: {remark}" for remark in remarks]
    for kind, part in parts:
        # Waves never come back from a lossless half-space, so it is a reservoir all the same.
        is_reservoir = bool(layers) and part is layers[-1]
        remarks = [*_at_other_temperature(part)]
        if not is_reservoir:
            remarks += _without_loss(part, band.samples(part.material), min(temperatures))
        found += [f"{kind} {part.name!r} {remark}" for remark in remarks]
    return found


def model_warnings(material: Material | Sheet, omegas: Floats) -> list[str]:
    """A warning if any of `omegas` (rad/s) lies outside the range of the material's model."""
    return list(_beyond_model(material, _ListedBand(omegas)))


class _ListedBand:
    """The frequencies of a job with a spectrum."""

    def __init__(self, omegas: Floats) -> None:
        self._omegas = omegas

    def samples(self, material: Material | Sheet) -> Floats:
        return self._omegas

    def gaps_in_table(self, material: Material | Sheet) -> Iterator[str]:
        yield from ()  # A listed frequency outside a table is refused.

    def use_above(self, omega: float) -> str:
        highest = float(self._omegas.max())
        if highest <= omega * (1 + RANGE_SLACK):
            return ""
        return f"it is used at {describe_wavelength(highest)}"


class _ThermalBand:
    """The spectrum of a black body at the job's highest temperature."""

    def __init__(self, temperature: float, omega_range: tuple[float, float] | None) -> None:
        self._temperature = temperature
        self._thermal_omega = BOLTZMANN * temperature / HBAR
        low, high = omega_range or (0.0, np.inf)
        first, last = (self._thermal_omega * end for end in _THERMAL_SPAN)
        overlaps = max(low, first) < min(high, last)
        self._range = (max(low, first), min(high, last)) if overlaps else (low, high)
        self._spectrum = f"a {temperature:g} K black body's spectrum"
        if omega_range:
            self._spectrum += " within integral.omega_range"

    def samples(self, material: Material | Sheet) -> Floats:
        return self._between(*material.frequency_range())

    def gaps_in_table(self, material: Material | Sheet) -> Iterator[str]:
        low, high = material.frequency_range()
        share = self._share(low, high)
        if share >= 1 - _NEGLIGIBLE_SHARE or (low, high) == (0, np.inf):
            return
        peak = _PEAK * self._thermal_omega
        far = not low / _SUSPICIOUS_RATIO < peak < high * _SUSPICIOUS_RATIO
        yield (
            f"its table runs from {describe_wavelengths(low, high)}, which covers "
            f"{_percentage(share)} of {self._spectrum}, and the integral leaves out the rest; "
            f"{'check the unit of the table, ' if far else ''}use a wider table, or set "
            f"{EXTRAPOLATE} in the material"
        )

    def use_above(self, omega: float) -> str:
        share = self._share(omega, np.inf)
        if share <= _NEGLIGIBLE_SHARE:
            return ""
        return f"{_percentage(share)} of {self._spectrum} lies below that"

    def _between(self, low: float, high: float) -> Floats:
        low, high = max(low, self._range[0]), min(high, self._range[1])
        return np.geomspace(low, high, _SAMPLES) if 0 < low < high < np.inf else np.empty(0)

    def _share(self, low: float, high: float) -> float:
        whole = self._power(0.0, np.inf)
        return self._power(low, high) / whole if whole > 0 else float(low == 0)

    def _power(self, low: float, high: float) -> float:
        x = self._between(low, high) / self._thermal_omega
        return float(trapezoid(x**3 * np.exp(-x) / -np.expm1(-x), x))


def _beyond_model(material: Material | Sheet, band: _ListedBand | _ThermalBand) -> Iterator[str]:
    validity = material.validity
    if validity and (use := band.use_above(float(to_omega(validity.shortest_wavelength, "um")))):
        yield (
            f"the model {validity.reason}, so it is meant for wavelengths above about "
            f"{validity.shortest_wavelength:g} µm, but {use}; instead, {validity.cure}"
        )


def _at_other_temperature(part: MadeOfMaterial) -> Iterator[str]:
    validity = part.material.validity
    # 0 K only says that something does not emit.
    if validity and part.temperature:
        low, high = validity.temperatures
        if not low <= part.temperature <= high:
            yield (
                f"is at {part.temperature:g} K, but the model of {describe_material(part.material)}"
                f" is meant for {low:g} to {high:g} K; instead, {validity.cure}"
            )


def _without_loss(part: MadeOfMaterial, omegas: Floats, coldest: float) -> Iterator[str]:
    material = part.material
    label = describe_material(material)
    is_heated = part.temperature is not None and part.temperature > coldest
    effect = "neither emits nor absorbs"
    if is_heated:
        effect = f"is at {part.temperature:g} K but cannot emit"
    if isinstance(material, Sheet):
        if is_heated and not material.conductance(omegas).real.any():
            yield f"{effect}: its conductance has no real part; give it one"
    elif material.is_perfect_conductor:
        if is_heated:
            yield f"{effect}: {label} is a perfect conductor; use a real metal, such as gold"
    elif omegas.size and any(values.imag.any() for values in responses(material, omegas).values()):
        return
    elif material.lacks_loss:
        yield f"{effect}: the table of {label} has no k or Im ε; use one that gives the loss"
    elif is_heated and omegas.size and material is not builtin("vacuum"):
        yield f"{effect}: {label} has no loss at the job's frequencies; give it Im ε > 0 or k > 0"


def _percentage(share: float) -> str:
    if share < 0.001:
        return "practically none"
    return f"{share:.1%}" if share < 0.1 or 0.98 < share < 0.9995 else f"{share:.0%}"
