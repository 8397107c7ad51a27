"""Bodies of revolution against exact and independent values, and their estimate of the error."""

import json

import numpy as np
import pytest
from coaxial_jobs import ball, phi, shape, solve
from reference_data import DATA

import mpifsc
from mpifsc import analytic
from mpifsc.constants import C_UM_PER_S

GOLD, SIC = (complex(mpifsc.epsilon(name, 1.754e14)) for name in ("gold", "SiC"))
# jobs/validations/revolution.py has the slower ones too.
QUICK = (
    "prolate spheroid",
    "gold rod",
    "sphere over a disc",
    "gold tip over SiC",
    "two spheres over a plate",
    "25 um sphere over a plate, gap 1",
    "SiC sphere over SiC, gap 0.1, 1.786e+14 rad/s",
    "gold sphere over gold, 1e+12 rad/s",
    "particle at a low frequency",
    "far above the plate",
    "weakly absorbing waveguide",
    "spacer over a mirror",
    "graphene on glass",
    "hyperbolic slab",
)
CASES = {
    case["name"]: case
    for name in ("revolution", "stacks")
    for case in json.loads((DATA / "cases" / f"{name}.json").read_text())
}


def check(values, estimates, exact, bound, accuracy=1e-8):
    errors = np.abs(values - np.asarray(exact))
    assert (errors <= (bound + accuracy) * np.asarray(exact)).all()
    assert (3 * estimates >= errors - accuracy * np.asarray(exact)).all()


@pytest.mark.parametrize("name", QUICK)
def test_reference_cases(name):
    case = CASES[name]
    result = mpifsc.solve(mpifsc.job_from_dict(case["job"]))
    assert result.method == "revolution"
    assert not result.warnings
    for pair, exact in case["phi"].items():
        at = 0, 0, *map(result.target_names.index, pair.split(">"))
        check(result.phi[at], result.phi_error[at], exact, 1e-4, case["accuracy"])


@pytest.mark.parametrize(
    ("size", "epsilon", "mu", "medium"),
    [
        (1e-6, 10 + 0.3j, 1, 1),
        (1e-6, -6e4 + 3e8j, 1, 1),
        (0.3, 12 + 1e-12j, 1, 1),
        (1, 1.001 + 1e-3j, 1, 1),
        (2, 3 + 1j, 2 + 0.5j, 2.25),
        (2, -2 + 0.1j, -1.5 + 0.1j, 1),
        (5, 12 + 1e-3j, 1, 1),
        (20, GOLD, 1, 1),
    ],
)
def test_a_sphere(size, epsilon, mu, medium):
    omega = size * C_UM_PER_S
    found = solve(ball(1, 0, (epsilon, mu)), omega=omega, medium=medium)
    exact = analytic.sphere_emission(omega, 1, epsilon, mu, medium)
    check(found["phi"][0, 0, 1], found["phi_error"][0, 0, 1], exact, 1e-4)


@pytest.mark.parametrize(
    ("gap", "tolerance"), [(0.05, 1e-2), (0.05, 1e-4), (0.2, 1e-7), (300, 1e-7)]
)
def test_a_resonant_pair(gap, tolerance):
    found = solve(ball(0.5, 0, SIC), ball(0.5, 1 + gap, SIC), omega=1.754e14, tolerance=tolerance)
    exact = analytic.sphere_pair(1.754e14, 0.5, gap, SIC, tolerance=max(1e-8, tolerance / 10))
    check(
        found["phi"][0, 0, 1:], found["phi_error"][0, 0, 1:], exact, 2 * tolerance, tolerance / 10
    )


@pytest.mark.parametrize(("core", "exact_core"), [(GOLD, GOLD), ("vacuum", 1), ("PEC", -1e16)])
def test_a_coated_sphere(core, exact_core):
    found = phi(ball(0.5, 0, SIC), ball(0.3, 0, core), omega=1.754e14, tolerance=1e-7)
    exact = analytic.coated_sphere_emission(1.754e14, 0.5, SIC, 0.3, exact_core)
    assert found[:, -1].sum() == pytest.approx(exact, rel=1e-6, abs=0)


def test_a_perfect_conductor_is_the_limit_of_a_metal():
    found, limit = (
        phi(
            ball(0.3, 0.6, 4 + 1j),
            shape("cylinder", 0, what, radius=0.5, length=0.3),
            tolerance=1e-3,
        )
        for what in ("PEC", -1e10)
    )
    assert found[0, 2] == pytest.approx(limit[0, 2], rel=1e-3, abs=0)
    assert found[0, 1] == found[1, 2] == 0


def test_a_torus_agrees_with_triangles():
    torus = shape("torus", 0, 4 + 1j, major_radius=0.5, minor_radius=0.2)
    on_triangles = phi(torus | {"mesh_size": 0.17}, method="triangles")
    assert on_triangles[0, 1] == pytest.approx(phi(torus)[0, 1], rel=0.02, abs=0)
