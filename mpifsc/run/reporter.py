"""What a run tells its user while it goes on."""

import contextlib
import logging
import warnings
from collections.abc import Iterator

# Solvers write here during a step that takes minutes.
_SOLVER_LOG = "mpifsc.progress"


class Reporter:
    """Called on rank 0 only, from either of its threads. This one passes on only warnings."""

    def note(self, text: str) -> None:
        """A line about the job or its layout."""

    def warn(self, text: str) -> None:
        """Something that the user should look into."""
        warnings.warn(text, stacklevel=2)

    def expect(self, finished: int, total: int, groups: int, more_may_follow: bool) -> None:
        """A batch begins; `finished` and `total` count the frequencies of the whole run so far."""

    def foresee(self, later: int) -> None:
        """An adaptive integral expects about `later` frequencies after the batch just begun."""

    def advance(self, omega: float, seconds: float) -> None:
        """A frequency (rad/s) has been stored, for which groups worked `seconds` in all."""

    def advance_sweep(self, omega: float, done: int, total: int, seconds: float | None) -> None:
        """`done` of a frequency's `total` configurations are stored. After all, `advance` follows.

        seconds: the work on those that are new, or None if they come from an earlier run.
        """

    def close(self) -> None:
        """The solving has ended, well or not."""


@contextlib.contextmanager
def solver_notes_to(reporter: Reporter) -> Iterator[None]:
    """Pass on what this rank's solver logs about its long steps."""
    logger, handler = logging.getLogger(_SOLVER_LOG), _NoteHandler(reporter)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _NoteHandler(logging.Handler):
    def __init__(self, reporter: Reporter) -> None:
        super().__init__()
        self._reporter = reporter

    def emit(self, record: logging.LogRecord) -> None:
        self._reporter.note(record.getMessage())
