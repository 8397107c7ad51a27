"""Doped silicon at 300 K."""

import math

from scipy import constants

from mpifsc.errors import InputError
from mpifsc.materials.base import Validity
from mpifsc.materials.models import Oscillator, Oscillators

SOURCE = (
    "Drude model of doped silicon at room temperature, after Basu, Lee and Zhang, J. Heat Transfer "
    "132, 023301 (2010), with Masetti's mobilities, partial ionisation and ε∞ = 11.7. It has no "
    "band-gap or lattice absorption, so it is meant for wavelengths above about 2 µm."
)
VALIDITY = Validity(2.0, "has no band-gap or lattice absorption", temperatures=(200.0, 400.0))
_BACKGROUND = 11.7
_CONCENTRATIONS = (1e14, 1e21)
_EFFECTIVE_MASS = {"n": 0.27, "p": 0.37}
# The dip in ionisation: its depth, its centre (1/cm³), and its steepness below and above that.
_IONISATION = {"n": (0.0824, 1.6e18, 0.4722, 0.9138), "p": (0.2364, 1.577e18, 0.433, 0.93)}


def doped_silicon(kind: str, concentration: float) -> Oscillators:
    """ε for `concentration` atoms per cm³ of phosphorus (`kind` "n") or boron ("p")."""
    low, high = _CONCENTRATIONS
    if not low <= concentration <= high:
        raise InputError(
            f"concentration {concentration:g} is outside the model's range, "
            f"{low:g} to {high:g} atoms per cm³"
        )
    mass = _EFFECTIVE_MASS[kind] * constants.m_e
    carriers_per_m3 = 1e6 * concentration * _ionised_share(kind, concentration)
    plasma = constants.e * math.sqrt(carriers_per_m3 / (constants.epsilon_0 * mass))
    damping = constants.e / (mass * 1e-4 * _mobility(kind, concentration))
    return Oscillators(_BACKGROUND, (Oscillator(plasma, 0.0, damping),))


def _ionised_share(kind: str, concentration: float) -> float:
    depth, centre, below, above = _IONISATION[kind]
    steepness = below if concentration < centre else above
    return 1 - depth * math.exp(-((steepness * math.log(concentration / centre)) ** 2))


def _mobility(kind: str, concentration: float) -> float:
    """Masetti's fits, in cm²/(V s)."""
    if kind == "n":
        return (
            68.5
            + (1414 - 68.5) / (1 + (concentration / 9.2e16) ** 0.711)
            - 56.1 / (1 + (3.41e20 / concentration) ** 1.98)
        )
    return (
        44.9 * math.exp(-9.23e16 / concentration)
        + 470.5 / (1 + (concentration / 2.23e17) ** 0.719)
        - 29.0 / (1 + (6.1e20 / concentration) ** 2)
    )
