"""Layers under the bodies, in one mode: what they reflect, and what they and the sky take."""

import math
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from mpifsc.arrays import Complexes, Floats
from mpifsc.flux.revolution.discretisation import Discretisation, coaxial
from mpifsc.flux.revolution.factors import mixed_product
from mpifsc.flux.revolution.sinks import (
    DIRECTION_MARGIN,
    ModeWaves,
    StackSinks,
    WaveTable,
    anchor_heights,
)
from mpifsc.flux.revolution.system import Numbering
from mpifsc.layers.rule import DirectionRule, decay_limit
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
        """Of one of the table's modes. `scale` is `ModeSystem.outer_scale`.

        The waves far outnumber the unknowns, yet span only a part of them. s and p get fields of
        their own, as a metal may absorb a trace of the one more than all of the other.
        """
        bases: tuple[list[Floats], ...] = [], []
        amplitudes: tuple[list[Complexes], ...] = [], []
        for surface, gap in zip(self._outer, self._least_gaps, strict=True):
            waves, part = table.waves(configuration, surface, mode), self._numbering.parts[surface]
            margins = (part.start, self._numbering.size - part.stop), (0, 0)
            for polarisation in range(2):
                basis, own = self._spanned(waves[:, polarisation], scale[part], gap)
                bases[polarisation].append(np.pad(basis, margins))
                amplitudes[polarisation].append(own)
        return ModeWaves(np.hstack(bases[0] + bases[1]), partial(self._sinks, amplitudes))

    def _spanned(self, waves: Complexes, scale: Floats, gap: float) -> tuple[Floats, Complexes]:
        """Fields (n, r) and their amplitudes (r, D) in `waves` (n, D), for a gap in µm."""
        # Evanescent waves are real, and count as far as they come back from the stack.
        parts = np.hstack([waves.real, waves.imag[:, : self._free]])
        decay = 2 * self._k * gap * self._rule.x.imag[: waves.shape[1]]
        weights = np.append(np.minimum(1, self._problem.echo * np.exp(-decay)), np.ones(self._free))
        basis, rows = skeleton(parts, scale, weights, self._problem.tolerance / DIRECTION_MARGIN)
        return basis, waves[rows] * scale[rows, None]

    def _sinks(self, amplitudes: tuple[list[Complexes], ...], configuration: int) -> StackSinks:
        """amplitudes: by polarisation and surface, (fields, directions)."""
        k, heights = self._k, anchor_heights(self._problem, configuration, 0)
        count = np.count_nonzero(2 * k * heights.min() * self._rule.x.imag <= self._limit)
        rule, selections, blocks = self._rule.part(slice(count)), [], []
        for polarisation, by_surface in enumerate(amplitudes):
            down = []
            for waves, height in zip(by_surface, heights, strict=True):
                waves = waves[:, :count]
                if heights.min() > _WIDER * self._least_gaps.min():
                    selection, waves = self._spanned(waves, np.ones(len(waves)), height)
                    selections.append(selection)
                down.append(waves * np.exp(1j * k * height * rule.x))
            blocks.append(self._operators(np.vstack(down), rule, polarisation))
        reflected, *losses = (block_diag(*pair) for pair in zip(*blocks, strict=True))
        return StackSinks(block_diag(*selections) if selections else None, reflected, losses)

    def _operators(self, down: Complexes, rule: DirectionRule, polarisation: int) -> Complexes:
        """(1 + sinks, fields, fields): the reflection and the losses, for waves (fields, D)."""
        free, reflection = self._free, rule.reflection[polarisation]
        mirror = 2j * rule.steps * reflection
        taken = rule.weights * np.vstack(
            [rule.absorption[:, polarisation], rule.spread[polarisation]]
        )
        found = np.zeros((1 + len(taken), len(down), len(down)), complex)
        for part, waves in ((slice(free), down), (slice(free, None), down.real)):
            own = np.ascontiguousarray(waves[:, part])
            found[0] += mixed_product(own, mirror[part, None] * own.T)
            for loss, weights in zip(found[1:], taken[:, part], strict=True):
                if weights.any():
                    loss += (own * weights) @ own.conj().T
        # The sum is formed before it is squared, as over a mirror it nearly cancels.
        up = down[:, :free].conj() + reflection[:free] * down[:, :free]
        found[-1] += (up * rule.weights[:free]) @ up.conj().T
        return self._k**2 / 4 * found
