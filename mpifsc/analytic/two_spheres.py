"""Two spheres, by multiple scattering of vector spherical waves."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.analytic.arguments import evaluate, in_medium, passive, positive
from mpifsc.analytic.sphere import Multipoles, solid_multipoles
from mpifsc.analytic.translation import outgoing_translations, regular_translations
from mpifsc.arrays import Floats
from mpifsc.errors import InputError, SolverError

# Beyond this order the scaled translation coefficients leave the range of a double.
MAX_ORDER = 480
# The recurrence of those coefficients keeps nine digits up to this kR, and none at twice that.
MAX_SIZE = 30


def sphere_pair(
    omega: ArrayLike,
    radius: ArrayLike,
    gap: ArrayLike,
    epsilon: ArrayLike,
    mu: ArrayLike = 1,
    epsilon_medium: ArrayLike = 1,
    *,
    other_radius: ArrayLike | None = None,
    other_epsilon: ArrayLike | None = None,
    other_mu: ArrayLike | None = None,
    tolerance: float = 1e-7,
) -> tuple[Floats, Floats]:
    """Φ from a sphere to a second one, and from the first to the environment.

    `gap` is between the surfaces. The second sphere is like the first, except as the `other_`
    arguments say. The order rises until both values change by less than `tolerance`;
    SolverError is raised if they do not.
    """
    if not 1e-10 <= tolerance < 1:
        raise InputError(f"tolerance must lie between 1e-10 and 1, not {tolerance}")
    transfer, emission = evaluate(
        partial(_converged_pair, tolerance),
        *in_medium(omega, epsilon_medium),
        positive("gap", gap),
        positive("radius", radius),
        passive("epsilon", epsilon),
        passive("mu", mu),
        positive("other_radius", radius if other_radius is None else other_radius),
        passive("other_epsilon", epsilon if other_epsilon is None else other_epsilon),
        passive("other_mu", mu if other_mu is None else other_mu),
        outputs=2,
    )
    return transfer, emission


def _converged_pair(
    tolerance: float,
    k: float,
    medium: float,
    gap: float,
    radius: float,
    epsilon: complex,
    mu: complex,
    other_radius: float,
    other_epsilon: complex,
    other_mu: complex,
) -> Floats:
    if (size := k * max(radius, other_radius)) > MAX_SIZE:
        raise SolverError(f"the exact sphere pair holds up to kR = {MAX_SIZE}, not {size:.3g}")
    distance = radius + other_radius + gap
    decades, previous = -math.log10(tolerance), None
    while True:
        order = _order(k, radius, other_radius, distance, decades)
        other_order = _order(k, other_radius, radius, distance, decades)
        if max(order, other_order) > MAX_ORDER:
            raise SolverError(
                f"two spheres with gap/R = {gap / max(radius, other_radius):.3g} and "
                f"kR = {k * max(radius, other_radius):.3g} do not converge to {tolerance:g} "
                f"within {MAX_ORDER} multipole orders; try a larger tolerance"
            )
        source = solid_multipoles(k * radius, epsilon / medium, mu, order)
        target = solid_multipoles(k * other_radius, other_epsilon / medium, other_mu, other_order)
        values = _pair(source, target, k * distance, k * min(radius, other_radius), tolerance)
        if previous is not None and np.all(np.abs(values - previous) <= tolerance * values):
            return values
        decades, previous = 1.3 * decades + 1, values


def _order(k: float, radius: float, other_radius: float, distance: float, decades: float) -> int:
    """The order that reaches the far field and the images, which gather at a bispherical focus."""
    cosh = (distance**2 + radius**2 - other_radius**2) / (2 * distance * radius)
    decay = math.acosh(max(cosh, 1 + 1e-12))
    size = k * radius
    return math.ceil(size + decades * (0.3 + 0.4 * size ** (1 / 3) + math.log(10) / (2 * decay)))


def _pair(
    source: Multipoles, target: Multipoles, distance: float, size: float, tolerance: float
) -> Floats:
    """Transfer and emission. Each azimuthal number m is a separate problem, and −m equals m."""
    couplings = outgoing_translations(distance, target.log_scale, source.log_scale)
    overlaps = regular_translations(distance, len(target.log_scale), len(source.log_scale))
    total = np.array([0.0, source.emission()])
    for m, (forward, overlap) in enumerate(zip(couplings, overlaps, strict=True)):
        scatter, absorb, radiate = _from_order(source, m)
        other_scatter, other_absorb, other_radiate = _from_order(target, m)
        # Reversing the direction changes the sign of the magnetic-electric coupling.
        parity, other_parity = (np.repeat([1, -1], count // 2) for count in forward.shape[::-1])
        backward = parity[:, None] * forward.T * other_parity
        echo = (scatter[:, None] * backward) @ (other_scatter[:, None] * forward)

        # One column for each independent thermal multipole of the source.
        leaving = np.linalg.solve(np.eye(len(echo)) - echo, np.diag(np.sqrt(absorb)))
        arriving = forward @ leaving
        direct = radiate[:, None] * leaving
        scattered = (other_radiate * other_scatter)[:, None] * arriving
        transfer = other_absorb @ np.sum(np.abs(arriving) ** 2, axis=1)
        emission = np.vdot(direct, direct) + np.vdot(scattered, scattered + 2 * overlap @ direct)

        # Counting the change from an isolated sphere lets the sum stop at the smaller sphere's m.
        change = emission.real - absorb @ radiate**2
        term = (4 if m else 2) / np.pi * np.array([transfer, change])
        total += term
        if m > size + 1 and np.all(np.abs(term) <= 1e-2 * tolerance * total):
            break
    return total


def _from_order(sphere: Multipoles, m: int) -> tuple[np.ndarray, Floats, Floats]:
    """Scattering, absorption and 1/|ξ| of the waves that exist at this m."""
    start = max(m, 1) - 1
    radiate = np.tile(np.exp(-sphere.log_scale[start:]), 2)
    return sphere.scattering[:, start:].ravel(), sphere.absorption[:, start:].ravel(), radiate
