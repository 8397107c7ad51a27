"""What must hold for any bodies: symmetries, scaling, and the limits of loss and frequency."""

import numpy as np
import pytest
from plain_formula import plain_phi
from scenes import box, force_path, omega_for, pair, phi, renumbered, ring, scene, sphere

from mpifsc.errors import InputError
from mpifsc.geometry.placement import Placement

ORIGIN = [0, 0, 0]


def random_motion(random, offset):
    turn = Placement.rotated(random.uniform(0, 360), random.normal(size=3))
    return turn.then(Placement.translated(offset))


def random_bodies(seed):
    """Three bodies, and a frequency from the static limit up to their size."""
    random = np.random.default_rng(seed)
    surfaces = sphere(0.4), box(0.5, 0.4, 0.3), ring(0.3, 0.5, 0.15)
    places = random.uniform(1.1, 2.5) * np.eye(3)
    losses = 10 ** random.uniform(-3, 1, 3)
    epsilons, mus = random.uniform(-20, 12, 3) + 1j * losses, [1, 1, random.uniform(1, 3) + 0.1j]
    bodies = [
        (surface, (epsilon, mu), random_motion(random, place))
        for surface, epsilon, mu, place in zip(surfaces, epsilons, mus, places, strict=True)
    ]
    return bodies, omega_for(10 ** random.uniform(-5, 0))


@pytest.fixture(params=["dense", "low rank"])
def either_path(request, monkeypatch):
    force_path(monkeypatch, request.param)


@pytest.mark.parametrize("seed", range(4))
def test_positive_and_free_of_order_place_and_scale(either_path, seed):
    bodies, omega = random_bodies(seed)
    found = phi(scene(*bodies), omega)
    assert (found[~np.eye(3, 4, dtype=bool)] > 0).all()
    np.testing.assert_array_equal(found[:, :3], found[:, :3].T)

    backwards = phi(scene(*bodies[::-1]), omega)
    np.testing.assert_allclose(backwards[::-1, [2, 1, 0, 3]], found, rtol=1e-4)

    motion = random_motion(np.random.default_rng(seed), [40, -7, 3])
    moved = [(surface, what, place.then(motion)) for surface, what, place in bodies]
    np.testing.assert_allclose(phi(scene(*moved), omega), found, rtol=1e-4)

    larger = [(s.scaled(300), m, Placement(p.rotation, 300 * p.translation)) for s, m, p in bodies]
    np.testing.assert_allclose(phi(scene(*larger), omega / 300), found, rtol=1e-4)


def test_the_trace_is_reciprocal_when_taken_both_ways():
    found = plain_phi(scene(*random_bodies(7)[0]), omega_for(0.7), 1e-4)
    np.testing.assert_allclose(found[:, :3], found[:, :3].T, rtol=1e-9)


def test_exchanging_epsilon_and_mu_changes_nothing(either_path):
    first, second = (pair(ring(), both, 0.6) for both in ((5 + 1j, 2 + 0.1j), (2 + 0.1j, 5 + 1j)))
    np.testing.assert_allclose(phi(first, 1e14), phi(second, 1e14), rtol=1e-4)


@pytest.mark.parametrize("lossless", [12.0, -3.0, "PEC"])
def test_a_lossless_body_scatters_but_exchanges_exactly_nothing(either_path, lossless):
    source = sphere(), "SiC", ORIGIN
    found = phi(scene(source, (sphere(), lossless, [0, 0, 1.2])), 1.7e14)
    assert not found[1].any() and not found[:, 1].any()
    assert abs(found[0, -1] / phi(scene(source), 1.7e14)[0, -1] - 1) > 0.02


def test_a_body_of_the_surrounding_medium_is_invisible(either_path):
    source = sphere(0.5, 3), "SiC", ORIGIN
    found = phi(scene(source, (sphere(0.5, 3), 2.25, [0, 0, 1.5]), medium=2.25), 1.6e14)
    alone = phi(scene(source, medium=2.25), 1.6e14)
    assert found[0, -1] == pytest.approx(alone[0, -1], rel=1e-3, abs=0)


def test_a_perfect_conductor_is_the_limit_of_a_good_one(either_path):
    source = sphere(), "SiC", ORIGIN
    perfect, good = (
        phi(scene(source, (sphere(0.5, 3), what, [0, 0, 1.3])), 1.7e14)[0, -1]
        for what in ("PEC", -1e8 + 1e8j)
    )
    assert perfect == pytest.approx(good, rel=2e-3, abs=0)


@pytest.mark.parametrize(
    "place",
    [[0, 0, 0.5], Placement.rotated(90, [1, 0, 0]).then(Placement.translated([0.85, 0, 0]))],
    ids=["coaxial", "interlocked"],
)
def test_gold_rings_at_low_frequency_however_numbered(either_path, place):
    plain, omegas = ring(0.7, 1, 0.1), np.array([1e8, 1e9, 1e10])
    found = [
        [phi(scene((a, "gold", ORIGIN), (b, "gold", place)), omega)[0, 1] for omega in omegas]
        for a, b in ((plain, plain), (renumbered(plain, 1), renumbered(plain, 2)))
    ]
    np.testing.assert_allclose(found[0] / omegas**2, found[0][0] / omegas[0] ** 2, rtol=0.01)
    np.testing.assert_allclose(*found, rtol=1e-3)


def test_a_mesh_that_cannot_hold_the_wave_is_refused():
    with pytest.raises(InputError, match=r"body 'body 0' is .* wavelengths long"):
        phi(scene((sphere(500), 4 + 1e-6j, ORIGIN)), 1e15)
