"""Flux maps and fields as VTU files, for ParaView."""

from pathlib import Path
from xml.sax.saxutils import escape

import meshio
import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.errors import InputError
from mpifsc.exports.columns import column, density_unit, frequency_value, per_area, unit_of
from mpifsc.exports.tables import energy_column
from mpifsc.exports.view import View, printable
from mpifsc.flux.outputs import ENERGY, MAPS, POYNTING
from mpifsc.geometry.surface import Surface
from mpifsc.materials.units import parse_unit


def write_vtu(view: View, table: str, path: Path) -> None:
    """One configuration, with arrays for each chosen frequency or for the integral."""
    if table not in ("map", "fields"):
        raise InputError(f"a .vtu file takes the table 'map' or 'fields', not {table!r}")
    view.only_bodies("a map" if table == "map" else "a field")
    view.prefer_integral()
    build = _map_mesh if table == "map" else _field_mesh
    meshio.write(path, build(view, view.one_configuration()), file_format="vtu")


def _map_mesh(view: View, c: int) -> meshio.Mesh:
    parts = [(body, *part) for body in view.sources for part in view.map_parts(body)]
    surfaces = [view.scene.placed_surface(c, owner) for _, owner, _ in parts]
    counts = [len(surface.triangles) for surface in surfaces]
    triangles = np.concatenate([np.arange(part.start, part.stop) for _, _, part in parts])
    areas = np.concatenate([surface.areas for surface in surfaces])
    data = {
        "body": np.repeat([body for body, _, _ in parts], counts),
        "surface": np.repeat([owner for _, owner, _ in parts], counts),
        "area_um2": areas,
    }
    quantity = column("flux" if view.integrated else "phi", density_unit(view, MAPS))
    sums = {"other bodies": view.bodies, "all layers": view.layers}
    for omega, [maps] in view.frames(MAPS):
        density = per_area(view, maps[c][:, triangles], areas)
        for target in view.targets:
            data[_name(view, f"{quantity} to: {view.names[target]}", omega)] = density[target]
        for name, partners in sums.items():
            if view.selection.target is None and len(partners) > 1:
                data[_name(view, f"{quantity} to {name}", omega)] = density[partners].sum(axis=0)
    points, cells = _curved_cells(surfaces)
    return meshio.Mesh(points, [("triangle6", cells)], cell_data={k: [v] for k, v in data.items()})


def _curved_cells(surfaces: list[Surface]) -> tuple[Floats, Indices]:
    """Neighbours share their nodes, so that ParaView can smooth and contour across edges."""
    points, cells, start = [], [], 0
    for surface in surfaces:
        corners = surface.triangles
        edges = np.sort(np.stack([corners, np.roll(corners, -1, axis=1)], axis=-1)).reshape(-1, 2)
        _, first, edge_of = np.unique(edges, axis=0, return_index=True, return_inverse=True)
        points += [surface.vertices, surface.midpoints.reshape(-1, 3)[first]]
        cells.append(start + np.hstack([corners, len(surface.vertices) + edge_of.reshape(-1, 3)]))
        start += len(surface.vertices) + len(first)
    return np.concatenate(points), np.concatenate(cells)


def _field_mesh(view: View, c: int) -> meshio.Mesh:
    vector, density = column(POYNTING.name, unit_of(view, POYNTING)), energy_column(view)
    data = {}
    for omega, (poynting, energy) in view.frames(POYNTING, ENERGY):
        data["inside"] = np.isnan(energy[c, view.sources[0]]).astype(np.uint8)
        for quantity, values in ((vector, poynting[c]), (density, energy[c])):
            for source in view.sources:
                data[_name(view, f"{quantity} from: {view.names[source]}", omega)] = values[source]
            # At one frequency the sources carry no temperatures yet, so their sum means little.
            if view.integrated and len(view.sources) > 1:
                data[f"{quantity} from all bodies"] = values.sum(axis=0)
    points = np.asarray(view.result.request.points)
    return meshio.Mesh(points, [_field_cells(len(points), view.result.field_grid)], point_data=data)


def _field_cells(count: int, grid: tuple[int, int] | None) -> tuple[str, Indices]:
    if grid is None or min(grid) < 2:
        return "vertex", np.arange(count)[:, None]
    index = np.arange(count).reshape(grid)
    corners = [index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]]
    return "quad", np.stack(corners, axis=-1).reshape(-1, 4)


def _name(view: View, text: str, omega: float | None) -> str:
    """meshio puts names into the XML as they are, and in the locale's encoding."""
    if omega is not None:
        value = np.format_float_scientific(frequency_value(view, omega), trim="-")
        text += f" at {value} {parse_unit(view.selection.unit or 'rad/s').name}"
    return escape(printable(text), {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
