"""Φ, and whatever else is asked for, at one frequency in every configuration."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.bem.interface import Interface
from mpifsc.bem.medium import Medium
from mpifsc.bem.shape import Shape, distinct_surfaces
from mpifsc.errors import InputError, SolverError
from mpifsc.flux.method import FrequencySolver
from mpifsc.flux.request import Request, Solution, Step
from mpifsc.flux.stopwatch import Stopwatch
from mpifsc.flux.triangles.channels import transmissions
from mpifsc.flux.triangles.dense import DenseResponse
from mpifsc.flux.triangles.fields import fields_at
from mpifsc.flux.triangles.low_rank import LowRankResponse, RankTooHigh
from mpifsc.flux.triangles.maps import flux_maps
from mpifsc.flux.triangles.radiation import Radiation, emission
from mpifsc.flux.triangles.rank import forecast_ranks
from mpifsc.flux.triangles.shared import Pieces
from mpifsc.flux.triangles.system import Response, System
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.proximity import contains
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.group import group_of

if TYPE_CHECKING:
    from mpi4py import MPI

# Beyond this many wavelengths to an edge, integrating takes hours and gives nothing.
_MOST_WAVELENGTHS_PER_EDGE = 3


class Solver(FrequencySolver):
    """Holds all that does not depend on frequency. Collective over `comm`; None is one rank.

    Between solves `request` may be replaced by one with the same tolerance.
    """

    def __init__(self, scene: Scene, request: Request, comm: "MPI.Intracomm | None" = None) -> None:
        self.request = request
        self.scene, self._group = scene, group_of(comm)
        surfaces, uses = distinct_surfaces([body.surface for body in scene.bodies])
        shapes = [Shape(surface, request.tolerance, self._group) for surface in surfaces]
        self._shapes = [shapes[index] for index, _ in uses]
        self._placements = [
            [
                frame.then(placement)
                for (_, frame), placement in zip(uses, each.placements, strict=True)
            ]
            for each in scene.configurations
        ]
        self._forecast = forecast_ranks(scene)

    def sweep(self, omega: float, configurations: Sequence[int]) -> Iterator[Step]:
        """The given configurations at `omega` (rad/s)."""
        solution = self.solve(omega)
        for index in configurations:
            yield Step(index, {name: a[index] for name, a in solution.arrays.items()})

    def solve(self, omega: float) -> Solution:
        """`omega` is in rad/s. Every rank gets the solution."""
        system = self._system(omega)
        arrays = self._empty_arrays()
        if system.absorbers:
            with system.stopwatch.phase("trace"):
                self._fill(system, arrays)
        self._group.release()
        _require_positive(arrays["phi"], self.scene, omega)
        return Solution(omega, arrays, system.stopwatch.seconds)

    def _system(self, omega: float) -> System:
        scene, request = self.scene, self.request
        medium = Medium.of(scene.medium, omega)
        media = [Medium.of(body.material, omega) for body in scene.bodies]
        interfaces: list[Interface] = []
        for body, parent in enumerate(scene.parents):
            outside = medium if parent is None else media[parent]
            interface = Interface(self._shapes[body], media[body], outside)
            _require_solvable(interface, scene.bodies[body].name, omega)
            interfaces.append(
                next((known for known in interfaces if known == interface), interface)
            )
        stopwatch = Stopwatch(self._group)
        return System(scene, medium, interfaces, request.tolerance, self._group, stopwatch)

    def _empty_arrays(self) -> dict[str, Floats]:
        scene, request = self.scene, self.request
        count, bodies = len(scene.configurations), len(scene.bodies)
        arrays = {"phi": np.zeros((count, bodies, bodies + 1))}
        if request.channels:
            arrays["channels"] = np.zeros((count, bodies, bodies + 1, request.channels))
        if request.maps:
            arrays["maps"] = np.zeros((count, bodies + 1, scene.map_slices()[-1].stop))
        if request.directions is not None:
            arrays["pattern"] = np.zeros((count, bodies, len(request.directions), 2))
        if request.points is not None:
            arrays["energy"] = np.zeros((count, bodies, len(request.points)))
            for energy, configuration in zip(arrays["energy"], scene.configurations, strict=True):
                for body in scene.children(None):
                    own = configuration.placements[body].inverse().apply(request.points)
                    energy[:, contains(scene.bodies[body].surface, own)] = np.nan
            arrays["poynting"] = arrays["energy"][..., None].repeat(3, axis=-1)
        return arrays

    def _fill(self, system: System, arrays: dict[str, Floats]) -> None:
        radiation = Radiation(system)
        pieces, k = Pieces(system, radiation), system.medium.k.real

        def solve(index: int, most_rank: int | None) -> None:
            placements = self._placements[index]
            gram = radiation.gram(placements)
            response: Response = (
                DenseResponse(system, placements, radiation)
                if most_rank is None
                else LowRankResponse(system, placements, radiation, gram, pieces, most_rank)
            )
            here = {name: array[index] for name, array in arrays.items()}
            self._extract(system, placements, response, radiation, gram, here)

        # The dense configurations come last, as they take the memory of the shared pieces.
        dense = []
        for index in range(len(self._placements)):
            if most_rank := self._forecast.most_rank(index, k, system.tolerance, self._group.size):
                with contextlib.suppress(RankTooHigh):
                    solve(index, most_rank)
                    continue
            dense.append(index)
        pieces.clear()
        for index in dense:
            solve(index, None)

    def _extract(
        self,
        system: System,
        placements: Sequence[Placement],
        response: Response,
        radiation: Radiation,
        far_gram: Floats,
        arrays: dict[str, Floats],
    ) -> None:
        request = self.request
        arrays["phi"][:, :-1] = response.transfer
        for body, absorption in response.absorption.items():
            arrays["phi"][body, -1] = emission(absorption, far_gram)
        with system.stopwatch.phase("outputs"):
            if request.channels:
                arrays["channels"][:] = transmissions(system, response, far_gram, request.channels)
            if request.maps:
                arrays["maps"][:] = flux_maps(system, placements, response, radiation, far_gram)
            if request.directions is not None:
                angles = request.directions
                arrays["pattern"][:] = radiation.pattern(placements, response.absorption, angles)
            if request.points is not None:
                outside = np.isfinite(arrays["energy"][0])
                found = fields_at(system, placements, response, request.points[outside])
                arrays["poynting"][:, outside], arrays["energy"][:, outside] = found


def _require_solvable(interface: Interface, name: str, omega: float) -> None:
    if not interface.media:
        raise InputError(f"body {name!r} is a perfect conductor inside another; leave it out")
    for medium in interface.media:
        reach = min(interface.shape.longest_edge, 2 / max(medium.k.imag, 1e-300))
        waves = reach * abs(medium.k.real) / (2 * np.pi)
        if waves > _MOST_WAVELENGTHS_PER_EDGE:
            raise InputError(
                f"at {omega:.6g} rad/s an edge of body {name!r} is {waves:.3g} wavelengths long, "
                "so its mesh can say nothing there. Check length_unit and the frequencies, or "
                "refine the mesh"
            )


def _require_positive(phi: Floats, scene: Scene, omega: float) -> None:
    """Only rounding may take Φ below zero."""
    floor = -1e-12 * np.abs(phi).max(axis=(1, 2), keepdims=True)
    for configuration, source, _ in np.argwhere(phi < floor):
        raise SolverError(
            f"at {omega:.6g} rad/s the flux from body {scene.bodies[source].name!r} in "
            f"configuration {scene.configurations[configuration].name!r} came out negative, so "
            "its mesh is far too coarse; refine it"
        )
    np.maximum(phi, 0, out=phi)
