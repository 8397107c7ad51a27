"""A plane wave's way through slabs and sheets, in units of the medium above them.

Each polarisation is a transmission line with U′ = i·series·I and I′ = i·shunt·U along the depth.
U is the tangential E of an s wave or the tangential H of a p wave, and I is the other field, so
that Re(U* I) is the flux downwards. Arrays have s and p along their first axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Complexes, Floats

# Under this phase a series replaces differences that would lose their digits.
_SMALL_PHASE = 0.1


@dataclass(frozen=True)
class Slab:
    """A layer at one frequency. The defaults are the medium's own constants.

    depth: k times the thickness; 0 for a sheet, infinite for a half-space.
    conductance: of a sheet, times the medium's impedance.
    """

    depth: float
    epsilon: complex = 1
    epsilon_z: complex = 1
    mu: complex = 1
    conductance: complex = 0
    is_perfect_conductor: bool = False

    @property
    def is_lossy(self) -> bool:
        """Whether it turns any field into heat."""
        losses = self.epsilon.imag, self.epsilon_z.imag, self.mu.imag, self.conductance.real
        return any(loss > 0 for loss in losses)

    def line(self, squares: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """The series (2, 1) and shunt (2, N) constants, and the decaying k_z/k, at x² (N,)."""
        series = np.array([[self.mu], [self.epsilon]], complex)
        across = 1 / np.array([[self.mu], [self.epsilon_z]], complex)
        # In this order the medium's own constants leave x² with all its digits.
        shunt = (series[::-1] - across) + across * squares
        root = np.sqrt(series * shunt)
        return series, shunt, np.where(root.imag < 0, -root, root)

    def light_lines(self) -> Floats:
        """The real parts of the x² at which k_z vanishes, for s and p."""
        return 1 - (self.mu * np.array([self.epsilon, self.epsilon_z], complex)).real


def reflect(slabs: Sequence[Slab], x: Complexes) -> tuple[Complexes, Floats]:
    """r (2, N) and each slab's a (slabs, 2, N), at N real or imaginary directions x ≠ 0.

    The last slab is a half-space or a perfect conductor.
    """
    squares = (x * x).real
    absorbed, passed = np.empty((2, len(slabs), 2, len(x)))
    first, second, absorbed[-1] = _half_space(slabs[-1], squares)
    for index in range(len(slabs) - 2, -1, -1):
        cross = _cross_slab if slabs[index].depth else _cross_sheet
        first, second, heat, damping = cross(slabs[index], squares, first, second)
        size = _square(first) + _square(second)
        absorbed[index], passed[index] = heat / size, damping / size
        first, second = first / np.sqrt(size), second / np.sqrt(size)
    incident = x * first + second
    absorbed[1:] *= np.cumprod(passed[:-1], axis=0)
    reflection = np.asarray((x * first - second) / incident, complex)
    return reflection, absorbed * (4 * np.abs(x) / _square(incident))


def _half_space(slab: Slab, squares: Floats) -> tuple[Complexes, Complexes, Floats]:
    """U and I at its top, and the flux that they carry in."""
    ones = np.ones((2, len(squares)), complex)
    if slab.is_perfect_conductor:
        return ones * [[0], [1]], ones * [[1], [0]], np.zeros(ones.shape)
    series, shunt, root = slab.line(squares)
    admittance, decays = root / series, root.imag > 0
    # A wave that does not decay carries its power downwards, whichever way its phase runs.
    admittance = np.where(decays, admittance, np.abs(admittance))
    heat = np.maximum(shunt.imag, 0) + series.imag * _square(admittance)
    return ones, admittance, np.divide(heat, 2 * root.imag, admittance.real.copy(), where=decays)


def _cross_sheet(
    sheet: Slab, squares: Floats, first: Complexes, second: Complexes
) -> tuple[Complexes, Complexes, Floats, Floats]:
    """As `_cross_slab`. The tangential E drives a current, by which H jumps."""
    electric = np.stack([first[0], second[1]])
    current = sheet.conductance * electric
    heat = sheet.conductance.real * _square(electric)
    return first + current * [[0], [1]], second + current * [[1], [0]], heat, np.ones(heat.shape)


def _cross_slab(
    slab: Slab, squares: Floats, first: Complexes, second: Complexes
) -> tuple[Complexes, Complexes, Floats, Floats]:
    """From U and I at the bottom: U and I at the top, the heat between, and the damping.

    The fields come out times exp(i k_z d), so that nothing grows. The heat is scaled to match, and
    the damping is that factor's squared size.
    """
    series, shunt, root = slab.line(squares)
    phase = root * slab.depth
    change = np.expm1(1j * phase)
    even = 1 + change / 2
    odd = -0.5j * slab.depth * np.divide(change, 1j * phase, np.ones_like(phase), where=phase != 0)

    def climb_half(u: Complexes, i: Complexes) -> tuple[Complexes, Complexes]:
        return even * u + odd * series * i, even * i + odd * shunt * u

    first, second = climb_half(first, second)
    heat = np.zeros(phase.shape)
    if slab.is_lossy:
        # About the midplane the even and the odd field absorb without a cross term.
        cosines, sines = _mean_squares(phase)
        sines *= slab.depth**2
        of_first = cosines * _square(first) + sines * _square(series * second)
        of_second = cosines * _square(second) + sines * _square(shunt * first)
        heat = slab.depth * (np.maximum(shunt.imag, 0) * of_first + series.imag * of_second)
    return *climb_half(first, second), heat, np.exp(-2 * phase.imag)


def _mean_squares(phase: Complexes) -> tuple[Floats, Floats]:
    """The means of |cos φs|² and |sin φs / φ|² over |s| < 1/2, times exp(-Im φ)."""
    turn, decay = phase.real, np.maximum(phase.imag, 1e-100)
    damping = np.exp(-decay)
    growing, waving = -np.expm1(-2 * decay) / (2 * decay), damping * np.sinc(turn / np.pi)
    size = turn**2 + decay**2
    series = sum(
        square * (1 + signed / 20 * (1 + signed / 42 * (1 + signed / 72))) / 6
        for square, signed in ((decay**2, decay**2), (turn**2, -(turn**2)))
    )
    difference = np.where(size < _SMALL_PHASE**2, damping * series, growing - waving)
    return (growing + waving) / 2, difference / (2 * size)


def _square(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2
