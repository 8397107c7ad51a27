"""A finished or partial calculation, in memory or read from a file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mpifsc.arguments import require_instance
from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.outputs import OUTPUTS, PHI
from mpifsc.flux.request import Request, Solution
from mpifsc.geometry.scene import Scene
from mpifsc.materials.units import from_omega
from mpifsc.results.doubts import phi_error_warnings
from mpifsc.results.parts import ArrayReader, Description, Sample
from mpifsc.results.power import (
    Integrated,
    Power,
    Temperatures,
    integrate_output,
    temperatures_of,
    total_power,
)

# Lets a frequency typed with six digits, or converted from a wavelength, find its sample.
_SAME_FREQUENCY = 1e-6


class Result:
    """Φ at F frequencies for C configurations of B bodies over L layers.

    The T = B+L+1 targets are the bodies, the layers, and last the environment. Φ from a layer to
    a body is that from the body to the layer.

    omegas: (F,) in rad/s, ascending. F is 0 for a run that has only just started.
    phi: (F, C, B, T) from source to target.
    phi_error: (F, C, B, T), the estimated absolute error of `phi`; None on triangles.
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
        scene = description.scene
        shape = (len(self.samples), len(scene.configurations), *PHI.shape(scene, self.request))
        self.omegas: Floats = np.array([sample.omega for sample in self.samples], dtype=float)
        self.phi: Floats = np.array([sample.phi for sample in self.samples]).reshape(shape)
        self.phi_error: Floats | None = None
        if any(sample.phi_error is not None for sample in self.samples):
            unknown = np.full(shape[1:], np.nan)
            self.phi_error = np.array(
                [unknown if s.phi_error is None else s.phi_error for s in self.samples]
            )

    @classmethod
    def from_solutions(
        cls, description: Description, solutions: Sequence[Solution], *, complete: bool = True
    ) -> "Result":
        """A result held in memory."""
        samples = [
            Sample.of_arrays(
                s.omega, s.arrays, seconds=s.seconds, matrices=description.request.matrices
            )
            for s in solutions
        ]
        reader = MemoryReader({solution.omega: solution.arrays for solution in solutions})
        return cls(description, samples, reader, complete=complete)

    def __repr__(self) -> str:
        state = "complete" if self.complete else "partial"
        return (
            f"<Result, {state}: {len(self.omegas)} frequencies, bodies {self.body_names}, "
            f"{f'layers {self.layer_names}, ' if self.layer_names else ''}"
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
        """(B,) in the order of the job."""
        return tuple(body.name for body in self.scene.bodies)

    @property
    def layer_names(self) -> tuple[str, ...]:
        """(L,) from the top downwards."""
        return tuple(layer.name for layer in self.scene.layers)

    @property
    def target_names(self) -> tuple[str, ...]:
        """(T,): the bodies, the layers, and "environment"."""
        return self.scene.target_names

    @property
    def method(self) -> str:
        """The one that ran: "triangles" or "revolution"."""
        return self.request.method

    @property
    def matrices(self) -> tuple[str, ...]:
        """(F,) "dense" or "compressed". They differ if a stopped run carried on with the other."""
        return tuple(sample.matrices for sample in self.samples)

    @property
    def configuration_names(self) -> tuple[str, ...]:
        """(C,); a sweep numbers them from "0"."""
        return tuple(configuration.name for configuration in self.scene.configurations)

    @property
    def temperatures(self) -> Floats:
        """(T,) in K, the environment last; NaN for a body or a layer that was given none."""
        return temperatures_of(self.scene)

    @property
    def field_grid(self) -> tuple[int, int] | None:
        """The counts along u and v if the field points fill a plane; u varies slowest."""
        return self.description.field_grid

    @property
    def direction_weights(self) -> Floats | None:
        """(directions,) solid angles in sr, if the pattern covers the sphere."""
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
        """Those of the job and its run, and one if `phi_error` is far above the tolerance."""
        return tuple(dict.fromkeys((*self.description.warnings, *phi_error_warnings(self))))

    @property
    def versions(self) -> dict[str, str]:
        """Of the software that ran, by name."""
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
        return tuple(
            name for name, o in OUTPUTS.items() if o is PHI or (o.is_listed and name in stored)
        )

    def array_omegas(self, name: str) -> Floats:
        """The frequencies (rad/s) at which an output is stored."""
        if not isinstance(name, str) or name not in self.array_names:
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
        require_instance(Iterable | None, "a list of numbers of rad/s", omegas=omegas)
        chosen = stored if omegas is None else [_match(name, stored, omega) for omega in omegas]
        if name == "phi":
            return iter(self.phi[np.searchsorted(self.omegas, chosen)])
        return self._reader(name, [float(omega) for omega in chosen])

    def array(self, name: str) -> tuple[Floats, Floats]:
        """An output's frequencies, and its values with the frequency as the first axis.

        The configuration comes next, and then the axes declared in `mpifsc.flux.outputs`.
        """
        values = self.phi if name == "phi" else np.stack(list(self.each(name)))
        return self.array_omegas(name), values

    def array_at(self, name: str, omega: float) -> Floats:
        """An output at the stored frequency `omega` (rad/s), the configuration first."""
        [values] = self.each(name, [omega])
        return values

    def power(self, temperatures: Temperatures = None) -> Power:
        """Powers and conductances at the job's temperatures, or at others.

        `temperatures` maps the names of bodies, layers or "environment" to kelvin; those left out
        keep the job's.
        """
        return total_power(self, temperatures)

    def integrated(self, name: str, temperatures: Temperatures = None) -> Integrated:
        """The frequency integral of "maps", "pattern", "poynting" or "energy"; see `power`."""
        return integrate_output(self, name, temperatures)

    def gaps(self, first: str | None = None, second: str | None = None) -> Floats:
        """(C,) distances in µm between the surfaces of two bodies, or of a body and the stack.

        The names mean what they do in `Job.gaps`; without any, it is the gap that the job sweeps.
        """
        from mpifsc.job.gaps import named_gaps

        return named_gaps(self.scene, self.resolved, first, second)


@dataclass(frozen=True, eq=False)
class MemoryReader:
    """The arrays of a result that has no file."""

    arrays: Mapping[float, Mapping[str, Floats]]

    def __call__(self, name: str, omegas: Sequence[float]) -> Iterator[Floats]:
        """An output at each of the stored frequencies `omegas` (rad/s), in their order."""
        return (self.arrays[omega][name] for omega in omegas)


def _match(name: str, stored: Floats, omega: float) -> float:
    require_instance(Real, "a number of rad/s", omega=omega)
    if len(stored) == 0:
        raise InputError("the result holds no frequency yet")
    nearest = float(stored[np.argmin(np.abs(stored - omega))])
    if not abs(nearest - omega) <= _SAME_FREQUENCY * nearest:
        raise InputError(
            f"{name!r} is not stored at {omega:.7g} rad/s; the nearest frequency is "
            f"{nearest:.7g} rad/s, a wavelength of {float(from_omega(nearest, 'um')):.7g} µm"
        )
    return nearest
