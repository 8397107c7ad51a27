"""The ranks of a job, with collectives that sleep while they wait and share their failures."""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

from mpifsc.errors import InputError, SolverError

if TYPE_CHECKING:
    from mpi4py import MPI

Value = TypeVar("Value")

# The size and the rank as Open MPI, MPICH and its relatives, and srun tell them to a process.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_OTHER_LAUNCHERS = ("PMIX_RANK", "PALS_RANKID", "ALPS_APP_PE")
_SHORTEST_NAP, _LONGEST_NAP = 5e-5, 1e-2


def sleep_until(condition: Callable[[], Any], timeout: float = float("inf")) -> bool:
    """Wait without using a core, as blocking MPI calls would. False if the time ran out."""
    start = time.monotonic()
    while not condition():
        waited = time.monotonic() - start
        if waited > timeout:
            return False
        time.sleep(min(max(waited / 10, _SHORTEST_NAP), _LONGEST_NAP))
    return True


def portable(error: BaseException, rank: int) -> BaseException:
    """The error in a form that reaches another rank whole, with its traceback as a note."""
    note = f"On rank {rank}:\n" + "".join(traceback.format_exception(error)).rstrip()
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    if not isinstance(error, InputError | SolverError):
        copy.__notes__ = [note]
    return copy


class World:
    """A communicator, or for None a single process that needs no MPI. Methods are collective."""

    def __init__(self, comm: "MPI.Intracomm | None") -> None:
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.comm: Any = comm if self.size > 1 else None

    @cached_property
    def bulk_comm(self) -> Any:
        """`comm` for objects of any size; MPI before version 4 counts only up to 2 GiB."""
        from mpi4py.util import pkl5

        return pkl5.Intracomm(self.comm)

    def barrier(self) -> None:
        """Sleep until every rank has come."""
        if self.comm is not None:
            sleep_until(self.comm.Ibarrier().Test)

    def gather_all(self, value: Value) -> list[Value]:
        """Every rank's `value`, which is small, in the order of the ranks."""
        if self.comm is None:
            return [value]
        self.barrier()
        return list(self.comm.allgather(value))

    def on_root(self, work: Callable[[], Value]) -> Value:
        """Call `work` on rank 0. Every rank gets its value, or raises its error."""
        if self.comm is None:
            return work()
        value, error = _attempt(work) if self.rank == 0 else (None, None)
        self.barrier()
        shared = self.bulk_comm.bcast((value, error and portable(error, 0)))
        if shared[1] is not None:
            raise error or shared[1]
        return cast(Value, value if self.rank == 0 else shared[0])

    def on_each(self, work: Callable[[], Value]) -> Value:
        """Call `work` on every rank. If any fail, all raise the error of the first of them.

        For work that is itself collective, see `mpifsc.parallel.failure.on_all_together`.
        """
        value, error = _attempt(work)
        for rank, failure in enumerate(self.gather_all(error and portable(error, self.rank))):
            if failure is not None:
                raise error if error is not None and rank == self.rank else failure
        return value


def _attempt(work: Callable[[], Any]) -> tuple[Any, BaseException | None]:
    try:
        return work(), None
    except (Exception, KeyboardInterrupt) as error:
        return None, error


def launched_world() -> World:
    """Every rank that mpirun or srun started. Without a launcher MPI is not even loaded."""
    size, rank = _announced_size_and_rank()
    launched = size > 1 or (size == 0 and any(name in os.environ for name in _OTHER_LAUNCHERS))
    if not launched and "mpi4py.MPI" not in sys.modules:
        return World(None)
    from mpi4py import MPI

    if not launched and not MPI.Is_initialized():
        return World(None)
    if not MPI.Is_initialized():
        MPI.Init_thread()
    if size > 1 and MPI.COMM_WORLD.Get_size() == 1:
        if rank > 0:
            raise SystemExit(0)  # Rank 0 complains, and must not be killed before it has.
        library = MPI.Get_library_version().splitlines()[0].split(",")[0]
        raise InputError(
            f"{size} processes were started but each is alone in MPI ({library}). Use the mpirun "
            "of the MPI that mpi4py was built with, or give srun the right --mpi=... "
            "(see docs/clusters.md)"
        )
    return World(MPI.COMM_WORLD)


def _announced_size_and_rank() -> tuple[int, int]:
    for size, rank in _LAUNCHERS:
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "").isdigit():
            # An interactive shell from srun --pty is a step of its own, whatever its size.
            if size.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ:
                break
            return int(os.environ[size]), int(os.environ[rank])
    return 0, 0
