"""Bodies in three dimensions: flux maps, and the scene of a job."""

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from mpifsc.arrays import Floats
from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.exports.tables import per_area
from mpifsc.exports.view import View
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.surface import Surface
from mpifsc.plotting import style
from mpifsc.plotting.style import Look

_CAMERA = (22.0, -58.0)
_MOST_IN_LEGEND = 10
# Above this count triangles are a few pixels wide: their edges and their curvature do not show.
_FINE_MESH = 8000
_OUTLINE = [0, 3, 1, 4, 2, 5]


@dataclass(frozen=True)
class _Piece:
    """A placed surface with an RGBA colour per triangle. `opened` cuts it to show what it holds."""

    surface: Surface
    colours: Floats
    opened: bool


def flux_map(view: View, look: Look) -> Figure:
    """The density of each body's exchange with the other bodies, and with the environment."""
    c = view.one_configuration()
    omega, [maps] = view.one_layer("maps")
    partners = {"To the environment": [view.environment]}
    if view.selection.target is not None:
        partners = {f"To {style.label(view.selection.target)}": view.targets}
    elif view.environment > 1:
        others = "To the other " + ("body" if view.environment == 2 else "bodies")
        partners = {others: list(range(view.environment))} | partners
    bodies = sorted({source for source, _ in view.pairs})
    # A shell's inner surface is also its core's outer one; the core's side is the one in sight.
    parts = [
        (owner, part)
        for body in bodies
        for owner, part in view.map_parts(body)
        if owner == body or owner not in bodies
    ]
    surfaces = [view.scene.placed_surface(c, owner) for owner, _ in parts]
    all_axes = style.panels(len(partners), 4.8, 4.4, projection="3d")
    for axes, (title, targets) in zip(all_axes, partners.items(), strict=True):
        shares = maps[c, targets].sum(axis=0)
        densities = [
            per_area(view, shares[part], surface.areas)
            for (_, part), surface in zip(parts, surfaces, strict=True)
        ]
        colours = ScalarMappable(**style.colour_scale(np.concatenate(densities), look.scale))
        pieces = [
            _Piece(surface, colours.to_rgba(density), bool(view.scene.children(owner)))
            for (owner, _), surface, density in zip(parts, surfaces, densities, strict=True)
        ]
        _draw(axes, pieces, look, view.result.length_unit, lighting=0.12, edges=False)
        quantity = "Net flux (W/m²)" if omega is None else "Φ per area (1/µm²)"
        axes.figure.colorbar(colours, ax=axes, label=quantity, shrink=0.65, pad=0.12)
        axes.set_title(title)
    axes.figure.suptitle(style.caption(view, c, omega))
    return axes.figure


def draw_scene(scene: Scene, configurations: list[int], look: Look, length_unit: str) -> Figure:
    palette = matplotlib.colormaps["tab10"]
    colours = [(np.array(palette(number % 10)) + 0.5) / 1.5 for number in range(len(scene.bodies))]
    all_axes = style.panels(len(configurations), 4.8, 4.6, projection="3d")
    for axes, c in zip(all_axes, configurations, strict=True):
        pieces = []
        for body, colour in enumerate(colours):
            surface = scene.placed_surface(c, body)
            flat_colour = np.tile(colour, (len(surface.triangles), 1))
            pieces.append(_Piece(surface, flat_colour, bool(scene.children(body))))
        _draw(axes, pieces, look, length_unit, lighting=0.5, edges=True)
        if len(scene.configurations) > 1:
            axes.set_title(f"Configuration {style.label(scene.configurations[c].name)}")
    handles = [
        Patch(color=colour, label=f"{style.label(body.name)}: {style.label(body.material.name)}")
        for body, colour in zip(scene.bodies[:_MOST_IN_LEGEND], colours, strict=False)
    ]
    axes.figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 3))
    return axes.figure


def _draw(
    axes: Any, pieces: list[_Piece], look: Look, unit: str, *, lighting: float, edges: bool
) -> None:
    """One collection for all bodies, as only then are their faces sorted by depth together."""
    elevation, azimuth = look.camera or _CAMERA
    up, around = np.radians([elevation, azimuth])
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    light = eye + 0.6 * np.array([np.sin(around), -np.cos(around), 1.0])
    shown = [_in_sight(piece, eye) for piece in pieces]
    nodes = np.concatenate([p.surface.nodes[s] for p, s in zip(pieces, shown, strict=True)])
    colours = np.concatenate([p.colours[s] for p, s in zip(pieces, shown, strict=True)])
    nodes /= MICRONS_PER_UNIT[unit]
    colours[:, :3] *= 1 - lighting * (
        1 - np.abs(_normals(nodes) @ light)[:, None] / np.hypot.reduce(light)
    )
    fine = len(nodes) > _FINE_MESH
    lines = colours * ([0.55, 0.55, 0.55, 1] if edges and not fine else 1)
    faces = Poly3DCollection(
        nodes[:, :3] if fine else nodes[:, _OUTLINE],
        facecolors=colours,
        edgecolors=lines,
        linewidths=0.3,
        rasterized=fine,
    )
    axes.add_collection3d(faces)
    corners = np.concatenate([piece.surface.vertices for piece in pieces]) / MICRONS_PER_UNIT[unit]
    _frame(axes, corners, unit.replace("um", "µm"))
    axes.view_init(elevation, azimuth)


def _in_sight(piece: _Piece, eye: Floats) -> np.ndarray:
    nodes = piece.surface.nodes
    if piece.opened:
        depth = nodes.mean(axis=1) @ eye
        return depth <= (depth.min() + depth.max()) / 2
    # A little beyond the horizon, where a curved triangle is still partly visible.
    return _normals(nodes) @ eye > -0.25


def _normals(nodes: Floats) -> Floats:
    normals = np.cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _frame(axes: Any, points: Floats, unit: str) -> None:
    """Equal scales on all axes, in a box that is never too thin to be labelled."""
    centre, extent = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    extent = 1.05 * np.maximum(extent, extent.max() / 3)
    for name, middle, size in zip("xyz", centre, extent, strict=True):
        axes.set(**{f"{name}lim": (middle - size / 2, middle + size / 2)})
        axis = getattr(axes, f"{name}axis")
        axis.set_label_text(f"{name} ({unit})")
        locator = MaxNLocator(round(5 * size / extent.max()), steps=[1, 2, 5, 10], min_n_ticks=2)
        # None at the very ends, where the labels of two axes would collide.
        low, high = middle - 0.44 * size, middle + 0.44 * size
        axis.set_ticks([tick for tick in locator.tick_values(low, high) if low <= tick <= high])
        axis.set_pane_color((0.96, 0.96, 0.96))
    axes.tick_params(labelsize=8, pad=0)
    axes.tick_params("z", pad=4)
    axes.zaxis.labelpad = 8
    axes.grid(False)
    axes.set_proj_type("ortho")
    axes.set_box_aspect(extent, zoom=0.95 - 0.15 * extent[2] / np.linalg.norm(extent))
