"""The proximity approximation, against its definition and its limits."""

import numpy as np
import pytest
from numpy.polynomial import legendre

from mpifsc import InputError
from mpifsc.analytic import plate_transfer, proximity_transfer
from mpifsc.constants import C_UM_PER_S


@pytest.mark.parametrize(
    "materials",
    [
        {"epsilon": -1.2 + 0.5j},
        {"epsilon": -4400 + 1200j, "other_epsilon": 4 + 1j},
        {"epsilon": 12, "other_epsilon": 3 + 1e-6j},
        {"epsilon": 3 + 1j, "mu": 2 + 0.5j, "epsilon_medium": 2},
    ],
    ids=["resonant", "metal", "transparent", "magnetic"],
)
def test_it_is_the_transfer_of_plates_summed_over_the_rings(materials):
    radius, gap, (nodes, weights) = 3, 0.1, legendre.leggauss(24)
    span = np.log1p(radius / gap)
    distances = gap * np.exp(span * (1 + nodes) / 2)
    areas = np.pi * span * weights * distances * (radius + gap - distances)
    expected = plate_transfer(2e14, distances, **materials) @ areas
    assert proximity_transfer(2e14, radius, gap, **materials) == pytest.approx(expected, rel=1e-5)


def test_a_black_sphere_sends_the_modes_of_its_shadow():
    size = 25 * 2e14 / C_UM_PER_S
    assert proximity_transfer(2e14, 25, 1, 1) == pytest.approx(size**2 / (4 * np.pi), rel=1e-6)


def test_it_nears_the_exact_transfer_as_the_gap_closes():
    ratios = proximity_transfer(2.15e14, 25, [1, 0.25], -1.2 + 0.5j) / [13.840198, 44.933555]
    assert abs(ratios[1] - 1) < abs(ratios[0] - 1) < 0.2


def test_a_gap_must_be_positive():
    with pytest.raises(InputError, match="gap must be real and positive"):
        proximity_transfer(2e14, 25, 0, 4 + 1j)
