"""Time per phase."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from mpifsc.flux.request import PHASES
from mpifsc.linalg.group import Group


class Stopwatch:
    """A phase inside another counts only for itself. Each is also an event in PETSc's log."""

    def __init__(self, group: Group) -> None:
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self._group = group
        self._running: list[str] = []
        self._since = 0.0

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Charge the time inside the block to one of PHASES."""
        self._charge()
        self._running.append(name)
        try:
            with self._group.logged(name):
                yield
        finally:
            self._charge()
            self._running.pop()

    def lap(self) -> dict[str, float]:
        """The seconds of each phase since the last lap."""
        seconds, self.seconds = self.seconds, dict.fromkeys(PHASES, 0.0)
        return seconds

    def _charge(self) -> None:
        now = time.perf_counter()
        if self._running:
            self.seconds[self._running[-1]] += now - self._since
        self._since = now
