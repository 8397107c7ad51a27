"""Curving flat meshes."""

import numpy as np
import pytest
from reference_data import DATA
from sample_meshes import (
    assert_watertight,
    cube,
    gmsh_session,
    samples,
    save_gmsh,
    sphere,
    torus_mesh,
    volume,
)
from scipy.spatial import ConvexHull

from mpifsc.geometry.repair import build_surface
from mpifsc.meshing.curving import curved
from mpifsc.meshing.formats.files import read_surface, write_surface

MESHES = DATA / "scuff-em"


def extruded(outline):
    """A prism of height 3 as CAD programs save it, with vertices on the rims only."""
    points = np.array([(p.real, p.imag, z) for z in (0, 3) for p in outline])
    return build_surface(points, ConvexHull(points).simplices, "prism")


def test_error_on_a_sphere_falls_as_the_fourth_power():
    errors = []
    for name in ("sphere_380.msh", "sphere_1642.msh"):
        surface = read_surface(MESHES / name, curve=True)
        assert_watertight(surface)
        assert np.linalg.norm(surface.midpoints, axis=2) == pytest.approx(0.5, abs=1e-6)
        errors.append(1 - volume(surface) / (np.pi / 6))
    assert np.log(errors[0] / errors[1]) / np.log(np.sqrt(1642 / 380)) > 3.7


def test_error_on_a_torus_falls_faster_than_the_third_power():
    errors = []
    for columns in (16, 32):
        flat = build_surface(*torus_mesh(1, 0.4, 2 * columns, columns), "torus")
        x, y, z = samples(curved(flat, 30)).T
        errors.append(np.abs(np.hypot(np.hypot(x, y) - 1, z) - 0.4).max())
    assert errors[0] < 1e-3
    assert errors[0] / errors[1] > 8


def test_ring_keeps_flat_faces_and_round_rims():
    ring = read_surface(MESHES / "ring_412.msh", curve=True)
    assert np.abs(ring.midpoints[..., 2]).max() == pytest.approx(0.05, abs=1e-6)
    assert volume(ring) == pytest.approx(np.pi * 0.51 * 0.1, rel=1e-4)


def test_cylinder_from_cad():
    rod = curved(extruded(np.exp(2j * np.pi * np.arange(12) / 12)), 30)
    assert volume(rod) == pytest.approx(3 * np.pi, rel=1e-3)
    x, y, z = samples(rod).T
    assert np.min([abs(np.hypot(x, y) - 1), abs(z), abs(z - 3)], axis=0).max() < 1e-3


def test_planes_between_fillets_stay_flat():
    arc = 0.2 * np.exp(0.5j * np.pi * np.linspace(0, 1, 6))
    block = curved(extruded(np.concatenate([(1 + 1j + arc) * 1j**k for k in range(4)])), 30)
    assert np.abs(samples(block)[:, :2]).max() == pytest.approx(1.2, abs=1e-4)
    assert volume(block) == pytest.approx(3 * (2.4**2 - (4 - np.pi) * 0.04), rel=1e-4)


def test_cone_keeps_its_tip(tmp_path):
    with gmsh_session(MeshSizeMax=0.2) as gmsh:
        gmsh.model.occ.addCone(0, 0, 0, 0, 0, 1, 1, 0)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        cone = read_surface(save_gmsh(gmsh, tmp_path / "a.msh"), curve=True)
    assert volume(cone) == pytest.approx(np.pi / 3, rel=3e-4)
    assert samples(cone)[:, 2].max() == pytest.approx(1)


def test_polyhedra_are_unchanged():
    hexagonal = extruded(np.exp(2j * np.pi * np.arange(6) / 6))
    for flat in (cube(), cube(3), hexagonal, read_surface(MESHES / "cube_264.msh")):
        assert np.abs(curved(flat, 30).nodes - flat.nodes).max() < 1e-12


def test_sharp_angle_decides():
    coarse = sphere(40, curved=False)
    assert volume(curved(coarse, 0.1)) == pytest.approx(volume(coarse))
    assert volume(curved(coarse, 70)) == pytest.approx(4 * np.pi / 3, rel=0.02)


def test_a_curved_file_is_left_alone(tmp_path):
    write_surface(tmp_path / "a.msh", sphere(40))
    assert read_surface(tmp_path / "a.msh", curve=True).digest == sphere(40).digest
