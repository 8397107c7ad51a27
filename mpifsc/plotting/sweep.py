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
from mpifsc.plotting import style
from mpifsc.plotting.style import Look

Pairs = list[tuple[int, int]]

_MOST_TICKS = 12


def sweep_axis(axes: Axes, view: View, look: Look, pairs: Pairs) -> Floats:
    """Label and scale the x axis, and return the place of each configuration on it."""
    title, lengths = measure_sweep(view, look, pairs)
    axes.set_xlabel(title)
    if lengths is not None:
        axes.set_xscale(style.scale_of(lengths, wide=6) if lengths.min() > 0 else "linear")
        return lengths
    names = [style.label(view.result.configuration_names[c]) for c in view.configurations]
    step = math.ceil(len(names) / _MOST_TICKS)
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 5 else {}
    axes.set_xticks(range(0, len(names), step), names[::step], **slanted)
    return np.arange(len(names), dtype=float)


def measure_sweep(view: View, look: Look, pairs: Pairs) -> tuple[str, Floats | None]:
    """A title, and a length in the job's unit for each configuration, if one suits."""
    unit = view.result.length_unit
    for measure in _measures(view, look):
        title, lengths = _gap(view, pairs) if measure == "gap" else _displacement(view)
        if look.against or _are_distinct(lengths):
            return f"{title} ({unit.replace('um', 'µm')})", lengths / MICRONS_PER_UNIT[unit]
    return "Configuration", None


def _measures(view: View, look: Look) -> list[str]:
    """The lengths worth trying. Where bodies turn, no length says what a configuration is."""
    alone = len(view.scene.bodies) == 1
    if look.against == "gap" and alone:
        raise InputError("a gap needs two bodies, and this result has one")
    if look.against:
        return [] if look.against == "configuration" else [look.against]
    rotations = np.array([[p.rotation for p in c.placements] for c in view.scene.configurations])
    return ["gap", "displacement"] if np.allclose(rotations, rotations[0]) and not alone else []


def _are_distinct(lengths: Floats) -> bool:
    """Beyond the trifle by which a mesh makes equal gaps differ."""
    ordered, spread = np.sort(lengths), np.ptp(lengths)
    trifle = np.minimum(2e-3 * np.abs(ordered[1:]), 0.1 * spread / len(lengths))
    return bool(spread > 1e-2 * np.abs(lengths).max() and np.all(np.diff(ordered) > trifle))


def _gap(view: View, pairs: Pairs) -> tuple[str, Floats]:
    """Of the pair, among those shown, whose gap changes most."""
    between = [pair for pair in pairs if pair[1] != view.environment]
    between = between or [(pairs[0][0], t) for t in range(view.environment) if t != pairs[0][0]]
    found = {pair: gaps(view.scene, view.configurations, *pair) for pair in between}
    s, t = max(found, key=lambda pair: found[pair].max() / found[pair].min())
    return f"Gap between {style.label(view.names[s])} and {style.label(view.names[t])}", found[s, t]


def _displacement(view: View) -> tuple[str, Floats]:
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
    title = f"Displacement of {style.label(view.names[body])}"
    along = np.flatnonzero(np.abs(moves).max(axis=0) > 1e-9 * lengths.max())
    if len(along) == 1:
        return f"{title} along {'xyz'[along[0]]}", moves[view.configurations, along[0]]
    # On a line through the first place, the two sides must not fold onto each other.
    behind = moves @ moves[lengths.argmax()] < 0
    return title, np.where(behind, -lengths, lengths)[view.configurations]
