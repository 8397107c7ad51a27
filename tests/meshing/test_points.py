"""Refinement towards field points, and the warning where that cannot suffice."""

import re

import numpy as np
import pytest

import mpifsc

SPHERE = {"shape": "sphere", "radius": 0.5}
# c times the energy density, per µm², at these heights over the sphere, from the Mie series.
EXACT = {0.01: 917.4, 0.03: 34.42, 0.05: 7.602, 0.1: 1.023, 0.125: 0.5431, 0.25: 0.07604}


def job(points, body=SPHERE, material="SiC", **tables):
    outputs = {"outputs": {"fields": {"points": np.array(points).tolist()}}} if len(points) else {}
    bodies = [{"name": "A", "material": material, **body}]
    fixed = {"method": "triangles", "bodies": bodies, "spectrum": {"omega": 1.7e14}}
    return mpifsc.job_from_dict(fixed | outputs | tables)


def count(loaded):
    return len(loaded.scene.bodies[0].surface.triangles)


def edge_under(loaded, point, configuration=0):
    surface = loaded.scene.placed_surface(configuration, 0)
    corners = surface.vertices[surface.triangles]
    nearest = corners[np.linalg.norm(corners.mean(axis=1) - point, axis=1).argmin()]
    return np.median(np.linalg.norm(nearest - np.roll(nearest, 1, axis=0), axis=1))


def test_the_energy_density_close_to_a_sphere():
    loaded = job([[0, 0, 0.5 + height] for height in EXACT])
    assert loaded.warnings == () and count(loaded) < 1000
    energy = mpifsc.solve(loaded).array_at("energy", 1.7e14).ravel()
    assert energy == pytest.approx(list(EXACT.values()), rel=0.015)


@pytest.mark.parametrize(
    ("body", "point"),
    [
        (SPHERE, [0.306, 0, -0.408]),
        ({"shape": "box", "size": [1, 1, 1]}, [0.1, 0.51, -0.2]),
        ({"shape": "cylinder", "radius": 0.5, "length": 1}, [0, -0.51, 0.1]),
        ({"shape": "torus", "major_radius": 1, "minor_radius": 0.4}, [0.59, 0, 0]),
        (
            SPHERE | {"translate": [3, 0, 0], "rotate": {"degrees": 70, "axis": [1, 2, 3]}},
            [3, 0.51, 0],
        ),
    ],
)
def test_any_shape_is_refined_under_a_point_10_nm_away(body, point):
    loaded = job([point], body, "gold")
    assert edge_under(loaded, point) < 0.007 and loaded.warnings == ()


def test_far_and_inner_points_leave_the_mesh_alone():
    plain, loaded = job([]), job([[0, 0, 1], [0, 0, 0.49]])
    assert loaded.scene.bodies[0].surface.digest == plain.scene.bodies[0].surface.digest
    assert loaded.warnings == ()


def test_the_middle_of_a_sweep_is_refined_or_named():
    sweep = {"body": "A", "translate": [[-3, 0, 0], [0, 0, 0], [3, 0, 0]]}
    point = [0, 0, 0.505]
    graded = job([point], sweep=sweep)
    assert edge_under(graded, point, 1) < 0.0035 and graded.warnings == ()
    (warning,) = job([point], SPHERE | {"mesh_size": 0.25}, sweep=sweep).warnings
    assert "within one edge" in warning and "too low" in warning
    assert re.search(r"configuration '1' is 0.005 µm from it.* need to be 0.001[78] µm", warning)


def test_many_close_points_keep_to_their_budget_and_the_advice_helps():
    angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    points = 0.55 * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    loaded = job(points)
    assert count(loaded) < 1.02 * (500 + 6000 / 8)
    (warning,) = loaded.warnings
    assert "0.05 µm from it" in warning and "raise its max_triangles" in warning
    assert job(points, SPHERE | {"max_triangles": 24000}).warnings == ()


def test_a_point_on_the_surface_is_named_as_such():
    cube = {"shape": "box", "size": [1, 1, 1]}
    (warning,) = job([[0.1, 0.2, 0.5]], cube, "gold").warnings
    assert "on the surface" in warning and "max_triangles" not in warning
    (warning,) = job([[0.1, 0.2, 0.5], [0, 0, 0.51]], cube | {"mesh_size": 0.5}, "gold").warnings
    assert "on the surface" in warning and "0.01 µm from it" in warning
