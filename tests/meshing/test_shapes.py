import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpifsc.geometry import proximity
from mpifsc.geometry.repair import build_surface
from mpifsc.meshing.shapes.solids import (
    Box,
    Cylinder,
    Revolved,
    Ring,
    Sphere,
    Spheroid,
    Tip,
    Torus,
    geodesic_sphere,
)
from mpifsc.meshing.sizing.rules import default_sizes, uniform_sizes

PI = np.pi
# A tip of 30° and apex radius 0.1: a cap 0.05 high, then a frustum 0.95 high.
JOINT, RIM = 0.1 * np.cos(PI / 6), 0.1 * np.cos(PI / 6) + 0.95 * np.tan(PI / 6)
TIP_AREA = 2 * PI * 0.1 * 0.05 + PI * (JOINT + RIM) * 0.95 / np.cos(PI / 6) + PI * RIM**2
TIP_VOLUME = PI * 0.05**2 * (0.3 - 0.05) / 3 + PI * 0.95 * (JOINT**2 + JOINT * RIM + RIM**2) / 3
EXACT = [
    (Sphere(0.5), PI, PI / 6),
    (Cylinder(0.2, 2), 2 * PI * 0.2 * 2.2, PI * 0.04 * 2),
    (Ring(0.7, 1, 0.1), 2 * PI * 0.51 + 2 * PI * 1.7 * 0.1, PI * 0.51 * 0.1),
    (Box((1, 2, 0.5)), 7, 1),
    (Torus(1, 0.25), PI**2, 2 * PI**2 * 0.25**2),
    (Tip(0.1, 30, 1), TIP_AREA, TIP_VOLUME),
    (Spheroid(0.3, 1), 2 * PI * 0.09 * (1 + np.arcsin(0.8) / (0.6 * 0.8)), 4 * PI * 0.09 * 0.5 / 3),
    (Spheroid(0.5, 0.6), PI / 2 * (1 + 0.36 * np.arctanh(0.8) / 0.8), 4 * PI * 0.25 * 0.3 / 3),
    # A rounded solid is all that lies within the edge radius of a smaller, sharp one.
    (Box((1.2, 2.2, 0.7), 0.1), 7 + 0.7 * PI + 0.04 * PI, 1.7 + 0.035 * PI + 0.004 * PI / 3),
    (Cylinder(0.2, 1, 0.2), 0.4 * PI * 0.6 + 0.16 * PI, 0.04 * PI * 0.6 + 0.032 * PI / 3),
    (Ring(0.6, 1, 0.2, 0.05), 1.6 * PI * (0.8 + 0.1 * PI), 1.6 * PI * (0.07 + 0.0025 * PI)),
    (Revolved(((0, 0.2), (0.3, -0.2), (0, -0.2))), PI * 0.3 * 0.8, PI * 0.09 * 0.4 / 3),
]
SHAPES = [shape for shape, _, _ in EXACT]


def volume(surface):
    u, v = np.array([[1, 4, 1], [1, 1, 4]]) / 6
    return np.sum(surface.points(u, v) * np.cross(*surface.tangents(u, v))) / 18


def assert_sound(shape, surface):
    """Closed, outward, unfolded, and with every node on the true surface."""
    start, end = surface.triangles.ravel(), np.roll(surface.triangles, -1, axis=1).ravel()
    middles = dict(zip(zip(start, end, strict=True), surface.midpoints.reshape(-1, 3), strict=True))
    assert len(middles) == len(start)
    assert all((middles[b, a] == middle).all() for (a, b), middle in middles.items())
    euler = len(surface.vertices) - len(surface.triangles) // 2
    assert euler == (0 if shape.profile and shape.profile.is_closed else 2)
    assert shape.distance(surface.nodes.reshape(-1, 3)).max() < 1e-9 * max(shape.extent)
    u, v = np.array([[2, 0, 6, 0, 3, 3, 0], [2, 0, 0, 6, 0, 3, 3]]) / 6
    normals = np.cross(*surface.tangents(u, v))
    assert (np.einsum("tqi,ti->tq", normals, normals[:, 0]) > 0).all()
    assert volume(surface) > 0


@pytest.mark.parametrize("frequency", [1, 2, 3, 7])
def test_geodesic_sphere(frequency):
    surface = geodesic_sphere(2.0, frequency)
    assert len(surface.triangles) == 20 * frequency**2
    assert surface.areas.max() < 1.3 * surface.areas.min()
    assert_sound(Sphere(2.0), surface)


@pytest.mark.parametrize(("shape", "area", "content"), EXACT)
def test_default_meshes_have_the_true_area_and_volume(shape, area, content):
    surface = shape.mesh(default_sizes(shape, np.inf))
    assert_sound(shape, surface)
    assert surface.areas.sum() == pytest.approx(area, rel=1e-3)
    assert volume(surface) == pytest.approx(content, rel=1e-3)
    corners = surface.vertices[surface.triangles].reshape(-1, 3)
    assert corners.max(axis=0) + corners.min(axis=0) == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize(("shape", "area", "content"), EXACT)
def test_mesh_size_is_the_typical_edge(shape, area, content):
    sizes = uniform_sizes(shape, 0.05)
    count = len(shape.mesh(sizes).triangles)
    assert count == pytest.approx(area / (np.sqrt(3) / 4 * 0.05**2), rel=0.1)
    assert shape.count(sizes) == pytest.approx(count, rel=0.1)


def test_a_sphere_of_stated_size():
    assert len(Sphere(0.5).mesh(uniform_sizes(Sphere(0.5), 0.15)).triangles) == 320


@pytest.mark.parametrize("shape", SHAPES)
def test_exact_distance_and_inside_agree_with_the_mesh(shape):
    surface = shape.mesh(default_sizes(shape, np.inf))
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (300, 3)) * shape.extent
    assert shape.distance(points) == pytest.approx(proximity.distance(surface, points), abs=1e-3)
    clear = points[shape.distance(points) > 1e-3]
    assert (shape.contains(clear) == proximity.contains(surface, clear)).all()
    assert shape.distance(shape.surface_point()[None]) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_symmetries_are_rotations_that_keep_the_shape(shape):
    vertices, _ = shape.grid(uniform_sizes(shape, 0.3))
    for turn in shape.symmetries(np.array([[1.0, 2, 3], [-2, 0.5, 1]])):
        assert np.linalg.det(turn) == pytest.approx(1)
        assert shape.distance(vertices @ turn.T).max() < 1e-12


def star(seed, is_ring, smooth):
    """A profile that goes once, or half, around a point at a random distance."""
    angles = np.linspace(-PI / 2, PI / 2 + PI * is_ring, 7, endpoint=not is_ring)
    places = np.random.default_rng(seed).uniform(0.5, 1, 7) * np.exp(1j * angles) + 1.5 * is_ring
    return Revolved(tuple(zip(places.real, places.imag, strict=True)), smooth)


lengths = st.floats(-1.5, 1).map(lambda power: 10**power)
shares = st.floats(0.03, 0.97)
any_shape = st.one_of(
    st.builds(Cylinder, st.just(0.3), lengths),
    st.builds(Ring, shares, st.just(1.0), lengths),
    st.builds(Box, st.tuples(st.just(1.0), lengths, lengths)),
    st.builds(Torus, st.just(1.0), shares),
    st.builds(Tip, shares, st.floats(0, 85), st.just(1.0)),
    st.builds(Spheroid, st.just(0.3), lengths),
    st.builds(lambda h, share: Cylinder(0.3, h, share * min(0.3, h / 2)), lengths, shares),
    st.builds(lambda h, share: Box((1, 2, h), share * min(1, h) / 2), lengths, shares),
    st.builds(lambda angle, share: Tip(0.1, angle, 1, share / 10), st.floats(0, 60), shares),
    st.builds(star, st.integers(0, 1000), st.booleans(), st.booleans()),
)


@settings(derandomize=True, deadline=None, max_examples=80, database=None)
@given(any_shape, st.none() | st.floats(0.08, 3), st.none() | st.floats(0, 1))
def test_any_shape_gives_a_sound_mesh(shape, size, spot):
    sizes = default_sizes(shape, np.inf)
    if size is not None:
        sizes = uniform_sizes(shape, size * max(shape.extent))
    elif spot is not None:
        vertices, _ = shape.grid(sizes)
        centre, least = vertices[int(spot * (len(vertices) - 1))], shape.smallest_dimension / 50
        sizes = replace(sizes, near=lambda x: least + np.linalg.norm(x - centre, axis=1) / 2)
    surface = shape.mesh(sizes)
    assert_sound(shape, surface)
    count = len(surface.triangles)
    rebuilt = build_surface(surface.nodes.reshape(-1, 3), np.arange(6 * count).reshape(-1, 6), "")
    assert len(rebuilt.triangles) == count


def test_shapes_need_no_gmsh():
    code = (
        "import sys, tomllib\n"
        "from mpifsc.job.reading import job_from_dict\n"
        "from mpifsc.job.starter import STARTER_JOB\n"
        "job_from_dict(tomllib.loads(STARTER_JOB.replace('1.5]', '1.1]')))\n"
        "assert 'gmsh' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
