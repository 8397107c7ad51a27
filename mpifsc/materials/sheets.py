"""Conducting sheets: a constant, a formula, or graphene."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants, special

from mpifsc.arrays import Complexes, Floats
from mpifsc.constants import BOLTZMANN, HBAR
from mpifsc.errors import InputError
from mpifsc.materials.base import Sheet, Validity
from mpifsc.materials.checks import check_material
from mpifsc.materials.formula import as_expression, parse_response
from mpifsc.materials.models import Dispersion, Fixed, evaluate

GRAPHENE_EXAMPLE = (
    'conductance = { model = "graphene", fermi_level = 0.3, relaxation_time = 1e-13 }'
)
# The interband conductance of graphene far above its threshold, in siemens.
_UNIVERSAL_CONDUCTANCE = constants.e**2 / (4 * HBAR)
# At 0 K the interband term is infinite at its threshold, so colder sheets are taken at this (K).
_COLDEST = 1e-3
# The range of each parameter of graphene: wide of any sample, but not of a slip in the unit.
_GRAPHENE_RANGES = {
    "fermi_level": (-3.0, 3.0, "eV"),
    "relaxation_time": (1e-16, 1e-8, "seconds"),
    "temperature": (0.0, 1e5, "kelvin"),
}
# The trapezoidal rule over the Fermi edge: its reach and step, in kT, leave errors near 1e-12.
_EDGE_REACH, _EDGE_STEP = 32.0, 0.6


class DispersiveSheet(Sheet):
    """A sheet whose σ, in siemens, is any function of frequency."""

    def __init__(self, name: str, conductance: Dispersion, *, source: str = "") -> None:
        self.name = name
        self.source = source
        self._conductance = conductance

    def conductance(self, omega: ArrayLike) -> Complexes:
        """σ in siemens at `omega` (rad/s), in the shape of `omega`."""
        return evaluate(self._conductance, omega)

    def fingerprint(self) -> str:
        """Text that changes whenever σ would."""
        return f"conductance={self._conductance.fingerprint()}"


class Graphene(Sheet):
    """The local conductance of one layer of graphene: intraband plus interband.

    fermi_level: the chemical potential in eV, from the Dirac point; its sign does not matter.
    relaxation_time: of the intraband term, in seconds.
    temperature: of the electrons, in kelvin.
    """

    validity = Validity(0.6, "takes the bands as cones", "give its conductance as a formula")

    def __init__(
        self,
        fermi_level: float,
        relaxation_time: float,
        temperature: float = 300.0,
        name: str = "graphene",
    ) -> None:
        self.name = name
        self.fermi_level = _parameter("fermi_level", fermi_level)
        self.relaxation_time = _parameter("relaxation_time", relaxation_time)
        self.temperature = _parameter("temperature", temperature)
        self.source = (
            f"Graphene with a Fermi level of {self.fermi_level:g} eV and a relaxation time of "
            f"{self.relaxation_time:g} s at {self.temperature:g} K: the local intraband and "
            "interband conductance of Falkovsky, J. Phys. Conf. Ser. 129, 012004 (2008)."
        )

    def conductance(self, omega: ArrayLike) -> Complexes:
        """σ in siemens at `omega` (rad/s), in the shape of `omega`."""
        omegas = np.asarray(omega, dtype=float)
        thermal = BOLTZMANN * max(self.temperature, _COLDEST)
        level = abs(self.fermi_level) * constants.e / thermal
        drude_weight = 8 / math.pi * thermal / HBAR * np.logaddexp(level / 2, -level / 2)
        intraband = drude_weight / (1 / self.relaxation_time - 1j * omegas)
        interband = _interband(HBAR * omegas / (2 * thermal), level)
        return np.asarray(_UNIVERSAL_CONDUCTANCE * (intraband + interband))

    def fingerprint(self) -> str:
        """Text that changes whenever σ would."""
        return (
            f"graphene({abs(self.fermi_level)!r}, {self.relaxation_time!r}, {self.temperature!r})"
        )


def sheet_from(value: complex | str, name: str) -> Sheet:
    """The sheet whose σ in siemens is a number, or a formula in `w`. Raises InputError."""
    try:
        expression = as_expression(value)
    except ValueError as error:
        raise InputError(f"conductance {error}") from None
    response = parse_response("conductance", expression)
    sheet = DispersiveSheet(name, response, source=f"σ = {expression} S")
    if isinstance(response, Fixed):
        check_material(sheet, None)
    return sheet


def _parameter(key: str, value: object) -> float:
    low, high, unit = _GRAPHENE_RANGES[key]
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{key} of graphene must be a number, in {unit}")
    if not low <= value <= high:
        raise InputError(
            f"{key} of graphene is in {unit}, from {low:g} to {high:g}; it cannot be {value:g}"
        )
    return float(value)


def _interband(energy: Floats, level: float) -> Complexes:
    """σ over e²/4ħ, for `energy` = ħω/2 and the Fermi `level`, both in units of kT.

    The real part is G(energy), where G(E) = f(−E) − f(E) with Fermi's f, so it is never negative.
    The imaginary part is its Kramers-Kronig partner, (1/π) ∫ G′(E) ln|(energy − E)/(energy + E)| dE
    over E > 0. G′ is even, so the singular logarithm extends to all E, where it gives digamma
    functions; that leaves twice the smooth one.
    """
    occupied = special.expit(energy - level) * special.expit(energy + level)
    real = -np.expm1(-2 * energy) * occupied
    singular = sum(
        special.psi(0.5 + 1j * (energy + edge) / (2 * math.pi)).real for edge in (level, -level)
    )
    # E = ln(1 + exp t) crowds the nodes towards E = 0, near which the logarithm bends.
    t = level + np.arange(-_EDGE_REACH, _EDGE_REACH, _EDGE_STEP)
    nodes = np.logaddexp(0, t)
    slopes = sum(special.expit(nodes + e) * special.expit(-nodes - e) for e in (level, -level))
    smooth = np.zeros(energy.shape)
    for node, weight in zip(nodes, _EDGE_STEP * special.expit(t) * slopes, strict=True):
        smooth += weight * np.log((energy + node) / (2 * math.pi))
    return np.asarray(real + 1j * (singular - 2 * smooth) / math.pi)
