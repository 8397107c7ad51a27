"""A shape between two media: the unknowns on one surface at one frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.medium import Medium
from mpifsc.bem.shape import Shape
from mpifsc.linalg.rows import Rows
from mpifsc.linalg.subspace import noise


@dataclass(frozen=True)
class Interface:
    """Each function carries an electric and a magnetic current, in consecutive rows; beside a
    perfect conductor, only the first. Equal interfaces have equal blocks wherever they are."""

    shape: Shape
    inside: Medium
    outside: Medium

    @property
    def media(self) -> list[Medium]:
        return [medium for medium in (self.outside, self.inside) if not medium.is_perfect_conductor]

    @property
    def components(self) -> int:
        return len(self.media)

    @property
    def near_share(self) -> float:
        """How much finer than usual to integrate, as a sharp surface resonance magnifies errors."""
        inside, outside = self.inside, self.outside
        ratios = inside.epsilon / outside.epsilon, inside.mu / outside.mu
        widths = [abs(r.imag / r.real) for r in ratios if -30 < r.real < -1 / 30]
        return float(np.clip(min(widths, default=1.0) / 0.07, 0.02, 1.0))

    @cached_property
    def rows(self) -> Rows:
        return self.shape.rows.repeated(self.components)

    @cached_property
    def scale(self) -> Floats:
        """(components, functions): factors on rows and columns that level the diagonal."""
        diagonal = np.zeros((2, self.shape.rows.size))
        for medium in self.media:
            current, charge = self.shape.self_terms(medium.k)
            weights = medium.omega * np.abs([[medium.mu], [medium.epsilon]])
            diagonal += weights * current + charge / weights[::-1]
        # A smooth field tests a star by its divergence, less than a loop by a triangle's size.
        # Making up for that lets one threshold compress both.
        stars = np.sqrt(len(self.shape.surface.triangles)) / 20
        return (np.where(self.shape.is_star, stars, 1.0) / np.sqrt(diagonal))[: self.components]

    @cached_property
    def own_scale(self) -> Floats:
        return np.ascontiguousarray(self.scale[:, self.shape.rows.owned])

    @cached_property
    def helicity_scale(self) -> Floats:
        """For this rank's functions, one factor that suits both currents seen from outside."""
        return Interface(self.shape, self.outside, self.outside).own_scale[0]

    def noise(self, columns: int, seed: tuple[int, ...]) -> Matrix:
        """This rank's rows of noise that follows the functions however they are shared out."""
        values = noise(self.shape.rows.size, self.components * columns, seed)
        return values[self.shape.own_functions].reshape(-1, columns)

    def white_noise(self, columns: int, seed: tuple[int, ...]) -> Matrix:
        """Noise that is independent from edge to edge, tested by each function, of unit size."""
        fluxes = self.shape.fluxes[self.shape.rows.owned]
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
