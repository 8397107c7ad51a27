"""A spectrum between its samples, with an error bar.

Each gap between samples is fitted by several families of local interpolants: rational ones for
resonances, polynomials in log Φ for power laws, and short ones for noise and kinks. A family is
fitted on three shifted sets of samples, and the family that agrees best with itself wins. Local
fits keep the cost linear in the samples, and one bad spot from spoiling the rest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpifsc.arrays import Floats

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
FRACTIONS, SHARES = (_ROOTS + 1) / 2, _WEIGHTS / 2


class _Family(NamedTuple):
    size: int
    rational: bool
    logarithmic: bool


_FAMILIES = (
    _Family(4, rational=False, logarithmic=False),
    _Family(4, rational=False, logarithmic=True),
    _Family(8, rational=False, logarithmic=True),
    _Family(7, rational=True, logarithmic=False),
    _Family(11, rational=True, logarithmic=False),
    _Family(9, rational=True, logarithmic=True),
)
# A denominator that varies more than this across a gap has a pole there, spurious or not.
_POLE_CONTRAST = 10.0
# Three fits can agree by luck, so this much of the distance to the runner-up counts as well.
_RUNNER_UP = 0.25
# Fits that disagree by more than this share are worse than a straight line.
_UNRESOLVED = 0.5


@dataclass(frozen=True)
class Interpolant:
    """Values and their absolute uncertainty, of shape (gaps, nodes, columns)."""

    values: Floats
    spread: Floats

    def relative_spread(self) -> Floats:
        """Of shape (gaps, columns)."""
        return (SHARES @ self.spread) / np.maximum(SHARES @ self.values, 1e-300)


def gauss_nodes(x: Floats) -> tuple[Floats, Floats]:
    """Quadrature nodes and weights in each gap of `x`, of shape (gaps, nodes)."""
    widths = np.diff(x)[:, None]
    return x[:-1, None] + widths * FRACTIONS, widths * SHARES


def lagrange_basis(knots: Floats, points: Floats) -> Floats:
    """Knots (..., n) and points (..., p) give the n cardinal polynomials, as (..., p, n)."""
    own = np.eye(knots.shape[-1], dtype=bool)
    above = np.where(own, 1, points[..., :, None, None] - knots[..., None, None, :])
    below = np.where(own, 1, knots[..., :, None] - knots[..., None, :])
    return above.prod(axis=-1) / below.prod(axis=-1)[..., None, :]


def interpolate(x: Floats, samples: Floats) -> Interpolant:
    """Fit non-negative `samples` (at least two rows) at the `gauss_nodes` of increasing `x`."""
    scale = np.maximum(samples.max(axis=0), 1e-300)
    samples = samples / scale
    left, right, along = samples[:-1, None], samples[1:, None], FRACTIONS[:, None]
    straight = np.where(
        left * right > 0, left ** (1 - along) * right**along, left + (right - left) * along
    )
    fits = [Interpolant(straight, np.broadcast_to(np.maximum(left, right), straight.shape))]
    with np.errstate(all="ignore"):
        fits += [_fit(family, x, samples) for family in _FAMILIES if family.size + 2 <= len(x)]
    if len(fits) == 1:
        return Interpolant(straight * scale, fits[0].spread * scale)

    values, spreads = np.array([f.values for f in fits]), np.array([f.spread for f in fits])
    ranking = np.argsort(SHARES @ spreads, axis=0, kind="stable")[:2, :, None]
    best, runner_up = np.take_along_axis(values, ranking, axis=0)
    spread = np.take_along_axis(spreads, ranking[:1], axis=0)[0]
    spread = np.maximum(spread, _RUNNER_UP * np.minimum(np.abs(best - runner_up), straight))
    unresolved = (SHARES @ spread > _UNRESOLVED * (SHARES @ straight))[:, None]
    spread = np.where(unresolved, np.maximum(spread, np.abs(best - straight)), spread)
    return Interpolant(np.where(unresolved, straight, best) * scale, spread * scale)


def _fit(family: _Family, x: Floats, samples: Floats) -> Interpolant:
    """The most central of the family's three fits; the spread is infinite where one fails."""
    windows = np.arange(len(x) - family.size + 1)[:, None] + np.arange(family.size)
    data = (np.log(samples) if family.logarithmic else samples)[windows]
    usable = np.isfinite(data).all(axis=1, keepdims=True)
    knots, data = x[windows], np.where(usable, data, 0)
    if family.rational:
        denominators = _denominators(knots, data)
        knots, data = knots[:, ::2], data[:, ::2]

    nodes = gauss_nodes(x)[0]
    central = np.clip(np.arange(len(nodes)) - (family.size - 2) // 2, 0, len(windows) - 1)
    lowest = np.clip(central - 1, 0, len(windows) - 3)
    members = []
    for shift in range(3):
        window = lowest + (central - lowest + shift) % 3
        basis = lagrange_basis(knots[window], nodes)
        if family.rational:
            below = basis @ denominators[window]
            size = below * np.sign(below[:, :1])
            has_pole = _POLE_CONTRAST * size.min(axis=1) <= size.max(axis=1)
            member = basis @ (denominators * data)[window] / below
            member = np.where(has_pole[:, None], np.nan, member)
        else:
            member = basis @ data[window]
        member = np.exp(member) if family.logarithmic else member
        members.append(np.where(usable[window], member, np.nan))

    values = members[0]
    spread = np.maximum(np.abs(members[1] - values), np.abs(members[2] - values))
    spread += np.maximum(-values, 0)
    failed = ~np.isfinite(spread).all(axis=1, keepdims=True)
    return Interpolant(np.where(failed, 0, np.maximum(values, 0)), np.where(failed, np.inf, spread))


def _denominators(knots: Floats, data: Floats) -> Floats:
    """The denominator at the even knots that makes the quotient meet the odd ones too.

    It is the null vector of a Loewner matrix, as in the AAA algorithm.
    """
    basis = lagrange_basis(knots[:, ::2], knots[:, 1::2])
    columns = data.transpose(0, 2, 1)
    loewner = basis[:, None] * (columns[:, :, None, ::2] - columns[:, :, 1::2, None])
    loewner /= np.abs(loewner).max(axis=-1, keepdims=True) + 1e-300
    balance = np.abs(loewner).max(axis=-2, keepdims=True) + 1e-30
    null = np.linalg.qr((loewner / balance).swapaxes(-1, -2), mode="complete")[0][..., -1]
    return (null / balance[:, :, 0]).transpose(0, 2, 1)
