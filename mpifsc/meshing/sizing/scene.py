"""From bodies described as shapes or mesh files to a checked scene, at any refinement."""

from dataclasses import dataclass, field, replace

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.geometry.checks import build_scene
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Body, Configuration, Scene
from mpifsc.geometry.surface import Surface
from mpifsc.limits import MAX_TRIANGLES
from mpifsc.materials.base import Material
from mpifsc.meshing.refine import subdivide
from mpifsc.meshing.shapes.grids import Sizes
from mpifsc.meshing.shapes.solids import Shape, Sphere, geodesic_sphere
from mpifsc.meshing.shapes.sphere import graded_sphere
from mpifsc.meshing.sizing import rules as sizing
from mpifsc.meshing.sizing.neighbours import NearSizes, Neighbour, Solid, Surroundings
from mpifsc.meshing.sizing.survey import Survey, areas, survey, touches

DEFAULT_MAX_TRIANGLES = 6000
# One factorisation of a mesh this much larger is cheaper than two of the smaller.
_SHARING_EXCESS = 1.2
# Below this excess, the symmetry of a uniform sphere is worth more than the grading.
_GRADING_EXCESS = 1.04


@dataclass(frozen=True, eq=False)
class Part:
    """A body before meshing. Without `mesh_size`, a shape gets the default mesh."""

    name: str
    solid: Solid
    material: Material
    temperature: float | None = None
    mesh_size: float | None = None
    mesh_factor: float = 1.0
    max_triangles: int = DEFAULT_MAX_TRIANGLES


@dataclass(eq=False)
class _Mesh:
    """One mesh of a shape, and the rotation within each body that uses it."""

    shape: Shape
    sizes: Sizes
    budget: int
    users: dict[int, Floats] = field(default_factory=dict)
    first: Survey | None = None
    neighbours: list[Neighbour] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Layout:
    """Everything that the meshes depend on."""

    parts: tuple[Part, ...]
    configurations: tuple[Configuration, ...]
    medium: Material
    environment_temperature: float
    band: sizing.Band

    def surroundings(self) -> Surroundings:
        solids = [part.solid for part in self.parts]
        materials = [part.material for part in self.parts]
        return Surroundings(solids, materials, self.configurations, self.medium, self.band)

    def scene(self, level: int = 0) -> Scene:
        """The scene after `level` refinements.

        Each doubles the triangles of the built-in shapes. A mesh file can only be divided into
        (level + 1)² parts, so shapes beside one follow it and one ratio holds for the scene.
        """
        files = {id(p.solid): p.solid for p in self.parts if isinstance(p.solid, Surface)}
        shrink = 1 / (level + 1) if files else 2 ** (-level / 2)
        if level:
            files = {key: subdivide(surface, level + 1) for key, surface in files.items()}
        surfaces = {b: files[id(p.solid)] for b, p in enumerate(self.parts) if id(p.solid) in files}
        turns: dict[int, Floats] = {}
        for mesh in self._plan():
            surface = _build(mesh, shrink, self.parts[min(mesh.users)].name)
            surfaces |= dict.fromkeys(mesh.users, surface)
            turns |= mesh.users
        bodies = tuple(
            Body(part.name, surfaces[body], part.material, part.temperature)
            for body, part in enumerate(self.parts)
        )
        configurations = tuple(_turned(at, turns) for at in self.configurations)
        return build_scene(bodies, configurations, self.medium, self.environment_temperature)

    def _plan(self) -> list[_Mesh]:
        """Choose the meshes of the shapes, as few different ones as is worth while."""
        if not any(isinstance(part.solid, Shape) for part in self.parts):
            return []
        surroundings = self.surroundings()
        meshes: list[_Mesh] = []
        grids: dict[tuple[Shape, Sizes], Floats] = {}
        for body, part in enumerate(self.parts):
            shape = part.solid
            if not isinstance(shape, Shape):
                continue
            sizes = _sizes_alone(part, shape, surroundings.wave_size(body))
            if (shape, sizes) not in grids:
                vertices, triangles = shape.grid(sizes)
                grids[shape, sizes] = vertices[triangles]
            corners = grids[shape, sizes]
            largest = _largest_size(shape, sizes)
            neighbours = surroundings.neighbours(body, largest / part.mesh_factor)
            self._refuse_contact(body, shape, corners, neighbours)
            if part.mesh_size is not None:
                neighbours = []
            scaled = [replace(n, ratio=n.ratio * part.mesh_factor) for n in neighbours]
            _join(meshes, _Mesh(shape, sizes, part.max_triangles), body, corners, scaled)
        return meshes

    def _refuse_contact(
        self, body: int, shape: Shape, corners: Floats, neighbours: list[Neighbour]
    ) -> None:
        for neighbour in neighbours:
            if touches(shape, corners, neighbour):
                first, second = (self.parts[b].name for b in sorted((body, neighbour.body)))
                name = self.configurations[neighbour.configuration].name
                where = f" in configuration {name!r}" if len(self.configurations) > 1 else ""
                raise InputError(
                    f"bodies {first!r} and {second!r} touch or intersect{where}; leave a gap "
                    "between their surfaces (shapes are centred on the origin until translated)"
                )


def _sizes_alone(part: Part, shape: Shape, wave: float) -> Sizes:
    """The sizes that a body needs whatever its neighbours; refused if they are beyond reason."""
    if part.mesh_size is not None:
        sizes = sizing.uniform_sizes(shape, part.mesh_size)
        if (count := shape.count(sizes)) > MAX_TRIANGLES:
            raise InputError(
                f"body {part.name!r}: its mesh_size gives about {count:.2g} triangles, above the "
                f"limit of {MAX_TRIANGLES:,}; mesh_size is in the job's length_unit"
            )
        return sizes
    sizes = sizing.default_sizes(shape, wave).scaled(part.mesh_factor)
    if (count := shape.count(sizes)) > part.max_triangles:
        without_waves = shape.count(sizing.default_sizes(shape, np.inf).scaled(part.mesh_factor))
        cause = "to follow its shape"
        if without_waves <= part.max_triangles:
            cause = (
                f"since it is {max(shape.extent):.3g} µm across and the shortest wavelength needs "
                f"edges of {wave:.3g} µm (check length_unit, and the frequencies or temperatures)"
            )
        raise InputError(
            f"body {part.name!r}: the default mesh needs about {count:,.0f} triangles {cause}; "
            f"raise its max_triangles from {part.max_triangles}, or accept less accuracy with "
            "a mesh_factor above 1 or a mesh_size"
        )
    return sizes


def _largest_size(shape: Shape, sizes: Sizes) -> float:
    return shape.edge_length(sizes) if isinstance(shape, Sphere) else sizes.longest


def _join(
    meshes: list[_Mesh], own: _Mesh, body: int, corners: Floats, neighbours: list[Neighbour]
) -> None:
    """Let a body use an earlier mesh, turned if need be, or else add its `own`."""
    shape, largest = own.shape, _largest_size(own.shape, own.sizes)
    alike = [m for m in meshes if (m.shape, m.sizes, m.budget) == (shape, own.sizes, own.budget)]
    seen = survey(shape, corners, NearSizes(neighbours, largest)) if neighbours else None
    if seen is None or _is_mild(seen):
        mesh = next((m for m in alike if m.first is None), own)
        mesh.users[body] = np.eye(3)
        if mesh is own:
            meshes.append(own)
        return

    def turned(turn: Floats) -> list[Neighbour]:
        return [neighbour.seen_from(turn) for neighbour in seen.near.neighbours]

    def in_frame(turn: Floats) -> Survey:
        near = replace(seen.near, neighbours=turned(turn))
        return replace(seen, points=seen.points @ turn, near=near)

    centres = np.array([neighbour.centre() for neighbour in seen.near.neighbours])
    centres = centres[np.linalg.norm(centres, axis=1) > 1e-6 * max(shape.extent)]
    turns = shape.symmetries(centres) if len(centres) else [np.eye(3)]
    for mesh in alike:
        if mesh.first is None:
            continue
        allowed = _SHARING_EXCESS * min(mesh.first.count(), seen.count())
        for turn in (*turns, next(iter(mesh.users.values()))):
            mine, shared = in_frame(turn), NearSizes(mesh.neighbours, largest)
            if max(mine.count_with(shared), mesh.first.count_with(mine.near)) <= allowed:
                mesh.users[body] = turn
                if (mine.sizes < 0.99 * shared(mine.points)).any():
                    mesh.neighbours += turned(turn)
                return
    own.users[body], own.first, own.neighbours = turns[0], in_frame(turns[0]), turned(turns[0])
    meshes.append(own)


def _is_mild(seen: Survey) -> bool:
    """Whether nowhere are many more triangles asked for than the plain mesh has."""
    few_more = seen.count() < _GRADING_EXCESS * seen.floor.sum()
    return bool(few_more and (seen.shares(seen.sizes) < 2 * seen.floor).all())


def _build(mesh: _Mesh, shrink: float, name: str) -> Surface:
    shape, sizes = mesh.shape, mesh.sizes.scaled(shrink)
    if (count := shape.count(sizes)) > MAX_TRIANGLES:
        raise InputError(f"body {name!r}: {count:.2g} triangles are above {MAX_TRIANGLES:,}")
    if mesh.first is None:
        return shape.mesh(sizes)
    vertices, triangles = shape.grid(mesh.sizes)
    near = NearSizes(mesh.neighbours, _largest_size(shape, mesh.sizes))
    seen = survey(shape, vertices[triangles], near)
    # A gap too narrow for the budget gets what there is; the resolution check then warns.
    coarsening = 1.0
    while seen.count(coarsening) > max(mesh.budget, 1.05 * len(triangles)):
        coarsening *= 1.05
    while True:
        near = NearSizes(seen.near.neighbours, shrink * near.largest, shrink * coarsening)
        surface = _graded(shape, sizes, near)
        if len(surface.triangles) * shrink**2 <= max(mesh.budget, 1.05 * len(triangles)):
            return surface
        near, coarsening = seen.near, 1.15 * coarsening


def _graded(shape: Shape, sizes: Sizes, near: NearSizes) -> Surface:
    if not isinstance(shape, Sphere):
        # Triangles may be longer than `largest` along a diagonal without any neighbour's asking.
        return shape.mesh(replace(sizes, near=replace(near, largest=2 * near.largest)))
    start = geodesic_sphere(shape.radius, 4)
    corners = start.vertices[start.triangles]
    floor = areas(corners) / areas(corners).sum() * shape.count(sizes)
    seen = survey(shape, corners, near, floor)
    return graded_sphere(shape.radius, seen.seeds(round(seen.count())), near)


def _turned(configuration: Configuration, turns: dict[int, Floats]) -> Configuration:
    placements = [
        Placement(turns[body]).then(placement) if body in turns else placement
        for body, placement in enumerate(configuration.placements)
    ]
    return Configuration(configuration.name, tuple(placements))
