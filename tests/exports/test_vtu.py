"""VTU files, read back."""

import meshio
import numpy as np
import pytest
from made_up_results import RADIUS, broad_result, made_up, made_up_phi, pair_job

from mpifsc.errors import InputError
from mpifsc.exports.writing import export


def written(result, table, folder, **choices):
    export(result, table, folder / "out.vtu", **{"warn": print, **choices})
    return meshio.read(folder / "out.vtu")


def test_a_map_is_on_curved_triangles_that_share_their_nodes(tmp_path):
    names = ('<a & "b">', "Ω")
    result = made_up(pair_job(names, outputs={"maps": True}))
    mesh = written(result, "map", tmp_path, configuration="1")
    cells = mesh.cells_dict["triangle6"]
    placed = [result.scene.placed_surface(1, body).nodes for body in (0, 1)]
    assert mesh.points[cells] == pytest.approx(np.concatenate(placed), abs=1e-15)
    assert len(mesh.points) == 2 * len(cells) + 4  # Euler's formula for two spheres
    data = {name: values for name, [values] in mesh.cell_data.items()}
    share = data[f"phi_per_um2 to: {names[0]} at 2e+14 rad/s"] * data["area_um2"]
    assert share[data["body"] == 1].sum() == pytest.approx(made_up_phi(2e14, 1, 1, 0))
    assert not share[data["body"] == 0].any()
    both = data["phi_per_um2 to other bodies at 1e+14 rad/s"] @ data["area_um2"]
    assert both == pytest.approx(made_up_phi(1e14, 1, 0, 1) + made_up_phi(1e14, 1, 1, 0))


def test_an_integrated_map_sums_to_the_power(tmp_path):
    messages = []
    mesh = written(
        broad_result(), "map", tmp_path, source="B", integrated=True, warn=messages.append
    )
    watts = mesh.cell_data["flux_W_m2 to: A"][0] @ mesh.cell_data["area_um2"][0] * 1e-12
    assert watts == pytest.approx(broad_result().power().power[0, 1, 0], rel=1e-6, abs=0)
    assert any("configuration '0', the first of 3" in message for message in messages)


def test_a_plane_of_fields_is_tiled_and_marks_the_bodies(tmp_path):
    mesh = written(broad_result(), "fields", tmp_path, configuration="0", integrated=True)
    corners = mesh.points[mesh.cells_dict["quad"]]
    diagonals = corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]
    assert np.abs(np.cross(*diagonals)[:, 1]) / 2 == pytest.approx(np.full(8 * 14, 0.25**2))
    nearest = np.minimum(*(np.linalg.norm(mesh.points - [0, 0, z], axis=1) for z in (0, 1.5)))
    inside = mesh.point_data["inside"].astype(bool)
    assert inside[nearest < 0.99 * RADIUS].all() and not inside[nearest > 1.01 * RADIUS].any()
    total = mesh.point_data["poynting_W_m2 from all bodies"]
    assert np.array_equal(np.isnan(total).any(axis=1), inside)
    parts = mesh.point_data["poynting_W_m2 from: A"] + mesh.point_data["poynting_W_m2 from: B"]
    assert total[~inside] == pytest.approx(parts[~inside])


def test_listed_points_are_vertices(tmp_path):
    result = made_up(pair_job(outputs={"fields": {"points": [[0, 0, 0], [2, 0, 0]]}}))
    mesh = written(result, "fields", tmp_path, omega=1e14)
    assert mesh.cells_dict["vertex"].tolist() == [[0], [1]]
    assert mesh.point_data["inside"].tolist() == [1, 0]


def test_other_tables_are_refused(tmp_path):
    with pytest.raises(InputError, match="'map' or 'fields'"):
        written(broad_result(), "spectrum", tmp_path)
    assert not list(tmp_path.iterdir())
