"""Word of long steps, through the logger "mpifsc.progress"."""

import logging
import time

LOG = logging.getLogger("mpifsc.progress")
SECONDS_BETWEEN_LINES = 30.0


class Ticker:
    """Logs how far a step has come. A short step stays silent."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._start = self._told = time.monotonic()
        self._cpu_start = time.process_time()

    def advance(self, share: float) -> None:
        """`share` of the step is done, from 0 to 1."""
        self._tell(f"{share:.0%}")

    def count(self, done: int, things: str) -> None:
        """So many things are done, of a number that is not known."""
        self._tell(f"{done:,} {things}")

    def finish(self, nbytes: int) -> None:
        """For profiles: the step has ended, and what it made takes so much memory."""
        seconds = time.process_time() - self._cpu_start
        LOG.debug("%s: %.1f s of CPU, %.0f MiB", self._what, seconds, nbytes / 2**20)

    def _tell(self, how_far: str) -> None:
        now = time.monotonic()
        if now - self._told >= SECONDS_BETWEEN_LINES:
            self._told = now
            LOG.info("%s: %s after %.1f min", self._what, how_far, (now - self._start) / 60)
