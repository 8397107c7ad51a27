"""Takes a job to its result: resumes what is stored, solves the rest, and stores it as it comes."""

import contextlib
from pathlib import Path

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
    result = run_for_root(world, job, output, options, reporter)

    def share() -> Result:
        assert result is not None
        return result

    return world.on_root(share)


def run_for_root(
    world: World, job: Job, output: Path | None, options: Options, reporter: Reporter
) -> Result | None:
    """The same, but only rank 0 gets the result, which may be large. Only it touches `output`."""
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
            )
            world.on_root(lambda: recorder.begin(world, layout))
            with solver_notes_to(reporter if world.rank == 0 else Reporter()):
                solve_in_groups(world, layout, schedule, recorder if world.rank == 0 else None)
        world.on_root(recorder.finish)
        return recorder.result
