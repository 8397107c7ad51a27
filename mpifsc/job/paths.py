"""The files that a job names."""

import os
from pathlib import Path

from mpifsc.job.schema import JobSpec


def input_path(folder: Path, name: str) -> Path:
    """Where the file lies that a job in `folder` calls `name`."""
    return folder / os.path.expanduser(name)


def input_files(spec: JobSpec, folder: Path, path: Path | None) -> tuple[Path, ...]:
    """The absolute paths of the job file at `path`, and of its tables, meshes and lists."""
    names = [
        *(material.table for material in spec.materials.values()),
        *(body.mesh for body in spec.bodies),
        spec.spectrum.file if spec.spectrum else None,
    ]
    files = [path, *(input_path(folder, name) for name in names if name)]
    return tuple(dict.fromkeys(file.resolve() for file in files if file))
