"""Which ranks work together, and a model of the time that they take."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mpifsc.linalg.petsc.tiling import grid_shape
from mpifsc.parallel.tasks import Workload

if TYPE_CHECKING:
    from mpifsc.flux.method import Cost

# The choice must not depend on a measurement, so it assumes this many flops a second on a core.
NOMINAL_RATE = 3e10
# The share of zgemm's rate that a frequency reaches, measured on one rank and on a group of two.
_SERIAL_EFFICIENCY, _GROUP_EFFICIENCY = 0.8, 0.65
# With this many unknowns for each further row of the grid, a group talks as long as it computes.
_UNKNOWNS_PER_GRID_ROW = 1000


@dataclass(frozen=True)
class Layout:
    """Which ranks work together. Ranks in no group sleep; `threads` is by working rank.

    available_bytes: to each working rank, under the memory limit named `limit`.
    notes: not empty when memory keeps ranks from working.
    matrices: "dense" or "compressed".
    shares_matrices: whether a group holds its matrices in PETSc, rather than a part of the work.
    """

    ranks: int
    nodes: int
    groups: tuple[tuple[int, ...], ...]
    threads: dict[int, int]
    cost: "Cost"
    available_bytes: float
    limit: str
    notes: tuple[str, ...] = ()
    workload: Workload = field(default_factory=Workload)
    matrices: str = "dense"
    shares_matrices: bool = True

    @property
    def group_size(self) -> int:
        """Of the smallest group; others may have taken in ranks that were left over."""
        return min(map(len, self.groups))

    @property
    def is_distributed(self) -> bool:
        """Whether any group has several ranks."""
        return max(map(len, self.groups)) > 1

    @property
    def uses_petsc(self) -> bool:
        """Whether PETSc must be started."""
        return self.is_distributed and self.shares_matrices

    @property
    def fits(self) -> bool:
        """Whether the estimated memory is available."""
        return self.cost.bytes_per_rank <= self.available_bytes

    def seconds_per_frequency(self, rate: float = NOMINAL_RATE) -> float:
        """A model, given the flops a second of zgemm on one core. docs/clusters.md explains it."""
        threads = min(self.threads.values())
        talking = self.group_size if self.shares_matrices else 1
        efficiency = parallel_efficiency(self.cost.unknowns, talking)
        # The algebra of compressed matrices is sequential; only their entries use the threads.
        cores = self.group_size * (threads if self.matrices == "dense" else 1)
        algebra = self.cost.flops / (rate * cores * efficiency)
        return algebra + self.cost.assembly_seconds / threads

    def seconds(self, frequencies: int, rate: float = NOMINAL_RATE) -> float:
        """The same model, for a run of so many frequencies on all the groups."""
        duration = self.workload.duration(frequencies, len(self.groups))
        return duration * self.seconds_per_frequency(rate)

    def describe(self) -> str:
        """The groups, their library, the threads and the idle ranks, for people."""
        library = "LAPACK" if self.matrices == "dense" else "hierarchical"
        sizes = _span([len(group) for group in self.groups], "rank")
        text = f"{_span([len(self.groups)], 'group')} of {sizes}"
        text += f" ({'PETSc' if self.uses_petsc else library}), "
        text += f"{_span(list(self.threads.values()), 'thread')} per rank"
        idle = self.ranks - len(self.threads)
        return text + (f", {_span([idle], 'rank')} idle" if idle else "")


def parallel_efficiency(unknowns: int, ranks: int) -> float:
    """The share of zgemm's rate that a factorisation reaches on so many ranks.

    It works as N³, and talks as N² times the mean side of the grid.
    """
    side = sum(grid_shape(ranks)) / 2
    best = _SERIAL_EFFICIENCY if ranks == 1 else _GROUP_EFFICIENCY
    return best / (1 + _UNKNOWNS_PER_GRID_ROW * (side - 1) / max(unknowns, 1))


def format_bytes(size: float) -> str:
    """Three digits and a binary unit, such as "1.25 GiB"."""
    for unit in ("B", "KiB", "MiB", "GiB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:,.1f} TiB"


def _span(counts: list[int], noun: str) -> str:
    low, high = min(counts), max(counts)
    return f"{low if low == high else f'{low} to {high}'} {noun}{'' if high == 1 else 's'}"
