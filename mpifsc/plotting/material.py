"""The picture of a material's ε and μ, or of a sheet's σ."""

import numpy as np
from matplotlib.figure import Figure

from mpifsc.arrays import Floats
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.checks import responses
from mpifsc.plotting import style

# Up to this many frequencies are marked one by one.
_MOST_MARKERS = 21
# Beyond this size, values of both signs get a logarithmic axis each.
_LARGE = 100
_LABELS = {"ε_z": "$ε_z$", "σ": "σ (S)"}


def draw_material(material: Material | Sheet, omegas: Floats, unit: str | None) -> Figure:
    """A panel for each real and imaginary part at `omegas` (rad/s), against an axis in `unit`."""
    omegas = np.sort(omegas)
    parts: dict[str, Floats] = {}
    for symbol, values in responses(material, omegas).items():
        if symbol != "μ" or np.any(values != 1):
            label = _LABELS.get(symbol, symbol)
            parts |= {f"Re {label}": values.real, f"Im {label}": values.imag}
    panels = style.panels(len(parts))
    for axes, (label, part) in zip(panels, parts.items(), strict=True):
        x = style.spectral_axis(axes, omegas, unit)
        axes.plot(x, part, marker="o" if len(x) <= _MOST_MARKERS else "")
        axes.set_ylabel(label)
        style.scale_values(axes, part, None)
        if np.any(part < 0) and np.any(np.abs(part) > _LARGE):
            axes.set_yscale("symlog")
    figure: Figure = panels[0].figure
    figure.suptitle(style.label(material.name))
    return figure
