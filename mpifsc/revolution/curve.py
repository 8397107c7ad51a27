"""A profile cut into elements, and the currents on it.

In mode m the current is (a T + i ρ b φ̂) exp(imφ) per du dφ, for u from -1 to 1 along an element
and its tangent T by u. On an element of order p, a has degree p and b degree p - 1. a is
continuous, and zero at the poles. For m > 0 each function a is a loop, which has b = a′/m as well
and so no charge. For m = 0 it is the functions b that have none.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial
from numpy.typing import NDArray

from mpifsc import native
from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.profile import Profile

# As in native/revolution/element.hpp. So many powers of u follow a quarter of a circle to rounding.
HIGHEST_ORDER, _SHAPE_TERMS, _MOST_FUNCTIONS = 14, 14, 16
_FIT_NODES = chebyshev.chebpts1(_SHAPE_TERMS)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_FIT_NODES, _SHAPE_TERMS - 1))


@dataclass(frozen=True)
class ProfileElement:
    """An element: from t = start to stop on a segment of the profile, with functions of `order`."""

    segment: int
    start: float
    stop: float
    order: int


@dataclass(frozen=True)
class CutProfile:
    """`pieces` of `profile`, with z times `sense`. Equal curves have equal operators.

    Functions are numbered with all a's first. On a closed curve the first is the constant.
    """

    profile: Profile
    pieces: tuple[ProfileElement, ...]
    sense: int = 1

    @cached_property
    def orders(self) -> Indices:
        """(elements,)"""
        return np.array([piece.order for piece in self.pieces])

    @property
    def meridians(self) -> int:
        """The number of functions a."""
        return int(self.orders.sum()) - (not self.profile.is_closed)

    @cached_property
    def size(self) -> int:
        """The number of functions."""
        return self.meridians + int(self.orders.sum())

    @cached_property
    def numbers(self) -> Indices:
        """(elements, 2, 16): of each element's a's and b's, as `functions` orders them, or -1."""
        count, is_closed = len(self.pieces), self.profile.is_closed
        numbers = np.full((count, 2, _MOST_FUNCTIONS), -1)
        hats = np.arange(1, count) - (not is_closed)
        numbers[1:, 0, 0] = numbers[:-1, 0, 1] = hats
        bubble, plain = hats[-1] + 1, self.meridians
        for own, order in zip(numbers, self.orders, strict=True):
            own[0, 2 : order + 1] = np.arange(bubble, bubble + order - 1)
            own[0, order + 1] = 0 if is_closed else -1
            own[1, :order] = np.arange(plain, plain + order)
            bubble, plain = bubble + order - 1, plain + order
        return numbers

    @cached_property
    def is_detail(self) -> NDArray[np.bool_]:
        """(size,) the functions that go if every order is lowered by one."""
        detail, elements = np.zeros(self.size, bool), np.arange(len(self.pieces))
        detail[self.numbers[elements, 0, self.orders]] = True
        detail[self.numbers[elements, 1, self.orders - 1]] = True
        return detail

    @cached_property
    def joints(self) -> Floats:
        """(elements + 1, 2): ρ and z of the ends of the elements."""
        segments = self.profile.segments
        starts = [segments[p.segment].points(np.array(p.start)) for p in self.pieces]
        last = starts[0] if self.profile.is_closed else segments[-1].points(np.array(1.0))
        joints: Floats = np.array([*starts, last]) * np.array([1.0, self.sense])
        if not self.profile.is_closed:
            joints[[0, -1], 0] = 0
        return joints

    def trace(self, element: int, u: Floats) -> tuple[Floats, Floats]:
        """Points (U, 2) of an element, and the tangents (U, 2) by u."""
        powers, shape = polynomial.polyvander(u, _SHAPE_TERMS), self._shapes[element]
        exponents = np.arange(1, _SHAPE_TERMS + 1)
        points = self.joints[element] + (powers[:, 1:] - (-1.0) ** exponents) @ shape
        return points, (powers[:, :-1] * exponents) @ shape

    def functions(self, element: int, u: Floats) -> tuple[Floats, Floats]:
        """a and b of an element's functions at `u`, each (functions, U).

        The a's are two hats, the bubbles and the constant; the b's are Legendre polynomials.
        """
        order = self.pieces[element].order
        series: Floats = np.asarray(legendre.legvander(u, order).T, float)
        bubbles = (series[2:] - series[:-2]) / np.arange(3, 2 * order, 2)[:, None]
        return np.vstack([(1 - u) / 2, (1 + u) / 2, bubbles, series[0]]), series[:-1]

    def compiled(self) -> Any:
        """The curve as the kernels take it."""
        return native.kernels("revolution").Curve(
            self.joints, self._shapes, self.orders, self.numbers, self.profile.is_closed, self.size
        )

    @cached_property
    def _shapes(self) -> Floats:
        """(elements, terms, 2): the factors of u, u², ..."""
        # Fitting the tangents keeps the digits of elements that are tiny beside their coordinates.
        shapes = np.array([fitted_shape(self.profile, piece) for piece in self.pieces])
        shapes *= [1, self.sense]
        shapes[:, 0] += np.diff(self.joints, axis=0) / 2 - shapes[:, ::2].sum(axis=1)
        return shapes


def fitted_shape(profile: Profile, piece: ProfileElement) -> Floats:
    """(terms, 2): the factors of u, u², ... in the polynomial that stands for a piece."""
    half = (piece.stop - piece.start) / 2
    tangents = profile.segments[piece.segment].tangents(piece.start + half * (1 + _FIT_NODES))
    # The mean is taken out, or rounding in the ill-conditioned fit would bend a straight line.
    mean = tangents.mean(axis=0)
    slopes = _TO_POWERS @ (tangents - mean)
    slopes[0] += mean
    return np.asarray(half * slopes / np.arange(1, _SHAPE_TERMS + 1)[:, None])
