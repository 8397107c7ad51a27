"""A profile sampled finely enough to follow its bends, and its distances from its neighbours."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mpifsc.arrays import Complexes, Floats
from mpifsc.geometry.profile import Profile, Segment, Spline
from mpifsc.revolution.axis import CommonAxis

_FIRST_INTERVALS = 16
# Between two samples: the radians that a profile bends, and their spacing over any distance.
_MOST_BEND, _MOST_SPACING = 0.1, 0.5
# Faces that are parallel over more than this many gaps are sampled no finer.
_MOST_SAMPLES = 4096
_MOST_HALVINGS = 40
# Two faces are a wall if the cosine between them is under minus this, and a face is a wire's if
# that to the axis is over it. Either must run straight for this many times its thickness.
_PARALLEL, _SLENDER = 0.7, 4
_MOST_CHORDS = 256


class Outline:
    """Samples of `profile`, segment after segment, so that each joint comes twice.

    distances_from: takes points (P, 2) to their distances (neighbours, P).

    parts: for each segment, its slice of the S samples.
    parameters, lengths, bend_radii: (S,) t, the length of profile so far, the radius of curvature.
    points: (S, 2) ρ and z.
    distances: (neighbours, S).
    """

    def __init__(self, profile: Profile, distances_from: Callable[[Floats], Floats]) -> None:
        self.profile = profile
        parameters, distances = zip(
            *(_sampled(segment, distances_from) for segment in profile.segments), strict=True
        )
        self.parameters, self.distances = np.concatenate(parameters), np.hstack(distances)
        stops = np.cumsum([len(t) for t in parameters])
        self.parts = [slice(stop - len(t), stop) for stop, t in zip(stops, parameters, strict=True)]
        pairs = list(zip(profile.segments, parameters, strict=True))
        self.points = np.vstack([segment.points(t) for segment, t in pairs])
        steps = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        self.lengths = np.append(0, np.cumsum(steps))
        curvatures = []
        for (segment, t), part in zip(pairs, self.parts, strict=True):
            between = _bends(segment, t) / steps[part.start : part.stop - 1]
            curvatures.append(np.maximum(np.append(between, 0), np.append(0, between)))
        # No profile is straighter than a circle of its own length needs to know.
        self.bend_radii = 1 / np.maximum(np.concatenate(curvatures), 1 / self.lengths[-1])

    @cached_property
    def spots(self) -> Floats:
        """(S,) the length of profile over which some distance grows about fourfold, or infinity.

        Fields gather on that scale where surfaces come near. An even coating sets no such limit.
        """
        along, rho = self.lengths, self.points[:, 0]
        spots = np.full(len(along), np.inf)
        # A waist or a hole comes near to its own other side.
        is_waist = (rho <= np.roll(rho, 1)) & (rho < np.roll(rho, -1))
        is_waist[[0, -1]] = self.profile.is_closed
        spots[is_waist] = np.sqrt(12 * rho * self.bend_radii)[is_waist]
        for distances in self.distances:
            if 0 < 4 * distances.min() < distances.max():
                octaves = np.log2(distances / distances.min()).astype(int)
                for octave in range(octaves.max() - 1):
                    is_far = octaves >= octave + 2
                    behind = np.maximum.accumulate(np.where(is_far, along, -np.inf))
                    ahead = np.minimum.accumulate(np.where(is_far, along, np.inf)[::-1])[::-1]
                    width = np.minimum(along - behind, ahead - along)
                    spots = np.where(octaves == octave, np.minimum(spots, width), spots)
        return spots

    @cached_property
    def walls(self) -> Floats:
        """(S,) the thickness where the body is a thin plate or tube, or has a slit; or infinity."""
        points, step = self.points @ [1, 1j], 1 + len(self.points) // _MOST_CHORDS
        corners = [np.append(points[part][:-1:step], points[part][-1]) for part in self.parts]
        starts = np.concatenate([each[:-1] for each in corners])
        chords = np.concatenate([np.diff(each) for each in corners])
        # In units of each chord, which then runs from 0 to 1.
        offsets = (points[:, None] - starts) / chords
        distances = np.abs((offsets - np.clip(offsets.real, 0, 1)) * chords)
        faces = (self._headings[:, None] * np.abs(chords) / chords).real < -_PARALLEL
        return self._if_slender(np.where(faces, distances, np.inf).min(axis=1))

    @cached_property
    def wires(self) -> Floats:
        """(S,) the radius where the body is a thin rod or has a narrow bore, or infinity."""
        runs_along = np.abs(self._headings.imag) > _PARALLEL
        return self._if_slender(np.where(runs_along, self.points[:, 0], np.inf))

    @cached_property
    def _headings(self) -> Complexes:
        """(S,) unit tangents, as ρ + iz."""
        pairs = zip(self.profile.segments, self.parts, strict=True)
        tangents = np.vstack([s.tangents(self.parameters[part]) for s, part in pairs]) @ [1, 1j]
        return np.asarray(tangents / np.abs(tangents))

    def _if_slender(self, widths: Floats) -> Floats:
        # A width of 0 is that of an apex, which is graded as an edge.
        is_slender = (widths > 1e-9 * self.lengths[-1]) & (_SLENDER * widths < self.bend_radii)
        return np.where(is_slender, widths, np.inf)


def outlines(
    profiles: Sequence[Profile], axes: Sequence[CommonAxis], has_layers: bool
) -> list[Outline]:
    """One for each body. Its neighbours are all bodies, itself at distance 0, and then any stack.

    Each distance is the least over the configurations, which `axes` describe.
    """
    heights, senses = np.array([a.heights for a in axes]), np.array([a.senses for a in axes])

    def outline(body: int) -> Outline:
        # In a neighbour's frame, z is sense × z + offset.
        motions = [
            np.unique(np.c_[senses[:, body], heights[:, body] - height] * sense[:, None], axis=0)
            for height, sense in zip(heights.T, senses.T, strict=True)
        ]

        def distances_from(points: Floats) -> Floats:
            found = np.zeros((len(profiles) + has_layers, len(points)))
            for other, (profile, motion) in enumerate(zip(profiles, motions, strict=True)):
                if other != body:
                    z = motion[:, :1] * points[:, 1] + motion[:, 1:]
                    moved = np.stack(np.broadcast_arrays(points[:, 0], z), axis=-1)
                    found[other] = profile.distance(moved).min(axis=0)
            if has_layers:
                found[-1] = (senses[:, [body]] * points[:, 1] + heights[:, [body]]).min(axis=0)
            return found

        return Outline(profiles[body], distances_from)

    return [outline(body) for body in range(len(profiles))]


def _sampled(segment: Segment, distances_from: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    t = np.linspace(0, 1, _FIRST_INTERVALS + 1)
    if isinstance(segment, Spline):
        pieces = len(segment.knots) - 1
        each = max(2, _FIRST_INTERVALS // pieces)
        t = np.interp(np.arange(each * pieces + 1) / each, np.arange(pieces + 1), segment.knots)
    distances = distances_from(segment.points(t))
    for _ in range(_MOST_HALVINGS):
        steps = np.linalg.norm(np.diff(segment.points(t), axis=0), axis=1)
        nearest = np.where(distances > 0, distances, np.inf).min(axis=0)
        is_coarse = steps > _MOST_SPACING * np.minimum(nearest[:-1], nearest[1:])
        coarse = np.flatnonzero(is_coarse | (_bends(segment, t) > _MOST_BEND))
        if not len(coarse) or len(t) > _MOST_SAMPLES:
            break
        middles = (t[coarse] + t[coarse + 1]) / 2
        t = np.insert(t, coarse + 1, middles)
        distances = np.insert(distances, coarse + 1, distances_from(segment.points(middles)), 1)
    return t, distances


def _bends(segment: Segment, t: Floats) -> Floats:
    headings = segment.tangents(t) @ [1, 1j]
    return np.abs(np.angle(headings[1:] / headings[:-1]))
