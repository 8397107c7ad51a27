"""A surface between two media: its unknowns at one frequency."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.medium import Medium
from mpifsc.bem.space import FunctionSpace
from mpifsc.linalg.rows import Rows
from mpifsc.linalg.subspace import noise, own_noise

# A surface resonance lies where ε or μ has the opposite sign to the outside's, within this factor.
_RESONANT_CONTRAST = 30
# Resonances of this relative width meet the tolerance with the usual rules. Sharper ones get
# finer rules in proportion, down to a factor past which nothing more was gained.
_BROAD_RESONANCE, _SMALLEST_FACTOR = 0.07, 0.02
# A mesh of this many triangles needs no correction between stars and loops.
_BALANCED_TRIANGLES = 400


@dataclass(frozen=True)
class Interface:
    """Each function carries an electric and a magnetic current, in consecutive rows; beside a
    perfect conductor, only the first. Equal interfaces have equal blocks wherever they are."""

    space: FunctionSpace
    inside: Medium
    outside: Medium

    @property
    def media(self) -> list[Medium]:
        """Those that hold a field, the outside first."""
        return [medium for medium in (self.outside, self.inside) if not medium.is_perfect_conductor]

    @property
    def components(self) -> int:
        """The unknowns of each basis function."""
        return len(self.media)

    @property
    def near_tolerance_factor(self) -> float:
        """On the tolerance of near pairs, as a sharp surface resonance magnifies errors."""
        inside, outside = self.inside, self.outside
        ratios = inside.epsilon / outside.epsilon, inside.mu / outside.mu
        widths = [
            abs(r.imag / r.real)
            for r in ratios
            if 1 / _RESONANT_CONTRAST < -r.real < _RESONANT_CONTRAST
        ]
        return float(np.clip(min(widths, default=1.0) / _BROAD_RESONANCE, _SMALLEST_FACTOR, 1.0))

    @cached_property
    def rows(self) -> Rows:
        """One for each unknown, with the supports in the frame of the surface."""
        return replace(self.space.rows.repeated(self.components), scale=self.scale.T.ravel())

    @cached_property
    def scale(self) -> Floats:
        """(components, functions): factors on rows and columns that level the diagonal."""
        diagonal = np.zeros((2, self.space.rows.size))
        for medium in self.media:
            current, charge = self.space.self_terms(medium.k)
            weights = medium.omega * np.abs([[medium.mu], [medium.epsilon]])
            diagonal += weights * current + charge / weights[::-1]
        # A smooth field tests a star by its divergence, less than a loop by a triangle's size.
        # Making up for that lets one threshold compress both.
        stars = np.sqrt(len(self.space.surface.triangles)) / np.sqrt(_BALANCED_TRIANGLES)
        return (np.where(self.space.is_star, stars, 1.0) / np.sqrt(diagonal))[: self.components]

    @cached_property
    def own_scale(self) -> Floats:
        """`scale` for this rank's functions."""
        return np.ascontiguousarray(self.scale[:, self.space.rows.owned])

    @cached_property
    def helicity_scale(self) -> Floats:
        """For this rank's functions, one factor that suits both currents seen from outside."""
        return Interface(self.space, self.outside, self.outside).own_scale[0]

    def noise(self, columns: int, seed: tuple[int, ...]) -> Matrix:
        """This rank's rows of noise that follows the functions however they are shared out."""
        return own_noise(self.rows, columns, seed)

    def white_noise(self, columns: int, seed: tuple[int, ...]) -> Matrix:
        """Noise that is independent from edge to edge, tested by each function, of unit size."""
        fluxes = self.space.fluxes[self.space.rows.owned]
        values = fluxes @ noise(fluxes.shape[1], self.components * columns, seed)
        return (values / np.sqrt(fluxes.power(2).sum(axis=1))[:, None]).reshape(-1, columns)

    def to_helicity(self, tall: Matrix) -> Matrix:
        """(functions, 2, columns): the sum and the difference of the two currents, which the
        lossless medium outside carries without mixing them."""
        currents = tall.reshape(len(self._weights), self.components, tall.shape[1]) * self._weights
        if self.components == 1:
            return currents.repeat(2, axis=1)
        return _sum_and_difference(currents)

    def from_helicity(self, fields: Matrix) -> Matrix:
        """The transpose of `to_helicity`."""
        tested = _sum_and_difference(fields)[:, : self.components] * self._weights
        return tested.reshape(self.rows.local_size, fields.shape[2])

    @cached_property
    def _weights(self) -> Floats:
        impedance = abs(self.outside.mu / self.outside.epsilon) ** 0.5
        roots = np.sqrt([impedance / 2, 0.5 / impedance])[: self.components]
        return (self.own_scale.T * roots)[:, :, None]


def _sum_and_difference(pairs: Matrix) -> Matrix:
    result = np.empty_like(pairs)
    np.add(pairs[:, 0], pairs[:, 1], out=result[:, 0])
    np.subtract(pairs[:, 0], pairs[:, 1], out=result[:, 1])
    return result
