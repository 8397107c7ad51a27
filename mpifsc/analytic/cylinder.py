"""Emission of an infinite circular cylinder, from its absorption at every angle of incidence."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hankel1

from mpifsc.analytic.arguments import evaluate, in_medium, passive, positive
from mpifsc.analytic.bessel import radiating_order, regular_slopes
from mpifsc.analytic.wave_integral import integrate_waves
from mpifsc.arrays import Complexes, Floats


def cylinder_emission(
    omega: ArrayLike,
    radius: ArrayLike,
    epsilon: ArrayLike,
    mu: ArrayLike = 1,
    epsilon_medium: ArrayLike = 1,
) -> Floats:
    """Φ from an infinite cylinder to the environment, per µm of length."""
    body = positive("radius", radius), passive("epsilon", epsilon), passive("mu", mu)
    return evaluate(_emission, *in_medium(omega, epsilon_medium), *body)[0]


def _emission(k: float, medium: float, radius: float, epsilon: complex, mu: complex) -> float:
    if epsilon.imag == 0 and mu.imag == 0:
        return 0.0

    def integrand(angle: Floats) -> Floats:
        return np.sin(angle) * _absorption(angle, k * radius, epsilon / medium, mu)

    # A thin wire absorbs most near grazing incidence, evenly in the logarithm of the angle.
    edges = np.append(0, np.geomspace(1e-9, np.pi / 2, 10))
    return k**2 * radius / np.pi**2 * integrate_waves(integrand, edges)


def _absorption(angle: Floats, size: float, epsilon: complex, mu: complex) -> Floats:
    """Absorption cross-section per length, over R, for unpolarised light at `angle` to the axis."""
    order = radiating_order(size)
    n = np.arange(order + 1)[:, None]
    sine, cosine = np.sin(angle), np.cos(angle)
    inside = epsilon * mu - 1 + sine**2
    ratio = sine**2 / inside
    slope = regular_slopes(size**2 * inside, order, spherical=False)
    excess, inverse_hankel = _outgoing(size * sine, order)

    # Continuity of E_φ and H_φ is a 2×2 system for E_z and H_z on the surface. Its determinant
    # is expanded by hand, as the leading n² cancels at grazing incidence.
    electric, magnetic = excess - epsilon * slope * ratio, excess - mu * slope * ratio
    mixing = n * cosine * (1 - ratio)
    determinant = n**2 * (sine**2 + cosine**2 * ratio * (2 - ratio))
    determinant += electric * magnetic - n * (electric + magnetic)
    drive = np.abs(2 / np.pi * sine * inverse_hankel / determinant) ** 2

    inward = np.zeros(drive.shape)
    for e_z, h_z in ((magnetic - n, 1j * mixing), (-1j * mixing, electric - n)):
        inward -= (epsilon * slope / inside).imag * np.abs(e_z) ** 2
        inward -= (mu * slope / inside).imag * np.abs(h_z) ** 2
        inward -= 2 * n * cosine * (1 / inside).imag * (e_z * np.conj(h_z)).imag
    return np.pi / size * np.sum(np.where(n, 2, 1) * drive * inward, axis=0)


def _outgoing(z: Floats, order: int) -> tuple[Complexes, Complexes]:
    """z H_n'/H_n + n and 1/H_n, for n = 0..order."""
    zeroth = hankel1(0, z)
    excess, inverse = [-z * hankel1(1, z) / zeroth], [1 / zeroth]
    for n in range(order):
        step = z / (2 * n - excess[-1])
        excess.append(z * step)
        inverse.append(inverse[-1] * step)
    return np.array(excess), np.array(inverse)
