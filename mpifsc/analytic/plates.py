"""Transfer between two half-spaces: the formula of Polder and Van Hove."""

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.analytic.arguments import evaluate, in_medium, positive, two_materials
from mpifsc.analytic.bessel import decaying_root
from mpifsc.analytic.wave_integral import integrate_waves
from mpifsc.arrays import Complexes, Floats

Plate = tuple[complex, complex]


def plate_transfer(
    omega: ArrayLike,
    gap: ArrayLike,
    epsilon: ArrayLike,
    mu: ArrayLike = 1,
    epsilon_medium: ArrayLike = 1,
    *,
    other_epsilon: ArrayLike | None = None,
    other_mu: ArrayLike | None = None,
) -> Floats:
    """Φ between two half-spaces, per µm². The second is like the first unless `other_` says so.

    A half-space absorbs all that enters it, so a transparent one transfers heat too.
    """
    return evaluate(
        _transfer,
        *in_medium(omega, epsilon_medium),
        positive("gap", gap),
        *two_materials(epsilon, mu, other_epsilon, other_mu),
    )[0]


def _transfer(
    k: float,
    medium: float,
    gap: float,
    epsilon: complex,
    mu: complex,
    other_epsilon: complex,
    other_mu: complex,
) -> float:
    plates = (epsilon / medium, mu), (other_epsilon / medium, other_mu)
    width = k * gap

    # One variable covers both kinds of wave: −k_z/k if it propagates, |k_z|/k if it decays.
    def integrand(s: Floats) -> Floats:
        return np.abs(s) * transmission(np.where(s < 0, -s, 1j * s), width, plates)

    return k**2 / (4 * np.pi**2) * integrate_waves(integrand, wave_edges(width, width, plates))


def wave_edges(narrowest: float, widest: float, plates: tuple[Plate, Plate]) -> Floats:
    """Where the integrand changes its scale, for gaps between these two times 1/k."""
    deepest = 60 / narrowest
    smallest = 1e-6 * min(1, 60 / widest)
    fringes = np.linspace(-1, 0, int(min(widest, 1e4)) + 2)
    light_lines = np.array([(e * m).real - 1 for e, m in plates])
    light_lines = np.clip(np.sign(light_lines) * np.sqrt(np.abs(light_lines)), -1, deepest)
    scales = -np.geomspace(1e-6, 1, 7), np.geomspace(smallest, deepest, 24)
    return np.concatenate([fringes, light_lines, *scales])


def admittances(normal: Complexes, plates: tuple[Plate, Plate]) -> list[Complexes]:
    """Of each plate, (2, ...) for s and p, at k_z/k = `normal` (...) in the gap."""
    roots = (
        np.multiply.outer([1 / mu, 1 / epsilon], decaying_root(epsilon * mu - 1 + normal**2))
        for epsilon, mu in plates
    )
    # A lossless plate of negative index needs the other root, which carries energy inward.
    return [np.where((y.real < 0) & (y.imag == 0), -y, y) for y in roots]


def transmission(normal: Complexes, width: float | Floats, plates: tuple[Plate, Plate]) -> Floats:
    """Summed over both polarisations. Written in admittances, since 1 − |r|² cancels in a metal."""
    first, second = admittances(normal, plates)
    phase = 2j * normal * width
    change = np.expm1(phase)
    denominator = normal * (first + second) * (2 + change) - (normal**2 + first * second) * change
    numerator = 16 * np.abs(normal) ** 2 * first.real * second.real * np.exp(phase.real)
    return np.sum(numerator / np.maximum(np.abs(denominator) ** 2, 1e-300), axis=0)
