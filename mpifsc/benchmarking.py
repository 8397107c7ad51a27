"""Timing single frequencies and measuring memory. docs/api.md lists the names."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack

from mpifsc import arguments
from mpifsc.errors import InputError
from mpifsc.flux.method import FrequencySolver, method_named
from mpifsc.flux.request import PHASES
from mpifsc.job.job import Job
from mpifsc.native import simd_level, simd_levels, use_simd_level
from mpifsc.parallel.machine import peak_bytes, resident_bytes
from mpifsc.parallel.threads import limited_threads
from mpifsc.run.planning import measure_rate

if TYPE_CHECKING:
    from mpi4py import MPI

__all__ = [
    "PHASES",
    "frequency_solver",
    "limited_threads",
    "lu_seconds",
    "measure_rate",
    "peak_bytes",
    "resident_bytes",
    "simd_level",
    "simd_levels",
    "use_simd_level",
]


def frequency_solver(
    job: Job, matrices: str = "dense", comm: "MPI.Intracomm | None" = None
) -> FrequencySolver:
    """The job's solver, which keeps what does not depend on frequency from one solve to the next.

    Its `solve(omega)` takes rad/s, and returns the `arrays` of all configurations by name and the
    `seconds` of each phase. Collective over `comm`; None is this rank alone.
    """
    arguments.require_instance(Job, "a Job", job=job)
    arguments.require_choice(("dense", "compressed"), matrices=matrices)
    arguments.require_communicator(comm)
    job = job.for_matrices(matrices)
    request, method = replace(job.request, matrices=matrices), method_named(job.request.method)
    if job.omegas is not None and (why := method.refusal(job.scene, request, job.omegas.tolist())):
        raise InputError(why)
    return method.solver(job.scene, request, comm)


def lu_seconds(order: int, clock: Callable[[], float] = time.perf_counter) -> float:
    """The time by `clock` of one complex LAPACK LU, a unit that carries over between machines."""
    arguments.require_counts(order=order)
    parts = np.random.default_rng(0).standard_normal((order, 2 * order))
    start = clock()
    lapack.zgetrf(parts.view(complex).T, overwrite_a=True)
    return clock() - start
