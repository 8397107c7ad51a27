"""The HDF5 layout of a result, as docs/results.md describes it."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from mpifsc.errors import InputError
from mpifsc.flux.request import Request
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Body, Configuration, Scene
from mpifsc.geometry.surface import Surface
from mpifsc.results.parts import ARRAYS, Description, NamedMaterial, Sample
from mpifsc.results.result import Result

FORMAT = "mpifsc result"
FORMAT_VERSION = 1
_MEMORY_COLUMNS = ("peak_bytes", "idle_bytes")


def write_result(file: h5py.File, result: Result, run_id: str, check: Callable[[], None]) -> None:
    """Fill an empty file. `check` is called between large arrays and may raise."""
    file.attrs.update(
        format=FORMAT, format_version=FORMAT_VERSION, complete=int(result.complete), run_id=run_id
    )
    _write_description(file, result.description)
    _write_scene(file, result.scene)
    _put(file, "omega", result.omegas, "rad/s", "frequency")
    _put(file, "phi", result.phi, "1", "frequency, " + ARRAYS["phi"][1])
    for phase, seconds in result.seconds.items():
        _put(file, f"cost/seconds/{phase}", seconds, "s", "frequency")
    for column in (*_MEMORY_COLUMNS, "ranks"):
        counts = np.array([getattr(sample, column) for sample in result.samples], dtype=np.int64)
        _put(file, f"cost/{column}", counts, "1" if column == "ranks" else "byte", "frequency")
    for name in result.array_names[1:]:
        omegas = result.array_omegas(name)
        _put(file, f"outputs/{name}/omega", omegas, "rad/s", "frequency")
        for index, values in enumerate(result.each(name)):
            check()
            if index == 0:
                dataset = file.create_dataset(
                    f"outputs/{name}/values",
                    (len(omegas), *values.shape),
                    float,
                    chunks=_chunks(values.shape),
                    fletcher32=values.size > 0,
                )
                dataset.attrs.update(unit=ARRAYS[name][0], axes="frequency, " + ARRAYS[name][1])
            dataset[index] = values


def check_format(file: h5py.File, path: Path) -> None:
    if not isinstance(file.attrs.get("format"), str) or file.attrs["format"] != FORMAT:
        raise InputError(f"{path}: an HDF5 file, but not a result of mpifsc")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: written in result format {version} by a newer mpifsc; this one reads "
            f"formats up to {FORMAT_VERSION}. Upgrade mpifsc to open it"
        )


def read_description(file: h5py.File) -> Description:
    job = file["job"]
    grid = _optional(job, "field_grid")
    return Description(
        scene=_read_scene(file),
        request=Request(
            tolerance=float(job.attrs["tolerance"]),
            channels=int(job.attrs["channels"]),
            maps=bool(job.attrs["maps"]),
            directions=_optional(job, "directions"),
            points=_optional(job, "points"),
        ),
        omegas=_optional(job, "omega"),
        output_omegas=_optional(job, "output_omega"),
        extra_omegas=_optional(job, "extra_omega"),
        field_grid=None if grid is None else (int(grid[0]), int(grid[1])),
        direction_weights=_optional(job, "direction_weights"),
        survey=_optional(job, "survey"),
        length_unit=str(job.attrs["length_unit"]),
        resolved=json.loads(job["resolved"][()]),
        fingerprint=str(job.attrs["fingerprint"]),
        integral_tolerance=float(job.attrs["integral_tolerance"]),
        batch_size=int(job.attrs["batch_size"]),
        warnings=tuple(_texts(file["warnings"])),
        versions=json.loads(file["versions"][()]),
    )


def read_samples(file: h5py.File) -> list[Sample]:
    """Everything but the large arrays."""
    stored = {
        name: set(file[f"outputs/{name}/omega"][()]) for name in ARRAYS if f"outputs/{name}" in file
    }
    seconds = {phase: column[()] for phase, column in file.get("cost/seconds", {}).items()}
    counts = {column: file[f"cost/{column}"][()] for column in (*_MEMORY_COLUMNS, "ranks")}
    return [
        Sample(
            omega=float(omega),
            phi=phi,
            outputs=tuple(name for name, omegas in stored.items() if omega in omegas),
            seconds={phase: float(column[index]) for phase, column in seconds.items()},
            **{name: int(column[index]) for name, column in counts.items()},
        )
        for index, (omega, phi) in enumerate(zip(file["omega"][()], file["phi"][()], strict=True))
    ]


def _write_description(file: h5py.File, description: Description) -> None:
    request = description.request
    job = file.create_group("job")
    job.attrs.update(
        fingerprint=description.fingerprint,
        length_unit=description.length_unit,
        tolerance=request.tolerance,
        integral_tolerance=description.integral_tolerance,
        batch_size=description.batch_size,
        channels=request.channels,
        maps=int(request.maps),
    )
    job["resolved"] = json.dumps(description.resolved, indent=1)
    file["versions"] = json.dumps(description.versions, indent=1)
    _put_texts(file, "warnings", description.warnings)
    for name, values, unit, axes in (
        ("omega", description.omegas, "rad/s", "frequency"),
        ("output_omega", description.output_omegas, "rad/s", "frequency"),
        ("extra_omega", description.extra_omegas, "rad/s", "frequency"),
        ("directions", request.directions, "rad", "direction, polar and azimuthal angle"),
        ("direction_weights", description.direction_weights, "sr", "direction"),
        ("points", request.points, "um", "point, component"),
        ("field_grid", description.field_grid, "1", "side"),
        ("survey", description.survey, "mixed", "internal to the error estimate"),
    ):
        if values is not None:
            _put(job, name, values, unit, axes)


def _write_scene(file: h5py.File, scene: Scene) -> None:
    meshes = {body.surface.digest: body.surface for body in scene.bodies}
    numbers = {digest: number for number, digest in enumerate(meshes)}
    for digest, surface in meshes.items():
        mesh = file.create_group(f"meshes/{numbers[digest]}")
        mesh.attrs["sha256"] = digest
        _put(mesh, "vertices", surface.vertices, "um", "vertex, component")
        _put(mesh, "triangles", surface.triangles, "1", "triangle, corner")
        _put(mesh, "midpoints", surface.midpoints, "um", "triangle, edge, component")
    bodies = scene.bodies
    _put_texts(file, "bodies/name", (body.name for body in bodies))
    _put_texts(file, "bodies/material", (body.material.name for body in bodies))
    for name, values, unit in (
        ("perfect_conductor", [int(body.material.is_perfect_conductor) for body in bodies], "1"),
        ("temperature", [np.nan if b.temperature is None else b.temperature for b in bodies], "K"),
        ("mesh", [numbers[body.surface.digest] for body in bodies], "1"),
        ("parent", [-1 if parent is None else parent for parent in scene.parents], "1"),
    ):
        _put(file, f"bodies/{name}", np.array(values, float if unit == "K" else int), unit, "body")
    file["environment/material"] = _storable(scene.medium.name)
    _put(file, "environment/temperature", float(scene.environment_temperature), "K", "")
    _put_texts(file, "configurations/name", (c.name for c in scene.configurations))
    for name, unit, axes in (("rotation", "1", "row, column"), ("translation", "um", "component")):
        moves = [[getattr(p, name) for p in c.placements] for c in scene.configurations]
        _put(file, f"configurations/{name}", moves, unit, f"configuration, body, {axes}")


def _read_scene(file: h5py.File) -> Scene:
    meshes = {
        int(number): Surface(mesh["vertices"][()], mesh["triangles"][()], mesh["midpoints"][()])
        for number, mesh in file["meshes"].items()
    }
    table = file["bodies"]
    bodies = tuple(
        Body(
            name,
            meshes[mesh],
            NamedMaterial(material, bool(perfect)),
            None if np.isnan(temperature) else float(temperature),
        )
        for name, material, mesh, perfect, temperature in zip(
            _texts(table["name"]),
            _texts(table["material"]),
            *(table[column][()] for column in ("mesh", "perfect_conductor", "temperature")),
            strict=True,
        )
    )
    moves = file["configurations"]
    configurations = tuple(
        Configuration(name, tuple(map(Placement, rotations, translations)))
        for name, rotations, translations in zip(
            _texts(moves["name"]), moves["rotation"][()], moves["translation"][()], strict=True
        )
    )
    return Scene(
        bodies,
        configurations,
        NamedMaterial(file["environment/material"].asstr()[()]),
        tuple(None if parent < 0 else int(parent) for parent in table["parent"][()]),
        float(file["environment/temperature"][()]),
    )


def _put(group: h5py.Group, name: str, values: ArrayLike, unit: str, axes: str) -> None:
    array = np.asarray(values)
    # The checksum turns a damaged copy into an error instead of a wrong number.
    dataset = group.create_dataset(name, data=array, fletcher32=array.ndim > 0 and array.size > 0)
    dataset.attrs.update(unit=unit, axes=axes)


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...] | None:
    """One frequency a chunk, cut along its first axes to stay far below HDF5's 4 GB."""
    if 0 in shape:
        return None
    chunk = list(shape)
    for axis in range(len(chunk)):
        chunk[axis] = max(1, min(chunk[axis], 2**20 // int(np.prod(chunk[axis + 1 :]))))
    return (1, *chunk)


def _put_texts(group: h5py.Group, name: str, texts: Iterable[str]) -> None:
    group[name] = np.array([_storable(text) for text in texts], dtype=h5py.string_dtype())


def _storable(text: str) -> str:
    """HDF5 strings end at a zero, and must be valid UTF-8, which a file name need not be."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def _texts(dataset: h5py.Dataset) -> list[str]:
    return [text.decode() for text in dataset[()]]


def _optional(group: h5py.Group, name: str) -> Any:
    return group[name][()] if name in group else None
