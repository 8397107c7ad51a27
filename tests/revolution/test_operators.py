"""The kernels on profiles, against identities and plain sums."""

import numpy as np
import pytest
from coaxial_jobs import ball, job, shape
from numpy.polynomial import legendre
from scipy.special import jv

from mpifsc import native
from mpifsc.flux.revolution.discretisation import Discretisation
from mpifsc.revolution import waves
from mpifsc.revolution.operators import logarithmic_rule, ring_operators
from mpifsc.revolution.skeleton import skeleton

BODIES = {
    "sphere": ball(0.5, 0, 4),
    "ring": shape("ring", 0, 4, inner_radius=0.3, outer_radius=0.6, thickness=0.2),
}


def curve_of(name):
    return Discretisation(job(BODIES[name]).scene, 2e14, 1e-2).curve(0)


def levelled(matrix, reference):
    scale = np.abs(reference.diagonal()) ** -0.5
    return matrix * np.outer(scale, scale)


@pytest.mark.parametrize("name", BODIES)
def test_what_a_mode_radiates_is_its_sum_over_plane_waves(name):
    curve, k, modes = curve_of(name), 2.0, range(4)
    potentials, _ = ring_operators(curve, None, 0, k, modes, 20)
    x, weights = legendre.leggauss(24)
    tested = waves.tested_waves(curve, k, x + 0j, modes, 0, 30)
    for potential, each in zip(potentials, tested, strict=True):
        summed = k / 4 * np.einsum("pix,x,pjx->ij", each.conj(), weights, each).real
        assert np.abs(levelled(potential.imag - summed, potential)).max() < 1e-7


@pytest.mark.parametrize("level", native.simd_levels())
def test_every_instruction_set_and_any_run_of_modes_give_the_same(level):
    curve, k = curve_of("ring"), 3 + 1j
    expected = ring_operators(curve, None, 0, k, range(12), 18)
    with native.use_simd_level(level):
        found = ring_operators(curve, None, 0, k, range(9, 12), 18)
    for ours, theirs in zip(found, expected, strict=True):
        assert np.abs(levelled(ours[-1] - theirs[-1], expected[0][-1])).max() < 1e-5


def test_two_curves_couple_alike_both_ways():
    sphere, ring = map(curve_of, BODIES)
    potential, curl = ring_operators(sphere, ring, 0.7, 2 + 0.1j, range(3), 20)
    back = ring_operators(ring, sphere, -0.7, 2 + 0.1j, range(3), 20)
    np.testing.assert_allclose(
        back[0].transpose(0, 2, 1), potential, 0, 1e-8 * abs(potential).max()
    )
    np.testing.assert_allclose(back[1].transpose(0, 2, 1), -curl, 0, 1e-8 * abs(curl).max())


@pytest.mark.parametrize("size", [8, 10])
def test_the_logarithmic_rule(size):
    (x, weights), powers = logarithmic_rule(size).T, np.arange(size)
    np.testing.assert_allclose(x ** powers[:, None] @ weights, 1 / (powers + 1), 1e-11)
    logarithms = x ** powers[:, None] @ (weights * np.log(x))
    np.testing.assert_allclose(logarithms, -1 / (powers + 1) ** 2, 1e-10)


@pytest.mark.parametrize("orders", [range(-1, 6), range(40, 50)])
def test_bessel_functions(orders):
    x = np.r_[0, np.geomspace(1e-8, 3000, 60)]
    expected = jv(np.array(orders)[:, None], x)
    np.testing.assert_allclose(waves.bessel_orders(x, orders), expected, 1e-9, 1e-13)


def test_a_skeleton_keeps_faint_waves_as_well_as_strong_ones():
    places, rates = np.linspace(0, 1, 200), np.geomspace(0.1, 100, 300)
    scale = np.geomspace(1e-8, 1e8, len(places))
    family = np.exp(-np.outer(places, rates)) * np.geomspace(1e-20, 1, len(rates))
    basis, rows = skeleton(family / scale[:, None], scale, np.ones(len(rates)), 1e-5)
    assert len(rows) < 25
    misses = np.linalg.norm(scale[:, None] * basis @ family[rows] - family, axis=0)
    assert (misses < 1e-4 * np.linalg.norm(family, axis=0)).all()
