"""The surroundings of bodies above a stack: each layer is a sink, and the sky is the last."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.interface import Interface
from mpifsc.bem.kernel import coupling_tolerance_factor
from mpifsc.bem.metric import FieldMetric
from mpifsc.bem.stack.kernel import StackKernel
from mpifsc.bem.stack.probes import ReflectedDipoles
from mpifsc.bem.stack.standing import Region, Standing
from mpifsc.bem.stack.table import KernelTable, loss_table, reflection_table
from mpifsc.flux.trace import PREFACTOR
from mpifsc.flux.triangles.outputs.fields import fields_at
from mpifsc.flux.triangles.surroundings.protocol import Sinks
from mpifsc.flux.triangles.surroundings.stack.long_waves import LongWaves
from mpifsc.flux.triangles.surroundings.stack.short_waves import Compressed, compress, like_layers
from mpifsc.flux.triangles.system import Response, System
from mpifsc.geometry.placement import Placement
from mpifsc.layers.rule import DirectionRule, decay_limit
from mpifsc.layers.stack import Stack
from mpifsc.linalg.blas import product
from mpifsc.linalg.matrices import Place, SymmetricMatrix
from mpifsc.linalg.rows import batches, slices_of

# A surface takes no short waves if they add less than this share of the tolerance there.
_UNREACHED_SHARE = 0.1
_DIRECTIONS_AT_ONCE = 1024
# Directions this near the plane count as in it, where the reflection cancels the direct wave.
_GRAZING = 1e-12


class LayeredSurroundings:
    """See `mpifsc.flux.triangles.surroundings.protocol.Surroundings`. Methods are collective."""

    def __init__(self, system: System) -> None:
        self._system, scene = system, system.scene
        self._stack = Stack(scene.layers, scene.medium, system.omega)
        interfaces = [system.interfaces[surface] for surface in system.outer]
        self._long_waves = LongWaves(self._stack, interfaces, system.tolerance, system.group)
        self._metrics: dict[Interface, FieldMetric] = {}
        # Of the latest configuration.
        self._placements: Sequence[Placement] = ()
        self._standing: dict[int, Standing] = {}
        self._rules: dict[Region, DirectionRule] = {}

    def reflection(
        self, rows: int, columns: int, placements: Sequence[Placement]
    ) -> StackKernel | None:
        """The reflected block between two outer surfaces; None if every layer is the medium."""
        if not self._stack.reflects:
            return None
        surfaces = self._surfaces(placements)
        pair = surfaces[rows], surfaces[columns]
        table = reflection_table(self._region(*pair), self._rule)
        return self._kernel(*pair, table)

    def sinks(self, placements: Sequence[Placement]) -> Sinks:
        """The layers and the sky. Each surface's currents are those of the long waves, and then
        those of the short ones."""
        surfaces = self._surfaces(placements)
        long_currents = {n: self._long_waves.currents(each) for n, each in surfaces.items()}
        long_losses = self._long_waves.losses(
            list(surfaces.values()), lambda *pair: self._rule(self._region(*pair))
        )
        groups = [(long_currents, {n: b for n, b in enumerate(long_losses) if b is not None})]
        reached = [surface for surface, each in surfaces.items() if self._takes_short_waves(each)]
        for found in self._short_waves(reached) if reached else []:
            groups.append((dict(zip(reached, found.currents, strict=True)), found.losses))
        return _joined(groups, len(long_losses))

    def pattern(
        self, placements: Sequence[Placement], response: Response, angles: Floats
    ) -> Floats:
        """(bodies, directions, 2): dΦ/dΩ of p and s waves at (directions, 2) polar and azimuthal
        angles, which is what a wave from there would give. 0 for directions into the stack."""
        surfaces, k = self._surfaces(placements), self._stack.k
        currents = {n: self._long_waves.currents(each) for n, each in surfaces.items()}
        absorption = response.absorbed(currents)
        pattern = np.zeros((len(placements), len(angles), 2))
        upwards = np.flatnonzero(np.cos(angles[:, 0]) > _GRAZING)
        for part in batches(len(upwards), _DIRECTIONS_AT_ONCE):
            polar, azimuths = angles[upwards[part]].T
            x, azimuths = np.cos(polar) + 0j, azimuths + np.where(np.sin(polar) < 0, 0, np.pi)
            along = np.abs(np.sin(polar)) * [np.cos(azimuths), np.sin(azimuths)]
            waves = np.vstack(
                [
                    sum(
                        self._long_waves.coefficients(surface, sign * x, azimuths)
                        * amplitude
                        * np.exp(1j * k * (surface.centre @ np.vstack([along, sign * x])))
                        for sign, amplitude in ((-1, 1), (1, self._stack.coefficients(x)[0]))
                    )
                    for surface in surfaces.values()
                ]
            ).reshape(-1, 2 * len(x))
            for body, gram in absorption.items():
                absorbed = (waves.conj() * product(gram, waves)).real.sum(axis=0)
                pattern[body, upwards[part]] = absorbed.reshape(2, -1)[::-1].T
        return PREFACTOR * (k / (4 * np.pi)) ** 2 * np.maximum(pattern, 0)

    def fields(
        self, placements: Sequence[Placement], response: Response, points: Floats
    ) -> tuple[Floats, Floats]:
        """The Poynting vector (bodies, points, 3) and the energy (bodies, points) at points (µm)
        that lie in the medium."""
        reflected = {
            number: ReflectedDipoles(self._stack, surface, points, self._system.tolerance).fields
            for number, surface in self._surfaces(placements).items()
            if self._stack.reflects and len(points)
        }
        return fields_at(self._system, placements, response, points, reflected)

    def _surfaces(self, placements: Sequence[Placement]) -> dict[int, Standing]:
        if list(placements) != list(self._placements):
            system, self._placements, self._rules = self._system, list(placements), {}
            self._standing = {
                s: Standing(system.interfaces[s], placements[s]) for s in system.outer
            }
        return self._standing

    def _region(self, first: Standing, second: Standing) -> Region:
        return Region.between(first, second, self._system.tolerance)

    def _rule(self, region: Region) -> DirectionRule:
        if region not in self._rules:
            self._rules[region] = region.rule(self._stack, self._long_waves.cut)
        return self._rules[region]

    def _short_rule(self, region: Region) -> DirectionRule:
        rule = self._rule(region)
        return rule.part(rule.x.imag > self._long_waves.cut)

    def _kernel(self, rows: Standing, columns: Standing, table: KernelTable) -> StackKernel:
        length = self._stack.guided_length(rows.heights[0] + columns.heights[0])
        factor = coupling_tolerance_factor(len(self._system.outer))
        return StackKernel(rows, columns, table, length, self._system.tolerance, factor)

    def _takes_short_waves(self, surface: Standing) -> bool:
        decay = 2 * self._stack.k * self._long_waves.cut * surface.heights[0]
        return decay < decay_limit(_UNREACHED_SHARE * self._system.tolerance)

    def _short_waves(self, reached: list[int]) -> list[Compressed]:
        standing = [self._standing[surface] for surface in reached]
        lowest = min(standing, key=lambda surface: surface.heights[0])
        rule = self._short_rule(self._region(lowest, lowest).bands()[0])
        sets = like_layers(rule, np.exp(-2 * self._stack.k * rule.x.imag * lowest.heights[0]))
        for surface in standing if sets else []:
            if surface.interface not in self._metrics:
                self._metrics[surface.interface] = FieldMetric(surface.interface)
        return [
            compress(
                partial(self._loss_matrix, reached),
                weights,
                [(surface.interface, self._metrics[surface.interface]) for surface in standing],
                self._system.tolerance,
            )
            for weights in sets
        ]

    def _loss_matrix(self, reached: list[int], weights: dict[int, float]) -> SymmetricMatrix:
        """The weighted sum of layers' loss operators, as far as short waves make them."""
        system = self._system
        every = np.array([weights.get(layer, 0.0) for layer in range(len(system.scene.layers))])
        with system.stopwatch.phase("assembly"):
            rows = [system.placed_rows(surface, self._placements) for surface in reached]
            matrix = system.matrices.symmetric(rows, float)
            for column, row in combinations_with_replacement(range(len(reached)), 2):
                pair = self._standing[reached[row]], self._standing[reached[column]]
                if len(self._short_rule((region := self._region(*pair)).bands()[0]).x):
                    table = loss_table(region, self._short_rule, every)
                    system.matrices.assemble(
                        self._kernel(*pair, table), [Place(matrix, row, column)]
                    )
        return matrix


def _joined(groups: Sequence[tuple[dict[int, Floats], dict[int, Matrix]]], count: int) -> Sinks:
    """From groups of currents by surface, each with b by sink. The first has every surface."""
    if len(groups) == 1:
        return Sinks(groups[0][0], [groups[0][1].get(sink) for sink in range(count)])
    keys = [(s, g) for s in groups[0][0] for g, (own, _) in enumerate(groups) if s in own]
    parts = dict(zip(keys, slices_of([groups[g][0][s].shape[1] for s, g in keys]), strict=True))
    size = parts[keys[-1]].stop
    losses: dict[int, Matrix] = {}
    for index, (currents, own_losses) in enumerate(groups):
        columns = np.r_[tuple(parts[surface, index] for surface in currents)]
        for sink, loss in own_losses.items():
            if sink not in losses:
                losses[sink] = np.zeros((size, size), complex)
            losses[sink][np.ix_(columns, columns)] = loss
    joined = {s: np.hstack([own[s] for own, _ in groups if s in own]) for s in groups[0][0]}
    return Sinks(joined, [losses.get(sink) for sink in range(count)])
