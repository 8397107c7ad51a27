"""From a stored spectrum to watts."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from mpifsc.arguments import require_instance
from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.outputs import OUTPUTS
from mpifsc.geometry.scene import Scene
from mpifsc.results.doubts import integral_warnings
from mpifsc.results.pairs import with_layer_sources
from mpifsc.results.parts import StoredSpectrum
from mpifsc.text import suggest

Temperatures = Mapping[str, float] | None


@dataclass(frozen=True, eq=False)
class Power:
    """Frequency integrals for C configurations of B bodies over L layers.

    The T = B+L+1 targets are the bodies, the layers, and last the environment.

    temperatures: (T,) in K.
    power: (C, B, T) net power from source to target, in W.
    conductance: (C, B, T) in W/K, at the source's temperature.
    relative_error: (C, B, T) of the frequency integral, tails included; not of the mesh.
    net: (C, B) net power that each body loses, in W.
    warnings: why the numbers may not be trusted; show them to the user.
    from_layers: the same with the L layers as sources and the B bodies as targets, so that its
        `power` is (C, L, B) and its `net` is what a layer loses to the bodies. None without layers.
    """

    temperatures: Floats
    power: Floats
    conductance: Floats
    relative_error: Floats
    net: Floats
    warnings: tuple[str, ...]
    from_layers: "Power | None" = None


@dataclass(frozen=True, eq=False)
class Integrated:
    """An output integrated over frequency, with the axes it has at one frequency.

    It is weighted as its declaration in `mpifsc.flux.outputs` says. A map then gives the net
    power that a triangle's body sends to the partner through it.

    temperatures: (T,) in K. warnings: why the numbers may not be trusted.
    """

    values: Floats
    unit: str
    temperatures: Floats
    warnings: tuple[str, ...]


def total_power(result: StoredSpectrum, temperatures: Temperatures) -> Power:
    """The integrals of Φ, with `temperatures` (K, by name) in place of the job's."""
    from mpifsc.spectral.quadrature import integrate

    description = result.description
    kelvin = _all_temperatures(description.scene, temperatures)
    omegas, phi = _spectrum(result)
    phi = with_layer_sources(phi, missing=0.0)  # Zeros cost nothing and raise no warning.
    settings = description.survey, description.request.tolerance
    total = integrate(omegas, phi, kelvin[:-1, None], kelvin, *settings)
    own = np.array_equal(kelvin, temperatures_of(description.scene))
    warnings = integral_warnings(result, omegas, total.relative_error, total.uncovered, own)

    def part(sources: slice, targets: slice, from_layers: Power | None = None) -> Power:
        power, conductance, error = (
            values[:, sources, targets]
            for values in (total.power, total.conductance, total.relative_error)
        )
        return Power(kelvin, power, conductance, error, power.sum(axis=-1), warnings, from_layers)

    count = len(description.scene.bodies)
    layers = part(slice(count, None), slice(count)) if description.scene.layers else None
    return part(slice(count), slice(None), layers)


def integrate_output(result: StoredSpectrum, name: str, temperatures: Temperatures) -> Integrated:
    """The integral of an output, with `temperatures` (K, by name) in place of the job's."""
    from mpifsc.spectral.quadrature import integrate, integration_weights

    rules = {output.name: output.integral for output in OUTPUTS.values() if output.integral}
    if not isinstance(name, str) or name not in rules:
        raise InputError(f"{name!r} cannot be integrated{suggest(str(name), rules)}")
    rule, axes, scene = rules[name], OUTPUTS[name].axes, result.description.scene
    kelvin = _all_temperatures(scene, temperatures)
    stored = result.array_omegas(name)
    omegas, phi = _spectrum(result)
    if not np.isin(omegas, stored).all():
        raise InputError(
            f"{name!r} is stored at only {len(stored)} of the {len(result.omegas)} frequencies, so "
            "it cannot be integrated; run the job without [spectrum], or without omega in [outputs]"
        )
    # Each output is a share of some Φ, whose resonances the quadrature follows.
    source, is_of_pairs = kelvin[: len(scene.bodies)], "target" in axes or "partner" in axes
    if is_of_pairs:
        guide, source, target = phi, source[:, None], kelvin
    else:
        guide, target = phi[..., -1] if "direction" in axes else phi.sum(axis=-1), kelvin[-1:]
    noise = result.description.request.tolerance
    settings = source, target if rule.is_net else np.zeros(1), result.description.survey, noise
    weights = integration_weights(omegas, guide, *settings)
    counts = [part.stop - part.start for part in scene.map_slices()]
    values = np.zeros(())
    for weight, array in zip(weights, result.each(name, omegas), strict=True):
        if "partner" in axes:
            weight = np.repeat(weight.swapaxes(1, 2), counts, axis=2)
        values = values + array * weight.reshape(weight.shape + (1,) * (array.ndim - weight.ndim))
    total = integrate(omegas, guide, *settings)
    own = np.array_equal(kelvin, temperatures_of(scene))
    warnings = integral_warnings(result, omegas, total.relative_error, total.uncovered, own)
    if rule.is_net and not is_of_pairs and (kelvin[len(scene.bodies) :] != kelvin[-1]).any():
        warnings += (
            f"the integral of {name!r} holds the heat of the bodies alone, as if the layers were "
            f"at the environment's {kelvin[-1]:g} K; the tables 'power' and 'map' count the layers",
        )
    return Integrated(values * rule.factor, rule.unit, kelvin, warnings)


def temperatures_of(scene: Scene, replaced: Temperatures = None) -> Floats:
    """(targets,) in K, with some `replaced` by name; NaN for a body or layer that has none."""
    names = scene.target_names
    given = [body.temperature for body in scene.bodies] + [s.temperature for s in scene.layers]
    kelvin = np.array([*given, scene.environment_temperature], dtype=float)
    require_instance(Mapping | None, "a dict from names to kelvin", temperatures=replaced)
    for name, value in (replaced or {}).items():
        if name not in names:
            what = "body or layer" if scene.layers else "body"
            raise InputError(
                f"temperatures: there is no {what} {name!r}{suggest(str(name), names)}"
            )
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
            raise InputError(f"temperature of {name!r}: {value!r} is not a number of kelvin ≥ 0")
        kelvin[names.index(name)] = value
    return kelvin


def _all_temperatures(scene: Scene, replaced: Temperatures) -> Floats:
    kelvin = temperatures_of(scene, replaced)
    missing = [repr(scene.target_names[index]) for index in np.flatnonzero(np.isnan(kelvin))]
    if missing:
        whose = "every body's and layer's" if scene.layers else "every body's"
        raise InputError(
            f"a power needs {whose} temperature, and the job gave none for "
            f"{', '.join(missing)}; give it now, as the result need not be solved again"
        )
    return kelvin


def _spectrum(result: StoredSpectrum) -> tuple[Floats, Floats]:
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
