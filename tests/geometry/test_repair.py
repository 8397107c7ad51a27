"""What is mended, and what is refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_meshes import (
    CUBE_POINTS,
    CUBE_TRIANGLES,
    assert_same_surface,
    assert_watertight,
    cube,
    grid_quads,
    soup,
    sphere,
    torus_mesh,
    volume,
)

from mpifsc.errors import InputError
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.repair import build_surface
from mpifsc.geometry.surface import Surface
from mpifsc.meshing.refine import subdivide

BALL = sphere(100)


def shifted(surface, *offset):
    return Placement.translated(offset).place(surface)


def assert_refused(points, cells, message):
    with pytest.raises(InputError, match=f"^body 'A': .*{message}"):
        build_surface(points, cells, "body 'A'")


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 1000), exponent=st.integers(-12, 9), noise=st.sampled_from([0, 1e-15, 1e-7])
)
def test_a_shuffled_heap_at_any_scale_is_mended(seed, exponent, noise):
    random, scale = np.random.default_rng(seed), 10.0**exponent
    points, cells = soup(BALL)
    points = scale * (points + noise * random.uniform(-1, 1, points.shape))
    cells = np.where(random.random((len(cells), 1)) < 0.5, cells, cells[:, [0, 2, 1, 5, 4, 3]])
    with_unused = np.vstack([points, [[np.nan, 1e30, 0]]])
    surface = build_surface(with_unused, random.permutation(cells), "heap")
    assert_same_surface(surface, BALL.scaled(scale), scale * (noise + 1e-14))


def test_single_precision_far_from_the_origin():
    far = shifted(sphere(400, curved=False), 3000, -2000, 0)
    points, cells = soup(far)
    steps = np.random.default_rng(0).choice([-np.inf, np.inf], points.shape).astype(np.float32)
    surface = build_surface(np.nextafter(points.astype(np.float32), steps), cells[:, :3], "far")
    assert_same_surface(surface, far, 5e-4)


def test_fine_detail_and_narrow_gaps_are_not_merged():
    pieces = [cube(), shifted(cube(), 1.00003, 0, 0), shifted(cube().scaled(1e-7), 3, 0, 0)]
    points, cells = soup(*pieces)
    points *= 1 + 1e-15 * np.random.default_rng(0).normal(size=points.shape)
    assert len(build_surface(points, cells[:, :3], "pieces").vertices) == 24


def test_a_sound_mesh_is_left_as_it_is():
    surface = build_surface(CUBE_POINTS, CUBE_TRIANGLES, "cube")
    assert surface.digest == cube().digest


def test_normals_point_out_of_the_material():
    """A hollow ball, an island in its hollow, and a second ball beside it."""
    pieces = [BALL.scaled(3), BALL.scaled(2.999), BALL, shifted(BALL, 5, 0, 0)]
    surface = build_surface(*soup(*pieces), "hollow")
    assert volume(surface) == pytest.approx((27 - 2.999**3 + 2) * volume(BALL))


def test_hole():
    assert_refused(CUBE_POINTS, CUBE_TRIANGLES[1:], r"hole.* from \(0, ., .\) .*3 open edges")


def test_non_manifold_edge():
    assert_refused(*soup(cube(), shifted(cube(), 1, 1, 0)), r"non-manifold edge from \(1, 1, .\)")
    assert_refused(CUBE_POINTS, [*CUBE_TRIANGLES, CUBE_TRIANGLES[0]], "non-manifold edge")


def test_non_manifold_vertex():
    assert_refused(*soup(cube(), shifted(cube(), 1, 1, 1)), r"non-manifold vertex at \(1, 1, 1\)")


def test_klein_bottle():
    quads = grid_quads(24, 8)
    quads[-8:, 1:3] = -quads[-8:, 1:3] % 8
    triangles = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    assert_refused(torus_mesh()[0], triangles, "non-orientable")


@pytest.mark.parametrize("extra", [[0, 0, 1], [0, 8, 1]])
def test_zero_area(extra):
    points = [*CUBE_POINTS, [0, 0, 0.5]]
    assert_refused(points, [*CUBE_TRIANGLES, extra], r"triangle 13 at \(0, 0, .* zero area")


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_unusable_coordinates(value):
    points = CUBE_POINTS.copy()
    points[2, 1] = value
    assert_refused(points, CUBE_TRIANGLES, "vertex 3 .*NaN")


def test_missing_vertices_and_triangles():
    assert_refused(CUBE_POINTS, CUBE_TRIANGLES - 1, "not among the 8")
    assert_refused(CUBE_POINTS, [], "no triangles")


@pytest.mark.parametrize(("position", "sound"), [(0.26, True), (0.24, False)])
def test_a_mid_edge_node_folds_its_triangles_beyond_the_quarter_point(position, sound):
    points, cells = soup(cube())
    points[(points == [0, 0, 0.5]).all(axis=1), 2] = position
    if sound:
        assert volume(build_surface(points, cells, "cube")) == pytest.approx(1)
    else:
        assert_refused(points, cells, "folded")


def test_crack_between_curved_triangles():
    points, cells = soup(BALL)
    points[3] *= 1.01
    assert_refused(points, cells, "different mid-edge nodes")


def test_sheet_of_two_triangles():
    assert_refused(np.eye(3), [[0, 1, 2], [0, 2, 1]], "touches or intersects itself")


@pytest.mark.parametrize("target", [(0.4, 0.45, -0.5), (0.5, 0.3, 0.0), (0.9, 0.3, 1.0)])
def test_a_vertex_pushed_through_onto_or_along_the_surface(target):
    box = cube(4)
    points = box.vertices.copy()
    points[(points == [0.5, 0.5, 1]).all(axis=1)] = target
    assert_refused(points, box.triangles, "intersects itself near")


def test_pieces_that_cross_or_touch():
    assert_refused(*soup(BALL, shifted(BALL, 1.5, 0, 0)), r"intersects itself near \(0.7")
    assert_refused(*soup(cube(), shifted(cube(), 1, 0.3, 0.2)), r"itself near \((1|0\.999\d+), ")


@pytest.mark.parametrize(("dent", "sound"), [(0.0999, True), (0.1001, False)])
def test_a_curved_face_that_sags_through_the_opposite_one(dent, sound):
    points, cells = soup(cube(3))
    points[:, 2] *= 0.1
    points[np.isclose(points, [0.5, 0.5, 0.1]).all(axis=1), 2] -= dent
    if sound:
        assert_watertight(build_surface(points, cells, "plate"))
    else:
        assert_refused(points, cells, r"intersects itself near \(0.[45]")


@pytest.mark.parametrize("parts", [2, 3, 5])
def test_subdivision_keeps_the_curved_surface(parts):
    fine = subdivide(BALL, parts)
    assert_watertight(fine)
    assert volume(fine) == pytest.approx(volume(BALL), rel=1e-13)
    assert fine.areas.reshape(-1, parts**2).sum(axis=1) == pytest.approx(BALL.areas, rel=1e-6)


def test_subdivision_of_a_flat_mesh_is_flat_and_limited():
    fine = subdivide(sphere(curved=False), 3)
    assert fine.digest == Surface.flat(fine.vertices, fine.triangles).digest
    with pytest.raises(InputError, match="limit"):
        subdivide(BALL, 1000)
