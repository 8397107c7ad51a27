"""Channels, flux maps, emission patterns and fields in space."""

import numpy as np
import pytest
from scenes import force_path, omega_for, pair, ring, rod, scene, solve, sphere

from mpifsc.geometry.placement import Placement

ORIGIN = [0, 0, 0]
TILTED = Placement.rotated(35, [1, 1, 0]).then(Placement.translated([0.2, 0, 1.5]))
UNEQUAL = scene((sphere(0.5, 3), "SiC", ORIGIN), (ring(), 4 + 2j, TILTED), medium=1.5)
COATED = scene(
    (sphere(0.5), 3 + 1j, ORIGIN), (sphere(0.25), "SiC", ORIGIN), (sphere(0.3), 4 + 2j, [0, 0, 1.5])
)


@pytest.fixture(params=["dense", "low rank", "nested"])
def bodies(request, monkeypatch):
    if request.param == "nested":
        return COATED
    force_path(monkeypatch, request.param)
    return UNEQUAL


def sphere_rule(count):
    """Angles, unit vectors and solid angles."""
    heights, weights = np.polynomial.legendre.leggauss(count)
    polar, turn = np.meshgrid(np.arccos(heights), np.arange(2 * count) * np.pi / count)
    around = np.sin(polar) * np.exp(1j * turn)
    vectors = np.stack([around.real, around.imag, np.cos(polar)], axis=-1).reshape(-1, 3)
    return np.c_[polar.ravel(), turn.ravel()], vectors, np.tile(weights, 2 * count) * np.pi / count


def test_channels_are_transmissions_that_sum_to_phi(bodies):
    found = solve(bodies, 1.72e14, channels=300)
    channels = found["channels"][0]
    assert channels.min() >= 0 and channels.max() <= 1
    assert (np.diff(channels) <= 0).all()
    np.testing.assert_allclose(channels.sum(axis=-1), 2 * np.pi * found["phi"][0], rtol=1e-4)
    leading = solve(bodies, 1.72e14, channels=3)["channels"][0]
    np.testing.assert_allclose(leading, channels[..., :3], rtol=1e-3)


def test_the_dipole_channels_of_a_sphere_are_threefold():
    channels = solve(scene((sphere(0.5, 3), "SiC", ORIGIN)), 1.72e14, channels=4)["channels"]
    strongest = channels[0, 0, -1]
    np.testing.assert_allclose(strongest[:3], strongest[0], rtol=1e-3)
    assert strongest[3] < 0.1 * strongest[0]


@pytest.mark.parametrize("omega", [1e11, 1.72e14])
def test_a_map_sums_to_phi(bodies, omega):
    found = solve(bodies, omega, maps=True)
    sums = [found["maps"][0][:, part].sum(axis=1) for part in bodies.map_slices()]
    np.testing.assert_allclose(sums, found["phi"][0], rtol=1e-7)


@pytest.mark.parametrize(("what", "omega"), [("SiC", 1.72e14), ("gold", 2e14), ("SiO2", 1e12)])
def test_the_map_of_an_isolated_sphere_is_uniform(what, omega):
    surface = sphere(0.5, 4)
    density = solve(scene((surface, what, ORIGIN)), omega, maps=True)["maps"][0, -1] / surface.areas
    np.testing.assert_allclose(density, density.mean(), rtol=0.03)


def test_the_map_of_two_small_spheres_peaks_at_the_gap():
    surface = sphere(0.05, 4)
    spheres = pair(surface, "SiC", 0.12)
    maps, heights = solve(spheres, 1e14, maps=True)["maps"][0], surface.nodes[:, :, 2].mean(1)
    for partner, part, side in zip((1, 0), spheres.map_slices(), (1, -1), strict=True):
        density = maps[partner, part] / surface.areas
        assert side * heights[density.argmax()] > 0.95 * 0.05
        assert density.max() > 10 * density[side * heights < 0].max()


def test_the_pattern_integrates_to_the_emission(bodies):
    angles, _, weights = sphere_rule(10)
    found = solve(bodies, 3e14, directions=angles)
    total = found["pattern"][0].sum(axis=-1) @ weights
    np.testing.assert_allclose(total, found["phi"][0, :, -1], rtol=1e-4)


def test_a_sphere_emits_evenly_and_unpolarised():
    alone = scene((sphere(0.5, 4), "SiC", [1, 2, 3]))
    found = solve(alone, 4e14, directions=sphere_rule(4)[0])
    np.testing.assert_allclose(found["pattern"], found["phi"][0, 0, -1] / (8 * np.pi), rtol=0.01)


def test_a_thin_rod_emits_like_a_dipole_along_it():
    angles, vectors, _ = sphere_rule(6)
    turn = Placement.rotated(50, [0, 1, 0])
    found = solve(scene((rod(0.01, 1), "gold", turn)), omega_for(0.3), directions=angles)
    pattern = found["pattern"][0, 0] / found["phi"][0, 0, -1] * 8 * np.pi / 3
    axis, polar, azimuth = turn.apply(np.array([0, 0, 1.0])), *angles.T
    across = np.c_[-np.sin(azimuth), np.cos(azimuth), 0 * polar]
    expected = np.c_[np.cross(across, vectors) @ axis, across @ axis] ** 2
    np.testing.assert_allclose(pattern, expected, atol=0.01)


def test_the_pattern_is_the_poynting_vector_far_away(bodies):
    angles, vectors, _ = sphere_rule(2)
    found = solve(bodies, 3e14, directions=angles, points=1e4 * vectors)
    intensity = found["pattern"][0].sum(axis=-1)
    np.testing.assert_allclose((found["poynting"][0] * vectors).sum(-1) * 1e8, intensity, rtol=2e-3)
    index = np.sqrt(bodies.medium.epsilon(3e14).real)
    np.testing.assert_allclose(found["energy"][0] * 1e8, index * intensity, rtol=2e-3)


@pytest.mark.parametrize("radius", [0.55, 0.8])
def test_the_poynting_flux_through_a_closed_surface(bodies, radius):
    _, vectors, weights = sphere_rule(20)
    found = solve(bodies, 1.72e14, points=radius * vectors)
    outward = (found["poynting"][0] * vectors).sum(axis=-1) @ weights * radius**2
    phi, other = found["phi"][0], len(bodies.bodies) - 1
    expected = np.append(phi[:other, other:].sum(axis=1), -phi[other, :other].sum())
    np.testing.assert_allclose(outward, expected, rtol=0.005)


def test_points_inside_a_body_are_marked():
    points = np.array([[0, 0, 0.1], [0, 0, 0.49], [0, 0, 0.51], [0, 0, 1.5]])
    found = solve(COATED, 1.72e14, points=points)
    assert (np.isnan(found["energy"]) == [True, True, False, True]).all()
    assert (np.isnan(found["poynting"]) == np.isnan(found["energy"])[..., None]).all()


def test_many_points_in_several_passes_give_the_same_fields(monkeypatch):
    points = np.random.default_rng(0).uniform([0.7, -2, -2], [3, 2, 0.5], (300, 3))
    whole = solve(UNEQUAL, 1.72e14, points=points)["energy"]
    monkeypatch.setattr("mpifsc.flux.triangles.outputs.fields.MOST_COEFFICIENT_BYTES", 1)
    np.testing.assert_allclose(solve(UNEQUAL, 1.72e14, points=points)["energy"], whole, rtol=0.01)
