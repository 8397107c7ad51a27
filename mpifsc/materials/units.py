"""Spectral units: wavelength, wavenumber, photon energy and frequency."""

import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants

from mpifsc.arrays import Floats
from mpifsc.constants import C_UM_PER_S, HBAR
from mpifsc.errors import InputError
from mpifsc.text import shorten


@dataclass(frozen=True)
class Unit:
    """ω is `factor` over a wavelength, and `factor` times any other quantity."""

    name: str
    quantity: str
    factor: float

    def is_same(self, other: "Unit") -> bool:
        """Whether a number means the same frequency in both units."""
        return self.quantity == other.quantity and math.isclose(self.factor, other.factor)


_TURN = 2 * math.pi
_LONGEST_UNIT = 100
_MICRONS = {"angstrom": 1e-4, "nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12, "PHz": 1e15}
_VOLTS = {"meV": 1e-3, "eV": 1.0, "keV": 1e3}
_ALL = [
    *(Unit(name, "wavelength", _TURN * C_UM_PER_S / size) for name, size in _MICRONS.items()),
    Unit("1/cm", "wavenumber", _TURN * C_UM_PER_S * 1e-4),
    *(Unit(name, "energy", size * constants.e / HBAR) for name, size in _VOLTS.items()),
    *(Unit(name, "frequency", _TURN * size) for name, size in _HERTZ.items()),
    Unit("rad/s", "angular frequency", 1.0),
    Unit("c/um", "angular frequency", C_UM_PER_S),
]
UNITS = {unit.name: unit for unit in _ALL}

# The units that may follow a power of ten.
_SCALED = ("rad/s", "Hz", "m")
_SPELLINGS = {
    "angstrom": r"å|ångstr[oö]ms?|angstroms?",
    "nm": r"nanomet(er|re)s?|нм",
    "um": r"microns?|micromet(er|re)s?|mkm|мкм|mum",
    "mm": r"millimet(er|re)s?",
    "cm": r"centimet(er|re)s?",
    "m": r"met(er|re)s?",
    "1/cm": r"cm-1|/cm|invcm|percm",
    "eV": r"electronvolts?",
    "Hz": r"hertz",
    "rad/s": r"rads-1|rads|rad\.s-1|rad/sec|radians?/s(ec(ond)?)?|radpers",
}


def find_unit(text: str) -> Unit | None:
    """The unit that `text` spells, or None."""
    if len(text) > _LONGEST_UNIT:
        return None
    # Normalising turns 10¹⁴ into 1014, so the power is marked first.
    plain = unicodedata.normalize("NFKC", re.sub("10(?=[⁰¹²³⁴-⁹⁻])", "10^", text))
    plain = re.sub(r"[\s{}$*·_()]", "", plain.replace("−", "-").replace("\\mu", "u"))
    if scaled := re.fullmatch(r"[x×]?(?:1[eE]|10\^)([-+]?[0-9]{1,2})(\D.*)", plain):
        base, power = find_unit(scaled[2]), int(scaled[1])
        if base is None or base.name not in _SCALED:
            return None
        scale = 10.0 ** (-power if base.quantity == "wavelength" else power)
        return Unit(f"1e{power} {base.name}", base.quantity, base.factor * scale)
    plain = plain.replace("^", "")
    # Only their case tells these from meV and MHz.
    if plain in ("MeV", "mHz"):
        return None
    plain = plain.casefold().replace("μ", "u")
    for name, unit in UNITS.items():
        if plain == name.casefold() or re.fullmatch(_SPELLINGS.get(name, "(?!)"), plain):
            return unit
    return None


def parse_unit(text: str) -> Unit:
    """The unit that `text` spells. Raises InputError."""
    if not isinstance(text, str):
        raise InputError(f"a unit must be text, such as 'um', not {type(text).__name__}")
    unit = find_unit(text)
    if unit is None:
        # Units that look alike differ by orders of magnitude, so none is offered as a guess.
        raise InputError(f"unknown unit {shorten(text)}; choose from {', '.join(UNITS)}")
    return unit


def to_omega(values: ArrayLike, unit: str) -> Floats:
    """Angular frequencies (rad/s) from positive values in `unit`. Wavelengths are in vacuum."""
    found = parse_unit(unit)
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"each {found.quantity} must be a real number") from None
    with np.errstate(all="ignore"):
        omegas = (
            found.factor / numbers if found.quantity == "wavelength" else found.factor * numbers
        )
    bad = ~(np.isfinite(omegas) & (omegas > 0))
    if bad.any():
        value = numbers[bad].flat[0]
        raise InputError(f"the {found.quantity} {value:g} {found.name} is not positive and finite")
    return np.asarray(omegas)


def from_omega(omegas: ArrayLike, unit: str) -> Floats:
    """Values in `unit` from angular frequencies (rad/s), in their shape."""
    found = parse_unit(unit)
    values = np.asarray(omegas, dtype=float)
    return found.factor / values if found.quantity == "wavelength" else values / found.factor


def describe_wavelength(omega: float) -> str:
    """The vacuum wavelength of `omega` (rad/s), as messages give it."""
    return f"{_TURN * C_UM_PER_S / omega:.4g} µm"


def describe_wavelengths(low: float, high: float) -> str:
    """The vacuum wavelengths of a range of frequencies (rad/s), as messages give them."""
    return f"{describe_wavelength(high).removesuffix(' µm')} to {describe_wavelength(low)}"


def describe_omega(omega: float) -> str:
    """A frequency as messages give it."""
    if not 0 < omega < math.inf:
        return f"{omega:g} rad/s"
    return f"{omega:.6g} rad/s (λ = {_TURN * C_UM_PER_S / omega:.6g} µm)"
