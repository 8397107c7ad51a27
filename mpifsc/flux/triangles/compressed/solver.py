"""The solver on compressed matrices, which checks each configuration and repeats what fails."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, cast

from mpifsc.bem.medium import Medium
from mpifsc.errors import InputError, SolverError
from mpifsc.flux.request import Step
from mpifsc.flux.stopwatch import Stopwatch
from mpifsc.flux.triangles.compressed.check import compression_error
from mpifsc.flux.triangles.compressed.response import CompressedResponse
from mpifsc.flux.triangles.forecast import forecast_ranks
from mpifsc.flux.triangles.outputs.solved import Solved
from mpifsc.flux.triangles.solver import LowRank, Solver
from mpifsc.flux.triangles.surroundings.protocol import Sinks, Surroundings
from mpifsc.flux.triangles.system import Response, System
from mpifsc.flux.triangles.whole import WholeOperator
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.compressed.backend import CompressedMatrices
from mpifsc.linalg.compressed.matrix import TooRough
from mpifsc.linalg.compressed.progress import LOG

if TYPE_CHECKING:
    from mpi4py import MPI

# In tolerances. Exact rows hold the errors of their own quadrature, which are about one.
_ALLOWED_ERROR = 5.0
# A repeat aims this far below what is allowed, and tightens by a factor within this range.
_AIM, _TIGHTENING = 0.3, (5.0, 100.0)
_MOST_ATTEMPTS = 4
# On the accuracy of the leaves of a whole scene, whose close gaps would often just fail the check.
_WHOLE_FACTOR = 0.2
# The low-rank path holds a dense system of this order at most, and needs room above its forecast.
_MOST_RANK, _MARGIN = 4096, 0.7


def most_rank(scene: Scene, configuration: int, k: float, tolerance: float) -> int | None:
    """Where the low-rank path should give up; None if it should not try. `k` is in 1/µm."""
    forecast = forecast_ranks(scene)
    most = forecast.most_rank(configuration, k, tolerance, 1)
    if most is None or forecast.widths(configuration, k, tolerance).sum() > _MARGIN * _MOST_RANK:
        return None
    return min(most, _MOST_RANK)


class CompressedSolver(Solver):
    """For one rank. Raises SolverError rather than give a Φ that has not passed its check."""

    def sweep(self, omega: float, configurations: Sequence[int]) -> Iterator[Step]:
        """The given configurations at `omega` (rad/s), each once it has passed."""
        remaining, accuracy = list(configurations), self.request.tolerance
        # A weak loss is the small difference between large entries of its operator.
        weakest = min(Medium.of(b.material, omega).wave_tolerance_factor for b in self.scene.bodies)
        # One for all attempts, so that the time of a failed one counts.
        self._stopwatch = Stopwatch(self.matrices.group)
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            self.matrices = matrices = CompressedMatrices(accuracy, accuracy * weakest)
            matrices.timer = partial(self._stopwatch.phase, "assembly")
            try:
                for step in super().sweep(omega, tuple(remaining)):
                    remaining.remove(step.configuration)
                    yield step
                return
            except TooRough as failure:
                excess = failure.excess
            if attempt < _MOST_ATTEMPTS:
                accuracy /= min(max(_TIGHTENING[0], excess / _AIM), _TIGHTENING[1])
                text = "exact rows show %.2f times the allowed error; compressing again to %.0e"
                LOG.info(text, excess, accuracy)
        raise SolverError(
            f"at {omega:.6g} rad/s, compressed matrices of accuracy {accuracy:.0e} still leave "
            f"{excess:.2g} times the error that the tolerance allows; use --matrices dense"
        )

    def _back_end(self, comm: "MPI.Intracomm | None") -> CompressedMatrices:
        if comm is not None and comm.Get_size() > 1:
            raise InputError("compressed matrices stay on one rank; a group needs dense ones")
        return CompressedMatrices(self.request.tolerance)

    def _system(self, omega: float) -> System:
        return replace(super()._system(omega), stopwatch=self._stopwatch)

    def _most_rank(self, system: System, index: int) -> int | None:
        return most_rank(self.scene, index, system.medium.k.real, system.tolerance)

    def _whole_response(self, operator: WholeOperator, sinks: Sinks) -> Response:
        # The cast is for `phi`, which is computed on first use.
        return cast(Response, CompressedResponse(operator, sinks, self.request.maps))

    def _solved(
        self,
        system: System,
        surroundings: Surroundings,
        placements: Sequence[Placement],
        low_rank: LowRank | None,
    ) -> Solved:
        cast(CompressedMatrices, self.matrices).leaf_factor = 1.0 if low_rank else _WHOLE_FACTOR
        solved = super()._solved(system, surroundings, placements, low_rank)
        error = compression_error(solved)
        LOG.debug("exact rows put the error of Φ at %.0e", error)
        excess = error / (_ALLOWED_ERROR * system.tolerance)
        if not excess <= 1:
            raise TooRough(excess)
        return solved
