"""Physical groups, skins of volume meshes, quadrilaterals and polygons."""

import meshio
import numpy as np
import pytest
from sample_meshes import (
    assert_same_surface,
    assert_watertight,
    gmsh_session,
    save_gmsh,
    volume,
)

from mpifsc.errors import InputError
from mpifsc.meshing.formats.files import read_surface

VERSIONS = [(2.2, False), (2.2, True), (4.0, False), (4.1, False), (4.1, True)]


def two_boxes(gmsh):
    """Of volume 1 (surfaces 1 to 6) and 8 (surfaces 7 to 12)."""
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.addBox(3, 0, 0, 2, 2, 2)
    gmsh.model.occ.synchronize()


def write_obj(path, points, faces):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in np.asarray(points, dtype=float).tolist()]
    lines += ["f " + " ".join(str(index + 1) for index in face) for face in faces]
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize("form", VERSIONS)
def test_a_body_is_picked_by_tag_or_name(tmp_path, form):
    with gmsh_session(MeshSizeMin=1) as gmsh:
        two_boxes(gmsh)
        gmsh.model.addPhysicalGroup(2, list(range(1, 13)), 3, "both")
        gmsh.model.addPhysicalGroup(2, list(range(1, 7)), 4, "small box")
        gmsh.model.addPhysicalGroup(3, [2], 5, "große")
        gmsh.model.mesh.generate(3)
        path = save_gmsh(gmsh, tmp_path / "a.msh", *form)
    expected = {None: 9, 3: 9, "both": 9, 4: 1, "4": 1, "small box": 1, 5: 8, "große": 8}
    assert {key: volume(read_surface(path, key)) for key in expected} == pytest.approx(expected)
    with pytest.raises(InputError, match=r"it has 3 'both', 4 .* did you mean 'small box'"):
        read_surface(path, "smal box")


def test_one_tag_for_a_surface_and_a_volume(tmp_path):
    with gmsh_session(MeshSizeMin=1) as gmsh:
        two_boxes(gmsh)
        for tag, box in ((1, 1), (2, 2)):
            gmsh.model.addPhysicalGroup(2, list(range(1, 7)), tag)
            gmsh.model.addPhysicalGroup(3, [box], tag)
        gmsh.model.mesh.generate(3)
        path = save_gmsh(gmsh, tmp_path / "a.msh")
    assert volume(read_surface(path, 1)) == pytest.approx(1)
    with pytest.raises(InputError, match="both a surface and a different volume"):
        read_surface(path, 2)


@pytest.mark.parametrize("binary", [False, True])
def test_partitioned_mesh(tmp_path, binary):
    with gmsh_session(MeshSizeMax=0.6) as gmsh:
        two_boxes(gmsh)
        gmsh.model.addPhysicalGroup(3, [1], 1)
        gmsh.model.addPhysicalGroup(3, [2], 2)
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.partition(3)
        path = save_gmsh(gmsh, tmp_path / "a.msh", binary=binary)
    assert [volume(read_surface(path, tag)) for tag in (None, 1, 2)] == pytest.approx([9, 1, 8])


@pytest.mark.parametrize("order", ["linear", "incomplete", "complete"])
@pytest.mark.parametrize("shape", ["hexahedron", "wedge", "pyramid"])
def test_skin_of_a_volume_mesh(tmp_path, shape, order):
    """Nodes of a cylinder's skin lie on it only if every face takes the right ones."""
    options = {"MeshSizeMax": 0.45, "SecondOrderIncomplete": order == "incomplete"}
    with gmsh_session(RecombineAll=shape != "wedge", **options) as gmsh:
        if shape == "pyramid":
            gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
        else:
            gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 3)
            gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
            gmsh.model.occ.extrude([(2, 1)], 0, 0, 1, [2], recombine=True)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(1 if order == "linear" else 2)
        gmsh.model.addPhysicalGroup(2, [tag for _, tag in gmsh.model.getEntities(2)], 1)
        gmsh.model.addPhysicalGroup(3, [1], 2)
        path = save_gmsh(gmsh, tmp_path / "a.msh", 2.2)
    skin, faces = read_surface(path, 2), read_surface(path, 1)
    assert_watertight(skin)
    assert len(skin.triangles) == len(faces.triangles)
    for surface in (skin, faces):
        assert volume(surface) == pytest.approx(np.pi, rel=0.05 if order == "linear" else 1e-3)
    if order != "linear":
        # The centre of an 8-node face is interpolated; every other node is on the cylinder.
        miss = 2e-3 if order == "incomplete" else 1e-6
        x, y, z = skin.nodes.reshape(-1, 3).T
        assert np.min([abs(np.hypot(x, y) - 1), abs(z), abs(z - 1)], axis=0).max() < miss
    if shape == "hexahedron" or order == "linear":
        mesh = meshio.gmsh.read(path)
        cells = [block for block in mesh.cells if block.dim == 3]
        assert any(block.type.startswith(shape) for block in cells)
        meshio.write_points_cells(tmp_path / "a.vtu", mesh.points, cells)
        assert_same_surface(read_surface(tmp_path / "a.vtu"), skin, 1e-9)


@pytest.mark.parametrize(
    ("outline", "area"),
    [
        ([(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 1)], 3),
        ([(0, 0), (0.2, 5), (0, 4), (-0.2, 5)], 0.8),
        ([(0.2, 5), (0, 4), (-0.2, 5), (0, 0)], 0.8),
        ([(0, 0), (1, 0), (2, 0), (1, 5)], 5),
    ],
)
def test_concave_faces_and_straight_corners(tmp_path, outline, area):
    n = len(outline)
    points = [(x, y, z) for z in (0, 1) for x, y in outline]
    walls = [[i, (i + 1) % n, n + (i + 1) % n, n + i] for i in range(n)]
    surface = read_surface(
        write_obj(tmp_path / "a.obj", points, [range(n), range(n, 2 * n), *walls])
    )
    assert volume(surface) == pytest.approx(area)


def test_globe_of_quadrilaterals_that_collapse_at_the_poles(tmp_path):
    polar, around = np.meshgrid(np.linspace(0, np.pi, 7), np.linspace(0, 2 * np.pi, 13))
    ring = np.sin(polar) * np.exp(1j * around)
    points = np.stack([ring.real, ring.imag, np.cos(polar)], axis=-1).reshape(-1, 3)
    quads = [np.array([0, 1, 8, 7]) + 7 * i + j for i in range(12) for j in range(6)]
    surface = read_surface(write_obj(tmp_path / "a.obj", points, quads))
    assert_watertight(surface)
    assert (len(surface.vertices), len(surface.triangles)) == (62, 120)


def test_file_of_lines_only(tmp_path):
    with gmsh_session() as gmsh:
        two_boxes(gmsh)
        gmsh.model.mesh.generate(1)
        path = save_gmsh(gmsh, tmp_path / "a.msh")
    with pytest.raises(InputError, match="no surface or volume elements"):
        read_surface(path)
