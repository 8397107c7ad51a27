"""The materials, bodies and configurations of a job, in µm."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.errors import InputError
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import ENVIRONMENT, Configuration
from mpifsc.geometry.surface import Surface
from mpifsc.job.messages import entry, located
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.bodies import SHAPE_KEYS, BodySpec
from mpifsc.job.schema.motion import MoveSpec
from mpifsc.materials.base import Material
from mpifsc.meshing.shapes import solids as shapes
from mpifsc.meshing.sizing.neighbours import Solid, bounds
from mpifsc.meshing.sizing.scene import DEFAULT_MAX_TRIANGLES, Part
from mpifsc.text import shorten, suggest

_SHAPES = {
    "sphere": shapes.Sphere,
    "cylinder": shapes.Cylinder,
    "ring": shapes.Ring,
    "box": shapes.Box,
    "torus": shapes.Torus,
    "tip": shapes.Tip,
}
# Beyond these ratios, rounding spoils the shape of a triangle or the place of a body.
_MOST_SLENDER = 1e5
_FARTHEST = 1e9


def require_distinct_targets(spec: JobSpec) -> None:
    """Tables name bodies, layers and the environment in one column, so no two may be alike."""
    _require_distinct("bodies", (body.name for body in spec.bodies))
    _require_distinct("layers", (layer.name for layer in spec.layers))
    bodies = {body.name for body in spec.bodies}
    for key, sources in (("bodies", spec.bodies), ("layers", spec.layers)):
        for index, source in enumerate(sources):
            with located(entry(key, index, source.name)):
                if source.name.casefold() == ENVIRONMENT:
                    raise InputError(f"the name {ENVIRONMENT!r} is kept for the surroundings")
                if key == "layers" and source.name in bodies:
                    raise InputError("a body has this name too; each needs its own")


def build_parts(spec: JobSpec, materials: dict[str, Material], folder: Path) -> tuple[Part, ...]:
    """One part per body. Bodies of one file and scale share one Surface."""
    files: dict[tuple[object, ...], Surface] = {}
    parts = []
    for index, body in enumerate(spec.bodies):
        factor = MICRONS_PER_UNIT[spec.length_unit] * body.scale
        with located(entry("bodies", index, body.name)):
            solid: Solid = (
                _shape(body, factor) if body.shape else _surface(body, factor, folder, files)
            )
        parts.append(
            Part(
                body.name,
                solid,
                materials[body.material],
                spec.temperature_of(body),
                None if body.mesh_size is None else _tidy(body.mesh_size * factor),
                body.mesh_factor,
                body.max_triangles or DEFAULT_MAX_TRIANGLES,
            )
        )
    return tuple(parts)


def build_configurations(spec: JobSpec, parts: tuple[Part, ...]) -> tuple[Configuration, ...]:
    unit = MICRONS_PER_UNIT[spec.length_unit]
    numbers = {body.name: index for index, body in enumerate(spec.bodies)}
    start = [_placement(body, unit) for body in spec.bodies]
    sizes = [float(np.ptp(bounds(part.solid), axis=0).max()) for part in parts]

    def moved(name: str, moves: list[MoveSpec], place: str) -> Configuration:
        placements = list(start)
        for move in moves:
            if move.body not in numbers:
                hint = suggest(move.body, numbers)
                raise InputError(f"{place}: unknown body {shorten(move.body)}{hint}")
            body = numbers[move.body]
            placements[body] = placements[body].then(_placement(move, unit))
        for part, size, placement in zip(parts, sizes, placements, strict=True):
            if abs(placement.translation).max() > _FARTHEST * size:
                raise InputError(
                    f"body {part.name!r} is translated by more than {_FARTHEST:g} times its size; "
                    "translations are in the job's length_unit"
                )
        return Configuration(name, tuple(placements))

    configurations = []
    if spec.sweep is not None:
        for index, offset in enumerate(spec.sweep.translate):
            move = MoveSpec(body=spec.sweep.body, translate=offset)
            configurations.append(moved(str(index), [move], "sweep.body"))
    for index, named in enumerate(spec.configurations or [], 1):
        place = f"configurations[{index}] ({named.name!r}).moves"
        configurations.append(moved(named.name, named.moves, place))
    _require_distinct("configurations", (at.name for at in configurations))
    return tuple(configurations) or (moved("0", [], "bodies"),)


def unit_warnings(spec: JobSpec, folder: Path) -> list[str]:
    """Warn of CAD files that name another unit than the job's, unless `scale` deals with it."""
    from mpifsc.meshing.formats.files import declared_unit

    files = [body for body in spec.bodies if body.mesh and body.scale == 1]
    units = {
        body.mesh: declared_unit(folder / os.path.expanduser(str(body.mesh))) for body in files
    }
    return [
        f"body {body.name!r}: {body.mesh} says that it is in {units[body.mesh]}, but its numbers "
        f"are taken as {spec.length_unit}; if the file is right, set length_unit or scale"
        for body in files
        if units[body.mesh] not in (None, spec.length_unit)
    ]


def _require_distinct(key: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{key}: the name {name!r} is used twice")
        seen.add(name)


def _tidy(length: float) -> float:
    """Drop the rounding error of a change of unit, so that 500 nm and 0.5 µm give one mesh."""
    return float(f"{length:.15g}")


def _placement(move: BodySpec | MoveSpec, unit: float) -> Placement:
    shift = Placement.translated([_tidy(length * unit) for length in move.translate])
    if move.rotate is None:
        return shift
    return Placement.rotated(move.rotate.degrees, move.rotate.axis).then(shift)


def _shape(body: BodySpec, factor: float) -> shapes.Shape:
    def converted(key: str) -> object:
        value = getattr(body, key)
        if key == "size":
            return tuple(_tidy(side * factor) for side in value)
        return value if key == "half_angle" else _tidy(value * factor)

    kind = str(body.shape)
    shape: shapes.Shape = _SHAPES[kind](**{key: converted(key) for key in SHAPE_KEYS[kind]})
    finest = shape.radius if isinstance(shape, shapes.Tip) else shape.smallest_dimension
    if max(shape.extent) > _MOST_SLENDER * finest:
        raise InputError(f"its dimensions differ by more than a factor of {_MOST_SLENDER:g}")
    return shape


def _surface(
    body: BodySpec, factor: float, folder: Path, files: dict[tuple[object, ...], Surface]
) -> Surface:
    from mpifsc.meshing.formats.files import read_surface

    path = folder / os.path.expanduser(str(body.mesh))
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
