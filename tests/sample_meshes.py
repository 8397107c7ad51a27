"""Small meshes with known answers, and ways to save them."""

from contextlib import contextmanager

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from mpifsc.geometry.repair import build_surface
from mpifsc.geometry.surface import Surface
from mpifsc.meshing.refine import subdivide

CUBE_POINTS = np.array([[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)], dtype=float)
CUBE_QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
CUBE_TRIANGLES = CUBE_QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def cube(parts=1):
    """From (0, 0, 0) to (1, 1, 1)."""
    return subdivide(Surface.flat(CUBE_POINTS, CUBE_TRIANGLES), parts)


def directions(count, seed=0):
    return normalised(np.random.default_rng(seed).normal(size=(count, 3)))


def normalised(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def sphere(triangles=200, curved=True):
    """Of radius 1, with its vertices on a Fibonacci spiral."""
    count = triangles // 2 + 2
    z = 1 - (2 * np.arange(count) + 1) / count
    around = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    points = np.c_[around.real, around.imag, z]
    flat = build_surface(points, ConvexHull(points).simplices, "sphere")
    return Surface(flat.vertices, flat.triangles, normalised(flat.midpoints)) if curved else flat


def grid_quads(rows, columns):
    """The quadrilaterals of a grid that wraps around in both directions."""
    index = np.arange(rows * columns).reshape(rows, columns)
    shifts = ((0, 0), (-1, 0), (-1, -1), (0, -1))
    return np.stack([np.roll(index, shift, (0, 1)).ravel() for shift in shifts], axis=1)


def torus_mesh(major=1.0, minor=0.25, rows=24, columns=8):
    a, b = np.meshgrid(np.arange(rows) / rows, np.arange(columns) / columns, indexing="ij")
    around = (major + minor * np.cos(2 * np.pi * b)) * np.exp(2j * np.pi * a)
    points = np.stack([around.real, around.imag, minor * np.sin(2 * np.pi * b)], axis=-1)
    return points.reshape(-1, 3), grid_quads(rows, columns)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def soup(*surfaces):
    """Points and six-node cells in which no two triangles share a node."""
    points = np.concatenate([surface.nodes.reshape(-1, 3) for surface in surfaces])
    return points, np.arange(len(points)).reshape(-1, 6)


def samples(surface, steps=6):
    """Points all over the curved triangles."""
    u, v = np.array([(i, j) for i in range(steps + 1) for j in range(steps + 1 - i)]).T / steps
    return surface.points(u, v).reshape(-1, 3)


def volume(surface):
    """Positive if the triangles face outward."""
    points, weights = np.polynomial.legendre.leggauss(4)
    u = np.repeat(points + 1, 4) / 2
    v = np.tile(points + 1, 4) / 2 * (1 - u)
    arms = surface.points(u, v) - surface.vertices[0]
    flux = np.sum(arms * np.cross(*surface.tangents(u, v)), axis=(0, 2))
    return flux @ (np.outer(weights, weights).ravel() * (1 - u)) / 12


def assert_watertight(surface):
    """Every edge is run once each way, with the very same mid-edge node."""
    sides = {
        (triangle[k], triangle[(k + 1) % 3]): middles[k].tobytes()
        for triangle, middles in zip(surface.triangles.tolist(), surface.midpoints, strict=True)
        for k in range(3)
    }
    assert len(sides) == surface.triangles.size
    assert all(sides[end, start] == middle for (start, end), middle in sides.items())
    assert len(np.unique(surface.triangles)) == len(surface.vertices)


def assert_same_surface(found, expected, tolerance=1e-12):
    """The same triangles, facing the same way, in any order."""
    assert_watertight(found)
    assert found.triangles.shape == expected.triangles.shape
    match = KDTree(expected.nodes.mean(axis=1)).query(found.nodes.mean(axis=1))[1]
    turns = ([0, 1, 2, 3, 4, 5], [1, 2, 0, 4, 5, 3], [2, 0, 1, 5, 3, 4])
    errors = [np.abs(found.nodes[:, turn] - expected.nodes[match]).max((1, 2)) for turn in turns]
    assert np.min(errors, axis=0).max() <= tolerance


@contextmanager
def gmsh_session(**mesh_options):
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in mesh_options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh
    finally:
        gmsh.finalize()


def save_gmsh(gmsh, path, version=4.1, binary=False):
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.write(str(path))
    return path
