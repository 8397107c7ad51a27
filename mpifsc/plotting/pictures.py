"""Pictures of a result."""

import os
from collections.abc import Callable, Mapping
from typing import NamedTuple

from matplotlib.figure import Figure

from mpifsc.errors import InputError
from mpifsc.exports.view import ResultOrPath, Selection, View, Warn
from mpifsc.exports.writing import TABLES
from mpifsc.flux.outputs import CHANNELS, ENERGY, MAPS, PATTERN
from mpifsc.plotting import curves
from mpifsc.plotting.fields import fields
from mpifsc.plotting.maps import flux_map
from mpifsc.plotting.pattern import pattern
from mpifsc.plotting.style import Look, save, styled
from mpifsc.text import shorten, suggest


class _Kind(NamedTuple):
    draw: Callable[[View, Look], Figure]
    table: str  # whose options it takes
    looks: tuple[str, ...]


KINDS = {
    "spectrum": _Kind(curves.spectrum, "spectrum", ("unit", "against", "scale")),
    "conductance": _Kind(curves.conductance, "power", ("against", "scale")),
    "power": _Kind(curves.power, "power", ("against", "scale")),
    "distance": _Kind(curves.distance, "spectrum", ("unit", "against", "scale")),
    "channels": _Kind(curves.channels, "channels", ("unit", "scale")),
    "map": _Kind(flux_map, "map", ("camera", "scale")),
    "pattern": _Kind(pattern, "pattern", ()),
    "fields": _Kind(fields, "fields", ("scale",)),
}
_KIND_OF_OUTPUT = {ENERGY: "fields", PATTERN: "pattern", MAPS: "map", CHANNELS: "channels"}


def plot(
    result: ResultOrPath,
    kind: str | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    configuration: str | None = None,
    source: str | None = None,
    target: str | None = None,
    omega: float | None = None,
    integrated: bool = False,
    temperatures: Mapping[str, float] | None = None,
    unit: str | None = None,
    against: str | None = None,
    scale: str | None = None,
    camera: tuple[float, float] | None = None,
    warn: Warn | None = None,
) -> Figure:
    """Draw a result, save the picture if there is a path, and return it for further changes.

    The keywords are those of `export`, and the flags of `mpifsc plot`.
    """
    selection = Selection(configuration, source, target, omega, integrated, temperatures)
    view = View(result, selection, warn)
    kind = _default_kind(view) if kind in (None, "") else kind
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown kind of plot {shorten(str(kind))}{suggest(str(kind), KINDS)}")
    look = Look(unit, against, scale, camera)
    where = f"a plot of the kind {kind!r}"
    selection.allow_only(TABLES[KINDS[kind].table].options, where)
    look.allow_only(KINDS[kind].looks, where)
    if len(view.result.omegas) == 0:
        raise InputError("the result holds no frequency yet")
    view.warn_of_result()
    if against is not None and kind == "spectrum" and len(view.configurations) == 1:
        view.warn(f"against = {against!r} has no effect on the spectrum of one configuration")
    with styled(view.warn):
        figure = KINDS[kind].draw(view, look)
        if not view.result.complete:
            figure.text(0.005, 0.005, "partial result", color="firebrick", size="small")
        if path is not None:
            save(figure, path, view.files)
    return figure


def _default_kind(view: View) -> str:
    """The most particular thing that the job asked for."""
    for output, kind in _KIND_OF_OUTPUT.items():
        if output.name in view.result.array_names:
            return kind
    sweep = len(view.configurations) > 1
    if sweep and (view.selection.omega is not None or len(view.result.omegas) == 1):
        return "distance"
    return "conductance" if view.integrated or (sweep and view.adaptive) else "spectrum"
