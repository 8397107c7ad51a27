"""Joins the portions of a sweep, which may come from several groups and several runs."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.results.parts import Sample

Held = TypeVar("Held")


@dataclass(frozen=True, eq=False)
class Portion(Generic[Held]):
    """Some or all of the configurations of one frequency.

    sample, arrays: their first axis runs over `configurations`. An array may be held elsewhere.
    sweep_length: how many configurations the job has.
    """

    sample: Sample
    arrays: Mapping[str, Held]
    configurations: tuple[int, ...]
    sweep_length: int

    @classmethod
    def whole(cls, sample: Sample, arrays: Mapping[str, Held]) -> "Portion[Held]":
        """Every configuration, in order."""
        return cls(sample, arrays, tuple(range(len(sample.phi))), len(sample.phi))

    @property
    def is_whole(self) -> bool:
        """Whether it holds every configuration, in order."""
        return self.configurations == tuple(range(self.sweep_length))


class SweepPortions(Generic[Held]):
    """The portions of one frequency so far. Where two overlap, the later counts."""

    def __init__(self, sweep_length: int) -> None:
        self._length = sweep_length
        self._portions: list[Portion[Held]] = []
        self._found: set[int] = set()

    def add(self, portion: Portion[Held]) -> None:
        """Take in one more."""
        if portion.is_whole:
            self._portions.clear()
        self._portions.append(portion)
        self._found.update(portion.configurations)

    @property
    def missing(self) -> list[int]:
        """The configurations that no portion holds."""
        return [index for index in range(self._length) if index not in self._found]

    @property
    def is_complete(self) -> bool:
        """Whether none is missing."""
        return len(self._found) == self._length

    def sample(self) -> Sample:
        """That of the complete frequency: times add up, and of the memory the largest counts."""
        samples = [portion.sample for portion in self._portions]
        seconds: Counter[str] = Counter()
        for sample in samples:
            seconds.update(sample.seconds)
        has_error = samples[-1].phi_error is not None
        return replace(
            max(samples, key=lambda sample: sample.peak_bytes),
            phi=self.joined(lambda portion: portion.sample.phi),
            phi_error=self.joined(lambda portion: portion.sample.phi_error) if has_error else None,
            seconds=dict(seconds),
        )

    def joined(self, values_of: Callable[[Portion[Held]], Floats | None]) -> Floats:
        """One array over all configurations, given how to get a portion's."""
        wanted, whole = set(range(self._length)), None
        for portion in reversed(self._portions):
            rows = [row for row, index in enumerate(portion.configurations) if index in wanted]
            if rows:
                values = np.asarray(values_of(portion), float)
                if whole is None and portion.is_whole:
                    return values
                if whole is None:
                    whole = np.empty((self._length, *values.shape[1:]))
                whole[[portion.configurations[row] for row in rows]] = values[rows]
                wanted.difference_update(portion.configurations)
        assert whole is not None and not wanted
        return whole
