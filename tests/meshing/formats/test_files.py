"""One body saved in every form gives one surface; damaged files are refused."""

import re
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_meshes import (
    CUBE_POINTS,
    CUBE_QUADS,
    assert_same_surface,
    assert_watertight,
    gmsh_session,
    samples,
    save_gmsh,
    sphere,
    volume,
)
from scenes import pair, phi

from mpifsc import limits
from mpifsc.errors import InputError
from mpifsc.meshing.formats.files import read_surface, write_surface

EXAMPLES = Path(__file__).parents[3] / "meshes"
GMSH_FORMS = {
    "v1.msh": (1, False),
    "v2.msh": (2.2, False),
    "v2_binary.msh": (2.2, True),
    "v40.msh": (4.0, False),
    "v41.msh": (4.1, False),
    "v41_binary.msh": (4.1, True),
}
MESHIO_FORMS = {
    "text.stl": {"binary": False},
    "binary.stl": {"binary": True},
    "plain.obj": {},
    "text.ply": {"binary": False},
    "binary.ply": {"binary": True},
    "text.vtu": {"binary": False},
    "binary.vtu": {"binary": True},
    "meshio_v2.msh": {"file_format": "gmsh22", "binary": True},
}
FLAT_FORMS = [*GMSH_FORMS, *MESHIO_FORMS, "gmsh.stl", "volume.msh", "parametric.msh", "volume.vtu"]
CURVED_FORMS = [f"curved_{name}" for name in (*GMSH_FORMS, "volume.vtu")]
TEXT_FORMS = ["v1.msh", "v2.msh", "v41.msh", "text.stl", "plain.obj", "text.ply"]


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    with gmsh_session(MeshSizeMax=0.7) as gmsh:
        gmsh.model.occ.addSphere(0, 0, 0, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(2)
        for name, form in GMSH_FORMS.items():
            save_gmsh(gmsh, folder / name, *form)
        save_gmsh(gmsh, folder / "gmsh.stl")
        gmsh.option.setNumber("Mesh.SaveParametric", 1)
        save_gmsh(gmsh, folder / "parametric.msh")
        gmsh.option.setNumber("Mesh.SaveParametric", 0)
        gmsh.model.mesh.generate(3)
        gmsh.model.addPhysicalGroup(3, [1])
        save_gmsh(gmsh, folder / "volume.msh")
        gmsh.model.mesh.setOrder(2)
        save_gmsh(gmsh, folder / "curved_volume.msh")
        gmsh.model.removePhysicalGroups()
        gmsh.model.addPhysicalGroup(2, [1])
        for name, form in GMSH_FORMS.items():
            save_gmsh(gmsh, folder / f"curved_{name}", *form)
    for name in ("volume", "curved_volume"):
        mesh = meshio.gmsh.read(folder / f"{name}.msh")
        meshio.write_points_cells(folder / f"{name}.vtu", mesh.points, mesh.cells)
    mesh = meshio.gmsh.read(folder / "v2.msh")
    cells = [("triangle", mesh.cells_dict["triangle"].astype(np.int32))]
    for name, options in MESHIO_FORMS.items():
        meshio.write_points_cells(folder / name, mesh.points, cells, **options)
    return folder


@pytest.mark.parametrize("name", FLAT_FORMS)
def test_every_flat_form_gives_one_surface(forms, name):
    surface = read_surface(forms / name)
    tolerance = 1e-7 if name == "binary.stl" else 1e-11
    assert_same_surface(surface, read_surface(forms / "v2.msh"), tolerance)
    assert 3.3 < volume(surface) < 4 * np.pi / 3


@pytest.mark.parametrize("name", [*CURVED_FORMS, "curved_volume.msh"])
def test_every_curved_form_gives_one_surface(forms, name):
    surface = read_surface(forms / name)
    assert_same_surface(surface, read_surface(forms / "curved_v2.msh"))
    assert volume(surface) == pytest.approx(4 * np.pi / 3, rel=5e-3)


@pytest.mark.parametrize("name", ["binary.stl", "plain.obj", "v41_binary.msh", "volume.vtu"])
def test_every_form_gives_one_phi(forms, name):
    surfaces = (read_surface(forms / each) for each in (name, "v2.msh"))
    found, expected = (phi(pair(surface, "SiC", 3), 1.74e14) for surface in surfaces)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("name", TEXT_FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_saved_on_windows(forms, tmp_path, name, encoding):
    text = (forms / name).read_text().replace("\n", " \r\n")
    (tmp_path / name.upper()).write_bytes(text.encode(encoding))
    assert read_surface(tmp_path / name.upper()).digest == read_surface(forms / name).digest


def test_stl_with_decimal_commas_and_capitals(forms, tmp_path):
    (tmp_path / "a.stl").write_text((forms / "text.stl").read_text().replace(".", ",").upper())
    assert read_surface(tmp_path / "a.stl").digest == read_surface(forms / "text.stl").digest


def test_binary_stl_that_starts_with_solid(forms, tmp_path):
    (tmp_path / "a.stl").write_bytes(b"solid" + (forms / "binary.stl").read_bytes()[5:])
    assert read_surface(tmp_path / "a.stl").digest == read_surface(forms / "binary.stl").digest


@pytest.mark.parametrize("name", FLAT_FORMS)
def test_truncated_files_are_refused(forms, tmp_path, name, capfd):
    content = (forms / name).read_bytes()
    for size in [*np.linspace(0, len(content) - 40, 25, dtype=int), 20, 50, 90]:
        (tmp_path / name).write_bytes(content[:size])
        with pytest.raises(InputError, match=re.escape(name)):
            read_surface(tmp_path / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("error")
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    name=st.sampled_from([*FLAT_FORMS, *CURVED_FORMS]),
    where=st.integers(0, 300) | st.integers(0, 10**6),
    cut=st.integers(0, 8),
    insert=st.binary(max_size=4)
    | st.sampled_from([b" nan ", b"-", b"\n", b"9999999999", b"e400", b" 0 ", b"\xff" * 4]),
)
def test_damage_gives_a_sound_surface_or_a_refusal(forms, name, where, cut, insert):
    content = (forms / name).read_bytes()
    where %= len(content)
    path = forms / f"damaged_{name}"
    path.write_bytes(content[:where] + insert + content[where + cut :])
    try:
        surface = read_surface(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert_watertight(surface)
        assert volume(surface) > 0


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"\n7 \S+ (\S+ \S+\n)", r"\n7 nan \1", r"node 7 is at \(nan, .*NaN"),
        (r"\n7 (\S+ \S+ \S+\n)", r"\n7000 \1", "node 7, which is not defined"),
        (r"\n7 (\S+ \S+ \S+\n)", r"\n8 \1", "node 8 is defined twice"),
        (r"\n7 \S+ (\S+ \S+\n)", r"\n7 abc \1", r"'abc' in \$Nodes is not a number"),
        (r"\n(\d+) 2 2 ", r"\n\1 21 2 ", "element type 21"),
        (r"\$Elements\n\d+", "$Elements\n5", "does not hold the 5"),
        (r"\$Nodes\n\d+", "$Nodes\n999999999999", "end too early"),
        (r"2\.2 0 8", "5.0 0 8", "format '5.0' is unknown"),
        (r"(?s)(.*)", r"\1\1", r"two \$Nodes sections"),
    ],
)
def test_gmsh_refusals_name_the_cause(forms, tmp_path, pattern, replacement, message):
    text = re.sub(pattern, replacement, (forms / "v2.msh").read_text(), count=1)
    (tmp_path / "a.msh").write_text(text)
    with pytest.raises(InputError, match=message):
        read_surface(tmp_path / "a.msh")


def test_wrong_files_and_options(forms, tmp_path):
    (tmp_path / "folder.msh").mkdir()
    for path, options, message in [
        (tmp_path / "none.msh", {}, "no such file"),
        (tmp_path / "folder.msh", {}, "cannot be read"),
        (tmp_path / "a.dwg", {}, "unknown mesh format"),
        (forms / "v2.msh", {"mesh_size": 0.1}, "a mesh already"),
        (forms / "v2.msh", {"sharp_angle": 0}, "sharp_angle"),
        (forms / "text.stl", {"physical": 1}, "no physical groups"),
    ]:
        with pytest.raises(InputError, match=message) as caught:
            read_surface(path, **options)
        assert str(caught.value).count(path.name) == 1


@pytest.mark.parametrize("name", ["v2.msh", "binary.stl", "volume.msh"])
@pytest.mark.parametrize("limit", ["MAX_TRIANGLES", "MAX_MESH_BYTES"])
def test_limits(forms, monkeypatch, name, limit):
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(InputError, match="limit"):
        read_surface(forms / name)


def test_obj_with_relative_indices_colours_and_textures(tmp_path):
    lines = ["mtllib a.mtl", "o cube # über"]
    for quad in CUBE_QUADS:
        lines += [f"v {x} {y} {z} 0.5 0.5 0.5" for x, y, z in CUBE_POINTS[quad]]
        lines += ["vt 0 0", "vn 0 0 1", "f -4/1/1 -3/1/1 \\", "-2//1 -1"]
    (tmp_path / "a.obj").write_text("\n".join(lines), encoding="cp1252")
    surface = read_surface(tmp_path / "a.obj")
    assert (len(surface.vertices), volume(surface)) == (8, pytest.approx(1))


def test_big_endian_ply_with_properties_in_any_order(tmp_path):
    header = (
        "ply\nformat binary_big_endian 1.0\nelement vertex 8\nproperty short quality\n"
        "property float z\nproperty float y\nproperty float x\nelement face 6\n"
        "property uchar flags\nproperty list uchar int vertex_index\nproperty uchar red\n"
        "element edge 0\nproperty int vertex1\nend_header\n"
    )
    vertices = [b"\0\1" + (p * [1, 2, 3])[::-1].astype(">f4").tobytes() for p in CUBE_POINTS]
    faces = [b"\7\4" + quad.astype(">i4").tobytes() + b"\xff" for quad in CUBE_QUADS]
    (tmp_path / "a.ply").write_bytes(b"".join([header.encode(), *vertices, *faces]))
    surface = read_surface(tmp_path / "a.ply")
    assert surface.vertices.max(axis=0).tolist() == [1, 2, 3]
    assert volume(surface) == pytest.approx(6)


def test_written_surface_reads_back_exactly(tmp_path):
    surface = sphere().scaled(1e-7)
    write_surface(tmp_path / "a.msh", surface)
    assert read_surface(tmp_path / "a.msh").digest == surface.digest
    assert meshio.gmsh.read(tmp_path / "a.msh").cells_dict["triangle6"].shape == (200, 6)


def test_example_meshes_and_their_script(tmp_path):
    subprocess.run([sys.executable, EXAMPLES / "make_meshes.py", tmp_path], check=True)
    for folder in (tmp_path, EXAMPLES):
        ball = read_surface(folder / "sphere.msh")
        assert len(ball.triangles) == 320
        assert np.linalg.norm(samples(ball), axis=1) == pytest.approx(1, abs=5e-4)
        rod = read_surface(folder / "cylinder.stl", curve=True)
        assert volume(rod) == pytest.approx(np.pi / 4, rel=2e-4)
        box = read_surface(folder / "rounded_box.msh")
        assert volume(box) == pytest.approx((1 - (4 - np.pi) * 0.04) / 2, rel=2e-4)
