"""The curve that sweeps out a body of revolution. Points are (ρ, z) in µm, in the body's frame."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial import KDTree

from mpifsc.arrays import Floats, Indices

Point = tuple[float, float]

# Tangents that differ by less than this many radians differ by rounding.
_SMOOTH = 1e-9
# Enough samples of a curve that one of the two pieces beside the nearest holds the nearest point.
_SAMPLES, _SAMPLES_PER_KNOT = 512, 8
# From so narrow a bracket, these steps of the false position reach rounding.
_ROOT_STEPS = 8


class Segment(Protocol):
    """A smooth piece of a profile, run through as t goes from 0 to 1. Hashable."""

    def __hash__(self) -> int: ...

    def points(self, t: Floats) -> Floats:
        """(..., 2) for `t` of shape (...)."""

    def tangents(self, t: Floats) -> Floats:
        """(..., 2): the derivative of `points` by t, which never vanishes."""


@dataclass(frozen=True)
class Line:
    """A straight segment."""

    start: Point
    end: Point

    def points(self, t: Floats) -> Floats:
        """(..., 2) for `t` of shape (...)."""
        return np.multiply.outer(1 - t, self.start) + np.multiply.outer(t, self.end)

    def tangents(self, t: Floats) -> Floats:
        """(..., 2): the derivative of `points` by t."""
        return np.multiply.outer(np.ones_like(t), np.subtract(self.end, self.start))


@dataclass(frozen=True)
class Arc:
    """Part of an ellipse: centre + (a cos θ, b sin θ) for semi_axes (a, b), with θ in radians."""

    centre: Point
    semi_axes: Point
    start_angle: float
    end_angle: float

    def points(self, t: Floats) -> Floats:
        """(..., 2) for `t` of shape (...)."""
        angle = self.start_angle + t * (self.end_angle - self.start_angle)
        return np.stack([np.cos(angle), np.sin(angle)], axis=-1) * self.semi_axes + self.centre

    def tangents(self, t: Floats) -> Floats:
        """(..., 2): the derivative of `points` by t."""
        span = self.end_angle - self.start_angle
        angle = self.start_angle + t * span
        return np.stack([-np.sin(angle), np.cos(angle)], axis=-1) * self.semi_axes * span


@dataclass(frozen=True)
class Spline:
    """Cubic pieces through `values`, at the parameters `knots` from 0 to 1, with these `slopes`."""

    knots: tuple[float, ...]
    values: tuple[Point, ...]
    slopes: tuple[Point, ...]

    def points(self, t: Floats) -> Floats:
        """(..., 2) for `t` of shape (...)."""
        points = self._cubics(t)
        # Rounding must not take the last point off the axis.
        return np.where(np.equal(t, 1)[..., None], self.values[-1], points)

    def tangents(self, t: Floats) -> Floats:
        """(..., 2): the derivative of `points` by t."""
        return self._cubics(t, 1)

    @cached_property
    def _cubics(self) -> CubicHermiteSpline:
        return CubicHermiteSpline(self.knots, self.values, self.slopes)


@dataclass(frozen=True)
class Profile:
    """Segments end to end, with the body on their left when ρ points right and z up.

    An open profile runs from its lower pole on the axis to its upper one. A closed one, as of a
    ring, stays off the axis. Two segments meet in a corner where their tangents differ.
    """

    segments: tuple[Segment, ...]
    is_closed: bool = False

    @cached_property
    def turns(self) -> Floats:
        """(segments + 1,) radians by which the surface bends at each joint, the two ends included.

        Positive at a convex corner, and 0 where it is smooth. A pole counts its mirror image too.
        """
        before, after = self._joints
        angles = np.arctan2(_cross(before, after), np.sum(before * after, axis=1))
        return np.where(abs(angles) < _SMOOTH, 0.0, angles)

    @property
    def ball(self) -> tuple[float, float] | None:
        """The height of the centre and the radius, if the body is a sphere."""
        arc = self.segments[0]
        if len(self.segments) > 1 or not isinstance(arc, Arc) or self.is_closed:
            return None
        is_round = arc.centre[0] == 0 and arc.semi_axes[0] == arc.semi_axes[1]
        whole = np.isclose(arc.end_angle - arc.start_angle, np.pi, rtol=_SMOOTH, atol=0)
        return (arc.centre[1], arc.semi_axes[0]) if is_round and whole else None

    def nearest(self, points: Floats) -> Floats:
        """(..., 2): the point of the curve that is nearest to each of `points` (..., 2)."""
        return self._feet(points.reshape(-1, 2))[2].reshape(points.shape)

    def nearest_parameters(self, points: Floats) -> tuple[Indices, Floats]:
        """The segment (...) and its parameter (...) nearest to each of `points` (..., 2)."""
        owners, t, _ = self._feet(points.reshape(-1, 2))
        return owners.reshape(points.shape[:-1]), t.reshape(points.shape[:-1])

    def distance(self, points: Floats) -> Floats:
        """(...) from each of `points` (..., 2) to the curve."""
        return np.linalg.norm(points - self.nearest(points), axis=-1)

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """(...) whether each of `points` (..., 2) lies in the body."""
        rows = points.reshape(-1, 2)
        owners, t, feet = self._feet(rows)
        # At a corner the side is told by the bisector.
        tangents = np.sum(self._joints, axis=0)[owners + (t == 1)]
        for index in np.unique(owners):
            within = (owners == index) & (t > 0) & (t < 1)
            tangents[within] = self.segments[index].tangents(t[within])
        return (_cross(tangents, rows - feet) > 0).reshape(points.shape[:-1])

    def reach(self, outward: float, upward: float) -> float:
        """The largest value of outward × ρ + upward × z on the curve."""
        return max(_reach(segment, np.array([outward, upward])) for segment in self.segments)

    @cached_property
    def _joints(self) -> tuple[Floats, Floats]:
        """The unit tangents before and after each joint."""
        ends = np.array([segment.tangents(np.array([0.0, 1.0])) for segment in self.segments])
        starts, stops = (ends / np.linalg.norm(ends, axis=2, keepdims=True)).transpose(1, 0, 2)
        first, last = stops[-1], starts[0]
        if not self.is_closed:
            first, last = starts[0] * [1, -1], stops[-1] * [1, -1]
        return np.vstack([first, stops]), np.vstack([starts, last])

    def _feet(self, points: Floats) -> tuple[Indices, Floats, Floats]:
        """The segment, the parameter and the place of the nearest point to each of (P, 2)."""
        least = np.full(len(points), np.inf)
        owners, at, feet = np.zeros(len(points), np.int64), np.zeros(len(points)), points * np.nan
        for index, segment in enumerate(self.segments):
            t = _nearest_parameters(segment, points)
            found = segment.points(t)
            squares = np.sum((points - found) ** 2, axis=1)
            nearer = squares < least
            least[nearer], owners[nearer] = squares[nearer], index
            at[nearer], feet[nearer] = t[nearer], found[nearer]
        return owners, at, feet


def stations(segment: Segment) -> Floats:
    """Parameters from 0 to 1, so close that the segment is nearly straight between two."""
    if isinstance(segment, Line):
        return np.array([0.0, 1.0])
    knots = segment.knots if isinstance(segment, Spline) else (0.0, 1.0)
    pieces = len(knots) - 1
    each = max(_SAMPLES // pieces, _SAMPLES_PER_KNOT)
    return np.interp(np.arange(pieces * each + 1) / each, np.arange(pieces + 1), knots)


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


@lru_cache(maxsize=1024)
def _sample_tree(segment: Segment) -> tuple[Floats, KDTree]:
    t = stations(segment)
    return t, KDTree(segment.points(t))


def _nearest_parameters(segment: Segment, points: Floats) -> Floats:
    if isinstance(segment, Line):
        along = np.subtract(segment.end, segment.start)
        return np.clip((points - segment.start) @ along / (along @ along), 0, 1)
    if isinstance(segment, Arc) and segment.semi_axes[0] == segment.semi_axes[1]:
        x, y = (points - segment.centre).T
        middle = (segment.start_angle + segment.end_angle) / 2
        turn = (np.arctan2(y, x) - middle + np.pi) % (2 * np.pi) - np.pi
        return np.clip(0.5 + turn / (segment.end_angle - segment.start_angle), 0, 1)

    def slope(t: Floats) -> Floats:
        return np.sum((segment.points(t) - points) * segment.tangents(t), axis=1)

    samples, tree = _sample_tree(segment)
    nearest = tree.query(points)[1]
    beside = np.clip(nearest + np.where(slope(samples[nearest]) > 0, -1, 1), 0, len(samples) - 1)
    return _root(slope, samples[nearest], samples[beside])


def _reach(segment: Segment, direction: Floats) -> float:
    t = stations(segment)
    if not isinstance(segment, Line):
        rising = segment.tangents(t) @ direction > 0
        peaks = np.flatnonzero(rising[:-1] & ~rising[1:])
        t = np.r_[t, _root(lambda at: segment.tangents(at) @ direction, t[peaks], t[peaks + 1])]
    return float(np.max(segment.points(t) @ direction))


def _root(function: Callable[[Floats], Floats], start: Floats, stop: Floats) -> Floats:
    """The zeros between `start` and `stop`; `start` where the sign does not change."""
    at_start, at_stop = function(start), function(stop)
    stop = np.where(at_start * at_stop < 0, stop, start)
    for _ in range(_ROOT_STEPS):
        change = at_stop - at_start
        share = np.divide(at_stop, change, out=np.zeros_like(change), where=change != 0)
        between = stop + np.clip(share, 0, 1) * (start - stop)
        value = function(between)
        crossed = value * at_stop < 0
        # Halving the end that stays keeps it from slowing the search (the Illinois rule).
        start, at_start = np.where(crossed, stop, start), np.where(crossed, at_stop, at_start / 2)
        stop, at_stop = between, value
    return stop
