import numpy as np
from numpy.testing import assert_allclose

from mpifsc.constants import BOLTZMANN, HBAR
from mpifsc.spectral.thermal import planck_difference, planck_energy, planck_slope

OMEGAS = np.geomspace(1e10, 2e15, 20)


def test_energy_is_plancks():
    expected = HBAR * OMEGAS / np.expm1(HBAR * OMEGAS / (BOLTZMANN * 300))
    assert_allclose(planck_energy(OMEGAS, 300), expected, rtol=1e-13)


def test_slope_is_the_derivative():
    difference = planck_energy(OMEGAS, 300.001) - planck_energy(OMEGAS, 299.999)
    assert_allclose(planck_slope(OMEGAS, 300), difference / 0.002, rtol=1e-7)


def test_close_temperatures_do_not_cancel():
    step = 2.0**-40
    assert_allclose(planck_difference(OMEGAS, 300 + step, 300), step * planck_slope(OMEGAS, 300))


def test_limits():
    assert not planck_energy(OMEGAS, 0).any()
    assert not planck_slope(OMEGAS, 0).any()
    assert planck_energy(1e20, 1) == 0
    assert_allclose(planck_energy(0, 300), 300 * BOLTZMANN)
    assert_allclose(planck_slope(0, 300), BOLTZMANN)
