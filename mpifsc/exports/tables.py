"""The columns and rows of each table. A table yields its header first, once it knows it can."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.exports.columns import (
    column,
    density_unit,
    frequency_column,
    frequency_value,
    per_area,
    unit_of,
)
from mpifsc.exports.view import View
from mpifsc.flux.outputs import CHANNELS, ENERGY, MAPS, PATTERN, PHI, PHI_ERROR, POYNTING, Output
from mpifsc.geometry.gaps import gaps
from mpifsc.results.pairs import with_layer_sources

Row = Sequence[Any]
Rows = Iterator[Row]

_CENTRE = np.array([1 / 3])


def spectrum(view: View) -> Rows:
    """Φ for each configuration, frequency and pair."""
    omegas = view.omegas()
    return _spectral(view, omegas, {PHI.name: view.phi(omegas)})


def error(view: View) -> Rows:
    """Φ with the error that its method estimates."""
    result, omegas = view.result, view.omegas()
    if result.phi_error is None and not PHI_ERROR.is_wanted(result.request):
        raise InputError(
            f"this result was solved on {result.method}, which give no estimate of their error; "
            "`mpifsc converge` makes one"
        )
    errors = np.full_like(result.phi, np.nan) if result.phi_error is None else result.phi_error
    phi, errors = view.phi(omegas), with_layer_sources(errors[np.isin(result.omegas, omegas)])
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.where(errors == 0, 0, errors / np.abs(phi))
    return _spectral(
        view, omegas, {PHI.name: phi, PHI_ERROR.name: errors, "relative_error": relative}
    )


def power(view: View) -> Rows:
    """Net power and conductance for each configuration and pair."""
    total = view.power()
    columns = np.stack([total.power, total.conductance, total.relative_error], axis=-1)
    yield "configuration", "source", "target", "power_W", "conductance_W_K", "relative_error"
    for c, name in _configurations(view):
        for s, t in view.pairs:
            yield name, view.names[s], view.names[t], *columns[c, s, t].tolist()


def net(view: View) -> Rows:
    """What each body loses in all, and what each layer loses to the bodies."""
    total = view.power()
    yield "configuration", "body", "temperature_K", "net_power_W"
    for c, name in _configurations(view):
        for s in view.sources:
            yield name, view.names[s], float(total.temperatures[s]), float(total.net[c, s])


def gap(view: View) -> Rows:
    """The distance of each pair. That of a layer is taken to the top of the stack."""
    top = len(view.bodies)
    pairs = {
        (s, t): (min(s, t), min(max(s, t), top)) for s, t in view.pairs if t != view.environment
    }
    found = {pair: gaps(view.scene, view.configurations, *pair) for pair in set(pairs.values())}
    yield "configuration", "source", "target", "gap_um"
    for row, (_, name) in enumerate(_configurations(view)):
        for (s, t), measured in pairs.items():
            yield name, view.names[s], view.names[t], float(found[measured][row])


def channels(view: View) -> Rows:
    """The transmissions of each pair, the strongest first."""

    def rows(c: int, values: Floats) -> Rows:
        values = with_layer_sources(values, axis=0)
        for s, t in view.pairs:
            for number, transmission in enumerate(values[s, t].tolist(), 1):
                yield view.names[s], view.names[t], number, transmission

    header = ["source", "target", "channel", column("transmission", CHANNELS.unit)]
    return _by_frame(view, [CHANNELS], header, rows)


def flux_map(view: View) -> Rows:
    """Each triangle's share of the flux between its body and a partner."""
    view.only_bodies("a map")
    total, density = ("power", "flux") if view.integrated else ("phi", "phi")
    header = ["source", "target", "surface", "triangle", "x_um", "y_um", "z_um", "area_um2"]
    header += [column(total, unit_of(view, MAPS)), column(density, density_unit(view, MAPS))]

    def rows(c: int, values: Floats) -> Rows:
        for s, t in view.pairs:
            for owner, part in view.map_parts(s):
                surface = view.scene.bodies[owner].surface
                placement = view.scene.configurations[c].placements[owner]
                centres = placement.apply(surface.points(_CENTRE, _CENTRE)[:, 0])
                share = values[t, part]
                numbers = [centres, surface.areas, share, per_area(view, share, surface.areas)]
                for triangle, row in enumerate(np.column_stack(numbers).tolist()):
                    yield view.names[s], view.names[t], view.names[owner], triangle, *row

    return _by_frame(view, [MAPS], header, rows)


def pattern(view: View) -> Rows:
    """Each body's emission by direction and polarisation."""
    view.only_bodies("a pattern")
    quantity, unit = "intensity" if view.integrated else "phi", unit_of(view, PATTERN)
    header = ["source", "polar_deg", "azimuth_deg", "solid_angle_sr"]
    header += [column(quantity + part, unit) for part in ("", "_polar", "_azimuthal")]

    def rows(c: int, values: Floats) -> Rows:
        angles = np.degrees(np.asarray(view.result.request.directions))
        weights = view.result.direction_weights
        solid_angles = np.full(len(angles), np.nan) if weights is None else weights
        for s in view.sources:
            for row in np.column_stack([angles, solid_angles, values[s].sum(1), values[s]]):
                yield view.names[s], *row.tolist()

    return _by_frame(view, [PATTERN], header, rows)


def fields(view: View) -> Rows:
    """The Poynting vector and the energy density of each body's heat."""
    view.only_bodies("a field")
    header = ["source", "x_um", "y_um", "z_um", "inside"]
    header += [column(f"poynting_{axis}", unit_of(view, POYNTING)) for axis in "xyz"]
    header += [energy_column(view)]

    def rows(c: int, poynting: Floats, energy: Floats) -> Rows:
        points = np.asarray(view.result.request.points)
        for s in view.sources:
            for point, vector, density in zip(points, poynting[s], energy[s], strict=True):
                inside = int(np.isnan(density))
                yield view.names[s], *point.tolist(), inside, *vector.tolist(), float(density)

    return _by_frame(view, [POYNTING, ENERGY], header, rows)


def energy_column(view: View) -> str:
    """At one frequency it is c times the energy density."""
    return column("energy" if view.integrated else "c_energy", unit_of(view, ENERGY))


def plain(view: View, output: Output) -> Rows:
    """Any output, with a row for each entry. Indices count from 0; bodies and layers are named."""
    if "source" in output.axes:
        view.only_bodies(f"the output {output.name!r}")
    chosen = {"source": view.sources, "target": view.targets, "partner": view.targets}

    def rows(c: int, values: Floats) -> Rows:
        for index, value in np.ndenumerate(values):
            at = dict(zip(output.axes, index, strict=True))
            is_to_itself = "source" in at and at["source"] == at.get("target")
            if not is_to_itself and all(at[axis] in chosen[axis] for axis in at.keys() & chosen):
                yield (
                    *(view.names[i] if axis in chosen else i for axis, i in at.items()),
                    float(value),
                )

    header = [*output.axes, column(output.name, unit_of(view, output))]
    return _by_frame(view, [output], header, rows)


def timings(view: View) -> Rows:
    """What each frequency cost."""
    phases = list(view.result.seconds)
    yield frequency_column(view), "ranks", "peak_bytes", *(f"{phase}_s" for phase in phases)
    for sample in view.result.samples:
        seconds = (float(sample.seconds.get(phase, 0.0)) for phase in phases)
        frequency = frequency_value(view, sample.omega)
        yield frequency, int(sample.ranks), int(sample.peak_bytes), *seconds


def _configurations(view: View) -> list[tuple[int, str]]:
    names = view.result.configuration_names
    return [(c, names[c]) for c in view.configurations]


def _spectral(view: View, omegas: Floats, columns: dict[str, Floats]) -> Rows:
    """Each column has the axes of `View.phi`."""
    frequencies, pairs = [frequency_value(view, omega) for omega in omegas], view.pairs
    stacked = np.stack(list(columns.values()), axis=-1)
    yield "configuration", frequency_column(view), "source", "target", *columns
    for c, name in _configurations(view):
        for frequency, values in zip(frequencies, stacked[:, c].tolist(), strict=True):
            for s, t in pairs:
                yield name, frequency, view.names[s], view.names[t], *values[s][t]


def _by_frame(
    view: View, outputs: list[Output], header: Row, rows: Callable[..., Iterable[Row]]
) -> Rows:
    """Frequency is the outer loop, so that each large array is read once."""
    frames = view.frames(*outputs)
    yield "configuration", *([] if view.integrated else [frequency_column(view)]), *header
    configurations = _configurations(view)
    for omega, arrays in frames:
        for c, name in configurations:
            start = [name] if omega is None else [name, frequency_value(view, omega)]
            for row in rows(c, *(array[c] for array in arrays)):
                yield *start, *row
