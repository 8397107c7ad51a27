"""The surface of a solid as something to measure: a profile, a box or a mesh. Lengths are in µm."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry import patches as patch
from mpifsc.geometry import proximity
from mpifsc.geometry.profile import Profile
from mpifsc.geometry.scene import Body
from mpifsc.geometry.surface import Surface


class Skin(Protocol):
    """A closed surface in its own frame, made of faces that are images of the unit square."""

    def __hash__(self) -> int: ...

    @property
    def face_count(self) -> int:
        """How many faces there are."""

    def points(self, faces: Indices, u: Floats, v: Floats) -> Floats:
        """(F, Q, 3) places on `faces` (F,), at the coordinates `u` and `v` (F, Q)."""

    def distance(self, points: Floats) -> Floats:
        """(...) from each of `points` (..., 3) to the surface."""

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """(...) whether each of `points` (..., 3) lies inside."""

    def reach(self, direction: Floats) -> float:
        """How far the surface extends along the unit vector `direction`."""


@dataclass(frozen=True)
class SweptSkin:
    """The `Skin` of a profile turned about z. Each segment gives two faces, half a turn each."""

    profile: Profile

    @property
    def face_count(self) -> int:
        """How many faces there are."""
        return 2 * len(self.profile.segments)

    def points(self, faces: Indices, u: Floats, v: Floats) -> Floats:
        """(F, Q, 3) places, with `u` (F, Q) along the segments and `v` (F, Q) around the axis."""
        segments = self.profile.segments
        flat = np.array([segments[f // 2].points(t) for f, t in zip(faces, u, strict=True)])
        radius, angle = flat[..., 0], np.pi * (v + faces[:, None] % 2)
        return np.stack([radius * np.cos(angle), radius * np.sin(angle), flat[..., 1]], axis=-1)

    def distance(self, points: Floats) -> Floats:
        """(...) from each of `points` (..., 3) to the surface."""
        return self.profile.distance(meridional(points))

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """(...) whether each of `points` (..., 3) lies inside."""
        return self.profile.contains(meridional(points))

    def reach(self, direction: Floats) -> float:
        """How far the surface extends along the unit vector `direction`."""
        if (ball := self.profile.ball) is not None:
            return float(ball[0] * direction[2] + ball[1])
        return self.profile.reach(*meridional(direction))


@dataclass(frozen=True)
class BoxSkin:
    """The `Skin` of a box about the origin: all that is `edge_radius` from a smaller, sharp box."""

    size: tuple[float, float, float]
    edge_radius: float = 0.0
    face_count = 6

    def points(self, faces: Indices, u: Floats, v: Floats) -> Floats:
        """(F, Q, 3) places on `faces` (F,), at the coordinates `u` and `v` (F, Q)."""
        shares = np.stack([np.broadcast_to(faces[:, None] % 2, u.shape), u, v], axis=-1)
        shares = np.take_along_axis(shares, (np.arange(3) + faces[:, None, None] // 2) % 3, axis=2)
        return self.nearest((shares - 0.5) * self.size)

    def nearest(self, points: Floats) -> Floats:
        """(..., 3): `points` (..., 3) on or near the faces, moved onto the rounded edges."""
        if not self.edge_radius:
            return points
        core = np.clip(points, -self._core, self._core)
        outward = points - core
        return core + self.edge_radius * outward / np.linalg.norm(outward, axis=-1, keepdims=True)

    def distance(self, points: Floats) -> Floats:
        """(...) from each of `points` (..., 3) to the surface."""
        return abs(self._height(points))

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """(...) whether each of `points` (..., 3) lies inside."""
        return self._height(points) < 0

    def reach(self, direction: Floats) -> float:
        """How far the surface extends along the unit vector `direction`."""
        return float(abs(direction) @ self._core + self.edge_radius)

    @property
    def _core(self) -> Floats:
        return np.array(self.size) / 2 - self.edge_radius

    def _height(self, points: Floats) -> Floats:
        beyond = abs(points) - self._core
        outside = np.linalg.norm(np.maximum(beyond, 0), axis=-1)
        return outside + np.minimum(beyond.max(axis=-1), 0) - self.edge_radius


@dataclass(frozen=True)
class MeshSkin:
    """The `Skin` whose faces are the curved triangles of a mesh."""

    surface: Surface

    @property
    def face_count(self) -> int:
        """How many triangles there are."""
        return len(self.surface.triangles)

    def points(self, faces: Indices, u: Floats, v: Floats) -> Floats:
        """(F, Q, 3) places on `faces` (F,); the side u = 1 of the square is one corner."""
        v = v * (1 - u)
        powers = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=-1)
        polynomials = patch.coefficients(self.surface.nodes[faces].transpose(1, 2, 0))
        return powers @ polynomials.transpose(2, 0, 1)

    def distance(self, points: Floats) -> Floats:
        """(...) from each of `points` (..., 3) to the surface."""
        return proximity.distance(self.surface, points)

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        """(...) whether each of `points` (..., 3) lies inside."""
        return proximity.contains(self.surface, points)

    def reach(self, direction: Floats) -> float:
        """How far the curved triangles extend along the unit vector `direction`."""
        c, cu, cv, cuu, cuv, cvv = patch.coefficients(-(self.surface.nodes @ direction).T)
        return -float(np.min(c + patch.minimise_quadratic(cu, cv, 2 * cuu, cuv, 2 * cvv)[2]))


def skin_of(body: Body) -> Skin:
    """The exact surface of a body that has a profile, or else its mesh."""
    return MeshSkin(body.surface) if body.profile is None else SweptSkin(body.profile)


def bounding_box(skin: Skin) -> Floats:
    """(2, 3): the lowest and the highest corner of the box around a surface."""
    return np.array([[sign * skin.reach(sign * axis) for axis in np.eye(3)] for sign in (-1, 1)])


def meridional(points: Floats) -> Floats:
    """(..., 2): ρ and z of `points` (..., 3)."""
    return np.stack([np.hypot(points[..., 0], points[..., 1]), points[..., 2]], axis=-1)
