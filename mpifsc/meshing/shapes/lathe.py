"""Structured meshes of surfaces of revolution: rings of vertices, stitched into strips."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.profile import Arc, Profile, Segment
from mpifsc.meshing.shapes.grids import ROW_HEIGHT, STATIONS, Mesh, Sizes, cumulative, divide

# A strip lower than this share of its triangles' width would be obtuse if staggered.
_THIN_STRIP = 0.6
_FEWEST_ON_RING = 6
# Where a profile turns by less than this, the fields are hardly singular.
SHARP_TURN = np.radians(25)


@dataclass(frozen=True, eq=False)
class Zone:
    """The band that one segment of a profile sweeps out.

    sharp: whether it begins, and whether it ends, in a sharp edge.
    girth: circles about the axis that are smaller are divided as finely as one of this radius,
        since the surface is no more curved there.
    is_tube: whether its bend is the size of the body there, as on a torus, and no rounded edge.
    """

    segment: Segment
    sharp: tuple[bool, bool] = (False, False)
    girth: float = 0.0
    is_tube: bool = False

    @cached_property
    def places(self) -> Floats:
        """(S, 2): ρ and z at the stations."""
        return self.segment.points(STATIONS)

    @property
    def is_circular(self) -> bool:
        """Whether the segment is part of a circle."""
        return isinstance(self.segment, Arc) and len(set(self.segment.semi_axes)) == 1

    @property
    def chord(self) -> float:
        """The distance between the ends of the segment."""
        return float(np.linalg.norm(self.places[-1] - self.places[0]))

    @cached_property
    def speeds(self) -> Floats:
        """(S,) length of the profile per unit of its parameter, at the stations."""
        return np.linalg.norm(self.segment.tangents(STATIONS), axis=1)

    @cached_property
    def bend_radii(self) -> Floats:
        """(S,) radius of curvature of the profile at the stations; infinite on a line."""
        if isinstance(self.segment, Arc) and self.is_circular:
            return np.full(len(STATIONS), self.segment.semi_axes[0])
        angles = np.unwrap(np.angle(self.segment.tangents(STATIONS) @ [1, 1j]))
        with np.errstate(divide="ignore"):
            return self.speeds / abs(np.gradient(angles, STATIONS))


def zones_of(profile: Profile) -> list[Zone]:
    """The zones of a profile, with its sharp edges and the girth at its poles."""
    sharp = (abs(profile.turns) > SHARP_TURN).tolist()
    zones = [Zone(part, (sharp[i], sharp[i + 1])) for i, part in enumerate(profile.segments)]
    if not profile.is_closed:
        for end in (0, -1):
            zone = zones[end]
            girth = 0.0 if sharp[end] else min(zone.bend_radii[end], zone.places[:, 0].max())
            girth = min(girth, zone.girth) if len(zones) == 1 and end else girth
            zones[end] = replace(zone, girth=girth)
    return zones


def revolved_count(zones: list[Zone], sizes: Sizes) -> float:
    """About how many triangles `revolve` would make, without making them."""
    count = 0.0
    for zone, (along, around) in zip(zones, _spacings(zones, sizes), strict=True):
        ring = np.maximum(2 * np.pi * zone.places[:, 0] / around, _FEWEST_ON_RING)
        rows = cumulative(zone.speeds / along)[-1]
        count += 2 * cumulative(ring * zone.speeds / along)[-1] * max(1, 1 / rows)
    return count


def revolve(zones: list[Zone], sizes: Sizes) -> Mesh:
    """Turn the zones of a profile about z. It is closed, or runs from the axis to the axis."""
    closed = _is_closed(zones)
    places, widths = [], []
    for zone, (along, around) in zip(zones, _spacings(zones, sizes), strict=True):
        # A single strip from pole to pole would hold nothing.
        shares = divide(zone.speeds / along, 3 if len(zones) == 1 else 1)[:-1]
        places.append(zone.segment.points(shares) @ [1, 1j])
        widths.append(np.interp(shares, STATIONS, around))
    place = np.concatenate([*places, zones[-1].places[-1:] @ [1, 1j]])
    width = np.concatenate([*widths, widths[0][:1] if closed else widths[-1][-1:]])
    counts = np.ceil(2 * np.pi * place.real / width - 0.4)
    counts = np.maximum(counts, _FEWEST_ON_RING).astype(int)
    heights = abs(np.diff(place))
    thin = heights < _THIN_STRIP * np.minimum(width[1:], width[:-1])
    if not closed:
        thin[[0, -1]] = False
    if sizes.growth:
        # The many points that one ring needs are not handed on across a strip that is tall for it.
        spacing = 2 * np.pi * place.real / _align_thin_strips(counts, thin, closed)[0]
        tall = heights > _THIN_STRIP * np.maximum(spacing[1:], spacing[:-1])
        thin &= ~tall | (2 * heights < _THIN_STRIP * np.maximum(width[1:], width[:-1]))
    counts, offsets = _align_thin_strips(counts, thin, closed)
    if not closed:
        counts[[0, -1]] = 1
        place.real[[0, -1]] = 0

    rings = list(zip(place, counts, offsets, strict=True))[: -1 if closed else None]
    vertices, loops, first = [], [], 0
    for point, count, offset in rings:
        turns = (np.arange(count) + offset) / count
        across = point.real * np.exp(2j * np.pi * turns)
        vertices.append(np.stack([across.real, across.imag, np.full(count, point.imag)], axis=1))
        loops.append((first + np.arange(count), turns))
        first += count
    strips = pairwise([*loops, loops[0]] if closed else loops)
    triangles = [_stitch(*lower, *upper, row % 2) for row, (lower, upper) in enumerate(strips)]
    return np.concatenate(vertices), np.concatenate(triangles)


def _is_closed(zones: list[Zone]) -> bool:
    first, last = zones[0].places[0], zones[-1].places[-1]
    return bool(np.linalg.norm(first - last) < first[0])


def _spacings(zones: list[Zone], sizes: Sizes) -> list[tuple[Floats, Floats]]:
    """The spacing along the profile and around the axis, at each station of each zone."""
    along, around = np.array([_smooth_spacing(zone, sizes) for zone in zones]).transpose(1, 0, 2)
    lengths = np.array([cumulative(zone.speeds) for zone in zones])
    path = lengths + (np.cumsum(lengths[:, -1]) - lengths[:, -1])[:, None]
    bends = np.array([np.where(zone.is_tube, np.inf, zone.bend_radii) for zone in zones])
    across = ROW_HEIGHT * sizes.angle * bends
    for row, zone in zip(across, zones, strict=True):
        if zone.is_circular and len(zones) > 1:
            row *= sizes.fillet_angle(zone.bend_radii[0]) / sizes.angle
    if sizes.growth:
        sharp = np.zeros(along.shape, dtype=bool)
        sharp[:, [0, -1]] = [zone.sharp for zone in zones]
        # A fillet narrower than the strip beside a sharp edge needs no more than that edge.
        sharp |= across < sizes.rim
        period = path[-1, -1] if _is_closed(zones) else np.inf
        from_edge = _spread(np.where(sharp, 0.0, np.inf), path, period)
        from_bend = _spread(np.where(sharp, sizes.rim, across) / sizes.growth, path, period)
        along = np.minimum(along, sizes.growth * from_bend)
        around = np.minimum(around, sizes.along_rim + sizes.growth * from_edge)
    return list(zip(np.minimum(along, across), around, strict=True))


def _spread(values: Floats, path: Floats, period: float) -> Floats:
    """At each station, the least over all stations of their value plus the way to them."""
    laps = np.array([-period, 0, period]) if np.isfinite(period) else np.zeros(1)
    way, start = np.add.outer(laps, path).ravel(), np.tile(values.ravel(), len(laps))
    forward = np.minimum.accumulate(start - way) + way
    backward = np.minimum.accumulate((start + way)[::-1])[::-1] - way
    return np.minimum(forward, backward).reshape(-1, *path.shape)[len(laps) // 2]


def _smooth_spacing(zone: Zone, sizes: Sizes) -> tuple[Floats, Floats]:
    """The spacing along the profile and around the axis, leaving edges aside."""
    radii, heights = zone.places.T
    longest = np.full(len(radii), sizes.longest)
    if sizes.near is not None:
        # Only what holds all the way round is built in; `bisect` does the rest.
        across = np.outer(radii, np.exp(2j * np.pi * np.arange(4) / 4)).ravel()
        points = np.stack([across.real, across.imag, np.repeat(heights, 4)], axis=1)
        longest = np.minimum(longest, sizes.near(points).reshape(-1, 4).max(axis=1))
    # Towards the point of a cone the rings stop shrinking at the size of an edge's strip.
    girth = zone.girth or min(radii.max() / 100, sizes.rim) * (radii.min() <= 1e-9 * radii.max())
    around = np.minimum(longest, sizes.angle * np.maximum(radii, girth))
    along = ROW_HEIGHT * longest
    if zone.is_tube:
        along = np.minimum(along, ROW_HEIGHT * sizes.angle * zone.bend_radii)
    if zone.girth >= (1 - 1e-12) * radii.max():
        along = np.minimum(along, ROW_HEIGHT * around)
    around = np.minimum(around, sizes.stretch * along)
    return np.minimum(along, sizes.stretch * around), around


def _align_thin_strips(counts: Indices, thin: np.ndarray, closed: bool) -> tuple[Indices, Floats]:
    """Give rings joined by thin strips the same points; stagger the others by half a step."""
    group = np.concatenate([[0], np.cumsum(~thin)])
    if closed:
        group[group == group[-1]] = 0
    largest = np.zeros(group.max() + 1, dtype=np.int64)
    np.maximum.at(largest, group, counts)
    return largest[group], group % 2 / 2


def _stitch(
    lower: Indices, lower_turns: Floats, upper: Indices, upper_turns: Floats, lean: int
) -> Indices:
    """The strip between two rings: each edge of one is joined to a point of the other."""
    if len(lower) == 1:
        return np.stack([np.full_like(upper, lower[0]), np.roll(upper, -1), upper], axis=1)
    if len(upper) == 1:
        return np.stack([lower, np.roll(lower, -1), np.full_like(lower, upper[0])], axis=1)
    # Ties lean one way in even strips and the other in odd ones, so the mesh has no twist.
    lower_middles = lower_turns + 0.5 / len(lower) + (1e-9 if lean else -1e-9)
    upper_middles = upper_turns + 0.5 / len(upper)
    above = upper[np.searchsorted(upper_middles, lower_middles) % len(upper)]
    below = lower[np.searchsorted(lower_middles, upper_middles) % len(lower)]
    rising = np.stack([lower, np.roll(lower, -1), above], axis=1)
    return np.concatenate([rising, np.stack([below, np.roll(upper, -1), upper], axis=1)])
