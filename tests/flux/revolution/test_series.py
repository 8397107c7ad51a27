"""The sum over modes, on series whose sum is known."""

from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from mpifsc.flux.revolution.series import ModeSeries, ModeTerm

TOLERANCE = 1e-4


def summed(term, fewest=4):
    """The series once it has ended, and its number of modes."""
    finite = np.ones((1, 1), bool)
    series = ModeSeries(
        SimpleNamespace(
            tolerance=TOLERANCE, fewest_modes=fewest, likely_modes=100, is_finite=finite
        )
    )
    for m in count():
        series.add(ModeTerm(np.full((1, 1), term(m)), np.zeros((1, 1)), np.zeros((1, 1, 0))))
        if series.is_complete:
            return series, m + 1


@pytest.mark.parametrize(
    "term",
    [
        lambda m: 0.9**m,
        lambda m: 0.85**m / np.sqrt(1 + m),
        lambda m: 0.8**m * (1 + m**2),
        lambda m: 0.5**m + 1e-3 * 0.9**m,
        lambda m: np.exp(-((m / 9) ** 2)),
        lambda m: 0.7**m * (1.2 + np.sin(m)),
    ],
    ids=["geometric", "slowing", "rising first", "two rates", "quickening", "rippled"],
)
def test_the_estimate_covers_what_is_left_out(term):
    series, _ = summed(term)
    exact = 2 * term(np.arange(2000.0)).sum() - term(0)
    assert abs(series.phi.item() - exact) <= min(3 * series.error.item(), TOLERANCE * exact)


def test_a_steady_series_ends_before_its_terms_have_died():
    _, modes = summed(lambda m: 0.9**m)
    assert 0.9**modes > 5 * TOLERANCE


def test_a_silent_mode_does_not_hide_one_that_radiates():
    series, _ = summed(lambda m: float(m in (0, 7)), fewest=10)
    assert series.phi.item() == 3


def test_rounding_errors_do_not_go_on_for_ever():
    series, modes = summed(lambda m: 1e-30)
    assert modes < 1000
    assert series.excess > 10
