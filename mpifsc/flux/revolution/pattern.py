"""Emission patterns. By reciprocity a body sends into a direction what it absorbs from there."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from mpifsc.arrays import Complexes, Floats
from mpifsc.flux.revolution.discretisation import Discretisation, coaxial
from mpifsc.flux.revolution.response import ModeResponse
from mpifsc.flux.revolution.sinks import WaveTable, anchor_heights, radiating_degree
from mpifsc.flux.revolution.system import Numbering
from mpifsc.flux.trace import PREFACTOR

_CONES_AT_ONCE = 2048
# Directions whose cosines to the axis agree to so many decimals lie on one cone.
_DECIMALS = 14
# Chebyshev nodes that a wave needs beyond those of its oscillation.
_SPARE_NODES = 12


class ConePattern:
    """The pattern towards `angles` (D, 2), polar and azimuthal in radians.

    About the axis it depends on the polar angle alone. Each surface's waves are smooth in that
    angle, so they are solved for on a few cones, and interpolated to any number of directions.
    """

    def __init__(self, problem: Discretisation, numbering: Numbering, angles: Floats) -> None:
        self._problem, self._numbering, self._stack = problem, numbering, problem.stack
        self._angles, self._outer = angles, problem.scene.children(None)
        count = math.ceil(np.pi / 2 * radiating_degree(problem)) + _SPARE_NODES
        self._nodes = chebyshev.chebpts1(count)
        self._to_series = np.linalg.inv(chebyshev.chebvander(self._nodes, count - 1))

    def table(self, modes: range) -> WaveTable:
        """The waves that `absorption` needs for these modes."""
        return WaveTable(self._problem, np.sin(np.pi / 2 * self._nodes) + 0j, modes, 0.5)

    def absorption(
        self, table: WaveTable, configuration: int, mode: int, response: ModeResponse
    ) -> Complexes:
        """(bodies, 2, C, C): X* S X for the currents X of each cone on each surface, s and p."""
        numbering, size = self._numbering, len(self._outer) * len(self._nodes)
        waves = np.zeros((numbering.size, 2, len(self._outer), len(self._nodes)), complex)
        for index, surface in enumerate(self._outer):
            waves[numbering.parts[surface], :, index] = table.waves(configuration, surface, mode)
        absorption = np.zeros((len(numbering.parts), 2, size, size), complex)
        for polarisation in range(2):
            currents = response.factors.solve(waves[:, polarisation].reshape(-1, size))[0]
            for body in response.losses:
                absorption[body, polarisation] = response.absorption(body, currents)
        return absorption

    def values(self, configuration: int, absorption: Complexes) -> Floats:
        """(bodies, D, 2): dΦ/dΩ along θ and along φ, from `absorption` summed over the modes."""
        axis = coaxial(self._problem.scene).axes[configuration].direction
        (sin_polar, sin_turn), (cos_polar, cos_turn) = (
            np.sin(self._angles.T),
            np.cos(self._angles.T),
        )
        outward = axis[0] * cos_turn + axis[1] * sin_turn
        cosines = np.clip(outward * sin_polar + axis[2] * cos_polar, -1, 1).round(_DECIMALS)
        cones, index = np.unique(cosines, return_inverse=True)
        on_cones = np.concatenate(
            [
                self._on_cones(configuration, absorption, cones[first : first + _CONES_AT_ONCE])
                for first in range(0, len(cones), _CONES_AT_ONCE)
            ],
            axis=-1,
        )
        s, p = on_cones[..., index].transpose(1, 0, 2)
        # The p wave's field lies in the plane of the axis. By symmetry s and p are uncorrelated.
        along_polar = outward * cos_polar - axis[2] * sin_polar
        share = np.sin(np.arctan2(axis[1] * cos_turn - axis[0] * sin_turn, along_polar)) ** 2
        return np.stack([p + share * (s - p), s + share * (p - s)], axis=-1)

    def _on_cones(self, configuration: int, absorption: Complexes, x: Floats) -> Floats:
        """(bodies, 2, cones)"""
        k = self._problem.media[None].k.real
        amplitudes = self._amplitudes(configuration, -x)[None]
        if self._stack is not None:
            reflection = self._stack.coefficients(np.where(x > 0, x, 1))[0][..., None]
            reflected = reflection * self._amplitudes(configuration, x)
            amplitudes = (amplitudes + reflected) * (x > 0)[:, None]
        absorbed = ((amplitudes.conj() @ absorption) * amplitudes).real.sum(axis=-1)
        return np.asarray(PREFACTOR * k**2 / (8 * np.pi) * np.maximum(absorbed, 0))

    def _amplitudes(self, configuration: int, x: Floats) -> Complexes:
        """(cones, C): the wave v(x) in terms of those that were solved for."""
        heights = anchor_heights(self._problem, configuration, 0.5)
        phases = np.exp(1j * self._problem.media[None].k.real * np.outer(x, heights))
        shares = chebyshev.chebvander(2 / np.pi * np.arcsin(x), len(self._nodes) - 1)
        return (phases[:, :, None] * (shares @ self._to_series)[:, None]).reshape(len(x), -1)
