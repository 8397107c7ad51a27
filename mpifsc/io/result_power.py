"""From a stored spectrum to watts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mpifsc.geometry.surface import Floats

if TYPE_CHECKING:
    from mpifsc.io.result import Result

Temperatures = Mapping[str, float] | None


@dataclass(frozen=True, eq=False)
class Power:
    """Frequency integrals for C configurations of B bodies. Target B is the environment.

    temperatures: (B+1,) in K.
    power: (C, B, B+1) net power from source to target, in W.
    conductance: (C, B, B+1) in W/K, at the source's temperature.
    relative_error: (C, B, B+1) of the frequency integral, tails included; not of the mesh.
    net: (C, B) net power that each body loses, in W.
    warnings: why the numbers may not be trusted; show them to the user.
    """

    temperatures: Floats
    power: Floats
    conductance: Floats
    relative_error: Floats
    net: Floats
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Integrated:
    """An output integrated over frequency, with the axes it has at one frequency.

    maps      W         net power that a triangle's body sends to the partner through it
    pattern   W/sr      weight Θ(source) − Θ(environment)
    poynting  W/m^2     weight Θ(source) − Θ(environment)
    energy    J/m^3     weight Θ(source)
    """

    values: Floats
    unit: str
    temperatures: Floats
    warnings: tuple[str, ...]


def total_power(result: "Result", temperatures: Temperatures) -> Power:
    raise NotImplementedError


def integrate_output(result: "Result", name: str, temperatures: Temperatures) -> Integrated:
    raise NotImplementedError
