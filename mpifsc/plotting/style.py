"""What all pictures share: fonts, labels, scales and saving."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpifsc.arguments import as_path, require_instance, wrong
from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.exports.view import View, Warn, printable
from mpifsc.files import output_file
from mpifsc.materials.units import Unit, from_omega, parse_unit
from mpifsc.plotting.ticks import tidy_logarithmic
from mpifsc.text import shorten, suggest

_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "axes.formatter.min_exponent": 2,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 11,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "text.usetex": False,  # TeX would run what is in a name.
    "text.parse_math": True,
}
_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg")
_CHOICES = {"scale": ("linear", "log"), "against": ("gap", "displacement", "configuration")}
_SYMBOLS = {"wavelength": "λ", "wavenumber": "1/λ", "energy": "ħω", "frequency": "f"}
_LONGEST_NAME = 32
# In inches, with some to spare for capitals.
LEGEND_LETTER_WIDTH = 0.075
# On a linear axis, values this many times below the largest cannot be told from zero.
_WIDE_RANGE = 30
# Double precision resolves no more.
_AXIS_DECADES = 16


@dataclass(frozen=True)
class Look:
    """How the user wants a picture drawn. None leaves the choice to the plot."""

    unit: str | None = None
    against: str | None = None
    scale: str | None = None
    camera: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        require_instance(str | None, "text", unit=self.unit, against=self.against, scale=self.scale)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"unknown {name} {shorten(value)}{suggest(value, choices)}")
        angles = list(self.camera) if isinstance(self.camera, Iterable) else []
        is_valid = len(angles) == 2 and all(
            isinstance(a, Real) and math.isfinite(a) for a in angles
        )
        if self.camera is not None and not is_valid:
            raise wrong("camera", "two finite angles in degrees", self.camera)
        if angles:
            object.__setattr__(self, "camera", tuple(angles))

    def allow_only(self, allowed: Sequence[str], where: str) -> None:
        """Refuse a choice that would be ignored, as the user would take it to be in force."""
        for name, value in vars(self).items():
            if name not in allowed and value is not None:
                raise InputError(f"{where} takes no {name!r} option")


@contextmanager
def styled(warn: Warn) -> Iterator[None]:
    """Draw and save within this. Matplotlib's complaints, such as a missing glyph, go to `warn`."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        warn(message)


def save(figure: Figure, path: str | os.PathLike[str], inputs: Iterable[Path | None] = ()) -> None:
    """Write a picture in the format that its ending names, but never over one of `inputs`."""
    suffix = as_path("path", path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path}: the name of a picture ends in one of {', '.join(_FORMATS)}")
    with output_file(path, inputs) as aside:
        figure.savefig(aside, format=suffix[1:])


def label(name: str) -> str:
    """A user's name, which matplotlib must neither read as mathematics nor hide from a legend."""
    text = printable(name)
    if len(text) > _LONGEST_NAME:
        # Long names often differ only at their ends.
        text = text[: _LONGEST_NAME // 2] + "…" + text[1 - _LONGEST_NAME // 2 :]
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def pretty_unit(unit: str) -> str:
    """Such as "1/µm²" for "1/um^2"."""
    return unit.replace("um", "µm").replace("^2", "²").replace("^3", "³")


def spectral_symbol(unit: Unit) -> str:
    """That of the quantity which is measured in `unit`."""
    return _SYMBOLS.get(unit.quantity, "ω")


def panels(count: int, width: float = 4.6, height: float = 3.6, **options: Any) -> list[Any]:
    """`count` axes in a new figure, in rows of two or three."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(width * columns + (count == 1), height * rows + 0.4))
    return [figure.add_subplot(rows, columns, number + 1, **options) for number in range(count)]


def spectral_axis(axes: Axes, omegas: Floats, unit: str | None) -> Floats:
    """Label and scale the x axis, and return the frequencies in its unit."""
    found = parse_unit(unit or "rad/s")
    values = from_omega(omegas, found.name)
    axes.set_xlabel(f"{spectral_symbol(found)} ({pretty_unit(found.name)})")
    if scale_of(values) == "log":
        axes.set_xscale("log")
        tidy_logarithmic(axes.xaxis)
    else:
        axes.locator_params(axis="x", nbins=6)
    return values


def scale_of(values: Floats, chosen: str | None = None, wide: float = _WIDE_RANGE) -> str:
    """Logarithmic for positive values over a wide range. Exact zeros are then left out."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    if len(positive) == 0:
        return "linear"
    suits = finite.min() >= 0 and positive.max() > wide * positive.min()
    return chosen or ("log" if suits else "linear")


def scale_values(axes: Axes, values: Floats, chosen: str | None, wide: float = _WIDE_RANGE) -> None:
    """Scale the y axis, once the curves are drawn. A few tiny values must not flatten the rest."""
    if scale_of(values, chosen, wide) == "log":
        axes.set_yscale("log", nonpositive="mask")
        tidy_logarithmic(axes.yaxis)
        high = float(np.nanmax(values))
        if np.any((values > 0) & (values < high * 10.0**-_AXIS_DECADES)):
            axes.set_ylim(high * 10.0**-_AXIS_DECADES, high * 4)


def shades(count: int) -> list[Any]:
    """Colours for curves that follow one another, as in a sweep."""
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.88, count)))


def at_most(view: View, items: list[Any], count: int, what: str, flags: str) -> list[Any]:
    """The first `count` items, with a warning that names the `flags` if that leaves some out."""
    if len(items) > count:
        view.warn(f"showing {count} of {len(items)} {what}; choose others with {flags}")
    return items[:count]
