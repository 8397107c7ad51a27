"""Rank 0's side of a run: it knows what is left, stores what arrives, and tells the user."""

import contextlib
import shutil
from dataclasses import replace
from pathlib import Path

from mpifsc.arrays import Floats
from mpifsc.files import ending_warning
from mpifsc.job.job import Job
from mpifsc.parallel.layout import Layout, format_bytes
from mpifsc.parallel.queue import can_answer_while_solving
from mpifsc.parallel.tasks import Task
from mpifsc.parallel.world import World
from mpifsc.results.doubts import phi_error_warnings
from mpifsc.results.parts import Description
from mpifsc.results.portions import Portion
from mpifsc.results.result import Result
from mpifsc.results.store import FileStore, MemoryStore
from mpifsc.run.options import Options
from mpifsc.run.planning import require_solvable
from mpifsc.run.preflight import describe_method, in_job_file
from mpifsc.run.reporter import Reporter
from mpifsc.run.schedule import schedule_of
from mpifsc.run.versions import versions

# A restart keeps the batches of an adaptive integral unless it could fill them so many times.
_WORTH_WIDENING = 2


class Recorder:
    """The queue's source. Only rank 0 calls its methods, but for `close`.

    job, options: after `open`, fitted to the meshes and the method of a result that is carried on.
    result: after `finish`.
    """

    def __init__(self, job: Job, options: Options, reporter: Reporter) -> None:
        self.job = job
        self.result: Result | None = None
        self.options, self._reporter = options, reporter
        self._schedule = schedule_of(job)
        self._store = MemoryStore(Description(job.scene))
        self._output: Path | None = None
        self._layout: Layout | None = None
        self._awaited: set[float] = set()
        self._versions: dict[str, str] = {}

    def open(self, world: World, output: Path | None) -> int:
        """Read what `output` holds, and refuse what cannot be solved.

        Returns how many frequencies are left, or are expected to be.
        """
        self._output, self._versions = output, versions(world)
        if output is None:
            self._store = MemoryStore(self._description())
        else:
            overwrite, warn = self.options.overwrite, self._reporter.warn
            self._store = FileStore(self._description(), output, overwrite, warn, self._adopt)
            if (warning := ending_warning(output, "HDF5")) is not None:
                warn(warning)
        left = 0
        if not self._store.complete:
            self._schedule = replace(self._schedule, batch_size=self._store.description.batch_size)
            with in_job_file(self.job):
                batch = self._schedule.next_batch(self._finished())
                require_solvable(self._schedule, batch, self.options.matrices)
            left = len(batch) + self._schedule.expected_later() if batch else 0
        for warning in self.job.warnings:
            self._reporter.warn(warning)
        if self._store.complete:
            self._reporter.note(f"{output} is already complete; --overwrite would solve it again")
        elif self._store.resuming:
            self._reporter.note(f"Carrying on: {output} has {self._describe_stored(batch)}")
        return left

    def begin(self, world: World, layout: Layout) -> None:
        """Fit the batches to `layout`, start the output, and say how the run will go."""
        self._layout = layout
        self._schedule, stored = self._schedule.fitted_to(layout), self._store.description
        size = self._schedule.batch_size
        if self._store.resuming and size <= _WORTH_WIDENING * stored.batch_size:
            self._schedule = replace(self._schedule, batch_size=stored.batch_size)
        else:
            extra_omegas = self._schedule.extra_omegas
            self._store.description = replace(stored, batch_size=size, extra_omegas=extra_omegas)
        self._store.begin()
        memory = format_bytes(layout.cost.bytes_per_rank)
        self._reporter.note(f"Method: {describe_method(self.job)}; {layout.matrices} matrices")
        each = " in each mode" if self.job.request.method == "revolution" else ""
        self._reporter.note(
            f"{layout.cost.unknowns:,} unknowns{each}, about {memory} per rank; {layout.describe()}"
        )
        for warning in (*layout.notes, *self._misgivings(world, layout)):
            self._reporter.warn(warning)

    def next_batch(self) -> list[Task]:
        """See `mpifsc.parallel.coordinator.Source`."""
        assert self._layout is not None
        finished, groups = self._finished(), len(self._layout.groups)
        with in_job_file(self.job):
            batch = self._schedule.next_batch(finished)
        self._awaited = set(batch)
        left = {omega: self._store.missing(omega) for omega in batch}
        if batch:
            total, is_adaptive = len(finished) + len(batch), self.job.omegas is None
            self._reporter.expect(len(finished), total, groups, is_adaptive)
            self._reporter.foresee(self._schedule.expected_later())
            length = len(self.job.scene.configurations)
            for omega, missing in left.items():
                if len(missing) < length:
                    self._reporter.advance_sweep(omega, length - len(missing), length, None)
        return self._layout.workload.tasks(left, groups)

    def store(self, outcome: Portion[Floats]) -> None:
        """See `mpifsc.parallel.coordinator.Source`."""
        omega, seconds = outcome.sample.omega, outcome.sample.seconds["total"]
        if omega not in self._awaited:
            return
        is_finished = self._store.add_portion(outcome)
        if not outcome.is_whole:
            length = outcome.sweep_length
            done = length if is_finished else length - len(self._store.missing(omega))
            self._reporter.advance_sweep(omega, done, length, seconds)
        if is_finished:
            self._awaited.remove(omega)
            self._reporter.advance(omega, self._store.samples[omega].seconds["total"])

    def finish(self) -> None:
        """Store the complete `result`, with the warnings about its integrals."""
        self._reporter.close()
        self.result = self._store.result(complete=True)
        if self._store.complete:
            return
        warnings: tuple[str, ...] = ()
        if self.job.omegas is None and (warnings := self.result.power().warnings):
            obstacles = self._schedule.obstacles()
            warnings += tuple(f"the integral could not go further: {text}" for text in obstacles)
        for warning in (*warnings, *phi_error_warnings(self.result)):
            self._reporter.warn(warning)
        self.result = self._store.finish(warnings)

    def close(self) -> None:
        """Let go of the output and the terminal. Every rank may call it."""
        if self._versions:
            self._reporter.close()
        self._store.close()

    def _description(self) -> Description:
        with in_job_file(self.job):
            return replace(
                Description.of_job(self.job, self._versions),
                extra_omegas=self._schedule.extra_omegas,
                survey=self._schedule.survey,
            )

    def _adopt(self, stored: Description) -> Description | None:
        adopted = self.job.adopt(stored)
        if adopted is None:
            return None
        has_switched = self.job.request.method == "triangles" != adopted.request.method
        if has_switched and self.options.matrices == "compressed":
            self.options = replace(self.options, matrices="dense")
            self._reporter.warn(
                f"--matrices compressed has no effect: {self._output} was begun with the method "
                f"of {adopted.request.method}; --overwrite would start afresh on triangles"
            )
        if adopted is not self.job:
            self.job, self._schedule = adopted, schedule_of(adopted)
        return self._description()

    def _finished(self) -> dict[float, Floats]:
        """A partial file that lost its journal has Φ without the other outputs."""
        return {
            omega: sample.phi
            for omega, sample in self._store.samples.items()
            if self._schedule.outputs_at(omega) <= set(sample.outputs)
        }

    def _describe_stored(self, batch: list[float]) -> str:
        count, length = len(self._finished()), len(self.job.scene.configurations)
        steps = sum(length - len(self._store.missing(omega)) for omega in batch)
        text = f"{count:,} {'frequency' if count == 1 else 'frequencies'}"
        return text + (f", and {steps:,} of the configurations of others" if steps else "")

    def _misgivings(self, world: World, layout: Layout) -> list[str]:
        options, found = self.options, []
        if options.threads is not None and options.threads > min(layout.threads.values()):
            found.append(
                f"--threads {options.threads} is more than the cores that each rank has; "
                "see 'Threads' in docs/clusters.md"
            )
        if options.petsc_options and not layout.uses_petsc:
            found.append(
                f"{' '.join(options.petsc_options)} has no effect: PETSc serves only groups of "
                "several ranks on triangles (see --ranks-per-frequency)"
            )
        is_busy = layout.groups[0][0] == 0 and len(layout.groups) > 1
        if world.comm is not None and is_busy and not can_answer_while_solving():
            found.append(
                "this MPI does not give MPI_THREAD_MULTIPLE, so other groups may wait, and their "
                "work stay unsaved, while rank 0 solves; the numbers are not affected"
            )
        return found + self._lack_of_disk()

    def _lack_of_disk(self) -> list[str]:
        if self._output is None:
            return []
        # The journal goes only once the finished file, with the same arrays, is in place.
        size = self._schedule.stored_bytes
        written = size * len(self._store.samples) / max(self._schedule.expected_count, 1)
        with contextlib.suppress(OSError):
            free = shutil.disk_usage(self._output.resolve().parent).free
            if 2 * size - min(written, size) > free:
                return [
                    f"{self._output} will take about {format_bytes(size)}, and twice that while "
                    f"its journal is merged at the end, but only {format_bytes(free)} is free there"
                ]
        return []
