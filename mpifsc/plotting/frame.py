"""The box around a three-dimensional picture, with room for its labels."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import proj3d

from mpifsc.arrays import Floats

# Matplotlib's layout ignores the labels of such axes, so the box leaves them part of the panel.
_FILLED = (0.68, 0.72)
# The room between ticks, as a share of the panel: along it for each letter, and upwards.
_LETTER_SHARE, _LINE_SHARE = 0.021, 0.07
# Ticks lie within this share of an edge from its middle, or two axes' labels would meet.
_TICK_REACH = 0.42
_MOST_BINS = 5
_TICK_POINTS, _LETTER_POINTS, _GAP_POINTS = 8, 5, 7
# What matplotlib adds to the paddings that it is given.
_OWN_TICK_PAD, _OWN_LABEL_PAD = 8, 21


def frame(axes: Any, points: Floats, camera: tuple[float, float], unit: str) -> None:
    """Equal scales around (N, 3) points, in a box that is never too thin to be labelled."""
    centre, extent = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    extent = 1.05 * np.maximum(extent, extent.max() / 3)
    limits = np.column_stack([centre - extent / 2, centre + extent / 2])
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    axes.set_proj_type("ortho")
    axes.view_init(*camera)
    axes.set_box_aspect(extent.tolist())  # It would rescale an array in place.
    zoom = np.min(_FILLED / np.ptp(_on_panel(axes, np.array(list(product(*limits)))), axis=0))
    axes.set_box_aspect(extent.tolist(), zoom=zoom)
    edges = _on_panel(axes, centre + np.diag(extent)) - _on_panel(axes, centre[None])
    for name, middle, size, edge in zip("xyz", centre, extent, edges, strict=True):
        axis = getattr(axes, f"{name}axis")
        axis.set_pane_color((0.96, 0.96, 0.96))
        if np.abs(edge).max() < _LINE_SHARE:  # Seen end on.
            axis.set_ticks([])
            continue
        ticks = _ticks(middle, size, np.abs(edge) / size)
        axis.set_ticks(ticks, [_number(tick) for tick in ticks])
        axis.set_label_text(f"{name} ({unit})")
        _keep_clear(axis, edge, edges, max(len(_number(tick)) for tick in ticks))
    axes.grid(False)


def _keep_clear(axis: Any, edge: Floats, edges: Floats, letters: int) -> None:
    """Matplotlib scales an axis's paddings with the box's other edges; undo that."""
    normal = np.array([edge[1], -edge[0]]) / np.hypot(*edge)
    scale = 2 * np.abs(edges @ normal).sum()
    depth = np.abs(normal) @ [_LETTER_POINTS * letters, _TICK_POINTS]
    axis.set_tick_params(
        labelsize=_TICK_POINTS, pad=(_GAP_POINTS + depth / 2) / scale - _OWN_TICK_PAD
    )
    axis.labelpad = (3 * _GAP_POINTS + depth) / scale - _OWN_LABEL_PAD


def _on_panel(axes: Any, points: Floats) -> Floats:
    """(N, 2) as shares of the panel's width and height."""
    x, y, _ = proj3d.proj_transform(*points.T, axes.get_proj())
    return np.asarray(axes.transLimits.transform(np.column_stack([x, y])))


def _ticks(middle: float, size: float, shares: Floats) -> list[float]:
    """As many round ones as keep apart, if a unit length takes these `shares` of the panel."""
    low, high = middle - _TICK_REACH * size, middle + _TICK_REACH * size
    found = MaxNLocator(_MOST_BINS, steps=[1, 2, 5, 10]).tick_values(low, high)
    step = found[1] - found[0]
    multiples = [round(tick / step) for tick in found if low <= tick <= high]
    room = np.array(
        [_LETTER_SHARE * (1 + max(len(_number(n * step)) for n in multiples)), _LINE_SHARE]
    )
    stride = int(np.ceil(1 / np.max(step * shares / room)))
    kept = [n for n in multiples if n % stride == 0] or multiples[::stride]
    return [n * step for n in kept]


def _number(value: float) -> str:
    return f"{value:.10g}".replace("-", "\N{MINUS SIGN}")
