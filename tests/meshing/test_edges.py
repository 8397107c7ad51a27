"""Grading towards sharp edges, and the warnings where that cannot suffice."""

import json

import numpy as np
import pytest
from reference_data import DATA

import mpifsc
from mpifsc.meshing.sizing.edges import edge_exponents

CASES = {c["name"]: c for c in json.loads((DATA / "cases" / "revolution.json").read_text())}
DISC = {"shape": "cylinder", "radius": 0.5, "length": 0.2}
RING = {"shape": "ring", "inner_radius": 0.3, "outer_radius": 0.5, "thickness": 0.2}
CUBE = {"shape": "box", "size": [1, 1, 1]}
TIP = {"shape": "tip", "radius": 0.05, "half_angle": 20, "length": 1}
CUBE_FILE = {"mesh": DATA / "scuff-em" / "cube_264.msh"}


def alone(body, epsilon, mu="1", outside="1", method="triangles"):
    return mpifsc.job_from_dict(
        {
            "method": method,
            "materials": {"own": {"epsilon": epsilon, "mu": mu}, "outside": {"epsilon": outside}},
            "environment": {"material": "outside"},
            "bodies": [{"name": "A", "material": "own", **body}],
            "spectrum": {"omega": [1e14]},
        }
    )


def on_triangles(name):
    return mpifsc.job_from_dict(CASES[name]["job"] | {"method": "triangles"})


def exponent(epsilon, degrees):
    scene = alone({"shape": "sphere", "radius": 1, "mesh_size": 1}, epsilon).scene
    sides = scene.bodies[0].material, scene.medium
    return edge_exponents(*sides, np.radians(degrees), np.array([1e14]))[0]


def heights_below_top(job):
    """The distances from the top face of the rings of vertices on the side, ascending."""
    vertices = job.scene.placed_surface(0, 0).vertices
    return np.unique((vertices[:, 2].max() - vertices[:, 2]).round(9))


@pytest.mark.parametrize("degrees", [90, 110, 150])
def test_a_conductor_has_the_exponent_of_a_wedge(degrees):
    assert exponent("-1e9 + 1e9i", degrees) == pytest.approx(180 / (180 + degrees), abs=1e-4)


@pytest.mark.parametrize(("epsilon", "degrees"), [(4, 90), (0.2, 140), (-5, 90), (-20, 140)])
def test_the_exponent_solves_the_static_problem(epsilon, degrees):
    nu, contrast = exponent(f"{epsilon} + 1e-9i", degrees), abs((epsilon - 1) / (epsilon + 1))
    assert 0 < nu < 1
    assert np.sin(np.pi * nu) == pytest.approx(contrast * np.sin(np.radians(degrees) * nu), 1e-4)


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("gold rod", 3456),
        ("two dielectric discs", 10056),
        ("two gold discs", 10056),
        ("sphere over a disc", 5976),
    ],
)
def test_the_validated_cases_stay_cheap_and_quiet(name, most):
    job = on_triangles(name)
    assert 3 * sum(len(body.surface.triangles) for body in job.scene.bodies) <= most
    assert not job.warnings


def test_the_gold_rod_is_within_one_per_cent():
    phi = mpifsc.solve(on_triangles("gold rod")).phi[0, 0, 0, -1]
    assert phi == pytest.approx(CASES["gold rod"]["phi"]["A>environment"], rel=0.01)


@pytest.mark.parametrize(("body", "epsilon"), [(RING, "4 + 1i"), (DISC, "-30 + 2i")])
def test_triangles_agree_with_the_exact_profile(body, epsilon):
    triangles, revolution = (
        mpifsc.solve(alone(body, epsilon, method=method)).phi[0, 0, 0, -1]
        for method in ("triangles", "revolution")
    )
    assert triangles == pytest.approx(revolution, rel=0.01)


@pytest.mark.parametrize("body", [DISC | {"length": 1}, RING | {"thickness": 1}, CUBE])
def test_strips_grow_geometrically_from_an_edge_and_lie_along_it(body):
    job = alone(body, "-6 + 1i")
    widths = np.diff(heights_below_top(job))[:3]
    assert widths[0] < 0.01 and (widths[1:] / widths[:-1] == pytest.approx(2.1, abs=0.4))
    surface = job.scene.placed_surface(0, 0)
    corners = surface.vertices[surface.triangles]
    first = np.isclose(np.ptp(corners[..., 2], axis=1), widths[0])
    lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    assert np.median(lengths[first]) > 5 * widths[0]


def test_the_more_singular_the_field_the_narrower_the_strip():
    materials = ("1.2 + 0.1i", "4 + 1i", "-30 + 2i", "-6 + 1i")
    widths = [heights_below_top(alone(CUBE, epsilon))[1] for epsilon in materials]
    assert widths == sorted(widths, reverse=True) and widths[0] > 5 * widths[-1]


def test_mesh_factor_narrows_the_strips_faster_than_the_rest():
    usual, fine = (heights_below_top(alone(CUBE | {"mesh_factor": f}, "9"))[1] for f in (1, 0.5))
    assert fine < 0.3 * usual


@pytest.mark.parametrize(
    ("body", "cure"),
    [
        *((body, "edge_radius") for body in (DISC, RING, CUBE, TIP, DISC | {"mesh_size": 0.2})),
        (CUBE_FILE, "in the mesh file"),
    ],
)
def test_a_resonant_sharp_edge_warns(body, cure):
    (warning,) = alone(body, "-2 + 0.1i").warnings
    assert all(words in warning for words in ("'A'", "no mesh resolves", "1e+14 rad/s", cure))


@pytest.mark.parametrize(
    ("body", "materials", "words"),
    [
        (DISC, {"epsilon": "-1"}, "between −3 and −0.33"),
        (DISC, {"epsilon": "2", "mu": "-1.5 + 0.1i"}, "no mesh resolves"),
        (DISC, {"epsilon": "-8 + 0.1i", "outside": "4"}, "no mesh resolves"),
        (TIP, {"epsilon": "-3.8 + 0.1i"}, "between −4.1 and −0.24"),
        (RING, {"epsilon": "-3.5 + 0.2i"}, "converge slowly"),
        (RING, {"epsilon": "-7 + 0.3i"}, "more than 1% off"),
        (TIP, {"epsilon": "-4.6 + 0.3i"}, "converge slowly"),
        (CUBE | {"max_triangles": 1000}, {"epsilon": "-6 + 1i"}, "raise its max_triangles"),
    ],
)
def test_other_edges_that_miss_one_per_cent_warn(body, materials, words):
    assert [warning for warning in alone(body, **materials).warnings if words in warning]


@pytest.mark.parametrize(
    ("body", "epsilon"),
    [
        (DISC | {"edge_radius": 0.04}, "-2 + 0.1i"),
        (CUBE | {"edge_radius": 0.1}, "-2 + 0.1i"),
        ({"shape": "spheroid", "radius": 0.2, "length": 1}, "-2 + 0.1i"),
        (DISC, "-6 + 1i"),
        (TIP, "-4381 + 1166i"),
        (CUBE_FILE, "4 + 1i"),
    ],
)
def test_round_or_mild_edges_draw_no_warning(body, epsilon):
    assert alone(body, epsilon).warnings == ()


def test_an_integral_through_the_resonance_warns():
    body = {"name": "A", "material": "SiC", "temperature": 300, **CUBE}
    (warning,) = mpifsc.job_from_dict({"bodies": [body]}).warnings
    assert "no mesh resolves" in warning and "1.73" in warning
