"""Distances between surfaces, and the moves that give wanted ones. Lengths are in µm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.geometry.lengths import describe_length
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.skins import Skin, SweptSkin, bounding_box, skin_of

# Exact surfaces touch if their gap is below this share of the smaller body.
CONTACT = 1e-9
# Axes agree if they differ by less than this, in radians and as a share of the bodies' size.
_ALIGNED = 1e-12
# The first look at a surface takes about so many samples, and from 3 to 33 along a face.
_SAMPLES, _SIDE = 4000, (3, 33)
# The nearest faces are then searched by a stencil that shrinks about its best point.
_FACES_SEARCHED = 8
_STENCIL = np.linspace(-1, 1, 7)
_FINEST_STEP = 1e-11
_MOST_ROUNDS = 60
_MOST_STRIDES = 2000


@dataclass(frozen=True, eq=False)
class Placed:
    """A named surface at its place in the scene."""

    name: str
    skin: Skin
    placement: Placement

    @cached_property
    def centre(self) -> Floats:
        """(3,): the middle of the box around it, in its own axes."""
        return self.placement.apply(_box(self.skin).mean(axis=0))

    @cached_property
    def radius(self) -> float:
        """That of a sphere about `centre` that holds it."""
        return float(np.linalg.norm(np.ptp(_box(self.skin), axis=0)) / 2)

    def surrounds(self, other: "Placed") -> bool:
        """Whether `other`, whose surface does not meet this one, lies inside."""
        point = other.skin.points(np.array([0]), *np.full((2, 1, 1), 0.5))[0]
        return bool(self.skin.contains(_into(other, self).apply(point))[0])


def gaps(scene: Scene, configurations: Sequence[int], first: int, second: int) -> Floats:
    """(len(configurations),) distances between the surfaces of two bodies.

    A target from len(scene.bodies) on is a layer, and stands for the top of the stack, z = 0.
    Bodies with a profile are measured by it, and others by their mesh.
    """
    bodies = [body for body in (first, second) if body < len(scene.bodies)]

    def gap(configuration: int) -> float:
        placements = scene.configurations[configuration].placements
        placed = [Placed("", skin_of(scene.bodies[b]), placements[b]) for b in bodies]
        return gap_between(*placed) if len(placed) == 2 else gap_to_stack(*placed)

    return np.array([gap(configuration) for configuration in configurations])


def gap_to_stack(body: Placed) -> float:
    """The height of the body's lowest point above z = 0; negative if it dips below."""
    return float(body.placement.translation[2] - body.skin.reach(-body.placement.rotation[2]))


def gap_between(first: Placed, second: Placed) -> float:
    """The least distance between two surfaces; 0, to rounding, if they meet."""
    for ball, other in ((first, second), (second, first)):
        if (radius := _ball_radius(ball)) is None:
            continue
        if (other_radius := _ball_radius(other)) is not None:
            apart = float(np.linalg.norm(ball.centre - other.centre))
            return max(apart - radius - other_radius, abs(radius - other_radius) - apart, 0.0)
        apart = float(other.skin.distance(other.placement.inverse().apply(ball.centre)))
        if apart >= radius:
            return apart - radius
    # Both ways round: the samples of a wide face say little about a fine tip close to it.
    return min(_search(first, second), _search(second, first))


def are_touching(first: Placed, second: Placed) -> bool:
    """Whether two surfaces touch or cross."""
    return gap_between(first, second) <= CONTACT * min(first.radius, second.radius)


def shifts_for_gaps(
    moved: Placed,
    others: Sequence[Placed],
    direction: ArrayLike,
    wanted: ArrayLike,
    stack: bool = False,
    length_unit: str = "um",
) -> Floats:
    """(G, 3) translations of `moved` along `direction` that give the gaps `wanted` (G,).

    The gap is the least to `others`, and to z = 0 if `stack`; it opens along `direction`. The body
    is drawn back until the gap is wide enough, and brought in until it first has each value.
    Raises InputError if it never does, or if one body lies in another.
    """
    axis = np.asarray(direction, dtype=float) / np.linalg.norm(direction)
    targets = np.atleast_1d(np.asarray(wanted, dtype=float))
    names = " or ".join([*(repr(other.name) for other in others), *["the layers"] * stack])
    height = gap_to_stack(moved)
    if stack and axis[2] <= _ALIGNED:
        raise InputError(f"the direction must point upwards, to open the gap to {names}")
    if not others:
        return np.outer((targets - height) / axis[2], axis)

    @cache
    def gap(shift: float) -> float:
        at = replace(moved, placement=moved.placement.then(Placement.translated(shift * axis)))
        to_stack = max(height + shift * axis[2], 0.0) if stack else np.inf
        return min(to_stack, *(gap_between(at, other) for other in others))

    # Beyond these shifts the body is clear of all the others, by more than any wanted gap.
    middles = np.array([(other.centre - moved.centre) @ axis for other in others])
    clear = np.array([other.radius for other in others]) + moved.radius + 2 * targets.max()
    first, last = (middles - clear).min(), (middles + clear).max()
    if stack:
        first = min(first, -height / axis[2])
        last = max(last, (2 * targets.max() - height) / axis[2])
    shift = last
    if _starts_clear(moved, others) and middles.min() < 0:
        shift = _drawn_back(gap, targets.max(), last)
    shifts = np.empty(len(targets))
    for index in np.argsort(-targets):
        found = _brought_in(gap, targets[index], shift, first)
        if found is None:
            raise InputError(
                f"moving along this direction, {moved.name!r} never comes within "
                f"{describe_length(targets[index], length_unit)} of {names}"
            )
        shift = shifts[index] = found
    return np.outer(shifts, axis)


def _starts_clear(moved: Placed, others: Sequence[Placed]) -> bool:
    """Whether the body meets none of the others; refused if it is nested with one."""
    apart = [other for other in others if not are_touching(moved, other)]
    for other in apart:
        for inner, outer in ((moved, other), (other, moved)):
            if outer.surrounds(inner):
                raise InputError(
                    f"body {inner.name!r} lies inside {outer.name!r}, so no direction opens their "
                    "gap; translate it to the outside, or sweep nested bodies with translate"
                )
    return len(apart) == len(others)


def _drawn_back(gap: Callable[[float], float], target: float, last: float) -> float:
    """A shift from 0 to `last` at which the gap is at least `target`."""
    shift = 0.0
    while gap(shift) < target and shift < last:
        shift = min(2 * shift + target, last)
    return shift


def _brought_in(
    gap: Callable[[float], float], target: float, shift: float, first: float
) -> float | None:
    """The first shift, from `shift` down to `first`, at which the gap falls to `target`."""
    if gap(shift) <= target:
        return shift
    for _ in range(_MOST_STRIDES):
        # A stride shorter than the gap cannot carry one surface through another.
        nearer = shift - (gap(shift) - target / 2)
        if gap(nearer) <= target:
            return float(brentq(lambda s: gap(s) - target, nearer, shift, xtol=1e-12 * target))
        if (shift := nearer) < first:
            break
    return None


@lru_cache(maxsize=16)
def _box(skin: Skin) -> Floats:
    return bounding_box(skin)


def _ball_radius(body: Placed) -> float | None:
    ball = body.skin.profile.ball if isinstance(body.skin, SweptSkin) else None
    return None if ball is None else ball[1]


def _into(body: Placed, frame: Placed) -> Placement:
    return body.placement.then(frame.placement.inverse())


def _are_coaxial(first: Placed, second: Placed) -> bool:
    if not (isinstance(first.skin, SweptSkin) and isinstance(second.skin, SweptSkin)):
        return False
    relative = _into(first, second)
    aside = np.r_[relative.rotation[:2, 2], relative.translation[:2] / second.radius]
    return bool(abs(aside).max() < _ALIGNED)


def _search(sampled: Placed, other: Placed) -> float:
    """The least distance to `other` over the faces of `sampled`."""
    skin, relative = sampled.skin, _into(sampled, other)
    coaxial = _are_coaxial(sampled, other)
    side = int(np.clip(np.sqrt(_SAMPLES / skin.face_count), *_SIDE))
    # Coaxial bodies are the same in every half plane through their axis.
    faces = np.arange(0, skin.face_count, 2 if coaxial else 1)
    along = np.linspace(0, 1, side**2 if coaxial else side)
    grid = _pairs(along, along[:1] if coaxial else along)
    points = relative.apply(skin.points(faces, *np.repeat(grid[:, None], len(faces), axis=1)))
    if coaxial and np.ptp(other.skin.contains(points).astype(int)):
        return 0.0
    distances = _least_distances(other, points)
    nearest = np.argsort(distances.min(axis=1), kind="stable")[:_FACES_SEARCHED]
    faces, rows = faces[nearest], np.arange(len(nearest))
    at, least = grid[:, distances[nearest].argmin(axis=1)], np.full(len(faces), np.inf)
    steps = np.full(len(faces), along[1])
    stencil = _pairs(_STENCIL, np.zeros(1) if coaxial else _STENCIL)
    for _ in range(_MOST_ROUNDS):
        trials = np.clip(at[..., None] + steps[:, None] * stencil[:, None], 0, 1)
        distances = other.skin.distance(relative.apply(skin.points(faces, *trials)))
        best = distances.argmin(axis=1)
        moves = abs(trials[:, rows, best] - at).max(axis=0)
        gains = distances[rows, best] < least * (1 - _FINEST_STEP)
        # A best point on the rim of the stencil has further to go.
        steps = np.where(gains & (moves > 0.9 * steps), steps, steps * 2 / (len(_STENCIL) - 1))
        at, least = trials[:, rows, best], distances[rows, best]
        if steps[least.argmin()] < _FINEST_STEP:
            break
    return float(least.min())


def _least_distances(body: Placed, points: Floats) -> Floats:
    """(F, Q) distances of points in its frame; lower bounds on faces that cannot be nearest."""
    low, high = _box(body.skin)
    bounds = np.linalg.norm(points - np.clip(points, low, high), axis=-1)
    nearest = bounds.min(axis=1)
    enough = body.skin.distance(points[nearest.argmin()]).min()
    bounds[nearest <= enough] = body.skin.distance(points[nearest <= enough])
    return bounds


def _pairs(first: Floats, second: Floats) -> Floats:
    return np.array(np.meshgrid(first, second)).reshape(2, -1)
