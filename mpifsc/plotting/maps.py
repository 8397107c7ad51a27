"""Flux maps on the bodies' surfaces."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator

from mpifsc.arrays import Floats
from mpifsc.exports.columns import density_unit, per_area
from mpifsc.exports.view import View
from mpifsc.flux.outputs import MAPS
from mpifsc.plotting import style
from mpifsc.plotting.captions import PANEL_CHARACTERS, caption, lines
from mpifsc.plotting.colours import colour_bar, colour_scale
from mpifsc.plotting.style import Look
from mpifsc.plotting.surfaces import DEFAULT_CAMERA, PaintedSurface, draw_bodies, name_bodies

# On a shared linear scale, a body that is this much weaker than another would look blank.
_WEAKER = 4
_MOST_SCALES = 4
# What goes to the stack leaves through the underside.
_FROM_BELOW = (-38.0, DEFAULT_CAMERA[1])
# Even a logarithmic scale shows little of a body below this share of the strongest.
_FAINT = 1e-3
_PLAIN_DECADES = 2
_BAR_LETTERS = 56
# Sizes in inches.
_PANEL_WIDTH, _PANEL_HEIGHT, _NAMES_WIDTH, _BAR_HEIGHT = 4.6, 4.2, 1.0, 0.62


def flux_map(view: View, look: Look) -> Figure:
    """The density of each body's exchange with the other bodies, the stack and the environment."""
    view.only_bodies("a map")
    c = view.one_configuration()
    omega, [maps] = view.one_frame(MAPS)
    bodies = sorted({source for source, _ in view.pairs})
    # A shell's inner surface is also its core's outer one; the core's side is the one in sight.
    parts = [
        (body, owner, part)
        for body in bodies
        for owner, part in view.map_parts(body)
        if owner == body or owner not in bodies
    ]
    surfaces = [view.scene.placed_surface(c, owner) for _, owner, _ in parts]
    body_of = np.repeat([body for body, _, _ in parts], [len(s.triangles) for s in surfaces])
    shares = np.concatenate([maps[c, :, part] for _, _, part in parts], axis=1)
    densities = per_area(view, shares, np.concatenate([surface.areas for surface in surfaces]))
    panels = {title: (t, densities[t].sum(axis=0)) for title, t in _partners(view).items()}
    scales = [_scales(view, density, body_of, look) for _, density in panels.values()]

    bars = max(map(len, scales))
    heights = [_PANEL_HEIGHT, *[0.14] * bars]
    size = (_PANEL_WIDTH + _NAMES_WIDTH) * len(panels), _PANEL_HEIGHT + _BAR_HEIGHT * bars + 0.8
    figure = Figure(figsize=size)
    grid = figure.add_gridspec(1 + bars, len(panels), height_ratios=heights)
    for number, (title, (targets, density)) in enumerate(panels.items()):
        axes: Any = figure.add_subplot(grid[0, number], projection="3d", title=title)
        colours = np.zeros((len(density), 4))
        for row, (name, triangles, scale) in enumerate(scales[number], 1):
            colours[triangles] = scale.to_rgba(density[triangles])
            _bar(view, figure.add_subplot(grid[row, number]), scale, name)
        cuts = np.cumsum([len(surface.triangles) for surface in surfaces])[:-1]
        pieces = [
            PaintedSurface(view.names[body], surface, share, bool(view.scene.children(owner)))
            for (body, owner, _), surface, share in zip(
                parts, surfaces, np.split(colours, cuts), strict=True
            )
        ]
        camera = look.camera or (_FROM_BELOW if targets[0] in view.layers else DEFAULT_CAMERA)
        floor = "0.85" if view.layers else None
        draw_bodies(axes, pieces, camera, view.result.length_unit, floor=floor, is_map=True)
        name_bodies(
            axes,
            [p for p, (b, owner, _) in zip(pieces, parts, strict=True) if b == owner],
            camera,
            view.result.length_unit,
        )
    figure.suptitle(caption(view, c, omega, len(panels)))
    notes = ["Mind the scales: each body has its own."] * (bars > 1)
    if any(scale.get_clim()[0] < 0 for found in scales for _, _, scale in found):
        meaning = "the body gains heat there" if view.integrated else "heat flows back there"
        notes.append(f"Blue is negative: {meaning}.")
    if notes:
        figure.supxlabel(lines(notes, width=len(panels) * PANEL_CHARACTERS), size=9)
    return figure


def _partners(view: View) -> dict[str, Sequence[int]]:
    """The title of each panel, and the targets that it sums."""
    if view.selection.target is not None:
        return {f"To {style.label(view.names[view.targets[0]])}": view.targets}
    partners: dict[str, Sequence[int]] = {}
    if len(view.bodies) > 1:
        partners["To the other " + ("body" if len(view.bodies) == 2 else "bodies")] = view.bodies
    if view.layers:
        partners["To the stack"] = view.layers
    return partners | {"To the environment": [view.environment]}


def _scales(
    view: View, density: Floats, body_of: np.ndarray, look: Look
) -> list[tuple[str | None, np.ndarray, ScalarMappable]]:
    """Each scale, with its triangles, and its body's name unless all share it."""
    masks = {view.names[body]: body_of == body for body in np.unique(body_of)}
    peaks = {name: np.abs(density[mask]).max() for name, mask in masks.items()}
    live = [peak for peak in peaks.values() if peak > 0]
    is_uneven = bool(live) and max(live) > _WEAKER * min(live)
    if is_uneven and len(masks) <= _MOST_SCALES:
        return [
            (name, mask, ScalarMappable(**colour_scale(density[mask], look.scale)))
            for name, mask in masks.items()
        ]
    scale = look.scale or ("log" if is_uneven else None)
    if is_uneven and min(live) < _FAINT * max(live):
        weakest = min((name for name in peaks if peaks[name] > 0), key=lambda name: peaks[name])
        view.warn(f"the map of {weakest!r} is faint beside the others; --source shows one body")
    return [(None, np.ones(len(density), bool), ScalarMappable(**colour_scale(density, scale)))]


def _bar(view: View, axes: Any, scale: ScalarMappable, name: str | None) -> None:
    axes.set_axis_off()
    place = axes.inset_axes([0.1, 0, 0.8, 1])
    bar = colour_bar(axes.figure, scale, "", cax=place, orientation="horizontal")
    unit = style.pretty_unit(density_unit(view, MAPS))
    if type(scale.norm) is Normalize:
        # A power of ten at the bar's end could be taken for that of the next bar.
        power = math.floor(math.log10(bar.vmax))
        if abs(power) > _PLAIN_DECADES:
            unit = f"$10^{{{power}}}$" + (unit[1:] if unit.startswith("1/") else f" {unit}")
        factor = 10.0**power if abs(power) > _PLAIN_DECADES else 1.0
        bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
        bar.formatter = FuncFormatter(lambda value, _: Formatter.fix_minus(f"{value / factor:g}"))
    quantity = "Net flux" if view.integrated else "Φ per area"
    title = [quantity, *([] if name is None else [f"on {style.label(name)}"]), f"({unit})"]
    bar.set_label(lines(title, width=_BAR_LETTERS), size=9)
    bar.ax.tick_params(labelsize=8)
