"""Warnings about keys that are valid, but probably do not mean what was intended."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.constants import C_UM_PER_S
from mpifsc.geometry.lengths import describe_length
from mpifsc.job.lengths import in_microns
from mpifsc.job.paths import input_path
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.values import series_values
from mpifsc.materials.base import Material
from mpifsc.materials.library import builtin, is_builtin
from mpifsc.materials.units import parse_unit, to_omega

# In µm. Heat from 3 K to 6,000 K lies between these, and a slip of the unit is a factor of 1,000.
_THERMAL_WAVELENGTHS = (0.1, 1000.0)
# In rad/s. Wavenumbers in 1/cm and wavelengths in nm, written as omega, fall below it.
_LOWEST_LIKELY_OMEGA = 1e6
# In µm: an atom, and a slab thicker than any sample.
_LIKELY_THICKNESSES = (1e-4, 1e5)
# In siemens. A gold film that is a skin depth thick has about 1, and a metal's S/m are millions.
_HIGHEST_LIKELY_CONDUCTANCE = 1e3


def key_notes(spec: JobSpec, folder: Path, materials: Mapping[str, Material]) -> list[str]:
    """All such warnings for a job in `folder`, given the `materials` that it uses, by name."""
    return [
        *_unset_temperatures(spec),
        *_file_units(spec, folder),
        *_wavelength_units(spec),
        *_omega_units(spec),
        *_layer_units(spec),
        *_bypassed_materials(spec, materials),
    ]


def _unset_temperatures(spec: JobSpec) -> Iterator[str]:
    unset = [repr(source.name) for source in spec.sources if source.temperature is None]
    if spec.spectrum is None and unset:
        yield (
            f"no temperature is given for {', '.join(unset)}, so that of the environment is used: "
            f"{spec.environment.temperature:g} K"
        )


def _file_units(spec: JobSpec, folder: Path) -> Iterator[str]:
    """CAD files that name another unit than the job's, unless `scale` deals with it."""
    from mpifsc.meshing.formats.files import declared_unit

    files = [(body.name, body.mesh) for body in spec.bodies if body.mesh and body.scale == 1]
    units = {mesh: declared_unit(input_path(folder, mesh)) for mesh in {mesh for _, mesh in files}}
    for name, mesh in files:
        if units[mesh] not in (None, spec.length_unit):
            yield (
                f"body {name!r}: {mesh} says that it is in {units[mesh]}, but its numbers are "
                f"taken as {spec.length_unit}; if the file is right, set length_unit or scale"
            )


def _wavelength_units(spec: JobSpec) -> Iterator[str]:
    """Wavelengths without a unit of their own are in length_unit, which is easily forgotten."""
    spectrum, unit = spec.spectrum, spec.length_unit
    bare = spectrum.wavelength if spectrum is not None and spectrum.unit is None else None
    if bare is not None and (far := _far_from_thermal(series_values(bare), unit)):
        yield f'spectrum: {far}; if that is not meant, state the unit, such as unit = "um"'
    if spec.outputs.wavelength is None:
        return
    stated = None if spectrum is None or spectrum.unit is None else parse_unit(spectrum.unit)
    if far := _far_from_thermal(series_values(spec.outputs.wavelength), unit):
        yield f"outputs: {far}; if that is not meant, convert it"
    elif stated and stated.quantity == "wavelength" and stated.name != unit:
        yield (
            f'outputs: wavelength is in length_unit, "{unit}", and not in the unit of [spectrum], '
            f'"{stated.name}"'
        )


def _omega_units(spec: JobSpec) -> Iterator[str]:
    bare = spec.spectrum.omega if spec.spectrum and spec.spectrum.unit is None else None
    for key, series in (("spectrum", bare), ("outputs", spec.outputs.omega)):
        if series is not None and (highest := series_values(series).max()) < _LOWEST_LIKELY_OMEGA:
            yield (
                f"{key}: omega = {highest:g} is far below thermal radiation. omega is in rad/s; "
                '[spectrum] takes other units as values = [...] with unit = "1/cm", "nm" or "eV"'
            )


def _layer_units(spec: JobSpec) -> Iterator[str]:
    unit, (thinnest, thickest) = spec.length_unit, _LIKELY_THICKNESSES
    for layer in spec.layers:
        microns = None if layer.thickness is None else in_microns(layer.thickness, unit)
        if microns is not None and not thinnest <= microns <= thickest:
            yield (
                f"layer {layer.name!r} is {describe_length(microns, unit)} thick, "
                f"{'less than an atom' if microns < thinnest else 'more than any sample'}; "
                f'thickness is in length_unit, "{unit}"'
            )
        if isinstance(layer.conductance, float) and layer.conductance > _HIGHEST_LIKELY_CONDUCTANCE:
            yield (
                f"layer {layer.name!r}: a conductance of {layer.conductance:g} S is a mirror. "
                "It is in siemens: a conductivity in S/m times the thickness in m"
            )


def _far_from_thermal(wavelengths: Floats, unit: str) -> str | None:
    microns = 2 * np.pi * C_UM_PER_S / to_omega(wavelengths, unit)
    if _THERMAL_WAVELENGTHS[0] <= microns.max() and microns.min() <= _THERMAL_WAVELENGTHS[1]:
        return None
    ends = " to ".join(
        describe_length(end, unit) for end in np.unique([min(microns), max(microns)])
    )
    return f'λ = {ends} is far from thermal radiation. wavelength is in length_unit, "{unit}"'


def _bypassed_materials(spec: JobSpec, materials: Mapping[str, Material]) -> Iterator[str]:
    """A job that defines "gold" and then uses "Au" gets the built-in model, and not its own."""
    for own in filter(is_builtin, spec.materials):
        for name, material in materials.items():
            if material is builtin(own) and own.casefold() not in map(str.casefold, materials):
                yield (
                    f"material {name!r} is the built-in {material.name}, and the job's own "
                    f"[materials.{own}] is not used; to use it, write its name"
                )
