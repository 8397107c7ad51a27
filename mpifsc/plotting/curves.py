"""Line plots: spectra, channels, and quantities along a sweep."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpifsc.arrays import Floats
from mpifsc.exports.view import View
from mpifsc.flux.outputs import CHANNELS
from mpifsc.plotting import style
from mpifsc.plotting.captions import lines, omega_label, pair_label
from mpifsc.plotting.style import Look
from mpifsc.plotting.sweep import measure_sweep, sweep_axis
from mpifsc.results.pairs import with_layer_sources

Pair = tuple[int, int]

_MOST_CURVES = 10
_MOST_PANELS = 6
_MOST_MARKERS = 60
_MOST_TOTALS = 2
# A larger legend would hide the curves, so it goes below them.
_LEGEND_LINES, _LEGEND_LETTERS = 4, 30
_SERIES_LETTERS = 18
# The room that a legend takes, in inches.
_LINE_HEIGHT, _HANDLE_WIDTH = 0.19, 0.65


@dataclass(frozen=True)
class _PlottedLine:
    name: str
    values: Floats
    linestyle: str = "-"
    colour: Any = None


def spectrum(view: View, look: Look) -> Figure:
    """Φ against frequency: all pairs in one panel, or for a sweep a panel for each pair."""
    omegas, phi = _phi(view)
    if len(view.configurations) == 1:
        [axes] = style.panels(1)
        curves = _pair_curves(view, _pairs(view, _MOST_CURVES), phi[:, 0], lambda *_: "")
        _draw(axes, style.spectral_axis(axes, omegas, look.unit), curves, "Φ", look)
        return axes.figure
    pairs = _pairs(view, _MOST_PANELS)
    series, lengths = measure_sweep(view, look, pairs, _SERIES_LETTERS)
    names = [style.label(view.result.configuration_names[c]) for c in view.configurations]
    if lengths is not None:
        names = [f"{float(f'{length:.3g}'):g}" for length in np.sort(lengths)]
        phi = phi[:, lengths.argsort()]
    for axes, (s, t) in zip(style.panels(len(pairs)), pairs, strict=True):
        curves = list(map(_PlottedLine, names, phi[:, :, s, t].T))
        _draw(axes, style.spectral_axis(axes, omegas, look.unit), curves, "Φ", look, series)
        axes.set_title(pair_label(view, s, t))
    return axes.figure


def channels(view: View, look: Look) -> Figure:
    """The transmissions of each pair, against frequency or, at one frequency, in their order."""
    c, omegas = view.one_configuration(), view.omegas(CHANNELS)
    stored = np.array([array[c] for _, [array] in view.frames(CHANNELS)])
    values, pairs = with_layer_sources(stored, axis=1), _pairs(view, _MOST_PANELS)
    for axes, (s, t) in zip(style.panels(len(pairs)), pairs, strict=True):
        if len(omegas) == 1:
            curve = _PlottedLine(omega_label(omegas[0], look.unit), values[0, s, t])
            _draw(axes, np.arange(1.0, values.shape[-1] + 1), [curve], "Transmission", look)
            axes.set_xlabel("Channel")
            axes.locator_params(axis="x", integer=True)
        else:
            x, phi = style.spectral_axis(axes, omegas, look.unit), view.phi(omegas)[:, c, s, t]
            axes.plot(x, 2 * np.pi * phi, "k--", linewidth=1, label="all: 2πΦ", zorder=3)
            curves = [_PlottedLine(str(n), curve) for n, curve in enumerate(values[:, s, t].T, 1)]
            _draw(axes, x, curves, "Transmission", look, series="Channel")
        axes.set_title(pair_label(view, s, t))
    return axes.figure


def conductance(view: View, look: Look) -> Figure:
    """That of each pair along a sweep, at the source's temperature."""
    total = view.power()

    def detail(source: int, _: int | None) -> str:
        return f" at {total.temperatures[source]:g} K"

    return _integral(view, look, total.conductance, detail, "Conductance (W/K)")


def power(view: View, look: Look) -> Figure:
    """The net power of each pair along a sweep."""
    total = view.power()

    def detail(source: int, target: int | None) -> str:
        kelvin = total.temperatures
        return "" if target is None else f", {kelvin[source]:g} K to {kelvin[target]:g} K"

    return _integral(view, look, total.power, detail, "Net power (W)")


def distance(view: View, look: Look) -> Figure:
    """Φ along a sweep, with a curve for each frequency."""
    omegas, phi = _phi(view)
    pairs, names = _sweep_pairs(view), [omega_label(omega, look.unit) for omega in omegas]
    for axes, (s, t) in zip(style.panels(len(pairs)), pairs, strict=True):
        curves = list(map(_PlottedLine, names, phi[:, :, s, t]))
        _draw(axes, sweep_axis(axes, view, look, [(s, t)]), curves, "Φ", look, series="")
        axes.set_title(pair_label(view, s, t))
    return axes.figure


def _integral(
    view: View, look: Look, values: Floats, detail: Callable[[int, int | None], str], quantity: str
) -> Figure:
    [axes], pairs = style.panels(1), _sweep_pairs(view)
    curves = _pair_curves(view, pairs, values[view.configurations], detail)
    _draw(axes, sweep_axis(axes, view, look, pairs), curves, quantity, look)
    return axes.figure


def _pair_curves(
    view: View, pairs: list[Pair], values: Floats, detail: Callable[[int, int | None], str]
) -> list[_PlottedLine]:
    """For `values` by (x, source, target); and the sum over the layers, as experiments see it."""
    curves = [
        _PlottedLine(
            pair_label(view, s, t, detail(s, t)),
            values[:, s, t],
            "--" if t == view.environment else "-",
        )
        for s, t in pairs
    ]
    bodies = [body for body in view.sources if body in view.bodies]
    if len(view.layers) > 1 and view.selection.target is None and len(bodies) <= _MOST_TOTALS:
        for body, colour in zip(bodies, ("black", "0.5"), strict=False):
            total, end = values[:, body, view.layers].sum(axis=1), detail(body, None)
            if total.max() <= 0 < -total.min():  # Like the pairs, in the way that the heat flows.
                name, total = lines(["all layers", f"→ {style.label(view.names[body])}"]), -total
            else:
                name = lines([style.label(view.names[body]), f"→ all layers{end}"])
            curves.append(_PlottedLine(name, total, ":", colour))
    return curves


def _phi(view: View) -> tuple[Floats, Floats]:
    omegas = view.omegas()
    return omegas, view.phi(omegas)[:, view.configurations]


def _pairs(view: View, most: int, emission: bool = True) -> list[Pair]:
    """Transfers before emissions. Φ is reciprocal, so a pair is shown from its hotter side."""
    hot = np.nan_to_num(view.temperatures, nan=-1.0)
    chosen = {(s, t) for s, t in view.pairs if emission or t != view.environment}
    pairs = [(s, t) for s, t in sorted(chosen) if (t, s) not in chosen or (hot[s], t) > (hot[t], s)]
    strength = with_layer_sources(view.result.phi[:, view.configurations].max(axis=(0, 1)))
    # A lossless film takes nothing, and would only fill a panel or a line of the legend.
    pairs = [pair for pair in pairs if strength[pair] > 0 or max(pair) not in view.layers] or pairs
    strongest = sorted(pairs, key=lambda pair: -strength[pair])
    shown = style.at_most(view, strongest, most, "pairs, the strongest", "--source and --target")
    return sorted(shown, key=lambda pair: (pair[1] == view.environment, pair))


def _sweep_pairs(view: View) -> list[Pair]:
    """A sweep is about transfer; emission is shown if it is asked for, or is all there is."""
    return _pairs(view, _MOST_PANELS, emission=all(t == view.environment for _, t in view.pairs))


def _draw(
    axes: Axes,
    x: Floats,
    curves: list[_PlottedLine],
    quantity: str,
    look: Look,
    series: str | None = None,
) -> None:
    """`series` titles the legend of curves that follow one another, and shades them in order."""
    order = np.argsort(x, kind="stable")
    shades = style.shades(len(curves))
    named = np.linspace(0, len(curves) - 1, min(len(curves), _MOST_CURVES)).round()
    for number, curve in enumerate(curves):
        axes.plot(
            x[order],
            curve.values[order],
            color=curve.colour if series is None else shades[number],
            label=curve.name if series is None or number in named else None,
            linestyle=curve.linestyle,
            marker="o" if len(x) * (1 if series is None else len(curves)) <= _MOST_MARKERS else "",
        )
    everything = np.concatenate([curve.values for curve in curves])
    # Against a logarithmic axis even a modest range is better shown as a power law.
    style.scale_values(axes, everything, look.scale, 3 if axes.get_xscale() == "log" else 30)
    axes.set_ylabel(quantity)
    _legend(axes, series)


def _legend(axes: Axes, series: str | None) -> None:
    """One that stands outside the axes enlarges the figure, so that they keep their size."""
    figure: Any = axes.figure
    handles, names = axes.get_legend_handles_labels()
    # Mathematical text is about a third as wide as its source.
    rows = [row for text in (*names, series or "") for row in text.splitlines()]
    letters = max(len(row) - 2 * len("".join(row.split("$")[1::2])) // 3 for row in rows)
    width = _HANDLE_WIDTH + style.LEGEND_LETTER_WIDTH * letters
    if series is None and len(rows) <= _LEGEND_LINES and letters <= _LEGEND_LETTERS:
        axes.legend()
    elif series is None:
        figure.set_figwidth(max(figure.get_figwidth(), width))
        columns = int(figure.get_figwidth() / width)
        figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * math.ceil(len(rows) / columns))
        figure.legend(handles, names, loc="outside lower center", ncols=columns)
    elif not figure.legends:  # All panels show the same series.
        figure.set_figwidth(figure.get_figwidth() + width)
        figure.legend(handles, names, title=series or None, loc="outside right center")
