"""Takes a job to its result: resumes what is stored, solves the rest, and stores it as it comes."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.job.reading import Job
from mpifsc.parallel.layout import Layout, format_bytes
from mpifsc.parallel.world import World
from mpifsc.results.parts import Description, Sample
from mpifsc.results.result import Result
from mpifsc.results.store import FileStore, MemoryStore
from mpifsc.run.groups import Measured, solve_in_groups
from mpifsc.run.planning import arrange, versions
from mpifsc.run.reporter import Reporter
from mpifsc.run.schedule import SMALLEST_BATCH, WIDEST_BATCH, Schedule
from mpifsc.spectral.survey import survey_materials


@dataclass(frozen=True)
class Options:
    """How to run; none of it changes the numbers beyond rounding."""

    ranks_per_frequency: int | None = None
    threads: int | None = None
    overwrite: bool = False
    petsc_options: Sequence[str] = ()


def schedule_of(job: Job) -> Schedule:
    integral = job.integral
    return Schedule(
        job.scene,
        job.request,
        job.omegas,
        job.output_omegas,
        integral.tolerance,
        integral.omega_range,
        integral.max_frequencies,
    )


def run_job(
    world: World, job: Job, output: Path | None, options: Options, reporter: Reporter
) -> Result:
    """Collective. Only rank 0 touches `output`."""
    books = _Books(job, reporter)
    with contextlib.closing(books):
        left = world.on_root(lambda: books.open(world, output, options.overwrite))
        if left > 0:
            schedule = schedule_of(job)
            size, threads = options.ranks_per_frequency, options.threads
            layout = arrange(world, schedule, left, size, threads, options.petsc_options)
            world.on_root(lambda: books.begin(layout, options))
            solve_in_groups(world, layout, schedule, books if world.rank == 0 else None)
        return world.on_root(books.finish)


class _Books:
    """Rank 0's side of a run, and the queue's source."""

    def __init__(self, job: Job, reporter: Reporter) -> None:
        self._job, self._reporter = job, reporter
        self._schedule = schedule_of(job)
        self._store = MemoryStore(Description.of_job(job))
        self._groups = 1
        self._stored: set[float] = set()
        self._opened = False

    def open(self, world: World, output: Path | None, overwrite: bool) -> int:
        """The number of frequencies that can be solved now."""
        self._opened = True
        description = replace(
            Description.of_job(self._job, versions(world)),
            extra_omegas=self._schedule.extra_omegas,
            survey=survey_materials(self._schedule.materials),
        )
        if output is None:
            self._store = MemoryStore(description)
        else:
            _refuse_job_file(self._job, output)
            self._store = FileStore(description, output, overwrite, self._reporter.warn)
        for warning in self._job.warnings:
            self._reporter.warn(warning)
        if self._store.complete:
            self._reporter.note(f"{output} is already complete; --overwrite would solve it again")
            return 0
        if self._store.samples:
            self._reporter.note(f"Carrying on: {output} has {len(self._finished())} frequencies")
        self._schedule = replace(self._schedule, batch_size=self._store.description.batch_size)
        return len(self._schedule.next_batch(self._finished()))

    def begin(self, layout: Layout, options: Options) -> None:
        self._groups = len(layout.groups)
        if not self._store.resuming:
            batch_size = min(max(self._groups, SMALLEST_BATCH), WIDEST_BATCH)
            self._schedule = replace(self._schedule, batch_size=batch_size)
            self._store.description = replace(
                self._store.description,
                batch_size=batch_size,
                extra_omegas=self._schedule.extra_omegas,
            )
        self._store.begin()
        memory = format_bytes(layout.cost.bytes_per_rank)
        self._reporter.note(
            f"{layout.cost.unknowns:,} unknowns, about {memory} per rank; {layout.describe()}"
        )
        for note in layout.notes:
            self._reporter.warn(note)
        if options.threads is not None and options.threads > min(layout.threads.values()):
            self._reporter.warn(
                f"--threads {options.threads} is more than the cores that each rank has; "
                "see 'Threads' in docs/clusters.md"
            )
        if options.petsc_options and not layout.is_distributed:
            self._reporter.warn(
                f"{' '.join(options.petsc_options)} has no effect: groups of one rank do not use "
                "PETSc (see --ranks-per-frequency)"
            )

    def next_batch(self) -> list[float]:
        finished = self._finished()
        batch = self._schedule.next_batch(finished)
        if batch:
            total, adaptive = len(finished) + len(batch), self._job.omegas is None
            self._reporter.expect(len(finished), total, self._groups, adaptive)
        return batch

    def store(self, omega: float, outcome: Measured) -> None:
        arrays, seconds = outcome.solution.arrays, outcome.solution.seconds
        outputs = tuple(name for name in arrays if name != "phi")
        memory = outcome.peak_bytes, outcome.idle_bytes
        sample = Sample(omega, arrays["phi"], outputs, seconds, *memory, outcome.ranks)
        self._store.add(sample, arrays)
        self._stored.add(omega)
        self._reporter.advance(omega, seconds["total"])

    def finish(self) -> Result:
        self._reporter.close()
        result = self._store.result(complete=True)
        if self._store.complete:
            return result
        warnings: tuple[str, ...] = ()
        if self._job.omegas is None:
            warnings = result.power().warnings
        for warning in warnings:
            self._reporter.warn(warning)
        return self._store.finish(warnings)

    def close(self) -> None:
        if self._opened:
            self._reporter.close()
        self._store.close()

    def _finished(self) -> dict[float, Floats]:
        """A partial file that lost its journal has Φ without the other outputs."""
        return {
            omega: sample.phi
            for omega, sample in self._store.samples.items()
            if omega in self._stored or self._schedule.outputs_at(omega) <= set(sample.outputs)
        }


def _refuse_job_file(job: Job, output: Path) -> None:
    with contextlib.suppress(OSError):
        if job.path is not None and os.path.samefile(job.path, output):
            raise InputError(f"{output} is the job file itself; give a name such as result.h5")
