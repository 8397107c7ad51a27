"""From bodies described as shapes or mesh files to a checked scene, at any refinement."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.geometry.checks import build_scene, check_above_stack, during
from mpifsc.geometry.gaps import Placed
from mpifsc.geometry.lengths import describe_length, describe_number
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Body, Configuration, Layer, Scene
from mpifsc.geometry.surface import Surface
from mpifsc.limits import MAX_TRIANGLES
from mpifsc.materials.base import Material
from mpifsc.meshing.refine import subdivide
from mpifsc.meshing.shapes.base import Axial, Shape
from mpifsc.meshing.shapes.grids import Sizes
from mpifsc.meshing.shapes.solids import Revolved, Sphere, Spheroid, Torus
from mpifsc.meshing.sizing import capped, grading, rules
from mpifsc.meshing.sizing.edges import CONDUCTOR_EXPONENT
from mpifsc.meshing.sizing.neighbours import NearSizes, Neighbour, Neighbourhood
from mpifsc.meshing.sizing.parts import Part
from mpifsc.meshing.sizing.points import point_neighbour
from mpifsc.meshing.sizing.survey import touches

# More than a default mesh has rings of triangles, unless the profile itself asks for them.
_MANY_SEGMENTS = 50


@dataclass(frozen=True, eq=False)
class Blueprint:
    """Everything that the meshes depend on. Lengths are in µm.

    points: (P, 3) places at which fields are wanted, towards which default meshes are refined.
    outputs_only: whether the triangles only carry maps and pictures. A default mesh that would
        exceed its max_triangles is then replaced by a capped one, and exact profiles judge contact.
    length_unit: that of the lengths in messages.
    """

    parts: tuple[Part, ...]
    configurations: tuple[Configuration, ...]
    medium: Material
    environment_temperature: float
    band: rules.Band
    layers: tuple[Layer, ...] = ()
    points: Floats | None = None
    outputs_only: bool = False
    length_unit: str = "um"

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        """What each body sees of the others and of the layers."""
        solids = [part.solid for part in self.parts]
        materials = [part.material for part in self.parts]
        return Neighbourhood(
            solids, materials, self.configurations, self.medium, self.band, self.layers
        )

    def scene(self, level: int = 0) -> Scene:
        """The scene after `level` refinements. Raises InputError.

        Each doubles the triangles of the built-in shapes. A mesh file can only be divided into
        (level + 1)² parts, so shapes beside one follow it and one ratio holds for the scene.
        """
        files = {id(p.solid): p.solid for p in self.parts if isinstance(p.solid, Surface)}
        shrink = 1 / (level + 1) if files else 2 ** (-level / 2)
        if level:
            files = {key: subdivide(surface, level + 1) for key, surface in files.items()}
        surfaces, turns = self._shape_meshes(shrink)
        bodies = tuple(
            Body(part.name, surfaces[body], part.material, part.temperature, part.solid.profile)
            if isinstance(part.solid, Shape)
            else Body(part.name, files[id(part.solid)], part.material, part.temperature)
            for body, part in enumerate(self.parts)
        )
        return build_scene(
            bodies,
            tuple(_turned(at, turns) for at in self.configurations),
            self.medium,
            self.environment_temperature,
            self.layers,
            self.outputs_only,
            self.length_unit,
        )

    def _shape_meshes(self, shrink: float) -> tuple[dict[int, Surface], dict[int, Floats]]:
        """The mesh of each shape and its turn within the body; as few meshes as is worth while."""
        surfaces: dict[int, Surface] = {}
        turns: dict[int, Floats] = {}
        meshes: list[grading.SharedMesh] = []
        grids: dict[tuple[Shape, Sizes], Floats] = {}
        for body, part in enumerate(self.parts):
            shape = part.solid
            if not isinstance(shape, Shape):
                continue
            self._refuse_dipping(body)
            sizes = self._sizes_alone(body, shape)
            near = self._near_sizes(body, shape, sizes)
            if isinstance(shape, Axial) and self._may_be_capped(part):
                turn = grading.facing_turns(shape, near.neighbours)[0]
                facing = replace(near, neighbours=[n.seen_from(turn) for n in near.neighbours])
                if capped.ring_count(shape, sizes, facing) > part.max_triangles:
                    surfaces[body] = capped.capped_mesh(shape, facing, part.max_triangles, shrink)
                    turns[body] = turn
                    continue
            if (shape, sizes) not in grids:
                vertices, triangles = shape.grid(sizes)
                grids[shape, sizes] = vertices[triangles]
            corners = grids[shape, sizes]
            self._refuse_contact(body, shape, corners, near)
            asking = [] if part.mesh_size is not None else self._asking(body, shape, corners, near)
            own = grading.SharedMesh(shape, sizes, part.max_triangles)
            grading.join(meshes, own, body, corners, asking)
        for mesh in meshes:
            surface = grading.build(mesh, shrink, self.parts[min(mesh.users)].name)
            surfaces |= dict.fromkeys(mesh.users, surface)
            turns |= mesh.users
        return surfaces, turns

    def _may_be_capped(self, part: Part) -> bool:
        return self.outputs_only and part.mesh_size is None and isinstance(part.solid, Axial)

    def _near_sizes(self, body: int, shape: Shape, sizes: Sizes) -> NearSizes:
        largest = grading.largest_size(shape, sizes)
        factor = self.parts[body].mesh_factor * rules.gap_factor(shape)
        neighbours = self.neighbourhood.neighbours(body, largest / factor)
        scaled = [replace(n, ratio=n.ratio * factor, floor=n.floor * factor) for n in neighbours]
        return NearSizes(scaled, largest)

    def _asking(self, body: int, shape: Shape, corners: Floats, near: NearSizes) -> list[Neighbour]:
        """The neighbours of a default mesh, and the field points among them."""
        points = self.outside_points()
        if points is None or self.outputs_only or self.neighbourhood.ancestors[body]:
            return list(near.neighbours)
        part, placements = self.parts[body], [at.placements[body] for at in self.configurations]
        cloud = point_neighbour(
            shape, corners, near, points, placements, part.mesh_factor, part.max_triangles
        )
        return [*near.neighbours, *([cloud] if cloud else [])]

    def graded_exponent(self, body: int, shape: Shape) -> float:
        """The exponent at edges that a default mesh serves: the body's own, if its budget can."""
        part, around = self.parts[body], self.neighbourhood
        if isinstance(shape, Sphere | Spheroid | Torus):
            return 1.0
        wave, own = around.wave_size(body), float(around.edge_exponents(body).min())
        for exponent in (own, max(own, CONDUCTOR_EXPONENT)):
            sizes = rules.default_sizes(shape, wave, exponent).scaled(part.mesh_factor)
            # A gap matters more than an edge, so half of the budget is kept for it.
            share = 0.5 if around.neighbours(body, sizes.longest) else 1.0
            if shape.count(sizes) <= share * part.max_triangles:
                return exponent
        return 1.0

    def outside_points(self) -> Floats | None:
        """(P, 3): the field points that do not lie in the layers."""
        if self.points is None or not self.layers:
            return self.points
        return self.points[self.points[:, 2] > 0]

    def _refuse_dipping(self, body: int) -> None:
        """Before meshing, as a mesh would be refined without end towards the contact."""
        if not self.layers:
            return
        part, around = self.parts[body], self.neighbourhood
        # The margin lets in a sphere that touches the plane to within rounding.
        for index in np.flatnonzero(around.centres[:, body, 2] < 1.001 * around.radii[body]):
            placed = Placed(part.name, part.skin, self.configurations[index].placements[body])
            check_above_stack(placed, during(self.configurations, int(index)), self.length_unit)

    def _refuse_contact(self, body: int, shape: Shape, corners: Floats, near: NearSizes) -> None:
        for neighbour in near.neighbours:
            if neighbour.body >= 0 and touches(shape, corners, neighbour):
                first, second = (self.parts[b].name for b in sorted((body, neighbour.body)))
                where = during(self.configurations, neighbour.configuration)
                raise InputError(
                    f"bodies {first!r} and {second!r} touch or intersect{where}; leave a gap "
                    "between their surfaces (shapes are centred on the origin until translated)"
                )

    def _sizes_alone(self, body: int, shape: Shape) -> Sizes:
        """The sizes that a body needs whatever its neighbours; refused if beyond reason."""
        part, unit = self.parts[body], self.length_unit
        if part.mesh_size is not None:
            sizes = rules.uniform_sizes(shape, part.mesh_size)
            if (count := shape.count(sizes)) > MAX_TRIANGLES:
                raise InputError(
                    f"body {part.name!r}: its mesh_size gives about {describe_number(count, 2)} "
                    f"triangles, above the limit of {MAX_TRIANGLES:,}; mesh_size is in the job's "
                    "length_unit"
                )
            return sizes
        wave = self.neighbourhood.wave_size(body)
        exponent = self.graded_exponent(body, shape)
        sizes = rules.default_sizes(shape, wave, exponent).scaled(part.mesh_factor)
        count = shape.count(sizes)
        if count <= part.max_triangles or self._may_be_capped(part):
            return sizes
        cause = "to follow its shape"
        without_waves = rules.default_sizes(shape, np.inf, exponent).scaled(part.mesh_factor)
        if shape.count(without_waves) <= part.max_triangles:
            cause = (
                f"since it is {describe_length(max(shape.extent), unit)} across and the shortest "
                f"wavelength needs edges of {describe_length(wave, unit)} (check length_unit, and "
                "the frequencies or temperatures)"
            )
        cure = (
            f"raise its max_triangles from {part.max_triangles}, or accept less accuracy with "
            "a mesh_factor above 1 or a mesh_size"
        )
        if isinstance(shape, Revolved) and len(shape.zones) > _MANY_SEGMENTS:
            cause += f", with a ring of them on each of its {len(shape.zones)} segments"
            cure = f"set smooth = true if the points stand for a curve, or give fewer, or {cure}"
        if count > MAX_TRIANGLES:
            cure = f"max_triangles cannot be raised above {MAX_TRIANGLES:,}"
        raise InputError(
            f"body {part.name!r}: the default mesh needs about {describe_number(count)} triangles "
            f"{cause}; {cure}"
        )


def _turned(configuration: Configuration, turns: dict[int, Floats]) -> Configuration:
    placements = [
        Placement(turns[body]).then(placement) if body in turns else placement
        for body, placement in enumerate(configuration.placements)
    ]
    return Configuration(configuration.name, tuple(placements))
