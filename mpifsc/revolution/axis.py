"""The axis that the bodies of a configuration share, and where each stands on it."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.geometry.profile import Profile
from mpifsc.geometry.scene import Scene

# In radians, and in a body's size. By symmetry Φ changes only by the square of a misalignment.
_MISALIGNMENT = 1e-7
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class CommonAxis:
    """A point at z on the profile of body b lies at heights[b] + senses[b]·z along `direction`.

    direction: (3,) a unit vector, which is +z with layers.
    heights: (bodies,) in µm.
    senses: (bodies,) 1, or -1 for a body that is upside down.
    """

    direction: Floats
    heights: Floats
    senses: tuple[int, ...]


def profiles_of(scene: Scene) -> list[Profile]:
    """Of all bodies. Raises InputError for one that has none."""
    for body in scene.bodies:
        if body.profile is None:
            raise InputError(f"body {body.name!r} is not a built-in shape of revolution")
    return [cast(Profile, body.profile) for body in scene.bodies]


def common_axis(scene: Scene, configuration: int) -> CommonAxis:
    """Raises InputError, naming the body, unless there is one. A sphere turns about any axis."""
    profiles, placements = profiles_of(scene), scene.configurations[configuration].placements
    balls = [profile.ball for profile in profiles]
    offsets = np.array([ball[0] if ball else 0.0 for ball in balls])
    centres = np.array([p.apply(z * _UP) for p, z in zip(placements, offsets, strict=True)])
    own = {b: placements[b].rotation[:, 2] for b, ball in enumerate(balls) if not ball}
    sizes = [ball[1] if ball else p.reach(1, 0) for p, ball in zip(profiles, balls, strict=True)]
    leader = next(iter(own), 0)
    spans = centres - centres[leader]
    if scene.layers or own:
        direction = _UP if scene.layers else own[leader]
    else:
        longest = spans[np.argmax(np.linalg.norm(spans, axis=1))]
        length = np.linalg.norm(longest)
        direction = longest / length if length > _MISALIGNMENT * min(sizes) else _UP
    misses = np.linalg.norm(spans - np.outer(spans @ direction, direction), axis=1)
    where = ""
    if len(scene.configurations) > 1:
        where = f" in configuration {scene.configurations[configuration].name!r}"
    other = f"the axis of body {scene.bodies[leader].name!r}"
    for b, body in enumerate(scene.bodies):
        if b in own and np.linalg.norm(own[b] - (own[b] @ direction) * direction) > _MISALIGNMENT:
            upright = "the normal of the layers" if scene.layers else other
            raise InputError(f"body {body.name!r} is tilted against {upright}{where}")
        if misses[b] > _MISALIGNMENT * sizes[b]:
            line = other if scene.layers or own else "the line through the other spheres"
            raise InputError(f"body {body.name!r} lies off {line}{where}")
    senses = tuple(-1 if b in own and own[b] @ direction < 0 else 1 for b in range(len(balls)))
    return CommonAxis(direction, centres @ direction - offsets, senses)
