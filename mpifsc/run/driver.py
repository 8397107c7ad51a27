"""Takes a job to its result: resumes what is stored, solves the rest, and stores it as it comes."""

import contextlib
from pathlib import Path
from typing import cast

from mpifsc.job.job import Job
from mpifsc.parallel.world import World
from mpifsc.results.result import Result
from mpifsc.run.groups import solve_in_groups
from mpifsc.run.options import Options
from mpifsc.run.planning import arrange
from mpifsc.run.recorder import Recorder
from mpifsc.run.reporter import Reporter, solver_notes_to
from mpifsc.run.schedule import schedule_of


def run_job(
    world: World, job: Job, output: Path | None, options: Options, reporter: Reporter
) -> Result:
    """Solve what `output` lacks of `job`, and give every rank the result. Collective."""
    result = _run(world, job, output, options, reporter, is_for_all=True)
    return world.on_root(lambda: cast(Result, result))


def run_for_root(
    world: World, job: Job, output: Path | None, options: Options, reporter: Reporter
) -> Result | None:
    """The same, but only rank 0 gets the result, which may be large. Only it touches `output`."""
    return _run(world, job, output, options, reporter, is_for_all=False)


def _run(
    world: World,
    job: Job,
    output: Path | None,
    options: Options,
    reporter: Reporter,
    *,
    is_for_all: bool,
) -> Result | None:
    recorder = Recorder(job, options, reporter)
    with contextlib.closing(recorder):
        left = world.on_root(lambda: recorder.open(world, output))
        if left > 0:
            # A stopped run goes on with its own meshes and method.
            adopted = world.on_root(lambda: None if recorder.job is job else recorder.job)
            schedule, options = schedule_of(adopted or job), world.on_root(lambda: recorder.options)
            layout = arrange(
                world,
                schedule,
                left,
                options.ranks_per_frequency,
                options.threads,
                options.petsc_options,
                options.matrices,
                is_in_memory=output is None,
                is_for_all=is_for_all,
            )
            world.on_root(lambda: recorder.begin(world, layout))
            with solver_notes_to(reporter if world.rank == 0 else Reporter()):
                solve_in_groups(world, layout, schedule, recorder if world.rank == 0 else None)
        world.on_root(recorder.finish)
        return recorder.result
