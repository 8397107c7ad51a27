"""Bodies in three dimensions, and the picture of a job's scene."""

import math
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d import proj3d
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from mpifsc.arrays import Floats
from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.surface import Surface
from mpifsc.plotting import style
from mpifsc.plotting.captions import folded
from mpifsc.plotting.frame import frame
from mpifsc.plotting.stack import draw_stack, layer_colours
from mpifsc.plotting.style import Look

# Elevation and azimuth in degrees.
Camera = tuple[float, float]
DEFAULT_CAMERA = (22.0, -58.0)
# As many as the palette has colours, and as fit beside a panel.
_MOST_NAMES = 10
# Above this count triangles are a few pixels wide: their edges and their curvature do not show.
_FINE_MESH = 8000
_OUTLINE = [0, 3, 1, 4, 2, 5]
# How much a face turned from the light is darkened. On a map that must not pass for a value.
_SHADE, _MAP_SHADE = 0.5, 0.12
# The stack is drawn this much wider than the bodies above it.
_FLOOR_WIDTH = 1.3
# Sizes in inches.
_PANEL_WIDTH, _STACK_WIDTH = 4.8, 3.4


@dataclass(frozen=True)
class PaintedSurface:
    """A placed surface with an RGBA colour per triangle. `opened` cuts it to show what it holds."""

    name: str
    surface: Surface
    colours: Floats
    opened: bool


def draw_scene(scene: Scene, configurations: list[int], look: Look, length_unit: str) -> Figure:
    """The meshes in a panel for each of a few configurations, and a chart of any layers."""
    palette = matplotlib.colormaps["tab10"]
    colours = [(np.array(palette(b % palette.N)) + 0.5) / 1.5 for b in range(len(scene.bodies))]
    handles = [
        Patch(color=colour, label=f"{style.label(body.name)}: {style.label(body.material.name)}")
        for body, colour in zip(scene.bodies[:_MOST_NAMES], colours, strict=False)
    ]
    if len(scene.bodies) > _MOST_NAMES:
        handles.append(Patch(color="none", label=f"and {len(scene.bodies) - _MOST_NAMES} more"))
    widths = [_PANEL_WIDTH] * len(configurations) + [_STACK_WIDTH] * bool(scene.layers)
    entry = 0.7 + style.LEGEND_LETTER_WIDTH * max(
        len(str(handle.get_label())) for handle in handles
    )
    width = max(sum(widths) + (len(widths) == 1), entry)
    columns = min(len(handles), int(width / entry))
    figure = Figure(figsize=(width, 4.8 + 0.2 * math.ceil(len(handles) / columns)))
    grid = figure.add_gridspec(1, len(widths), width_ratios=widths)
    floor = layer_colours(scene)[0] if scene.layers else None
    for number, c in enumerate(configurations):
        axes = figure.add_subplot(grid[number], projection="3d")
        pieces = []
        for b, (body, colour) in enumerate(zip(scene.bodies, colours, strict=True)):
            surface = scene.placed_surface(c, b)
            flat_colour = np.tile(colour, (len(surface.triangles), 1))
            pieces.append(PaintedSurface(body.name, surface, flat_colour, bool(scene.children(b))))
        draw_bodies(axes, pieces, look.camera or DEFAULT_CAMERA, length_unit, floor=floor)
        if len(scene.configurations) > 1:
            axes.set_title(f"Configuration {style.label(scene.configurations[c].name)}")
    if scene.layers:
        draw_stack(figure.add_subplot(grid[-1]), scene, length_unit)
    figure.legend(handles=handles, loc="outside upper center", ncols=columns)
    return figure


def draw_bodies(
    axes: Any,
    pieces: list[PaintedSurface],
    camera: Camera,
    unit: str,
    *,
    floor: Any = None,
    is_map: bool = False,
) -> None:
    """Fill three-dimensional axes, in the length `unit`. `floor` is a colour for the plane z = 0.

    All bodies make one collection, as only then are their faces sorted by depth together.
    """
    eye, around = _towards(camera), np.radians(camera[1])
    light = eye + 0.6 * np.array([np.sin(around), -np.cos(around), 1.0])
    shown = [_in_sight(piece, eye) for piece in pieces]
    nodes = np.concatenate([p.surface.nodes[s] for p, s in zip(pieces, shown, strict=True)])
    colours = np.concatenate([p.colours[s] for p, s in zip(pieces, shown, strict=True)])
    nodes /= MICRONS_PER_UNIT[unit]
    colours[:, :3] *= 1 - (_MAP_SHADE if is_map else _SHADE) * (
        1 - np.abs(_normals(nodes) @ light)[:, None] / np.hypot.reduce(light)
    )
    fine = len(nodes) > _FINE_MESH
    lines = colours * ([0.55, 0.55, 0.55, 1] if not (is_map or fine) else 1)
    faces = Poly3DCollection(
        nodes[:, :3] if fine else nodes[:, _OUTLINE],
        facecolors=colours,
        edgecolors=lines,
        linewidths=0.3,
        rasterized=fine,
        zorder=2,
    )
    axes.add_collection3d(faces)
    corners = np.concatenate([piece.surface.vertices for piece in pieces]) / MICRONS_PER_UNIT[unit]
    if floor is not None:
        corners = np.concatenate(
            [corners, _draw_floor(axes, corners, floor, is_in_front=eye[2] < 0)]
        )
    frame(axes, corners, camera, style.pretty_unit(unit))


def name_bodies(axes: Any, pieces: list[PaintedSurface], camera: Camera, unit: str) -> None:
    """After `draw_bodies`: names in a column left of the axes, each with a line to its body."""
    eye, projection, named = _towards(camera), axes.get_proj(), []
    for piece in pieces[:_MOST_NAMES]:
        centres = piece.surface.nodes[_in_sight(piece, eye)].mean(axis=1) / MICRONS_PER_UNIT[unit]
        x, y, _ = proj3d.proj_transform(*centres.T, projection)
        leftmost = np.argmin(x + 0.5 * np.abs(y - (y.min() + y.max()) / 2))
        named.append((float(y[leftmost]), float(x[leftmost]), piece.name))
    step = min(0.16, 1 / len(named))
    for place, (y, x, name) in enumerate(sorted(named)):
        axes.annotate(
            folded(name),
            (x, y),
            (-0.06, 0.5 + step * (place - (len(named) - 1) / 2)),
            textcoords="axes fraction",
            ha="right",
            va="center",
            size=9,
            arrowprops={"arrowstyle": "-", "color": "0.45", "linewidth": 0.6, "relpos": (1, 0.5)},
            zorder=4,
        )


def _towards(camera: Camera) -> Floats:
    up, around = np.radians(camera)
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _draw_floor(axes: Any, points: Floats, colour: Any, is_in_front: bool) -> Floats:
    """The corners of the square that stands for the stack. In front it is only outlined."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    extent = np.ptp(points, axis=0)[:2]
    half = _FLOOR_WIDTH / 2 * np.maximum(extent, max(*extent, points[:, 2].max()) / 2)
    square = np.zeros((4, 3))
    square[:, :2] = centre[:2] + half * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    fill = "none" if is_in_front else colour
    axes.computed_zorder = False
    axes.add_collection3d(
        Poly3DCollection(
            [square],
            facecolors=fill,
            edgecolors="0.4",
            linewidths=0.7,
            zorder=3 if is_in_front else 1,
        )
    )
    return square


def _in_sight(piece: PaintedSurface, eye: Floats) -> np.ndarray:
    nodes = piece.surface.nodes
    if piece.opened:
        depth = nodes.mean(axis=1) @ eye
        return depth <= (depth.min() + depth.max()) / 2
    # A little beyond the horizon, where a curved triangle is still partly visible.
    return _normals(nodes) @ eye > -0.25


def _normals(nodes: Floats) -> Floats:
    normals = np.cross(nodes[:, 1] - nodes[:, 0], nodes[:, 2] - nodes[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
