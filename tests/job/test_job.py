import json
import pickle
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_data import DATA
from sample_meshes import gmsh_session

from mpifsc.errors import InputError
from mpifsc.job.reading import job_from_dict, load_job
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.values import Table
from mpifsc.job.starter import STARTER_JOB

MANUAL = (Path(__file__).parents[2] / "docs" / "job-file.md").read_text(encoding="utf-8")
TWO_PI_C = 2 * np.pi * 2.99792458e14
BODIES = """
[materials.glass]
epsilon = "2.1 + 0.05i"

[[bodies]]
name = "A"
shape = "sphere"
radius = 0.5
mesh_size = 0.3
material = "glass"
temperature = 300

[[bodies]]
name = "Bé"
shape = "box"
size = [1, 2, 0.5]
mesh_size = 0.7
translate = [0, 0, 3]
material = "SiC"
"""
SPECTRUM = "[spectrum]\nomega = [1e14, 5e13]\n"
JOB = BODIES + SPECTRUM


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "job.toml").write_bytes(text.encode(encoding))
        return load_job(tmp_path / "job.toml")

    return load


def box_of(job, configuration, body):
    vertices = job.scene.placed_surface(configuration, body).vertices
    return np.array([vertices.min(axis=0), vertices.max(axis=0)])


def test_defaults(load):
    job = load(JOB)
    assert job.omegas.tolist() == [5e13, 1e14]
    assert [(b.name, b.temperature) for b in job.scene.bodies] == [("A", 300), ("Bé", None)]
    assert job.scene.bodies[0].material.epsilon(1e14) == 2.1 + 0.05j
    assert [at.name for at in job.scene.configurations] == ["0"]
    assert (job.request.tolerance, job.request.channels, job.request.maps) == (1e-4, 0, False)
    assert job.resolved["environment"] == {"material": "vacuum", "temperature": 0}
    assert job.warnings == ()
    assert pickle.loads(pickle.dumps(job)).refined(1).fingerprint == job.refined(1).fingerprint


@pytest.mark.parametrize(
    "text",
    [JOB, BODIES + "[outputs]\npattern.directions = [[90, 0]]", STARTER_JOB],
    ids=["spectrum", "integral", "starter"],
)
def test_the_resolved_job_is_the_same_job(load, text):
    job = load(text)
    assert job_from_dict(json.loads(json.dumps(job.resolved))).fingerprint == job.fingerprint


def test_the_starter_job_works_with_its_options_switched_on(load):
    assert load(STARTER_JOB).warnings == ()
    job = load(re.sub(r"^# (\[|\w+ = )", r"\1", STARTER_JOB, flags=re.MULTILINE))
    assert len(job.scene.configurations) == 3 and job.request.maps


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(load, encoding, newline):
    assert load(JOB.replace("\n", newline), encoding).fingerprint == load(JOB).fingerprint


def test_mesh_files_are_scaled_then_rotated_then_translated(load, tmp_path):
    (tmp_path / "meshes").mkdir()
    shutil.copy(DATA / "scuff-em" / "ring_412.msh", tmp_path / "meshes")
    ring = '[[bodies]]\nmesh = "meshes/ring_412.msh"\nmaterial = "gold"\nscale = 500\n'
    moved = "rotate = { degrees = 90, axis = [2, 0, 0] }\ntranslate = [0, 0, 3000]\n"
    job = load(f'length_unit = "nm"\n{ring}name = "A"\n{ring}name = "B"\n{moved}{SPECTRUM}')
    assert job.scene.bodies[0].surface is job.scene.bodies[1].surface
    assert np.ptp(box_of(job, 0, 0), axis=0) == pytest.approx([1, 1, 0.05], rel=0.01)
    x, y, z = job.scene.bodies[0].surface.vertices.T
    expected = np.stack([x, -z, y + 3], axis=1)
    assert job.scene.placed_surface(0, 1).vertices == pytest.approx(expected)


def test_a_step_file_in_another_unit_warns(load, tmp_path):
    with gmsh_session() as gmsh:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / "cube.step"))
    cube = '[[bodies]]\nname = "A"\nmesh = "cube.step"\nmaterial = "gold"\nmesh_size = 0.5\n'
    job = load(cube + SPECTRUM)
    assert job.scene.bodies[0].surface.areas.sum() == pytest.approx(6)
    assert len(job.scene.bodies[0].surface.triangles) < 120
    assert "is in mm, but its numbers are taken as um" in job.warnings[0]


def test_length_unit_applies_to_every_length():
    def job(unit, one):
        tip = {"shape": "tip", "radius": 0.2 * one, "half_angle": 30, "length": one}
        box = {"shape": "box", "size": [one, one, 2 * one], "translate": [0, 0, 4 * one]}
        common = {"material": "gold", "mesh_size": 0.5 * one}
        plane = {"origin": [2 * one, 0, 0], "u": [one, 0, 0], "v": [0, one, 0], "counts": [2, 3]}
        moves = [{"body": "B", "translate": [one, 0, 0]}]
        return job_from_dict(
            {
                "length_unit": unit,
                "bodies": [{"name": "A"} | tip | common, {"name": "B"} | box | common],
                "sweep": {"body": "B", "translate": [[0, 0, one]]},
                "configurations": [{"name": "aside", "moves": moves}],
                "spectrum": {"wavelength": [20 * one]},
                "outputs": {"fields": {"plane": plane}, "wavelength": 20 * one},
            }
        )

    for unit, one in (("µm", 1), ("nm", 1e3), ("mm", 1e-3), ("m", 1e-6)):
        other = job(unit, one)
        assert other.omegas == pytest.approx([TWO_PI_C / 20])
        assert other.scene.bodies[0].surface.digest == job("um", 1).scene.bodies[0].surface.digest
        assert box_of(other, 0, 1)[0] == pytest.approx([-0.5, -0.5, 4])
        assert box_of(other, 1, 1)[0] == pytest.approx([0.5, -0.5, 3])
        assert other.field_grid == (2, 3)
        assert other.request.points[[1, 5]].ravel() == pytest.approx([2, 0.5, 0, 3, 1, 0])


def test_moves_apply_in_order_from_the_starting_position(load):
    job = load(
        JOB
        + """
        [[configurations]]
        name = "turned"
        moves = [
            { body = "Bé", translate = [0, 0, 1] },
            { body = "Bé", rotate = { degrees = 90, axis = [0, 1, 0] }, translate = [0, 5, 0] },
        ]
        [[configurations]]
        name = "start"
        """
    )
    assert [at.name for at in job.scene.configurations] == ["turned", "start"]
    assert box_of(job, 0, 1).ravel() == pytest.approx([3.75, 4, -0.5, 4.25, 6, 0.5])
    assert box_of(job, 1, 1).ravel() == pytest.approx([-0.5, -1, 2.75, 0.5, 1, 3.25])


@pytest.mark.parametrize(
    ("spectrum", "expected"),
    [
        ("omega = 1e14", [1e14]),
        ("omega = [2e13, 1e13, 2e13]", [1e13, 2e13]),
        ("omega = { start = 3e13, stop = 1e13, count = 3 }", [1e13, 2e13, 3e13]),
        ('omega = { start = 1e11, stop = 1e13, count = 3, spacing = "log" }', [1e11, 1e12, 1e13]),
        ("wavelength = { start = 20, stop = 40, count = 3 }", TWO_PI_C / np.array([40, 30, 20])),
        ('wavelength = [20000]\nunit = "nm"', [TWO_PI_C / 20]),
        ('values = [0.1]\nunit = "eV"', [1.519267e14]),
        ('values = [10]\nunit = "THz"', [2e13 * np.pi]),
        ('values = [500]\nunit = "cm-1"', [TWO_PI_C / 20]),
        ('file = "list.txt"\nunit = "c/um"', [2.99792458e13, 5.99584916e13]),
    ],
)
def test_spectrum_forms(load, tmp_path, spectrum, expected):
    (tmp_path / "list.txt").write_text("0.2\n0.1\n")
    assert load(f"{BODIES}[spectrum]\n{spectrum}").omegas == pytest.approx(expected, rel=1e-6)


def test_an_integral_fills_in_temperatures_and_says_so(load):
    job = load(BODIES + "[environment]\ntemperature = 77\n[integral]\nomega_range = [0, 1e14]")
    assert job.omegas is None and job.integral.omega_range == (0, 1e14)
    assert [body.temperature for body in job.scene.bodies] == [300, 77]
    assert "'Bé'" in job.warnings[0] and "77 K" in job.warnings[0]


def test_outputs(load):
    job = load(JOB + "[outputs]\nchannels = 4\npattern = true\nomega = [7e13, 1e14]")
    assert job.omegas.tolist() == [5e13, 7e13, 1e14]
    assert job.output_omegas.tolist() == [7e13, 1e14]
    polar, azimuth = job.request.directions.T
    across = (np.sin(polar) * np.cos(azimuth)) ** 2
    assert job.direction_weights @ across == pytest.approx(4 * np.pi / 3)
    listed = load(JOB + "[outputs]\npattern = { directions = [[90, 180]] }")
    assert listed.request.directions.ravel() == pytest.approx([np.pi / 2, np.pi])
    assert listed.direction_weights is None


def test_a_job_s_own_material_wins_over_a_built_in_one(load):
    job = load(JOB.replace("materials.glass", "materials.gold").replace('"glass"', '"Gold"'))
    assert job.scene.bodies[0].material.epsilon(1e14) == 2.1 + 0.05j


def test_the_fingerprint_follows_the_numbers_only(load):
    same = [
        JOB,
        "# note\n" + SPECTRUM + BODIES,
        JOB.replace("glass", "crown").replace("[1e14, 5e13]", "[5e13, 1e14]"),
        "tolerance = 1e-4\n" + JOB.replace("300", "300.0"),
    ]
    assert len({load(text).fingerprint for text in same}) == 1
    edits = [("0.05i", "0.06i"), ("0.5\n", "0.5000001\n"), ("0.3", "0.2"), ("300", "301")]
    edits += [("0, 3]", "0, 3.000001]"), ("5e13", "6e13"), ('"A"', '"C"'), ("SiC", "gold")]
    changed = [JOB, BODIES, "tolerance = 1e-5\n" + JOB, *(JOB.replace(*edit) for edit in edits)]
    changed += [JOB + "[outputs]\n" + key for key in ("maps=true", "channels=1", "pattern=true")]
    changed += [JOB + "[environment]\ntemperature = 3", BODIES + "[integral]\ntolerance = 0.01"]
    assert len({load(text).fingerprint for text in changed}) == len(changed)


REFUSALS = [
    ("radius", "raduis", r"bodies\[1\] \('A'\): unknown key 'raduis'; did you mean 'radius'"),
    ("epsilon", "epsilom", "materials.glass: unknown key 'epsilom'; did you mean 'epsilon'"),
    ("[spectrum]", "[spectra]", "did you mean 'spectrum'"),
    ("[[bodies]]", "[[body]]", "did you mean 'bodies'"),
    ("[spectrum]", "[[spectrum]]", "single brackets"),
    ('"SiC"', '"glas"', r"'Bé'\).material: unknown material 'glas'; did you mean 'glass'"),
    ('"box"', '"boxx"', "shape: .*did you mean 'box'"),
    ("radius = 0.5", 'radius = "0.5"', "radius: must be a number, not '0.5'"),
    ("radius = 0.5", "radius = true", "radius: must be a number, not true"),
    ("radius = 0.5", "radius = nan", "radius: must be .*not nan"),
    ("radius = 0.5", "radius = -1", "radius: must be more than 0, not -1"),
    ("radius = 0.5", "radius = 1" + "0" * 400, "radius: must be"),
    ("radius = 0.5", "radius = 0,5", "line 8.*decimal point"),
    ("radius = 0.5", "radius = .5", "a digit on each side"),
    ("radius = 0.5", "radius = 500 nm", "no unit"),
    ("radius = 0.5", "", "radius is missing"),
    ("radius = 0.5", "radius = 0.5\nlength = 1", "length does not apply"),
    ("radius = 0.5", 'radius = 0.5\nmesh = "a.msh"', "mesh and shape cannot both"),
    ("radius = 0.5", "radius = 0.5\nmesh_factor = 0.5", "mesh_size replaces"),
    ('shape = "sphere"\nradius = 0.5', 'mesh = "a.msh"', "mesh_size applies to built-in"),
    ('shape = "sphere"\nradius = 0.5\nmesh_size = 0.3', 'mesh = "a.msh"', "'A'.*a.msh"),
    ('"sphere"\nradius', '"torus"\nmajor_radius = 0.4\nminor_radius', "less than major_radius"),
    ('"glass"', "glass", "in quotes"),
    ('"glass"', "“glass”", "straight quotes"),
    ("300", "-20", "temperature: .*in kelvin.*253.15 K"),
    ("[1e14, 5e13]", "[1.75D+14]", "write e for D"),
    ("[1e14, 5e13]", "[1e14 5e13]", "put commas between"),
    ("[1e14, 5e13]", "5e13:1e14", "write a range as { start"),
    ("[1e14, 5e13]", "{ start = 1e13, stop = 1e14, count = 1e2 }", "write 100, without a point"),
    ("[0, 0, 3]", "(0, 0, 3)", "square brackets"),
    ("300", "300\nrotate = 90", "write rotate = { degrees"),
    ('"SiC"', '"nk.csv"', "as table = 'nk.csv'"),
    ('"SiC"', '"SiN"', "choose from glass, vacuum"),
    ('epsilon = "2.1 + 0.05i"', 'n = "1.5 + 0.1i"', "imaginary part as k"),
    ("epsilon", "eps", "'eps'; write epsilon"),
    ("[1e14, 5e13]", "[1.75*10^14]", "power of ten with e"),
    ("[1e14, 5e13]", "{ start = 1e13, stop = 1e14, step = 1e13 }", "'step'; give count"),
    (JOB, 'length_unit = "cm"' + JOB, "choose from nm, um, mm, m$"),
    (JOB, 'method = "revolutions"' + JOB, "did you mean 'revolution'"),
    ("300", '300\nmethod = "triangles"', "top of the file"),
    ("300", "300\nrotate = { degrees = 3, axis = [0, 0, 0] }", "rotate.axis: .*zero"),
    ("300", '300\nlength_unit = "nm"', "top of the file"),
    ("[0, 0, 3]", "[0, 3]", "translate: must be three numbers"),
    ("[0, 0, 3]", "[0, 0, inf]", r"translate\[3\]"),
    ("[0, 0, 3]", "[0, 0, 1e15]", "times its size"),
    ('"A"', '"Bé"', "'Bé' is used twice"),
    ('"A"', '"Environment"', "kept for the surroundings"),
    ('"A"', '"a\\nb"', "control characters"),
    ("+ 0.05i", "- 0.05i", r"glass.*exp\(-iωt\)"),
    ("2.1 + 0.05i", "2 + i * (w - 7e13) / 1e14", "5e.13 rad/s.*gain"),
    ("[1e14, 5e13]", "[]", "spectrum.omega: cannot be empty"),
    ("[1e14, 5e13]", "[0.3]", "omega is in rad/s"),
    ("[1e14, 5e13]", '[0.3]\nunit = "eV"', "write values instead of omega"),
    ("[1e14, 5e13]", "[1e14]\nwavelength = [3]", "omega and wavelength cannot both"),
    ("[1e14, 5e13]", "{ start = 1e13, stop = 1e14, cuont = 3 }", "did you mean 'count'"),
    ("[1e14, 5e13]", "{ start = 1e13, stop = 1e14, count = 1000000000 }", "count: must be at most"),
    ("omega =", "values =", "need a unit"),
    (SPECTRUM, '[environment]\nmaterial = "glass"', "environment: .*lossless"),
    (SPECTRUM, '[sweep]\nbody = "Béé"\ntranslate = [[0, 0, 1]]', "sweep.body.*choose from A, Bé"),
    (SPECTRUM, '[sweep]\nbody = "A"\ntranslate = [[0, 0, 0], [0, 0, 2.5]]', "configuration '1'"),
    (SPECTRUM, '[[configurations]]\nname = "x"\n' * 2, "'x' is used twice"),
    (SPECTRUM, SPECTRUM + "[integral]\ntolerance = 0.01", "cannot both"),
    (SPECTRUM, "[outputs]\nomega = [1e14]", "none of these"),
    (SPECTRUM, "[outputs]\npattern.directions = [[200, 0]]", "0 to 180"),
    (SPECTRUM, "[outputs.fields.plane]\norigin=[0,0,0]\nu=[1,0,0]\nv=[2,0,0]", "parallel"),
    (JOB, BODIES.replace("temperature = 300", ""), "needs a temperature"),
    (JOB, "", r"at least one \[\[bodies\]\]"),
    (JOB, "a = " + "[" * 5000, "nested too deeply|not valid TOML"),
]


@pytest.mark.parametrize(("old", "new", "words"), REFUSALS, ids=range(len(REFUSALS)))
def test_refusals_name_the_file_and_the_cause(load, old, new, words):
    assert old in JOB
    with pytest.raises(InputError, match=f"job.toml: .*({words})"):
        load(JOB.replace(old, new))


def test_a_frequency_outside_a_table_is_refused_but_an_integral_keeps_to_the_table(load, tmp_path):
    (tmp_path / "n.csv").write_text("wavelength (um),n,k\n5,1.5,0.1\n20,1.4,0.2\n")
    table = BODIES.replace('epsilon = "2.1 + 0.05i"', 'table = "n.csv"')
    with pytest.raises(InputError, match="outside its table"):
        load(table + SPECTRUM)
    assert load(table).omegas is None


FULL = tomllib.loads(
    BODIES
    + """
    rotate = { degrees = 10, axis = [1, 0, 0] }
    [spectrum]
    omega = { start = 1e13, stop = 2e13, count = 2 }
    [sweep]
    body = "A"
    translate = [[0, 0, -1]]
    [outputs]
    pattern = { polar = 2 }
    fields = { plane = { origin = [0, 0, 9], u = [1, 0, 0], v = [0, 1, 0], counts = [2, 2] } }
    """
)
atoms = st.sampled_from(
    [0, -1, 2, 1e-300, 1e-20, 1e25, 1e308, 10**400, np.nan, True, "", "A", "\0"]
)
junk = atoms | st.lists(atoms, max_size=3) | st.dictionaries(st.text(max_size=2), atoms, max_size=1)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.data())
def test_any_damage_gives_a_job_or_a_clear_error(data):
    job = table = json.loads(json.dumps(FULL))
    while True:
        key = data.draw(st.sampled_from(list(table if type(table) is dict else range(len(table)))))
        if not isinstance(table[key], dict | list) or data.draw(st.integers(0, 7)) == 7:
            break
        table = table[key]
    table[key] = data.draw(junk)
    try:
        assert np.isfinite(job_from_dict(job).scene.placed_surface(0, 1).nodes).all()
    except InputError as error:
        assert "\n" not in str(error)


def test_the_manual_names_every_key_and_its_first_example_loads(load):
    keys = {key for table in [*Table.__subclasses__(), JobSpec] for key in table.model_fields}
    assert [key for key in keys if not re.search(rf"[`\[]{key}[`\]]", MANUAL)] == []
    first, *others = re.findall(r"```toml\n(.*?)```", MANUAL, flags=re.DOTALL)
    for other in ["", *others]:
        # Over layers, the sphere stands alone.
        start = first[: first.rindex("[[bodies]]")] if "[[layers]]" in other else first
        assert load(start + other).warnings == ()
