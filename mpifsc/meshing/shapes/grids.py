"""Structured meshes of boxes and of surfaces of revolution, and their local refinement.

Unlike those of a general mesher, the triangles may be long along a wire or a sharp edge, where
the currents vary slowly. That saves most of the unknowns of such bodies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.surface import Surface

SizeField = Callable[[Floats], Floats]
Middle = Callable[[Floats, Floats], Floats]
Mesh = tuple[Floats, Indices]

_ROW_HEIGHT = np.sqrt(3) / 2
# The square whose halves have the area of a unit equilateral triangle.
_SQUARE_SIDE = np.sqrt(_ROW_HEIGHT)
# A strip lower than this share of its triangles' width would be obtuse if staggered.
_THIN_STRIP = 0.6
_ENDS = np.geomspace(1e-7, 1e-2, 60)
_STATIONS = np.unique(np.concatenate([np.linspace(0, 1, 201), _ENDS, 1 - _ENDS]))


@dataclass(frozen=True)
class Sizes:
    """Bounds on the triangles of one body. Lengths are in µm.

    longest: the edge length where nothing asks for less.
    angle: the turn of a curved surface along one edge, in radians.
    rim, growth: the size across a sharp edge is rim + growth × the distance from it.
    along_rim: the edge length along a sharp edge.
    stretch: how many times longer than wide a triangle on a smooth part may be.
    near: the size that nearby bodies ask for, as a function of position.
    """

    longest: float
    angle: float
    rim: float = np.inf
    growth: float = 0.0
    along_rim: float = np.inf
    stretch: float = np.inf
    near: SizeField | None = None

    def scaled(self, factor: float) -> "Sizes":
        lengths = (self.longest, self.angle, self.rim, self.growth, self.along_rim)
        longest, angle, rim, growth, along_rim = (factor * length for length in lengths)
        return Sizes(longest, angle, rim, growth, along_rim, self.stretch, self.near)


@dataclass(frozen=True)
class Stretch:
    """A line or an arc of a profile, in the complex plane ρ + iz, with the body on its left.

    An arc turns by `turn` radians about `centre`. Circles about the axis that are smaller than
    `girth` are divided as finely as one of that radius, since the surface is no more curved there.
    """

    start: complex
    end: complex
    sharp_start: bool = True
    sharp_end: bool = True
    girth: float = 0.0
    centre: complex = 0j
    turn: float = 0.0

    @property
    def bend_radius(self) -> float:
        return abs(self.start - self.centre) if self.turn else np.inf

    @property
    def length(self) -> float:
        return self.bend_radius * self.turn if self.turn else abs(self.end - self.start)

    def at(self, share: Floats) -> np.ndarray:
        if self.turn:
            return self.centre + (self.start - self.centre) * np.exp(1j * self.turn * share)
        return self.start + (self.end - self.start) * share

    def distance(self, points: np.ndarray) -> Floats:
        if self.turn:
            share = np.angle((points - self.centre) / (self.start - self.centre)) % (2 * np.pi)
            share = share / self.turn
        else:
            share = ((points - self.start) / (self.end - self.start)).real
        to_ends = np.minimum(abs(points - self.start), abs(points - self.end))
        return np.minimum(abs(points - self.at(np.clip(share, 0, 1))), to_ends)


def revolved_count(profile: list[Stretch], sizes: Sizes) -> float:
    """About how many triangles `revolve` would make, without making them."""
    count = 0.0
    for stretch in profile:
        along, around = _profile_sizes(stretch, sizes)
        ring = np.maximum(2 * np.pi * stretch.at(_STATIONS).real / around, 6)
        rows = _cumulative(stretch.length / along)[-1]
        count += 2 * _cumulative(ring * stretch.length / along)[-1] * max(1, 1 / rows)
    return count


def revolve(profile: list[Stretch], sizes: Sizes) -> Mesh:
    """Turn a profile about z. It is closed, or runs from the axis to the axis."""
    places, widths = [], []
    for stretch in profile:
        along, around = _profile_sizes(stretch, sizes)
        shares = _divide(stretch.length / along)
        places.append(stretch.at(shares[:-1]))
        widths.append(np.interp(shares[:-1], _STATIONS, around))
    closed = profile[0].start == profile[-1].end
    place = np.concatenate([*places, [profile[-1].end]])
    width = np.concatenate([*widths, widths[0][:1] if closed else widths[-1][-1:]])
    counts = np.maximum(np.ceil(2 * np.pi * place.real / width - 0.4), 6).astype(int)
    heights = abs(np.diff(place))
    thin = heights < _THIN_STRIP * np.minimum(width[1:], width[:-1])
    if not closed:
        thin[[0, -1]] = False
    counts, offsets = _align_thin_strips(counts, thin, closed)
    if not closed:
        counts[[0, -1]] = 1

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


def _profile_sizes(stretch: Stretch, sizes: Sizes) -> tuple[Floats, Floats]:
    """The spacing along the profile and around the axis, at each station."""
    place = stretch.at(_STATIONS)
    longest = np.full(len(place), sizes.longest)
    if sizes.near is not None:
        # Only what holds all the way round is built in; `bisect` does the rest.
        across = np.outer(place.real, np.exp(2j * np.pi * np.arange(4) / 4)).ravel()
        points = np.stack([across.real, across.imag, np.repeat(place.imag, 4)], axis=1)
        longest = np.minimum(longest, sizes.near(points).reshape(-1, 4).max(axis=1))
    around = np.minimum(longest, sizes.angle * np.maximum(place.real, stretch.girth))
    along = np.minimum(_ROW_HEIGHT * longest, _ROW_HEIGHT * sizes.angle * stretch.bend_radius)
    if stretch.girth >= max(stretch.start.real, stretch.end.real):
        along = np.minimum(along, _ROW_HEIGHT * around)
    around = np.minimum(around, sizes.stretch * along)
    along = np.minimum(along, sizes.stretch * around)
    for sharp, share in ((stretch.sharp_start, _STATIONS), (stretch.sharp_end, 1 - _STATIONS)):
        if sharp:
            from_rim = sizes.growth * stretch.length * share
            along = np.minimum(along, sizes.rim + from_rim)
            around = np.minimum(around, sizes.along_rim + from_rim)
    return along, around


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


def box_count(lengths: tuple[float, ...], sizes: Sizes) -> float:
    """About how many triangles `box_grid` would make, without making them."""
    x, y, z = (max(_cumulative(_box_density(length, sizes))[-1], 1) for length in lengths)
    return 4 * (x * y + y * z + z * x)


def box_grid(lengths: tuple[float, ...], sizes: Sizes) -> Mesh:
    """The six faces of a box centred on the origin."""
    ticks = [(_divide(_box_density(length, sizes)) - 0.5) * length for length in lengths]
    shape = tuple(len(tick) for tick in ticks)
    faces = []
    for normal in range(3):
        u, v = (normal + 1) % 3, (normal + 2) % 3
        i, j = np.mgrid[: shape[u] - 1, : shape[v] - 1].reshape(2, -1, 1)
        quads = np.empty((3, len(i), 4), dtype=np.int64)
        quads[u], quads[v] = i + np.array([0, 1, 1, 0]), j + np.array([0, 0, 1, 1])
        for level, direction in ((0, -1), (shape[normal] - 1, 1)):
            quads[normal] = level
            corners = np.asarray(np.ravel_multi_index(tuple(quads), shape))
            corners = np.where((i + j) % 2, np.roll(corners, 1, axis=1), corners)
            faces.append(corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)[:, ::direction])
    used, triangles = np.unique(np.concatenate(faces), return_inverse=True)
    places = zip(ticks, np.unravel_index(used, shape), strict=True)
    return np.stack([tick[index] for tick, index in places], axis=1), triangles.reshape(-1, 3)


def _box_density(length: float, sizes: Sizes) -> Floats:
    from_rim = sizes.growth * length * np.minimum(_STATIONS, 1 - _STATIONS)
    longest = _SQUARE_SIDE * min(sizes.longest, sizes.along_rim)
    return length / np.minimum(longest, sizes.rim + from_rim)


def _cumulative(density: Floats) -> Floats:
    steps = np.diff(_STATIONS) * (density[1:] + density[:-1]) / 2
    return np.concatenate([[0], np.cumsum(steps)])


def _divide(density: Floats) -> Floats:
    """Points from 0 to 1, spaced by about the inverse of `density`."""
    cumulative = _cumulative(density)
    cells = max(int(cumulative[-1] + 0.6180), 1)
    return np.interp(np.linspace(0, cumulative[-1], cells + 1), cumulative, _STATIONS)


def bisect(mesh: Mesh, size: SizeField, middle: Middle) -> Mesh:
    """Halve triangles across their longest edge, with no hanging nodes, until they meet `size`."""
    vertices, triangles = mesh
    while True:
        corners = vertices[triangles]
        lengths = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)
        # The bias settles ties between equal edges, which rounding would otherwise decide.
        longest = np.argmax(lengths * (1 + 1e-9 * np.arange(3)), axis=1)
        triangles = np.take_along_axis(triangles, (longest[:, None] + np.arange(3)) % 3, axis=1)
        at_vertices = size(vertices)[triangles]
        wanted = (at_vertices.mean(axis=1) + at_vertices.min(axis=1)) / 2
        # Halves of squares with diagonals from 1.1 to 1.55 have about the area of a unit triangle.
        large = lengths.max(axis=1) > 1.55 * np.minimum(wanted, size(corners.mean(axis=1)))
        if not large.any():
            return vertices, triangles
        vertices, triangles = _split(vertices, triangles, large, middle)


def _split(vertices: Floats, triangles: Indices, chosen: np.ndarray, middle: Middle) -> Mesh:
    """Split the chosen triangles, and others as needed. Edge 01 of each is its longest."""
    ends = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2), axis=2)
    keys, edges = np.unique(ends[..., 0] * len(vertices) + ends[..., 1], return_inverse=True)
    edges = edges.reshape(-1, 3)
    cut = np.zeros(len(keys), dtype=bool)
    while not cut[edges[chosen, 0]].all():
        cut[edges[chosen, 0]] = True
        chosen = np.asarray(cut[edges].any(axis=1))
    start, end = np.divmod(keys[cut], len(vertices))
    new = np.where(cut, len(vertices) + np.cumsum(cut) - 1, -1)[edges[chosen]]
    (a, b, c), (ab, bc, ca) = triangles[chosen].T, new.T
    pieces = [triangles[~chosen]]
    for first, second, between in ((b, c, bc), (c, a, ca)):
        whole = between < 0
        pieces.append(np.stack([ab, first, second], axis=1)[whole])
        pieces.append(np.stack([ab, first, between], axis=1)[~whole])
        pieces.append(np.stack([ab, between, second], axis=1)[~whole])
    added = middle(vertices[start], vertices[end])
    return np.concatenate([vertices, added]), np.concatenate(pieces)


def curved(mesh: Mesh, middle: Middle) -> Surface:
    """Put the mid-edge nodes on the true surface."""
    vertices, triangles = mesh
    following = np.roll(triangles, -1, axis=1)
    # Both triangles of an edge pass its ends in one order, so they get the very same node.
    start, end = np.minimum(triangles, following), np.maximum(triangles, following)
    return Surface(vertices, triangles, middle(vertices[start], vertices[end]))
