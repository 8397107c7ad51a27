"""Progress on standard error: a bar on a terminal, and plain lines in a batch log."""

import contextlib
import math
import sys
import time
from typing import TYPE_CHECKING, TextIO

from mpifsc.run.reporter import Reporter

if TYPE_CHECKING:
    from rich.progress import Progress

# A log gets a line for every frequency, unless a long spectrum would flood it.
_MOST_LINES = 200
_LONGEST_SILENCE = 60.0


def make_reporter(quiet: bool = False, stream: TextIO | None = None) -> Reporter:
    stream = stream or sys.stderr
    if quiet:
        return WarningsOnly(stream)
    return ProgressBar(stream) if stream.isatty() else LogLines(stream)


def format_duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.2g} s" if seconds < 9.95 else f"{seconds:.0f} s"
    minutes, hours = round(seconds / 60), seconds / 3600
    if minutes < 60:
        return f"{round(seconds) // 60} min {round(seconds) % 60:02} s"
    return f"{minutes // 60} h {minutes % 60:02} min" if hours < 48 else f"{hours / 24:,.1f} days"


class WarningsOnly(Reporter):
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def warn(self, text: str) -> None:
        self._print(f"mpifsc: warning: {text}")

    def _print(self, line: str) -> None:
        # A log on a full disk, or a closed terminal, is no reason to lose the run.
        with contextlib.suppress(OSError):
            print(line, file=self._stream, flush=True)


class LogLines(WarningsOnly):
    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        self._finished = self._total = self._timed = 0
        self._groups = 1
        self._more_may_follow = False
        self._solving_seconds = 0.0
        self._last_line = time.monotonic()

    def note(self, text: str) -> None:
        self._print(text)

    def expect(self, finished: int, total: int, groups: int, more_may_follow: bool) -> None:
        self._finished, self._total = finished, total
        self._groups, self._more_may_follow = groups, more_may_follow

    def advance(self, omega: float, seconds: float) -> None:
        self._finished += 1
        self._timed += 1
        self._solving_seconds += seconds
        self._show(omega, seconds)

    def close(self) -> None:
        self._timed, self._solving_seconds = 0, 0.0

    def _show(self, omega: float, seconds: float) -> None:
        due = self._finished % math.ceil(self._total / _MOST_LINES) == 0
        overdue = time.monotonic() - self._last_line > _LONGEST_SILENCE
        if due or overdue or self._finished == self._total:
            self._last_line = time.monotonic()
            step = f"{self._count()} omega = {omega:.6g} rad/s in {format_duration(seconds)}"
            self._print(", ".join(filter(None, (step, self._remaining()))))

    def _count(self) -> str:
        return f"[{self._finished}/{self._total}{'+' if self._more_may_follow else ''}]"

    def _remaining(self) -> str:
        """From the mean time of a solve, which is right from the first one however many groups."""
        left = self._total - self._finished
        if self._timed == 0 or left == 0:
            return ""
        seconds = max(left / self._groups, 0.5) * self._solving_seconds / self._timed
        scope = " in this batch" if self._more_may_follow else ""
        return f"{format_duration(seconds)} remaining{scope}"


class ProgressBar(LogLines):
    _bar: "Progress | None" = None

    def expect(self, finished: int, total: int, groups: int, more_may_follow: bool) -> None:
        super().expect(finished, total, groups, more_may_follow)
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            self._bar = Progress(
                TextColumn("{task.fields[count]}", markup=False),
                BarColumn(),
                TimeElapsedColumn(),
                TextColumn("{task.description}", markup=False),
                console=Console(file=self._stream),
                refresh_per_second=1,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task("", total=None, count="")
            self._bar.start()
        self._show(0.0, 0.0)

    def close(self) -> None:
        super().close()
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def _show(self, omega: float, seconds: float) -> None:
        assert self._bar is not None
        task = self._bar.tasks[0]
        task.finished_time = None  # The clock goes on when another batch follows a full bar.
        self._bar.update(
            task.id,
            completed=self._finished,
            total=self._total,
            count=self._count(),
            description=self._remaining(),
        )

    def _print(self, line: str) -> None:
        if self._bar is None:
            super()._print(line)
        else:
            self._bar.console.print(line, markup=False, highlight=False, emoji=False)
