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
# Within a frequency's sweep it gets one at most this often, in seconds.
_SWEEP_SILENCE = 10.0


def make_reporter(quiet: bool = False, stream: TextIO | None = None) -> Reporter:
    """The reporter that suits `stream`, by default standard error."""
    stream = stream or sys.stderr
    if quiet:
        return WarningsOnly(stream)
    return ProgressBar(stream) if stream.isatty() else LogLines(stream)


def format_duration(seconds: float) -> str:
    """Such as "0.12 s", "5 min 00 s" or "10.4 days"."""
    if seconds < 0.001:
        return "under 1 ms"
    if seconds < 59.5:
        return f"{seconds:.2g} s" if seconds < 9.95 else f"{seconds:.0f} s"
    minutes, hours = round(seconds / 60), seconds / 3600
    if minutes < 60:
        return f"{round(seconds) // 60} min {round(seconds) % 60:02} s"
    return f"{minutes // 60} h {minutes % 60:02} min" if hours < 48 else f"{hours / 24:,.1f} days"


class WarningsOnly(Reporter):
    """Prints warnings, and nothing else."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def warn(self, text: str) -> None:
        """Print it on a line of its own."""
        self._print(f"mpifsc: warning: {text}")

    def _print(self, line: str) -> None:
        # A log on a full disk, or a closed terminal, is no reason to lose the run.
        with contextlib.suppress(OSError):
            print(line, file=self._stream, flush=True)


class LogLines(WarningsOnly):
    """Prints progress, with the time that is left, as plain lines."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        self._finished = self._total = self._later = 0
        self._groups = 1
        self._more_may_follow = False
        # The share that is stored of each frequency whose sweep comes in portions.
        self._shares: dict[float, float] = {}
        self._timed_frequencies = self._timed_seconds = 0.0
        self._last_line = time.monotonic()

    def note(self, text: str) -> None:
        """Print it on a line of its own."""
        self._print(text)

    def expect(self, finished: int, total: int, groups: int, more_may_follow: bool) -> None:
        """Set the counts that the next lines show."""
        self._finished, self._total = finished, total
        self._groups, self._more_may_follow = groups, more_may_follow

    def foresee(self, later: int) -> None:
        """Count them in the time that is left."""
        self._later = later

    def advance(self, omega: float, seconds: float) -> None:
        """Count the frequency, and show it if a line is due."""
        self._finished += 1
        if self._shares.pop(omega, None) is None:
            self._timed_frequencies += 1
            self._timed_seconds += seconds
        is_due = self._finished % math.ceil(self._total / _MOST_LINES) == 0
        silence = 0 if is_due or self._finished == self._total else _LONGEST_SILENCE
        self._show(f"omega = {omega:.6g} rad/s in {format_duration(seconds)}", silence)

    def advance_sweep(self, omega: float, done: int, total: int, seconds: float | None) -> None:
        """Count the configurations, and show them if a line is due."""
        before, self._shares[omega] = self._shares.get(omega, 0.0), done / total
        if seconds is not None:
            self._timed_frequencies += done / total - before
            self._timed_seconds += seconds
            if done < total:
                step = f"omega = {omega:.6g} rad/s: {done:,} of {total:,} configurations"
                self._show(step, _SWEEP_SILENCE)

    def close(self) -> None:
        """Forget the times, as the next run may be on another mesh."""
        self._timed_frequencies = self._timed_seconds = 0.0
        self._shares.clear()

    def _show(self, step: str, silence: float) -> None:
        if time.monotonic() - self._last_line >= silence:
            self._last_line = time.monotonic()
            self._print(", ".join(filter(None, (f"{self._count()} {step}", self._remaining()))))

    def _count(self) -> str:
        return f"[{self._finished}/{self._total}{'+' if self._more_may_follow else ''}]"

    def _remaining(self) -> str:
        """From the mean time of a solve, which is right from the first one however many groups."""
        left = self._total - self._finished - sum(self._shares.values())
        if self._timed_frequencies == 0 or left + self._later <= 0:
            return ""
        rounds = left / self._groups
        if left > 0 and not self._shares:
            rounds = max(rounds, 0.5)  # The last whole frequencies are, on average, half done.
        rounds += self._later / self._groups
        duration = format_duration(rounds * self._timed_seconds / self._timed_frequencies)
        if self._more_may_follow:
            return f"roughly {duration} remaining of about {self._total + self._later} frequencies"
        return f"{duration} remaining"


class ProgressBar(LogLines):
    """Draws progress as a bar, under the notes and warnings."""

    _bar: "Progress | None" = None

    def expect(self, finished: int, total: int, groups: int, more_may_follow: bool) -> None:
        """Draw the bar, or lengthen it."""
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
        self._show("", 0)

    def close(self) -> None:
        """Leave the bar as it stands."""
        super().close()
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def _show(self, step: str, silence: float) -> None:
        assert self._bar is not None
        task = self._bar.tasks[0]
        task.finished_time = None  # The clock goes on when another batch follows a full bar.
        self._bar.update(
            task.id,
            completed=self._finished + sum(self._shares.values()),
            total=self._total + self._later,
            count=self._count(),
            description=self._remaining(),
        )

    def _print(self, line: str) -> None:
        if self._bar is None:
            super()._print(line)
        else:
            self._bar.console.print(line, markup=False, highlight=False, emoji=False)
