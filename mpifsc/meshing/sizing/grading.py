"""Meshes graded towards a body's neighbours, and shared among bodies where that is cheaper."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.geometry.lengths import describe_number
from mpifsc.geometry.surface import Surface
from mpifsc.limits import MAX_TRIANGLES
from mpifsc.meshing.shapes.grids import Sizes
from mpifsc.meshing.shapes.solids import Shape, Sphere, geodesic_sphere
from mpifsc.meshing.shapes.sphere import graded_sphere
from mpifsc.meshing.sizing.neighbours import NearSizes, Neighbour
from mpifsc.meshing.sizing.survey import Coverage, areas, survey

# One factorisation of a mesh this much larger is cheaper than two of the smaller.
_SHARING_EXCESS = 1.2
# Below this excess, the symmetry of a uniform sphere is worth more than the grading.
_GRADING_EXCESS = 1.04


@dataclass(eq=False)
class SharedMesh:
    """One mesh of a shape, and the rotation within each body that uses it."""

    shape: Shape
    sizes: Sizes
    budget: int
    users: dict[int, Floats] = field(default_factory=dict)
    first: Coverage | None = None
    neighbours: list[Neighbour] = field(default_factory=list)


def largest_size(shape: Shape, sizes: Sizes) -> float:
    """The edge length, in µm, of a shape's plain mesh away from its edges."""
    return shape.edge_length(sizes) if isinstance(shape, Sphere) else sizes.longest


def join(
    meshes: list[SharedMesh],
    own: SharedMesh,
    body: int,
    corners: Floats,
    neighbours: list[Neighbour],
) -> None:
    """Let a body use an earlier mesh, turned if need be, or else add its `own`."""
    shape, largest = own.shape, largest_size(own.shape, own.sizes)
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

    def in_frame(turn: Floats) -> Coverage:
        near = replace(seen.near, neighbours=turned(turn))
        return replace(seen, points=seen.points @ turn, near=near)

    turns = facing_turns(shape, seen.near.neighbours)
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


def facing_turns(shape: Shape, neighbours: Sequence[Neighbour]) -> list[Floats]:
    """The symmetries (3, 3) of a shape that let its mesh face the first of its neighbours."""
    centres = np.array([neighbour.centre() for neighbour in neighbours]).reshape(-1, 3)
    centres = centres[np.linalg.norm(centres, axis=1) > 1e-6 * max(shape.extent)]
    return shape.symmetries(centres) if len(centres) else [np.eye(3)]


def _is_mild(seen: Coverage) -> bool:
    """Whether nowhere are many more triangles asked for than the plain mesh has."""
    few_more = seen.count() < _GRADING_EXCESS * seen.floor.sum()
    return bool(few_more and (seen.shares(seen.sizes) < 2 * seen.floor).all())


def build(mesh: SharedMesh, shrink: float, name: str) -> Surface:
    """Mesh a shape within its budget, then multiply its edges by `shrink`. `name` is for errors."""
    shape, sizes = mesh.shape, mesh.sizes.scaled(shrink)
    if (count := shape.count(sizes)) > MAX_TRIANGLES:
        raise InputError(
            f"body {name!r}: {describe_number(count, 2)} triangles are above {MAX_TRIANGLES:,}"
        )
    if mesh.first is None:
        return shape.mesh(sizes)
    vertices, triangles = shape.grid(mesh.sizes)
    near = NearSizes(mesh.neighbours, largest_size(shape, mesh.sizes))
    seen = survey(shape, vertices[triangles], near)
    # A gap too narrow for the budget gets what there is; the resolution check then warns.
    coarsening = 1.0
    while seen.count(coarsening) > max(mesh.budget, 1.05 * len(triangles)):
        coarsening *= 1.05
    while True:
        near = NearSizes(seen.near.neighbours, shrink * near.largest, shrink * coarsening)
        surface = _graded(shape, sizes, near, seen.count(coarsening) / shrink**2)
        if len(surface.triangles) * shrink**2 <= max(mesh.budget, 1.05 * len(triangles)):
            return surface
        near, coarsening = seen.near, 1.15 * coarsening


def _graded(shape: Shape, sizes: Sizes, near: NearSizes, expected: float) -> Surface:
    if not isinstance(shape, Sphere):
        # Triangles may be longer than `largest` along a diagonal without any neighbour's asking.
        return shape.mesh(replace(sizes, near=replace(near, largest=2 * near.largest)))
    start = geodesic_sphere(shape.radius, 4)
    corners = start.vertices[start.triangles]
    floor = areas(corners) / areas(corners).sum() * shape.count(sizes)
    seen = survey(shape, corners, near, floor, expected)
    return graded_sphere(shape.radius, seen.seeds(round(seen.count())), near)
