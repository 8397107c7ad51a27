"""Layers under the bodies, in one mode: what they reflect, and what they and the sky take."""

import math

import numpy as np
from scipy.linalg import block_diag

from mpifsc.arrays import Complexes, Floats
from mpifsc.flux.revolution.discretisation import Discretisation, coaxial
from mpifsc.flux.revolution.factors import mixed_product
from mpifsc.flux.revolution.sinks import (
    DIRECTION_MARGIN,
    ModeSinks,
    ModeWaves,
    WaveTable,
    anchor_heights,
)
from mpifsc.flux.revolution.system import Numbering
from mpifsc.layers.rule import decay_limit
from mpifsc.layers.stack import Stack
from mpifsc.revolution.skeleton import skeleton

# A point that a wave has all but died before reaching needs it over e^this times fewer nodes.
_FADING = 1.4
# From this many times the least gap of a sweep, it pays to find the fewer fields that are left.
_WIDER = 1.5


class StackAndSky:
    """Layers, and the half-space above. One rule over directions serves all configurations."""

    def __init__(self, problem: Discretisation, numbering: Numbering, stack: Stack) -> None:
        self._problem, self._numbering, self._k = problem, numbering, stack.k
        self._outer, geometry = problem.scene.children(None), coaxial(problem.scene)
        points = np.vstack([geometry.outlines[s].points for s in self._outer])
        lows = np.concatenate([geometry.outlines[s].distances[-1] for s in self._outer])
        self._least_gaps = np.array([geometry.outlines[s].distances[-1].min() for s in self._outer])
        highest = max(anchor_heights(problem, c, 1).max() for c in range(len(geometry.axes)))

        lowest, tolerance = lows.min(), problem.tolerance / DIRECTION_MARGIN

        def width(height: float) -> float:
            fading = 0 if height > 1.99 * highest else _FADING * (lows - lowest) / height
            return 2 * float((points[:, 0] * np.exp(-fading)).max())

        self._limit = decay_limit(tolerance) + math.log(problem.echo)
        # An echo carries shorter waves across, as if the gap were narrower.
        narrowest = 2 * lowest * decay_limit(tolerance) / self._limit
        self._rule = stack.rule((narrowest, 2 * highest), width, tolerance)
        self.directions, self._free = len(self._rule.x), np.count_nonzero(self._rule.propagates)

    def table(self, modes: range) -> WaveTable:
        """The waves that `waves` needs for these modes."""
        return WaveTable(self._problem, self._rule.x, modes, 0)

    def waves(self, table: WaveTable, configuration: int, mode: int, scale: Floats) -> ModeWaves:
        """Of one of the table's modes, whose operator the factors `scale` (unknowns,) level.

        The waves far outnumber the unknowns, yet span only a part of them.
        """
        bases, tests = [], []
        for surface, gap in zip(self._outer, self._least_gaps, strict=True):
            waves, part = table.waves(configuration, surface, mode), self._numbering.parts[surface]
            own, tested = self._spanned(waves, scale[part], gap)
            bases.append(np.pad(own, [(part.start, self._numbering.size - part.stop), (0, 0)]))
            tests.append(tested)
        return ModeWaves(np.hstack(bases), lambda chosen: self._sinks(tests, chosen))

    def _spanned(self, waves: Complexes, scale: Floats, gap: float) -> tuple[Floats, Complexes]:
        """Fields (n, r) and their amplitudes (r, 2, D) in `waves` (n, 2, D), `gap` µm up."""
        # Evanescent waves are real, and count as far as they come back from the stack.
        parts = np.concatenate([waves.real, waves.imag[..., : self._free]], axis=-1)
        decay = 2 * self._k * gap * self._rule.x.imag[: waves.shape[-1]]
        back = np.minimum(1, self._problem.echo * np.exp(-decay))
        weights = np.tile(np.append(back, np.ones(self._free)), 2)
        accuracy = self._problem.tolerance / DIRECTION_MARGIN
        basis, rows = skeleton(parts.reshape(len(parts), -1), scale, weights, accuracy)
        return basis, waves[rows] * scale[rows, None, None]

    def _sinks(self, tests: list[Complexes], configuration: int) -> ModeSinks:
        k, heights = self._k, anchor_heights(self._problem, configuration, 0)
        count = np.count_nonzero(2 * k * heights.min() * self._rule.x.imag <= self._limit)
        rule, free = self._rule.part(slice(count)), self._free
        tests, selection = [waves[..., :count] for waves in tests], None
        if heights.min() > _WIDER * self._least_gaps.min():
            spans = [
                self._spanned(waves, np.ones(len(waves)), height)
                for waves, height in zip(tests, heights, strict=True)
            ]
            tests, selection = [span[1] for span in spans], block_diag(*(span[0] for span in spans))
        phases = np.exp(1j * k * np.outer(heights, rule.x))
        down = np.vstack([waves * phase for waves, phase in zip(tests, phases, strict=True)])
        size, mirror = len(down), 0.5j * k**2 * rule.steps * rule.reflection
        taken = k**2 / 4 * rule.weights * np.concatenate([rule.absorption, rule.spread[None]])
        terms, reflected = [], np.zeros((size, size), complex)
        for part, waves in ((slice(free), down), (slice(free, None), down.real)):
            columns = waves[..., part].reshape(size, -1)
            terms.append((columns, taken[..., part].reshape(len(taken), -1)))
            reflected += mixed_product(columns, mirror[:, part].reshape(-1, 1) * columns.T)
        # The sum is formed before it is squared, as over a mirror it nearly cancels.
        up = down[..., :free].conj() + rule.reflection[:, :free] * down[..., :free]
        sky = np.zeros((len(taken), 2 * free))
        sky[-1] = k**2 / 4 * np.tile(rule.weights[:free], 2)
        return ModeSinks([*terms, (up.reshape(size, -1), sky)], reflected, selection)
