"""Cuts frequencies into tasks that keep every group busy, and counts how long they take."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# Up to half as many groups take batches of this size in rounds, and so pick the same frequencies.
USUAL_BATCH = 8
# Each part of a sweep repeats the shared work. It must add at least this much of its own.
_LEAST_OWN_WORK = 0.02
# Sweeps are cut, rather than batches widened, while that repeats at most this share of the work.
_CHEAP_REPETITION = 0.3
# More parts must promise this much.
_WORTH_A_CUT = 1.03
# Cuts are tried up to this many parts for each group; finer ones even out nothing more.
_MOST_PARTS_PER_GROUP = 16


@dataclass(frozen=True)
class Task:
    """What a group takes at a time: a frequency (rad/s), and some or all configurations."""

    omega: float
    configurations: tuple[int, ...]


@dataclass(frozen=True)
class Workload:
    """How a job's work can be divided.

    configurations: at each frequency.
    widest_batch: the most frequencies that an adaptive integral asks for at once, or None for a
        spectrum.
    shared_fraction: of a frequency's time, as in `mpifsc.flux.method.Cost`.
    """

    configurations: int = 1
    widest_batch: int | None = None
    shared_fraction: float = 0.0

    def useful_groups(self, frequencies: int) -> int:
        """The most groups that can be given work."""
        return max(self.widest_batch or frequencies, 1) * self._most_parts

    def batch_size(self, groups: int) -> int:
        """The frequencies that an adaptive integral should ask for at once, to fill `groups`."""
        wanted = groups // self._parts_within(1 + _CHEAP_REPETITION / self._shared)
        wanted = min(wanted, self.widest_batch or wanted)
        return wanted if 2 * wanted > USUAL_BATCH else USUAL_BATCH

    def duration(self, frequencies: int, groups: int) -> float:
        """Of the whole run, in units of one group's time for one frequency."""
        if self.widest_batch is None:
            return self._batch_duration(frequencies, groups)
        size = self.batch_size(groups)
        # However wide the first batch is, a second mends what it missed.
        return max(math.ceil(frequencies / size), 2) * self._batch_duration(size, groups)

    def tasks(self, left: Mapping[float, Sequence[int]], groups: int) -> list[Task]:
        """Tasks for the configurations that are `left` at each frequency.

        Frequencies stay whole while there is one for every group; the rest are cut. Several
        groups begin with the highest, which cost the most, so that they end together.
        """
        whole = len(left) - len(left) % groups
        parts = self._best_cut(len(left) - whole, groups)
        tasks = []
        ordered = sorted(left.items(), reverse=True) if groups > 1 else left.items()
        for index, (omega, configurations) in enumerate(ordered):
            count = 1 if index < whole else min(parts, len(configurations))
            # Every part takes from all along the sweep, whose close end costs the most.
            tasks += [Task(omega, tuple(configurations[first::count])) for first in range(count)]
        return tasks

    @property
    def _shared(self) -> float:
        return min(max(self.shared_fraction, 1e-9), 1.0)

    @property
    def _most_parts(self) -> int:
        return self._parts_within((1 - self._shared) / (_LEAST_OWN_WORK * self._shared))

    def _parts_within(self, limit: float) -> int:
        return max(min(self.configurations, int(limit)), 1)

    def _batch_duration(self, frequencies: int, groups: int) -> float:
        rounds, rest = divmod(frequencies, groups)
        return rounds + self._cut_duration(rest, groups, self._best_cut(rest, groups))

    def _cut_duration(self, frequencies: int, groups: int, parts: int) -> float:
        own = math.ceil(self.configurations / parts) / self.configurations
        return math.ceil(frequencies * parts / groups) * (self._shared + (1 - self._shared) * own)

    def _best_cut(self, frequencies: int, groups: int) -> int:
        """Into how many parts to cut each of fewer frequencies than there are groups."""
        if frequencies == 0:
            return 1
        rounds = range(1, _MOST_PARTS_PER_GROUP + 1)
        cuts = [min(count * groups // frequencies, self._most_parts) for count in rounds]
        times = {parts: self._cut_duration(frequencies, groups, parts) for parts in (1, *cuts)}
        return min(p for p, time in times.items() if time <= _WORTH_A_CUT * min(times.values()))
