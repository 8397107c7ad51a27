"""Shares frequencies among groups of ranks: a free group takes the next.

Rank 0 coordinates and computes. While it computes, a light thread answers for it; one-sided MPI
would need that thread too, since many networks make no progress unless the target calls MPI. Some
library calls keep Python's lock and so stall the thread. Each group therefore holds one frequency
in reserve, which is taken back if another group runs out of work.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, Protocol, TypeVar

from mpifsc.parallel import failure
from mpifsc.parallel.world import World, portable, sleep_until

Outcome = TypeVar("Outcome")
Stored = TypeVar("Stored", contravariant=True)
Groups = Sequence[Sequence[int]]

_TO_COORDINATOR, _TO_WORKER = 1, 2
_POLL_SECONDS = 0.01


class Source(Protocol[Stored]):
    """What rank 0 knows: the work that is left, and where its outcomes go."""

    def next_batch(self) -> list[float]:
        """Frequencies to solve; called again when all are stored. Empty when the run is done."""

    def store(self, omega: float, outcome: Stored) -> None: ...


def share_frequencies(
    world: World,
    groups: Groups,
    solve: Callable[[float], Outcome],
    source: Source[Outcome] | None,
) -> None:
    """Solve everything that `source`, given on rank 0, asks for. Collective.

    All ranks of a group call `solve` together; the outcome of the first is stored. Ranks in no
    group sleep. After a failure every rank raises it, or if some cannot stop, the job is aborted.
    """
    if world.comm is None:
        assert source is not None
        while batch := source.next_batch():
            for omega in batch:
                source.store(omega, solve(omega))
        return
    # Our own communicator keeps these messages apart from the caller's.
    private = World(world.comm.Dup())
    worker = _Worker(private, groups, solve, source)
    worker.work()
    try:
        private.on_root(worker.raise_failure)
    finally:
        private.comm.Free()


class _Outbox:
    """Sends without blocking. A send is done only when it has been received."""

    def __init__(self, world: World) -> None:
        self._comm = world.comm
        self._requests: list[Any] = []

    def send(self, rank: int, tag: int, *message: Any) -> None:
        self._requests.append(self._comm.issend(message, dest=rank, tag=tag))

    def is_empty(self) -> bool:
        self._requests = [request for request in self._requests if not request.test()[0]]
        return not self._requests


class _Coordinator(Generic[Outcome]):
    """Rank 0's books. `step` never waits."""

    def __init__(self, world: World, groups: Groups, source: Source[Outcome]) -> None:
        self.failure: BaseException | None = None
        self.outbox = _Outbox(world)
        self.receiving: list[Any] = []
        self._world, self._source = world, source
        self._held: dict[int, list[float]] = {group[0]: [] for group in groups}
        self._waiting: deque[float] = deque()
        self._unfinished: set[float] = set()
        self._stopped = False
        self._deadline = float("inf")

    def step(self) -> None:
        try:
            self._receive()
            if not self._stopped and not self._unfinished:
                self._waiting.extend(dict.fromkeys(self._source.next_batch()))
                self._unfinished.update(self._waiting)
                if not self._waiting:
                    self._stop()
            if not self._stopped:
                self._hand_out()
        except Exception as error:
            self._fail(error)
        self.outbox.is_empty()
        if self.failure is not None and time.monotonic() > self._deadline:
            failure.abort(self._world, self.failure)

    def _receive(self) -> None:
        while (message := self._world.comm.improbe(tag=_TO_COORDINATOR)) is not None:
            self.receiving.append(message.irecv())
        for request in list(self.receiving):
            arrived, message = request.test()
            if not arrived:
                continue
            self.receiving.remove(request)
            if message[0] == "failed":
                self._fail(message[1])
                continue
            _, leader, omega, outcome = message
            if omega in self._held[leader]:
                self._held[leader].remove(omega)
            # A frequency that was taken back too late comes in twice.
            if omega in self._unfinished:
                self._unfinished.remove(omega)
                self._store(omega, outcome)

    def _store(self, omega: float, outcome: Outcome) -> None:
        try:
            self._source.store(omega, outcome)
        except Exception:
            self._unfinished.clear()  # Nothing may follow a half-written record.
            raise

    def _hand_out(self) -> None:
        for leader, held in self._held.items():
            if not held and (self._waiting or self._take_back_reserve()):
                self._give(leader)
        for leader, held in self._held.items():
            # The last frequencies go only to groups that are really free.
            if len(held) == 1 and len(self._waiting) >= len(self._held):
                self._give(leader)

    def _give(self, leader: int) -> None:
        self._held[leader].append(self._waiting.popleft())
        self.outbox.send(leader, _TO_WORKER, "solve", self._held[leader][-1])

    def _take_back_reserve(self) -> bool:
        for leader, held in self._held.items():
            if len(held) > 1:
                self._waiting.append(held.pop())
                self.outbox.send(leader, _TO_WORKER, "drop", self._waiting[-1])
                return True
        return False

    def _fail(self, error: BaseException) -> None:
        if self.failure is None:
            self.failure = error
            self._deadline = time.monotonic() + failure.GRACE_SECONDS
        self._stop()

    def _stop(self) -> None:
        if not self._stopped:
            self._stopped = True
            for leader in self._held:
                self.outbox.send(leader, _TO_WORKER, "stop", None)


class _Worker(Generic[Outcome]):
    """One rank. A group's first rank hears from the coordinator and tells the others."""

    def __init__(
        self,
        world: World,
        groups: Groups,
        solve: Callable[[float], Outcome],
        source: Source[Outcome] | None,
    ) -> None:
        group = next((group for group in groups if world.rank in group), ())
        self._world, self._solve = world, solve
        self._leads = bool(group) and group[0] == world.rank
        self._members = group[1:] if self._leads else ()
        self._coordinator = None if source is None else _Coordinator(world, groups, source)
        self._outbox = _Outbox(world)
        self._tasks: deque[float] = deque()
        self._stopped = not group
        self._lock = threading.Lock()
        self._failure: BaseException | None = None
        self._deadline = float("inf")

    def work(self) -> None:
        from mpi4py import MPI

        finished = threading.Event()
        helper = threading.Thread(target=self._keep_pumping, args=(finished,), daemon=True)
        # Without full thread support, messages are answered between solves: slower, but right.
        if (self._leads or self._coordinator) and MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            helper.start()
        try:
            while (omega := self._next_task()) is not None:
                self._tell_members("solve", omega)
                self._solve_and_report(omega)
            self._tell_members("stop", None)
            self._wait(self._pump)
            self._wait(self._world.comm.Ibarrier().Test)
        finally:
            finished.set()
            if helper.is_alive():
                helper.join()
        self._wait(self._pump)

    def raise_failure(self) -> None:
        if self._coordinator is not None and self._coordinator.failure is not None:
            raise self._coordinator.failure

    def _solve_and_report(self, omega: float) -> None:
        rank = self._world.rank
        try:
            outcome = self._solve(omega)
            if self._leads:
                self._send(0, _TO_COORDINATOR, "solved", rank, omega, outcome)
        except (Exception, KeyboardInterrupt) as error:
            self._failure = error
            # Rank 0 reports first, unless it is stuck in a collective that waits for this rank.
            patience = failure.GRACE_SECONDS + failure.turn_to_abort(self._world)
            self._deadline = time.monotonic() + patience
            self._send(0, _TO_COORDINATOR, "failed", portable(error, rank))

    def _next_task(self) -> float | None:
        self._wait(self._read_orders)
        # Members never skip what their leader has begun; a leader begins nothing after "stop".
        if self._failure is not None or not self._tasks or (self._leads and self._stopped):
            return None
        return self._tasks.popleft()

    def _read_orders(self) -> bool:
        misses = 0
        # Open MPI may show a message only at the probe after the one that let it in.
        while not self._stopped and misses < 2:
            message = self._world.comm.improbe(tag=_TO_WORKER)
            if message is None:
                misses += 1
                continue
            order, omega = message.recv()
            if order == "solve":
                self._tasks.append(omega)
            elif order == "stop":
                self._stopped = True
            elif omega in self._tasks:
                self._tasks.remove(omega)
        return self._stopped or (bool(self._tasks) and self._failure is None)

    def _tell_members(self, order: str, omega: float | None) -> None:
        for member in self._members:
            self._send(member, _TO_WORKER, order, omega)

    def _send(self, rank: int, tag: int, *message: Any) -> None:
        with self._lock:
            self._outbox.send(rank, tag, *message)

    def _wait(self, condition: Callable[[], bool]) -> None:
        def check() -> bool:
            self._pump()
            if self._failure is not None and time.monotonic() > self._deadline:
                failure.abort(self._world, self._failure)
            return condition()

        sleep_until(check)

    def _pump(self) -> bool:
        """Move messages along. True if none is under way."""
        with self._lock:
            books = self._coordinator
            if books is not None:
                books.step()
            quiet = books is None or (not books.receiving and books.outbox.is_empty())
            return self._outbox.is_empty() and quiet

    def _keep_pumping(self, finished: threading.Event) -> None:
        while not finished.wait(_POLL_SECONDS):
            self._pump()
