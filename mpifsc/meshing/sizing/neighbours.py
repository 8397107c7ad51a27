"""What a body sees of the others in all configurations, and the triangle sizes they ask for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry import proximity
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Configuration, Layer
from mpifsc.geometry.surface import Surface
from mpifsc.materials.base import Material
from mpifsc.meshing.shapes.solids import Shape, Sphere
from mpifsc.meshing.sizing import edges, rules
from mpifsc.meshing.sizing.parts import Solid, bounds

# What stands for the number of a body in a `Neighbour` that is none.
STACK, FIELD_POINTS = -1, -2

_VERTEX_TREES: WeakKeyDictionary[Surface, tuple[KDTree, float]] = WeakKeyDictionary()


class Attractor(Protocol):
    """Something other than a body that a mesh is graded towards."""

    @property
    def middle(self) -> Floats:
        """(3,): the place that a mesh should face."""

    def distance(self, points: Floats) -> Floats:
        """(P,) from each of `points` (P, 3) to it."""


@dataclass(frozen=True, eq=False)
class _StackTop:
    """The plane z = 0, with its point under the body."""

    middle: Floats

    def distance(self, points: Floats) -> Floats:
        return abs(points[:, 2])


@dataclass(frozen=True, eq=False)
class Neighbour:
    """Another body at one of its positions, the stack, or field points.

    It asks for edges of `ratio` × distance**`power`, but not for less than `floor`. `least_gap` is
    the gap between the bounding spheres, negative where they overlap.
    """

    body: int
    configuration: int
    solid: Solid | Attractor
    into_its_frame: Placement
    ratio: float
    power: float
    least_gap: float
    floor: float = 0.0

    def distance(self, points: Floats) -> Floats:
        """(P,) from each of `points` (P, 3), in the frame of the mesh, to the neighbour."""
        local = self.into_its_frame.apply(points)
        if isinstance(self.solid, Surface):
            return proximity.distance(self.solid, local)
        return self.solid.distance(local)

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
            lowered[chosen] = np.minimum(sizes[chosen], np.maximum(asked, self.floor))
        return lowered

    def centre(self) -> Floats:
        """(3,): its middle, in the frame of the mesh."""
        solid = self.solid
        middle = bounds(solid).mean(axis=0) if isinstance(solid, Solid) else solid.middle
        return self.into_its_frame.inverse().apply(middle)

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


class Neighbourhood:
    """The bodies of a job as exact shapes or meshes, with their materials and their places."""

    def __init__(
        self,
        solids: Sequence[Solid],
        materials: Sequence[Material],
        configurations: Sequence[Configuration],
        medium: Material,
        band: rules.Band,
        layers: Sequence[Layer] = (),
    ) -> None:
        self.solids, self.materials, self.configurations = solids, materials, configurations
        self.medium, self.band, self.layers = medium, band, layers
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
        """The edge length, in µm, that the waves in and around a body need."""
        solid = self.solids[body]
        thickness = solid.smallest_dimension if isinstance(solid, Shape) else _thickness(solid)
        return rules.wave_size(self.materials[body], self.outside(body), thickness, self.band)

    def edge_exponents(self, body: int) -> Floats:
        """How singular the fields are at a body's sharpest edge, at the band's `main_omegas`."""
        solid = self.solids[body]
        turn = edges.judged_turn(solid.sharpest_turn if isinstance(solid, Shape) else 0.0)
        sides = self.materials[body], self.outside(body)
        return edges.edge_exponents(*sides, turn, self.band.main_omegas)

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
        every = [*found.values(), *self._stack(body, largest)]
        return sorted(every, key=lambda n: round(n.least_gap / self.radii[body], 9))

    def _stack(self, body: int, largest: float) -> list[Neighbour]:
        """The stack at its nearest, for each tilt of the body that brings it close."""
        if not self.layers:
            return []
        materials = [layer.material for layer in self.layers]
        ratio = rules.stack_ratio(self.materials[body], materials, self.medium, self.band)
        found = self._plane(body, largest, ratio, 0.0)
        floor = rules.SHORT_WAVE_RATIO * rules.short_wave_height(
            self.materials[body], self.layers, self.band
        )
        if ratio > rules.SHORT_WAVE_RATIO and floor < largest:
            found += self._plane(body, largest, rules.SHORT_WAVE_RATIO, floor)
        return found

    def _plane(self, body: int, largest: float, ratio: float, floor: float) -> list[Neighbour]:
        gaps = self.centres[:, body, 2] - self.radii[body]
        found: dict[bytes, Neighbour] = {}
        for index in np.argsort(gaps, kind="stable")[: np.sum(gaps < largest / ratio)]:
            placement = self.configurations[index].placements[body]
            top = _StackTop(self.centres[index, body] * [1, 1, 0])
            neighbour = Neighbour(STACK, int(index), top, placement, ratio, 1.0, gaps[index], floor)
            found.setdefault((placement.rotation[2].round(11) + 0.0).tobytes(), neighbour)
        return list(found.values())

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
            cavity = self.ancestors[outer] and rules.is_transparent(sides[1], self.band)
            if not cavity:
                # Across a coating only the change of its thickness needs following.
                return 1.5 * np.sqrt(self.radii[inner]), 0.5
            sides = (self.materials[inner], self.outside(outer), self.materials[outer])
        key = (id(sides[0]), id(sides[1]), id(sides[2]))
        if key not in self._ratios:
            self._ratios[key] = rules.gap_ratio(*sides, self.band)
        return self._ratios[key], 1.0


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
