"""Runs the solver in each group of a layout, and measures what each frequency cost."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpifsc.errors import SolverError
from mpifsc.flux.request import Solution
from mpifsc.parallel.layout import Layout
from mpifsc.parallel.machine import peak_bytes, resident_bytes
from mpifsc.parallel.queue import Source, share_frequencies
from mpifsc.parallel.threads import limited_threads
from mpifsc.parallel.world import World
from mpifsc.run.schedule import Schedule


@dataclass(frozen=True)
class Measured:
    """A solution, with the memory of the largest rank in the group that found it."""

    solution: Solution
    peak_bytes: int
    idle_bytes: int
    ranks: int


def solve_in_groups(
    world: World, layout: Layout, schedule: Schedule, source: Source[Measured] | None
) -> None:
    """Collective. `source` is given on rank 0."""
    number = next((n for n, group in enumerate(layout.groups) if world.rank in group), None)
    comm = None
    if layout.is_distributed:
        comm = world.comm.Split(len(layout.groups) if number is None else number, world.rank)
    group = world.on_each(lambda: _Group(schedule, World(comm)))
    with limited_threads(layout.threads.get(world.rank, 1)):
        share_frequencies(world, layout.groups, group.solve, source)
    if comm is not None:
        group.release()
        comm.Free()


class _Group:
    def __init__(self, schedule: Schedule, group: World) -> None:
        from mpifsc.flux.triangles import solver

        self._make_solver = solver.Solver
        self._schedule, self._group = schedule, group
        self._solver: Any = None
        self._idle_bytes = resident_bytes()

    def solve(self, omega: float) -> Measured:
        start = time.perf_counter()
        # Built at the first frequency, so that a rank that never gets one holds no memory.
        if self._solver is None:
            schedule = self._schedule
            self._solver = self._make_solver(schedule.scene, schedule.request, self._group.comm)
        self._solver.request = self._schedule.request_at(omega)
        solution = self._solver.solve(omega)
        if not np.isfinite(solution.arrays["phi"]).all():
            raise SolverError(f"Φ is not finite at {omega:.6g} rad/s")
        peak, idle = np.max(self._group.gather_all((peak_bytes(), self._idle_bytes)), axis=0)
        seconds = {phase: float(spent) for phase, spent in solution.seconds.items()}
        seconds["total"] = time.perf_counter() - start
        timed = Solution(omega, solution.arrays, seconds)
        return Measured(timed, int(peak), int(idle), self._group.size)

    def release(self) -> None:
        """Distributed matrices must go before their communicator."""
        self._solver = None
