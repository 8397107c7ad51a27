"""Exact profiles from points (ρ, z): joined by lines or splines, with sharp or rounded corners."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from mpifsc.arrays import Floats, Indices
from mpifsc.errors import InputError
from mpifsc.geometry.box_tree import chunks
from mpifsc.geometry.lengths import describe_number
from mpifsc.geometry.profile import Arc, Line, Point, Profile, Segment, Spline, stations
from mpifsc.limits import MAX_PROFILE_POINTS

# Lengths below this share of the profile's size are rounding, as in r sin π.
_ROUNDING = 1e-12
# Parts of a profile touch if they come closer than this share of its size.
_TOUCHING = 1e-9
# Lines that meet at less than about 0.1° lie on each other.
_FOLDED = np.pi - 2e-3


def polygon(points: Sequence[Point], is_closed: bool = False, edge_radius: float = 0.0) -> Profile:
    """Lines through `points`, given in the order of a `Profile`, with corners of `edge_radius`.

    A fillet leaves the faces where they are. Raises InputError if they are too short for it.
    """
    ends = [*points, points[0]] if is_closed else list(points)
    lines = [Line(start, end) for start, end in pairwise(ends)]
    sharp = Profile(tuple(lines), is_closed)
    if not edge_radius:
        return sharp
    places = np.array(ends, dtype=float)
    lengths = np.linalg.norm(np.diff(places, axis=0), axis=1)
    along = np.diff(places, axis=0) / lengths[:, None]
    turns = sharp.turns.copy()
    if not is_closed:
        # An end off the axis is joined to something else, and is no corner.
        turns[[0, -1]] *= places[[0, -1], 0] == 0
    cuts = edge_radius * np.tan(abs(turns) / 2)
    check_edge_radius(np.max((cuts[:-1] + cuts[1:]) / lengths))
    segments: list[Segment] = []
    for side, line in enumerate(lines):
        start = places[side] + cuts[side] * along[side]
        end = places[side + 1] - cuts[side + 1] * along[side]
        turn = turns[side]
        if turn:
            on_axis = side == 0 and not is_closed
            segments.append(_fillet(start, along[side], edge_radius, -turn / (1 + on_axis), -1))
        if lengths[side] - cuts[side] - cuts[side + 1] > _TOUCHING * lengths[side]:
            segments.append(Line(_point(start), _point(end)))
        if line is lines[-1] and not is_closed and turns[-1]:
            segments.append(_fillet(end, along[side], edge_radius, turns[-1] / 2, 1))
    return Profile(tuple(segments), is_closed)


def check_edge_radius(excess: float) -> None:
    """Raise InputError if the fillets need `excess` times the length of a face, and that is > 1."""
    if excess > 1 + _TOUCHING:
        raise InputError(
            f"edge_radius is {describe_number(excess)} times the largest that fits its faces"
        )


def through_points(
    points: Sequence[Point], smooth: bool, corners: Sequence[int], edge_radius: float
) -> Profile:
    """The profile that a user's points describe, in either order; see `Revolved`.

    Raises InputError, with the numbers of the points, if it bounds no solid.
    """
    places = _checked_places(points)
    if strays := [corner + 1 for corner in corners if not 0 <= corner < len(places)]:
        raise InputError(f"the profile has {len(places)} points, so {strays[0]} is no corner")
    if smooth and edge_radius:
        raise InputError("edge_radius rounds the corners between lines; this profile is smooth")
    order, is_closed = _order(places)
    is_corner = np.array([(places[list(corners)] == p).all(axis=1).any() for p in places[order]])
    numbers = np.append(order, order[:1] if is_closed else order[:0]) + 1
    ordered = [_point(place) for place in places[order]]
    profile = polygon(ordered, is_closed)
    _check_simple(profile, places[numbers - 1], numbers, "")
    if smooth:
        profile = _splines(places[order], is_corner, is_closed)
        cure = "; the smooth curve overshoots: add points there, or mark a corner"
        _check_simple(profile, places[numbers - 1], numbers, cure)
    elif edge_radius:
        profile = polygon(ordered, is_closed, edge_radius)
        _check_simple(profile, places[numbers - 1], numbers, "; lower edge_radius")
    return profile


def _point(place: Floats) -> Point:
    return float(place[0]), float(place[1])


def _fillet(joint: Floats, along: Floats, radius: float, sweep: float, side: int) -> Arc:
    """The arc that meets a line at `joint`: after it for `side` 1, and before it for −1."""
    inward = np.sign(side * sweep) * np.array([-along[1], along[0]])
    angle = float(np.arctan2(-inward[1], -inward[0]))
    start, end = (angle, angle + float(sweep))[::side]
    return Arc(_point(joint + radius * inward), (radius, radius), start, end)


def _checked_places(points: Sequence[Point]) -> Floats:
    if not 3 <= len(points) <= MAX_PROFILE_POINTS:
        raise InputError(f"a profile takes 3 to {MAX_PROFILE_POINTS:,} points, not {len(points):,}")
    places = np.array(points, dtype=float)
    for index in np.flatnonzero(~np.isfinite(places).all(axis=1)):
        raise InputError(f"point {index + 1} of the profile is not finite")
    rounding = _ROUNDING * np.ptp(places, axis=0).max()
    places[abs(places[:, 0]) <= rounding, 0] = 0
    for index in np.flatnonzero(places[:, 0] < 0):
        raise InputError(f"the profile crosses the axis at point {index + 1}, where ρ is negative")
    if abs(places[-1] - places[0]).max() <= rounding:
        places[-1] = places[0]
    return places


def _order(places: Floats) -> tuple[Indices, bool]:
    """The points without repeats, in the order of a `Profile`, and whether it is closed."""
    steps = np.linalg.norm(places - np.roll(places, -1, axis=0), axis=1)
    order = np.flatnonzero(steps > _ROUNDING * steps.max())
    if len(order) < 3:
        raise InputError("the profile encloses nothing: it has fewer than 3 different points")
    x, y = (places[order] - places[order[0]]).T
    if x @ np.roll(y, -1) < y @ np.roll(x, -1):
        order = order[::-1]
    on_axis = places[order, 0] == 0
    if not on_axis.any():
        return order, True
    if on_axis.all():
        raise InputError("the profile encloses nothing: all its points are on the axis")
    # An outline may be closed along the axis, and begin anywhere.
    leaving = np.flatnonzero(on_axis & ~np.roll(on_axis, -1))
    alone = order[on_axis & ~np.roll(on_axis, -1) & ~np.roll(on_axis, 1)]
    if len(alone) or len(leaving) > 1:
        index = alone.min() if len(alone) else np.sort(order[leaving])[len(leaving) // 2]
        raise InputError(
            f"the profile touches the axis at point {index + 1}; it must begin and end on the "
            "axis, or keep off it like a ring"
        )
    return np.roll(order, -leaving[0])[: np.sum(~on_axis) + 2], False


def _splines(places: Floats, is_corner: np.ndarray, is_closed: bool) -> Profile:
    """Cubic splines by chord length from corner to corner. Smooth poles are level."""
    if is_closed:
        rolled = np.arange(len(places) + 1) + is_corner.argmax()
        places, is_corner = places[rolled % len(places)], is_corner[rolled % len(places)]
    breaks = np.unique([0, *np.flatnonzero(is_corner), len(places) - 1])
    segments: list[Segment] = []
    for start, stop in pairwise(breaks):
        run = places[start : stop + 1]
        if len(run) == 2 and is_corner[start] and is_corner[stop]:
            segments.append(Line(_point(run[0]), _point(run[1])))
            continue
        knots = np.r_[0, np.cumsum(np.linalg.norm(np.diff(run, axis=0), axis=1))]
        knots /= knots[-1]
        if is_closed and not is_corner.any():
            slopes = CubicSpline(knots, run, bc_type="periodic")(knots, 1)
        else:
            # Across the axis ρ is odd and z is even.
            ends = [
                ["not-a-knot" if is_corner[end] else (order, 0.0) for end in (start, stop)]
                for order in (2, 1)
            ]
            curves = [CubicSpline(knots, run[:, i], bc_type=ends[i]) for i in range(2)]
            slopes = np.stack([curve(knots, 1) for curve in curves], axis=1)
        values = tuple(map(_point, run))
        segments.append(Spline(tuple(knots.tolist()), values, tuple(map(_point, slopes))))
    return Profile(tuple(segments), is_closed)


def _check_simple(profile: Profile, given: Floats, numbers: Indices, cure: str) -> None:
    """Refuse a curve that meets itself or the axis, naming the nearest of the `given` sides."""
    pieces = [segment.points(stations(segment)) for segment in profile.segments]
    curve = np.vstack([*(piece[:-1] for piece in pieces), pieces[-1][-1]]) @ [1, 1j]
    ends = given @ [1, 1j]
    touching = _TOUCHING * np.ptp(given, axis=0).max()

    def between(start: complex, end: complex) -> str:
        side = np.argmin(_to_sides(np.array((start + end) / 2), ends[:-1], ends[1:]))
        return "between points {} and {}".format(*sorted(numbers[side : side + 2]))

    for index in np.flatnonzero(curve.real[1:-1] <= 0):
        where = between(curve[index], curve[index + 1])
        raise InputError(f"the profile crosses the axis {where}{cure}")
    sides = np.diff(np.r_[curve, curve[1:2]] if profile.is_closed else curve)
    for index in np.flatnonzero(abs(np.angle(sides[1:] / sides[:-1])) > _FOLDED):
        number = numbers[np.argmin(abs(ends - curve[index + 1]))]
        raise InputError(f"the profile turns back on itself at point {number}{cure}")
    if (pair := _meeting_sides(curve, profile.is_closed, touching)) is not None:
        places = sorted({between(curve[side], curve[side + 1]) for side in pair})
        raise InputError(f"the profile crosses itself {', and '.join(places)}{cure}")


def _meeting_sides(curve: np.ndarray, is_closed: bool, touching: float) -> tuple[int, int] | None:
    """Two sides of a polygon of complex points that are no neighbours, and cross or touch."""
    starts, stops = curve[:-1], curve[1:]
    middles, halves = (starts + stops) / 2, abs(stops - starts) / 2
    tree = KDTree(np.c_[middles.real, middles.imag])
    # Of two sides that meet, the longer finds the other.
    found = tree.query_ball_point(tree.data, 2 * halves + touching)
    first = np.repeat(np.arange(len(starts)), [len(near) for near in found])
    second = np.concatenate(found)
    apart = abs(first - second)
    distant = (apart > 1) & ~(is_closed & (apart == len(starts) - 1))
    first, second = first[distant], second[distant]
    for part in chunks(len(first)):
        a, b, c, d = (
            starts[first[part]],
            stops[first[part]],
            starts[second[part]],
            stops[second[part]],
        )
        near = np.min([_to_sides(*p) for p in ((a, c, d), (b, c, d), (c, a, b), (d, a, b))], axis=0)
        crossing = _straddles(a, b, c, d, touching) & _straddles(c, d, a, b, touching)
        for index in np.flatnonzero(crossing | (near <= touching)):
            return int(first[part][index]), int(second[part][index])
    return None


def _straddles(
    a: np.ndarray, b: np.ndarray, start: np.ndarray, end: np.ndarray, margin: float
) -> np.ndarray:
    """Whether a and b lie on opposite sides of the line from `start` to `end`."""
    heights = ((np.array([a, b]) - start) / (end - start)).imag * abs(end - start)
    return (heights.min(axis=0) < -margin) & (heights.max(axis=0) > margin)


def _to_sides(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Floats:
    share = np.clip(((points - starts) / (ends - starts)).real, 0, 1)
    return abs(points - starts - share * (ends - starts))
