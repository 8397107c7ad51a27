"""The Poynting vector and the energy density, on a plane or along a list of points."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from mpifsc.arrays import Floats
from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.exports.view import View
from mpifsc.flux.outputs import ENERGY, POYNTING
from mpifsc.geometry.proximity import contains
from mpifsc.plotting import style
from mpifsc.plotting.captions import caption, folded, quantity_label
from mpifsc.plotting.colours import colour_bar, colour_scale
from mpifsc.plotting.style import Look

_ARROWS_ACROSS = 18
_BODY_COLOUR = "0.8"
# The room that a name takes, by letter and by line, as a share of a panel's longer side.
_LETTER_SHARE, _LINE_SHARE = 0.022, 0.055
_MOST_INTERFACES = 12


def fields(view: View, look: Look) -> Figure:
    """The size and direction of the Poynting vector, and the energy density beside it.

    On a plane parallel to a stack, the vector's downward part takes the place of its size.
    """
    view.only_bodies("a field")
    c = view.one_configuration()
    omega, (poynting, energy) = view.one_frame(POYNTING, ENERGY)
    sources = view.sources
    if omega is not None:
        # Without their Planck factors the sources cannot be added, so the hottest is shown.
        hottest = sorted(sources, key=lambda s: -np.nan_to_num(view.temperatures[s]))
        sources = style.at_most(view, hottest, 1, "sources", "--source")
    vectors = poynting[c, sources].sum(axis=0)
    unit = style.pretty_unit(view.result.length_unit)
    points = np.asarray(view.result.request.points) / MICRONS_PER_UNIT[view.result.length_unit]
    flow, sizes = "|Poynting vector|", np.linalg.norm(vectors, axis=1)
    if view.layers and np.ptp(points[:, 2]) == 0 and len(points) > 1:
        flow, sizes = "Flux towards the stack", -vectors[:, 2]
    density = "Energy density" if omega is None else "c × energy density"
    panels = {
        quantity_label(view, flow, POYNTING): sizes,
        quantity_label(view, density, ENERGY): energy[c, sources].sum(axis=0),
    }
    grid = view.result.field_grid
    all_axes = style.panels(2, 4.9, 4.0)
    regions = _regions(view, c, np.isnan(sizes)) if grid and min(grid) > 1 else {}
    for axes, (quantity, values) in zip(all_axes, panels.items(), strict=True):
        if grid is None or min(grid) < 2:
            _along_points(axes, points, values, unit)
            axes.set_ylabel(quantity)
            style.scale_values(axes, values, look.scale)
            continue
        colours = colour_scale(values, style.scale_of(values, look.scale))
        arrows = vectors.reshape(*grid, 3) if axes is all_axes[0] else None
        mesh, x, y = _plane(
            axes, points.reshape(*grid, 3), values.reshape(grid), arrows, colours, unit
        )
        _draw_interfaces(axes, view, x, y)
        _name_regions(axes, regions, x.ravel(), y.ravel())
        # Beside a flat plane the bar must still be as long as its title.
        ratio = float(np.ptp(x) / np.ptp(y))
        length = max(1.0, 0.75 * ratio)
        place = axes.inset_axes([1.04, (1 - length) / 2, 0.04 * max(1, 1 / ratio), length])
        colour_bar(axes.figure, mesh, quantity, cax=place)
    origin = style.label(view.names[sources[0]]) if len(sources) == 1 else "all bodies"
    axes.figure.suptitle(f"From {origin}\n{caption(view, c, omega, 2)}")
    return axes.figure


def _regions(view: View, c: int, inside: np.ndarray) -> dict[str, np.ndarray]:
    """The indices of the field points in each outer body and in the stack, by name."""
    points, indices = np.asarray(view.result.request.points)[inside], np.flatnonzero(inside)
    masks = {}
    for body in view.scene.children(None) if inside.any() else ():
        masks[view.names[body]] = contains(view.scene.placed_surface(c, body), points)
    depth = 0.0
    for layer in view.scene.layers:
        masks[layer.name] = (points[:, 2] <= -depth) & (points[:, 2] > -depth - layer.thickness)
        depth += layer.thickness
    return {name: indices[mask] for name, mask in masks.items() if mask.any()}


def _name_regions(axes: Any, regions: dict[str, np.ndarray], x: Floats, y: Floats) -> None:
    """The largest first. A name that would touch another, or leave the panel, is left out."""
    side = max(np.ptp(x), np.ptp(y))
    low, high = np.array([x.min(), y.min()]), np.array([x.max(), y.max()])
    taken: list[tuple[Floats, Floats]] = []
    for name, indices in sorted(regions.items(), key=lambda item: -len(item[1])):
        text, inside = folded(name), np.column_stack([x[indices], y[indices]])
        rows = text.splitlines()
        letters = max(map(len, rows))
        half = side / 2 * np.array([_LETTER_SHARE * (letters + 1), _LINE_SHARE * len(rows)])
        # A ring's middle lies outside it.
        middle = inside[np.linalg.norm(inside - inside.mean(axis=0), axis=1).argmin()]
        at = np.clip(middle, low + half, high - half)
        if np.all(2 * half <= high - low) and all(np.any(abs(at - a) > half + h) for a, h in taken):
            halo = withStroke(linewidth=2, foreground=_BODY_COLOUR)
            axes.text(*at, text, size=8, ha="center", va="center", path_effects=[halo])
            taken.append((at, half))


def _draw_interfaces(axes: Any, view: View, x: Floats, y: Floats) -> None:
    z = np.asarray(view.result.request.points)[:, 2].reshape(x.shape)
    tops = np.unique(-np.cumsum([0.0, *(layer.thickness for layer in view.scene.layers[:-1])]))
    levels = tops[(tops > z.min()) & (tops < z.max())][-_MOST_INTERFACES:]
    if view.layers and len(levels):
        axes.contour(x, y, z, levels, colors="0.4", linewidths=0.6, linestyles="solid")


def _plane(
    axes: Any,
    points: Floats,
    values: Floats,
    vectors: Floats | None,
    colours: dict[str, Any],
    unit: str,
) -> tuple[Any, Floats, Floats]:
    """The coloured mesh and its coordinates. NaN lets the grey background through."""
    across = points[-1, 0] - points[0, 0]
    across /= np.linalg.norm(across)
    upward = points[0, -1] - points[0, 0]
    upward -= across * (upward @ across)
    upward /= np.linalg.norm(upward)
    (across, x, x_name), (upward, y, y_name) = (
        _coordinate(points, across, "along u"),
        _coordinate(points, upward, "across u"),
    )
    axes.set(xlabel=f"{x_name} ({unit})", ylabel=f"{y_name} ({unit})")
    axes.set(aspect="equal", facecolor=_BODY_COLOUR)
    for name, extent in (("x", np.ptp(x)), ("y", np.ptp(y))):
        bins = max(1, round(5 * extent / max(np.ptp(x), np.ptp(y))))
        axes.locator_params(axis=name, nbins=bins, min_n_ticks=1)
    mesh = axes.pcolormesh(
        x,
        y,
        np.ma.masked_invalid(values),
        shading="nearest",
        rasterized=True,
        **colours,
    )
    if vectors is not None:
        spacing = max(np.ptp(x), np.ptp(y)) / _ARROWS_ACROSS
        cells = np.linalg.norm([points[1, 0] - points[0, 0], points[0, 1] - points[0, 0]], axis=1)
        some = tuple(slice(n // 2, None, n) for n in np.ceil(spacing / cells).astype(int))
        # Unit vectors: the colour gives the size, and a short arrow points out of the plane.
        sizes = np.linalg.norm(vectors[some], axis=-1, keepdims=True)
        directions = vectors[some] / np.where(sizes > 0, sizes, np.nan)
        axes.quiver(
            x[some],
            y[some],
            directions @ across,
            directions @ upward,
            color="0.25" if colours["cmap"] == "coolwarm" else "white",  # Its zero is pale.
            pivot="middle",
            scale_units="xy",
            scale=1.3 / spacing,
            width=0.005,
        )
    return mesh, x, y


def _coordinate(points: Floats, direction: Floats, name: str) -> tuple[Floats, Floats, str]:
    """x, y or z if the direction is an axis, and otherwise the distance from the first point."""
    axis = int(np.abs(direction).argmax())
    if abs(direction[axis]) > 1 - 1e-12:
        return np.eye(3)[axis], points[..., axis], "xyz"[axis]
    return direction, (points - points.reshape(-1, 3)[0]) @ direction, f"Distance {name}"


def _along_points(axes: Any, points: Floats, values: Floats, unit: str) -> None:
    varying = np.flatnonzero(np.ptp(points, axis=0) > 0)
    if len(varying) == 1:
        x, name = points[:, varying[0]], "xyz"[varying[0]]
    else:
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        x, name = np.r_[0, np.cumsum(steps)], "Path through the points"
    order = np.argsort(x, kind="stable")
    axes.plot(x[order], values[order], marker="o" if len(x) <= 60 else "")
    axes.set_xlabel(f"{name} ({unit})")
