"""Warnings about meshes that are too coarse for the geometry, the waves or the outputs."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mpifsc.arrays import Floats
from mpifsc.geometry.checks import during
from mpifsc.geometry.lengths import describe_length
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.surface import Surface
from mpifsc.geometry.topology import paired_sides
from mpifsc.meshing.shapes.sphere import UNIT_AREA
from mpifsc.meshing.sizing.neighbours import STACK, NearSizes
from mpifsc.meshing.sizing.parts import Part, bounds
from mpifsc.meshing.sizing.points import POINT_RATIO, points_around
from mpifsc.meshing.sizing.rules import PHASE, is_transparent
from mpifsc.meshing.sizing.scene import Blueprint
from mpifsc.meshing.sizing.sharpness import edge_turns, singular_edges, wide_strips

# How far a mesh may exceed the default sizes before its error is likely to pass a few per cent.
_WAVE_SLACK = 1.8
_GAP_SLACK = 2.0
_POINT_SLACK = 2.0
# A height below this share of an edge is rounding.
_ON_SURFACE = 1e-9
# Facets that meet at more than the first angle show; beyond the second they are a real edge.
_FACET_DEGREES = (6.0, 30.0)


def resolution_warnings(
    blueprint: Blueprint, scene: Scene, points: Floats | None = None
) -> list[str]:
    """One message for each body and cause.

    `scene` is the blueprint at any refinement. `points` (P, 3) stand in for its field points.
    """
    if points is not None:
        blueprint = replace(blueprint, points=points)
    messages = []
    for body, part in enumerate(blueprint.parts):
        causes = [_contact(blueprint, scene, body), singular_edges(blueprint, body)]
        if not blueprint.outputs_only:
            causes = [
                _gap(blueprint, scene, body),
                _wavelength(blueprint, scene, body),
                _facets(scene.bodies[body].surface) if isinstance(part.solid, Surface) else None,
                wide_strips(blueprint, body),
                *causes,
                _close_points(blueprint, scene, body),
            ]
        messages += [f"body {part.name!r}: {cause}" for cause in causes if cause]
    return messages


def _gap(blueprint: Blueprint, scene: Scene, body: int) -> str | None:
    part, surface = blueprint.parts[body], scene.bodies[body].surface
    sizes = np.sqrt(surface.areas / UNIT_AREA)
    near = NearSizes(blueprint.neighbourhood.neighbours(body, sizes.max()), sizes.max())
    if not near.neighbours:
        return None
    u, v = np.array([[1, 1, 4, 2], [1, 4, 1, 2]]) / 6
    points = _turn(blueprint, scene, body).apply(surface.points(u, v).reshape(-1, 3))
    asked, causes = near.with_causes(points, below=np.repeat(sizes, len(u)) / _GAP_SLACK)
    if (causes < 0).all():
        return None
    excess = np.repeat(sizes, len(u)) / np.maximum(asked, 1e-300)
    worst = int(np.argmax(np.where(causes < 0, 0, excess)))
    neighbour = near.neighbours[causes[worst]]
    other = "the layers" if neighbour.body == STACK else repr(blueprint.parts[neighbour.body].name)
    edge, gap, needed = (
        describe_length(length, blueprint.length_unit, 2)
        for length in (sizes[worst // len(u)], neighbour.distance(points[[worst]])[0], asked[worst])
    )
    where = during(blueprint.configurations, neighbour.configuration)
    return (
        f"the mesh is too coarse for the gap to {other}{where}: edges are {edge} long where the "
        f"gap is {gap}, which needs about {needed}; {_remedy(part, 'there')}"
    )


def _turn(blueprint: Blueprint, scene: Scene, body: int) -> Placement:
    """From the frame of a mesh, which may be turned for sharing, to that of its part."""
    meshed, described = (s.configurations[0].placements[body] for s in (scene, blueprint))
    return meshed.then(described.inverse())


def _wavelength(blueprint: Blueprint, scene: Scene, body: int) -> str | None:
    surface, wanted = scene.bodies[body].surface, blueprint.neighbourhood.wave_size(body)
    typical = float(np.average(_long_sides(surface) ** 4, weights=surface.areas) ** 0.25)
    if typical <= _WAVE_SLACK * wanted:
        return None
    wavelength = 2 * np.pi * wanted / PHASE
    edge, wave, needed = (
        describe_length(length, blueprint.length_unit, 2)
        for length in (typical, wavelength, wanted)
    )
    remedy = _remedy(blueprint.parts[body], "everywhere")
    if typical > wavelength:
        remedy = f"check length_unit and the frequencies, and if they are right {remedy}"
    return (
        f"the mesh is too coarse for the wavelength: edges are {edge} long, and waves of {wave} "
        f"in or around the body need about {needed}; {remedy}"
    )


def _facets(surface: Surface) -> str | None:
    """Flat triangles on a smooth body lose about 9% where neighbours meet at 10 degrees."""
    corners = surface.vertices[surface.triangles]
    lengths = _edge_lengths(surface)
    chords = (corners + np.roll(corners, -1, axis=1)) / 2
    if (np.linalg.norm(surface.midpoints - chords, axis=2) > 1e-5 * lengths).any():
        return None
    sides = np.stack(paired_sides(surface.triangles), axis=1) // 3
    degrees = np.degrees(edge_turns(surface))
    bent = (degrees > _FACET_DEGREES[0]) & (degrees < _FACET_DEGREES[1])
    if surface.areas[np.unique(sides[bent])].sum() < 0.3 * surface.areas.sum():
        return None
    return (
        f"its flat triangles meet at about {np.median(degrees[bent]):.0f}°, which costs several "
        "per cent if the body is smooth; set curve = true, or use second-order triangles"
    )


def _contact(blueprint: Blueprint, scene: Scene, body: int) -> str | None:
    parent = scene.parents[body]
    if parent is None:
        return None
    if any(is_transparent(scene.bodies[b].material, blueprint.band) for b in (body, parent)):
        return None
    return (
        f"it touches {scene.bodies[parent].name!r} and both absorb, so the Φ between these two "
        "grows without limit as the mesh is refined; do not use it. Every other Φ converges"
    )


def _close_points(blueprint: Blueprint, scene: Scene, body: int) -> str | None:
    points = blueprint.outside_points()
    if points is None or scene.parents[body] is not None:
        return None
    part, surface = blueprint.parts[body], scene.bodies[body].surface
    sizes = _long_sides(surface)
    tree = KDTree(_turn(blueprint, scene, body).apply(surface.midpoints.mean(axis=1)))
    placements = [at.placements[body] for at in blueprint.configurations]
    unresolved, touching = np.zeros((2, len(points)), bool)
    lowest = (np.inf, 0.0, 0)
    allowed = _POINT_SLACK * POINT_RATIO
    reach = sizes.max() / allowed
    for index, close, own in points_around(points, placements, bounds(part.solid), reach):
        # The distance to a mesh is dear, and that to the middles rules most points out.
        distances, nearest = tree.query(own, distance_upper_bound=2 * reach)
        edges = np.append(sizes, 0)[nearest]
        near = np.flatnonzero(distances < 2 * edges / allowed)
        near = near[~part.skin.contains(own[near])]
        heights = part.skin.distance(own[near])
        on_surface = heights <= _ON_SURFACE * edges[near]
        coarse = (edges[near] > allowed * heights) & ~on_surface
        touching[close[near[on_surface]]] = unresolved[close[near[coarse]]] = True
        if coarse.any():
            first = np.flatnonzero(coarse)[heights[coarse].argmin()]
            lowest = min(lowest, (heights[first], edges[near[first]], index))
    faults = []
    if unresolved.any():
        height, edge, needed = (
            describe_length(length, blueprint.length_unit, 2)
            for length in (lowest[0], lowest[1], POINT_RATIO * lowest[0])
        )
        faults.append(
            f"{_counted(unresolved)} within one edge of its surface, or nearly so. There the "
            "energy density comes out too low, by a factor that grows without limit towards the "
            f"surface. The nearest{during(blueprint.configurations, lowest[2])} is {height} from "
            f"it, where edges are {edge} long and would need to be {needed}; if that matters, "
            f"{_remedy(part, 'there')}"
        )
    if touching.any():
        faults.append(
            f"{_counted(touching)} on the surface, where the true energy density is infinite and "
            "the computed one means nothing"
        )
    return ". ".join(faults) or None


def _counted(points: np.ndarray) -> str:
    return f"{points.sum():,} of the field points {'lies' if points.sum() == 1 else 'lie'}"


def _long_sides(surface: Surface) -> Floats:
    """A field along a stretched triangle sees its long sides; the middle one ignores diagonals."""
    return np.median(_edge_lengths(surface), axis=1)


def _edge_lengths(surface: Surface) -> Floats:
    corners = surface.vertices[surface.triangles]
    return np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)


def _remedy(part: Part, where: str) -> str:
    if isinstance(part.solid, Surface):
        action = f"refine the mesh file {where}"
    elif part.mesh_size is not None:
        action = "lower mesh_size, or leave it out to get the default graded mesh"
    elif part.mesh_factor > 1:
        action = "lower mesh_factor"
    else:
        action = f"raise its max_triangles from {part.max_triangles}"
    return f"{action} (`mpifsc converge` estimates the error)"
