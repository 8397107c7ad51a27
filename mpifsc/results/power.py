"""From a stored spectrum to watts."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.geometry.scene import ENVIRONMENT
from mpifsc.text import suggest

if TYPE_CHECKING:
    from mpifsc.results.result import Result

Temperatures = Mapping[str, float] | None

# Each integrated output's unit, and the factor that takes µm to m.
_UNITS = {
    "maps": ("W", 1.0),
    "pattern": ("W/sr", 1.0),
    "poynting": ("W/m^2", 1e12),
    "energy": ("J/m^3", 1e18 / C_UM_PER_S),
}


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
    from mpifsc.spectral.quadrature import integrate

    kelvin = _kelvin(result, temperatures)
    omegas, phi = _spectrum(result)
    survey, noise = result.description.survey, result.request.tolerance
    total = integrate(omegas, phi, kelvin[:-1, None], kelvin, survey, noise)
    warnings = _warnings(result, omegas, total.relative_error, total.uncovered)
    net = total.power.sum(axis=-1)
    return Power(kelvin, total.power, total.conductance, total.relative_error, net, warnings)


def integrate_output(result: "Result", name: str, temperatures: Temperatures) -> Integrated:
    from mpifsc.spectral.quadrature import integrate, integration_weights

    if name not in _UNITS:
        raise InputError(f"{name!r} cannot be integrated{suggest(name, _UNITS)}")
    kelvin = _kelvin(result, temperatures)
    stored = result.array_omegas(name)
    omegas, phi = _spectrum(result)
    if not np.isin(omegas, stored).all():
        raise InputError(
            f"{name!r} is stored at only {len(stored)} of the {len(result.omegas)} frequencies, so "
            "it cannot be integrated; run the job without [spectrum], or without omega in [outputs]"
        )
    # Each output is a share of some Φ, whose resonances the quadrature follows.
    if name == "maps":
        guide, source, target = phi, kelvin[:-1, None], kelvin
    else:
        guide = phi[..., -1] if name == "pattern" else phi.sum(axis=-1)
        source, target = kelvin[:-1], np.array(0.0 if name == "energy" else kelvin[-1])
    settings = (source, target, result.description.survey, result.request.tolerance)
    weights = integration_weights(omegas, guide, *settings)
    counts = [part.stop - part.start for part in result.scene.map_slices()]
    values = np.zeros(())
    for weight, array in zip(weights, result.each(name, omegas), strict=True):
        if name == "maps":
            weight = np.repeat(weight.swapaxes(1, 2), counts, axis=2)
        values = values + array * weight.reshape(weight.shape + (1,) * (array.ndim - weight.ndim))
    total = integrate(omegas, guide, *settings)
    unit, factor = _UNITS[name]
    warnings = _warnings(result, omegas, total.relative_error, total.uncovered)
    return Integrated(values * factor, unit, kelvin, warnings)


def _kelvin(result: "Result", temperatures: Temperatures) -> Floats:
    names, kelvin = [*result.body_names, ENVIRONMENT], result.temperatures
    for name, value in (temperatures or {}).items():
        if name not in names:
            raise InputError(f"temperatures: there is no body {name!r}{suggest(str(name), names)}")
        if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
            raise InputError(f"temperature of {name!r}: {value!r} is not a number of kelvin ≥ 0")
        kelvin[names.index(name)] = value
    missing = [repr(name) for name, value in zip(names, kelvin, strict=True) if np.isnan(value)]
    if missing:
        raise InputError(
            f"a power needs every body's temperature, and the job gave none for "
            f"{', '.join(missing)}; give it now, as the result need not be solved again"
        )
    return kelvin


def _spectrum(result: "Result") -> tuple[Floats, Floats]:
    extra = result.description.extra_omegas
    kept = ~np.isin(result.omegas, () if extra is None else extra)
    if kept.sum() < 2:
        remedy = "leave [spectrum] out of the job to integrate adaptively"
        raise InputError(
            f"{f'{result.path}: ' if result.path else ''}an integral needs a spectrum, and this "
            f"result has {'one' if kept.any() else 'no'} frequency; "
            + (remedy if result.complete else "its run has not finished")
        )
    return result.omegas[kept], result.phi[kept]


def _warnings(
    result: "Result", omegas: Floats, relative_error: Floats, uncovered: Floats
) -> tuple[str, ...]:
    tolerance = result.description.integral_tolerance
    adaptive = result.description.omegas is None
    found = []
    if not result.complete:
        found.append(f"the run is not finished: the integral has only {len(omegas)} frequencies")
    if uncovered.max() > tolerance:
        remedy = (
            "run the job at these temperatures, and widen omega_range or the materials' tables "
            "if they end there"
            if adaptive
            else "leave [spectrum] out of the job to integrate adaptively"
        )
        found.append(
            f"the frequencies ({omegas[0]:.3g} to {omegas[-1]:.3g} rad/s) do not cover these "
            f"temperatures: an estimated {100 * uncovered.max():.2g}% of "
            f"{_worst(result, uncovered)} lies outside them and is left out; {remedy}"
        )
    inside = relative_error - uncovered
    if inside.max() > tolerance or (relative_error.max() > tolerance >= uncovered.max()):
        remedy = (
            "run the job at these temperatures, with a larger max_frequencies under [integral]"
            if adaptive
            else "add frequencies, or leave [spectrum] out of the job to integrate adaptively"
        )
        found.append(
            f"the frequency integral has not converged: {_worst(result, relative_error)} has an "
            f"estimated relative error of {relative_error.max():.2g}, above the tolerance "
            f"{tolerance:g}; {remedy}"
        )
    return tuple(found)


def _worst(result: "Result", errors: Floats) -> str:
    """Names the largest of (C, B) or (C, B, B+1) errors."""
    configuration, source, *target = np.unravel_index(np.argmax(errors), errors.shape)
    names = [*result.body_names, ENVIRONMENT]
    text = f"the flux from {names[source]!r}" + "".join(f" to {names[t]!r}" for t in target)
    if len(result.configuration_names) > 1:
        text += f" in configuration {result.configuration_names[configuration]!r}"
    return text
