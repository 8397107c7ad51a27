"""The bodies of a job before they are placed and meshed, in µm."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.errors import InputError
from mpifsc.geometry.surface import Surface
from mpifsc.job.lengths import in_microns
from mpifsc.job.messages import entry, located
from mpifsc.job.paths import input_path
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.bodies import LENGTH_KEYS, BodySpec
from mpifsc.materials.base import Material
from mpifsc.meshing.shapes import solids
from mpifsc.meshing.shapes.base import Shape
from mpifsc.meshing.sizing.parts import DEFAULT_MAX_TRIANGLES, Part

_SHAPES: dict[str, type[Shape]] = {
    "sphere": solids.Sphere,
    "spheroid": solids.Spheroid,
    "cylinder": solids.Cylinder,
    "ring": solids.Ring,
    "box": solids.Box,
    "torus": solids.Torus,
    "tip": solids.Tip,
    "revolved": solids.Revolved,
}
# Beyond this ratio of dimensions, rounding spoils the shape of a triangle.
_MOST_SLENDER = 1e5


def build_parts(spec: JobSpec, materials: Mapping[str, Material], folder: Path) -> tuple[Part, ...]:
    """One part per body. Bodies of one file and scale share one Surface."""
    files: dict[tuple[object, ...], Surface] = {}
    parts, unit = [], spec.length_unit
    for index, body in enumerate(spec.bodies):
        with located(entry("bodies", index, body.name)):
            solid = _shape(body, unit) if body.shape else _surface(body, unit, folder, files)
        parts.append(
            Part(
                body.name,
                solid,
                materials[body.material],
                spec.temperature_of(body),
                None if body.mesh_size is None else in_microns(body.mesh_size, unit, body.scale),
                body.mesh_factor,
                body.max_triangles or DEFAULT_MAX_TRIANGLES,
            )
        )
    return tuple(parts)


def _shape(body: BodySpec, unit: str) -> Shape:
    def lengths(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(lengths, value))
        return in_microns(value, unit, body.scale)

    stated = {key: getattr(body, key) for key in body.given(*body.shape_keys())}
    values = {key: lengths(value) if key in LENGTH_KEYS else value for key, value in stated.items()}
    if body.shape == "revolved":
        values["points"] = values.pop("profile")
        values["corners"] = tuple(number - 1 for number in body.corners or [])
    shape = _SHAPES[str(body.shape)](**values)
    if max(shape.extent) > _MOST_SLENDER * shape.finest_detail:
        raise InputError(f"its dimensions differ by more than a factor of {_MOST_SLENDER:,.0f}")
    return shape


def _surface(
    body: BodySpec, unit: str, folder: Path, files: dict[tuple[object, ...], Surface]
) -> Surface:
    from mpifsc.meshing.formats.files import read_surface

    path, factor = input_path(folder, str(body.mesh)), MICRONS_PER_UNIT[unit] * body.scale
    key = (os.path.normpath(path), body.physical, body.curve, body.sharp_angle, body.mesh_size)
    if key not in files:
        files[key] = read_surface(
            path,
            body.physical,
            curve=body.curve,
            sharp_angle=body.sharp_angle,
            mesh_size=body.mesh_size,
        )
    if (*key, factor) not in files:
        files[*key, factor] = files[key].scaled(factor)
    return files[*key, factor]
