"""What the command does, from Python.

`solve` and `converge` are collective: under mpirun every rank of `comm` calls them, and every rank
gets the answer. `comm=None` means all the ranks that were started.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mpifsc.arguments import (
    as_path,
    require_communicator,
    require_counts,
    require_optional_counts,
    require_positive,
    require_switches,
    wrong,
)
from mpifsc.files import PathName
from mpifsc.job.job import Job
from mpifsc.job.reading import load_job
from mpifsc.parallel.world import World, launched_world
from mpifsc.results.result import Result
from mpifsc.run.convergence import Convergence, study_convergence
from mpifsc.run.driver import run_job
from mpifsc.run.options import Options
from mpifsc.run.planning import Plan, forecast
from mpifsc.run.reporter import Reporter
from mpifsc.run.schedule import schedule_of

if TYPE_CHECKING:
    from mpi4py import MPI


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
    matrices: str = "auto",
) -> Result:
    """Solve a job, or carry on with the part of it that `output` lacks.

    Without `output` the result is only in memory. An `output` that is already complete is returned
    as it is; one from another job is refused unless `overwrite`. Only rank 0's job is used.
    `matrices` is "auto", "dense" or "compressed"; the other keywords are the command's flags too.
    """
    options = _options(ranks_per_frequency, threads, overwrite, petsc_options, matrices)
    world, reporter = _world(comm), _reporter(progress)
    path = None if output is None else as_path("output", output)
    return run_job(world, world.on_root(lambda: _job(job, matrices)), path, options, reporter)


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
    matrices: str = "auto",
) -> Convergence:
    """Solve at 2 or 3 levels of refinement, and extrapolate each Φ with an error estimate.

    A level is a finer mesh, or for the method of revolution a tighter tolerance.
    `omegas` replaces the job's frequencies; without it an adaptive job compares powers. With a
    `folder`, each level is kept there as a result file, so that a stopped study carries on.
    """
    options = _options(ranks_per_frequency, threads, overwrite, petsc_options, matrices)
    world, reporter = _world(comm), _reporter(progress)
    path = None if folder is None else as_path("folder", folder)
    loaded = world.on_root(lambda: _job(job, matrices))
    return study_convergence(world, loaded, levels, omegas, path, options, reporter)


def plan(
    job: Job | PathName,
    ranks: int = 1,
    nodes: int = 1,
    *,
    memory_per_node: float | None = None,
    cores_per_node: int | None = None,
    ranks_per_frequency: int | None = None,
    threads: int | None = None,
    matrices: str = "auto",
) -> Plan:
    """The layout, memory and time of a run on `ranks` ranks in all, without solving.

    `memory_per_node` is in bytes. What is not given is taken from this machine.
    """
    require_counts(ranks=ranks, nodes=nodes)
    require_optional_counts(cores_per_node=cores_per_node)
    require_optional_counts(ranks_per_frequency=ranks_per_frequency, threads=threads)
    require_positive(memory_per_node=memory_per_node)
    schedule = schedule_of(_job(job, matrices))
    machine = ranks, nodes, memory_per_node, cores_per_node
    return forecast(schedule, *machine, ranks_per_frequency, threads, matrices)


def _job(job: Job | PathName, matrices: str) -> Job:
    if not isinstance(job, Job):
        job = load_job(as_path("job", job, "a Job or the path of one (job_from_dict takes tables)"))
    return job.for_matrices(matrices)


def _options(
    ranks_per_frequency: int | None,
    threads: int | None,
    overwrite: bool,
    petsc_options: Sequence[str],
    matrices: str,
) -> Options:
    require_optional_counts(ranks_per_frequency=ranks_per_frequency, threads=threads)
    require_switches(overwrite=overwrite)
    is_list = isinstance(petsc_options, Sequence) and not isinstance(petsc_options, str)
    if not is_list or not all(isinstance(word, str) for word in petsc_options):
        raise wrong("petsc_options", 'a list of words, such as ["-log_view"]', petsc_options)
    return Options(ranks_per_frequency, threads, overwrite, petsc_options, matrices)


def _world(comm: "MPI.Intracomm | None") -> World:
    require_communicator(comm)
    return launched_world() if comm is None else World(comm)


def _reporter(progress: bool | Reporter) -> Reporter:
    if isinstance(progress, Reporter):
        return progress
    require_switches(progress=progress)
    if not progress:
        return Reporter()
    from mpifsc.run.progress import make_reporter

    return make_reporter()
