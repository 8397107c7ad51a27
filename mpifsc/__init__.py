"""Radiative heat transfer between 3D bodies by the fluctuating-surface-current method."""

import importlib
from typing import TYPE_CHECKING, Any

from mpifsc import released as _released
from mpifsc.errors import InputError, SolverError

if TYPE_CHECKING:
    from mpifsc.api import converge, plan, solve
    from mpifsc.exports.writing import export
    from mpifsc.job.job import Job
    from mpifsc.job.permittivity import epsilon
    from mpifsc.job.reading import job_from_dict, load_job
    from mpifsc.plotting.pictures import plot
    from mpifsc.results.file import load_result
    from mpifsc.results.result import Result
    from mpifsc.run.reporter import Reporter

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Job",
    "Reporter",
    "Result",
    "SolverError",
    "converge",
    "epsilon",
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
    "Job": "mpifsc.job.job",
    "Reporter": "mpifsc.run.reporter",
    "Result": "mpifsc.results.result",
    "epsilon": "mpifsc.job.permittivity",
    "export": "mpifsc.exports.writing",
    "job_from_dict": "mpifsc.job.reading",
    "load_job": "mpifsc.job.reading",
    "load_result": "mpifsc.results.file",
    "plot": "mpifsc.plotting.pictures",
}
_MODULES = ("analytic", "benchmarking", "constants", "surfaces")

_released.install()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"mpifsc.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'mpifsc' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES.get(name, "mpifsc.api")), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
