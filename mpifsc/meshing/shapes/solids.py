"""The built-in shapes, centred on the origin with their axis along z. Lengths are in µm.

An `edge_radius` cuts a circular fillet into each edge, and leaves the faces where they are.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.profile import Arc, Point, Profile
from mpifsc.geometry.skins import BoxSkin, meridional
from mpifsc.meshing.shapes import boxes, outlines
from mpifsc.meshing.shapes.base import HALF_TURNS, Axial, Shape, direction
from mpifsc.meshing.shapes.grids import Mesh, Sizes
from mpifsc.meshing.shapes.lathe import Zone, zones_of
from mpifsc.meshing.shapes.sphere import UNIT_AREA, geodesic_sphere, uniform_sphere

__all__ = [
    "Box",
    "Cylinder",
    "Revolved",
    "Ring",
    "Shape",
    "Sphere",
    "Spheroid",
    "Tip",
    "Torus",
    "geodesic_sphere",
]


@dataclass(frozen=True)
class Sphere(Axial):
    """A ball, meshed without rings."""

    radius: float

    def outline(self) -> Profile:
        """Half a circle."""
        return Spheroid(self.radius, 2 * self.radius).outline()

    def distance(self, points: Floats) -> Floats:
        """(P,) from each of (P, 3) points to the surface."""
        return abs(np.linalg.norm(points, axis=-1) - self.radius)

    def middle(self, start: Floats, end: Floats) -> Floats:
        """(..., 3): halfway along the great circle from `start` to `end`."""
        return self.radius * direction(start + end)

    def edge_length(self, sizes: Sizes) -> float:
        """The typical edge of its uniform mesh."""
        return min(sizes.longest, sizes.angle * self.radius)

    def count(self, sizes: Sizes) -> float:
        """About how many triangles `grid` has."""
        return 4 * np.pi / UNIT_AREA * (self.radius / self.edge_length(sizes)) ** 2

    def grid(self, sizes: Sizes) -> Mesh:
        """Vertices (V, 3) and triangles (T, 3) of icosahedral symmetry."""
        surface = uniform_sphere(self.radius, self.edge_length(sizes))
        return surface.vertices, surface.triangles

    def symmetries(self, spots: Floats) -> list[Floats]:
        """Rotations that take +z to the first of `spots` (S, 3), and x towards a few others."""
        pole = direction(spots[0])
        sideways = np.cross(pole, direction(spots[1:]))
        sideways = sideways[np.linalg.norm(sideways, axis=1) > 0.1][:4]
        if not len(sideways):
            sideways = np.cross(pole, np.eye(3)[[np.argmin(abs(pole).round(6))]])
        return [np.stack([np.cross(y, pole), y, pole], axis=1) for y in direction(sideways)]


@dataclass(frozen=True)
class Spheroid(Axial):
    """An ellipsoid with `radius` at its equator and `length` from pole to pole."""

    radius: float
    length: float

    def outline(self) -> Profile:
        """Half an ellipse."""
        return Profile((Arc((0.0, 0.0), (self.radius, self.length / 2), -np.pi / 2, np.pi / 2),))


@dataclass(frozen=True)
class Box(Shape):
    """A cuboid with the sides `size` along x, y and z."""

    size: tuple[float, float, float]
    edge_radius: float = 0.0

    def __post_init__(self) -> None:
        outlines.check_edge_radius(2 * self.edge_radius / min(self.size))

    @property
    def skin(self) -> BoxSkin:
        """Its exact surface."""
        return BoxSkin(self.size, self.edge_radius)

    @property
    def sharpest_turn(self) -> float:
        """A right angle in radians, or 0 if its edges are rounded."""
        return 0.0 if self.edge_radius else np.pi / 2

    def middle(self, start: Floats, end: Floats) -> Floats:
        """(..., 3): the point of the surface halfway along each mesh edge from `start` to `end`."""
        return self.skin.nearest((start + end) / 2)

    def count(self, sizes: Sizes) -> float:
        """About how many triangles `grid` has. Quick, however many they are."""
        return boxes.box_count(self.size, sizes, self.edge_radius)

    def grid(self, sizes: Sizes) -> Mesh:
        """Vertices (V, 3) and triangles (T, 3), before any local refinement."""
        return boxes.box_grid(self.size, sizes, self.edge_radius)

    def symmetries(self, spots: Floats) -> list[Floats]:
        """No turn, and the half turns about its axes, wherever the `spots` are."""
        return [np.eye(3), *HALF_TURNS]


@dataclass(frozen=True)
class Cylinder(Axial):
    """A rod or a disc."""

    radius: float
    length: float
    edge_radius: float = 0.0

    def __post_init__(self) -> None:
        self.outline()

    def outline(self) -> Profile:
        """Three sides of a rectangle."""
        top = self.length / 2
        corners = [(0.0, -top), (self.radius, -top), (self.radius, top), (0.0, top)]
        return outlines.polygon(corners, False, self.edge_radius)


@dataclass(frozen=True)
class Ring(Axial):
    """A flat annulus."""

    inner_radius: float
    outer_radius: float
    thickness: float
    edge_radius: float = 0.0

    def __post_init__(self) -> None:
        self.outline()

    @property
    def smallest_dimension(self) -> float:
        """The shorter side of its cross-section."""
        return min(self.thickness, self.outer_radius - self.inner_radius)

    def outline(self) -> Profile:
        """A rectangle."""
        inner, outer, top = self.inner_radius, self.outer_radius, self.thickness / 2
        corners = [(inner, -top), (outer, -top), (outer, top), (inner, top)]
        return outlines.polygon(corners, True, self.edge_radius)


@dataclass(frozen=True)
class Torus(Axial):
    """A tube of `minor_radius` around a circle of `major_radius`."""

    major_radius: float
    minor_radius: float

    def outline(self) -> Profile:
        """The lower and the upper half of a circle."""
        centre, axes = (self.major_radius, 0.0), (self.minor_radius, self.minor_radius)
        return Profile((Arc(centre, axes, -np.pi, 0.0), Arc(centre, axes, 0.0, np.pi)), True)

    @cached_property
    def zones(self) -> list[Zone]:
        """The two halves of its tube."""
        return [Zone(half, is_tube=True) for half in self.skin.profile.segments]


@dataclass(frozen=True)
class Tip(Axial):
    """A cone with a spherical apex at z = −length/2 and a flat base. The angle is in degrees."""

    radius: float
    half_angle: float
    length: float
    edge_radius: float = 0.0
    is_reversible = False

    def __post_init__(self) -> None:
        self.outline()

    @property
    def finest_detail(self) -> float:
        """The radius of its apex, or of its rim."""
        return min(self.radius, self.edge_radius or np.inf)

    def outline(self) -> Profile:
        """The arc of the apex, the side of the cone, and the base."""
        angle, top = float(np.radians(self.half_angle)), self.length / 2
        apex = Arc((0.0, self.radius - top), (self.radius, self.radius), -np.pi / 2, -angle)
        radius, height = apex.points(np.array(1.0)).tolist()
        rim = radius + (top - height) * float(np.tan(angle))
        corners = [(radius, height), (rim, top), (0.0, top)]
        rest = outlines.polygon(corners, False, self.edge_radius)
        return Profile((apex, *rest.segments))

    @cached_property
    def zones(self) -> list[Zone]:
        """The apex, which is divided like a sphere, and the rest."""
        apex, side, *rest = zones_of(self.skin.profile)
        side = replace(side, girth=side.places[0, 0])
        return [replace(apex, girth=self.radius, is_tube=True), side, *rest]

    def middle(self, start: Floats, end: Floats) -> Floats:
        """(..., 3): the point of the surface halfway along each mesh edge from `start` to `end`."""
        centre = np.array([0, 0, self.radius - self.length / 2])
        on_apex = centre + self.radius * direction((start + end) / 2 - centre)
        joint = self.zones[0].places[-1, 1] - 1e-7 * self.radius
        is_low = meridional(start + end)[..., 1:] / 2 < joint
        return np.where(is_low, on_apex, super().middle(start, end))

    @cached_property
    def _caps(self) -> list[tuple[int, Floats, float]]:
        return super()._caps[1:]


@dataclass(frozen=True)
class Revolved(Axial):
    """The solid that the curve through `points` (ρ, z) sweeps out. It stays where they put it.

    The curve runs either way, from the axis to the axis, or is closed and keeps off it. The points
    are joined by lines, or if `smooth` by a cubic spline, which breaks at the indices `corners`.
    Raises InputError if the curve crosses itself or the axis.
    """

    points: tuple[Point, ...]
    smooth: bool = False
    corners: tuple[int, ...] = ()
    edge_radius: float = 0.0
    is_reversible = False

    def __post_init__(self) -> None:
        _ = self.skin

    @cached_property
    def smallest_dimension(self) -> float:
        """About the thickness of the material: exact for a sphere, and thrice it for a foil."""
        places = np.vstack([zone.places for zone in self.zones])
        radii, steps = (places[1:, 0] + places[:-1, 0]) / 2, np.diff(places, axis=0)
        by_volume = 3 * (radii**2 @ steps[:, 1]) / (radii @ np.linalg.norm(steps, axis=1))
        return float(min(by_volume, *np.ptp(places, axis=0) * [2, 1]))

    def outline(self) -> Profile:
        """Lines, fillets and splines through its points."""
        return outlines.through_points(self.points, self.smooth, self.corners, self.edge_radius)
