import numpy as np
import pytest
from numpy.testing import assert_allclose

from mpifsc.analytic.translation import outgoing_translations, regular_translations
from mpifsc.analytic.two_spheres import MAX_SIZE, sphere_pair
from mpifsc.errors import SolverError


@pytest.mark.parametrize("distance", [1e-6, 3.0, 2.0 * MAX_SIZE, 90.0])
def test_translating_a_regular_wave_keeps_its_power_at_every_m(distance):
    for block in regular_translations(distance, 190, MAX_SIZE + 12):
        assert_allclose(block.conj().T @ block, np.eye(block.shape[1]), atol=1e-9)


def test_spheres_too_large_for_the_recurrence_are_refused():
    with pytest.raises(SolverError, match="up to kR = 30"):
        sphere_pair(3e14, 60, 10, 4 + 1j)


def test_the_regular_translation_is_the_real_part_of_the_outgoing_one():
    outgoing = outgoing_translations(100.0, np.zeros(45), np.zeros(45))
    for hankel, bessel in zip(outgoing, regular_translations(100.0, 45, 45), strict=True):
        half = len(hankel) // 2
        assert_allclose(hankel[:half, :half].real, bessel[:half, :half].real, atol=1e-9)
        assert_allclose(hankel[:half, half:].imag, bessel[:half, half:].imag, atol=1e-9)
