"""The Poynting vector and the energy density, on a plane or along a list of points."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mpifsc.arrays import Floats
from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.exports.view import View
from mpifsc.plotting import style
from mpifsc.plotting.style import Look

_ARROWS_ACROSS = 18
_BODY_COLOUR = "0.8"


def fields(view: View, look: Look) -> Figure:
    c = view.one_configuration()
    omega, (poynting, energy) = view.one_layer("poynting", "energy")
    sources = view.sources
    quantities = ["|Poynting vector| (W/m²)", "Energy density (J/m³)"]
    if omega is not None:
        # Without their Planck factors the sources cannot be added, so the hottest is shown.
        hottest = sorted(sources, key=lambda s: -np.nan_to_num(view.temperatures[s]))
        sources = style.at_most(view, hottest, 1, "sources", "--source")
        quantities = ["|Poynting vector| (1/µm²)", "c × energy density (1/µm²)"]
    vectors = poynting[c, sources].sum(axis=0)
    layers = [np.linalg.norm(vectors, axis=1), energy[c, sources].sum(axis=0)]
    unit = view.result.length_unit.replace("um", "µm")
    points = np.asarray(view.result.request.points) / MICRONS_PER_UNIT[view.result.length_unit]
    grid = view.result.field_grid
    all_axes = style.panels(2, 4.9, 4.0)
    for axes, values, quantity in zip(all_axes, layers, quantities, strict=True):
        if grid is None or min(grid) < 2:
            _along_points(axes, points, values, unit)
            axes.set_ylabel(quantity)
            style.scale_values(axes, values, look.scale)
        else:
            scale = style.scale_of(values, look.scale)
            arrows = vectors.reshape(*grid, 3) if axes is all_axes[0] else None
            mesh = _plane(axes, points.reshape(*grid, 3), values.reshape(grid), arrows, scale, unit)
            axes.figure.colorbar(mesh, cax=axes.inset_axes([1.04, 0, 0.05, 1]), label=quantity)
    origin = style.label(view.names[sources[0]]) if len(sources) == 1 else "all bodies"
    axes.figure.suptitle(f"From {origin}. {style.caption(view, c, omega)}")
    return axes.figure


def _plane(
    axes: Any, points: Floats, values: Floats, vectors: Floats | None, scale: str, unit: str
) -> Any:
    """Points inside a body are NaN, and let the grey background through."""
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
    mesh = axes.pcolormesh(
        x,
        y,
        np.ma.masked_invalid(values),
        shading="nearest",
        rasterized=True,
        **style.colour_scale(values, scale),
    )
    if vectors is not None:
        spacing = max(np.ptp(x), np.ptp(y)) / _ARROWS_ACROSS
        cells = np.linalg.norm([points[1, 0] - points[0, 0], points[0, 1] - points[0, 0]], axis=1)
        some = tuple(slice(n // 2, None, n) for n in np.ceil(spacing / cells).astype(int))
        # Unit vectors: the colour gives the size, and a short arrow points out of the plane.
        directions = vectors[some] / np.where(values[some] > 0, values[some], np.nan)[..., None]
        axes.quiver(
            x[some],
            y[some],
            directions @ across,
            directions @ upward,
            color="white",
            pivot="middle",
            scale_units="xy",
            scale=1.3 / spacing,
            width=0.005,
        )
    return mesh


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
