"""The proximity (Derjaguin) approximation: each ring of a sphere faces a plate as a plate would.

The ring at a height h above the pole covers 2π(R − h) dh of the plate. For each wave the integral
over h has a closed form, so the whole costs little more than one pair of plates.
"""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.special import spence

from mpifsc.analytic.arguments import evaluate, in_medium, positive, two_materials
from mpifsc.analytic.plates import Plate, admittances, transmission, wave_edges
from mpifsc.analytic.wave_integral import integrate_waves
from mpifsc.arrays import Complexes, Floats

# The dilogarithms leave fewer digits than the formula of two plates does.
_TOLERANCE = 1e-6
# Gauss nodes in the logarithm of the distance, for the waves that hardly change over the sphere.
_NODES, _WEIGHTS = legendre.leggauss(32)
_TINY = 1e-300


def proximity_transfer(
    omega: ArrayLike,
    radius: ArrayLike,
    gap: ArrayLike,
    epsilon: ArrayLike,
    mu: ArrayLike = 1,
    epsilon_medium: ArrayLike = 1,
    *,
    other_epsilon: ArrayLike | None = None,
    other_mu: ArrayLike | None = None,
) -> Floats:
    """Φ from a sphere to a half-space, approximated by `plate_transfer` under the sphere's shadow.

    The half-space is of the sphere's material unless `other_` says so. The approximation holds
    where gap ≪ radius and the near field carries the heat.
    """
    return evaluate(
        _transfer,
        *in_medium(omega, epsilon_medium),
        positive("radius", radius),
        positive("gap", gap),
        *two_materials(epsilon, mu, other_epsilon, other_mu),
    )[0]


def _transfer(k: float, medium: float, radius: float, gap: float, *materials: complex) -> float:
    epsilon, mu, other_epsilon, other_mu = materials
    plates = (epsilon / medium, mu), (other_epsilon / medium, other_mu)
    size, width = k * radius, k * gap
    # Under this |k_z|/k the terms of the closed form cancel.
    slowest = 0.5 / size

    def integrand(s: Floats) -> Floats:
        normal, is_slow = np.where(s < 0, -s, 1j * s), np.abs(s) < slowest
        values = np.empty(len(s))
        values[is_slow] = _by_quadrature(normal[is_slow], size, width, plates)
        values[~is_slow] = _in_closed_form(normal[~is_slow], size, width, plates)
        return np.abs(s) * values

    edges = wave_edges(width, width + size, plates)
    edges = np.append(edges, np.clip([-slowest, slowest], -1, edges.max()))
    return integrate_waves(integrand, edges, _TOLERANCE) / (2 * np.pi)


def _by_quadrature(
    normal: Complexes, size: float, width: float, plates: tuple[Plate, Plate]
) -> Floats:
    """∫ (R − h) × transmission dh, with all lengths times k."""
    span = np.log1p(size / width)
    heights = width * np.expm1(span * (1 + _NODES) / 2)
    weights = _WEIGHTS * span / 2 * (width + heights) * (size - heights)
    return np.asarray(transmission(normal[:, None], width + heights, plates) @ weights)


def _in_closed_form(
    normal: Complexes, size: float, width: float, plates: tuple[Plate, Plate]
) -> Floats:
    """The same, by the series of round trips across the gap."""
    first, second = admittances(normal, plates)
    entry = (normal + first) * (normal + second)
    echo = (normal - first) * (normal - second) / entry
    rate = 2j * normal
    near, far = echo * np.exp(rate * width), echo * np.exp(rate * (width + size))
    # ∫ (R − h) w/(1 − w) dh, where w is the echo with its phase. Li₂(w) is spence(1 − w).
    trips = size * np.log(1 - near) / rate + (spence(1 - far) - spence(1 - near)) / rate**2
    propagating = (size**2 / 2 + 2 * trips.real) / np.maximum(1 - np.abs(echo) ** 2, 1e-16)
    evanescent = np.abs(trips.imag) / np.maximum(np.abs(echo.imag), _TINY)
    single = 16 * np.abs(normal / entry) ** 2 * first.real * second.real
    return np.asarray(np.sum(single * np.where(normal.imag == 0, propagating, evanescent), axis=0))
