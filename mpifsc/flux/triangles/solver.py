"""Φ, and whatever else is asked for, at one frequency, on triangles."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.bem.interface import Interface
from mpifsc.bem.medium import Medium
from mpifsc.bem.space import FunctionSpace, distinct_surfaces
from mpifsc.errors import InputError, SolverError
from mpifsc.flux.method import FrequencySolver
from mpifsc.flux.outputs import ENERGY, PHI, POYNTING, zero_arrays
from mpifsc.flux.request import Request, Step
from mpifsc.flux.stopwatch import Stopwatch
from mpifsc.flux.triangles.dense import DenseResponse
from mpifsc.flux.triangles.forecast import forecast_ranks
from mpifsc.flux.triangles.low_rank import LowRankResponse, RankTooHigh
from mpifsc.flux.triangles.outputs.solved import Solved
from mpifsc.flux.triangles.outputs.table import fill
from mpifsc.flux.triangles.refusals import refusal
from mpifsc.flux.triangles.shared import SharedBlocks
from mpifsc.flux.triangles.surroundings.open_space import OpenSpace
from mpifsc.flux.triangles.surroundings.protocol import Sinks, Surroundings
from mpifsc.flux.triangles.surroundings.stack import LayeredSurroundings
from mpifsc.flux.triangles.system import Response, System
from mpifsc.flux.triangles.whole import WholeOperator
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.proximity import contains
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.backends import dense_matrices
from mpifsc.linalg.matrices import Matrices

if TYPE_CHECKING:
    from mpi4py import MPI

# Only rounding may take a Φ below zero, by this much of the largest.
_ROUNDING = 1e-12

# What the low-rank path shares between configurations, and the rank at which it gives up.
LowRank = tuple[SharedBlocks, int]


class Solver(FrequencySolver):
    """Holds all that does not depend on frequency. Collective over `comm`; None is one rank."""

    def __init__(self, scene: Scene, request: Request, comm: "MPI.Intracomm | None" = None) -> None:
        self.scene, self.request = scene, request
        self.matrices = self._back_end(comm)
        surfaces, uses = distinct_surfaces([body.surface for body in scene.bodies])
        spaces = [FunctionSpace(surface, request.tolerance, self.matrices) for surface in surfaces]
        self._spaces = [spaces[index] for index, _ in uses]
        self._frames = [frame for _, frame in uses]
        self._forecast = forecast_ranks(scene)

    def sweep(self, omega: float, configurations: Sequence[int]) -> Iterator[Step]:
        """The given configurations at `omega` (rad/s), those of low rank first."""
        if reason := refusal(self.scene, self.request, [omega]):
            raise InputError(reason)
        system = self._system(omega)
        for index, arrays in self._each(system, configurations):
            _require_positive(arrays[PHI.name], system, index)
            yield Step(index, arrays, system.stopwatch.lap())
        system.group.release()

    def _back_end(self, comm: "MPI.Intracomm | None") -> Matrices:
        return dense_matrices(comm)

    def _most_rank(self, system: System, index: int) -> int | None:
        """Where the low-rank path should give up; None if it should not try."""
        k, ranks = system.medium.k.real, system.group.size
        return self._forecast.most_rank(index, k, system.tolerance, ranks)

    def _whole_response(self, operator: WholeOperator, sinks: Sinks) -> Response:
        return DenseResponse(operator, sinks)

    def _system(self, omega: float) -> System:
        scene, tolerance = self.scene, self.request.tolerance
        medium = Medium.of(scene.medium, omega)
        media = [Medium.of(body.material, omega) for body in scene.bodies]
        interfaces, known = [], dict[Interface, Interface]()
        for body, parent in enumerate(scene.parents):
            outside = medium if parent is None else media[parent]
            interface = Interface(self._spaces[body], media[body], outside)
            interfaces.append(known.setdefault(interface, interface))
        stopwatch = Stopwatch(self.matrices.group)
        return System(scene, omega, medium, interfaces, tolerance, self.matrices, stopwatch)

    def _each(
        self, system: System, configurations: Sequence[int]
    ) -> Iterator[tuple[int, dict[str, Floats]]]:
        if not system.absorbers:
            yield from ((index, self._blank_arrays(index)) for index in configurations)
            return
        with system.stopwatch.phase("trace"):
            surroundings = _surroundings(system)
        shared, remaining = SharedBlocks(system, surroundings), []
        for index in configurations:
            if most_rank := self._most_rank(system, index):
                with contextlib.suppress(RankTooHigh):
                    yield index, self._arrays(system, surroundings, index, (shared, most_rank))
                    continue
            remaining.append(index)
        # The whole operators come last, as they take the memory of the shared blocks.
        del shared
        for index in remaining:
            yield index, self._arrays(system, surroundings, index, None)

    def _arrays(
        self, system: System, surroundings: Surroundings, index: int, low_rank: LowRank | None
    ) -> dict[str, Floats]:
        arrays = self._blank_arrays(index)
        with system.stopwatch.phase("trace"):
            fill(self._solved(system, surroundings, self._placements(index), low_rank), arrays)
        return arrays

    def _solved(
        self,
        system: System,
        surroundings: Surroundings,
        placements: Sequence[Placement],
        low_rank: LowRank | None,
    ) -> Solved:
        sinks = surroundings.sinks(placements)
        response = (
            LowRankResponse(system, placements, sinks, *low_rank)
            if low_rank
            else self._whole_response(WholeOperator(system, placements, surroundings), sinks)
        )
        return Solved(system, self.request, placements, surroundings, sinks, response)

    def _placements(self, index: int) -> list[Placement]:
        """Of the centred surfaces."""
        placements = self.scene.configurations[index].placements
        return [frame.then(each) for frame, each in zip(self._frames, placements, strict=True)]

    def _blank_arrays(self, index: int) -> dict[str, Floats]:
        """Zeros, and NaN for the fields at points that are not in the medium."""
        scene, points = self.scene, self.request.points
        arrays = zero_arrays(scene, self.request)
        if points is not None:
            hidden = (points[:, 2] <= 0) & bool(scene.layers)
            for body in scene.children(None):
                own = scene.configurations[index].placements[body].inverse().apply(points)
                hidden |= contains(scene.bodies[body].surface, own)
            for output in (POYNTING, ENERGY):
                arrays[output.name][:, hidden] = np.nan
        return arrays


def _surroundings(system: System) -> Surroundings:
    return LayeredSurroundings(system) if system.scene.layers else OpenSpace(system)


def _require_positive(phi: Floats, system: System, configuration: int) -> None:
    scene = system.scene
    for source, _ in np.argwhere(phi < -_ROUNDING * np.abs(phi).max()):
        raise SolverError(
            f"at {system.omega:.6g} rad/s the flux from body {scene.bodies[source].name!r} in "
            f"configuration {scene.configurations[configuration].name!r} came out negative, so "
            "its mesh is far too coarse; refine it"
        )
    np.maximum(phi, 0, out=phi)
