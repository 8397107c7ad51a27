"""A chart of the layers below the bodies."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.patches import Rectangle

from mpifsc.geometry.lengths import describe_length
from mpifsc.geometry.scene import Layer, Scene
from mpifsc.plotting.captions import lines
from mpifsc.plotting.style import label

# With more, the text of one row would touch the next.
_MOST_ROWS = 10
_SHEET_HEIGHT = 0.16


def layer_colours(scene: Scene) -> list[Any]:
    """One for each layer; those of one material share it."""
    names = list(dict.fromkeys(layer.material.name for layer in scene.layers))
    palette = matplotlib.colormaps["Set3"]
    return [palette(names.index(layer.material.name) % palette.N) for layer in scene.layers]


def draw_stack(axes: Any, scene: Scene, length_unit: str) -> None:
    """Fill `axes` with a band for each layer, of equal heights, and its description beside it."""
    rows: list[tuple[Layer, Any] | None] = [*zip(scene.layers, layer_colours(scene), strict=True)]
    hidden = len(rows) - _MOST_ROWS + 1
    if hidden > 1:
        rows[_MOST_ROWS - 3 : -2] = [None]
    for top, row in enumerate(rows):
        text = f"{hidden} more layers"
        if row is None:
            axes.text(0.1, top + 0.5, "⋮", ha="center", va="center")
        else:
            layer, colour = row
            height = _SHEET_HEIGHT if layer.thickness == 0 else 1.0
            corner = (0, top + (1 - height) / 2)
            axes.add_patch(Rectangle(corner, 0.2, height, fc=colour, ec="0.3", clip_on=False))
            text = _description(layer, length_unit)
        axes.text(0.24, top + 0.5, text, va="center", size=8)
    margin = max(0.0, (_MOST_ROWS - 2 - len(rows)) / 2)
    axes.set(xlim=(0, 1), ylim=(len(rows) + margin, -margin - 0.8))
    axes.text(0, -0.2, "The stack from z = 0 down, not to scale", size=9, va="bottom")
    axes.set_axis_off()


def _description(layer: Layer, length_unit: str) -> str:
    if layer.thickness == 0:
        parts = ["sheet"]
    elif np.isfinite(layer.thickness):
        parts = [label(layer.material.name), describe_length(layer.thickness, length_unit)]
    else:
        parts = [label(layer.material.name), "half-space"]
    if layer.temperature is not None:
        parts.append(f"{layer.temperature:g} K")
    return lines([f"{label(layer.name)}:", ", ".join(parts)], width=40)
