"""What the command does, from Python.

`solve` and `converge` are collective: under mpirun every rank of `comm` calls them, and every rank
gets the answer. `comm=None` means all the ranks that were started.
"""

import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

from mpifsc.errors import InputError
from mpifsc.job.reading import Job, load_job
from mpifsc.parallel.world import World, launched_world
from mpifsc.results.result import Result
from mpifsc.run.convergence import Convergence, study_convergence
from mpifsc.run.driver import Options, run_job, schedule_of
from mpifsc.run.planning import Plan, forecast
from mpifsc.run.reporter import Reporter

if TYPE_CHECKING:
    from mpi4py import MPI

PathName = str | os.PathLike[str]


def solve(
    job: Job | PathName,
    output: PathName | None = None,
    *,
    comm: "MPI.Intracomm | None" = None,
    ranks_per_frequency: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool | Reporter = False,
    petsc_options: Sequence[str] = (),
) -> Result:
    """Solve a job, or carry on with the part of it that `output` lacks.

    Without `output` the result is only in memory. An `output` that is already complete is returned
    as it is; one from another job is refused unless `overwrite`. Only rank 0's job is used.
    """
    _require_counts(ranks_per_frequency=ranks_per_frequency, threads=threads)
    world = _world(comm)
    options = Options(ranks_per_frequency, threads, overwrite, petsc_options)
    path = None if output is None else Path(output)
    return run_job(world, world.on_root(lambda: _job(job)), path, options, _reporter(progress))


def converge(
    job: Job | PathName,
    levels: int = 2,
    *,
    omegas: Sequence[float] | None = None,
    folder: PathName | None = None,
    comm: "MPI.Intracomm | None" = None,
    ranks_per_frequency: int | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool | Reporter = False,
    petsc_options: Sequence[str] = (),
) -> Convergence:
    """Solve on 2 or 3 meshes, and extrapolate each Φ with an error estimate.

    `omegas` replaces the job's frequencies; without it an adaptive job compares powers. With a
    `folder`, each level is kept there as a result file, so that a stopped study carries on.
    """
    _require_counts(ranks_per_frequency=ranks_per_frequency, threads=threads)
    world = _world(comm)
    options = Options(ranks_per_frequency, threads, overwrite, petsc_options)
    loaded, path = world.on_root(lambda: _job(job)), None if folder is None else Path(folder)
    return study_convergence(world, loaded, levels, omegas, path, options, _reporter(progress))


def plan(
    job: Job | PathName,
    ranks: int = 1,
    nodes: int = 1,
    *,
    memory_per_node: float | None = None,
    cores_per_node: int | None = None,
    ranks_per_frequency: int | None = None,
    threads: int | None = None,
) -> Plan:
    """The layout, memory and time of a run on `ranks` ranks in all, without solving.

    `memory_per_node` is in bytes. What is not given is taken from this machine.
    """
    _require_counts(ranks=ranks, nodes=nodes, cores_per_node=cores_per_node)
    _require_counts(ranks_per_frequency=ranks_per_frequency, threads=threads)
    if memory_per_node is not None and not memory_per_node > 0:
        raise InputError(f"memory_per_node must be a positive number, not {memory_per_node!r}")
    schedule = schedule_of(_job(job))
    return forecast(
        schedule, ranks, nodes, memory_per_node, cores_per_node, ranks_per_frequency, threads
    )


def _job(job: Job | PathName) -> Job:
    return job if isinstance(job, Job) else load_job(job)


def _world(comm: "MPI.Intracomm | None") -> World:
    return launched_world() if comm is None else World(comm)


def _reporter(progress: bool | Reporter) -> Reporter:
    if isinstance(progress, Reporter):
        return progress
    if not progress:
        return Reporter()
    from mpifsc.run.progress import make_reporter

    return make_reporter()


def _require_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and count > 0):
            raise InputError(f"{name} must be a positive whole number, not {count!r}")
