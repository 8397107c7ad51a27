from dataclasses import replace

import numpy as np
import pytest

from mpifsc.errors import InputError
from mpifsc.geometry.checks import build_scene
from mpifsc.geometry.gaps import Placed, gap_between, gap_to_stack, gaps, shifts_for_gaps
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Body, Configuration, Layer
from mpifsc.geometry.skins import MeshSkin
from mpifsc.materials.library import builtin
from mpifsc.meshing.shapes.grids import Sizes
from mpifsc.meshing.shapes.solids import Box, Cylinder, Ring, Sphere, Spheroid, Tip, Torus

UP = [0, 0, 1]
COARSE = Sizes(0.5, np.pi / 4)
CUBE = Box((1, 1, 1))
SHAPES = [Sphere(0.5), Spheroid(0.2, 1), Tip(0.05, 20, 1), Box((1, 0.5, 0.3), 0.1), Torus(0.5, 0.1)]
SIC, VACUUM = builtin("SiC"), builtin("vacuum")
PLATE = (Layer("plate", SIC, np.inf),)


def placed(shape, at=(0, 0, 0), degrees=0, axis=(1, 0, 0), name="A", meshed=False):
    skin = MeshSkin(shape.mesh(COARSE)) if meshed else shape.skin
    return Placed(name, skin, Placement.rotated(degrees, axis).then(Placement.translated(at)))


def shifted(body, shift):
    return replace(body, placement=body.placement.then(Placement.translated(shift)))


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [
        (placed(Sphere(1)), placed(Sphere(2), (3, 4, 0)), 2),
        (placed(Sphere(1)), placed(Sphere(3), (0.3, 0.4, 0)), 1.5),
        (placed(Sphere(1)), placed(CUBE), 1 - 0.75**0.5),
        (placed(Sphere(1)), placed(Ring(3, 4, 2), (0, 0, 5)), 4),
        (placed(Tip(0.03, 15, 1), (0, 0, 0.602)), placed(Cylinder(50, 0.2)), 0.002),
        (placed(Tip(0.03, 15, 1), (3, 7, 0.602)), placed(Box((50, 50, 0.2))), 0.002),
        (
            placed(Cylinder(0.2, 5), (0.1, 0, 0.41), 90),
            placed(Cylinder(0.2, 5), (0, 0, 0), 90, (0, 1, 0)),
            0.01,
        ),
        (
            placed(CUBE, (0.1, 0.2, 1.5), 45, meshed=True),
            placed(CUBE, (0, 0, 0), 45, (0, 1, 0), meshed=True),
            1.5 - 2**0.5,
        ),
        (placed(Torus(1, 0.2)), placed(Torus(1, 0.2), (1, 0, 0), 90), 0.6),
        (placed(Cylinder(1, 1)), placed(Cylinder(0.5, 3)), 0),
        (placed(Cylinder(1, 1)), placed(CUBE, (1, 0.3, 0.2), 20), 0),
    ],
)
def test_gaps_that_geometry_gives(first, second, gap):
    assert gap_between(first, second) == pytest.approx(gap, abs=1e-10)


def test_heights_of_tilted_bodies():
    cosine, sine = np.cos(np.pi / 6), 0.5
    for shape, depth in [
        (Cylinder(0.3, 1), 0.5 * cosine + 0.3 * sine),
        (Spheroid(0.3, 1), np.hypot(0.5 * cosine, 0.3 * sine)),
        (Box((1, 1, 1), 0.1), 0.4 * (cosine + sine) + 0.1),
    ]:
        assert gap_to_stack(placed(shape, (1, 2, 3), 30)) == pytest.approx(3 - depth, abs=1e-14)
    mesh = placed(Sphere(1), (0, 0, 3), 17, meshed=True)
    assert gap_to_stack(mesh) == pytest.approx(
        mesh.skin.distance(mesh.placement.inverse().apply(np.array([0, 0, -1e6]))) - 1e6, abs=1e-6
    )


@pytest.mark.parametrize("index", range(len(SHAPES)))
def test_a_wanted_gap_to_a_wide_plate_is_that_to_the_stack(index):
    random = np.random.default_rng(index)
    body = placed(SHAPES[index], (0, 0, 0), random.uniform(0, 180), random.normal(size=3))
    plate, wanted = placed(Box((20, 20, 0.02)), (0, 0, -0.01), name="B"), [0.001, 0.3]
    to_stack = shifts_for_gaps(body, [], [0.2, 0.1, 1], wanted, stack=True)
    assert [gap_to_stack(shifted(body, shift)) for shift in to_stack] == pytest.approx(wanted)
    assert shifts_for_gaps(body, [plate], [0.2, 0.1, 1], wanted) == pytest.approx(
        to_stack, abs=1e-9
    )


def test_the_nearest_of_several_sets_the_gap():
    below, beside = placed(CUBE, (0, 0, 1), name="B"), placed(CUBE, (5, 0, 3), name="C")
    ball = placed(Sphere(0.5), (0, 0, 2.2))
    shifts = shifts_for_gaps(ball, [below, beside], UP, [0.1, 1, 0.1], stack=True)
    assert shifts[:, 2] == pytest.approx([-0.1, 0.8, -0.1])


@pytest.mark.parametrize(
    ("other", "direction", "words"),
    [
        (Ring(2, 3, 1), UP, "never comes within 100 nm of 'B'"),
        (Sphere(3), UP, "'A' lies inside 'B'"),
        (None, [1, 0, 0], "must point upwards"),
    ],
)
def test_gaps_that_cannot_be_had_are_refused(other, direction, words):
    others = [placed(other, name="B")] if other else []
    with pytest.raises(InputError, match=words):
        shifts_for_gaps(placed(Sphere(1)), others, direction, [0.1], not others, "nm")


def scene_of(shapes, heights, **keys):
    bodies = [
        Body(name, shape.mesh(COARSE), SIC, None, shape.profile)
        for name, shape in zip("AB", shapes, strict=False)
    ]
    configurations = [
        Configuration(str(index), tuple(Placement.translated([0, 0, z]) for z in row))
        for index, row in enumerate(heights)
    ]
    return build_scene(bodies, configurations, VACUUM, **keys)


def test_a_scene_gives_gaps_to_bodies_and_layers():
    scene = scene_of([Sphere(0.5), CUBE], [(0.6, 2), (0.7, 3)], layers=PLATE)
    assert gaps(scene, [0, 1], 0, 1) == pytest.approx([0.4, 1.3], abs=1e-12)
    assert gaps(scene, [1], 0, 2) == pytest.approx([0.2], abs=1e-12)
    assert gaps(scene, [0], 2, 1) == pytest.approx([1.5], abs=1e-12)


@pytest.mark.parametrize("shape", [Sphere(0.5), CUBE])
@pytest.mark.parametrize(("z", "words"), [(0.5, "touches"), (0.4, "dips 100 nm"), (-9, "dips")])
def test_a_body_on_or_in_the_stack_is_refused(shape, z, words):
    with pytest.raises(InputError, match=f"body 'A' {words} .*layers in configuration '1'"):
        scene_of([shape], [[1], [z]], layers=PLATE, length_unit="nm")


def test_exact_profiles_can_judge_contact_and_nesting():
    coated = [Sphere(0.5), Spheroid(0.49999, 0.99998)]
    with pytest.raises(InputError, match="touch or intersect"):
        scene_of(coated, [(0, 0)])
    assert scene_of(coated, [(0, 0)], exact=True).parents == (None, 0)
    with pytest.raises(InputError, match="touch or intersect in configuration '1'"):
        scene_of(coated, [(0, 0), (0, 1e-5)], exact=True)
