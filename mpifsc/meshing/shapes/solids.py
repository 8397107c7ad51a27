"""The built-in shapes, centred on the origin with their axis along z. Lengths are in µm."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.surface import Surface
from mpifsc.meshing.shapes import grids
from mpifsc.meshing.shapes.grids import Mesh, Sizes, Stretch
from mpifsc.meshing.shapes.sphere import UNIT_AREA, geodesic_sphere, uniform_sphere

__all__ = ["Box", "Cylinder", "Ring", "Shape", "Sphere", "Tip", "Torus", "geodesic_sphere"]

_HALF_TURNS = [np.diag(signs) for signs in ([1.0, -1, -1], [-1.0, 1, -1], [-1.0, -1, 1])]


class Shape(ABC):
    """An exact solid that can be meshed at any size."""

    @property
    @abstractmethod
    def extent(self) -> tuple[float, float, float]:
        """The sides of the bounding box."""

    @property
    def smallest_dimension(self) -> float:
        """The thickness of the material."""
        return min(self.extent)

    @abstractmethod
    def distance(self, points: Floats) -> Floats:
        """From each of (P, 3) points to the surface."""

    @abstractmethod
    def contains(self, points: Floats) -> np.ndarray:
        """Which of (P, 3) points lie inside."""

    @abstractmethod
    def middle(self, start: Floats, end: Floats) -> Floats:
        """The point of the surface halfway along each mesh edge."""

    @abstractmethod
    def count(self, sizes: Sizes) -> float:
        """About how many triangles `grid` has. Quick, however many they are."""

    @abstractmethod
    def grid(self, sizes: Sizes) -> Mesh:
        """Vertices and triangles, before any local refinement."""

    @abstractmethod
    def symmetries(self, spots: Floats) -> list[Floats]:
        """Rotations that keep the shape and take a standard place to the first of `spots`."""

    def surface_point(self) -> Floats:
        return np.array([self.extent[0] / 2, 0.0, 0.0])

    def mesh(self, sizes: Sizes) -> Surface:
        mesh = self.grid(sizes)
        if sizes.near is not None:
            mesh = grids.bisect(mesh, sizes.near, self.middle)
        return grids.curved(mesh, self.middle)


@dataclass(frozen=True)
class Sphere(Shape):
    radius: float

    @property
    def extent(self) -> tuple[float, float, float]:
        return 2 * self.radius, 2 * self.radius, 2 * self.radius

    def distance(self, points: Floats) -> Floats:
        return abs(np.linalg.norm(points, axis=-1) - self.radius)

    def contains(self, points: Floats) -> np.ndarray:
        return np.linalg.norm(points, axis=-1) < self.radius

    def middle(self, start: Floats, end: Floats) -> Floats:
        return self.radius * _direction(start + end)

    def edge_length(self, sizes: Sizes) -> float:
        return min(sizes.longest, sizes.angle * self.radius)

    def count(self, sizes: Sizes) -> float:
        return 4 * np.pi / UNIT_AREA * (self.radius / self.edge_length(sizes)) ** 2

    def grid(self, sizes: Sizes) -> Mesh:
        surface = uniform_sphere(self.radius, self.edge_length(sizes))
        return surface.vertices, surface.triangles

    def symmetries(self, spots: Floats) -> list[Floats]:
        pole = _direction(spots[0])
        sideways = np.cross(pole, _direction(spots[1:]))
        sideways = sideways[np.linalg.norm(sideways, axis=1) > 0.1][:4]
        if not len(sideways):
            sideways = np.cross(pole, np.eye(3)[[np.argmin(abs(pole).round(6))]])
        return [np.stack([np.cross(y, pole), y, pole], axis=1) for y in _direction(sideways)]


@dataclass(frozen=True)
class Box(Shape):
    size: tuple[float, float, float]

    @property
    def extent(self) -> tuple[float, float, float]:
        return self.size

    def distance(self, points: Floats) -> Floats:
        beyond = abs(points) - np.array(self.size) / 2
        return np.linalg.norm(np.maximum(beyond, 0), axis=-1) - np.minimum(beyond.max(axis=-1), 0)

    def contains(self, points: Floats) -> np.ndarray:
        return np.asarray((abs(points) < np.array(self.size) / 2).all(axis=-1))

    def middle(self, start: Floats, end: Floats) -> Floats:
        return (start + end) / 2

    def count(self, sizes: Sizes) -> float:
        return grids.box_count(self.size, sizes)

    def grid(self, sizes: Sizes) -> Mesh:
        return grids.box_grid(self.size, sizes)

    def symmetries(self, spots: Floats) -> list[Floats]:
        return [np.eye(3), *_HALF_TURNS]


class Revolved(Shape):
    """A solid of revolution about z."""

    @abstractmethod
    def profile(self) -> list[Stretch]:
        """Its outline in the half plane of ρ and z."""

    def distance(self, points: Floats) -> Floats:
        flat = _radius(points) + 1j * points[..., 2]
        return np.array([stretch.distance(flat) for stretch in self.profile()]).min(axis=0)

    def middle(self, start: Floats, end: Floats) -> Floats:
        return _polar_middle(start, end)

    def count(self, sizes: Sizes) -> float:
        return grids.revolved_count(self.profile(), sizes)

    def grid(self, sizes: Sizes) -> Mesh:
        return grids.revolve(self.profile(), sizes)

    def symmetries(self, spots: Floats) -> list[Floats]:
        x, y, _ = spots[0]
        off_axis = np.hypot(x, y) > 1e-3 * self.extent[0]
        cosine, sine = _direction(np.array([x, y])) if off_axis else (1.0, 0.0)
        turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
        return [turn, turn @ _HALF_TURNS[0]]


@dataclass(frozen=True)
class Cylinder(Revolved):
    radius: float
    length: float

    @property
    def extent(self) -> tuple[float, float, float]:
        return 2 * self.radius, 2 * self.radius, self.length

    def profile(self) -> list[Stretch]:
        top = 0.5j * self.length
        return [
            Stretch(-top, self.radius - top, sharp_start=False, girth=self.radius),
            Stretch(self.radius - top, self.radius + top),
            Stretch(self.radius + top, top, sharp_end=False, girth=self.radius),
        ]

    def contains(self, points: Floats) -> np.ndarray:
        return (_radius(points) < self.radius) & (abs(points[..., 2]) < self.length / 2)

    def middle(self, start: Floats, end: Floats) -> Floats:
        return _disc_middle(start, end, self.radius)


@dataclass(frozen=True)
class Ring(Revolved):
    """A flat annulus."""

    inner_radius: float
    outer_radius: float
    thickness: float

    @property
    def extent(self) -> tuple[float, float, float]:
        return 2 * self.outer_radius, 2 * self.outer_radius, self.thickness

    @property
    def smallest_dimension(self) -> float:
        return min(self.thickness, self.outer_radius - self.inner_radius)

    def profile(self) -> list[Stretch]:
        inner, outer, top = self.inner_radius, self.outer_radius, 0.5j * self.thickness
        corners = [inner - top, outer - top, outer + top, inner + top]
        return [Stretch(corners[side], corners[(side + 1) % 4]) for side in range(4)]

    def contains(self, points: Floats) -> np.ndarray:
        radius = _radius(points)
        between = (self.inner_radius < radius) & (radius < self.outer_radius)
        return between & (abs(points[..., 2]) < self.thickness / 2)


@dataclass(frozen=True)
class Torus(Revolved):
    major_radius: float
    minor_radius: float

    @property
    def extent(self) -> tuple[float, float, float]:
        width = 2 * (self.major_radius + self.minor_radius)
        return width, width, 2 * self.minor_radius

    def profile(self) -> list[Stretch]:
        centre = complex(self.major_radius)
        inner, outer = centre - self.minor_radius, centre + self.minor_radius
        return [
            Stretch(inner, outer, False, False, centre=centre, turn=np.pi),
            Stretch(outer, inner, False, False, centre=centre, turn=np.pi),
        ]

    def contains(self, points: Floats) -> np.ndarray:
        return np.hypot(_radius(points) - self.major_radius, points[..., 2]) < self.minor_radius

    def middle(self, start: Floats, end: Floats) -> Floats:
        point = _polar_middle(start, end)
        core = self.major_radius * _direction(point * [1, 1, 0])
        return core + self.minor_radius * _direction(point - core)


@dataclass(frozen=True)
class Tip(Revolved):
    """A cone with a spherical apex at z = −length/2 and a flat base. The angle is in degrees."""

    radius: float
    half_angle: float
    length: float

    @property
    def extent(self) -> tuple[float, float, float]:
        width = 2 * self.profile()[1].end.real
        return width, width, self.length

    def profile(self) -> list[Stretch]:
        angle, top = np.radians(self.half_angle), 0.5j * self.length
        centre = 1j * self.radius - top
        joint = centre + self.radius * np.exp(-1j * angle)
        rim = joint.real + (top - joint).imag * np.tan(angle) + top
        return [
            Stretch(-top, joint, False, False, self.radius, centre, np.pi / 2 - angle),
            Stretch(joint, rim, sharp_start=False, girth=joint.real),
            Stretch(rim, top, sharp_end=False, girth=rim.real),
        ]

    def contains(self, points: Floats) -> np.ndarray:
        apex, side, _ = self.profile()
        radius, z = _radius(points), points[..., 2]
        in_cone = radius < side.start.real + (z - side.start.imag) * np.tan(np.pi / 2 - apex.turn)
        in_apex = abs(radius + 1j * z - apex.centre) < self.radius
        return np.where(z < side.start.imag, in_apex, in_cone & (z < self.length / 2))

    def middle(self, start: Floats, end: Floats) -> Floats:
        apex, side, _ = self.profile()
        centre = np.array([0, 0, apex.centre.imag])
        height = (start + end)[..., 2:] / 2
        margin = 1e-7 * self.radius
        on_apex = centre + self.radius * _direction((start + end) / 2 - centre)
        on_base = _disc_middle(start, end, side.end.real)
        rest = np.where(height > self.length / 2 - margin, on_base, _polar_middle(start, end))
        return np.where(height < side.start.imag - margin, on_apex, rest)

    def surface_point(self) -> Floats:
        return np.array([0.0, 0.0, -self.length / 2])

    def symmetries(self, spots: Floats) -> list[Floats]:
        return super().symmetries(spots)[:1]


def _radius(points: Floats) -> Floats:
    return np.hypot(points[..., 0], points[..., 1])


def _direction(vectors: Floats) -> Floats:
    """Unit vectors; zero stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def _polar_middle(start: Floats, end: Floats) -> Floats:
    """Halfway in ρ, φ and z, which stays on any cone, cylinder or annulus about the axis."""
    outward = _direction(_direction(start * [1, 1, 0]) + _direction(end * [1, 1, 0]))
    point = outward * (_radius(start) + _radius(end))[..., None] / 2
    point[..., 2] = (start + end)[..., 2] / 2
    return point


def _disc_middle(start: Floats, end: Floats, radius: float) -> Floats:
    """Edges follow the rim near it and straighten toward the centre."""
    weight = (_radius(start) * _radius(end) / radius**2)[..., None]
    straight = (start + end) / 2
    return straight + weight * (_polar_middle(start, end) - straight)
