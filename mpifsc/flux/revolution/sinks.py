"""What surrounds the bodies, as plane waves: what it reflects, and what each of its sinks takes.

v(x) is the wave of direction x, tested by the unknowns of one mode. Currents send the amplitude
v(-x)ᵀ into that direction, so the loss operator of open space is (k²/4) ∫ conj(v) vᵀ dx.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from mpifsc.arrays import Complexes, Floats
from mpifsc.flux.revolution.discretisation import Discretisation, coaxial
from mpifsc.flux.revolution.system import Numbering
from mpifsc.revolution.curve import CutProfile
from mpifsc.revolution.waves import tested_waves

# The rules over directions are this much better than Φ needs to be.
DIRECTION_MARGIN = 30


class WaveTable:
    """v at the directions `x`, for a run of modes, on each surface that faces the surroundings.

    anchors: where the waves have no phase, from 0 at a surface's lowest point to 1 at its highest.
    """

    def __init__(self, problem: Discretisation, x: Complexes, modes: range, anchor: float) -> None:
        self._problem, self._x, self._modes, self._anchor = problem, x, modes, anchor
        self._tested: dict[CutProfile, Complexes] = {}

    def waves(self, configuration: int, surface: int, mode: int) -> Complexes:
        """(the surface's unknowns, 2, directions): s and p."""
        problem, medium = self._problem, self._problem.media[None]
        sense = coaxial(problem.scene).axes[configuration].senses[surface]
        curve = problem.curve(surface, sense)
        if curve not in self._tested:
            origin = anchor_of(problem, surface, sense, self._anchor)
            self._tested[curve] = tested_waves(
                curve, medium.k.real, self._x, self._modes, origin, problem.digits
            )
        s, p = self._tested[curve][mode - self._modes.start]
        root = abs(medium.mu / medium.epsilon) ** 0.25
        waves = np.empty((2, curve.size, 2, s.shape[1]), complex)
        waves[0, :, 0], waves[0, :, 1] = root * s, root * p
        waves[1, :, 0], waves[1, :, 1] = p / -root, s / root
        return waves.reshape(-1, 2, s.shape[1])[: problem.unknowns(surface)]


def anchor_of(problem: Discretisation, surface: int, sense: int, anchor: float) -> float:
    """The z in µm, on a surface's curve, that lies a share `anchor` of the way up."""
    z = sense * coaxial(problem.scene).outlines[surface].points[:, 1]
    return float(z.min() + anchor * np.ptp(z))


def anchor_heights(problem: Discretisation, configuration: int, anchor: float) -> Floats:
    """(outer surfaces,) the same along the common axis."""
    axis, outer = coaxial(problem.scene).axes[configuration], problem.scene.children(None)
    return axis.heights[outer] + [anchor_of(problem, s, axis.senses[s], anchor) for s in outer]


def radiating_degree(problem: Discretisation) -> int:
    """The multipole order, about its middle, beyond which no outer surface radiates."""
    outlines, sizes = coaxial(problem.scene).outlines, []
    for surface in problem.scene.children(None):
        offsets = outlines[surface].points - [0, anchor_of(problem, surface, 1, 0.5)]
        sizes.append(problem.media[None].k.real * np.linalg.norm(offsets, axis=1).max())
    # The excess bandwidth of a plane wave's series, for so many decimal digits.
    decimals = math.log10(DIRECTION_MARGIN / problem.tolerance)
    return math.ceil(max(sizes) + 1.8 * decimals ** (2 / 3) * max(sizes) ** (1 / 3)) + 2


@dataclass(frozen=True, eq=False)
class SkySinks:
    """Open space in one mode. Its loss operator is C diag(weights) Cᵀ.

    columns: C, (unknowns, R) and real.
    weights: (R,). Single ones can be negative.
    """

    columns: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class StackSinks:
    """A stack in one mode, in terms of p fields.

    selection: (r, p), the fields as mixtures of those of `ModeWaves.basis`; None for them all.
    reflected: (p, p), what adds to the operator.
    losses: (p, p) for each layer and last the sky: its loss operator, transposed.
    """

    selection: Floats | None
    reflected: Complexes
    losses: list[Complexes]


@dataclass(frozen=True, eq=False)
class ModeWaves:
    """The waves of one mode, for configurations that differ only in their height above a stack.

    basis: (unknowns, fields), real: the fields that make up all waves; None in open space.
    sinks: takes a configuration to its sinks.
    """

    basis: Floats | None
    sinks: Callable[[int], SkySinks | StackSinks]


class WaveSurroundings(Protocol):
    """Open space or a stack, at one frequency."""

    directions: int

    def table(self, modes: range) -> WaveTable:
        """The waves that `waves` needs for these modes."""

    def waves(self, table: WaveTable, configuration: int, mode: int, scale: Floats) -> ModeWaves:
        """Of one of the table's modes. `scale` is `ModeSystem.outer_scale`."""


class Sky:
    """Open space. The number of directions does not grow with the distances between bodies."""

    def __init__(self, problem: Discretisation, numbering: Numbering) -> None:
        self._problem, self._numbering = problem, numbering
        self._outer, self._degree = problem.scene.children(None), radiating_degree(problem)
        # Two surfaces' waves feel only so many orders of the phase between them.
        self.directions = self._degree // 2 + 1 if len(self._outer) == 1 else self._degree + 1
        x, weights = legendre.leggauss(2 * self.directions)
        # Opposite waves are complex conjugates, so half of them are enough.
        self._x, self._weights = x[x > 0], 2 * weights[x > 0]
        self._mixing: tuple[int, Floats, Complexes] | None = None

    def table(self, modes: range) -> WaveTable:
        """The waves that `waves` needs for these modes."""
        return WaveTable(self._problem, self._x.astype(complex), modes, 0.5)

    def waves(self, table: WaveTable, configuration: int, mode: int, scale: Floats) -> ModeWaves:
        """Of one of the table's modes. So few waves need no basis."""
        return ModeWaves(None, lambda chosen: self._sinks(table, chosen, mode))

    def _sinks(self, table: WaveTable, configuration: int, mode: int) -> SkySinks:
        if self._mixing is None or self._mixing[0] != configuration:
            self._mixing = configuration, *np.linalg.eigh(self._phases(configuration))
        _, strengths, mixtures = self._mixing
        columns = np.zeros((self._numbering.size, 2, *strengths.shape), complex)
        for index, surface in enumerate(self._outer):
            waves = table.waves(configuration, surface, mode)
            columns[self._numbering.parts[surface]] = waves[..., None] * mixtures[:, index]
        weights = self._problem.media[None].k.real ** 2 / 4 * self._weights[:, None] * strengths
        parts = columns.reshape(len(columns), -1).view(float)
        return SkySinks(parts, np.tile(weights.repeat(2), 2))

    def _phases(self, configuration: int) -> Complexes:
        """(directions, surfaces, surfaces): exp(ikx(z - z′)) up to the order that matters."""
        heights = self._problem.media[None].k.real * anchor_heights(
            self._problem, configuration, 0.5
        )
        apart, orders = np.subtract.outer(heights, heights), np.arange(2 * self._degree + 1)
        n = orders[:, None, None]
        series = (1j * np.sign(apart)) ** n * (2 * n + 1) * spherical_jn(n, np.abs(apart))
        return np.tensordot(legendre.legvander(self._x, orders[-1]), series, 1)
