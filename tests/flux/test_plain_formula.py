"""Both solution paths against the full inverse and the full trace."""

import numpy as np
import pytest
from plain_formula import plain_phi
from scenes import box, force_path, omega_for, pair, phi, ring, scene, solve, sphere

from mpifsc.flux.triangles.forecast import RankForecast
from mpifsc.geometry.placement import Placement

BALL = sphere(0.5, 3)
TILTED = Placement.rotated(35, [1, 1, 0]).then(Placement.translated([0.2, 0, 1.3]))
CASES = {
    "resonant": (pair(BALL, "SiC", 1.5), 1.754e14),
    "small gap": (pair(BALL, "SiC", 1.05), 1.78e14),
    "gold": (pair(BALL, "gold", 1.2), 3e14),
    "far apart": (pair(BALL, "SiC", 300), 3e14),
    "weak loss": (pair(BALL, 12 + 1e-5j, 1.5), omega_for(1.5)),
    "three different": (
        scene(
            (sphere(), (3 + 1j, 2 + 0.5j), [0, 0, 0]),
            (ring(), "gold", TILTED),
            (box(0.4, 0.3, 0.2), "SiO2", [6, 0, 0]),
            medium=2.25,
        ),
        2.1e14,
    ),
    "behind a mirror": (
        scene(
            (sphere(0.2), "SiC", [0, 0, -0.5]),
            (box(1.5, 1.5, 0.1, size=0.4), "PEC", [0, 0, 0]),
            (sphere(0.2), "SiC", [0, 0, 0.5]),
        ),
        1.76e14,
    ),
}


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("case", CASES)
def test_every_phi_is_within_the_tolerance_of_itself(monkeypatch, case, tolerance):
    bodies, omega = CASES[case]
    expected = plain_phi(bodies, omega, tolerance)
    if case == "far apart":
        assert expected[0, 1] < 1e-6 * expected[0, -1]
    for path in ("dense", "low rank"):
        force_path(monkeypatch, path)
        found = phi(bodies, omega, tolerance=tolerance)
        # The plain emission holds the quadrature's error in Im Z, which the far field avoids.
        np.testing.assert_allclose(found[:, :-1], expected[:, :-1], rtol=tolerance, err_msg=path)
        np.testing.assert_allclose(found[:, -1], expected[:, -1], rtol=tolerance, err_msg=path)


def test_a_rank_above_the_forecast_moves_to_the_dense_path(monkeypatch):
    bodies, omega = CASES["small gap"]
    force_path(monkeypatch, "dense")
    expected = phi(bodies, omega)
    monkeypatch.setattr(RankForecast, "most_rank", lambda *_: 60)
    np.testing.assert_array_equal(phi(bodies, omega), expected)


@pytest.mark.parametrize("path", ["dense", "low rank"])
def test_configurations_equal_jobs_of_their_own(monkeypatch, path):
    force_path(monkeypatch, path)
    fixed = (sphere(), "SiC", [0, 0, 0]), (sphere(), "SiC", [0, 2, 0])
    places = [[0, 0, 1.2], TILTED, [0, 0, 1.2], [0, 0, 9]]
    together = solve(scene(*fixed, (ring(), "gold", places[0]), moves=places[1:]), 1.7e14)["phi"]
    for found, place in zip(together, places, strict=True):
        alone = phi(scene(*fixed, (ring(), "gold", place)), 1.7e14)
        np.testing.assert_allclose(found, alone, rtol=1e-9)
