"""STEP files and gmsh scripts."""

import math

import numpy as np
import pytest
from sample_meshes import gmsh_session, samples, volume

from mpifsc import limits
from mpifsc.errors import InputError
from mpifsc.meshing.formats.cad import reader
from mpifsc.meshing.formats.files import declared_unit, read_surface

BALL = 'SetFactory("OpenCASCADE");\nSphere(1) = {0, 0, 0, 2};\n'
MILLIMETRE = "SI_UNIT(.MILLI.,.METRE.)"


def script(folder, text):
    (folder / "a.geo").write_text(text)
    return folder / "a.geo"


def assert_is_ball(surface, radius=2):
    assert np.linalg.norm(samples(surface), axis=1) == pytest.approx(radius, rel=2e-3)


@pytest.fixture(scope="module")
def step_text(tmp_path_factory):
    path = tmp_path_factory.mktemp("step") / "ball.step"
    with gmsh_session() as gmsh:
        gmsh.model.occ.addSphere(0, 0, 0, 2)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    assert MILLIMETRE in path.read_text()
    return path.read_text()


@pytest.mark.parametrize(
    ("unit", "prefix"), [("mm", ".MILLI."), ("m", "$"), ("um", ".MICRO."), ("nm", ".NANO.")]
)
def test_step_numbers_are_read_as_written(tmp_path, step_text, unit, prefix):
    path = tmp_path / "a.step"
    path.write_text(step_text.replace(".MILLI.", prefix))
    assert declared_unit(path) == unit
    assert_is_ball(read_surface(path))


def test_step_in_inches(tmp_path, step_text):
    definitions = (
        "#901 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#902);\n"
        f"#902 = ( LENGTH_UNIT() NAMED_UNIT(*) {MILLIMETRE} );\n"
        "#903 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n"
    )
    inch = "CONVERSION_BASED_UNIT('INCH',#901) LENGTH_UNIT() NAMED_UNIT(#903)"
    text = step_text.replace(f"LENGTH_UNIT() NAMED_UNIT(*) {MILLIMETRE}", inch)
    path = tmp_path / "a.STP"
    path.write_text(text.replace("DATA;\n", "DATA;\n" + definitions))
    assert declared_unit(path) == "inch"
    assert_is_ball(read_surface(path))


def test_truncated_step(tmp_path, step_text):
    (tmp_path / "a.step").write_text(step_text[:-200])
    with pytest.raises(InputError, match="truncated"):
        read_surface(tmp_path / "a.step")


def test_mesh_size_from_the_script_or_the_job(tmp_path):
    path = script(tmp_path, BALL + "Mesh.MeshSizeMax = 0.5;")
    for option, size in ((None, 0.5), (0.3, 0.3), (1.0, 1.0)):
        corners = read_surface(path, mesh_size=option).nodes[:, :3]
        edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        assert np.median(edges) == pytest.approx(size, rel=0.15)
    with pytest.raises(InputError, match="limit of 2,000,000 triangles"):
        read_surface(path, mesh_size=1e-4)


@pytest.mark.parametrize(
    ("model", "mesh_size", "expected"),
    [
        ("Cone(1) = {0, 0, 0, 0, 0, 2, 0.7, 0};", None, np.pi * 0.49 * 2 / 3),
        ("Cone(1) = {0, 0, 0, 0, 0, 2, 0.7, 0};", 0.2, np.pi * 0.49 * 2 / 3),
        (
            "Cylinder(1) = {0, 0, 0, 0, 0, 1, 1}; Cylinder(2) = {0, 0, 0, 0, 0, 1, 0.985};"
            "Rotate {{0, 0, 1}, {0, 0, 0}, 0.1} { Volume{2}; }"
            "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }",
            0.4,
            np.pi * (1 - 0.985**2),
        ),
    ],
)
def test_tips_and_thin_walls_that_gmsh_gets_wrong_at_first(tmp_path, model, mesh_size, expected):
    path = script(tmp_path, 'SetFactory("OpenCASCADE");' + model)
    assert volume(read_surface(path, mesh_size=mesh_size)) == pytest.approx(expected, rel=5e-3)


def test_physical_volumes_and_inner_walls(tmp_path):
    halves = (
        'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\nBox(2) = {1, 0, 0, 2, 1, 1};\n'
        "BooleanFragments{ Volume{1, 2}; Delete; }{}\n"
    )
    assert volume(read_surface(script(tmp_path, halves))) == pytest.approx(3)
    path = script(tmp_path, halves + 'Physical Volume("long") = {2};')
    assert volume(read_surface(path, "long")) == pytest.approx(2)


def test_a_script_that_meshes_and_saves_leaves_no_file(tmp_path):
    ending = (
        "// Merge nothing here\nGeneral.Terminal = 1;\nMesh.MeshSizeMax = 1.5;\nMesh 2;\n"
        f'RefineMesh;\nPrintf("size %g", 1.5);\nSave "{tmp_path}/out.msh";\nExit;\n'
    )
    (tmp_path / "a.geo.opt").write_text("Mesh.ScalingFactor = 7;\n")
    assert_is_ball(read_surface(script(tmp_path, BALL + ending)))
    assert not (tmp_path / "out.msh").exists()


@pytest.mark.parametrize(
    "line",
    [
        'SystemCall "touch MARK";',
        'System "touch MARK";',
        'NonBlockingSystemCall "touch MARK";',
        'a = "//"; SystemCall /* why not */ "touch MARK";',
        'Include "other.geo";',
        'Merge "other.geo";',
        'a() = ShapeFromFile("other.step");',
        'Printf("text") > "MARK";',
        'Printf("a;b") >> "MARK";',
        'Save StrCat("MARK", "");',
        'Field[1] = ExternalProcess; Field[1].CommandLine = "touch MARK";',
        'OnelabRun("name", "touch MARK");',
        'General.LogFileName = "MARK";',
        'Solver.Executable0 = "touch";',
        'StringToName[StrCat("Sys", "tem")] "touch MARK";',
    ],
)
def test_scripts_run_nothing_and_reach_no_file(tmp_path, line):
    mark = tmp_path / "mark"
    with pytest.raises(InputError, match=r"a\.geo: line 3: .* is refused"):
        read_surface(script(tmp_path, BALL + line.replace("MARK", str(mark))))
    assert not mark.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [(BALL + "Sphere(2) = {0, 0;", "line 3.*syntax error"), ("a = 1;", "no surfaces")],
)
def test_faulty_scripts(tmp_path, text, message, capfd):
    with pytest.raises(InputError, match=message):
        read_surface(script(tmp_path, text))
    assert capfd.readouterr() == ("", "")


def test_endless_script(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MESHING_SECONDS", 0.5)
    with pytest.raises(InputError, match="did not finish"):
        read_surface(script(tmp_path, "For i In {0:1e15}\na = i;\nEndFor\n"))


def revolved(points, extrusion):
    """A profile from the axis back to the axis, turned in three steps by the built-in kernel."""
    turn = "Extrude {{0, 0, 1}, {0, 0, 0}, 2*Pi/3}"
    return f"""{points} Line(1) = {{1, 2}}; Line(2) = {{2, 3}};
        For k In {{1:2}}
          a[] = {turn} {{ Curve{{k}}; {extrusion} }};
          b[] = {turn} {{ Curve{{a[0]}}; {extrusion} }};
          c[] = {turn} {{ Curve{{b[0]}}; {extrusion} }};
        EndFor
    """


@pytest.mark.parametrize(
    ("extrusion", "size"), [("", ""), ("Layers{4}; Recombine;", ""), ("Layers{4};", ", 0.2")]
)
def test_revolved_tips_do_not_hang(tmp_path, monkeypatch, extrusion, size):
    monkeypatch.setattr(reader, "_PATIENCE_SECONDS", math.inf)
    corners = enumerate(["0, 0, 0", "0.5, 0, 2", "0, 0, 2"], 1)
    points = "".join(f"Point({n}) = {{{corner}{size}}};" for n, corner in corners)
    path = script(tmp_path, revolved(points, extrusion))
    assert volume(read_surface(path)) == pytest.approx(np.pi * 0.25 * 2 / 3, rel=5e-3)


def test_a_script_is_meshed_as_written_if_added_sizes_take_too_long(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_PATIENCE_SECONDS", 0.0)
    assert_is_ball(read_surface(script(tmp_path, BALL)))


@pytest.mark.parametrize("version", [1, 2.2, 4.1])
def test_a_physical_volume_meshed_in_2d_saves_nothing(tmp_path, version):
    with gmsh_session() as gmsh:
        gmsh.open(str(script(tmp_path, BALL + "Physical Volume(1) = {1};\n")))
        gmsh.model.mesh.generate(2)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.write(str(tmp_path / "a.msh"))
    with pytest.raises(InputError, match="add a Physical Surface"):
        read_surface(tmp_path / "a.msh")
