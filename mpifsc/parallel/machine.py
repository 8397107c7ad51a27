"""The memory and the cores that each rank may use, and whom it shares them with."""

import math
import os
import re
import resource
import socket
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.parallel.control_groups import core_limits, memory_limits, read_system_file
from mpifsc.parallel.world import World

_RANKS_ON_NODE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE")
_SLURM = "the Slurm allocation"


@dataclass(frozen=True)
class Seat:
    """One rank's view of its node. Ranks on a node that name the same limit share it.

    cores: the physical cores it may run on, as hardware threads add nothing to dense algebra.
    free_bytes, quotas: memory, and cores' worth of time, by the name of the limit.
    neighbours: the ranks that the launcher put on the node, in this communicator or not.
    """

    node: str
    cores: frozenset[int]
    free_bytes: Mapping[str, float]
    quotas: Mapping[str, float] = field(default_factory=dict)
    resident_bytes: int = 0
    neighbours: int = 1


class Machine:
    """Every rank's seat."""

    def __init__(self, seats: Sequence[Seat]) -> None:
        self.seats = tuple(seats)
        self._ranks_on = Counter(seat.node for seat in seats)

    @classmethod
    def of(cls, world: World) -> "Machine":
        """The machine that the ranks of `world` run on. Collective."""
        return cls.from_seats(world.gather_all(own_seat()))

    @classmethod
    def from_seats(cls, seats: Sequence[Seat]) -> "Machine":
        """Slurm states a limit and not what is left of it, so take off what the ranks hold."""
        held: Counter[str] = Counter()
        for seat in seats:
            held[seat.node] += seat.resident_bytes
        charged = []
        for seat in seats:
            free = dict(seat.free_bytes)
            if _SLURM in free:
                free[_SLURM] = max(free[_SLURM] - held[seat.node], 0.0)
            charged.append(replace(seat, free_bytes=free))
        return cls(charged)

    @classmethod
    def imagined(cls, ranks: int, nodes: int, free_bytes: float, cores: int) -> "Machine":
        """Equal nodes, filled with consecutive ranks."""
        all_cores, memory = frozenset(range(cores)), {"the node's memory": free_bytes}
        return cls([Seat(str(rank * nodes // ranks), all_cores, memory) for rank in range(ranks)])

    @property
    def nodes(self) -> int:
        """How many nodes hold a rank."""
        return len(self._ranks_on)

    def without(self, held_bytes: float) -> "Machine":
        """This machine once rank 0 holds `held_bytes` more."""
        root = self.seats[0]

        def charged(seat: Seat) -> Seat:
            free = {
                name: max(size - held_bytes * (name in root.free_bytes), 0.0)
                for name, size in seat.free_bytes.items()
            }
            return replace(seat, free_bytes=free)

        return Machine([charged(seat) if seat.node == root.node else seat for seat in self.seats])

    def memory_per_rank(self, working: Sequence[int] | Indices) -> tuple[float, str]:
        """The bytes that each working rank can count on, and the limit that sets them."""
        names, ranks, pools, free = self._memory_limits
        is_working = np.zeros(len(self.seats), bool)
        is_working[working] = True
        pools, free = pools[is_working[ranks]], free[is_working[ranks]]
        if len(pools) == 0:
            return math.inf, "no limit"
        shares = free / np.bincount(pools)[pools]
        return float(shares.min()), names[pools[shares.argmin()]]

    def cores_per_rank(self, working: Sequence[int]) -> dict[int, int]:
        """The threads that each working rank can run with no core taken twice; at least one."""
        seats = {rank: self.seats[rank] for rank in working}
        alike = Counter((seat.node, seat.cores) for seat in seats.values())
        users: Counter[tuple[str, int]] = Counter()
        for (node, cores), count in alike.items():
            users.update({(node, core): count for core in cores})
        bound = {(n, cores): sum(1 / users[n, core] for core in cores) for n, cores in alike}
        sharers = Counter((seat.node, name) for seat in seats.values() for name in seat.quotas)
        threads = {}
        for rank, seat in seats.items():
            quotas = [cores / sharers[seat.node, name] for name, cores in seat.quotas.items()]
            share = min([bound[seat.node, seat.cores], *quotas]) * self._our_part(seat)
            threads[rank] = max(1, math.floor(share + 1e-9))
        return threads

    @cached_property
    def _memory_limits(self) -> tuple[list[str], Indices, Indices, Floats]:
        """The names of the pools of memory, then for each limit its rank, pool and free bytes."""
        pools: dict[tuple[str, str], int] = {}
        limits = [
            (rank, pools.setdefault((seat.node, name), len(pools)), free * self._our_part(seat))
            for rank, seat in enumerate(self.seats)
            for name, free in seat.free_bytes.items()
        ]
        table = np.array(limits, float).reshape(-1, 3)
        ranks, numbers = table[:, :2].astype(int).T
        return [name for _, name in pools], ranks, numbers, table[:, 2]

    def _our_part(self, seat: Seat) -> float:
        """A script may run several jobs side by side, each on its own communicator."""
        return min(1.0, self._ranks_on[seat.node] / seat.neighbours)


def own_seat(root: Path = Path("/"), environment: Mapping[str, str] = os.environ) -> Seat:
    """This process's seat, from the system's files under `root` and the launcher's variables."""
    free = {f"the cgroup {folder}": size for folder, size in memory_limits(root).items()}
    available = _kilobytes(root / "proc/meminfo", "MemAvailable")
    free["the node's available memory"] = available or (
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    )
    slurm_cores = whole_number(environment, "SLURM_CPUS_ON_NODE")
    megabytes = whole_number(environment, "SLURM_MEM_PER_NODE") or (
        whole_number(environment, "SLURM_MEM_PER_CPU") * slurm_cores
    )
    if megabytes:
        free[_SLURM] = megabytes * 2**20
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        mapped = _kilobytes(root / "proc/self/status", "VmSize")
        free[f"ulimit -v of process {os.getpid()}"] = max(address_space - mapped, 0)
    quotas = core_limits(root) | ({_SLURM: float(slurm_cores)} if slurm_cores else {})
    neighbours = max(1, *(whole_number(environment, name) for name in _RANKS_ON_NODE))
    return Seat(socket.gethostname(), _cores(root), free, quotas, resident_bytes(), neighbours)


def whole_number(environment: Mapping[str, str], name: str) -> int:
    """A variable's leading digits, as in OMP_NUM_THREADS=4,1; 0 if it has none."""
    digits = re.match(r"\s*([0-9]{1,18})", environment.get(name, ""))
    return int(digits[1]) if digits else 0


def resident_bytes() -> int:
    """The memory that this process holds now; 0 where the system does not say."""
    return _kilobytes(Path("/proc/self/status"), "VmRSS")


def peak_bytes() -> int:
    """The most memory that this process has held."""
    # Linux's getrusage also remembers the parent's size at the fork, so it comes second.
    return _kilobytes(Path("/proc/self/status"), "VmHWM") or (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        * (1 if sys.platform == "darwin" else 1024)
    )


def _kilobytes(path: Path, key: str) -> int:
    line = re.search(rf"^{key}:\s*(\d+) kB", read_system_file(path), re.MULTILINE)
    return int(line[1]) * 1024 if line else 0


def _cores(root: Path) -> frozenset[int]:
    """Each core is named by the first of its hardware threads."""
    allowed = os.sched_getaffinity(0) if sys.platform == "linux" else range(os.cpu_count() or 1)
    cores = set()
    for processor in allowed:
        topology = root / f"sys/devices/system/cpu/cpu{processor}/topology"
        first = re.match(r"\d+", read_system_file(topology / "thread_siblings_list"))
        cores.add(int(first[0]) if first else processor)
    return frozenset(cores)
