"""The integrals over a stack's waves, tabulated in ρ² and z + z′.

With the p wave written through the charge d = div f and the normal current, the reflected block
between functions f and f′ is, in units of the medium,

    EE = R_s f_t·f′_t + (S - R_s) f_z f′_z + X (f_z d′ + d f′_z) + (R_p - S) d d′ / k²
    EM = w′ (A_p f_z + B_p d) - w (A_s f′_z + B_s d′),        w = f·(ẑ × (r - r′))

and MM and ME are the same with s and p exchanged. Loops then carry exactly no charge, and nothing
is more singular than 1/R at the mirror image. With u² = 1 - x², ξ = -ix/k and the measure
(ik²/4π) exp(ikx(z + z′)) dx:

    R = ∫ r J0(kuρ),    S = ∫ (r_s + r_p) J0(kuρ) / u²,    A = ∫ r J1(kuρ) / uρ

X is S, and B is A, with a factor ξ under the integral. A layer's loss operator, as far as it comes
from evanescent waves, is the same with a/2 for r.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import j0, j1

from mpifsc.arrays import Complexes, Floats, Matrix
from mpifsc.bem.stack.standing import RULE_SHARE, Region
from mpifsc.errors import SolverError
from mpifsc.layers.rule import DirectionRule, decay_limit
from mpifsc.linalg.rows import batches

DEGREE = 5  # as in native/layers/table.hpp
# One degree more is fitted, and what is dropped measures the error.
_POINTS = chebyshev.chebpts1(DEGREE + 2)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, DEGREE + 1))
_TO_POWERS = np.linalg.solve(np.vander(_POINTS, increasing=True), np.linalg.inv(_TO_SERIES))
_FIRST, _SECOND = np.meshgrid(*map(np.arange, _TO_SERIES.shape), indexing="ij")
_DROPPED = _FIRST + _SECOND > DEGREE
_TERMS = np.array([(i, j) for i in range(DEGREE, -1, -1) for j in range(DEGREE - i, -1, -1)]).T

# Of the eight integrals R_s, R_p, S, X, A_s, A_p, B_s and B_p, so many hold J0.
_WITH_J0 = 4
# Cells of this many times tolerance^(1/6) in log z resolve 1/R, so most tables need no second try.
# In log ρ² they may be longer by the second factor.
_FIRST_CELL, _FIRST_SQUARES = 1.7, 1.5
# An axis is refined if it holds this share of a cell's error.
_BLAME = 0.35
_ROUNDING_OF_R = 1e-14
_WAVES_AT_ONCE = 2048
_MOST_CELLS = 40_000


@dataclass(frozen=True, eq=False)
class KernelTable:
    """Piecewise polynomials.

    squares, heights: the edges of the cells in ρ² and in z + z′.
    powers: (cells, cells, 8, 7, 7), real or complex, the coefficients of aⁱbʲ for a and b from -1
        to 1 across a cell.
    """

    squares: Floats
    heights: Floats
    powers: Matrix

    def packed(self, slopes: bool = False) -> tuple[Floats, Floats, Floats]:
        """The arguments of a native kernel; with `slopes`, the two derivatives follow."""
        sets = [self.powers]
        if slopes:
            lower = np.diag(np.arange(1.0, DEGREE + 2), 1)
            sets.append(lower @ self.powers * (2 / np.diff(self.squares)).reshape(-1, 1, 1, 1, 1))
            sets.append(self.powers @ lower.T * (2 / np.diff(self.heights)).reshape(-1, 1, 1, 1))
        terms = [each[..., _TERMS[0], _TERMS[1]].swapaxes(2, 3) for each in sets]
        if np.iscomplexobj(self.powers):
            terms = [part for each in terms for part in (each.real, each.imag)]
        return self.squares, self.heights, np.ascontiguousarray(np.stack(terms, axis=3))


def reflection_table(region: Region, rule_of: Callable[[Region], DirectionRule]) -> KernelTable:
    """The complex table of the reflected block.

    rule_of: gives the rule for a band of the region.
    """

    def waves(band: Region) -> _Waves:
        rule = rule_of(band)
        noise = RULE_SHARE * band.tolerance * np.abs(rule.reflection) + _ROUNDING_OF_R
        return _Waves(band.k, rule, 1j * rule.steps * rule.reflection, rule.weights * noise)

    return _fit({band: waves(band) for band in region.bands()})


def loss_table(
    region: Region, rule_of: Callable[[Region], DirectionRule], weights: Floats
) -> KernelTable:
    """The real table of the sum of the layers' loss operators, times `weights` (layers,).

    rule_of: gives a rule of evanescent waves for a band of the region.
    """

    def waves(band: Region) -> _Waves:
        rule = rule_of(band)
        amplitudes = rule.weights * np.tensordot(weights, rule.absorption, 1) / 2
        return _Waves(band.k, rule, amplitudes, RULE_SHARE * band.tolerance * np.abs(amplitudes))

    return _fit({band: waves(band) for band in region.bands()})


class _Waves:
    """The terms of the eight sums, from each wave's amplitude (2, N) and its likely error."""

    def __init__(self, k: float, rule: DirectionRule, amplitudes: Matrix, noise: Floats) -> None:
        sines = rule.sines
        rates: Complexes | Floats = 1j * k * rule.x
        if not np.iscomplexobj(amplitudes):
            rates = rates.real

        def terms(of: Matrix, charge: Matrix) -> Matrix:
            both = of.sum(axis=0) / sines**2
            return (
                k**2 / (4 * np.pi) * np.vstack([of, both, charge * both, k * of, k * charge * of])
            )

        self._along, self._rates = k * sines, rates
        self._terms, self._noise = terms(amplitudes, -rates / k**2), terms(noise, abs(rates) / k**2)

    def sums(self, squares: Floats, heights: Floats, limit: float) -> tuple[Matrix, Floats]:
        """The integrals (squares, 8, heights), and their likely errors (8, heights).

        The heights rise, and waves that have decayed by exp(-limit) are left out.
        """
        values = np.zeros((len(squares), len(self._terms), len(heights)), self._terms.dtype)
        noise = np.zeros(values.shape[1:])
        for part in batches(len(self._rates), _WAVES_AT_ONCE):
            count = np.count_nonzero(-self._rates[part].real.max() * heights < limit)
            phases = np.exp(np.outer(self._rates[part], heights[:count]))
            arguments = np.outer(np.sqrt(squares), self._along[part])
            bessels = j0(arguments), j1(arguments) / arguments
            for chosen, bessel in zip(
                (slice(_WITH_J0), slice(_WITH_J0, None)), bessels, strict=True
            ):
                terms = np.multiply(
                    self._terms[chosen, part].T[..., None], phases[:, None], order="C"
                )
                found = (bessel @ terms.reshape(len(terms), -1).view(float)).view(terms.dtype)
                values[:, chosen, :count] += found.reshape(len(squares), *terms.shape[1:])
            noise[:, :count] += self._noise[:, part] @ np.abs(phases)
        return values, noise


def _fit(bands: dict[Region, _Waves]) -> KernelTable:
    """Halve the cells along either axis until every integral meets its band's tolerance."""
    steps = [_FIRST_CELL * band.tolerance ** (1 / (DEGREE + 1)) for band in bands]
    (low, high), ends = next(iter(bands)).heights, np.square([band.distances for band in bands])
    inner = [
        _geometric(near + low**2, far + low**2, _FIRST_SQUARES * step)[1:-1] - low**2
        for (near, far), step in zip(ends, steps, strict=True)
    ]
    squares, heights = np.union1d(ends, np.concatenate(inner)), _geometric(low, high, steps[0])
    while len(squares) * len(heights) <= _MOST_CELLS:
        found, floors, tolerances = [], [], []
        for (start, stop), (band, waves) in zip(ends, bands.items(), strict=True):
            edges = squares[(squares >= start) & (squares <= stop)]
            # Far beyond the rule's own limit, so that leaving waves out puts no step in a cell.
            limit = 2 * decay_limit(band.tolerance)
            values, noise = waves.sums(_nodes(edges), _nodes(heights), limit)
            found.append(values)
            floors += [noise.reshape(len(noise), -1, len(_POINTS)).max(axis=-1).T] * len(edges[1:])
            tolerances += [band.tolerance] * len(edges[1:])
        shape = len(squares) - 1, len(_POINTS), -1, len(heights) - 1, len(_POINTS)
        series = (
            _TO_SERIES @ np.vstack(found).reshape(shape).transpose(0, 3, 2, 1, 4) @ _TO_SERIES.T
        )
        sizes = np.abs(series)
        allowed = np.einsum("a,abijk->abi", tolerances, sizes) + floors + np.finfo(float).tiny
        errors = sizes[..., _DROPPED].sum(axis=-1)
        rough = errors > allowed
        if not rough.any():
            return KernelTable(squares, heights, _TO_POWERS @ (series * ~_DROPPED) @ _TO_POWERS.T)
        lateral = sizes[..., _DROPPED] @ (_FIRST[_DROPPED] / (_FIRST[_DROPPED] + _SECOND[_DROPPED]))
        wide = (rough & (lateral > _BLAME * errors)).any(axis=(1, 2))
        tall = (rough & (lateral < (1 - _BLAME) * errors)).any(axis=(0, 2))
        squares = np.union1d(squares, (squares[:-1] + squares[1:])[wide] / 2)
        heights = np.union1d(heights, (heights[:-1] + heights[1:])[tall] / 2)
    raise SolverError(
        "the bodies span too many of the layers' wavelengths for a table of their reflection; "
        "raise `tolerance`"
    )


def _geometric(start: float, stop: float, step: float) -> Floats:
    return np.geomspace(start, stop, math.ceil(math.log(stop / start) / step) + 1)


def _nodes(edges: Floats) -> Floats:
    return (edges[:-1, None] + np.diff(edges)[:, None] * (1 + _POINTS) / 2).ravel()
