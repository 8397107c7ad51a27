"""Which frequencies a job needs, and what is computed at each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.constants import BOLTZMANN, HBAR
from mpifsc.flux.request import Request
from mpifsc.geometry.scene import Scene
from mpifsc.materials.base import Material
from mpifsc.materials.checks import check_material
from mpifsc.spectral.integral import AdaptiveIntegral

# Up to this many groups, an adaptive integral picks the same frequencies on any number of ranks.
SMALLEST_BATCH = 8
# Wider batches would mostly add frequencies that the integral does not need.
WIDEST_BATCH = 32
# What an adaptive integral usually takes, for estimates made before it has begun.
TYPICAL_ADAPTIVE_COUNT = 120


@dataclass(frozen=True, eq=False)
class Schedule:
    """The spectrum `omegas`, or for None an adaptive integral, and the chosen `output_omegas`."""

    scene: Scene
    request: Request
    omegas: Floats | None
    output_omegas: Floats | None = None
    tolerance: float = 1e-3
    omega_range: tuple[float, float] | None = None
    max_frequencies: int = 1000
    batch_size: int = SMALLEST_BATCH

    @property
    def materials(self) -> list[Material]:
        return [*(body.material for body in self.scene.bodies), self.scene.medium]

    @cached_property
    def extra_omegas(self) -> Floats:
        """The chosen frequencies that the spectrum or the integral would not solve anyway."""
        return np.setdiff1d(list(self._chosen), self._first_batch)

    @property
    def expected_count(self) -> int:
        if self.omegas is not None:
            return len(self._first_batch) + len(self.extra_omegas)
        return min(TYPICAL_ADAPTIVE_COUNT, self.max_frequencies) + len(self.extra_omegas)

    @property
    def highest_omega(self) -> float:
        """For an adaptive integral, the highest that carries any weight."""
        if self.omegas is not None:
            return max([*self._first_batch, *self._chosen])
        given = [body.temperature or 0.0 for body in self.scene.bodies]
        top = 15 * BOLTZMANN * max(*given, self.scene.environment_temperature) / HBAR
        return max([top if self.omega_range is None else self.omega_range[1], *self._chosen])

    def request_at(self, omega: float) -> Request:
        """An adaptive job keeps its outputs everywhere, so that they can be integrated."""
        if self.omegas is None or self.output_omegas is None or omega in self._chosen:
            return self.request
        return self._plain_request

    def outputs_at(self, omega: float) -> set[str]:
        """The arrays besides Φ without which a stored frequency is not finished."""
        request = self.request_at(omega)
        wanted = {
            "channels": request.channels > 0,
            "maps": request.maps,
            "pattern": request.directions is not None,
            "poynting": request.points is not None,
            "energy": request.points is not None,
        }
        return {name for name, asked in wanted.items() if asked}

    def next_batch(self, finished: Mapping[float, Floats]) -> list[float]:
        """What to solve next, given Φ at the finished frequencies. Empty at the end."""
        batch = self._first_batch if self.omegas is not None else self._plan.next_batch(finished)
        batch = [omega for omega in (*batch, *self.extra_omegas.tolist()) if omega not in finished]
        for material in dict.fromkeys(self.materials):
            check_material(material, batch, lossless=material is self.scene.medium)
        return batch

    @cached_property
    def _plain_request(self) -> Request:
        return replace(self.request, maps=False, directions=None, points=None)

    @cached_property
    def _first_batch(self) -> list[float]:
        if self.omegas is None:
            return self._plan.next_batch({})
        return np.unique(self.omegas).tolist()

    @cached_property
    def _chosen(self) -> frozenset[float]:
        return frozenset(() if self.output_omegas is None else self.output_omegas.tolist())

    @cached_property
    def _plan(self) -> AdaptiveIntegral:
        given = [body.temperature for body in self.scene.bodies if body.temperature is not None]
        targets = {*given, self.scene.environment_temperature}
        return AdaptiveIntegral(
            self.materials,
            sorted((source, target) for source in set(given) for target in targets),
            self.tolerance,
            omega_range=self.omega_range,
            max_frequencies=self.max_frequencies,
            batch_size=self.batch_size,
            noise=self.request.tolerance,
        )
