"""A job's tables with their defaults filled in, as a result stores them."""

from collections.abc import Mapping
from typing import Any

from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.job.layers import carrier_temperature
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.bodies import DEFAULT_MESH_KEYS, LENGTH_KEYS
from mpifsc.job.schema.layers import GrapheneSpec
from mpifsc.meshing.sizing.parts import DEFAULT_MAX_TRIANGLES

_DEFAULT_MESH = {"mesh_factor": 1.0, "max_triangles": DEFAULT_MAX_TRIANGLES}
# What a body's mesh and place do not depend on. A file counts by its mesh, and not by its name.
_NOT_GEOMETRY = ("material", "temperature", "mesh", "physical", "curve", "sharp_angle")
_LENGTHS = (*LENGTH_KEYS, "mesh_size", "translate", "gap")


def resolved_tables(spec: JobSpec) -> dict[str, Any]:
    """Itself a valid job, so keys that do not apply are left out.

    So are the unwritten keys of default meshes, which would rule out the method of revolution.
    """
    tables = spec.model_dump(mode="json", exclude_none=True)
    for index, body in enumerate(spec.bodies):
        values = tables["bodies"][index] | {"temperature": spec.temperature_of(body)}
        keys = [k for k in body.keys_in_use() if k not in DEFAULT_MESH_KEYS or body.given(k)]
        tables["bodies"][index] = {key: values[key] for key in keys if values.get(key) is not None}
    for layer, values in zip(spec.layers, tables["layers"], strict=True):
        if (temperature := spec.temperature_of(layer)) is not None:
            values["temperature"] = temperature
        if isinstance(layer.conductance, GrapheneSpec):
            values["conductance"]["temperature"] = carrier_temperature(layer, layer.conductance)
    if not spec.layers:
        del tables["layers"]
    if spec.spectrum is not None:
        del tables["integral"]
    if spec.outputs.pattern is not None and spec.outputs.pattern.directions is not None:
        tables["outputs"]["pattern"] = {"directions": spec.outputs.pattern.directions}
    return tables


def with_mesh_defaults(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Resolved `tables` with the keys of default meshes too, as a job on triangles has them."""

    def filled(body: dict[str, Any]) -> dict[str, Any]:
        if "shape" not in body or "mesh_size" in body:
            return body
        return body | {key: body.get(key, value) for key, value in _DEFAULT_MESH.items()}

    return {**tables, "bodies": [filled(body) for body in tables["bodies"]]}


def geometry_keys(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of resolved `tables` that decide meshes and placements, sorted and in µm.

    Equal keys mean the same bodies at the same places, whichever release meshed them.
    """
    unit = MICRONS_PER_UNIT[tables["length_unit"]]

    def canonical(value: Any, is_length: bool = False) -> Any:
        if isinstance(value, dict):
            return {
                key: canonical(value[key], key in _LENGTHS or (is_length and key != "count"))
                for key in sorted(value)
                if key not in _NOT_GEOMETRY
            }
        if isinstance(value, list):
            return [canonical(item, is_length) for item in value]
        if isinstance(value, float):
            # A change of unit leaves rounding errors in the last digits.
            return float(f"{value * (unit if is_length else 1):.13g}") + 0.0
        return value

    filled = with_mesh_defaults(tables)
    keys = ("bodies", "sweep", "configurations", "refinement")
    return {key: canonical(filled.get(key)) for key in keys}
