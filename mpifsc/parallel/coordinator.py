"""Rank 0's side of the queue: it hands out tasks, and passes their outcomes to the source."""

import time
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any, Generic, Protocol, TypeVar

from mpifsc.parallel import failure
from mpifsc.parallel.tasks import Task
from mpifsc.parallel.world import World

Outcome = TypeVar("Outcome")
Stored = TypeVar("Stored", contravariant=True)
Groups = Sequence[Sequence[int]]

TO_COORDINATOR, TO_WORKER = 1, 2


class Source(Protocol[Stored]):
    """What rank 0 knows: the work that is left, and where its outcomes go."""

    def next_batch(self) -> list[Task]:
        """Tasks to solve; called again when all are stored. Empty when the run is done."""

    def store(self, outcome: Stored) -> None:
        """Keep one of a task's outcomes. A task that two groups began can give it twice."""


class Outbox:
    """Sends without blocking. A send is done only when it has been received."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._requests: list[Any] = []

    def order(self, rank: int, *message: Any) -> None:
        """Send a short message to a worker."""
        self._requests.append(self._world.comm.issend(message, dest=rank, tag=TO_WORKER))

    def report(self, *message: Any) -> None:
        """Send a message of any size to the coordinator."""
        self._requests.append(self._world.bulk_comm.issend(message, dest=0, tag=TO_COORDINATOR))

    def is_empty(self) -> bool:
        """Move the messages along, and say whether all have been received."""
        self._requests = [request for request in self._requests if not request.test()[0]]
        return not self._requests


class Coordinator(Generic[Outcome]):
    """Knows which group holds which task. `failure` is the first that any rank has met."""

    def __init__(self, world: World, groups: Groups, source: Source[Outcome]) -> None:
        self.failure: BaseException | None = None
        self._outbox = Outbox(world)
        self._receiving: dict[int, deque[Any]] = defaultdict(deque)
        self._world, self._source = world, source
        self._held: dict[int, list[Task]] = {group[0]: [] for group in groups}
        self._waiting: deque[Task] = deque()
        self._unfinished: set[Task] = set()
        self._stopped = False
        self._deadline = float("inf")

    def step(self) -> None:
        """Answer what has arrived. It waits for no solve."""
        try:
            outcomes = self._receive()
            self._hand_out()  # First, so that no group waits for the disk.
            self._store(outcomes)
            if not self._stopped and not self._unfinished:
                self._waiting.extend(dict.fromkeys(self._source.next_batch()))
                self._unfinished.update(self._waiting)
                if not self._waiting:
                    self._stop()
                self._hand_out()
        except Exception as error:
            self._fail(error)
        self._outbox.is_empty()
        if self.failure is not None and time.monotonic() > self._deadline:
            failure.abort(self._world, self.failure)

    def is_quiet(self) -> bool:
        """Whether no message is under way, in or out."""
        return not any(self._receiving.values()) and self._outbox.is_empty()

    def _receive(self) -> list[Outcome]:
        outcomes = []
        for rank, (kind, subject, *content) in self._arrivals():
            if kind == "failed":
                self._fail(subject)
            elif kind == "finished":
                self._unfinished.discard(subject)
                if subject in self._held[rank]:
                    self._held[rank].remove(subject)
            elif subject in self._unfinished:
                outcomes += content
        return outcomes

    def _arrivals(self) -> list[tuple[int, Any]]:
        """Each rank's messages in the order sent, though a short one may overtake a long one."""
        from mpi4py import MPI

        comm, status, arrivals = self._world.bulk_comm, MPI.Status(), []
        while (message := comm.improbe(tag=TO_COORDINATOR, status=status)) is not None:
            self._receiving[status.Get_source()].append(message.irecv())
        for rank, requests in self._receiving.items():
            while requests and (tested := requests[0].test())[0]:
                requests.popleft()
                arrivals.append((rank, tested[1]))
        return arrivals

    def _store(self, outcomes: list[Outcome]) -> None:
        try:
            for outcome in outcomes:
                self._source.store(outcome)
        except Exception:
            self._unfinished.clear()  # Nothing may follow a half-written record.
            raise

    def _hand_out(self) -> None:
        if self._stopped:
            return
        for leader, held in self._held.items():
            if not held:
                if not self._waiting and not self._take_back_reserve():
                    break
                self._give(leader)
        for leader, held in self._held.items():
            # The last tasks go only to groups that are really free.
            if len(held) == 1 and len(self._waiting) >= len(self._held):
                self._give(leader)

    def _give(self, leader: int) -> None:
        self._held[leader].append(self._waiting.popleft())
        self._outbox.order(leader, "solve", self._held[leader][-1])

    def _take_back_reserve(self) -> bool:
        for leader, held in self._held.items():
            if len(held) > 1:
                self._waiting.append(held.pop())
                self._outbox.order(leader, "drop", self._waiting[-1])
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
                self._outbox.order(leader, "stop", None)
