"""The built-in materials."""

import difflib
import math
import re
from collections.abc import Iterable

from mpifsc.errors import InputError
from mpifsc.materials.base import Material, Validity
from mpifsc.materials.models import Constant, Dispersive, Oscillator, Oscillators, PerfectConductor
from mpifsc.materials.sheets import GRAPHENE_EXAMPLE
from mpifsc.materials.units import UNITS
from mpifsc.text import MOST_CHOICES, nearest, shorten


def _phonon(
    background: float, transverse: float, longitudinal: float, damping: float
) -> Oscillators:
    """A polar crystal with one optical phonon, from wavenumbers in 1/cm."""
    scale = UNITS["1/cm"].factor
    plasma = math.sqrt(background * (longitudinal**2 - transverse**2))
    return Oscillators(
        background, (Oscillator(scale * plasma, scale * transverse, scale * damping),)
    )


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
_NO_BAND_GAP = "has no absorption across the band gap"
_MATERIALS = (
    Constant("vacuum", 1.0, source="ε = μ = 1."),
    Dispersive(
        "gold",
        _GOLD,
        source="Drude model with ωp = 1.37e16 and γ = 5.32e13 rad/s (9.0 eV and 35 meV), the "
        "values of Lambrecht and Reynaud, Eur. Phys. J. D 8, 309 (2000). It has no interband "
        "absorption, so it is meant for wavelengths above about 1 µm.",
        validity=Validity(1.0, "has no interband absorption"),
    ),
    Dispersive(
        "SiC",
        _SILICON_CARBIDE,
        source="Spitzer's one-phonon model: ε∞ = 6.7, ωL = 1.827e14, ωT = 1.495e14 and "
        "γ = 0.9e12 rad/s (969, 793 and 4.76 1/cm). Isotropic, undoped, at room temperature.",
        validity=Validity(0.5, _NO_BAND_GAP),
    ),
    Dispersive(
        "SiO2",
        _SILICA,
        source="A three-phonon Lorentz model in common use (ε∞ = 2.03843; resonances at 22.0, "
        "12.5 and 9.3 µm). The measurement it was fitted to is not known to us; to compare with "
        "an experiment, use a table.",
        validity=Validity(0.2, _NO_BAND_GAP),
    ),
    Dispersive(
        "hBN",
        _phonon(4.87, 1370.0, 1610.0, 5.0),
        epsilon_z=_phonon(2.95, 780.0, 830.0, 4.0),
        source="Hexagonal boron nitride with its axis along z, for layers only. One phonon in the "
        "plane (ε∞ = 4.87; ωT, ωL, γ = 1370, 1610, 5 1/cm) and one along z (2.95; 780, 830, 4 "
        "1/cm), as in Kumar, Low, Fung, Avouris and Fang, Nano Lett. 15, 3172 (2015).",
        validity=Validity(0.25, _NO_BAND_GAP),
    ),
    PerfectConductor(),
)
BUILTIN_NAMES = tuple(material.name for material in _MATERIALS)
# Air's ε differs from 1 by 6e-4, far less than the error of a mesh.
ALIASES = {"air": "vacuum", "Au": "gold", "silica": "SiO2", "h-BN": "hBN"}
_BY_NAME = {material.name.casefold(): material for material in _MATERIALS}
_BY_NAME |= {alias.casefold(): _BY_NAME[name.casefold()] for alias, name in ALIASES.items()}
# The names that are words, and the likeness that one wrong letter in the shortest leaves.
_WORDS, _SLIP = ("vacuum", "gold", "silica"), 0.75
# What people may expect to be built in, and how a job gets it.
_NOT_BUILT_IN = {
    ("graphene",): f"graphene is a sheet: give a layer {GRAPHENE_EXAMPLE}",
    ("si", "silicon", "dopedsilicon"): "define it in [materials.NAME], by a table or with "
    'doped_silicon = { type = "n", concentration = 1e19 }',
    ("fusedsilica", "fusedquartz", "silicondioxide"): "did you mean 'SiO2'?",
    ("glass", "quartz"): "'SiO2' is built in, as amorphous silica; define any other kind in "
    "[materials.NAME]",
    ("siliconcarbide",): "did you mean 'SiC'?",
    ("bn", "boronnitride"): "did you mean 'hBN'?",
    ("perfectconductor", "mirror"): "did you mean 'PEC'?",
}


def is_builtin(name: str) -> bool:
    """Whether `name`, in any case, is that of a built-in material or one of its aliases."""
    return name.casefold() in _BY_NAME


def builtin(name: str) -> Material:
    """The built-in material of a name or an alias, in any case. Raises InputError."""
    if not isinstance(name, str):
        raise InputError(f"the name of a material must be text, not {type(name).__name__}")
    if not is_builtin(name):
        raise InputError(f"unknown material {shorten(name)}{suggest_material(name)}")
    return _BY_NAME[name.casefold()]


def suggest_material(name: str, own: Iterable[str] = ()) -> str:
    """Advice, beginning with "; ", for an unknown `name` in a job that defines those in `own`.

    A built-in material is offered only for a slip in a word: formulas that differ by one
    character, such as SiN and SiC, are different substances.
    """
    own = list(own)
    if match := nearest(name, own):
        return f"; did you mean {match!r}?"
    if re.search(r"(?i)\.(csv|tsv|txt|dat|ya?ml|xlsx)$", name):
        return f"; a job names a file in [materials.NAME], as table = {shorten(name, 200)}"
    key = re.sub(r"[\s_-]", "", name.casefold())
    for names, advice in _NOT_BUILT_IN.items():
        if key in names:
            return f"; {advice}"
    formula = key.replace("0", "o").replace("₂", "2")
    slips = [formula] if formula in _BY_NAME else difflib.get_close_matches(key, _WORDS, 1, _SLIP)
    if slips:
        return f"; did you mean {_BY_NAME[slips[0]].name!r}?"
    choices = ", ".join([*own[:MOST_CHOICES], *BUILTIN_NAMES])
    return f"; choose from {choices}, or define it in [materials.NAME]"
