"""Points against curved surfaces."""

import tracemalloc

import numpy as np
import pytest
from sample_meshes import cube, directions, normalised, samples, soup, sphere, torus_mesh
from scipy.spatial import KDTree

from mpifsc.geometry.proximity import contains, distance
from mpifsc.geometry.repair import build_surface
from mpifsc.meshing.curving import curved

SURFACES = {
    "coarse": sphere(12),
    "sphere": sphere(200),
    "torus": curved(build_surface(*torus_mesh(rows=10, columns=6), "torus"), 80),
}


@pytest.mark.parametrize("name", SURFACES)
@pytest.mark.parametrize("height", [1e-3, 1e-7, 1e-11])
def test_points_a_hair_from_the_curved_surface(name, height):
    surface = SURFACES[name]
    u, v, _ = 0.02 + 0.94 * np.random.default_rng(0).dirichlet([0.5] * 3, 5).T
    on_surface, normals = surface.points(u, v), normalised(np.cross(*surface.tangents(u, v)))
    for side in (1, -1):
        points = on_surface + side * height * normals
        assert np.all(contains(surface, points) == (side < 0))
        assert distance(surface, points) == pytest.approx(np.full(points.shape[:2], height), 1e-3)


def test_points_over_vertices_and_edges():
    ball = sphere(200)
    assert contains(ball, ball.nodes * (1 - 1e-10)).all()
    assert not contains(ball, ball.nodes * (1 + 1e-10)).any()
    assert distance(ball, ball.nodes).max() < 1e-13


@pytest.mark.parametrize("name", SURFACES)
def test_distance_against_dense_sampling(name):
    points = np.random.default_rng(1).normal(scale=0.7, size=(2000, 3))
    sampled = KDTree(samples(SURFACES[name], 40)).query(points)[0]
    found = distance(SURFACES[name], points)
    assert np.all(found <= sampled + 1e-9)
    assert np.all(sampled**2 - found**2 < 2e-3)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e6])
def test_grid_aligned_with_a_cube(scale):
    points = np.stack(np.meshgrid(*[np.arange(-4, 13) / 8] * 3), axis=-1)
    excess = np.abs(points - 0.5) - 0.5
    signed = np.linalg.norm(np.maximum(excess, 0), axis=-1) + np.minimum(excess.max(axis=-1), 0)
    box = cube(4).scaled(scale)
    assert np.abs(distance(box, points * scale) / scale - np.abs(signed)).max() < 1e-12
    assert np.array_equal(contains(box, points * scale)[signed != 0], signed[signed != 0] < 0)


def test_a_hollow_is_outside():
    shell = build_surface(*soup(sphere(), sphere().scaled(2)), "shell")
    inside = [contains(shell, radius * directions(50)).sum() for radius in (0, 0.9, 1.5, 2.1)]
    assert inside == [0, 0, 50, 0]


def test_no_points():
    assert contains(cube(), np.empty((0, 3))).shape == distance(cube(), np.empty((0, 3))).shape


def test_memory_is_bounded_where_every_triangle_is_equally_near():
    ball, points = sphere(400), 1e-6 * directions(1500)
    tracemalloc.start()
    found = distance(ball, points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(1, abs=1e-3)
    assert peak < 40e6
