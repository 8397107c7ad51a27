"""The operator of each mode, and the loss operator of each body.

With G = iZ, Z = [[ωμL, -K/i], [K/i, ωεL]] is complex symmetric, and a loss operator is Im Z.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpifsc.arrays import Complexes, Floats, Indices
from mpifsc.bem.medium import Medium
from mpifsc.flux.revolution.discretisation import SHIFT_DECIMALS, Discretisation, coaxial
from mpifsc.revolution.curve import CutProfile
from mpifsc.revolution.operators import mend_circulations, ring_operators

# Under this loss tangent the subtraction of the lossless medium would leave rounding errors.
_FAINTEST_LOSS = 1e-9

_Key = tuple[CutProfile, CutProfile | None, float, complex]


@dataclass(frozen=True, eq=False)
class ModeSystem:
    """One mode of one configuration.

    operator: (n, n), over all unknowns.
    scale: (n,) factors on its rows and columns that level the diagonal.
    outer_scale: (n,) the same for the part of the medium around the bodies; 0 on inner surfaces.
    losses: by absorbing body, real, over the unknowns of its boundary.
    """

    operator: Complexes
    scale: Floats
    outer_scale: Floats
    losses: dict[int, Floats]


class Numbering:
    """Where the unknowns lie: surface after surface, the electric currents before the magnetic."""

    def __init__(self, problem: Discretisation) -> None:
        self._problem, surfaces = problem, range(len(problem.scene.bodies))
        stops = np.cumsum([problem.unknowns(surface) for surface in surfaces])
        self.size = int(stops[-1])
        self.parts = [slice(stop - problem.unknowns(s), stop) for s, stop in enumerate(stops)]

    @cached_property
    def boundaries(self) -> dict[int, Indices]:
        """By absorbing body, the unknowns on the surfaces of `Scene.boundary`."""
        boundary = self._problem.scene.boundary
        return {b: np.r_[*(self.parts[s] for s in boundary(b))] for b in self._problem.absorbers}

    @cached_property
    def levels(self) -> tuple[Indices, Indices]:
        """The unknowns that stay if every order is lowered by one, and those that go."""
        problem = self._problem
        detail = np.concatenate(
            [
                np.tile(problem.curve(surface).is_detail, len(problem.sides(surface)))
                for surface in range(len(self.parts))
            ]
        )
        return np.flatnonzero(~detail), np.flatnonzero(detail)


class ModeAssembler:
    """Integrates a run of `modes` at once. What a configuration shares with the last is kept."""

    def __init__(self, problem: Discretisation, numbering: Numbering, modes: range) -> None:
        self._problem, self._numbering, self._modes = problem, numbering, modes
        self._blocks: dict[_Key, tuple[Complexes, Complexes]] = {}
        self._earlier: dict[_Key, tuple[Complexes, Complexes]] = {}
        self._configuration = -1

    def system(self, configuration: int, mode: int) -> ModeSystem:
        """Without what any layers reflect."""
        if configuration != self._configuration:
            self._configuration, self._earlier, self._blocks = configuration, self._blocks, {}
        problem, parts, size = self._problem, self._numbering.parts, self._numbering.size
        operator, diagonal = np.zeros((size, size), complex), np.zeros(size)
        losses: dict[int, Floats] = {}
        for region, medium in problem.media.items():
            if medium.is_perfect_conductor:
                continue
            surfaces = (
                problem.scene.children(None) if region is None else problem.scene.boundary(region)
            )
            blocks = self._region(region, surfaces, medium, mode)
            for test, row in zip(surfaces, blocks, strict=True):
                for source, block in zip(surfaces, row, strict=True):
                    operator[parts[test], parts[source]] += block
                    if test == source:
                        diagonal[parts[test]] += np.abs(block.diagonal())
            if region is None:  # It comes first.
                outer_scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
            elif medium.absorbs:
                for term, weight in self._loss_terms(region).items():
                    own = blocks if term == medium else self._region(region, surfaces, term, mode)
                    losses[region] = weight * _imaginary(own) + losses.get(region, 0)
        self._earlier = {}
        return ModeSystem(operator, 1 / np.sqrt(diagonal), outer_scale, losses)

    def _loss_terms(self, body: int) -> dict[Medium, float]:
        """The media, with weights, whose Im Z add up to the body's loss operator.

        Im Z also counts the waves that leak through the elements, and they do not vanish with the
        loss. The same medium without loss has only those. Taking them out errs by the loss over
        one crossing of the body, so it is done where that is within the tolerance.
        """
        problem = self._problem
        medium, length = problem.media[body], coaxial(problem.scene).outlines[body].lengths[-1]
        tangent = medium.loss_tangent
        per_crossing = tangent * (1 + abs(medium.k) * length)
        if per_crossing > problem.tolerance / 10 and tangent > _FAINTEST_LOSS:
            return {medium: 1.0}
        share = min(1.0, tangent / _FAINTEST_LOSS)
        return {_with_loss_times(medium, 1 / share): share, _with_loss_times(medium, 0): -share}

    def _region(
        self, region: int | None, surfaces: list[int], medium: Medium, mode: int
    ) -> list[list[Complexes]]:
        """The blocks of Z between the surfaces of a region. From inside, currents change sign."""
        lower = {}
        for row, test in enumerate(surfaces):
            for source in surfaces[: row + 1]:
                block = self._block(test, source, medium, mode)
                lower[test, source] = -block if (test == region) != (source == region) else block
        return [
            [lower[t, s] if (t, s) in lower else lower[s, t].T for s in surfaces] for t in surfaces
        ]

    def _block(self, test: int, source: int, medium: Medium, mode: int) -> Complexes:
        problem, axis = self._problem, coaxial(self._problem.scene).axes[self._configuration]
        curve = problem.curve(test, axis.senses[test])
        other = None if source == test else problem.curve(source, axis.senses[source])
        shift = float(axis.heights[source] - axis.heights[test])
        key = curve, other, round(shift, SHIFT_DECIMALS), medium.k
        if key in self._earlier:
            self._blocks[key] = self._earlier.pop(key)
        elif key not in self._blocks:
            self._blocks[key] = self._integrated(curve, other, shift, medium.k)
        potential, curl = (each[mode - self._modes.start] for each in self._blocks[key])
        rows, columns = potential.shape
        block = np.empty((2 * rows, 2 * columns), complex)
        np.multiply(potential, medium.omega * medium.mu, out=block[:rows, :columns])
        np.multiply(potential, medium.omega * medium.epsilon, out=block[rows:, columns:])
        np.negative(curl, out=block[:rows, columns:])
        block[rows:, :columns] = curl
        return block[: problem.unknowns(test), : problem.unknowns(source)]

    def _integrated(
        self, curve: CutProfile, other: CutProfile | None, shift: float, k: complex
    ) -> tuple[Complexes, Complexes]:
        problem = self._problem
        potential, curl = ring_operators(curve, other, shift, k, self._modes, problem.digits)
        if other and self._modes.start == 0 and problem.circulation_digits > problem.digits:
            mend_circulations(curl[0], curve, other, shift, k, problem.circulation_digits)
        return potential, curl


def _imaginary(blocks: list[list[Complexes]]) -> Floats:
    return np.vstack([np.hstack([block.imag for block in row]) for row in blocks])


def _with_loss_times(medium: Medium, factor: float) -> Medium:
    epsilon, mu = (complex(v.real, v.imag * factor) for v in (medium.epsilon, medium.mu))
    return replace(medium, epsilon=epsilon, mu=mu)
