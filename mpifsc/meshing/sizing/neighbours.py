"""What a body sees of the others in all configurations, and the triangle sizes they ask for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry import proximity
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Configuration
from mpifsc.geometry.surface import Surface
from mpifsc.materials.base import Material
from mpifsc.meshing.shapes.solids import Shape, Sphere
from mpifsc.meshing.sizing import rules as sizing

Solid = Shape | Surface

_VERTEX_TREES: WeakKeyDictionary[Surface, tuple[KDTree, float]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Neighbour:
    """Another body, at one of its positions. It asks for edges of `ratio` × distance**`power`.

    `least_gap` is the gap between the bounding spheres, negative where they overlap.
    """

    body: int
    configuration: int
    solid: Solid
    into_its_frame: Placement
    ratio: float
    power: float
    least_gap: float

    def distance(self, points: Floats) -> Floats:
        local = self.into_its_frame.apply(points)
        if isinstance(self.solid, Shape):
            return self.solid.distance(local)
        return abs(proximity.distance(self.solid, local))

    def lower(self, sizes: Floats, points: Floats) -> Floats:
        """`sizes` at `points`, reduced where this neighbour asks for less."""
        chosen = np.arange(len(points))
        if isinstance(self.solid, Surface):
            # The distance to a mesh is dear, and that to its vertices rules most points out.
            tree, spacing = _vertex_tree(self.solid)
            reach = (sizes / self.ratio) ** (1 / self.power) + spacing
            local = self.into_its_frame.apply(points)
            chosen = np.flatnonzero(tree.query(local, distance_upper_bound=reach.max())[0] < reach)
        lowered = sizes.copy()
        if len(chosen):
            asked = self.ratio * self.distance(points[chosen]) ** self.power
            lowered[chosen] = np.minimum(sizes[chosen], asked)
        return lowered

    def centre(self) -> Floats:
        return self.into_its_frame.inverse().apply(np.mean(bounds(self.solid), axis=0))

    def seen_from(self, rotation: Floats) -> "Neighbour":
        """The same neighbour for a mesh that is turned by `rotation` within its body."""
        return replace(self, into_its_frame=Placement(rotation).then(self.into_its_frame))


@dataclass(frozen=True, eq=False)
class NearSizes:
    """The smallest size that any neighbour asks for, times `factor`, and at most `largest`."""

    neighbours: Sequence[Neighbour]
    largest: float
    factor: float = 1.0

    def __call__(self, points: Floats) -> Floats:
        return self.with_causes(points)[0]

    def with_causes(self, points: Floats, below: Floats | None = None) -> tuple[Floats, Indices]:
        """The sizes, at most `below` if given, and which neighbour sets each (−1 for none)."""
        sizes = (np.full(len(points), self.largest) if below is None else below) / self.factor
        causes = np.full(len(points), -1)
        for index, neighbour in enumerate(self.neighbours):
            lowered = neighbour.lower(sizes, points)
            causes[lowered < sizes] = index
            sizes = lowered
        return self.factor * sizes, causes


class Surroundings:
    """The bodies of a job as exact shapes or meshes, with their materials and their places."""

    def __init__(
        self,
        solids: Sequence[Solid],
        materials: Sequence[Material],
        configurations: Sequence[Configuration],
        medium: Material,
        band: sizing.Band,
    ) -> None:
        self.solids, self.materials, self.configurations = solids, materials, configurations
        self.medium, self.band = medium, band
        boxes = np.array([bounds(solid) for solid in solids])
        self.radii = np.linalg.norm(boxes[:, 1] - boxes[:, 0], axis=1) / 2
        self.radii[[isinstance(solid, Sphere) for solid in solids]] /= np.sqrt(3)
        own = boxes.mean(axis=1)
        self.centres = np.array(
            [[p.apply(c) for p, c in zip(at.placements, own, strict=True)] for at in configurations]
        )
        self._ratios: dict[tuple[int, int, int], float] = {}
        self.ancestors = [self._containers(body) for body in range(len(solids))]

    def outside(self, body: int) -> Material:
        """The material just outside a body."""
        containers = self.ancestors[body]
        if not containers:
            return self.medium
        return self.materials[max(containers, key=lambda other: len(self.ancestors[other]))]

    def wave_size(self, body: int) -> float:
        solid = self.solids[body]
        thickness = solid.smallest_dimension if isinstance(solid, Shape) else _thickness(solid)
        return sizing.wave_size(self.materials[body], self.outside(body), thickness, self.band)

    def neighbours(self, body: int, largest: float) -> list[Neighbour]:
        """Those that may ask for less than `largest`, nearest first and without repeats."""
        gaps = self._least_gaps(body)
        found: dict[tuple[int, bytes], Neighbour] = {}
        for other in range(len(self.solids)):
            if other == body:
                continue
            ratio, power = self._rule(body, other)
            for index in np.flatnonzero(gaps[:, other] < (largest / ratio) ** (1 / power)):
                placements = self.configurations[int(index)].placements
                relative = placements[body].then(placements[other].inverse())
                numbers = np.vstack([relative.rotation, relative.translation / self.radii[body]])
                solid, gap = self.solids[other], gaps[index, other]
                neighbour = Neighbour(other, int(index), solid, relative, ratio, power, gap)
                found.setdefault((other, (numbers.round(11) + 0.0).tobytes()), neighbour)
        return sorted(found.values(), key=lambda n: round(n.least_gap / self.radii[body], 9))

    def _least_gaps(self, body: int) -> Floats:
        """(C, B) gaps between bounding spheres; negative where they overlap."""
        apart = np.linalg.norm(self.centres - self.centres[:, [body]], axis=2)
        return apart - self.radii - self.radii[body]

    def _containers(self, body: int) -> set[int]:
        placements = self.configurations[0].placements
        apart = np.linalg.norm(self.centres[0] - self.centres[0, body], axis=1)
        candidates = [int(other) for other in np.flatnonzero(apart < self.radii) if other != body]
        if not candidates:
            return set()
        point = placements[body].apply(_surface_point(self.solids[body]))
        return {
            other
            for other in candidates
            if _contains(self.solids[other], placements[other].inverse().apply(point))
        }

    def _rule(self, body: int, other: int) -> tuple[float, float]:
        """The `ratio` and `power` of a Neighbour."""
        inner, outer = (body, other) if other in self.ancestors[body] else (other, body)
        sides = (self.materials[inner], self.materials[outer], self.outside(body))
        if outer in self.ancestors[inner]:
            cavity = self.ancestors[outer] and sizing.is_transparent(sides[1], self.band)
            if not cavity:
                # Across a coating only the change of its thickness needs following.
                return 1.5 * np.sqrt(self.radii[inner]), 0.5
            sides = (self.materials[inner], self.outside(outer), self.materials[outer])
        key = (id(sides[0]), id(sides[1]), id(sides[2]))
        if key not in self._ratios:
            self._ratios[key] = sizing.gap_ratio(*sides, self.band)
        return self._ratios[key], 1.0


def bounds(solid: Solid) -> Floats:
    """(2, 3): the lowest and the highest corner of the bounding box."""
    if isinstance(solid, Shape):
        return np.outer([-0.5, 0.5], solid.extent)
    nodes = solid.nodes.reshape(-1, 3)
    return np.array([nodes.min(axis=0), nodes.max(axis=0)])


def _vertex_tree(surface: Surface) -> tuple[KDTree, float]:
    """A tree of the vertices, and a distance within which every point of the surface has one."""
    if surface not in _VERTEX_TREES:
        half_edges = np.linalg.norm(surface.nodes[:, :3] - surface.midpoints, axis=2)
        _VERTEX_TREES[surface] = KDTree(surface.vertices), 1.5 * float(half_edges.max())
    return _VERTEX_TREES[surface]


def _thickness(surface: Surface) -> float:
    """The diameter of a sphere, and about the thickness of a plate or a wire."""
    corners = surface.vertices[surface.triangles] - surface.vertices.mean(axis=0)
    by_volume = abs(np.linalg.det(corners).sum()) / surface.areas.sum()
    return float(min(by_volume, np.ptp(surface.vertices, axis=0).min()))


def _surface_point(solid: Solid) -> Floats:
    if isinstance(solid, Surface):
        return solid.vertices[:1]
    return solid.surface_point()[None]


def _contains(solid: Solid, point: Floats) -> bool:
    inside = solid.contains(point) if isinstance(solid, Shape) else proximity.contains(solid, point)
    return bool(inside[0])
