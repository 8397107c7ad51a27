"""What surrounds the bodies, as plane waves: what it reflects, and what each of its sinks takes.

v(x) is the wave of direction x, tested by the unknowns of one mode. Currents send the amplitude
v(-x)ᵀ into that direction, so the loss operator of open space is (k²/4) ∫ conj(v) vᵀ dx.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from mpifsc.arrays import Complexes, Floats, Matrix
from mpifsc.flux.revolution.discretisation import Discretisation, coaxial
from mpifsc.flux.revolution.system import Numbering
from mpifsc.layers.rule import decay_limit
from mpifsc.layers.stack import Stack
from mpifsc.revolution.curve import Curve
from mpifsc.revolution.waves import tested_waves

# The rules over directions are this much better than Φ needs to be.
_MARGIN = 30
# A point that a wave has all but died before reaching needs it over e^this times fewer nodes.
_FADING = 1.4


class WaveTable:
    """v at the directions `x`, for a run of modes, on each surface that faces the surroundings.

    anchors: where the waves have no phase, from 0 at a surface's lowest point to 1 at its highest.
    """

    def __init__(self, problem: Discretisation, x: Complexes, modes: range, anchor: float) -> None:
        self._problem, self._x, self._modes, self._anchor = problem, x, modes, anchor
        self._tested: dict[Curve, Complexes] = {}

    def waves(
        self, configuration: int, surface: int, mode: int, count: int | None = None
    ) -> Complexes:
        """(the surface's unknowns, 2, directions): s and p, for the first `count` directions."""
        problem, medium = self._problem, self._problem.media[None]
        sense = coaxial(problem.scene).axes[configuration].senses[surface]
        curve = problem.curve(surface, sense)
        if curve not in self._tested:
            origin = anchor_of(problem, surface, sense, self._anchor)
            self._tested[curve] = tested_waves(
                curve, medium.k.real, self._x, self._modes, origin, problem.digits
            )
        s, p = self._tested[curve][mode - self._modes.start, :, :, :count]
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
    decimals = math.log10(_MARGIN / problem.tolerance)
    return math.ceil(max(sizes) + 1.8 * decimals ** (2 / 3) * max(sizes) ** (1 / 3)) + 2


@dataclass(frozen=True, eq=False)
class ModeSinks:
    """The sinks of one mode. Sink t has the loss operator Σ conj(C) diag(weights[t]) Cᵀ.

    terms: pairs of C (unknowns, R), real where it can be, and weights (sinks, R). The environment
        is the last sink. Single weights can be negative.
    reflected: (unknowns, unknowns), what adds to the operator; None in open space.
    """

    terms: list[tuple[Matrix, Floats]]
    reflected: Complexes | None = None


class WaveSurroundings(Protocol):
    """Open space or a stack, at one frequency."""

    directions: int

    def table(self, modes: range) -> WaveTable:
        """The waves that `sinks` needs for these modes."""

    def sinks(self, table: WaveTable, configuration: int, mode: int) -> ModeSinks:
        """Of one of the table's modes."""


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
        """The waves that `sinks` needs for these modes."""
        return WaveTable(self._problem, self._x.astype(complex), modes, 0.5)

    def sinks(self, table: WaveTable, configuration: int, mode: int) -> ModeSinks:
        """Of one of the table's modes."""
        if self._mixing is None or self._mixing[0] != configuration:
            self._mixing = configuration, *np.linalg.eigh(self._phases(configuration))
        _, strengths, mixtures = self._mixing
        columns = np.zeros((self._numbering.size, 2, *strengths.shape), complex)
        for index, surface in enumerate(self._outer):
            waves = table.waves(configuration, surface, mode)
            columns[self._numbering.parts[surface]] = waves[..., None] * mixtures[:, index]
        weights = self._problem.media[None].k.real ** 2 / 4 * self._weights[:, None] * strengths
        parts = columns.reshape(len(columns), -1).view(float)
        return ModeSinks([(parts, np.tile(weights.repeat(2), 2)[None])])

    def _phases(self, configuration: int) -> Complexes:
        """(directions, surfaces, surfaces): exp(ikx(z - z′)) up to the order that matters."""
        heights = self._problem.media[None].k.real * anchor_heights(
            self._problem, configuration, 0.5
        )
        apart, orders = np.subtract.outer(heights, heights), np.arange(2 * self._degree + 1)
        n = orders[:, None, None]
        series = (1j * np.sign(apart)) ** n * (2 * n + 1) * spherical_jn(n, np.abs(apart))
        return np.tensordot(legendre.legvander(self._x, orders[-1]), series, 1)


class StackAndSky:
    """Layers, and the half-space above. One rule over directions serves all configurations."""

    def __init__(self, problem: Discretisation, numbering: Numbering, stack: Stack) -> None:
        self._problem, self._numbering, self._k = problem, numbering, stack.k
        self._outer, geometry = problem.scene.children(None), coaxial(problem.scene)
        points = np.vstack([geometry.outlines[s].points for s in self._outer])
        lows = np.concatenate([geometry.outlines[s].distances[-1] for s in self._outer])
        highest = max(anchor_heights(problem, c, 1).max() for c in range(len(geometry.axes)))

        lowest, tolerance = lows.min(), problem.tolerance / _MARGIN

        def width(height: float) -> float:
            fading = 0 if height > 1.99 * highest else _FADING * (lows - lowest) / height
            return 2 * float((points[:, 0] * np.exp(-fading)).max())

        self._limit = decay_limit(tolerance) + math.log(problem.echo)
        # An echo carries shorter waves across, as if the gap were narrower.
        narrowest = 2 * lowest * decay_limit(tolerance) / self._limit
        self._rule = stack.rule((narrowest, 2 * highest), width, tolerance)
        self.directions = len(self._rule.x)

    def table(self, modes: range) -> WaveTable:
        """The waves that `sinks` needs for these modes."""
        return WaveTable(self._problem, self._rule.x, modes, 0)

    def sinks(self, table: WaveTable, configuration: int, mode: int) -> ModeSinks:
        """Of one of the table's modes."""
        k, heights = self._k, anchor_heights(self._problem, configuration, 0)
        count = np.count_nonzero(2 * k * heights.min() * self._rule.x.imag <= self._limit)
        rule, free = self._rule.part(slice(count)), np.count_nonzero(self._rule.propagates)
        down = np.zeros((self._numbering.size, 2, count), complex)
        for surface, height in zip(self._outer, heights, strict=True):
            waves = table.waves(configuration, surface, mode, count)
            down[self._numbering.parts[surface]] = waves * np.exp(1j * k * height * rule.x)
        size, mirror = len(down), 0.5j * k**2 * rule.steps * rule.reflection
        taken = k**2 / 4 * rule.weights * np.concatenate([rule.absorption, rule.spread[None]])
        terms, reflected = [], np.zeros((size, size), complex)
        # Evanescent waves are real.
        for part, waves in ((slice(free), down), (slice(free, None), down.real)):
            columns = waves[..., part].reshape(size, -1)
            terms.append((columns, taken[..., part].reshape(len(taken), -1)))
            reflected += mixed_product(columns, mirror[:, part].reshape(-1, 1) * columns.T)
        # The sum is formed before it is squared, as over a mirror it nearly cancels.
        up = down[..., :free].conj() + rule.reflection[:, :free] * down[..., :free]
        sky = np.zeros((len(taken), 2 * free))
        sky[-1] = k**2 / 4 * np.tile(rule.weights[:free], 2)
        return ModeSinks([*terms, (up.reshape(size, -1), sky)], reflected)


def mixed_product(left: Matrix, right: Complexes) -> Complexes:
    """left @ right, at half the cost if `left` is real."""
    if np.iscomplexobj(left):
        return np.asarray(left @ right)
    return np.asarray(left @ np.ascontiguousarray(right).view(float)).view(complex)
