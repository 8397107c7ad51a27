"""Reading a job from a file, or from the tables that its file would hold."""

import os
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpifsc.arguments import as_path, require_instance
from mpifsc.errors import InputError
from mpifsc.files import PathName
from mpifsc.job.building import build_job
from mpifsc.job.job import Job
from mpifsc.job.messages import explain_syntax, located, validate
from mpifsc.text import read_text

_MAX_NESTING = 20


def load_job(path: PathName) -> Job:
    """Read and check a job file, and mesh its shapes. Raises InputError."""
    file = as_path("path", path, "the path of a job file (job_from_dict takes tables)")
    data = read_job_file(file)
    with located(file):
        return build_job(validate(data), file.parent, file)


def job_from_dict(data: Mapping[str, Any], folder: PathName = ".") -> Job:
    """A job from what its file would hold, with its paths relative to `folder`.

    Tuples, NumPy values and paths are accepted too. Raises InputError.
    """
    require_instance(Mapping, "a dict of a job's keys (load_job takes a path)", data=data)
    return build_job(validate(as_toml(data)), as_path("folder", folder), None)


def read_job_file(path: PathName) -> dict[str, Any]:
    """The tables of a job file, unchecked."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {explain_syntax(str(error), text)}") from None


def as_toml(value: Any, depth: int = 0) -> Any:
    """A Python `value` in the types that TOML has; `depth` is how far it is nested."""
    if depth > _MAX_NESTING:
        raise InputError("lists or tables are nested too deeply")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: as_toml(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_toml(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
