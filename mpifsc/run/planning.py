"""Fits a job to the ranks it was started on, or to a machine that the user describes."""

import functools
import importlib.metadata
import math
import platform
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mpifsc import __version__
from mpifsc.errors import InputError
from mpifsc.parallel.layout import Layout, choose_layout, shortage
from mpifsc.parallel.machine import Machine, own_seat
from mpifsc.parallel.threads import wanted_threads
from mpifsc.parallel.world import World
from mpifsc.run.schedule import WIDEST_BATCH, Schedule

if TYPE_CHECKING:
    from mpifsc.flux.method import Cost

# What a rank holds before it solves: Python, NumPy, SciPy, MPI and PETSc.
IDLE_BYTES = 150 * 2**20


@dataclass(frozen=True)
class Plan:
    """A forecast. `refusal` says why the job would not start, or is None.

    frequencies: for an adaptive integral, a typical number.
    rate: flops a second of zgemm on one core of the machine that made the plan.
    """

    layout: Layout
    frequencies: int
    rate: float
    refusal: str | None

    @property
    def unknowns(self) -> int:
        return self.layout.cost.unknowns

    @property
    def bytes_per_rank(self) -> float:
        """Above an idle rank's memory."""
        return self.layout.cost.bytes_per_rank

    @property
    def seconds(self) -> float:
        return self.layout.seconds(self.frequencies, self.rate)


def arrange(
    world: World,
    schedule: Schedule,
    frequencies: int,
    group_size: int | None,
    threads: int | None,
    petsc_options: Sequence[str] = (),
) -> Layout:
    """The layout for the ranks of `world`, with PETSc started if it is needed. Collective."""
    machine = Machine.of(world)

    def choose(distributed: bool) -> Layout:
        return _choose(machine, schedule, frequencies, group_size, threads, distributed)

    layout = world.on_root(lambda: choose(True))
    missing = ""
    if layout.is_distributed and layout.fits:
        try:
            world.on_each(lambda: _start_petsc(petsc_options))
        except InputError as error:
            if group_size is not None:
                raise
            missing = f". Several ranks together could hold it, but {error}"
            layout = world.on_root(lambda: choose(False))
    if not layout.fits:
        raise InputError(world.on_root(lambda: _shortage(layout, machine, schedule)) + missing)
    return layout


def forecast(
    schedule: Schedule,
    ranks: int,
    nodes: int,
    memory_per_node: float | None,
    cores_per_node: int | None,
    group_size: int | None,
    threads: int | None,
) -> Plan:
    """What is not given is taken from this machine, except that each rank gets a core."""
    if nodes > ranks:
        raise InputError(f"{ranks} ranks cannot use {nodes} nodes; give --ranks for all nodes")
    seat, per_node = own_seat(), math.ceil(ranks / nodes)
    here = Machine.from_seats([seat])
    if memory_per_node is None:
        memory_per_node = here.memory_per_rank([0])[0] + seat.resident_bytes
    cores = cores_per_node or max(per_node, here.cores_per_rank([0])[0])
    machine = Machine.imagined(ranks, nodes, max(memory_per_node - per_node * IDLE_BYTES, 0), cores)
    layout = _choose(machine, schedule, schedule.expected_count, group_size, threads, True)
    refusal = None if layout.fits else _shortage(layout, machine, schedule)
    return Plan(layout, schedule.expected_count, measure_rate(), refusal)


def measure_rate(order: int = 500) -> float:
    """Flops a second of zgemm on one core: the best of a few tries, a tenth of a second in all."""
    from scipy.linalg.blas import zgemm
    from threadpoolctl import threadpool_limits

    matrix = np.full((order, order), 1 + 1j, order="F")
    best = math.inf
    with threadpool_limits(limits=1):
        for _ in range(4):
            start = time.perf_counter()
            zgemm(1.0, matrix, matrix)
            best = min(best, time.perf_counter() - start)
    return 8 * order**3 / best


def versions(world: World) -> dict[str, str]:
    """What a result records about the software that made it."""
    from mpifsc import native

    found = {"mpifsc": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "h5py", "mpi4py", "petsc4py", "slepc4py", "gmsh"):
        try:
            found[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            continue
    if world.comm is not None:
        from mpi4py import MPI

        found["mpi"] = " ".join(MPI.Get_library_version().strip("\0\n").splitlines()[0].split())
    return found | {"simd": native.simd_level(), "platform": platform.platform()}


def _cost_of(schedule: Schedule) -> Callable[[int], "Cost"]:
    from mpifsc.flux.triangles import cost

    return functools.partial(
        cost.estimate_cost, schedule.scene, schedule.request, schedule.highest_omega
    )


def _choose(
    machine: Machine,
    schedule: Schedule,
    frequencies: int,
    group_size: int | None,
    threads: int | None,
    distributed: bool,
) -> Layout:
    at_once = WIDEST_BATCH if schedule.omegas is None else frequencies
    return choose_layout(
        machine,
        _cost_of(schedule),
        at_once,
        group_size=group_size,
        threads=wanted_threads(threads),
        distributed=distributed,
    )


def _shortage(layout: Layout, machine: Machine, schedule: Schedule) -> str:
    per_rank = machine.memory_per_rank(range(len(machine.seats)))[0]
    return shortage(layout, _cost_of(schedule), per_rank)


def _start_petsc(options: Sequence[str]) -> None:
    from mpifsc.linalg.petsc import loading as petsc

    if options:
        petsc.set_options(list(options))
    petsc.require_petsc()
