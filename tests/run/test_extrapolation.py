import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpifsc.geometry.surface import Surface
from mpifsc.meshing.shapes.solids import geodesic_sphere
from mpifsc.run.extrapolation import expected_order, extrapolate, likely_true_surface, settled


def series(ratios, order, size=0.05):
    return (1 + size * np.array(ratios, dtype=float) ** -order)[:, None]


def test_the_expected_order_is_extrapolated_exactly():
    assert extrapolate(series([1, 1.5], 4), [1, 1.5], 4).value == pytest.approx(1, abs=1e-14)


def test_three_levels_measure_a_lower_order():
    limit = extrapolate(series([1, 2, 3], 1.4), [1, 2, 3], 4)
    assert limit.order == pytest.approx(1.4, abs=1e-2)
    assert limit.value == pytest.approx(1, abs=1e-5)


def test_levels_that_agree_by_chance_do_not_hide_the_error():
    assert extrapolate(np.array([[0.9], [1.001], [1.001]]), [1, 1.4, 2], 4).error > 1e-3


def test_zero_stays_zero():
    limit = extrapolate(np.zeros((3, 2)), [1, 2, 3], 4)
    assert not limit.value.any() and not limit.error.any()


@settings(derandomize=True, deadline=None)
@given(
    order=st.floats(2, 6),
    size=st.floats(-0.3, 0.3),
    ratios=st.sampled_from([(1, 2), (1, 1.25), (1, 2, 3), (1, 1.5, 2), (1, 1.33, 2)]),
)
def test_the_error_covers_the_limit_and_the_finest_level(order, size, ratios):
    values = series(ratios, order, size)
    limit = extrapolate(values, ratios, 4)
    assert max(abs(limit.value - 1), abs(values[-1] - 1)) <= limit.error + 1e-13


@pytest.mark.parametrize("flat", [False, True])
def test_the_guess_at_a_sphere_removes_most_of_its_missing_area(flat):
    mesh = geodesic_sphere(2.0, 3)
    mesh = Surface.flat(mesh.vertices, mesh.triangles) if flat else mesh
    missing = [abs(s.areas.sum() - 16 * np.pi) for s in (mesh, likely_true_surface(mesh))]
    assert missing[1] < 0.05 * missing[0]
    assert expected_order([mesh]) == (2 if flat else 4)


def test_a_polyhedron_is_its_own_true_surface():
    mesh = geodesic_sphere(1.0, 1)
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], dtype=float)
    tetrahedron = Surface.flat(corners, np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]]))
    assert likely_true_surface(tetrahedron) is None
    assert expected_order([mesh, tetrahedron]) == 2


@pytest.mark.parametrize("ratio", [0.01, 0.4, 0.8, -0.7])
def test_the_error_of_a_settled_series_covers_the_changes_to_come(ratio):
    limit = settled(1 + 0.01 * ratio ** np.arange(3.0)[:, None])
    assert abs(limit.value - 1) <= limit.error * (1 + 1e-9) < 0.04
