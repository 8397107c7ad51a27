import shutil
import tomllib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from reference_data import DATA

from mpifsc.errors import InputError
from mpifsc.job.reading import load_job
from mpifsc.materials.formula import parse_formula
from mpifsc.materials.library import builtin
from mpifsc.scuff.materials import regroup_powers, translate_material
from mpifsc.scuff.project import read_geometry
from mpifsc.scuff.transformations import read_transformations
from mpifsc.scuff.translation import import_scuff

PROJECTS = DATA / "scuff-em"
seeded = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=200,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)

# Two tetrahedra, with physical tags 1 and 2; the second is twice the size.
CORNERS = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (3, 0, 0), (5, 0, 0), (3, 2, 0), (3, 0, 2)]
FACES = [(1, 3, 2), (1, 2, 4), (1, 4, 3), (2, 3, 4)]


def mesh_text(pieces):
    nodes = [f"{n} {x} {y} {z}" for n, (x, y, z) in enumerate(CORNERS[: 4 * pieces], 1)]
    triangles = [
        f"{4 * piece + n} 2 2 {piece + 1} {piece + 1} " + " ".join(str(4 * piece + c) for c in face)
        for piece in range(pieces)
        for n, face in enumerate(FACES, 1)
    ]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    return "\n".join(map(str, [*lines, "$Elements", len(triangles), *triangles, "$EndElements\n"]))


def block(label="A", *lines, mesh="one.msh"):
    return "\n".join([f"OBJECT {label}", f"MESHFILE {mesh}", *lines, "ENDOBJECT\n"])


def surface(label, *lines, mesh="one.msh"):
    return block(label, *lines, mesh=mesh).replace("OBJECT", "SURFACE")


def substrate(*lines):
    return "\n".join(["SUBSTRATE", *lines, "ENDSUBSTRATE\n"])


def material(*lines):
    return "\n".join(["MATERIAL M", *lines, "ENDMATERIAL\n"]) + block("A", "MATERIAL m")


@pytest.fixture
def convert(tmp_path, monkeypatch):
    """Imports a project in its own folder to a job in another, from a third."""
    for folder in ("project", "work", "home"):
        (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "project/one.msh").write_text(mesh_text(1))

    def convert(geo, trans=None, omega="0.5\n"):
        paths = []
        for name, text in (("a.scuffgeo", geo), ("a.trans", trans), ("a.omega", omega)):
            paths.append(None if text is None else tmp_path / "project" / name)
            if text is not None:
                paths[-1].write_text(text, encoding="utf-8")
        output = tmp_path / "jobs/job.toml"
        warnings = import_scuff(paths[0], output, paths[1], paths[2], overwrite=True)
        return load_job(output), warnings

    return convert


def moved(job, configuration, body, point):
    return job.scene.configurations[configuration].placements[body].apply(np.array(point, float))


SIC, GOLD = builtin("SiC").epsilon(1e14), builtin("gold").epsilon(1e14)
SPHERES = [("A", SIC, 1, [0, 0, 1]), ("B", SIC, 1, [0, 0, 2.5])]
# Each body's name, ε and μ at 1e14 rad/s, and where the point (0, 0, 1) of its mesh ends up.
EXPECTED = {
    "gold_rings": [("A", GOLD, 1, [0, 0, 1]), ("B", GOLD, 1, [0.85, -1, 0])],
    "sic_spheres_380": SPHERES,
    "sic_spheres_820": SPHERES,
    "sic_spheres_1642": SPHERES,
    "three_bodies": [
        ("Cube", SIC, 1, [0, 0, 1]),
        ("Torus", 4 + 2j, 1, [0.1 + 8**-0.5, -(8**-0.5), 0.9 + 0.75**0.5]),
        ("Cone", -3 + 0.8j, 1.5 + 0.2j, [0.8, 0.1, 0.7]),
    ],
}


@pytest.mark.parametrize("path", sorted(PROJECTS.glob("*.scuffgeo")), ids=lambda path: path.stem)
def test_reference_projects_import_and_load(tmp_path, path):
    import_scuff(path, tmp_path / "job.toml")
    job = load_job(tmp_path / "job.toml")
    assert job.omegas is None
    for index, (body, expected) in enumerate(
        zip(job.scene.bodies, EXPECTED[path.stem], strict=True)
    ):
        name, epsilon, mu, point = expected
        assert body.name == name
        assert body.material.epsilon(1e14) == pytest.approx(epsilon, rel=1e-12)
        assert body.material.mu(1e14) == mu
        assert body.temperature == (300 if index else 310)
        np.testing.assert_allclose(moved(job, 0, index, [0, 0, 1]), point, atol=1e-14)


def test_moves_apply_in_order_and_transformations_start_afresh(convert):
    moves = ["displaced 5 0 0", "ROTATED 90 ABOUT 0 0 2", "DISP 0 0 1", "ROT 90 about 1 0 0"]
    trans = """
        TRANS 10.0
        trans -x object b DISP 1 0 0 ROT 180 ABOUT 0 0 1 OBJECT A DISPLACED 0 9 0  # note
        TRANSFORMATION "q"\\
          OBJECT B
          ROTATED 180 ABOUT 0 0 1
          DISP 1 0 0
        ENDTRANSFORMATION
    """
    job, _ = convert(block("A") + block("B", *moves), trans, "# c/µm\n1 ignored\n0.5\n1\n")
    assert [item.name for item in job.scene.configurations] == ["10.0", "-x", '"q"\\']
    for configuration, point in enumerate([[0, -1, 6], [-1, 1, 6], [1, 1, 6]]):
        np.testing.assert_allclose(moved(job, configuration, 1, [1, 0, 0]), point, atol=1e-13)
    assert [moved(job, index, 0, [0, 0, 0])[1] for index in range(3)] == [0, 9, 0]
    assert sorted(job.omegas) == pytest.approx([1.49896229e14, 2.99792458e14], rel=1e-15)


def test_mesh_folders_tags_medium_and_default_conductor(convert, tmp_path):
    for folder, name in (("project/more", "two.msh"), ("mshFiles", "far.msh")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).write_text(mesh_text(2))
    objects = block("", "MESHTAG 2", mesh="two.msh")
    objects += block("B", "MESHTAG 1", "MATERIAL const_eps_2+1I", mesh="far.msh")
    for medium in (
        "MEDIUM\nMATERIAL CONST_EPS_2\nENDMEDIUM",
        "Region exterior material CONST_EPS_2",
    ):
        job, warnings = convert(f"MESHPATH more\n{medium}\n{objects}", omega=None)
        first, second = job.scene.bodies
        assert (first.name, first.material.is_perfect_conductor) == ("Object_1", True)
        assert (first.surface.vertices.max(), second.surface.vertices.max()) == (5, 1)
        assert job.scene.medium.epsilon(1e14) == 2
        assert (first.temperature, second.temperature) == (300, 310)
        assert "placeholders" in warnings[0]


def test_synonyms(convert, tmp_path):
    (tmp_path / "project/more").mkdir()
    (tmp_path / "project/more/other.msh").write_text(mesh_text(1))
    geo = "MESH_PATH more\nOBJECT\nMESHFILE other.msh\nENDSURFACE\n"
    job, _ = convert(geo, "TRANS t OBJECT Surface_1 DISP 0 0 2")
    assert moved(job, 0, 0, [0, 0, 0])[2] == 2


def test_sigma_is_a_conductivity_in_units_of_c_per_micron(convert):
    job, warnings = convert(block("A", "MATERIAL CONST_EPS_10_SIGMA_1"))
    assert job.scene.bodies[0].material.epsilon(1e14) == pytest.approx(10 + 2.99792458j, rel=1e-14)
    assert not warnings
    job, warnings = convert(block("A", "MATERIAL CONST_EPS_-2+5i_MU_3_SIGMA_1E-2"))
    found = job.scene.bodies[0].material
    assert (found.epsilon(2.99792458e12), found.mu(1e14)) == pytest.approx((-2 + 1j, 3))
    assert "imaginary part of EPS is not used" in warnings[0]


@pytest.mark.parametrize(
    ("outer", "inner", "epsilon"),
    [
        ("Exterior Shell", "Shell Core", 5 + 1j),
        ("shell EXTERIOR", "Core Shell", 5 + 1j),
        ("Exterior Shell", "Exterior Shell", 1),
        ("Exterior Shell", "Shell", None),
    ],
)
def test_closed_surfaces_take_the_region_inside_them(convert, tmp_path, outer, inner, epsilon):
    larger = mesh_text(1).replace("\n2 1 0 0", "\n2 9 0 0").replace("\n3 0 1 0", "\n3 0 9 0")
    (tmp_path / "project/big.msh").write_text(larger.replace("\n4 0 0 1", "\n4 0 0 9"))
    geo = "REGION Shell MATERIAL CONST_EPS_2+1i\nREGION Core MATERIAL CONST_EPS_5+1i\n"
    geo += surface("In", f"REGIONS {inner}", "DISP 1 1 1")
    job, _ = convert(geo + surface("Out", f"REGIONS {outer}", mesh="big.msh"))
    core, shell = (body.material for body in job.scene.bodies)
    assert shell.epsilon(1e14) == 2 + 1j
    assert core.is_perfect_conductor if epsilon is None else core.epsilon(1e14) == epsilon


def test_a_substrate_becomes_layers_from_z_0(convert):
    layers = substrate(
        "-1.3 GROUNDPLANE", "5 VACUUM", "-1 CONST_EPS_9", "-1 CONST_EPS_2+1i", "-1.1 CONST_EPS_4+1i"
    )
    geo = block("Layer_1", "MATERIAL CONST_EPS_3+1i", "DISP 0 0 2")
    trans = "TRANS a\nTRANS b OBJECT Layer_1 ROT 80 ABOUT 1 0 0 DISP 0 0 0.5"
    free, _ = convert(geo, trans)
    job, warnings = convert(geo + layers, trans)
    first, second, ground = job.scene.layers
    assert [layer.name for layer in job.scene.layers] == ["Layer_1_", "Layer_2", "GroundPlane"]
    assert (first.material.epsilon(1e14), first.thickness) == (2 + 1j, 0.1)
    assert (second.material.epsilon(1e14), second.thickness) == (4 + 1j, 0.2)
    assert ground.material.is_perfect_conductor
    assert "by +1 µm" in warnings[0]
    for configuration in range(2):
        shift = moved(job, configuration, 0, CORNERS) - moved(free, configuration, 0, CORNERS)
        np.testing.assert_allclose(shift, [[0, 0, 1]] * len(CORNERS), atol=1e-14)


def test_a_substrate_file_and_a_buried_object(convert, tmp_path):
    convert(block("A", "DISP 0 0 1"))
    geo, layers = tmp_path / "project/a.scuffgeo", tmp_path / "a.substrate"
    layers.write_text("MEDIUM CONST_EPS_2\n0 CONST_EPS_12+1i\n")
    import_scuff(geo, "job.toml", substrate=layers)
    scene = load_job("job.toml").scene
    [layer] = scene.layers
    assert (scene.medium.epsilon(1e14), layer.thickness, layer.temperature) == (2, np.inf, 300)
    with pytest.raises(InputError, match=r"'A' dips 0.5 µm into the layers"):
        convert(block() + substrate("0.5 CONST_EPS_12+1i"))


def test_what_is_not_used_or_looks_wrong_is_named(convert, tmp_path):
    _, warnings = convert(block(), omega="0.1 0.2\n0.3 0.4\n")
    assert "'0.2' is not used" in warnings[0]
    (tmp_path / "project/low.dat").write_text("0.3 2+1i\n0.9 2+1i\n")
    _, warnings = convert(block("A", "MATERIAL FILE_low.dat"), omega=None)
    assert "omega c/um" in warnings[0]


def test_the_job_moves_with_its_project(convert, tmp_path):
    convert(block())
    for folder in ("project", "jobs"):
        shutil.move(tmp_path / folder, tmp_path / "home" / folder)
    assert len(load_job(tmp_path / "home/jobs/job.toml").scene.bodies) == 1


def test_material_databases_in_order(convert, tmp_path):
    for value, place in enumerate(
        ["home/.matprop.dat", "project/matprop.dat", "work/matprop.dat"], 2
    ):
        (tmp_path / place).write_text(f"MATERIAL Gold\nEps(w) = {value}\nENDMATERIAL\n")
        job, warnings = convert(block("A", "MATERIAL GOLD"))
        assert job.scene.bodies[0].material.epsilon(1e14) == value
        assert len(warnings) == value - 2


def test_formulas_keep_their_value(convert):
    job, _ = convert(material("a = 2; # note", "EPS(w) = -a^3^2 + sqrt2^2*I", "Mu (w)=w/1e14;"))
    found = job.scene.bodies[0].material
    assert (found.epsilon(2e14), found.mu(2e14)) == pytest.approx((-64 + 2j, 2))


def test_the_third_column_of_a_table_is_mu(convert, tmp_path):
    table = tmp_path / "project/Au.dat"
    table.write_text("1e14 -28.8+0.39i 2\n2e14 -28.8+0.39i 2\n1e14i 5 1\n")
    job, warnings = convert(block("A", "MATERIAL FILE_Au.dat"))
    found = job.scene.bodies[0].material
    assert (found.epsilon(1.5e14), found.mu(1.5e14)) == pytest.approx((-28.8 + 0.39j, 2))
    assert not warnings
    table.write_text("1e14 -28.8 0.39\n2e14 -28.8 0.39\n")
    job, warnings = convert(block("A", "MATERIAL FILE_Au.dat"))
    assert job.scene.bodies[0].material.mu(1.5e14) == pytest.approx(0.39)
    assert "If it is Im ε" in warnings[0]
    with pytest.raises(InputError, match=r"is written, but.*extrapolate"):
        convert(block("A", "MATERIAL FILE_Au.dat"), omega="2\n")


def test_names_that_are_taken_are_changed_with_a_warning(convert):
    geo = block("environment") + block("a", "DISP 3 0 0") + block("A", "DISP 6 0 0")
    job, warnings = convert(geo, "TRANS t\nTRANS t\n")
    assert [body.name for body in job.scene.bodies] == ["environment_1", "a", "A_3"]
    assert [item.name for item in job.scene.configurations] == ["t", "t_2"]
    assert len(warnings) == 3


def test_nothing_is_overwritten_silently(convert, tmp_path):
    convert(block())
    geo, output = tmp_path / "project/a.scuffgeo", tmp_path / "jobs/job.toml"
    output.write_text("# edited")
    with pytest.raises(InputError, match="exists already"):
        import_scuff(geo, output)
    assert output.read_text() == "# edited"
    database = tmp_path / "project/matprop.dat"
    database.write_text("MATERIAL M\nEps(w) = 2\nENDMATERIAL\n")
    geo.write_text(block("A", "MATERIAL M"))
    for target in (geo, tmp_path / "project/one.msh", database):
        with pytest.raises(InputError, match="is an input"):
            import_scuff(geo, target, overwrite=True)
    import_scuff(geo, output, overwrite=True)
    assert (
        tomllib.loads(output.read_text(encoding="utf-8"))["bodies"][0]["mesh"]
        == "../project/one.msh"
    )


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (["LATTICE\nVECTOR 1 0\nENDLATTICE\n" + block()], "line 1: LATTICE is not supported"),
        ([block() + "SUBSTRATE\n0 PEC"], "line 4: SUBSTRATE is never closed"),
        ([block() + substrate("-1 CONST_EPS_2", "0 PEC")], "line 6: z = 0 lies above"),
        ([block() + substrate("0 GROUNDPLANE", "-1 CONST_EPS_2")], "ground plane lies below"),
        ([block() + substrate("-1 GROUNDPLANE", "-2 GROUNDPLANE")], "a second GROUNDPLANE"),
        ([block() + substrate("MEDIUM CONST_EPS_2")], "set outside it"),
        ([block() + substrate("-1 0.5 PEC")], "is not a layer"),
        ([block() + substrate("-1 CONST_EPS_2-1i")], "line 5.*gain"),
        ([block() + 2 * substrate("-1 PEC")], "a substrate is given at .* line 5 too"),
        ([surface("A", "REGIONS Exterior Core")], "line 3: no REGION 'Core'"),
        ([surface("A", "MATERIAL PEC")], "a SURFACE takes REGIONS"),
        ([surface("A") + surface("B", "DISP 0.1 0.1 0.1")], "closed and clear of the others"),
        (["REGION C MATERIAL VACUUM\n" + surface("A", "REGIONS C")], "lies in the region 'ext"),
        ([block("A", "MATERIAL one.msh")], "is written MATERIAL FILE_one.msh"),
        ([block("A", "MATERIAL FILE one.msh")], "write 'FILE_one.msh'"),
        ([block("A", "MATERIAL 11.8+1i")], r"is written MATERIAL CONST_EPS_11.8\+1i"),
        ([block("A", "SURFACE_IMPEDANCE 50")], "SURFACE_IMPEDANCE is not supported"),
        ([""], "no OBJECT"),
        (["OBJECT A\nMESHFILE one.msh"], "never closed"),
        (["OBJECT A\nENDOBJECT"], "no MESHFILE"),
        ([block(mesh="none.msh")], "line 2: no file 'none.msh'"),
        ([block("A", "DISPLACE 1 2 3")], "did you mean 'DISPLACED'"),
        ([block("A", "DISPLACED 1 2")], "three numbers"),
        ([block("A", "DISPLACED 1 2 3 4")], "unexpected '4'"),
        ([block("A", "DISPLACED 1,5 2 nan")], "written with a point"),
        ([block("A", "ROTATED 5 ABOUT 0 0 0")], "axis"),
        ([block("A", "MATERIAL Gold")], "'Gold' is not defined"),
        ([block("A", "MATERIAL CONST_EPS_2+i3")], "not a constant material"),
        ([block("A", "MATERIAL CONST_EPS_2-3i")], r"exp\(-iωt\)"),
        (["REGION Exterior MATERIAL CONST_EPS_2+1i\n" + block()], "lossless"),
        ([material("a = 1", "Eps(w) = a + b")], "line 3.*unknown name 'b'"),
        ([material("a = 1", "a = 2", "Eps(w) = a")], "set on line 2 too"),
        ([material("e = 1.6e-19", "Eps(w) = e")], "built-in constant"),
        ([material("a = 1")], "no Eps"),
        ([material("Eps(w) = 2 - i*w/1e14")], "gain"),
        ([block(), "TRANS t OBJECT B DISP 0 0 1"], "no object 'B'"),
        ([block(), "TRANS t DISP 0 0 1"], "before any OBJECT"),
        ([block(), "TRANSFORMATION t\nOBJECT A\nDISP 0 0 1"], "never closed"),
        ([block(), None, "0.1\n0.2i"], "line 2.*real frequencies"),
        ([block(), None, "0"], "positive"),
        ([block(), None, "1e14"], "units of c/µm"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_write_nothing(convert, tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        convert(*files)
    assert not (tmp_path / "jobs").exists()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^-1^2", 0.5),
        ("2^-2^3^2", 2.0**-64),
        ("2^3^-1", 0.125),
        ("-2^2^3*2", -128),
        ("2^2^2+3^2^3", 745),
    ],
)
def test_signs_in_chains_of_powers(text, value):
    assert parse_formula(regroup_powers(text)).value() == value


def _chain(operands):
    value = operands[0][1]
    for _, exponent in operands[1:]:
        value **= exponent
    return f"({' ^'.join(text for text, _ in operands)})", value


@seeded
@given(
    st.recursive(
        st.sampled_from([("0.5", 0.5), ("1.25", 1.25), ("(1-.25)", 0.75)]),
        lambda inner: (
            st.lists(inner, min_size=2, max_size=4).map(_chain)
            | inner.map(lambda tree: (f"sqrt({tree[0]})", tree[1] ** 0.5))
        ),
        max_leaves=8,
    )
)
def test_powers_group_to_the_left(tree):
    assert parse_formula(regroup_powers(tree[0])).value() == pytest.approx(tree[1], rel=1e-12)


WORDS = [*"\n\n;=()^#", "OBJECT", "ENDOBJECT", "MATERIAL", "ENDMATERIAL", "MEDIUM", "REGION", "ROT"]
WORDS += [
    "DISP",
    "TRANS",
    "MESHTAG",
    "1e999",
    "nan",
    "-1",
    "CONST_",
    "FILE_",
    "Eps(w)",
    "pi",
    "é",
    "",
]
edits = st.lists(st.tuples(st.integers(0, 120), st.sampled_from(WORDS)), min_size=1, max_size=3)


def damaged(text, edits):
    words = text.replace("\n", " \n ").split(" ")
    words = [word for word in words if word]
    for position, word in edits:
        words[position % len(words)] = word
    return " ".join(words)


@seeded
@given(edits)
def test_damaged_geometries_give_values_or_a_clear_error(convert, tmp_path, edits):
    path = tmp_path / "damaged"
    path.write_text(damaged((PROJECTS / "three_bodies.scuffgeo").read_text(), edits), "utf-8")
    try:
        geometry = read_geometry(path)
        found = [translate_material(item.material, geometry) for item in geometry.objects]
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(item.material.epsilon([1e14]).shape == (1,) for item in found)


@seeded
@given(edits)
def test_damaged_transformations_give_moves_or_a_clear_error(tmp_path, edits):
    text = "TRANS a OBJECT A DISP 1 2 3\n"
    text += "TRANSFORMATION b\nOBJECT A\nROT 5 ABOUT 0 0 1\nENDTRANSFORMATION"
    path = tmp_path / "damaged"
    path.write_text(damaged(text, edits), "utf-8")
    try:
        entries = read_transformations(path, ["A"])
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        for _, move in (move for entry in entries for move in entry.moves):
            assert np.isfinite(move.placement().apply(np.ones(3))).all()
