"""Line plots: spectra, channels, and quantities along a sweep."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpifsc.arrays import Floats
from mpifsc.exports.view import View
from mpifsc.plotting import style
from mpifsc.plotting.style import Look
from mpifsc.plotting.sweep import measure_sweep, sweep_axis

Pair = tuple[int, int]

_MOST_CURVES = 10
_MOST_PANELS = 6
_MOST_MARKERS = 60


def spectrum(view: View, look: Look) -> Figure:
    omegas, phi = _phi(view)
    if len(view.configurations) == 1:
        [axes] = style.panels(1)
        x, pairs = style.spectral_axis(axes, omegas, look.unit), _pairs(view, _MOST_CURVES)
        curves = [(style.pair_label(view, s, t), phi[:, 0, s, t]) for s, t in pairs]
        _draw(axes, x, curves, "Φ", look, dashed=[t == view.environment for _, t in pairs])
        return axes.figure
    pairs = _pairs(view, _MOST_PANELS)
    series, lengths = measure_sweep(view, look, pairs)
    names = [style.label(view.result.configuration_names[c]) for c in view.configurations]
    if lengths is not None:
        names, phi = [f"{length:.3g}" for length in np.sort(lengths)], phi[:, lengths.argsort()]
    for axes, (s, t) in zip(style.panels(len(pairs)), pairs, strict=True):
        curves = list(zip(names, phi[:, :, s, t].T, strict=True))
        x = style.spectral_axis(axes, omegas, look.unit)
        _draw(axes, x, curves, "Φ", look, series=series.replace(" between", "\nbetween"))
        axes.set_title(style.pair_label(view, s, t))
    return axes.figure


def channels(view: View, look: Look) -> Figure:
    c, omegas = view.one_configuration(), view.omegas("channels")
    values = np.array([layer[c] for _, [layer] in view.layers("channels")])
    pairs = _pairs(view, _MOST_PANELS)
    for axes, (s, t) in zip(style.panels(len(pairs)), pairs, strict=True):
        title = style.pair_label(view, s, t)
        if len(omegas) == 1:
            numbers = np.arange(1.0, values.shape[-1] + 1)
            _draw(axes, numbers, [(style.omega_label(omegas[0]), values[0, s, t])], "", look)
            axes.set_xlabel("Channel")
            axes.locator_params(axis="x", integer=True)
        else:
            x = style.spectral_axis(axes, omegas, look.unit)
            phi = view.result.phi[np.searchsorted(view.result.omegas, omegas), c, s, t]
            axes.plot(x, 2 * np.pi * phi, "k--", linewidth=1, label="all: 2πΦ", zorder=3)
            curves = [(str(n), curve) for n, curve in enumerate(values[:, s, t].T, 1)]
            _draw(axes, x, curves, "", look, series="Channel")
        axes.set(title=title, ylabel="Transmission")
    return axes.figure


def conductance(view: View, look: Look) -> Figure:
    total = view.power()
    pairs = _sweep_pairs(view)
    labels = [f"{style.pair_label(view, s, t)} at {total.temperatures[s]:g} K" for s, t in pairs]
    return _integral(view, look, total.conductance, pairs, labels, "Conductance (W/K)")


def power(view: View, look: Look) -> Figure:
    total = view.power()
    pairs = _sweep_pairs(view)
    kelvin = [f"{temperature:g} K" for temperature in total.temperatures]
    labels = [f"{style.pair_label(view, s, t)}, {kelvin[s]} to {kelvin[t]}" for s, t in pairs]
    return _integral(view, look, total.power, pairs, labels, "Net power (W)")


def distance(view: View, look: Look) -> Figure:
    """Φ along a sweep, with a curve for each frequency."""
    omegas, phi = _phi(view)
    pairs = _sweep_pairs(view)
    for axes, (s, t) in zip(style.panels(len(pairs)), pairs, strict=True):
        curves = list(zip(map(style.omega_label, omegas), phi[:, :, s, t], strict=True))
        _draw(axes, sweep_axis(axes, view, look, [(s, t)]), curves, "Φ", look, series="")
        axes.set_title(style.pair_label(view, s, t))
    return axes.figure


def _integral(
    view: View, look: Look, values: Floats, pairs: list[Pair], labels: list[str], quantity: str
) -> Figure:
    [axes] = style.panels(1)
    curves = [
        (name, values[view.configurations, s, t])
        for name, (s, t) in zip(labels, pairs, strict=True)
    ]
    x = sweep_axis(axes, view, look, pairs)
    _draw(axes, x, curves, quantity, look, dashed=[t == view.environment for _, t in pairs])
    return axes.figure


def _phi(view: View) -> tuple[Floats, Floats]:
    omegas = view.omegas("phi")
    rows = np.searchsorted(view.result.omegas, omegas)
    return omegas, view.result.phi[rows][:, view.configurations]


def _pairs(view: View, most: int, emission: bool = True) -> list[Pair]:
    """Transfers before emissions. Φ is reciprocal, so a pair is shown from its hotter body."""
    hot = np.nan_to_num(view.temperatures, nan=-1.0)
    chosen = {(s, t) for s, t in view.pairs if emission or t != view.environment}
    pairs = [(s, t) for s, t in sorted(chosen) if (t, s) not in chosen or (hot[s], t) > (hot[t], s)]
    strength = view.result.phi[:, view.configurations].max(axis=(0, 1))
    strongest = sorted(pairs, key=lambda pair: -strength[pair])
    shown = style.at_most(view, strongest, most, "pairs, the strongest", "--source and --target")
    return sorted(shown, key=lambda pair: (pair[1] == view.environment, pair))


def _sweep_pairs(view: View) -> list[Pair]:
    """A sweep is about transfer; emission is shown if it is asked for, or is all there is."""
    return _pairs(view, _MOST_PANELS, emission=all(t == view.environment for _, t in view.pairs))


def _draw(
    axes: Axes,
    x: Floats,
    curves: list[tuple[str, Floats]],
    quantity: str,
    look: Look,
    *,
    dashed: list[bool] | None = None,
    series: str | None = None,
) -> None:
    """`series` titles the legend of curves that follow one another, and shades them in order."""
    order = np.argsort(x, kind="stable")
    colours = style.shades(len(curves)) if series is not None else [None] * len(curves)
    named = np.linspace(0, len(curves) - 1, min(len(curves), _MOST_CURVES)).round()
    for number, (name, values) in enumerate(curves):
        axes.plot(
            x[order],
            values[order],
            color=colours[number],
            label=name if number in named else None,
            linestyle="--" if dashed and dashed[number] else "-",
            marker="o" if len(x) * (1 if series is None else len(curves)) <= _MOST_MARKERS else "",
        )
    everything = np.concatenate([values for _, values in curves])
    style.scale_values(axes, everything, look.scale, 3 if axes.get_xscale() == "log" else 30)
    axes.set_ylabel(quantity)
    figure: Any = axes.figure
    if series is None:
        axes.legend()
    elif not figure.legends:  # All panels show the same series.
        figure.set_figwidth(figure.get_figwidth() + 1.3)
        handles = axes.get_legend_handles_labels()
        figure.legend(*handles, title=series or None, loc="outside right center")
