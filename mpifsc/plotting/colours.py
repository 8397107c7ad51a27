"""Colour scales for densities."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, SymLogNorm

from mpifsc.arrays import Floats
from mpifsc.plotting.ticks import tidy_logarithmic

_DECADES = 5
_SIGNED_DECADES = 3
# Values of the other sign count as noise up to this share of the largest.
_NOISE = 0.02


def colour_scale(values: Floats, scale: str | None) -> dict[str, Any]:
    """The norm and colours for a density. Linear ones hold zero, so that uniform looks uniform."""
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0.0), finite.max(initial=0.0)
    if low < -_NOISE * high:
        peak = max(high, -low)
        norm = Normalize(-peak, peak)
        if scale == "log":
            linear = 10.0 ** (np.ceil(np.log10(peak)) - _SIGNED_DECADES - 1)
            norm = SymLogNorm(linear, vmin=-peak, vmax=peak)
        return {"norm": norm, "cmap": "coolwarm"}
    if scale == "log" and high > 0:
        floor = max(finite[finite > 0].min(), high * 10.0**-_DECADES)
        return {"norm": LogNorm(min(floor, high / 2), high, clip=True), "cmap": "inferno"}
    return {"norm": Normalize(0, high or 1.0), "cmap": "inferno"}


def colour_bar(figure: Any, colours: ScalarMappable, title: str, **place: Any) -> Any:
    """Add and return a bar with readable ticks. `place` is passed to matplotlib's `colorbar`."""
    bar = figure.colorbar(colours, label=title, **place)
    axis = bar.ax.yaxis if bar.orientation == "vertical" else bar.ax.xaxis
    if isinstance(colours.norm, LogNorm):
        tidy_logarithmic(axis)
    elif isinstance(colours.norm, SymLogNorm):
        decades = colours.norm.linthresh * 10.0 ** np.arange(1, _SIGNED_DECADES + 1, 2)
        bar.set_ticks([*-decades, 0, *decades])
    return bar
