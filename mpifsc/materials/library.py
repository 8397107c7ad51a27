"""The built-in materials."""

import math

from mpifsc.errors import InputError
from mpifsc.materials.base import Material
from mpifsc.materials.models import Constant, Dispersive, Oscillator, Oscillators, PerfectConductor
from mpifsc.text import shorten, suggest

_GOLD = Oscillators(1.0, (Oscillator(1.37e16, 0.0, 5.32e13),))
_SILICON_CARBIDE = Oscillators(
    6.7, (Oscillator(math.sqrt(6.7 * (1.827e14**2 - 1.495e14**2)), 1.495e14, 0.9e12),)
)
_SILICA = Oscillators(
    2.03843,
    (
        Oscillator(8.2736e13, 8.54484e13, 8.46448e12),
        Oscillator(1.58004e14, 2.029e14, 1.06449e13),
        Oscillator(3.39786e13, 1.51198e14, 8.33205e12),
    ),
)
_MATERIALS = (
    Constant("vacuum", 1.0, source="ε = μ = 1."),
    Dispersive(
        "gold",
        _GOLD,
        source="Drude model with ωp = 1.37e16 and γ = 5.32e13 rad/s (9.0 eV and 35 meV), the "
        "values of Lambrecht and Reynaud, Eur. Phys. J. D 8, 309 (2000). It has no interband "
        "absorption, so it is meant for wavelengths above about 1 µm.",
    ),
    Dispersive(
        "SiC",
        _SILICON_CARBIDE,
        source="Spitzer's one-phonon model: ε∞ = 6.7, ωL = 1.827e14, ωT = 1.495e14 and "
        "γ = 0.9e12 rad/s (969, 793 and 4.76 1/cm). Isotropic, undoped, at room temperature.",
    ),
    Dispersive(
        "SiO2",
        _SILICA,
        source="A three-phonon Lorentz model in common use (ε∞ = 2.03843; resonances at 22.0, "
        "12.5 and 9.3 µm). The measurement it was fitted to is not known to us; to compare with "
        "an experiment, use a table.",
    ),
    PerfectConductor(),
)
BUILTIN_NAMES = tuple(material.name for material in _MATERIALS)


def is_builtin(name: str) -> bool:
    return any(name.casefold() == known.casefold() for known in BUILTIN_NAMES)


def builtin(name: str) -> Material:
    """A built-in material; the case of `name` does not matter."""
    for material in _MATERIALS:
        if material.name.casefold() == name.casefold():
            return material
    raise InputError(f"unknown material {shorten(name)}{suggest(name, BUILTIN_NAMES)}")
