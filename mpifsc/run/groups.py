"""Runs the solver in each group of a layout, and measures what its work cost."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import SolverError
from mpifsc.flux.method import FrequencySolver, joined
from mpifsc.flux.outputs import PHI
from mpifsc.flux.request import Step
from mpifsc.parallel.coordinator import Source
from mpifsc.parallel.layout import Layout
from mpifsc.parallel.machine import peak_bytes, resident_bytes
from mpifsc.parallel.queue import share_tasks
from mpifsc.parallel.tasks import Task
from mpifsc.parallel.threads import limited_threads
from mpifsc.parallel.world import World
from mpifsc.results.parts import Sample
from mpifsc.results.portions import Portion
from mpifsc.run.schedule import Schedule

# Quick configurations are saved together, until they are worth this much work.
PORTION_SECONDS = 1.0


def solve_in_groups(
    world: World, layout: Layout, schedule: Schedule, source: Source[Portion[Floats]] | None
) -> None:
    """Solve what `source`, given on rank 0, asks for. Collective."""
    number = next((n for n, group in enumerate(layout.groups) if world.rank in group), None)
    comm = None
    if layout.is_distributed:
        comm = world.comm.Split(len(layout.groups) if number is None else number, world.rank)
    member = world.on_each(lambda: _GroupMember(schedule, layout.matrices, World(comm)))
    with limited_threads(layout.threads.get(world.rank, 1)):
        share_tasks(world, layout.groups, member.solve, source)
    if comm is not None:
        member.release()
        comm.Free()


class _GroupMember:
    """One rank's solver. `solve` is collective over the group."""

    def __init__(self, schedule: Schedule, matrices: str, group: World) -> None:
        self._method = schedule.method
        self._schedule, self._matrices, self._group = schedule, matrices, group
        self._solver: FrequencySolver | None = None
        self._idle_bytes = resident_bytes()

    def solve(self, task: Task) -> Iterator[Portion[Floats]]:
        start, schedule = time.perf_counter(), self._schedule
        # Built at the first task, so that a rank that never gets one holds no memory.
        if self._solver is None:
            request = replace(schedule.request, matrices=self._matrices)
            self._solver = self._method.solver(schedule.scene, request, self._group.comm)
        self._solver.request = replace(schedule.request_at(task.omega), matrices=self._matrices)
        left, steps = set(task.configurations), []
        for step in self._solver.sweep(task.omega, task.configurations):
            if not np.isfinite(step.arrays[PHI.name]).all():
                raise SolverError(f"Φ is not finite at {task.omega:.6g} rad/s")
            left.remove(step.configuration)
            steps.append(step)
            # The ranks take the largest of each, and so agree on when a portion ends.
            measures = (time.perf_counter() - start, peak_bytes(), self._idle_bytes)
            seconds, peak, idle = np.max(self._group.gather_all(measures), axis=0)
            if seconds >= PORTION_SECONDS or not left:
                yield self._portion(task.omega, steps, float(seconds), int(peak), int(idle))
                start, steps = time.perf_counter(), []
        if left:
            raise SolverError(
                f"configurations {sorted(left)} were skipped at {task.omega:.6g} rad/s"
            )

    def release(self) -> None:
        """Distributed matrices must go before their communicator."""
        self._solver = None

    def _portion(
        self, omega: float, steps: Sequence[Step], seconds: float, peak: int, idle: int
    ) -> Portion[Floats]:
        solution = joined(omega, steps)
        phases = {phase: float(spent) for phase, spent in solution.seconds.items()}
        sample = Sample.of_arrays(
            omega,
            solution.arrays,
            seconds=phases | {"total": seconds},
            peak_bytes=peak,
            idle_bytes=idle,
            ranks=self._group.size,
            matrices=self._matrices,
        )
        configurations = tuple(sorted(step.configuration for step in steps))
        length = len(self._schedule.scene.configurations)
        return Portion(sample, solution.arrays, configurations, length)
