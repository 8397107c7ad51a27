"""What the tables do not reach: limits, symmetries and independent formulas."""

import cmath
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from mpifsc.analytic import (
    coated_sphere_emission,
    cylinder_emission,
    plate_transfer,
    sphere_emission,
    sphere_pair,
)
from mpifsc.constants import C_UM_PER_S as UNIT_K
from mpifsc.errors import InputError, SolverError

sizes = st.floats(-5, 0.5).map(lambda exponent: 10**exponent)
constants = st.builds(complex, st.floats(-30, 30), st.floats(-1, 3).map(lambda e: 10**e))
quick = settings(derandomize=True, deadline=None, max_examples=15)


def polarisability(epsilon):
    return (epsilon - 1) / (epsilon + 2)


@quick
@given(sizes, constants, constants, st.floats(0.01, 1))
def test_a_core_of_the_shells_material_changes_nothing(size, epsilon, mu, core):
    coated = coated_sphere_emission(size * UNIT_K, 1, epsilon, core, epsilon, mu, mu, 2.0)
    assert_allclose(coated, sphere_emission(size * UNIT_K, 1, epsilon, mu, 2.0), rtol=1e-9)


@quick
@given(sizes, constants, constants, st.floats(0.1, 1))
def test_a_shell_of_the_medium_changes_nothing(size, epsilon, mu, core):
    coated = coated_sphere_emission(size * UNIT_K, 1, 2.0, core, epsilon, 1, mu, 2.0)
    assert_allclose(coated, sphere_emission(size * UNIT_K, core, epsilon, mu, 2.0), rtol=1e-8)


@quick
@given(sizes, constants, constants, st.floats(0.2, 1))
def test_unlike_spheres_are_reciprocal(size, first, second, radius):
    omega = size * UNIT_K
    there = sphere_pair(omega, 1, 1, first, 2 + 1j, other_radius=radius, other_epsilon=second)
    back = sphere_pair(omega, radius, 1, second, 2 + 1j, other_radius=1, other_epsilon=first)
    assert there[0] > 0
    assert_allclose(there[0], back[0], rtol=1e-6)


@pytest.mark.parametrize("kd", [1e-3, 1.0, 30.0])
def test_distant_small_spheres_are_dipoles(kd):
    a, b = 1e-4, 2e-4
    transfer, emission = sphere_pair(
        kd * UNIT_K, a, 1 - a - b, 3 + 1j, other_radius=b, other_epsilon=-5 + 2j
    )
    strength = (a * b) ** 3 * polarisability(3 + 1j).imag * polarisability(-5 + 2j).imag
    assert_allclose(transfer, 4 / np.pi * strength * (3 + kd**2 + kd**4), rtol=1e-3)
    assert_allclose(emission, sphere_emission(kd * UNIT_K, a, 3 + 1j), rtol=1e-6)


def test_a_neighbour_of_the_medium_is_invisible():
    transfer, emission = sphere_pair(
        20 * UNIT_K, 1, 0.5, 4 + 1j, 1, 2.0, other_radius=0.05, other_epsilon=2.0
    )
    assert transfer == 0
    assert_allclose(emission, sphere_emission(20 * UNIT_K, 1, 4 + 1j, 1, 2.0), rtol=1e-9)


def test_large_spheres_in_a_medium_scale_like_vacuum():
    in_medium = sphere_pair(10 * UNIT_K, 1, 1, 12 + 4j, epsilon_medium=4)
    assert_allclose(in_medium, sphere_pair(20 * UNIT_K, 1, 1, 3 + 1j), rtol=1e-9)


def test_a_gap_beyond_reach_raises():
    with pytest.raises(SolverError, match="do not converge"):
        sphere_pair(1e14, 1, 1e-5, 3 + 1j)


def test_a_thin_cylinder_is_a_line_of_dipoles():
    epsilon, mu, radius = 3 + 1j, 2 + 0.5j, 1e-4
    loss = sum((value + 4 * (value - 1) / (value + 1)).imag / 3 for value in (epsilon, mu))
    assert_allclose(cylinder_emission(UNIT_K, radius, epsilon, mu), radius**2 * loss / np.pi, 1e-5)


def test_a_thick_cylinder_emits_like_a_sphere_of_equal_area():
    radius, epsilon = 150, 3 + 1j
    per_area = sphere_emission(UNIT_K, 2 * radius, epsilon) / (16 * np.pi * radius**2)
    assert_allclose(
        cylinder_emission(UNIT_K, radius, epsilon) / (2 * np.pi * radius), per_area, 2e-2
    )


def fresnel_transfer(gap, first, second):
    """The textbook form at k = 1, in reflection coefficients and the parallel wavevector."""

    def integrand(q):
        kz, total = cmath.sqrt(1 - q * q), 0
        phase = cmath.exp(2j * kz * gap)
        for polarisation in (0, 1):
            inner = [cmath.sqrt(m[0] * m[1] - q * q) / m[polarisation] for m in (first, second)]
            a, b = ((kz - y) / (kz + y) for y in inner)
            top = (1 - abs(a) ** 2) * (1 - abs(b) ** 2) if q < 1 else 4 * a.imag * b.imag
            total += top * abs(phase) / abs(1 - a * b * phase) ** 2
        return q * total / (4 * np.pi**2)

    edges = [0, *np.geomspace(1, 1 + 40 / gap, 30)]
    return sum(
        quad(integrand, a, b, epsabs=1e-14, epsrel=1e-10, limit=400)[0] for a, b in pairwise(edges)
    )


@pytest.mark.parametrize("gap", [1e-3, 0.3, 20])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ((-1.1 + 0.1j, 1), (-1.1 + 0.1j, 1)),
        ((-1.5e4 + 8e3j, 1), (12 + 0.04j, 1)),
        ((3 + 1j, 2 + 0.5j), (0.5 + 0.01j, 1)),
    ],
)
def test_plates_match_the_textbook_form(gap, first, second):
    phi = plate_transfer(UNIT_K, gap, *first, other_epsilon=second[0], other_mu=second[1])
    assert_allclose(phi, fresnel_transfer(gap, first, second), rtol=1e-7)


def test_plates_reach_the_black_body_and_contact_limits():
    black = 1 / (4 * np.pi**2)
    assert_allclose(plate_transfer(UNIT_K, 7, 1), black, rtol=1e-8)
    assert_allclose(plate_transfer(UNIT_K, 7, 2, epsilon_medium=2), 2 * black, rtol=1e-8)
    assert_allclose(plate_transfer(UNIT_K, 1e-5, 4), 4 * black, rtol=1e-6)


def test_lossless_bodies_emit_exactly_nothing():
    assert sphere_emission(1e14, 1, 12) == sphere_emission(1e14, 1, 0) == 0
    assert coated_sphere_emission(1e14, 1, 12, 0.5, -3) == cylinder_emission(1e14, 1, 12) == 0
    assert sphere_pair(1e14, 1, 1, 12) == (0, 0)


def test_arguments_broadcast():
    omegas, gaps = np.array([1e13, 1e14, 2e14]), np.array([[1.0], [2.0]])
    transfer, emission = sphere_pair(omegas, 0.5, gaps, 3 + 1j)
    assert transfer.shape == emission.shape == (2, 3)
    assert transfer[1, 2] == sphere_pair(2e14, 0.5, 2, 3 + 1j)[0]
    assert sphere_emission([], 1, 3 + 1j).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sphere_emission(0, 1, 2), "omega must be real and positive"),
        (lambda: sphere_emission(1e14, 1, 2 - 1j), "gain"),
        (lambda: sphere_emission(1e14, 1, "gold"), "must be a number"),
        (lambda: sphere_emission(1e14, 1, 2, epsilon_medium=2 + 1j), "epsilon_medium"),
        (lambda: cylinder_emission(1e14, np.nan, 2), "radius must be finite"),
        (lambda: plate_transfer([1e13, 1e14], 1, [2, 3, 4]), "do not broadcast"),
        (lambda: sphere_pair(1e14, 1, 0, 2), "gap"),
        (lambda: coated_sphere_emission(1e14, 1, 2, 1.5, 3), "core_radius"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
