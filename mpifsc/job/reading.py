"""Reading a job: a checked scene, its frequencies and the outputs wanted."""

import hashlib
import json
import os
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.request import Request
from mpifsc.geometry.checks import size_warnings
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.surface import Surface
from mpifsc.job import bodies as job_bodies
from mpifsc.job import outputs as job_outputs
from mpifsc.job.layers import build_layers, carrier_temperature
from mpifsc.job.materials import build_materials
from mpifsc.job.messages import explain_syntax, located, validate
from mpifsc.job.method import choose_method
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.layers import GrapheneSpec
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.checks import check_material
from mpifsc.materials.units import describe_omega
from mpifsc.meshing.sizing.resolution import resolution_warnings
from mpifsc.meshing.sizing.rules import Band
from mpifsc.meshing.sizing.scene import Layout, Part
from mpifsc.text import read_text

_MAX_LEVEL = 8
_MAX_NESTING = 20


@dataclass(frozen=True)
class IntegralSettings:
    """The adaptive frequency integral of a job without a spectrum."""

    tolerance: float
    omega_range: tuple[float, float] | None
    max_frequencies: int


@dataclass(frozen=True, eq=False)
class Job:
    """A job that is ready to solve. Lengths are in µm and frequencies in rad/s.

    omegas: sorted, or None for the adaptive integral.
    output_omegas: the frequencies of the maps, the pattern and the fields, or None for all.
        Where `omegas` is given, it includes them.
    field_grid: (nu, nv) if `request.points` fill a plane; u varies slowest.
    direction_weights: solid angles, if `request.directions` cover the sphere; θ varies slowest.
    resolved: the job as written, in its own units, with every default filled in.
    inputs: the files that it read, as absolute paths: the job file, tables, lists and meshes.
    method_setting: `method` as written. `request.method` is the one that solves.
    method_reason: why it is that one, as a phrase for people.
    notes: the warnings that do not depend on the meshes.
    """

    scene: Scene
    omegas: Floats | None
    request: Request
    output_omegas: Floats | None
    integral: IntegralSettings
    field_grid: tuple[int, int] | None
    direction_weights: Floats | None
    length_unit: str
    resolved: dict[str, Any]
    warnings: tuple[str, ...]
    path: Path | None
    layout: Layout = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    level: int = 0
    inputs: tuple[Path, ...] = ()
    method_setting: str = "auto"
    method_reason: str = ""

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that changes a result, but not with paths, comments or order."""
        scene, request = self.scene, self.request
        surfaces = {id(body.surface): _surface_digest(body.surface) for body in scene.bodies}
        content = [
            [(b.name, b.material.fingerprint(), b.temperature) for b in scene.bodies],
            [surfaces[id(body.surface)] for body in scene.bodies],
            [at.name for at in scene.configurations],
            _rounded([p.rotation for at in scene.configurations for p in at.placements]),
            _rounded([p.translation for at in scene.configurations for p in at.placements]),
            (scene.medium.fingerprint(), scene.environment_temperature),
            [None if w is None else w.tolist() for w in (self.omegas, self.output_omegas)],
            asdict(self.integral) if self.omegas is None else None,
            (request.tolerance, request.channels, request.maps, self.field_grid),
            [None if a is None else _rounded(a) for a in (request.directions, request.points)],
        ]
        if scene.layers:
            content.append(
                [
                    (x.name, x.material.fingerprint(), x.thickness, x.temperature)
                    for x in scene.layers
                ]
            )
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()

    def refined(self, level: int) -> "Job":
        """The same job on finer meshes; level 0 is this one.

        Shapes are meshed again, with twice the triangles for each level. If the job has a mesh
        file, every edge is divided by level + 1 instead.
        """
        if level == 0:
            return self
        if not 0 < self.level + level <= _MAX_LEVEL:
            raise InputError(f"the level of refinement must be from 0 to {_MAX_LEVEL}")
        if level not in self._refinements:
            total = self.level + level
            with located(f"{self.path or 'job'}, refinement {total}"):
                scene = replace(self.layout.scene(total), layers=self.scene.layers)
            self._refinements[level] = replace(
                self,
                scene=scene,
                resolved={**self.resolved, "refinement": total},
                warnings=(
                    *self.notes,
                    *resolution_warnings(self.layout, scene, self.request.points),
                ),
                level=total,
            )
        return self._refinements[level]

    def refinement_ratio(self, level: int) -> float:
        """How many times shorter the edges of `refined(level)` are than this job's."""
        fine, coarse = (
            sum(len(body.surface.triangles) for body in job.scene.bodies)
            for job in (self.refined(level), self)
        )
        return float(np.sqrt(fine / coarse))

    @cached_property
    def _refinements(self) -> dict[int, "Job"]:
        return {}


def load_job(path: str | os.PathLike[str]) -> Job:
    """Read and check a job file, and mesh its shapes. Raises InputError."""
    path = Path(path)
    data = read_job_file(path)
    with located(path):
        return _build(validate(data), path.parent, path)


def job_from_dict(data: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Job:
    """A job from what its file would hold. Tuples, NumPy values and paths are accepted too."""
    return _build(validate(_plain(data)), Path(folder), None)


def read_job_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a job file, unchecked."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {explain_syntax(str(error), text)}") from None


def _plain(value: Any, depth: int = 0) -> Any:
    if depth > _MAX_NESTING:
        raise InputError("lists or tables are nested too deeply")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _build(spec: JobSpec, folder: Path, path: Path | None) -> Job:
    omegas, output_omegas = job_outputs.frequencies(spec, folder)
    materials = build_materials(spec, folder)
    job_bodies.require_distinct_targets(spec)
    layers = build_layers(spec, materials)
    media = [*materials.values(), *(x.material for x in layers if isinstance(x.material, Sheet))]
    medium = materials[spec.environment.material]
    limits = spec.integral.omega_range
    omega_range = None if limits is None else (limits[0], limits[1])
    if omegas is None:
        band = _thermal_band(spec, media)
        if output_omegas is not None:
            band = band.joined(Band.listed(output_omegas))
    else:
        band = Band.listed(omegas)
    with located("environment"):
        check_material(medium, band.omegas, lossless=True)
    for material in media:
        check_material(material, band.omegas)

    parts = job_bodies.build_parts(spec, materials, folder)
    configurations = job_bodies.build_configurations(spec, parts)
    layout = Layout(parts, configurations, medium, spec.environment.temperature, band)
    scene = replace(layout.scene(), layers=layers)
    method, reason = choose_method(spec)
    units = (*job_bodies.unit_warnings(spec, folder), *size_warnings(scene, omegas))
    notes = (*_temperature_notes(spec), *units)
    directions, direction_weights = job_outputs.directions(spec.outputs.pattern)
    points, field_grid = job_outputs.points(spec.outputs.fields, spec.length_unit)
    outputs = spec.outputs
    return Job(
        scene=scene,
        omegas=omegas,
        request=Request(spec.tolerance, outputs.channels, outputs.maps, directions, points, method),
        output_omegas=output_omegas,
        integral=IntegralSettings(
            spec.integral.tolerance, omega_range, spec.integral.max_frequencies
        ),
        field_grid=field_grid,
        direction_weights=direction_weights,
        length_unit=spec.length_unit,
        resolved=_resolved(spec, parts),
        warnings=(*notes, *resolution_warnings(layout, scene, points)),
        path=path,
        layout=layout,
        notes=notes,
        inputs=_inputs(spec, folder, path),
        method_setting=spec.method,
        method_reason=reason,
    )


def _inputs(spec: JobSpec, folder: Path, path: Path | None) -> tuple[Path, ...]:
    names = [
        *(material.table for material in spec.materials.values()),
        *(body.mesh for body in spec.bodies),
        spec.spectrum.file if spec.spectrum else None,
    ]
    files = [path, *(folder / os.path.expanduser(name) for name in names if name)]
    return tuple(dict.fromkeys(file.resolve() for file in files if file))


def _thermal_band(spec: JobSpec, materials: list[Material | Sheet]) -> Band:
    """The frequencies that matter to the integral and that every material covers."""
    sources = [*spec.bodies, *spec.layers]
    hottest = max(spec.environment.temperature, *(x.temperature or 0.0 for x in sources))
    if hottest < 1e-6:
        raise InputError(
            "without [spectrum] the job integrates over frequency, which needs a temperature "
            "above 0 K; give a body a temperature, or list frequencies in [spectrum]"
        )
    low, high = spec.integral.omega_range or (0.0, np.inf)
    if spec.integral.omega_range:
        with located("integral.omega_range"):
            job_outputs.require_plausible(np.array([high]))
    for material in materials:
        start, stop = material.frequency_range()
        if max(low, start) >= min(high, stop):
            raise InputError(
                f"material {material.name!r} is known from {describe_omega(start)} to "
                f"{describe_omega(stop)}, which leaves nothing to integrate over within the "
                "other materials' tables and integral.omega_range"
            )
        low, high = max(low, start), min(high, stop)
    return Band.thermal(hottest, low, high)


def _temperature_notes(spec: JobSpec) -> list[str]:
    unset = [repr(x.name) for x in [*spec.bodies, *spec.layers] if x.temperature is None]
    if spec.spectrum is not None or not unset:
        return []
    return [
        f"no temperature is given for {', '.join(unset)}, so that of the environment is used: "
        f"{spec.environment.temperature:g} K"
    ]


def _resolved(spec: JobSpec, parts: tuple[Part, ...]) -> dict[str, Any]:
    """Itself a valid job, so keys that do not apply are left out."""
    resolved = spec.model_dump(mode="json", exclude_none=True)
    for index, (body, part) in enumerate(zip(spec.bodies, parts, strict=True)):
        filled = {"temperature": part.temperature, "max_triangles": part.max_triangles}
        values = resolved["bodies"][index] | filled
        resolved["bodies"][index] = {
            key: values[key] for key in body.keys_in_use() if values.get(key) is not None
        }
    for layer, values in zip(spec.layers, resolved["layers"], strict=True):
        if (temperature := spec.temperature_of(layer)) is not None:
            values["temperature"] = temperature
        if isinstance(layer.conductance, GrapheneSpec):
            values["conductance"]["temperature"] = carrier_temperature(layer, layer.conductance)
    if not spec.layers:
        del resolved["layers"]
    if spec.spectrum is not None:
        del resolved["integral"]
    if spec.outputs.pattern is not None and spec.outputs.pattern.directions is not None:
        resolved["outputs"]["pattern"] = {"directions": spec.outputs.pattern.directions}
    return resolved


def _surface_digest(surface: Surface) -> str:
    connectivity = hashlib.sha256(surface.triangles.astype("<i8").tobytes()).hexdigest()
    return connectivity + _rounded(surface.nodes, 1e-9)


def _rounded(values: Any, precision: float = 1e-11) -> str:
    """A digest that ignores the last bits, which differ from one processor to another."""
    array = np.asarray(values, dtype=float)
    # The odd factor keeps round numbers away from the steps of the rounding.
    step = float(f"{abs(array).max() * np.pi:.1e}") * precision * np.e or 1.0
    steps = np.rint(array / step).astype("<i8")
    return f"{step:.3e}:{hashlib.sha256(steps.tobytes()).hexdigest()}"
