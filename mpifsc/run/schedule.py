"""Which frequencies a job needs, and what is computed at each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.method import Method, method_named
from mpifsc.flux.outputs import PHI, PHI_ERROR, Output, wanted_outputs
from mpifsc.flux.request import Request
from mpifsc.geometry.scene import Body, Layer, Scene
from mpifsc.job.job import Job
from mpifsc.limits import MAX_FREQUENCIES
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.checks import check_material
from mpifsc.parallel.layout import Layout
from mpifsc.parallel.tasks import USUAL_BATCH, Workload
from mpifsc.spectral.integral import AdaptiveIntegral, widest_batch
from mpifsc.spectral.survey import survey_scene
from mpifsc.spectral.thermal import thermal_frequency

# What an adaptive integral usually takes, for estimates made before it has begun.
TYPICAL_ADAPTIVE_COUNT = 120
# However wide its batches are, an adaptive integral has room for this many.
_FEWEST_BATCHES = 8
# Above this many kT/ħ no frequency carries weight.
_THERMAL_REACH = 15
# A run makes several schedules of one scene.
_SURVEYS: WeakKeyDictionary[Scene, Floats] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Schedule:
    """The spectrum `omegas`, or for None an adaptive integral, and the chosen `output_omegas`.

    Frequencies are in rad/s. The other fields are those of `AdaptiveIntegral`, and
    is_limit_hard: False lets wide batches raise `max_frequencies`.
    """

    scene: Scene
    request: Request
    omegas: Floats | None
    output_omegas: Floats | None = None
    tolerance: float = 1e-3
    omega_range: tuple[float, float] | None = None
    max_frequencies: int = 1000
    batch_size: int = USUAL_BATCH
    is_limit_hard: bool = True

    @property
    def method(self) -> Method:
        """The way of solving that the request names."""
        return method_named(self.request.method)

    @property
    def materials(self) -> list[Material | Sheet]:
        """Of the bodies, the layers and the medium."""
        return [*(part.material for part in self._parts), self.scene.medium]

    @property
    def survey(self) -> Floats:
        """Where the scene can resonate; see `mpifsc.spectral.survey`."""
        if self.scene not in _SURVEYS:
            _SURVEYS[self.scene] = survey_scene(self.scene)
        return _SURVEYS[self.scene]

    @cached_property
    def extra_omegas(self) -> Floats:
        """The chosen frequencies that the spectrum or the integral would not solve anyway."""
        return np.setdiff1d(list(self._chosen), self._first_batch)

    @property
    def known_omegas(self) -> list[float]:
        """Those that will be solved whatever Φ turns out to be, ascending."""
        return sorted({*self._first_batch, *self._chosen})

    @property
    def expected_count(self) -> int:
        """Of all the frequencies; for an adaptive integral, a typical number."""
        if self.omegas is not None:
            return len(self.known_omegas)
        typical = max(TYPICAL_ADAPTIVE_COUNT, 2 * self.batch_size)
        return min(typical, self._integral.max_frequencies) + len(self.extra_omegas)

    @property
    def highest_omega(self) -> float:
        """For an adaptive integral, the highest that carries any weight."""
        if self.omegas is not None:
            return self.known_omegas[-1]
        hottest = max(self._temperatures | {self.scene.environment_temperature})
        top = min(_THERMAL_REACH * thermal_frequency(hottest), self._integral.omega_range[1])
        return max(top, self.known_omegas[-1])

    @property
    def workload(self) -> Workload:
        """How the work can be divided among groups."""
        configurations = len(self.scene.configurations)
        if self.omegas is not None:
            return Workload(configurations)
        return Workload(configurations, self._widest_batch)

    @property
    def stored_bytes(self) -> int:
        """Of the arrays of the whole result; for an adaptive integral, a typical number."""
        if self.omegas is None or self.output_omegas is None:
            return self.expected_count * self._bytes_of(wanted_outputs(self.request))
        plain = (self.expected_count - len(self._chosen)) * self._bytes_of(
            wanted_outputs(self._plain_request)
        )
        return plain + len(self._chosen) * self._bytes_of(wanted_outputs(self.request))

    def copied_bytes(self, is_in_memory: bool) -> int:
        """What a `Result` holds in memory: Φ twice, and without a file every output."""
        return 2 * self.expected_count * self._bytes_of([PHI]) + is_in_memory * self.stored_bytes

    def held_bytes(self, is_in_memory: bool) -> int:
        """What rank 0 holds: the result, and the outputs of one frequency on their way to it."""
        return self.copied_bytes(is_in_memory) + self._bytes_of(wanted_outputs(self.request))

    def fitted_to(self, layout: Layout) -> "Schedule":
        """With the matrices of `layout`, and batches that fill its groups."""
        size = layout.workload.batch_size(len(layout.groups))
        return replace(
            self,
            request=replace(self.request, matrices=layout.matrices),
            batch_size=size if self.omegas is None else self.batch_size,
        )

    def request_at(self, omega: float) -> Request:
        """An adaptive job keeps its outputs everywhere, so that they can be integrated."""
        if self.omegas is None or self.output_omegas is None or omega in self._chosen:
            return self.request
        return self._plain_request

    def outputs_at(self, omega: float) -> set[str]:
        """The arrays besides Φ without which a stored frequency is not finished."""
        return {
            o.name for o in wanted_outputs(self.request_at(omega)) if o.is_listed and o is not PHI
        }

    def refusal(self, omegas: Sequence[float], matrices: str = "dense") -> str | None:
        """Why a material or the method rules out one of `omegas`, or None."""
        try:
            for material in dict.fromkeys(self.materials):
                check_material(material, omegas, lossless=material is self.scene.medium)
        except InputError as error:
            return str(error)
        return self.method.refusal(self.scene, replace(self.request, matrices=matrices), omegas)

    def next_batch(self, finished: Mapping[float, Floats]) -> list[float]:
        """What to solve next, given Φ at the finished frequencies. Empty at the end.

        Raises InputError if any of it would be refused.
        """
        batch = self._first_batch
        if self.omegas is None:
            steering = {omega: self._without_contacts(phi) for omega, phi in finished.items()}
            batch = self._integral.next_batch(steering)
        batch = [omega for omega in (*batch, *self.extra_omegas.tolist()) if omega not in finished]
        if batch and (reason := self.refusal(batch, self.request.matrices)) is not None:
            raise InputError(reason)
        return batch

    def expected_later(self) -> int:
        """An estimate of how many frequencies will follow the batch that was last given."""
        return 0 if self.omegas is not None else self._integral.expected_later

    def obstacles(self) -> list[str]:
        """The refusals that kept the adaptive integral from following its tails."""
        return [] if self.omegas is not None else list(self._integral.obstacles.values())

    def _without_contacts(self, phi: Floats) -> Floats:
        """Between a body and the one around it, Φ is zero or, if both absorb, infinite.

        A method that refines itself then gives a number that jumps with the frequency.
        """
        nested = [(b, parent) for b, parent in enumerate(self.scene.parents) if parent is not None]
        if not nested or not PHI_ERROR.is_wanted(self.request):
            return phi
        inner, outer = zip(*nested, strict=True)
        phi = phi.copy()
        phi[:, inner + outer, outer + inner] = 0
        return phi

    def _bytes_of(self, outputs: Sequence[Output]) -> int:
        entries = sum(math.prod(output.shape(self.scene, self.request)) for output in outputs)
        return 8 * entries * len(self.scene.configurations)

    @property
    def _widest_batch(self) -> int:
        if self.is_limit_hard:
            return widest_batch(self.max_frequencies)
        return MAX_FREQUENCIES // _FEWEST_BATCHES

    @property
    def _parts(self) -> list[Body | Layer]:
        return [*self.scene.bodies, *self.scene.layers]

    @property
    def _temperatures(self) -> set[float]:
        return {part.temperature for part in self._parts if part.temperature is not None}

    @cached_property
    def _plain_request(self) -> Request:
        return replace(self.request, maps=False, directions=None, points=None)

    @cached_property
    def _first_batch(self) -> list[float]:
        if self.omegas is None:
            return self._integral.first_batch
        return np.unique(self.omegas).tolist()

    @cached_property
    def _chosen(self) -> frozenset[float]:
        return frozenset(() if self.output_omegas is None else self.output_omegas.tolist())

    @cached_property
    def _integral(self) -> AdaptiveIntegral:
        # Every Φ is converged at all of these, which covers a layer as a source too.
        sources = self._temperatures
        targets = sources | {self.scene.environment_temperature}
        room = 0 if self.is_limit_hard else _FEWEST_BATCHES * self.batch_size
        return AdaptiveIntegral(
            self.materials,
            sorted((source, target) for source in sources for target in targets),
            self.tolerance,
            omega_range=self.omega_range,
            max_frequencies=max(self.max_frequencies, room),
            batch_size=self.batch_size,
            noise=self.request.tolerance,
            survey=self.survey,
            refusal=lambda omega: self.refusal([omega], self.request.matrices),
        )


def schedule_of(job: Job) -> Schedule:
    """The schedule of a job, with the usual batches."""
    integral = job.integral
    return Schedule(
        job.scene,
        job.request,
        job.omegas,
        job.output_omegas,
        integral.tolerance,
        integral.omega_range,
        integral.max_frequencies,
        is_limit_hard=job.is_frequency_limit_given,
    )
