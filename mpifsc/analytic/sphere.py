"""Mie theory: what one sphere, solid or coated, scatters and emits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.analytic.arguments import broadcast, evaluate, in_medium, passive, positive
from mpifsc.analytic.bessel import decaying_root, outgoing_waves, radiating_order, regular_slopes
from mpifsc.arrays import Complexes, Floats
from mpifsc.errors import InputError


@dataclass(frozen=True)
class Multipoles:
    """A sphere's response, for magnetic and electric waves (first axis) of n = 1..order.

    Both coefficients are multiplied by |ξ_n(kR)|², which keeps them near 1 at any order and size.
    """

    scattering: Complexes
    absorption: Floats
    log_scale: Floats

    def emission(self) -> float:
        n = np.arange(1, len(self.log_scale) + 1)
        terms = (2 * n + 1) * self.absorption * np.exp(-2 * self.log_scale)
        return float(2 / np.pi * terms.sum())


def sphere_emission(
    omega: ArrayLike,
    radius: ArrayLike,
    epsilon: ArrayLike,
    mu: ArrayLike = 1,
    epsilon_medium: ArrayLike = 1,
) -> Floats:
    """Φ from an isolated sphere to the environment."""

    def solve(k: float, medium: float, radius: float, epsilon: complex, mu: complex) -> float:
        size = k * radius
        return solid_multipoles(size, epsilon / medium, mu, radiating_order(size)).emission()

    body = positive("radius", radius), passive("epsilon", epsilon), passive("mu", mu)
    return evaluate(solve, *in_medium(omega, epsilon_medium), *body)[0]


def coated_sphere_emission(
    omega: ArrayLike,
    radius: ArrayLike,
    epsilon: ArrayLike,
    core_radius: ArrayLike,
    core_epsilon: ArrayLike,
    mu: ArrayLike = 1,
    core_mu: ArrayLike = 1,
    epsilon_medium: ArrayLike = 1,
) -> Floats:
    """Φ from a core and its concentric shell together. `radius` and `epsilon` are the shell's."""
    outer, inner = broadcast(positive("radius", radius), positive("core_radius", core_radius))
    if np.any(inner > outer):
        raise InputError("core_radius must not exceed radius, which is the shell's outer radius")
    shell = outer, passive("epsilon", epsilon), passive("mu", mu)
    core = inner, passive("core_epsilon", core_epsilon), passive("core_mu", core_mu)
    return evaluate(_coated_emission, *in_medium(omega, epsilon_medium), *shell, *core)[0]


def solid_multipoles(size: float, epsilon: complex, mu: complex, order: int) -> Multipoles:
    """`size` is kR; ε and μ are relative to the medium."""
    return _multipoles(size, _solid_admittance(size, epsilon, mu, order))


def _solid_admittance(size: float, epsilon: complex, mu: complex, order: int) -> Complexes:
    """r f'/f of the radial function, over μ or ε: continuous across a surface."""
    slopes = regular_slopes(size**2 * epsilon * mu, order, spherical=True)
    return slopes / np.array([[mu], [epsilon]])


def _multipoles(size: float, admittance: Complexes) -> Multipoles:
    order = admittance.shape[1] - 1
    regular = regular_slopes(size**2, order, spherical=True)
    outgoing, logs = outgoing_waves(size, order)
    # The Wronskian gives both ψξ and the absorption without subtracting large numbers.
    product = 1j * size / (outgoing - regular) * np.exp(-2j * logs.imag)
    scattering = -product * (admittance - regular) / (admittance - outgoing)
    absorption = size * np.maximum(-admittance.imag, 0) / np.abs(admittance - outgoing) ** 2
    return Multipoles(scattering[:, 1:], absorption[:, 1:], logs.real[1:])


def _coated_emission(
    k: float,
    medium: float,
    radius: float,
    epsilon: complex,
    mu: complex,
    core_radius: float,
    core_epsilon: complex,
    core_mu: complex,
) -> float:
    if not any(value.imag for value in (epsilon, mu, core_epsilon, core_mu)):
        return 0.0
    order = radiating_order(k * radius)
    shell = np.array([[mu], [epsilon / medium]])
    inside = shell * _solid_admittance(k * core_radius, core_epsilon / medium, core_mu, order)

    k_shell = k * complex(decaying_root(epsilon * mu / medium))
    inner, outer = k_shell * core_radius, k_shell * radius
    regular_in, regular_out = (regular_slopes(z * z, order, spherical=True) for z in (inner, outer))
    outgoing_in, log_in = outgoing_waves(inner, order)
    outgoing_out, log_out = outgoing_waves(outer, order)
    # Minus the outgoing wave over the regular one, carried from the core to the outer surface.
    reflected = (regular_in - inside) / (outgoing_in - inside)
    reflected *= core_radius / radius * (outgoing_out - regular_out) / (outgoing_in - regular_in)
    reflected *= np.exp(2 * (log_out - log_in))
    admittance = (regular_out - reflected * outgoing_out) / (1 - reflected) / shell
    return _multipoles(k * radius, admittance).emission()
