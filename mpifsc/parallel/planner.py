"""Chooses how many ranks share one frequency, from memory first and then from time."""

import functools
import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mpifsc.arrays import Indices
from mpifsc.errors import InputError
from mpifsc.linalg.petsc.tiling import grid_shape
from mpifsc.parallel.layout import Layout, format_bytes
from mpifsc.parallel.machine import Machine
from mpifsc.parallel.tasks import Workload

if TYPE_CHECKING:
    from mpifsc.flux.method import Cost

# Below this many unknowns per √ranks, communication costs a PETSc group more than it gains.
_SMALLEST_TILE = 2000
# Other groups must leave each rank this many seconds of a frequency, to be worth their waiting.
_SHORTEST_SHARE = 1.0
# A layout that leaves no room for error in the memory estimate is the last resort.
_COMFORTABLE = 0.85
# A later candidate must promise this much, since its time is the less certain.
_WORTHWHILE_GAIN = 1.15
# The sides of the square grids that are tried lie at least this factor apart.
_SIDE_STEP = 1.08
# All ranks are tried in one group, in two, and so on up to this many.
_FEW_GROUPS = 8
# Advice goes up to groups of two to this power.
_MOST_DOUBLINGS = 14
_ONE_THREAD = {0: 1}


def choose_layout(
    machine: Machine,
    cost_of: Callable[[int], "Cost"],
    frequencies: int,
    *,
    group_size: int | None = None,
    threads: int | None = None,
    distributed: bool = True,
    workload: Workload | None = None,
    shares_matrices: bool = True,
    compressed_cost: "Cost | None" = None,
) -> Layout:
    """The quickest layout that fits, or if none does the one that comes nearest.

    cost_of: with dense matrices, by the size of the group.
    distributed: whether groups of several ranks may be chosen.
    shares_matrices: as in `Layout`.
    compressed_cost: on one rank, if compressed matrices are a further choice.
    """
    ranks = len(machine.seats)
    if group_size is not None and group_size > ranks:
        raise InputError(
            f"--ranks-per-frequency {group_size} needs at least that many ranks, but there "
            f"{'is 1' if ranks == 1 else f'are {ranks}'}; start with mpirun -n {group_size}"
        )
    workload = workload or Workload()
    dense = _Search(machine, functools.cache(cost_of), frequencies, workload, shares_matrices)
    sizes = [group_size] if group_size else dense.sizes() if distributed else [1]
    choices = [(dense, size) for size in sizes]
    if compressed_cost is not None:
        choices.append(
            (replace(dense, cost_of=lambda _: compressed_cost, matrices="compressed"), 1)
        )
    for fill in (_COMFORTABLE, 1.0):
        nearest = [search.most_groups(size, fill) for search, size in choices]
        fitting = [c for c in nearest if c.cost.bytes_per_rank <= fill * c.available_bytes]
        if fitting:
            return _finished(_quickest(fitting, frequencies), machine, threads)
    layout = min(nearest, key=lambda c: c.cost.bytes_per_rank / max(c.available_bytes, 1.0))
    return _finished(layout, machine, threads)


def shortage(layout: Layout, cost_of: Callable[[int], "Cost"], per_rank: float) -> str:
    """Why a job cannot fit, and what would do. `per_rank` is the memory of a rank at full load."""
    need, size = layout.cost.bytes_per_rank, layout.group_size
    where = f"in a group of {size}" if layout.matrices == "dense" else "with compressed matrices"
    text = (
        f"not enough memory: one frequency ({layout.cost.unknowns:,} unknowns) needs "
        f"{format_bytes(need)} per rank {where}, but only "
        f"{format_bytes(layout.available_bytes)} per rank is free under {layout.limit}. "
    )
    less = "a coarser mesh" if layout.shares_matrices else "a looser tolerance"
    sizes = (2**power for power in range(1, _MOST_DOUBLINGS + 1))
    ranks = next((size for size in sizes if cost_of(size).bytes_per_rank <= per_rank), None)
    if ranks is not None:
        total = format_bytes(ranks * cost_of(ranks).bytes_per_rank)
        how = "" if layout.matrices == "dense" else " with dense matrices"
        return text + (
            f"With {format_bytes(per_rank)} each, {ranks} ranks per frequency would do{how} "
            f"({total} in all); or use {less}. 'mpifsc plan' tries layouts"
        )
    return text + f"Ask for more memory per rank, or use {less}; 'mpifsc plan' tries layouts"


def _is_squarish(ranks: int) -> bool:
    rows, columns = grid_shape(ranks)
    return columns <= 2 * rows + 1


@dataclass(frozen=True)
class _Search:
    """Makes the candidates. They have one thread, as binding keeps idle cores out of reach."""

    machine: Machine
    cost_of: Callable[[int], "Cost"]
    frequencies: int
    workload: Workload
    shares_matrices: bool
    matrices: str = "dense"

    def sizes(self) -> list[int]:
        """Sizes that divide the ranks, those of a few large groups, and square ones."""
        ranks = len(self.machine.seats)
        sizes = {size for size in range(1, ranks + 1) if ranks % size == 0}
        sizes |= {2**power for power in range(ranks.bit_length())}
        sizes |= {ranks // count for count in range(1, min(ranks, _FEW_GROUPS) + 1)}
        side = 2
        while side**2 <= ranks:
            sizes |= {side * (side - 1), side**2}
            side = math.ceil(side * _SIDE_STEP)
        return sorted(sizes | {self._trimmed(size, 1) for size in sizes})

    def most_groups(self, size: int, fill: float) -> Layout:
        """As many groups of about `size` as have work and memory; one if even that does not fit."""
        ranks = len(self.machine.seats)
        useful = min(ranks // size, self._workload(size).useful_groups(self.frequencies))
        packed = self._fitted(functools.partial(self._packed, size), useful, fill)
        layout = self._layout(packed)
        if len(packed) < useful or self._load(packed) > fill:
            spread = self._fitted(functools.partial(self._spread, size), useful, fill)
            is_roomier = self._load(packed) > max(fill, self._load(spread))
            if is_roomier or (len(spread) > len(packed) and self._load(spread) <= fill):
                layout = self._layout(spread)
            if len(layout.groups) < useful:
                note = f"only {len(layout.groups)} of {useful} groups fit in {layout.limit}"
                layout = replace(layout, notes=(f"{note}; the other ranks are idle",))
            elif (idle := ranks - sum(map(len, layout.groups))) > 0:
                note = f"{idle} of {ranks} ranks are idle, to leave the others {layout.limit}"
                layout = replace(layout, notes=(note,))
        return layout

    def _fitted(
        self, arrange: Callable[[int], list[Indices]], useful: int, fill: float
    ) -> list[Indices]:
        def is_too_many(count: int) -> bool:
            return self._load(arrange(count)) > fill

        if not is_too_many(useful):
            return arrange(useful)
        return arrange(max(bisect_left(range(1, useful), True, key=is_too_many), 1))

    def _packed(self, size: int, count: int) -> list[Indices]:
        """Groups of neighbours, spread over the nodes, which take in the ranks left over."""
        ranks = len(self.machine.seats)
        slots = ranks // size
        chosen = np.arange(count) * slots // count
        starts, stops = chosen * ranks // slots, (chosen + 1) * ranks // slots
        kept = {
            length: self._trimmed(length, size) for length in np.unique(stops - starts).tolist()
        }
        return [np.arange(a, a + kept[b - a]) for a, b in zip(starts, stops, strict=True)]

    def _spread(self, size: int, count: int) -> list[Indices]:
        """Groups with idle ranks between their members, which thins out every node alike."""
        working = np.arange(size * count) * len(self.machine.seats) // (size * count)
        return list(working.reshape(count, size))

    def _trimmed(self, size: int, least: int) -> int:
        """The most of `size` ranks that make a good grid."""
        if not self.shares_matrices:
            return size
        return next(filter(_is_squarish, range(size, least, -1)), least)

    def _load(self, groups: list[Indices]) -> float:
        available, _ = self.machine.memory_per_rank(np.concatenate(groups))
        return self.cost_of(min(map(len, groups))).bytes_per_rank / max(available, 1.0)

    def _workload(self, size: int) -> Workload:
        return replace(self.workload, shared_fraction=self.cost_of(size).shared_fraction)

    def _layout(self, groups: list[Indices]) -> Layout:
        size = min(map(len, groups))
        return Layout(
            len(self.machine.seats),
            self.machine.nodes,
            tuple(tuple(group.tolist()) for group in groups),
            _ONE_THREAD,
            self.cost_of(size),
            *self.machine.memory_per_rank(np.concatenate(groups)),
            workload=self._workload(size),
            matrices=self.matrices,
            shares_matrices=self.shares_matrices,
        )


def _quickest(layouts: Sequence[Layout], frequencies: int) -> Layout:
    """A group with a long thin grid is chosen only if nothing else fits."""
    best, *others = [
        c for c in layouts if not c.uses_petsc or _is_squarish(c.group_size)
    ] or layouts
    for layout in others:
        gain = best.seconds(frequencies) > _WORTHWHILE_GAIN * layout.seconds(frequencies)
        if gain and (_is_worth_sharing(layout) or best.notes):
            best = layout
    return best


def _is_worth_sharing(layout: Layout) -> bool:
    if layout.uses_petsc:
        return layout.cost.unknowns >= _SMALLEST_TILE * math.sqrt(layout.group_size)
    return not layout.is_distributed or layout.seconds_per_frequency() >= _SHORTEST_SHARE


def _finished(layout: Layout, machine: Machine, threads: int | None) -> Layout:
    """With rank 0 left free to coordinate if that costs nothing, and with the threads."""
    groups, last = layout.groups, layout.ranks - 1
    if layout.uses_petsc and len(groups) > 1 and groups[-1][-1] < last:
        # PETSc keeps Python's lock while it factorises, which would stall the coordinator.
        mirrored = tuple(tuple(last - rank for rank in group[::-1]) for group in groups[::-1])
        room, limit = machine.memory_per_rank([rank for group in mirrored for rank in group])
        if room >= min(layout.available_bytes, layout.cost.bytes_per_rank / _COMFORTABLE):
            layout = replace(layout, groups=mirrored, available_bytes=room, limit=limit)
    cores = machine.cores_per_rank([rank for group in layout.groups for rank in group])
    return replace(layout, threads={rank: min(n, threads or n) for rank, n in cores.items()})
