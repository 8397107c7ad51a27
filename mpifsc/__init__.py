"""Radiative heat transfer between 3D bodies by the fluctuating-surface-current method."""

import importlib
from typing import TYPE_CHECKING, Any

from mpifsc.errors import InputError, SolverError

if TYPE_CHECKING:
    from mpifsc.api import converge, plan, solve
    from mpifsc.cli.plots import plot
    from mpifsc.io.export import export
    from mpifsc.io.job import Job, job_from_dict, load_job
    from mpifsc.io.result import Result
    from mpifsc.io.result_file import load_result

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Job",
    "Result",
    "SolverError",
    "converge",
    "export",
    "job_from_dict",
    "load_job",
    "load_result",
    "plan",
    "plot",
    "solve",
]

# Loaded on first use, so that reading a result needs neither MPI nor the solver.
_HOMES = {
    "Job": "mpifsc.io.job",
    "Result": "mpifsc.io.result",
    "export": "mpifsc.io.export",
    "job_from_dict": "mpifsc.io.job",
    "load_job": "mpifsc.io.job",
    "load_result": "mpifsc.io.result_file",
    "plot": "mpifsc.cli.plots",
}


def __getattr__(name: str) -> Any:
    if name == "analytic":
        return importlib.import_module("mpifsc.analytic")
    if name not in __all__:
        raise AttributeError(f"module 'mpifsc' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES.get(name, "mpifsc.api")), name)


def __dir__() -> list[str]:
    return [*__all__, "analytic", "__version__"]
