"""Warnings about meshes that are too coarse for the geometry, the waves or the outputs."""

import numpy as np
from scipy.spatial import KDTree

from mpifsc.arrays import Floats
from mpifsc.geometry.proximity import contains
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.surface import Surface
from mpifsc.meshing.shapes.sphere import UNIT_AREA
from mpifsc.meshing.sizing.neighbours import NearSizes, Surroundings
from mpifsc.meshing.sizing.rules import is_transparent
from mpifsc.meshing.sizing.scene import Layout, Part

# How far a mesh may exceed the default sizes before its error is likely to pass a few per cent.
_WAVE_SLACK = 1.8
_GAP_SLACK = 2.0
# Facets that meet at more than the first angle show; beyond the second they are a real edge.
_FACET_DEGREES = (6.0, 30.0)


def resolution_warnings(layout: Layout, scene: Scene, points: Floats | None = None) -> list[str]:
    """One message for each body and cause.

    `scene` is the layout at any refinement, and `points` are where fields are wanted.
    """
    surroundings = layout.surroundings()
    messages = []
    for body, part in enumerate(layout.parts):
        surface = scene.bodies[body].surface
        causes = [
            _gap(layout, scene, surroundings, body),
            _wavelength(part, surface, surroundings.wave_size(body)),
            _facets(surface) if isinstance(part.solid, Surface) else None,
            _contact(layout, scene, body),
            None if points is None else _close_points(scene, body, points),
        ]
        messages += [f"body {part.name!r}: {cause}" for cause in causes if cause]
    return messages


def _gap(layout: Layout, scene: Scene, surroundings: Surroundings, body: int) -> str | None:
    part, surface = layout.parts[body], scene.bodies[body].surface
    sizes = np.sqrt(surface.areas / UNIT_AREA)
    near = NearSizes(surroundings.neighbours(body, sizes.max()), sizes.max())
    if not near.neighbours:
        return None
    # A shared mesh may be turned within its body.
    meshed, described = (s.configurations[0].placements[body] for s in (scene, layout))
    u, v = np.array([[1, 1, 4, 2], [1, 4, 1, 2]]) / 6
    points = meshed.then(described.inverse()).apply(surface.points(u, v).reshape(-1, 3))
    asked, causes = near.with_causes(points, below=np.repeat(sizes, len(u)) / _GAP_SLACK)
    if (causes < 0).all():
        return None
    excess = np.repeat(sizes, len(u)) / np.maximum(asked, 1e-300)
    worst = int(np.argmax(np.where(causes < 0, 0, excess)))
    neighbour = near.neighbours[causes[worst]]
    gap = neighbour.distance(points[[worst]])[0]
    name = layout.configurations[neighbour.configuration].name
    where = f" in configuration {name!r}" if len(layout.configurations) > 1 else ""
    return (
        f"the mesh is too coarse for the gap to {layout.parts[neighbour.body].name!r}{where}: "
        f"edges are {sizes[worst // len(u)]:.2g} µm long where the gap is {gap:.2g} µm, which "
        f"needs about {asked[worst]:.2g} µm; {_remedy(part, 'there')}"
    )


def _wavelength(part: Part, surface: Surface, wanted: float) -> str | None:
    # A wave along a stretched triangle sees its long sides; the middle one ignores diagonals.
    sizes = np.median(_edge_lengths(surface), axis=1)
    typical = float(np.average(sizes**4, weights=surface.areas) ** 0.25)
    if typical <= _WAVE_SLACK * wanted:
        return None
    return (
        f"the mesh is too coarse for the wavelength: edges are {typical:.2g} µm long and the "
        f"shortest waves in or around the body need about {wanted:.2g} µm; "
        f"{_remedy(part, 'everywhere')}"
    )


def _facets(surface: Surface) -> str | None:
    """Flat triangles on a smooth body lose about 9% where neighbours meet at 10 degrees."""
    corners = surface.vertices[surface.triangles]
    lengths = _edge_lengths(surface)
    chords = (corners + np.roll(corners, -1, axis=1)) / 2
    if (np.linalg.norm(surface.midpoints - chords, axis=2) > 1e-5 * lengths).any():
        return None
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    start, end = surface.triangles.ravel(), np.roll(surface.triangles, -1, axis=1).ravel()
    keys = np.minimum(start, end) * len(surface.vertices) + np.maximum(start, end)
    sides = np.argsort(keys, kind="stable").reshape(-1, 2) // 3
    cosines = np.sum(normals[sides[:, 0]] * normals[sides[:, 1]], axis=1)
    degrees = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
    bent = (degrees > _FACET_DEGREES[0]) & (degrees < _FACET_DEGREES[1])
    if surface.areas[np.unique(sides[bent])].sum() < 0.3 * surface.areas.sum():
        return None
    return (
        f"its flat triangles meet at about {np.median(degrees[bent]):.0f}°, which costs several "
        "per cent if the body is smooth; set curve = true, or use second-order triangles"
    )


def _contact(layout: Layout, scene: Scene, body: int) -> str | None:
    parent = scene.parents[body]
    if parent is None:
        return None
    if any(is_transparent(scene.bodies[b].material, layout.band) for b in (body, parent)):
        return None
    return (
        f"it touches {scene.bodies[parent].name!r} and both absorb, so the Φ between these two "
        "grows without limit as the mesh is refined; do not use it. Every other Φ converges"
    )


def _close_points(scene: Scene, body: int, points: Floats) -> str | None:
    """Counted in the first and the last configuration."""
    if scene.parents[body] is not None:
        return None
    surface, close = scene.bodies[body].surface, np.zeros(len(points), bool)
    sizes, tree = np.sqrt(surface.areas / UNIT_AREA), KDTree(surface.midpoints.mean(axis=1))
    for configuration in (scene.configurations[0], scene.configurations[-1]):
        own = configuration.placements[body].inverse().apply(points)
        distances, nearest = tree.query(own, distance_upper_bound=sizes.max())
        near = np.flatnonzero(distances < np.append(sizes, 0)[nearest])
        close[near[~contains(surface, own[near])]] = True
    if not close.any():
        return None
    return (
        f"{close.sum():,} of the field points are within one edge of its surface, where the "
        "triangles show in the fields at the level of 10%; refine its mesh if those points matter"
    )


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
