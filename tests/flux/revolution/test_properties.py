"""What must hold for any bodies of revolution, whatever their Φ."""

import numpy as np
import pytest
from coaxial_jobs import ball, job, phi, shape, solve

import mpifsc

TIP = {"radius": 0.1, "half_angle": 20, "length": 0.5, "edge_radius": 0.05}
RING = {"inner_radius": 0.2, "outer_radius": 0.5, "thickness": 0.2}


def test_the_axis_may_point_anywhere():
    tip, other = shape("tip", 0, 4 + 1j, **TIP), ball(0.2, -0.6, -5 + 1j)
    upright = phi(tip, other, tolerance=1e-3)
    for degrees in (70, 180):
        angle, origin = np.radians(degrees), np.array([1.0, 2.0, 3.0])
        centre = origin - 0.6 * np.array([np.sin(angle), 0, np.cos(angle)])
        turned = {"rotate": {"degrees": degrees, "axis": [0, 1, 0]}, "translate": origin}
        found = phi(tip | turned, other | {"translate": centre}, tolerance=1e-3)
        np.testing.assert_allclose(found, upright, 1e-6)


def test_a_body_upside_down_is_its_mirror_image():
    cone = [[0, 0], [0.3, 0.4], [0, 0.4]]
    mirrored = [[rho, -z] for rho, z in cone]
    turned = shape(
        "revolved", 0.6, 3 + 1j, profile=cone, rotate={"degrees": 180, "axis": [1, 0, 0]}
    )
    found, expected = (
        phi(body, layers=[5 + 1j], tolerance=1e-2)
        for body in (turned, shape("revolved", 0.6, 3 + 1j, profile=mirrored))
    )
    np.testing.assert_allclose(found, expected, 1e-3)


def test_a_body_or_a_stack_of_vacuum_changes_nothing():
    alone = phi(ball(0.2, 0.5, 4 + 1j))[0, 1]
    ring = shape("ring", 0.5, "vacuum", **RING | {"inner_radius": 0.4, "outer_radius": 0.6})
    assert phi(ball(0.2, 0.5, 4 + 1j), ring)[0, 2] == pytest.approx(alone, rel=1e-4)
    halves = phi(ball(0.2, 0.5, 4 + 1j), layers=["vacuum"])[0, 1:]
    np.testing.assert_allclose(halves, alone / 2, 1e-4)


def test_electric_and_magnetic_media_are_dual():
    electric, magnetic = (
        phi(shape("ring", 0.3, body, **RING), layers=[plate], tolerance=1e-2)
        for body, plate in [((4 + 1j, 2), (3 + 1j, 1)), ((2, 4 + 1j), (1, 3 + 1j))]
    )
    np.testing.assert_allclose(electric, magnetic, 1e-4)


def test_a_perfect_mirror_is_the_limit_of_a_metal():
    over = phi(ball(0.3, 0.4, 4 + 1j), layers=["PEC"])
    assert over[0, 1] == 0
    assert over[0, 2] == pytest.approx(phi(ball(0.3, 0.4, 4 + 1j), layers=[1e14j])[0, 2], rel=1e-4)


@pytest.mark.parametrize("omega", [1e10, 6e14])
@pytest.mark.parametrize("scene", ["stack", "pair", "coated over a stack"])
def test_each_step_of_a_sweep_is_its_own_job(scene, omega):
    def bodies(z):
        others = {"pair": [ball(0.4, -0.4, -5 + 1j)], "stack": []}
        return ball(0.3, z, 4 + 1j), *others.get(scene, [ball(0.1, z, "vacuum")])

    keys = {"omega": omega, "tolerance": 1e-3}
    keys["layers"] = [] if scene == "pair" else [(-3 + 0.5j, 0.1), 2 + 0.1j]
    gaps = [0.08, 0.3, 8]
    swept = solve(*bodies(1), sweep={"body": "A", "gap": gaps}, **keys)["phi"]
    for found, gap in zip(swept, gaps, strict=True):
        np.testing.assert_allclose(found, phi(*bodies(0.3 + gap), **keys), 1e-3)


@pytest.mark.parametrize(
    "body",
    [
        shape("cylinder", 0, -4 + 0.1j, radius=0.05, length=5, edge_radius=0.05),
        shape("cylinder", 0, -4 + 0.1j, radius=1, length=0.02, edge_radius=0.01),
    ],
    ids=["wire", "plate"],
)
def test_the_short_waves_of_thin_bodies_are_followed(body):
    found = solve(body, tolerance=1e-3)
    assert found["phi_error"][0, 0, 1] < 4e-3 * found["phi"][0, 0, 1]
    assert found["phi"][0, 0, 1] == pytest.approx(phi(body, tolerance=1e-5)[0, 1], rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_estimate_covers_the_error_of_random_bodies(seed):
    random = np.random.default_rng(seed)
    angles = np.linspace(0, np.pi, 5)
    radii = random.uniform(0.25, 0.4, len(angles))
    profile = np.c_[radii * np.sin(angles).round(12), -radii * np.cos(angles)].tolist()
    epsilon = complex(random.choice([-30, -6, 2, 12]), random.uniform(0.3, 2))
    body = shape("revolved", 0.8, epsilon, profile=profile, smooth=bool(seed % 2))
    keys = {"omega": 10 ** random.uniform(11, 15), "layers": [4 + 1j] * (seed // 2)}
    rough, fine = (solve(body, tolerance=tolerance, **keys) for tolerance in (1e-2, 1e-4))
    errors = np.abs(rough["phi"] - fine["phi"])
    assert (errors <= 3 * rough["phi_error"]).all()
    assert (errors <= 1e-2 * fine["phi"]).all()


def test_an_edge_that_resonates_is_warned_of():
    sharp = shape("cylinder", 0, -2 + 1e-3j, radius=0.2, length=0.4)
    with pytest.warns(UserWarning):
        result = mpifsc.solve(job(sharp, tolerance=1e-3))
    assert any("misses the tolerance" in warning for warning in result.warnings)


@pytest.mark.parametrize("partner", ["ball", "plate"])
def test_a_metal_ring_keeps_its_static_limit(partner):
    """Far under 1/τ, gold absorbs an electric field in proportion to the frequency."""
    bodies = [shape("torus", 0.5, "gold", major_radius=0.75, minor_radius=0.2)]
    bodies += [ball(0.2, 0.5, 4 + 1j)] * (partner == "ball")
    layers = [4 + 1j] * (partner == "plate")
    slow, slower = (phi(*bodies, layers=layers, omega=omega)[0, 1] for omega in (3e7, 3e6))
    assert slow == pytest.approx(10 * slower, rel=1e-3, abs=0)
