"""A finished or partial calculation, in memory or read from a file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.request import Request, Solution
from mpifsc.geometry.scene import Scene
from mpifsc.results.parts import ARRAYS, ArrayReader, Description, Sample
from mpifsc.results.power import Integrated, Power, Temperatures, integrate_output, total_power

# Lets a frequency typed with six digits, or converted from a wavelength, find its sample.
_SAME_FREQUENCY = 1e-6


class Result:
    """Φ at F frequencies for C configurations of B bodies. Target B is the environment.

    omegas: (F,) in rad/s, ascending. F is 0 for a run that has only just started.
    phi: (F, C, B, B+1) from source to target.
    complete: False while the run is going on, or after it was stopped.
    path: the file it came from, or None.
    """

    def __init__(
        self,
        description: Description,
        samples: Iterable[Sample],
        reader: ArrayReader,
        *,
        complete: bool,
        path: Path | None = None,
    ) -> None:
        self.description = description
        self.samples = tuple(sorted(samples, key=lambda sample: sample.omega))
        self.complete = complete
        self.path = path
        self._reader = reader
        bodies = len(description.scene.bodies)
        shape = (len(self.samples), len(description.scene.configurations), bodies, bodies + 1)
        self.omegas: Floats = np.array([sample.omega for sample in self.samples], dtype=float)
        self.phi: Floats = np.array([sample.phi for sample in self.samples]).reshape(shape)

    @classmethod
    def from_solutions(
        cls, description: Description, solutions: Sequence[Solution], *, complete: bool = True
    ) -> "Result":
        """A result held in memory."""
        samples = [
            Sample(s.omega, s.arrays["phi"], tuple(n for n in s.arrays if n != "phi"), s.seconds)
            for s in solutions
        ]
        reader = MemoryReader({solution.omega: solution.arrays for solution in solutions})
        return cls(description, samples, reader, complete=complete)

    def __repr__(self) -> str:
        state = "complete" if self.complete else "partial"
        return (
            f"<Result, {state}: {len(self.omegas)} frequencies, bodies {self.body_names}, "
            f"{len(self.configuration_names)} configurations>"
        )

    @property
    def scene(self) -> Scene:
        """Meshes (µm), placements and nesting. Read from a file, its materials are only names."""
        return self.description.scene

    @property
    def request(self) -> Request:
        """The tolerance, and the directions and points of the outputs."""
        return self.description.request

    @property
    def body_names(self) -> tuple[str, ...]:
        return tuple(body.name for body in self.scene.bodies)

    @property
    def configuration_names(self) -> tuple[str, ...]:
        return tuple(configuration.name for configuration in self.scene.configurations)

    @property
    def temperatures(self) -> Floats:
        """(B+1,) in K, the environment last; NaN for a body that was given none."""
        given = [np.nan if b.temperature is None else b.temperature for b in self.scene.bodies]
        return np.array([*given, self.scene.environment_temperature], dtype=float)

    @property
    def field_grid(self) -> tuple[int, int] | None:
        return self.description.field_grid

    @property
    def direction_weights(self) -> Floats | None:
        return self.description.direction_weights

    @property
    def length_unit(self) -> str:
        """The unit the job was written in. Everything in a result is in µm."""
        return self.description.length_unit

    @property
    def resolved(self) -> dict[str, Any]:
        """The job with every default filled in."""
        return self.description.resolved

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.description.warnings

    @property
    def versions(self) -> dict[str, str]:
        return self.description.versions

    @property
    def seconds(self) -> dict[str, Floats]:
        """(F,) wall times by phase, and "total"."""
        phases = dict.fromkeys(phase for sample in self.samples for phase in sample.seconds)
        return {p: np.array([s.seconds.get(p, 0.0) for s in self.samples]) for p in phases}

    @property
    def peak_bytes(self) -> int:
        """The most memory that any one rank held."""
        return max((sample.peak_bytes for sample in self.samples), default=0)

    @property
    def array_names(self) -> tuple[str, ...]:
        """The names that `array` accepts."""
        stored = {name for sample in self.samples for name in sample.outputs}
        return tuple(name for name in ARRAYS if name == "phi" or name in stored)

    def array_omegas(self, name: str) -> Floats:
        """The frequencies at which an output is stored."""
        if name not in self.array_names:
            where = f"{self.path}: " if self.path else ""
            advice = "ask for it under [outputs] in the job"
            if not self.complete:
                advice += ", or wait for the run to reach it"
            raise InputError(
                f"{where}the result holds no {name!r}, only {', '.join(self.array_names)}; {advice}"
            )
        return np.array([s.omega for s in self.samples if name == "phi" or name in s.outputs])

    def each(self, name: str, omegas: Sequence[float] | Floats | None = None) -> Iterator[Floats]:
        """An output at one stored frequency after another, so that only one is in memory."""
        stored = self.array_omegas(name)
        chosen = stored if omegas is None else [_match(name, stored, omega) for omega in omegas]
        if name == "phi":
            return iter(self.phi[np.searchsorted(self.omegas, chosen)])
        return self._reader(name, [float(omega) for omega in chosen])

    def array(self, name: str) -> tuple[Floats, Floats]:
        """An output's frequencies, and its values with the frequency as the first axis.

        The names and the other axes are those of `mpifsc.flux.request.Solution`.
        """
        values = self.phi if name == "phi" else np.stack(list(self.each(name)))
        return self.array_omegas(name), values

    def array_at(self, name: str, omega: float) -> Floats:
        """An output at one stored frequency."""
        [values] = self.each(name, [omega])
        return values

    def power(self, temperatures: Temperatures = None) -> Power:
        """Powers and conductances at the job's temperatures, or at others.

        `temperatures` maps body names, or "environment", to kelvin; those left out keep the job's.
        """
        return total_power(self, temperatures)

    def integrated(self, name: str, temperatures: Temperatures = None) -> Integrated:
        """The frequency integral of "maps", "pattern", "poynting" or "energy"."""
        return integrate_output(self, name, temperatures)


@dataclass(frozen=True, eq=False)
class MemoryReader:
    """The arrays of a result that has no file."""

    arrays: Mapping[float, Mapping[str, Floats]]

    def __call__(self, name: str, omegas: Sequence[float]) -> Iterator[Floats]:
        return (self.arrays[omega][name] for omega in omegas)


def _match(name: str, stored: Floats, omega: float) -> float:
    if len(stored) == 0:
        raise InputError("the result holds no frequency yet")
    nearest = float(stored[np.argmin(np.abs(stored - omega))])
    if not abs(nearest - omega) <= _SAME_FREQUENCY * nearest:
        raise InputError(
            f"{name!r} is not stored at {omega:.7g} rad/s; the nearest frequency is {nearest:.7g}"
        )
    return nearest
