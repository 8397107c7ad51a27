"""What every built-in shape offers, and what all shapes of revolution share. Lengths are in µm."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.profile import Profile
from mpifsc.geometry.skins import Skin, SweptSkin, bounding_box, meridional
from mpifsc.geometry.surface import Surface
from mpifsc.meshing.shapes import grids, lathe
from mpifsc.meshing.shapes.bisection import bisect
from mpifsc.meshing.shapes.grids import Mesh, Sizes

HALF_TURNS = [np.diag(signs) for signs in ([1.0, -1, -1], [-1.0, 1, -1], [-1.0, -1, 1])]
# A neighbour nearer to the axis than this share of the body's width counts as on it.
_ON_AXIS = 1e-3


class Shape(ABC):
    """An exact solid that can be meshed at any size."""

    edge_radius: float

    @property
    @abstractmethod
    def skin(self) -> Skin:
        """Its exact surface."""

    @property
    def profile(self) -> Profile | None:
        """Its exact curve about z, if it is a body of revolution."""
        return self.skin.profile if isinstance(self.skin, SweptSkin) else None

    @cached_property
    def bounds(self) -> Floats:
        """(2, 3): the lowest and the highest corner of the bounding box."""
        return bounding_box(self.skin)

    @property
    def extent(self) -> tuple[float, float, float]:
        """The sides of the bounding box."""
        x, y, z = np.ptp(self.bounds, axis=0).tolist()
        return x, y, z

    @property
    def smallest_dimension(self) -> float:
        """The thickness of the material."""
        return min(self.extent)

    @property
    def finest_detail(self) -> float:
        """The least length that a mesh must follow."""
        return min(self.smallest_dimension, self.edge_radius or np.inf)

    @property
    @abstractmethod
    def sharpest_turn(self) -> float:
        """Radians by which the surface bends at its sharpest edge; 0 if it has none."""

    def distance(self, points: Floats) -> Floats:
        """(P,) from each of (P, 3) points to the surface."""
        return self.skin.distance(points)

    def contains(self, points: Floats) -> np.ndarray:
        """(P,) which of (P, 3) points lie inside."""
        return self.skin.contains(points)

    def surface_point(self) -> Floats:
        """(3,) some point of the surface."""
        return self.skin.points(np.array([0]), *np.full((2, 1, 1), 0.5))[0, 0]

    @abstractmethod
    def middle(self, start: Floats, end: Floats) -> Floats:
        """(..., 3): the point of the surface halfway along each mesh edge from `start` to `end`."""

    @abstractmethod
    def count(self, sizes: Sizes) -> float:
        """About how many triangles `grid` has. Quick, however many they are."""

    @abstractmethod
    def grid(self, sizes: Sizes) -> Mesh:
        """Vertices (V, 3) and triangles (T, 3), before any local refinement."""

    @abstractmethod
    def symmetries(self, spots: Floats) -> list[Floats]:
        """Rotations that keep the shape and take a standard place to the first of `spots`."""

    def mesh(self, sizes: Sizes) -> Surface:
        """Curved triangles within `sizes`, with every node on the exact surface."""
        mesh = self.grid(sizes)
        if sizes.near is not None:
            mesh = bisect(mesh, sizes.near, self.middle)
        return grids.curved(mesh, self.middle)


class Axial(Shape):
    """A solid of revolution about z."""

    edge_radius = 0.0
    # Whether it is the same upside down.
    is_reversible = True

    @abstractmethod
    def outline(self) -> Profile:
        """Its exact curve, made afresh; `profile` keeps it."""

    @cached_property
    def skin(self) -> SweptSkin:
        """Its exact surface."""
        return SweptSkin(self.outline())

    @cached_property
    def zones(self) -> list[lathe.Zone]:
        """The segments of its profile, with what meshing needs to know of each."""
        return lathe.zones_of(self.skin.profile)

    @property
    def sharpest_turn(self) -> float:
        """Radians by which the surface bends at its sharpest edge; 0 if it has none."""
        return float(abs(self.skin.profile.turns).max())

    def middle(self, start: Floats, end: Floats) -> Floats:
        """(..., 3): the point of the surface halfway along each mesh edge from `start` to `end`.

        Edges follow the circles about the axis, but straighten towards a smooth pole.
        """
        polar, straight = polar_middle(start, end), (start + end) / 2
        weight = np.ones(start.shape[:-1])
        owners = self.skin.profile.nearest_parameters(meridional(polar))[0]
        for segment, pole, radius in self._caps:
            reaches = [np.linalg.norm(point - pole, axis=-1) for point in (start, end)]
            own = np.minimum(weight, reaches[0] * reaches[1] / radius**2)
            weight = np.where(owners == segment, own, weight)
        point = np.asarray(straight + weight[..., None] * (polar - straight), float)
        nearest = self.skin.profile.nearest(meridional(point))
        return direction(point * [1, 1, 0]) * nearest[..., :1] + nearest[..., 1:] * [0, 0, 1]

    def count(self, sizes: Sizes) -> float:
        """About how many triangles `grid` has. Quick, however many they are."""
        return lathe.revolved_count(self.zones, sizes)

    def grid(self, sizes: Sizes) -> Mesh:
        """Vertices (V, 3) and triangles (T, 3), before any local refinement."""
        return lathe.revolve(self.zones, sizes)

    def symmetries(self, spots: Floats) -> list[Floats]:
        """Rotations that keep the shape and take +x towards the first of `spots` (S, 3)."""
        x, y, _ = spots[0]
        off_axis = np.hypot(x, y) > _ON_AXIS * self.extent[0]
        cosine, sine = direction(np.array([x, y])) if off_axis else (1.0, 0.0)
        turn = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
        return [turn, turn @ HALF_TURNS[0]] if self.is_reversible else [turn]

    @cached_property
    def _caps(self) -> list[tuple[int, Floats, float]]:
        """Each smooth pole: its segment, its place, and within what distance edges straighten."""
        if self.skin.profile.is_closed:
            return []
        ends = [(0, self.zones[0], 0), (len(self.zones) - 1, self.zones[-1], -1)]
        return [
            (index, np.array([0, 0, zone.places[end, 1]]), min(zone.girth, zone.chord))
            for index, zone, end in ends
            if zone.girth
        ]


def direction(vectors: Floats) -> Floats:
    """Unit vectors along the last axis; zero stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def polar_middle(start: Floats, end: Floats) -> Floats:
    """(..., 3) halfway in ρ, φ and z, which stays on any cone, cylinder or annulus about z."""
    outward = direction(direction(start * [1, 1, 0]) + direction(end * [1, 1, 0]))
    flat = (meridional(start) + meridional(end)) / 2
    return outward * flat[..., :1] + flat[..., 1:] * [0, 0, 1]
