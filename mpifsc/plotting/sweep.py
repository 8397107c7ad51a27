"""What tells the configurations of a sweep apart: a gap, a displacement, or only their names."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mpifsc.arrays import Floats
from mpifsc.constants import MICRONS_PER_UNIT
from mpifsc.errors import InputError
from mpifsc.exports.view import View
from mpifsc.geometry.gaps import gaps
from mpifsc.job.gaps import named_gaps
from mpifsc.plotting import style
from mpifsc.plotting.captions import PANEL_CHARACTERS, lines
from mpifsc.plotting.style import Look
from mpifsc.plotting.ticks import tidy_logarithmic

Pairs = list[tuple[int, int]]

_MOST_TICKS = 12
# A label of up to six letters takes less than this share of an axis.
_LABEL_SHARE = 1 / 7
# Lengths that span a larger ratio are shown on a logarithmic axis.
_WIDE_SWEEP = 6


def sweep_axis(axes: Axes, view: View, look: Look, pairs: Pairs) -> Floats:
    """Label and scale the x axis, and return the place of each configuration on it."""
    title, lengths = measure_sweep(view, look, pairs)
    axes.set_xlabel(title)
    if lengths is not None:
        _scale_lengths(axes, lengths)
        return lengths
    names = [style.label(view.result.configuration_names[c]) for c in view.configurations]
    step = math.ceil(len(names) / _MOST_TICKS)
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 5 else {}
    axes.set_xticks(range(0, len(names), step), names[::step], **slanted)
    return np.arange(len(names), dtype=float)


def measure_sweep(
    view: View, look: Look, pairs: Pairs, width: int = PANEL_CHARACTERS
) -> tuple[str, Floats | None]:
    """A title, `width` letters wide, and each configuration's length in the job's unit, if any."""
    unit = view.result.length_unit
    for measure in _measures(view, look):
        title, lengths = _gap(view, pairs) if measure == "gap" else _displacement(view)
        if look.against or _are_distinct(lengths):
            title[-1] += f" ({style.pretty_unit(unit)})"
            return lines(title, width=width), lengths / MICRONS_PER_UNIT[unit]
    return "Configuration", None


def _scale_lengths(axes: Axes, lengths: Floats) -> None:
    """A few round lengths get a tick each."""
    places = np.sort(lengths)
    if places[0] > 0 and style.scale_of(lengths, wide=_WIDE_SWEEP) == "log":
        axes.set_xscale("log")
        tidy_logarithmic(axes.xaxis)
        places = np.log(places)
    else:
        axes.locator_params(axis="x", nbins=6)
    names = [f"{length:.3g}" if abs(length) < 1e3 else f"{length:.0f}" for length in lengths]
    is_round = np.allclose([float(name) for name in names], lengths, rtol=1e-6, atol=0)
    is_spaced = len(places) > 2 and np.diff(places).min() > _LABEL_SHARE * np.ptp(places)
    if is_round and is_spaced and max(map(len, names)) <= 6:
        axes.set_xticks(lengths, names)


def _measures(view: View, look: Look) -> list[str]:
    """The lengths worth trying. Where bodies turn, no length says what a configuration is."""
    alone = len(view.bodies) == 1 and not view.layers
    if look.against == "gap" and alone:
        raise InputError("a gap needs two bodies or a stack, and this result has one body")
    if look.against:
        return [] if look.against == "configuration" else [look.against]
    rotations = np.array([[p.rotation for p in c.placements] for c in view.scene.configurations])
    return ["gap", "displacement"] if np.allclose(rotations, rotations[0]) and not alone else []


def _are_distinct(lengths: Floats) -> bool:
    """Beyond the trifle by which a mesh makes equal gaps differ."""
    ordered, spread = np.sort(lengths), np.ptp(lengths)
    trifle = np.minimum(2e-3 * np.abs(ordered[1:]), 0.1 * spread / len(lengths))
    return bool(spread > 1e-2 * np.abs(lengths).max() and np.all(np.diff(ordered) > trifle))


def _gap(view: View, pairs: Pairs) -> tuple[list[str], Floats]:
    """The one that the job sweeps, or else that of the pair shown whose gap changes most."""
    stack, sweep = len(view.bodies), view.result.resolved.get("sweep", {})
    if "gap" in sweep:
        swept = named_gaps(view.scene, view.result.resolved, configurations=view.configurations)
        return _gap_title(view, sweep["body"], sweep["to"]), swept
    between = [pair for pair in pairs if pair[1] != view.environment]
    between = between or [(pairs[0][0], t) for t in range(view.environment) if t != pairs[0][0]]
    if view.layers:  # Bodies that rise together keep their own gap.
        between += [(min(pair), stack) for pair in pairs]
    measured = dict.fromkeys((min(pair), min(max(pair), stack)) for pair in between)
    found = {pair: gaps(view.scene, view.configurations, *pair) for pair in measured}
    s, t = max(found, key=lambda pair: round(found[pair].max() / found[pair].min(), 6))
    return _gap_title(view, view.names[s], view.names[t]), found[s, t]


def _gap_title(view: View, body: str, other: str) -> list[str]:
    end = "the stack" if other in view.result.layer_names else style.label(other)
    return ["Gap between", style.label(body), f"and {end}"]


def _displacement(view: View) -> tuple[list[str], Floats]:
    """How far the body that moves most is from its place in the first configuration."""
    centres = [body.surface.vertices.mean(axis=0) for body in view.scene.bodies]
    places = np.array(
        [
            [at.apply(centre) for at, centre in zip(c.placements, centres, strict=True)]
            for c in view.scene.configurations
        ]
    )
    body = int(np.linalg.norm(places - places[0], axis=2).max(axis=0).argmax())
    moves = places[:, body] - places[0, body]
    lengths = np.linalg.norm(moves, axis=1)
    title = ["Displacement of", style.label(view.names[body])]
    along = np.flatnonzero(np.abs(moves).max(axis=0) > 1e-9 * lengths.max())
    if len(along) == 1:
        return [*title, f"along {'xyz'[along[0]]}"], moves[view.configurations, along[0]]
    # On a line through the first place, the two sides must not fold onto each other.
    behind = moves @ moves[lengths.argmax()] < 0
    return title, np.where(behind, -lengths, lengths)[view.configurations]
