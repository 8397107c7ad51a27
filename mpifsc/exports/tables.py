"""The columns and rows of each table. A table yields its header first, once it knows it can."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.exports.view import View
from mpifsc.geometry.gaps import gaps

Row = Sequence[Any]
Rows = Iterator[Row]

SQUARE_METRES_PER_UM2 = 1e-12
_CENTRE = np.array([1 / 3])


def spectrum(view: View) -> Rows:
    omegas = view.omegas("phi")
    phi = view.result.phi[np.searchsorted(view.result.omegas, omegas)]
    yield "configuration", "omega_rad_s", "source", "target", "phi"
    for c, name in _configurations(view):
        for omega, values in zip(omegas.tolist(), phi[:, c].tolist(), strict=True):
            for s, t in view.pairs:
                yield name, omega, view.names[s], view.names[t], values[s][t]


def power(view: View) -> Rows:
    total = view.power()
    columns = np.stack([total.power, total.conductance, total.relative_error], axis=-1)
    yield "configuration", "source", "target", "power_W", "conductance_W_K", "relative_error"
    for c, name in _configurations(view):
        for s, t in view.pairs:
            yield name, view.names[s], view.names[t], *columns[c, s, t].tolist()


def net(view: View) -> Rows:
    total = view.power()
    yield "configuration", "body", "temperature_K", "net_power_W"
    for c, name in _configurations(view):
        for s in view.sources:
            yield name, view.names[s], float(total.temperatures[s]), float(total.net[c, s])


def gap(view: View) -> Rows:
    pairs = [(s, t) for s, t in view.pairs if t != view.environment]
    unordered = {(min(pair), max(pair)) for pair in pairs}
    found = {pair: gaps(view.scene, view.configurations, *pair) for pair in unordered}
    yield "configuration", "source", "target", "gap_um"
    for row, (_, name) in enumerate(_configurations(view)):
        for s, t in pairs:
            yield name, view.names[s], view.names[t], float(found[min(s, t), max(s, t)][row])


def channels(view: View) -> Rows:
    def rows(c: int, values: Floats) -> Rows:
        for s, t in view.pairs:
            for number, transmission in enumerate(values[s, t].tolist(), 1):
                yield view.names[s], view.names[t], number, transmission

    return _layered(view, ["channels"], ["source", "target", "channel", "transmission"], rows)


def flux_map(view: View) -> Rows:
    header = ["source", "target", "surface", "triangle", "x_um", "y_um", "z_um", "area_um2"]
    header += ["power_W", "flux_W_m2"] if view.integrated else ["phi", "phi_per_um2"]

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

    return _layered(view, ["maps"], header, rows)


def per_area(view: View, share: Floats, areas: Floats) -> Floats:
    """A flux map as a density: in W/m² when integrated, and otherwise as Φ per µm²."""
    return share / (areas * SQUARE_METRES_PER_UM2 if view.integrated else areas)


def pattern(view: View) -> Rows:
    quantity = "intensity{}_W_sr" if view.integrated else "phi{}_per_sr"
    header = ["source", "polar_deg", "azimuth_deg", "solid_angle_sr"]
    header += [quantity.format(part) for part in ("", "_polar", "_azimuthal")]

    def rows(c: int, values: Floats) -> Rows:
        angles = np.degrees(np.asarray(view.result.request.directions))
        weights = view.result.direction_weights
        solid_angles = np.full(len(angles), np.nan) if weights is None else weights
        for s in view.sources:
            for row in np.column_stack([angles, solid_angles, values[s].sum(1), values[s]]):
                yield view.names[s], *row.tolist()

    return _layered(view, ["pattern"], header, rows)


def fields(view: View) -> Rows:
    unit = "W_m2" if view.integrated else "per_um2"
    header = ["source", "x_um", "y_um", "z_um", "inside"]
    header += [f"poynting_{axis}_{unit}" for axis in "xyz"]
    header += ["energy_J_m3" if view.integrated else "c_energy_per_um2"]

    def rows(c: int, poynting: Floats, energy: Floats) -> Rows:
        points = np.asarray(view.result.request.points)
        for s in view.sources:
            for point, vector, density in zip(points, poynting[s], energy[s], strict=True):
                inside = int(np.isnan(density))
                yield view.names[s], *point.tolist(), inside, *vector.tolist(), float(density)

    return _layered(view, ["poynting", "energy"], header, rows)


def timings(view: View) -> Rows:
    phases = list(view.result.seconds)
    yield "omega_rad_s", "ranks", "peak_bytes", *(f"{phase}_s" for phase in phases)
    for sample in view.result.samples:
        seconds = (float(sample.seconds.get(phase, 0.0)) for phase in phases)
        yield float(sample.omega), int(sample.ranks), int(sample.peak_bytes), *seconds


def _configurations(view: View) -> list[tuple[int, str]]:
    names = view.result.configuration_names
    return [(c, names[c]) for c in view.configurations]


def _layered(
    view: View, outputs: list[str], header: Row, rows: Callable[..., Iterable[Row]]
) -> Rows:
    """Frequency is the outer loop, so that each large array is read once."""
    layers = view.layers(*outputs)
    yield "configuration", *([] if view.integrated else ["omega_rad_s"]), *header
    configurations = _configurations(view)
    for omega, arrays in layers:
        for c, name in configurations:
            start = [name] if omega is None else [name, omega]
            for row in rows(c, *(array[c] for array in arrays)):
                yield *start, *row
