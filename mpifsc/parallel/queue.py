"""Shares tasks among groups of ranks: a free group takes the next.

Rank 0 coordinates and computes. While it computes, a light thread answers for it; one-sided MPI
would need that thread too, since many networks make no progress unless the target calls MPI. Some
library calls keep Python's lock and so stall the thread. Each group therefore holds one task in
reserve, which is taken back if another group runs out of work.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, Generic

from mpifsc.parallel import failure
from mpifsc.parallel.coordinator import TO_WORKER, Coordinator, Groups, Outbox, Outcome, Source
from mpifsc.parallel.tasks import Task
from mpifsc.parallel.world import World, portable, sleep_until

_POLL_SECONDS = 0.01


def share_tasks(
    world: World,
    groups: Groups,
    solve: Callable[[Task], Iterable[Outcome]],
    source: Source[Outcome] | None,
) -> None:
    """Solve everything that `source`, given on rank 0, asks for. Collective.

    All ranks of a group go through `solve` together; what the first yields is stored as it comes.
    Ranks in no group sleep. After a failure every rank raises it, or if some cannot stop, the job
    is aborted.
    """
    if world.comm is None:
        assert source is not None
        while batch := source.next_batch():
            for task in batch:
                for outcome in solve(task):
                    source.store(outcome)
        return
    # Our own communicator keeps these messages apart from the caller's.
    private = World(world.comm.Dup())
    worker = _Worker(private, groups, solve, source)
    worker.work()
    try:
        private.on_root(worker.raise_failure)
    finally:
        private.comm.Free()


def can_answer_while_solving() -> bool:
    """Whether the MPI library, once started, lets a second thread pass messages."""
    from mpi4py import MPI

    return MPI.Query_thread() == MPI.THREAD_MULTIPLE


class _Worker(Generic[Outcome]):
    """One rank. A group's first rank hears from the coordinator and tells the others."""

    def __init__(
        self,
        world: World,
        groups: Groups,
        solve: Callable[[Task], Iterable[Outcome]],
        source: Source[Outcome] | None,
    ) -> None:
        group = next((group for group in groups if world.rank in group), ())
        self._world, self._solve = world, solve
        self._leads = bool(group) and group[0] == world.rank
        self._members = group[1:] if self._leads else ()
        self._coordinator = None if source is None else Coordinator(world, groups, source)
        self._outbox = Outbox(world)
        self._tasks: deque[Task] = deque()
        self._stopped = not group
        self._lock = threading.Lock()
        self._failure: BaseException | None = None
        self._deadline = float("inf")

    def work(self) -> None:
        finished = threading.Event()
        helper = threading.Thread(target=self._keep_pumping, args=(finished,), daemon=True)
        # Without full thread support, messages are answered between solves: slower, but right.
        if (self._leads or self._coordinator) and can_answer_while_solving():
            helper.start()
        try:
            while (task := self._next_task()) is not None:
                self._tell_members("solve", task)
                self._solve_and_report(task)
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

    def _solve_and_report(self, task: Task) -> None:
        try:
            for outcome in self._solve(task):
                if self._leads:
                    self._report("solved", task, outcome)
                    self._pump()
            if self._leads:
                self._report("finished", task)
        except (Exception, KeyboardInterrupt) as error:
            self._failure = error
            # Rank 0 reports first, unless it is stuck in a collective that waits for this rank.
            patience = failure.GRACE_SECONDS + failure.turn_to_abort(self._world)
            self._deadline = time.monotonic() + patience
            self._report("failed", portable(error, self._world.rank))

    def _next_task(self) -> Task | None:
        self._wait(self._read_orders)
        # Members never skip what their leader has begun; a leader begins nothing after "stop".
        if self._failure is not None or not self._tasks or (self._leads and self._stopped):
            return None
        return self._tasks.popleft()

    def _read_orders(self) -> bool:
        misses = 0
        # Open MPI may show a message only at the probe after the one that let it in.
        while not self._stopped and misses < 2:
            message = self._world.comm.improbe(tag=TO_WORKER)
            if message is None:
                misses += 1
                continue
            order, task = message.recv()
            if order == "solve":
                self._tasks.append(task)
            elif order == "stop":
                self._stopped = True
            elif task in self._tasks:
                self._tasks.remove(task)
        return self._stopped or (bool(self._tasks) and self._failure is None)

    def _tell_members(self, order: str, task: Task | None) -> None:
        with self._lock:
            for member in self._members:
                self._outbox.order(member, order, task)

    def _report(self, *message: Any) -> None:
        with self._lock:
            self._outbox.report(*message)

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
            if self._coordinator is not None:
                self._coordinator.step()
            quiet = self._coordinator is None or self._coordinator.is_quiet()
            return self._outbox.is_empty() and quiet

    def _keep_pumping(self, finished: threading.Event) -> None:
        while not finished.wait(_POLL_SECONDS):
            self._pump()
