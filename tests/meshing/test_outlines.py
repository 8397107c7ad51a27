import numpy as np
import pytest

from mpifsc.errors import InputError
from mpifsc.geometry.profile import Line, Spline
from mpifsc.meshing.shapes.solids import Box, Cylinder, Revolved, Ring, Sphere, Spheroid, Tip, Torus

CAN = ((0, -1), (0.5, -1), (0.5, 1), (0, 1))
ENDS = np.array([0.0, 1.0])


def arc(count, start=-np.pi / 2, stop=np.pi / 2, centre=0):
    places = centre + np.exp(1j * np.linspace(start, stop, count))
    return tuple(zip(places.real, places.imag, strict=True))


@pytest.mark.parametrize(
    ("shape", "degrees"),
    [
        (Sphere(1), []),
        (Spheroid(1, 5), []),
        (Torus(1, 0.2), []),
        (Cylinder(1, 1), [90, 90]),
        (Cylinder(1, 1, 0.2), []),
        (Cylinder(1, 2, 1), []),
        (Ring(1, 2, 0.5), [90] * 5),
        (Ring(1, 2, 0.5, 0.25), []),
        (Tip(0.1, 20, 1), [110]),
        (Tip(0.1, 20, 1, 0.05), []),
        (Revolved(((0, 0), (1, 1), (0, 1))), [90, 135]),
        (Revolved(((0, 0), (1, 1), (0, 2)), edge_radius=0.1), []),
        (Revolved(((0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (0, 2))), [90, -90, 90, 90]),
        (Revolved(((0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (0, 1.5)), edge_radius=0.2), []),
    ],
)
def test_profiles_join_up_with_the_body_on_their_left(shape, degrees):
    profile = shape.profile
    ends = np.array([segment.points(ENDS) for segment in profile.segments])
    assert ends[1:, 0] == pytest.approx(ends[:-1, 1], abs=1e-14)
    if profile.is_closed:
        assert ends[0, 0] == pytest.approx(ends[-1, 1], abs=1e-14)
    else:
        assert [ends[0, 0, 0], ends[-1, 1, 0]] == pytest.approx([0, 0], abs=1e-14)
        assert ends[0, 0, 1] < ends[-1, 1, 1]
    assert np.degrees(profile.turns[profile.turns != 0]) == pytest.approx(degrees)
    for segment in profile.segments:
        point, (x, y) = segment.points(np.array(0.4)), segment.tangents(np.array(0.4))
        left = 1e-4 * np.array([-y, x]) / np.hypot(x, y)
        assert profile.contains(np.array([point + left, point - left])).tolist() == [True, False]
        assert profile.distance(point + left) == pytest.approx(1e-4, abs=1e-12)


def test_fillets_leave_the_faces_where_they_are():
    for sharp, rounded in (
        (Cylinder(1, 1), Cylinder(1, 1, 0.2)),
        (Ring(1, 2, 1), Ring(1, 2, 1, 0.2)),
    ):
        assert rounded.bounds == pytest.approx(sharp.bounds)
        corner = sharp.bounds[1:] * [1, 0, 1]
        assert rounded.distance(corner) == pytest.approx(0.2 * (np.sqrt(2) - 1))


@pytest.mark.parametrize(
    "points", [CAN, CAN[::-1], (*CAN, CAN[0]), (*CAN[2:], *CAN[:2]), (*CAN[:2], *CAN[1:], (0, 0))]
)
def test_any_way_of_writing_an_outline_gives_one_profile(points):
    assert Revolved(points).profile == Cylinder(0.5, 2).profile


def test_smooth_profiles_converge_as_the_fourth_power():
    t = np.linspace(0, 1, 999)
    for centre, stop in ((0, np.pi / 2), (3, 3 * np.pi / 2)):
        errors = []
        for count in (17, 33):
            profile = Revolved(arc(count, stop=stop, centre=centre), smooth=True).profile
            (spline,) = profile.segments
            assert not profile.turns.any() and profile.is_closed == bool(centre)
            errors.append(abs(abs(spline.points(t) @ [1, 1j] - centre) - 1).max())
        assert errors[1] < errors[0] / 15 and errors[1] < 1e-5


def test_corners_break_a_smooth_profile():
    bowl = (*arc(9, stop=0), (0, 0))
    for points, corners in ((bowl, (8, 9)), (bowl[::-1], (0, 1))):
        profile = Revolved(points, True, corners).profile
        assert [type(segment) for segment in profile.segments] == [Spline, Line]
        assert profile.turns == pytest.approx([0, np.pi / 2, 0], abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((CAN[:2],), "3 to 1,000 points"),
        ((((0, 0), (1, np.nan), (0, 1)),), "point 2 .* not finite"),
        ((((0, 0), (1, 0), (-0.1, 1), (0, 2)),), "crosses the axis at point 3"),
        ((((0, 0), (1, 1), (0, 2), (1, 3), (0, 4)),), "touches the axis at point 3"),
        ((((0, 0), (1, 0), (1, 1)),), "touches the axis at point 1"),
        ((((0, 0), (0, 1), (0, 2)),), "encloses nothing"),
        ((((1, 0), (2, 0), (3, 0)),), "turns back on itself"),
        (
            (((0, 0), (2, 2), (2, 0), (0, 3)),),
            "crosses itself between points 1 and 2, and between points 3 and 4",
        ),
        ((((1, 0), (3, 0), (3, 2), (2, 0), (1, 2)),), "crosses itself between points 1 and 2"),
        ((((0, 0), (1, 0), (0.01, 1), (0.01, 2), (1, 3), (0, 3)), True), "axis .* overshoots"),
        ((CAN, True, (4,)), "4 points, so 5 is no corner"),
        ((CAN, True, (), 0.1), "smooth"),
        ((CAN, False, (), 0.6), "edge_radius is 1.2 times"),
    ],
)
def test_a_profile_that_bounds_no_solid_is_refused_with_the_place(arguments, words):
    with pytest.raises(InputError, match=words):
        Revolved(*arguments)


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [(Box, [(1, 2, 0.2)]), (Cylinder, [1, 0.2]), (Ring, [0.8, 1, 1]), (Tip, [0.1, 0, 1])],
)
def test_fillets_must_fit(kind, arguments):
    kind(*arguments, edge_radius=0.1)
    with pytest.raises(InputError, match=r"edge_radius is 1\.5 times"):
        kind(*arguments, edge_radius=0.15)
