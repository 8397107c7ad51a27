"""Emission, through the far field.

Im Z of the surrounding medium is the integral of F F* over plane waves F. On each surface those
span only a few real currents P, so with F = P c, all that emission needs of W is W P.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.interface import Interface
from mpifsc.bem.probes import plane_waves
from mpifsc.flux.trace import PREFACTOR
from mpifsc.flux.triangles.system import Response, System
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.rows import batches, slices_of
from mpifsc.linalg.subspace import new_directions, norm

_DIRECTIONS_AT_ONCE = 64
# A batch of waves of which less than this fraction is new shows that the span is complete.
_SATURATED = 0.6


class Radiation:
    """The far field at one frequency. Methods are collective.

    `currents` has P for each outer surface, and `parts` its place among the columns of all of them.
    """

    def __init__(self, system: System) -> None:
        self._system, self._k = system, system.medium.k.real
        interfaces = [system.interfaces[surface] for surface in system.outer]
        found = {each: self._radiating_currents(each) for each in dict.fromkeys(interfaces)}
        self.currents = {surface: found[system.interfaces[surface]] for surface in system.outer}
        widths = [currents.shape[1] for currents in self.currents.values()]
        self.parts = dict(zip(system.outer, slices_of(widths), strict=True))
        self.size = sum(widths)
        radius = max(interface.space.radius for interface in interfaces)
        self._degree = 2 * multipole_order(self._k * radius, system.tolerance / 10)
        # Two surfaces' patterns feel only so many orders of the phase between them.
        self._directions, self._weights = _sphere_rule(self._degree * min(2, len(interfaces)))
        self._on_rule: dict[tuple[Interface, bytes], Matrix] = {}

    def gram(self, placements: Sequence[Placement]) -> Floats:
        """P Im Z P of the surrounding medium."""
        before, self._on_rule = self._on_rule, {}
        coefficients = {}
        for surface in self.parts:
            key = self._system.interfaces[surface], placements[surface].rotation.tobytes()
            known = self._on_rule.get(key, before.get(key))
            if known is None:
                known = self._coefficients(surface, placements[surface], self._directions)
            coefficients[surface] = self._on_rule[key] = known
        gram = np.empty((self.size, self.size))
        for row, rows in self.parts.items():
            for column, columns in self.parts.items():
                if column > row:
                    break
                weights = self._phase(placements[row].translation - placements[column].translation)
                weighted = coefficients[row] * np.repeat(self._weights * weights, 2)
                gram[rows, columns] = product(weighted, coefficients[column].conj().T).real
                gram[columns, rows] = gram[rows, columns].T
        return gram

    def pattern(
        self, placements: Sequence[Placement], response: Response, angles: Floats
    ) -> Floats:
        """(bodies, directions, 2): dΦ/dΩ, which is what a wave from that direction would give."""
        pattern = np.zeros((len(placements), len(angles), 2))
        for part in batches(len(angles), 16 * _DIRECTIONS_AT_ONCE):
            incoming = -_frames(angles[part])[:, 0]
            waves = np.vstack(
                [
                    self._coefficients(surface, placements[surface], angles[part], reverse=True)
                    * np.repeat(
                        np.exp(1j * self._k * incoming @ placements[surface].translation), 2
                    )
                    for surface in self.parts
                ]
            )
            for body in response.losses:
                absorbed = (waves.conj() * product(response.absorption(body), waves)).real.sum(
                    axis=0
                )
                pattern[body, part] = PREFACTOR * np.maximum(absorbed, 0).reshape(-1, 2)
        return pattern

    def _phase(self, offset: Floats) -> Matrix:
        """exp(ik direction·offset) on the rule, without the orders that it cannot integrate."""
        distance, orders = np.linalg.norm(offset), np.arange(self._degree + 1)
        if distance == 0:
            return np.ones(len(self._weights))
        series = 1j**orders * (2 * orders + 1) * spherical_jn(orders, self._k * distance)
        return np.asarray(
            legendre.legval(_frames(self._directions)[:, 0] @ offset / distance, series)
        )

    def _coefficients(
        self, surface: int, placement: Placement, angles: Floats, reverse: bool = False
    ) -> Matrix:
        """c for waves that travel along the directions, or against them, about the centre."""
        frames = _frames(angles) @ placement.rotation
        frames[:, 0] *= -1 if reverse else 1
        interface, currents = self._system.interfaces[surface], self.currents[surface]
        local = np.zeros((currents.shape[1], 2 * len(frames)), complex)
        for part in batches(len(frames), _DIRECTIONS_AT_ONCE):
            waves = plane_waves(interface, frames[part, 0], frames[part, 1:])
            add_product(local[:, 2 * part.start : 2 * part.stop], currents.T, waves)
        return self._system.group.sum(local)

    def _radiating_currents(self, interface: Interface) -> Floats:
        """Waves from random directions are taken in until a batch brings little that is new."""
        group, random = self._system.group, np.random.default_rng(0)
        currents = np.zeros((interface.rows.local_size, 0))
        while True:
            height, turn = random.uniform(-1, 1, (2, _DIRECTIONS_AT_ONCE))
            frames = _frames(np.stack([np.arccos(height), np.pi * turn], axis=1))
            waves = plane_waves(interface, frames[:, 0], frames[:, 1:]).view(float)
            threshold = self._system.tolerance / 100 * norm(group, waves)
            new = new_directions(group, currents, waves, threshold)
            currents = np.hstack([currents, new])
            if new.shape[1] < _SATURATED * waves.shape[1]:
                return currents


def radiating_count(size: float, tolerance: float) -> int:
    """About how many radiating currents a surface within kr = size has: one for each multipole."""
    orders = count(int(size) + 1)
    order = next(n for n in orders if (2 * n + 1) * spherical_jn(n, size) < tolerance / 2)
    return 2 * order * (order + 2)


def multipole_order(size: float, tolerance: float) -> int:
    """The order beyond which currents within kr = size radiate too little to matter."""
    least = tolerance * min(1.0, size)
    return 1 + next(n for n in count(int(size) + 2) if (2 * n + 1) * spherical_jn(n, size) < least)


def _frames(angles: Floats) -> Floats:
    """(directions, 3, 3): the unit vectors along r, θ and φ."""
    (sin_polar, sin_turn), (cos_polar, cos_turn) = np.sin(angles.T), np.cos(angles.T)
    radial = [sin_polar * cos_turn, sin_polar * sin_turn, cos_polar]
    polar = [cos_polar * cos_turn, cos_polar * sin_turn, -sin_polar]
    return np.array([radial, polar, [-sin_turn, cos_turn, 0 * sin_turn]]).transpose(2, 0, 1)


def _sphere_rule(degree: int) -> tuple[Floats, Floats]:
    """Angles and weights that integrate the real part of a far-field product up to a degree.

    Opposite waves are complex conjugates, so half of the sphere is enough.
    """
    heights, weights = legendre.leggauss(2 * (degree // 4 + 1))
    upper, turns = heights > 0, np.linspace(0, 2 * np.pi, degree + 1, endpoint=False)
    angles = np.stack(np.meshgrid(np.arccos(heights[upper]), turns, indexing="ij"), axis=-1)
    return angles.reshape(-1, 2), np.repeat(weights[upper], len(turns)) * 4 * np.pi / len(turns)
