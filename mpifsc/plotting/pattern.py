"""Far-field emission by direction and polarisation."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mpifsc.arrays import Floats
from mpifsc.exports.view import View
from mpifsc.flux.outputs import PATTERN
from mpifsc.plotting import style
from mpifsc.plotting.captions import caption, lines, quantity_label
from mpifsc.plotting.colours import colour_bar, colour_scale
from mpifsc.plotting.style import Look

_MOST_SOURCES = 4


def pattern(view: View, look: Look) -> Figure:
    """Each body's emission: a chart of all directions with a cut, or curves over those listed."""
    view.only_bodies("a pattern")
    c = view.one_configuration()
    omega, [values] = view.one_frame(PATTERN)
    sources = style.at_most(view, view.sources, _MOST_SOURCES, "sources", "--source")
    angles = np.degrees(np.asarray(view.result.request.directions))
    quantity = quantity_label(view, "Net intensity" if omega is None else "dΦ/dΩ", PATTERN)
    if view.result.direction_weights is None:
        for axes, source in zip(style.panels(len(sources)), sources, strict=True):
            _curves(axes, _listed_axis(axes, angles), values[c, source])
            axes.set(ylabel=quantity, title=f"From {style.label(view.names[source])}")
            axes.legend()
        figure, across = axes.figure, min(len(sources), 2)
    else:
        horizon, across = 90 if view.layers else 180, 2
        seen = angles[:, 0] < horizon
        figure = Figure(figsize=(9.6, 3.7 * len(sources) + 0.4))
        grid = figure.add_gridspec(
            len(sources), 2, width_ratios=[1.35, 1], wspace=0.08, hspace=0.06
        )
        for row, source in enumerate(sources):
            axes = figure.add_subplot(grid[row, 0])
            cut = figure.add_subplot(grid[row, 1], polar=True)
            _all_directions(axes, cut, angles[seen], values[c, source, seen], quantity, horizon)
            title = [f"From {style.label(view.names[source])}", "both polarisations"]
            axes.set_title(lines(title, ", "))
    figure.suptitle(caption(view, c, omega, across))
    return figure


def _all_directions(
    chart: Any, cut: Any, angles: Floats, values: Floats, quantity: str, horizon: int
) -> None:
    """A chart down to θ = `horizon`, and a cut along the meridian through the strongest one."""
    polar, rows = np.unique(angles[:, 0], return_inverse=True)
    azimuth, columns = np.unique(angles[:, 1], return_inverse=True)
    grid = np.zeros((len(polar), len(azimuth), 2))
    grid[rows, columns] = values
    total = grid.sum(axis=2)
    step = 360 / len(azimuth)
    mesh = chart.pcolormesh(
        azimuth[0] + step * (np.arange(len(azimuth) + 2) - 0.5),
        np.r_[0, (polar[1:] + polar[:-1]) / 2, horizon],
        np.hstack([total, total[:, :1]]),
        rasterized=True,
        **colour_scale(total, None),
    )
    chart.set(xlabel="Azimuth φ (°)", xlim=(0, 360), xticks=range(0, 361, 90))
    chart.set(ylabel="Polar angle θ (°)", ylim=(horizon, 0), yticks=range(0, horizon + 1, 45))
    colour_bar(chart.figure, mesh, quantity, ax=chart)

    strength = np.abs(total).max(axis=0)
    front = int(np.argmax(strength >= 0.99 * strength.max()))
    back = (front + len(azimuth) // 2) % len(azimuth)
    around = np.radians(np.r_[-polar[::-1], polar])
    lobes = np.abs(np.vstack([grid[::-1, back], grid[:, front]]))
    if horizon == 180:  # The curve closes below.
        around, lobes = np.r_[around, around[0] + 2 * np.pi], np.vstack([lobes, lobes[0]])
    _curves(cut, around, lobes)
    cut.set(theta_zero_location="N", theta_direction=-1, yticklabels=[])
    marks = range(-90, 91, 45) if horizon == 90 else range(0, 360, 45)
    cut.set_thetagrids(marks, [f"{min(abs(mark), 360 - mark)}°" for mark in marks])
    if horizon == 90:
        cut.set_thetalim(-np.pi / 2, np.pi / 2)
        cut.tick_params(axis="x", pad=8)
    cut.set_title(f"φ = {azimuth[back]:.0f}° (left) and {azimuth[front]:.0f}° (right)")
    cut.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.1 if horizon == 180 else 0.15),
        ncols=3,
        columnspacing=1,
    )


def _listed_axis(axes: Any, angles: Floats) -> Floats:
    """The angle that varies, if only one does."""
    for column, name in enumerate(("Polar angle θ", "Azimuth φ")):
        if np.ptp(angles[:, 1 - column]) == 0:
            axes.set_xlabel(f"{name} (°), at {'φθ'[column]} = {angles[0, 1 - column]:g}°")
            return angles[:, column]
    axes.set_xlabel("Direction, as listed in the job")
    axes.locator_params(axis="x", integer=True)
    return np.arange(1.0, len(angles) + 1)


def _curves(axes: Any, x: Floats, values: Floats) -> None:
    order = np.argsort(x)
    x, values = x[order], values[order]
    marker = "o" if len(x) < 20 else ""
    axes.plot(x, values.sum(axis=1), "k-", marker=marker, label="total")
    axes.plot(x, values[:, 0], "--", marker=marker, label="E along θ")
    axes.plot(x, values[:, 1], ":", marker=marker, label="E along φ")
    axes.set_ylim(bottom=min(0.0, 1.05 * values.sum(axis=1).min()))
