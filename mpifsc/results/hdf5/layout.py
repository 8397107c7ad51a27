"""Where each part of a result lies in its file."""

import json
import os
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpifsc.errors import InputError
from mpifsc.flux.outputs import OUTPUTS, PHI, PHI_ERROR, Output
from mpifsc.flux.request import Request
from mpifsc.results.hdf5.datasets import chunks, optional, put, put_texts, storable, texts
from mpifsc.results.hdf5.migrations import up_to_date
from mpifsc.results.hdf5.scene import read_scene, write_scene
from mpifsc.results.parts import Description, Sample
from mpifsc.results.result import Result

FORMAT = "mpifsc result"
FORMAT_VERSION = 2
_COUNTS = {"peak_bytes": "byte", "idle_bytes": "byte", "ranks": "1"}
# The matrices may change when a run carries on, so each frequency keeps its own.
_REQUEST_FIELDS = tuple(field.name for field in fields(Request) if field.name != "matrices")
# Units and axes of the arrays under job/.
_JOB_ARRAYS = {
    "omega": ("rad/s", "frequency"),
    "output_omega": ("rad/s", "frequency"),
    "extra_omega": ("rad/s", "frequency"),
    "directions": ("rad", "direction, polar and azimuthal angle"),
    "direction_weights": ("sr", "direction"),
    "points": ("um", "point, component"),
    "field_grid": ("1", "side"),
    "survey": ("mixed", "internal to the error estimate"),
}


def write_result(file: h5py.File, result: Result, run_id: str, check: Callable[[], None]) -> None:
    """Fill an empty file. `check` is called between large arrays and may raise."""
    file.attrs.update(
        format=FORMAT, format_version=FORMAT_VERSION, complete=int(result.complete), run_id=run_id
    )
    _write_description(file, result.description)
    write_scene(file, result.scene)
    put(file, "omega", result.omegas, "rad/s", "frequency")
    for output, values in ((PHI, result.phi), (PHI_ERROR, result.phi_error)):
        if values is not None:
            put(file, output.name, values, output.unit, _axes(output))
    for phase, seconds in result.seconds.items():
        put(file, f"cost/seconds/{phase}", seconds, "s", "frequency")
    for column, unit in _COUNTS.items():
        counts = np.array([getattr(sample, column) for sample in result.samples], dtype=np.int64)
        put(file, f"cost/{column}", counts, unit, "frequency")
    put_texts(file, "cost/matrices", result.matrices)
    for name in result.array_names[1:]:
        _write_output(file, result, OUTPUTS[name], check)


def check_format(file: h5py.File, path: Path) -> None:
    """Raise InputError, naming `path`, unless the file is a result that this release can read."""
    if not isinstance(file.attrs.get("format"), str) or file.attrs["format"] != FORMAT:
        raise InputError(f"{path}: an HDF5 file, but not a result of mpifsc")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: written in result format {version} by a newer mpifsc; this one reads "
            f"formats up to {FORMAT_VERSION}. Upgrade mpifsc to open it"
        )


def read_description(file: h5py.File) -> Description:
    """What the file keeps of its job, whatever its format."""
    with up_to_date(file) as current:
        job = current["job"]
        grid = optional(job, "field_grid")
        return Description(
            scene=read_scene(current),
            request=_read_request(job),
            omegas=optional(job, "omega"),
            output_omegas=optional(job, "output_omega"),
            extra_omegas=optional(job, "extra_omega"),
            field_grid=None if grid is None else (int(grid[0]), int(grid[1])),
            direction_weights=optional(job, "direction_weights"),
            survey=optional(job, "survey"),
            length_unit=str(job.attrs["length_unit"]),
            resolved=json.loads(job["resolved"][()]),
            fingerprint=str(job.attrs["fingerprint"]),
            integral_tolerance=float(job.attrs["integral_tolerance"]),
            batch_size=int(job.attrs["batch_size"]),
            warnings=tuple(texts(current["warnings"])),
            versions=json.loads(current["versions"][()]),
            identity=str(job.attrs["identity"]),
            inputs=tuple(Path(os.fsdecode(path)) for path in job["inputs"][()]),
            method_reason=str(job.attrs["method_reason"]),
            notes=tuple(texts(job["notes"])),
        )


def read_samples(file: h5py.File) -> list[Sample]:
    """Every stored frequency, without its large arrays."""
    with up_to_date(file) as current:
        outputs, cost = current.get("outputs", {}), current["cost"]
        stored = {name: set(outputs[name]["omega"][()]) for name in OUTPUTS if name in outputs}
        seconds = {phase: column[()] for phase, column in cost.get("seconds", {}).items()}
        counts = {column: cost[column][()] for column in _COUNTS}
        errors = optional(current, PHI_ERROR.name)
        rows = zip(current["omega"][()], current["phi"][()], texts(cost["matrices"]), strict=True)
    return [
        Sample(
            omega=float(omega),
            phi=phi,
            outputs=tuple(name for name, omegas in stored.items() if omega in omegas),
            seconds={phase: float(column[index]) for phase, column in seconds.items()},
            **{name: int(column[index]) for name, column in counts.items()},
            phi_error=None if errors is None else errors[index],
            matrices=matrices,
        )
        for index, (omega, phi, matrices) in enumerate(rows)
    ]


def _axes(output: Output) -> str:
    return ", ".join(("frequency", "configuration", *output.axes))


def _write_output(
    file: h5py.File, result: Result, output: Output, check: Callable[[], None]
) -> None:
    omegas = result.array_omegas(output.name)
    put(file, f"outputs/{output.name}/omega", omegas, "rad/s", "frequency")
    for index, values in enumerate(result.each(output.name)):
        check()
        if index == 0:
            dataset = file.create_dataset(
                f"outputs/{output.name}/values",
                (len(omegas), *values.shape),
                float,
                chunks=chunks(values.shape),
                fletcher32=values.size > 0,
            )
            dataset.attrs.update(unit=output.unit, axes=_axes(output))
        dataset[index] = values


def _write_description(file: h5py.File, description: Description) -> None:
    job = file.create_group("job")
    job["resolved"] = json.dumps(description.resolved, indent=1)
    file["versions"] = json.dumps(description.versions, indent=1)
    put_texts(file, "warnings", description.warnings)
    put_texts(job, "notes", description.notes)
    # As bytes, because a path need not be valid UTF-8.
    paths = [os.fsencode(path) for path in description.inputs]
    job["inputs"] = np.array(paths, dtype=h5py.string_dtype("ascii"))
    settings: dict[str, Any] = {
        "fingerprint": description.fingerprint,
        "identity": description.identity,
        "method_reason": storable(description.method_reason),
        "length_unit": description.length_unit,
        "integral_tolerance": description.integral_tolerance,
        "batch_size": description.batch_size,
        "omega": description.omegas,
        "output_omega": description.output_omegas,
        "extra_omega": description.extra_omegas,
        "direction_weights": description.direction_weights,
        "field_grid": description.field_grid,
        "survey": description.survey,
        **{name: getattr(description.request, name) for name in _REQUEST_FIELDS},
    }
    for name, value in settings.items():
        if np.ndim(value) > 0:
            put(job, name, value, *_JOB_ARRAYS.get(name, ("mixed", "")))
        elif value is not None:
            job.attrs[name] = int(value) if isinstance(value, bool) else value


def _read_request(job: h5py.Group) -> Request:
    """A setting that is newer than the file keeps its default."""
    settings = {name: job[name][()] for name in _REQUEST_FIELDS if name in job}
    for name in job.attrs.keys() & _REQUEST_FIELDS:
        value = np.asarray(job.attrs[name]).item()
        settings[name] = bool(value) if isinstance(getattr(Request(), name), bool) else value
    return Request(**settings)
