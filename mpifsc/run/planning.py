"""Fits a job to the ranks it was started on, or to a machine that the user describes."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpifsc.errors import InputError
from mpifsc.flux.method import Cost
from mpifsc.parallel.failure import on_all_together
from mpifsc.parallel.layout import Layout, format_bytes
from mpifsc.parallel.machine import Machine, own_seat
from mpifsc.parallel.planner import choose_layout, shortage
from mpifsc.parallel.threads import wanted_threads
from mpifsc.parallel.world import World
from mpifsc.run.options import require_matrices
from mpifsc.run.schedule import Schedule

# What a rank holds before it solves: Python, NumPy, SciPy, MPI and PETSc.
IDLE_BYTES = 150 * 2**20
# The scan of the materials takes this much for a moment, before any matrix exists.
_SURVEY_BYTES = 24 * 2**20
_RATE_TRIES = 4


@dataclass(frozen=True)
class Plan:
    """A forecast. `refusal` says why the job would not fit, or is None.

    frequencies: for an adaptive integral, a typical number.
    rate: flops a second of zgemm on one core of the machine that made the plan.
    method: "triangles" or "revolution".
    result_bytes: of the arrays that the result will hold.
    """

    layout: Layout
    frequencies: int
    rate: float
    refusal: str | None
    method: str = "triangles"
    result_bytes: int = 0

    @property
    def unknowns(self) -> int:
        """Of one frequency."""
        return self.layout.cost.unknowns

    @property
    def matrices(self) -> str:
        """Those that a run would use: "dense" or "compressed"."""
        return self.layout.matrices

    @property
    def bytes_per_rank(self) -> float:
        """Above an idle rank's memory."""
        return self.layout.cost.bytes_per_rank

    @property
    def seconds(self) -> float:
        """Of the whole run, by the model of docs/clusters.md."""
        return self.layout.seconds(self.frequencies, self.rate)


def require_solvable(schedule: Schedule, omegas: Sequence[float], matrices: str = "auto") -> None:
    """Raise InputError if a material, the method or the choice of matrices rules out `omegas`."""
    reason = schedule.refusal(omegas, "dense" if matrices == "auto" else matrices)
    if reason is not None:
        raise InputError(reason)


def arrange(
    world: World,
    schedule: Schedule,
    frequencies: int,
    group_size: int | None,
    threads: int | None,
    petsc_options: Sequence[str] = (),
    matrices: str = "auto",
    *,
    is_in_memory: bool = False,
    is_for_all: bool = False,
) -> Layout:
    """The layout for so many frequencies on `world`, with PETSc started if needed. Collective.

    is_in_memory: whether rank 0 holds every output, as there is no result file.
    is_for_all: whether every rank gets a copy of the result at the end.
    Raises InputError if the job cannot be solved, or does not fit.
    """
    machine = Machine.of(world)
    wish = _Wish(schedule, frequencies, group_size, threads, matrices, is_in_memory)
    layout = world.on_root(lambda: wish.layout_on(machine))
    if is_for_all and world.size > 1:
        world.on_root(lambda: wish.require_room_for_copies(machine))
    missing = ""
    if layout.uses_petsc and layout.fits:
        try:
            _start_petsc(world, petsc_options)
        except InputError as error:
            if group_size is not None:
                raise
            missing = f". Several ranks together could hold it, but {error}"
            layout = world.on_root(lambda: wish.layout_on(machine, distributed=False))
            layout = replace(layout, notes=(*layout.notes, f"no ranks share a frequency: {error}"))
    if not layout.fits:
        raise InputError(world.on_root(lambda: wish.shortage_on(machine, layout)) + missing)
    return layout


def forecast(
    schedule: Schedule,
    ranks: int,
    nodes: int,
    memory_per_node: float | None,
    cores_per_node: int | None,
    group_size: int | None,
    threads: int | None,
    matrices: str = "auto",
) -> Plan:
    """The plan for `ranks` in all on `nodes` of `memory_per_node` bytes. Not collective.

    What is not given is taken from this machine, except that each rank gets a core. Raises
    InputError if the job cannot be solved on any machine.
    """
    if nodes > ranks:
        raise InputError(f"{ranks} ranks cannot use {nodes} nodes; give --ranks for all nodes")
    seat, per_node = own_seat(), math.ceil(ranks / nodes)
    here = Machine.from_seats([seat])
    if memory_per_node is None:
        memory_per_node = here.memory_per_rank([0])[0] + seat.resident_bytes
    cores = cores_per_node or max(per_node, here.cores_per_rank([0])[0])
    machine = Machine.imagined(ranks, nodes, max(memory_per_node - per_node * IDLE_BYTES, 0), cores)
    wish = _Wish(schedule, schedule.expected_count, group_size, threads, matrices)
    layout = wish.layout_on(machine)
    refusal = None if layout.fits else wish.shortage_on(machine, layout)
    fitted, method = schedule.fitted_to(layout), schedule.request.method
    return Plan(layout, fitted.expected_count, measure_rate(), refusal, method, fitted.stored_bytes)


def measure_rate(order: int = 500) -> float:
    """Flops a second of zgemm on one core: the best of a few tries, a tenth of a second in all."""
    from scipy.linalg.blas import zgemm
    from threadpoolctl import threadpool_limits

    matrix = np.full((order, order), 1 + 1j, order="F")
    best = math.inf
    with threadpool_limits(limits=1):
        for _ in range(_RATE_TRIES):
            start = time.perf_counter()
            zgemm(1.0, matrix, matrix)
            best = min(best, time.perf_counter() - start)
    return 8 * order**3 / best


@dataclass(frozen=True)
class _Wish:
    """What is to be run, and what the user has fixed of how."""

    schedule: Schedule
    frequencies: int
    group_size: int | None
    threads: int | None
    matrices: str
    is_in_memory: bool = False

    def layout_on(self, machine: Machine, distributed: bool = True) -> Layout:
        schedule, is_compressed = self.schedule, self.matrices == "compressed"
        require_matrices(self.matrices, self.group_size)
        require_solvable(schedule, schedule.known_omegas, self.matrices)
        may_compress = self.matrices == "auto" and self.group_size in (None, 1)
        layout = choose_layout(
            machine.without(schedule.held_bytes(self.is_in_memory)),
            self._cost_of("compressed" if is_compressed else "dense"),
            self.frequencies,
            group_size=self.group_size,
            threads=wanted_threads(self.threads),
            distributed=distributed and not is_compressed,
            workload=schedule.workload,
            shares_matrices=schedule.method.USES_PETSC,
            compressed_cost=self._compressed_cost() if may_compress else None,
        )
        return replace(layout, matrices="compressed") if is_compressed else layout

    def shortage_on(self, machine: Machine, layout: Layout) -> str:
        per_rank = machine.memory_per_rank(range(len(machine.seats)))[0]
        held = self.schedule.held_bytes(self.is_in_memory)
        if held > layout.cost.bytes_per_rank:
            cure = "give an output file, or " if self.is_in_memory else ""
            return (
                f"not enough memory: rank 0 must hold {format_bytes(held)} of results; "
                f"{cure}ask for fewer frequencies, configurations or outputs in one job"
            )
        text = shortage(layout, self._cost_of("dense"), per_rank)
        compressed = self._compressed_cost()
        if compressed and compressed.bytes_per_rank <= machine.memory_per_rank([0])[0]:
            size = format_bytes(compressed.bytes_per_rank)
            text += f". With --matrices compressed, one rank would need {size}"
        return text

    def require_room_for_copies(self, machine: Machine) -> None:
        size = self.schedule.copied_bytes(self.is_in_memory)
        room, limit = machine.memory_per_rank(range(len(machine.seats)))
        if size > room:
            cure = "give an output file, or " if self.is_in_memory else ""
            raise InputError(
                f"not enough memory: solve() gives every rank a result of {format_bytes(size)}, "
                f"but only {format_bytes(room)} per rank is free under {limit}; {cure}use the "
                "command 'mpifsc run', which keeps the result on rank 0"
            )

    def _compressed_cost(self) -> Cost | None:
        is_refused = self.schedule.refusal(self.schedule.known_omegas, "compressed") is not None
        return None if is_refused else self._cost_of("compressed")(1)

    def _cost_of(self, matrices: str) -> Callable[[int], Cost]:
        schedule = self.schedule
        request = replace(schedule.request, matrices=matrices)

        def cost(ranks: int) -> Cost:
            own = schedule.method.cost(schedule.scene, request, schedule.highest_omega, ranks)
            return replace(own, bytes_per_rank=max(own.bytes_per_rank, _SURVEY_BYTES))

        return cost


def _start_petsc(world: World, options: Sequence[str]) -> None:
    from mpifsc.linalg.petsc import loading

    def require_import() -> None:
        if (problem := loading.import_problem()) is not None:
            raise InputError(problem)

    if options:
        loading.set_options(list(options))
    # Starting is collective, so no rank may begin until all know that all can.
    world.on_each(require_import)
    on_all_together(world, loading.require_petsc)
