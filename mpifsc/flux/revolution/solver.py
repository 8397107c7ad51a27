"""One frequency: modes are added until Φ has settled, and orders raised until it is accurate."""

from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import SolverError
from mpifsc.flux.method import FrequencySolver
from mpifsc.flux.outputs import CHANNELS, MAPS, PATTERN, PHI, PHI_ERROR, zero_arrays
from mpifsc.flux.request import Request, Step
from mpifsc.flux.revolution.cost import modes_at_once
from mpifsc.flux.revolution.discretisation import Discretisation, coaxial
from mpifsc.flux.revolution.maps import ProfileMaps
from mpifsc.flux.revolution.pattern import ConePattern
from mpifsc.flux.revolution.response import ModeBodies, ModeResponse
from mpifsc.flux.revolution.series import ModeSeries, ModeTerm
from mpifsc.flux.revolution.sinks import Sky, WaveSurroundings, WaveTable
from mpifsc.flux.revolution.stack import StackAndSky
from mpifsc.flux.revolution.system import ModeAssembler, Numbering
from mpifsc.flux.stopwatch import Stopwatch
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.group import Group

if TYPE_CHECKING:
    from mpi4py import MPI

_MOST_PASSES = 3
# The estimate is the error of the next lower order, which is about this many times the true one.
_ALLOWED_EXCESS = 4.0
# A pass that gains less than this has met rounding errors, or an edge that nothing resolves.
_LEAST_GAIN = 2.0


class RevolutionSolver(FrequencySolver):
    """The ranks of `comm` share the modes; None is one rank."""

    def __init__(self, scene: Scene, request: Request, comm: "MPI.Intracomm | None") -> None:
        self.scene, self.request = scene, request
        self._comm = comm if comm is not None and comm.size > 1 else None
        self._maps = ProfileMaps(scene)

    def sweep(self, omega: float, configurations: Sequence[int]) -> Iterator[Step]:
        """The given configurations at `omega` (rad/s), each as it finishes. Collective."""
        stopwatch = Stopwatch(Group())
        problem = Discretisation(self.scene, omega, self.request.tolerance)
        # The configurations that are left, each with the excess of its error in the last pass.
        waiting = dict.fromkeys(configurations, np.inf)
        for passes_left in reversed(range(_MOST_PASSES)):
            if not waiting:
                return
            with stopwatch.phase("assembly"):
                attempt = _Pass(problem, self.request, self._maps, stopwatch)
            for configuration, series in attempt.sums(list(waiting), self._comm):
                before = waiting.pop(configuration)
                if passes_left and _ALLOWED_EXCESS < series.excess < before / _LEAST_GAIN:
                    waiting[configuration] = series.excess
                    continue
                with stopwatch.phase("outputs"):
                    arrays = attempt.arrays(configuration, series)
                yield Step(configuration, arrays, stopwatch.lap())
            problem = problem.refined()


class _Pass:
    """One frequency on one set of elements."""

    def __init__(
        self,
        problem: Discretisation,
        request: Request,
        maps: ProfileMaps,
        stopwatch: Stopwatch,
    ) -> None:
        self._problem, self._request = problem, request
        self._maps, self._stopwatch = maps, stopwatch
        self._numbering = numbering = Numbering(problem)
        stack = problem.stack
        self._surroundings: WaveSurroundings = (
            Sky(problem, numbering) if stack is None else StackAndSky(problem, numbering, stack)
        )
        self._pattern = None
        if request.directions is not None:
            self._pattern = ConePattern(problem, numbering, request.directions)

    def sums(
        self, configurations: list[int], comm: "MPI.Intracomm | None"
    ) -> Iterator[tuple[int, ModeSeries]]:
        """Each configuration's series, as it ends. Collective."""
        problem, first = self._problem, 0
        rank, ranks = (0, 1) if comm is None else (comm.rank, comm.size)
        series = {c: ModeSeries(problem) for c in configurations}
        while series:
            count = modes_at_once(problem, self._surroundings.directions, first, ranks)
            # Ranks that round differently must not choose differently.
            count = count if comm is None else comm.bcast(count)
            modes = range(first + rank * count, first + (rank + 1) * count)
            assembler = ModeAssembler(problem, self._numbering, modes)
            table = self._surroundings.table(modes)
            cones = self._pattern.table(modes) if self._pattern else None
            for alike in coaxial(problem.scene).alike(series):
                terms: Iterable[tuple[int, ModeTerm]] = chain.from_iterable(
                    self._terms(assembler, table, cones, mode, alike, series) for mode in modes
                )
                if comm is not None:
                    terms = chain.from_iterable(comm.allgather(list(terms)))
                for configuration, term in terms:
                    if configuration in series and _completes(term, series[configuration], comm):
                        yield configuration, series.pop(configuration)
            first += ranks * count

    def arrays(self, configuration: int, series: ModeSeries) -> dict[str, Floats]:
        """The outputs of a series that has ended, by name."""
        total, arrays = series.total, zero_arrays(self._problem.scene, self._request)
        phi = np.maximum(series.phi, 0)
        arrays[PHI.name], arrays[PHI_ERROR.name] = phi, series.error + (phi - series.phi)
        if self._request.channels:
            arrays[CHANNELS.name] = total.channels
        if self._request.maps:
            arrays[MAPS.name] = self._maps.on_triangles(configuration, total.parts[MAPS.name], phi)
        if self._pattern:
            arrays[PATTERN.name] = self._pattern.values(configuration, total.parts[PATTERN.name])
        return arrays

    def _terms(
        self,
        assembler: ModeAssembler,
        table: WaveTable,
        cones: WaveTable | None,
        mode: int,
        alike: list[int],
        unfinished: Container[int],
    ) -> Iterator[tuple[int, ModeTerm]]:
        """One mode of the unfinished among configurations whose bodies stand alike."""
        request, phase = self._request, self._stopwatch.phase
        if not (
            wanted := [configuration for configuration in alike if configuration in unfinished]
        ):
            return
        with phase("assembly"):
            system = assembler.system(alike[0], mode)
        with phase("coupling"):
            waves = self._surroundings.waves(table, alike[0], mode, system.outer_scale)
        with phase("factorisation"):
            bodies = ModeBodies(system, self._numbering, waves.basis)
        for configuration in wanted:
            with phase("coupling"):
                sinks = waves.sinks(configuration)
            with phase("trace"):
                response = ModeResponse(bodies, sinks, request.maps or request.channels > 0)
            yield configuration, self._term(response, cones, configuration, mode)

    def _term(
        self, response: ModeResponse, cones: WaveTable | None, configuration: int, mode: int
    ) -> ModeTerm:
        request, phase = self._request, self._stopwatch.phase
        phi = response.phi
        if not np.isfinite(phi).all():
            raise SolverError(f"Φ of mode {mode} is not finite at {self._problem.omega:.6g} rad/s")
        term = ModeTerm(
            phi, np.abs(phi - response.coarse_phi), np.zeros((*phi.shape, request.channels))
        )
        with phase("outputs"):
            if request.channels:
                term.channels = response.leading_channels(request.channels)
            if request.maps:
                term.parts[MAPS.name] = self._maps.on_bands(
                    self._problem, self._numbering, configuration, mode, response
                )
            if self._pattern and cones:
                term.parts[PATTERN.name] = self._pattern.absorption(
                    cones, configuration, mode, response
                )
        return term


def _completes(term: ModeTerm, series: ModeSeries, comm: "MPI.Intracomm | None") -> bool:
    """Adds the term, and tells whether it was the last. Collective."""
    series.add(term)
    return bool(series.is_complete if comm is None else comm.bcast(series.is_complete))
