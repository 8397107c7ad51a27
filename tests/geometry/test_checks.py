"""Contact, nesting and size of the bodies of a scene."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_meshes import cube, directions, normalised, soup, sphere, torus_mesh

from mpifsc import limits
from mpifsc.errors import InputError
from mpifsc.geometry.checks import build_scene, size_warnings
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.repair import build_surface
from mpifsc.geometry.scene import Body, Configuration
from mpifsc.materials.library import builtin

BALL = sphere(100)
RING = build_surface(*torus_mesh(), "ring")
STILL = Placement()


def at(*offset):
    return Placement.translated(offset)


def scene_of(surfaces, *configurations):
    bodies = [Body("ABCDE"[n], surface, builtin("gold")) for n, surface in enumerate(surfaces)]
    configurations = configurations or ([STILL] * len(bodies),)
    named = [Configuration(str(n), tuple(c)) for n, c in enumerate(configurations)]
    return build_scene(bodies, named, builtin("vacuum"), 0.0)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(triangle=st.integers(0, 99), angle=st.integers(0, 359), exponent=st.integers(-9, 6))
def test_contact_is_true_to_the_curved_surface(triangle, angle, exponent):
    """A ball and its twin, turned about an axis in a tangent plane, touch in that one point."""
    scale, u, v = 10.0**exponent, np.array([0.3]), np.array([0.4])
    ball = BALL.scaled(scale)
    point = ball.points(u, v)[triangle, 0]
    along_u, along_v = (tangent[triangle, 0] for tangent in ball.tangents(u, v))
    normal = normalised(np.cross(along_u, along_v))
    twin = at(*-point).then(Placement.rotated(180, along_u)).then(Placement.rotated(angle, normal))
    both = Placement.rotated(angle, directions(1, triangle)[0]).then(at(scale, 0, 0))

    def scene_with(gap):
        moved = twin.then(at(*point + gap * scale * normal))
        return scene_of([ball, ball], [both, moved.then(both)])

    assert scene_with(3e-5).parents == (None, None)
    for gap in (0, -1e-4):
        with pytest.raises(InputError, match="'A' and 'B' touch or intersect near"):
            scene_with(gap)


@pytest.mark.parametrize(
    "offset", [(0, 0, 0), (1, 0, 0), (1, 0.3, 0.2), (1, 1, 0.5), (1, 1, 1), (0.5, 0.4, 0.3)]
)
def test_cubes_that_coincide_touch_or_cross(offset):
    with pytest.raises(InputError, match="touch or intersect"):
        scene_of([cube(), cube(2)], [STILL, at(*offset)])
    if 1 in offset:
        apart = at(*np.multiply(offset, 1.0001))
        assert scene_of([cube(), cube(2)], [STILL, apart]).parents == (None, None)


def test_coinciding_balls_and_a_core_that_touches_its_shell():
    with pytest.raises(InputError, match="touch"):
        scene_of([BALL, BALL])
    with pytest.raises(InputError, match=r"near \(0\.\d+, 0\.\d+, 0\)"):
        scene_of([cube(), cube().scaled(0.2)], [STILL, at(0.4, 0.4, 0)])


def test_a_needle_through_a_plate_with_no_vertex_inside():
    plate, needle = (
        build_surface(cube().vertices * size, cube().triangles, "box")
        for size in ([9, 9, 0.01], [0.01, 0.01, 9])
    )
    with pytest.raises(InputError, match=r"near \((2|2\.0\d+), (5|5\.0\d+), "):
        scene_of([plate, needle], [STILL, at(2, 5, -4)])


def test_interlocked_rings_and_a_ball_in_a_ring():
    linked = Placement.rotated(90, [1, 0, 0]).then(at(1, 0, 0))
    assert scene_of([RING, RING], [STILL, linked]).parents == (None, None)
    assert scene_of([RING, BALL.scaled(0.7)]).parents == (None, None)


def test_the_first_failing_configuration_is_named():
    sweep = [[STILL, at(0, 0, z)] for z in np.linspace(4.005, 1.005, 301)]
    assert len(scene_of([sphere(), sphere()], *sweep[:201]).configurations) == 201
    with pytest.raises(InputError, match="in configuration '201'"):
        scene_of([sphere(), sphere()], *sweep)


def test_nesting_in_any_order():
    surfaces = [BALL, BALL.scaled(4), BALL.scaled(0.5), BALL.scaled(2), BALL]
    places = [STILL, STILL, at(3, 0, 0), STILL, at(9, 0, 0)]
    assert scene_of(surfaces, places).parents == (3, None, 1, 1, None)


def test_a_coating_far_thinner_than_the_sagitta():
    turned = Placement.rotated(40, [1, 2, 3])
    assert scene_of([sphere(), sphere().scaled(1.002)], [turned, STILL]).parents == (1, None)


def test_a_body_in_a_hollow_is_in_the_medium():
    shell = build_surface(*soup(BALL.scaled(2), BALL.scaled(4)), "shell")
    assert scene_of([shell, BALL]).parents == (None, None)
    assert scene_of([shell, BALL.scaled(0.5)], [STILL, at(3, 0, 0)]).parents == (None, 0)
    with pytest.raises(InputError, match="'A' and 'B' overlap"):
        scene_of([shell, BALL.scaled(3)])


def test_nesting_may_not_change():
    surfaces = [BALL.scaled(2), BALL]
    assert scene_of(surfaces, [STILL, STILL], [at(9, 0, 0), at(9, 0.5, 0)]).parents == (None, 0)
    with pytest.raises(InputError, match=r"inside 'A' in configuration '0' but outside .* '1'"):
        scene_of(surfaces, [STILL, STILL], [STILL, at(9, 0, 0)])


def test_limits_and_unusable_positions(monkeypatch):
    with pytest.raises(InputError, match="position of body 'B' is not finite"):
        scene_of([BALL, BALL], [STILL, at(np.nan, 0, 0)])
    monkeypatch.setattr(limits, "MAX_BODIES", 1)
    with pytest.raises(InputError, match="2 bodies"):
        scene_of([BALL, BALL])


@pytest.mark.parametrize(
    ("radius", "omegas", "warns"),
    [
        (1e-6, [1e14], True),
        (0.005, [1e8], False),
        (20, [1e13, 1e15], False),
        (1e4, [1e14], True),
        (1e4, [1e10], False),
        (1, None, False),
        (1e3, None, True),
    ],
)
def test_warning_of_a_wrong_length_unit(radius, omegas, warns):
    warnings = size_warnings(scene_of([BALL.scaled(radius)]), omegas)
    assert ["'A'" in text and "length_unit" in text for text in warnings] == [True] * warns
