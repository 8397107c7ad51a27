"""Chooses how many ranks share one frequency, from memory first and then from time."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from mpifsc.errors import InputError
from mpifsc.parallel.machine import Machine

if TYPE_CHECKING:
    from mpifsc.flux.method import Cost

# The choice must not depend on a measurement, so it assumes this many flops a second on a core.
NOMINAL_RATE = 3e10
# Below this many unknowns per √ranks, communication costs a group more than it gains.
_SMALLEST_TILE = 2000
# A layout that leaves no room for error in the memory estimate is the last resort.
_COMFORTABLE = 0.85
# A larger group must promise this much, since its time is the less certain.
_WORTHWHILE_GAIN = 1.15


@dataclass(frozen=True)
class Layout:
    """Which ranks work together. Ranks in no group sleep; `threads` is by working rank.

    `notes` is not empty when memory keeps ranks from working.
    """

    ranks: int
    nodes: int
    groups: tuple[tuple[int, ...], ...]
    threads: dict[int, int]
    cost: "Cost"
    available_bytes: float
    limit: str
    notes: tuple[str, ...] = ()

    @property
    def group_size(self) -> int:
        """Of the smallest group; others may have one rank more."""
        return min(map(len, self.groups))

    @property
    def is_distributed(self) -> bool:
        return max(map(len, self.groups)) > 1

    @property
    def fits(self) -> bool:
        return self.cost.bytes_per_rank <= self.available_bytes

    def seconds_per_frequency(self, rate: float = NOMINAL_RATE) -> float:
        """A model, given the flops a second of zgemm on one core. docs/clusters.md explains it."""
        threads = min(self.threads.values())
        efficiency = parallel_efficiency(self.cost.unknowns, self.group_size)
        algebra = self.cost.flops / (rate * self.group_size * threads * efficiency)
        return algebra + self.cost.assembly_seconds / threads

    def seconds(self, frequencies: int, rate: float = NOMINAL_RATE) -> float:
        return math.ceil(frequencies / len(self.groups)) * self.seconds_per_frequency(rate)

    def describe(self) -> str:
        sizes = _span([len(group) for group in self.groups], "rank")
        text = f"{_span([len(self.groups)], 'group')} of {sizes}"
        text += f" ({'PETSc' if self.is_distributed else 'LAPACK'}), "
        text += f"{_span(list(self.threads.values()), 'thread')} per rank"
        idle = self.ranks - len(self.threads)
        return text + (f", {_span([idle], 'rank')} idle" if idle else "")


def parallel_efficiency(unknowns: int, ranks: int) -> float:
    """The share of zgemm's rate that a factorisation reaches: it talks as N²√p and works as N³."""
    return 0.8 / (1 + 1000 * (math.sqrt(ranks) - 1) / unknowns)


def choose_layout(
    machine: Machine,
    cost_of: Callable[[int], "Cost"],
    frequencies: int,
    *,
    group_size: int | None = None,
    threads: int | None = None,
    distributed: bool = True,
) -> Layout:
    """The quickest layout that fits, or if none does the one that comes nearest.

    `frequencies` can be solved at the same time. `distributed` says that PETSc can be used.
    """
    ranks = len(machine.seats)
    if group_size is not None and group_size > ranks:
        raise InputError(
            f"--ranks-per-frequency {group_size} needs at least that many ranks, but there "
            f"{'is 1' if ranks == 1 else f'are {ranks}'}; start with mpirun -n {group_size}"
        )
    cost_of = functools.cache(cost_of)
    sizes = [group_size] if group_size else _candidate_sizes(ranks) if distributed else [1]
    nearest: list[Layout] = []
    for fill in (_COMFORTABLE, 1.0):
        nearest = [_largest(machine, cost_of, frequencies, size, threads, fill) for size in sizes]
        fitting = [c for c in nearest if c.cost.bytes_per_rank <= fill * c.available_bytes]
        if fitting:
            return _quickest(fitting, frequencies)
    return min(nearest, key=lambda c: c.cost.bytes_per_rank / max(c.available_bytes, 1.0))


def shortage(layout: Layout, cost_of: Callable[[int], "Cost"], per_rank: float) -> str:
    """Why a job cannot fit, and what would do. `per_rank` is the memory of a rank at full load."""
    need, size = layout.cost.bytes_per_rank, layout.group_size
    text = (
        f"not enough memory: one frequency ({layout.cost.unknowns:,} unknowns) needs "
        f"{format_bytes(need)} per rank in a group of {size}, but only "
        f"{format_bytes(layout.available_bytes)} per rank is free under {layout.limit}. "
    )
    enough = (2**power for power in range(1, 15) if cost_of(2**power).bytes_per_rank <= per_rank)
    if (ranks := next(enough, None)) is not None:
        total = format_bytes(ranks * cost_of(ranks).bytes_per_rank)
        return text + (
            f"With {format_bytes(per_rank)} each, {ranks} ranks per frequency would do ({total} "
            "in all); or use a coarser mesh. 'mpifsc plan' tries layouts"
        )
    return text + "Ask for more memory per rank, or use a coarser mesh; 'mpifsc plan' tries layouts"


def format_bytes(size: float) -> str:
    for unit in ("B", "KiB", "MiB", "GiB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:,.1f} TiB"


def _candidate_sizes(ranks: int) -> list[int]:
    """Sizes that divide the ranks, and those of a few large groups, which need not."""
    divisors = {size for size in range(1, ranks + 1) if ranks % size == 0}
    doublings = {2**power for power in range(ranks.bit_length())}
    return sorted(divisors | doublings | {ranks // count for count in range(1, min(ranks, 8) + 1)})


def _largest(
    machine: Machine,
    cost_of: Callable[[int], "Cost"],
    frequencies: int,
    size: int,
    threads: int | None,
    fill: float,
) -> Layout:
    """As many groups of about `size` as have work and memory; one if even that does not fit."""
    ranks = len(machine.seats)
    count = ranks // size
    # Ranks left over join the groups, so that they too compute.
    edges = [index * ranks // count for index in range(count + 1)]
    useful = used = min(count, max(frequencies, 1))
    while True:
        # Spread over the nodes, so that the groups at work have the memory of the idle ones.
        chosen = [index * count // used for index in range(used)]
        groups = tuple(tuple(range(edges[index], edges[index + 1])) for index in chosen)
        working = [rank for group in groups for rank in group]
        cost = cost_of(min(map(len, groups)))
        available, limit = machine.memory_per_rank(working)
        if used == 1 or cost.bytes_per_rank <= fill * available:
            break
        used = max(1, min(used - 1, int(used * 0.95)))
    cores = machine.cores_per_rank(working)
    notes = []
    if used < useful:
        notes.append(f"only {used} of {useful} groups fit in {limit}; the other ranks are idle")
    allowed = {rank: min(share, threads or share) for rank, share in cores.items()}
    return Layout(ranks, machine.nodes, groups, allowed, cost, available, limit, tuple(notes))


def _quickest(layouts: list[Layout], frequencies: int) -> Layout:
    def seconds(layout: Layout) -> float:
        """Without the cores of idle ranks, which most launchers' binding keeps out of reach."""
        return replace(layout, threads={0: 1}).seconds(frequencies)

    best = layouts[0]
    for layout in layouts[1:]:
        large_enough = layout.cost.unknowns >= _SMALLEST_TILE * math.sqrt(layout.group_size)
        gain = seconds(best) > _WORTHWHILE_GAIN * seconds(layout)
        if gain and (large_enough or best.notes):
            best = layout
    return best


def _span(counts: list[int], noun: str) -> str:
    low, high = min(counts), max(counts)
    return f"{low if low == high else f'{low} to {high}'} {noun}{'' if high == 1 else 's'}"
