"""The layers of a job, in µm."""

import math
from collections.abc import Mapping
from typing import Any

from mpifsc.errors import InputError
from mpifsc.geometry.scene import Layer
from mpifsc.job.lengths import in_microns
from mpifsc.job.messages import entry, located
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.layers import GrapheneSpec, LayerSpec
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.sheets import GRAPHENE_EXAMPLE, Graphene, sheet_from

# Of graphene's carriers, where neither the model nor the layer has one.
_ROOM_TEMPERATURE = 300.0


def build_layers(spec: JobSpec, materials: Mapping[str, Material]) -> tuple[Layer, ...]:
    """The stack from the top down, given the job's `materials` by name."""
    layers = []
    for index, layer in enumerate(spec.layers):
        with located(entry("layers", index, layer.name)):
            material = build_sheet(layer) if layer.material is None else materials[layer.material]
            is_last = index == len(spec.layers) - 1
            thickness = _thickness(layer, material, is_last, spec.length_unit)
        layers.append(Layer(layer.name, material, thickness, spec.temperature_of(layer)))
    return tuple(layers)


def carrier_temperature(layer: LayerSpec, model: GrapheneSpec) -> float:
    """The temperature (K) at which a layer's model of graphene is taken."""
    stated = (model.temperature, layer.temperature, _ROOM_TEMPERATURE)
    return next(temperature for temperature in stated if temperature is not None)


def build_sheet(layer: LayerSpec) -> Sheet:
    """The sheet of a layer that has a `conductance`."""
    model: Any = layer.conductance
    if isinstance(model, GrapheneSpec):
        temperature = carrier_temperature(layer, model)
        return Graphene(model.fermi_level, model.relaxation_time, temperature, layer.name)
    if str(model).strip().casefold() == "graphene":
        raise InputError(f"conductance needs the model's parameters; write {GRAPHENE_EXAMPLE}")
    return sheet_from(model, layer.name)


def _thickness(layer: LayerSpec, material: Material | Sheet, is_last: bool, unit: str) -> float:
    free_standing = 'for a free-standing one, add a layer of material = "vacuum" below it'
    if isinstance(material, Sheet):
        if is_last:
            raise InputError(f"the last layer is a half-space, and not a sheet; {free_standing}")
        return 0.0
    if is_last:
        if layer.thickness is not None:
            raise InputError(
                f"the last layer is a half-space and takes no thickness, unlike a film; "
                f"{free_standing}"
            )
        return math.inf
    if material.is_perfect_conductor:
        raise InputError(
            "nothing passes a perfect conductor, so it must be the last layer; remove its "
            "thickness and the layers below it"
        )
    if layer.thickness is None:
        raise InputError(
            "thickness is missing; layers run from the top down, and only the last is a half-space"
        )
    return in_microns(layer.thickness, unit)
