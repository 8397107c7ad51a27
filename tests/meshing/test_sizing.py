import numpy as np
import pytest
from reference_data import DATA

from mpifsc.errors import InputError
from mpifsc.job.reading import job_from_dict
from mpifsc.meshing.sizing import survey

RESONANT = [1e14, 1.784e14]
HALF_CIRCLE = [[np.sin(angle), np.cos(angle)] for angle in np.linspace(0, np.pi, 200)]
FLAT_SPHERE = DATA / "scuff-em" / "sphere_380.msh"


def body(name, shape="sphere", material="SiC", **keys):
    return {"name": name, "shape": shape, "material": material} | keys


def sphere(name, at=(0, 0, 0), radius=0.5, **keys):
    return body(name, radius=radius, translate=at, **keys)


def job(*bodies, omega=RESONANT, **keys):
    spectrum = {"spectrum": {"omega": omega}} if omega else {}
    return job_from_dict({"bodies": bodies, "method": "triangles"} | spectrum | keys)


def counts(loaded):
    return [len(each.surface.triangles) for each in loaded.scene.bodies]


def size_near(loaded, index, point, configuration=0):
    """The typical edge of the five triangles nearest to a point."""
    surface = loaded.scene.placed_surface(configuration, index)
    nearest = np.argsort(np.linalg.norm(surface.nodes.mean(axis=1) - point, axis=1))[:5]
    return np.sqrt(surface.areas[nearest].mean() * 4 / np.sqrt(3))


@pytest.mark.parametrize(("gap", "most"), [(0.5, 500), (0.1, 1000), (0.02, 2500)])
def test_facing_spheres_share_a_mesh_graded_toward_the_gap(gap, most):
    toward = np.array([2, -1, 2]) / 3
    loaded = job(sphere("A"), sphere("B", (1 + gap) * toward))
    first, second = loaded.scene.bodies
    assert first.surface is second.surface
    assert counts(loaded)[0] <= most
    for index in (0, 1):
        assert size_near(loaded, index, (0.5 + gap / 2) * toward) < 0.6 * gap
    assert size_near(loaded, 0, -0.5 * toward) > 0.09
    radii = np.linalg.norm(loaded.scene.placed_surface(0, 1).nodes - (1 + gap) * toward, axis=-1)
    assert radii == pytest.approx(0.5)
    assert loaded.warnings == ()


def test_every_configuration_is_served():
    sweep = {"body": "B", "translate": [[0, 0, 2], [0, 0, -0.95], [1.05, 0, -2]]}
    loaded = job(sphere("A"), sphere("B", [0, 0, 2]), sweep=sweep)
    for index in (0, 1):
        assert size_near(loaded, index, [0, 0, 0.525], 1) < 0.03
        assert size_near(loaded, index, [0.525, 0, 0], 2) < 0.03
    assert loaded.scene.bodies[0].surface is loaded.scene.bodies[1].surface
    assert loaded.warnings == ()


def test_eight_spheres_on_a_cube_share_one_mesh():
    corners = 1.15 * np.indices((2, 2, 2)).reshape(3, -1).T
    loaded = job(*(sphere(str(index), at) for index, at in enumerate(corners)))
    assert len({id(each.surface) for each in loaded.scene.bodies}) == 1
    assert loaded.warnings == ()


def test_cylinders_end_to_end_share_a_mesh_turned_over():
    rod = {"shape": "cylinder", "radius": 0.2, "length": 1}
    loaded = job(body("A", **rod), body("B", **rod, translate=[0, 0, 1.08]))
    assert loaded.scene.bodies[0].surface is loaded.scene.bodies[1].surface
    for index in (0, 1):
        assert size_near(loaded, index, [0, 0, 0.54]) < 0.05


def test_a_tip_and_a_plate_are_both_graded():
    tip = body("tip", "tip", radius=0.05, half_angle=20, length=1, translate=[0.3, 0, 0.67])
    loaded = job(tip, body("plate", "box", size=[2, 2, 0.3]), omega=1.7e14)
    for index in (0, 1):
        assert size_near(loaded, index, [0.3, 0, 0.16]) < 0.015
    assert size_near(loaded, 1, [-0.5, 0, 0.15]) > 0.1
    on_tip, on_plate = loaded.warnings
    assert "'tip': it has sharp edges" in on_tip and "'plate': it has sharp edges" in on_plate


PLATE = [{"name": "plate", "material": "SiC"}]


@pytest.mark.parametrize(
    "keys",
    [
        {"shape": "sphere", "radius": 0.5, "rotate": {"degrees": 50, "axis": [1, 2, 0]}},
        {"shape": "spheroid", "radius": 0.3, "length": 1},
        {
            "shape": "spheroid",
            "radius": 0.5,
            "length": 2,
            "rotate": {"degrees": 90, "axis": [0, 1, 0]},
        },
    ],
)
def test_meshes_are_graded_towards_the_stack_at_their_lowest(keys):
    sweep = {"body": "A", "translate": [[0, 0, 1], [0, 0, -0.47], [0, 0, 0]]}
    loaded = job(body("A", **keys, translate=[0, 0, 1]), omega=1e14, layers=PLATE, sweep=sweep)
    assert size_near(loaded, 0, [0, 0, 0], 1) < 0.03
    assert size_near(loaded, 0, [0, 0, 1.03], 1) > 2 * size_near(loaded, 0, [0, 0, 0], 1)
    assert loaded.warnings == ()


def test_a_film_asks_for_more_than_a_half_space_and_a_coarse_mesh_warns():
    film = [PLATE[0] | {"thickness": 0.005}, {"name": "below", "material": "vacuum"}]
    low, high = (sphere("A", [0, 0, z]) for z in (0.6, 5))
    assert counts(job(high, omega=1e14, layers=film)) == [500]
    assert counts(job(low, omega=1e14, layers=film)) > counts(job(low, omega=1e14, layers=PLATE))
    (warning,) = job(sphere("A", [0, 0, 0.52], mesh_size=0.15), layers=PLATE).warnings
    assert "gap to the layers" in warning


def test_spheres_in_open_space_keep_the_meshes_of_earlier_results():
    pair = sphere("A"), sphere("B", [0.72, 0, 0], 0.2, material="gold")
    assert counts(job(*pair, omega=1.784e14)) == [1102, 904]


def test_a_large_graded_sphere_gets_all_of_its_triangles(monkeypatch):
    # A lower limit on the samples makes a small mesh stand for one of 60,000 triangles.
    pair = sphere("A"), sphere("B", [0, 0, 1.02])
    wanted = counts(job(*pair, omega=1e14))
    monkeypatch.setattr(survey, "_MOST_SAMPLES", 1500)
    assert counts(job(*pair, omega=1e14)) == pytest.approx(wanted, rel=0.01)


def test_grading_toward_a_mesh_file():
    cube = {"name": "cube", "mesh": DATA / "scuff-em" / "cube_264.msh", "material": "gold"}
    top = job(cube).scene.bodies[0].surface.vertices.max(axis=0)[2]
    loaded = job(cube, sphere("ball", [0, 0, top + 0.22], radius=0.2))
    assert size_near(loaded, 1, [0, 0, top]) < 0.02
    assert [w for w in loaded.warnings if "gap" in w and "'cube':" in w and "mesh file" in w]


def test_a_thin_coating_stays_cheap_and_a_cavity_is_a_gap():
    coated = job(sphere("shell"), sphere("core", radius=0.48, material="gold"))
    assert coated.scene.parents == (None, 0)
    (warning,) = coated.warnings
    assert max(counts(coated)) <= 700 and "it touches 'shell' and both absorb" in warning
    cavity = sphere("cavity", radius=0.4, material="vacuum")
    loose = job(sphere("shell"), cavity, sphere("grain", [0, 0, 0.28], radius=0.1))
    assert loose.scene.parents == (None, 0, 1)
    assert size_near(loose, 1, [0, 0, 0.4]) < 0.015


def test_distant_bodies_are_meshed_as_if_alone():
    assert counts(job(sphere("A"), sphere("B", [0, 0, 1e6]))) == 2 * counts(job(sphere("A")))


def test_waves_inside_count_only_where_they_survive():
    materials = {"clear": {"epsilon": "100 + 0.1i"}, "opaque": {"epsilon": "100 + 5000i"}}
    clear, opaque, gold = (
        counts(job(sphere("A", radius=2, material=name), omega=1e14, materials=materials))[0]
        for name in ("clear", "opaque", "gold")
    )
    assert clear > 3 * opaque
    assert opaque <= 500 and gold <= 500


def test_an_integral_follows_the_hottest_body():
    cold, hot = (
        counts(job(sphere("A", radius=2, material="gold", temperature=kelvin), omega=None))[0]
        for kelvin in (100, 1500)
    )
    assert cold <= 500 and hot > 4 * cold


def test_the_mesh_does_not_depend_on_the_length_unit():
    in_um = job(sphere("A"), sphere("B", [0, 0.66, 0.88]))
    in_nm = job(sphere("A", radius=500), sphere("B", [0, 660, 880], 500), length_unit="nm")
    assert in_um.scene.bodies[0].surface.digest == in_nm.scene.bodies[0].surface.digest
    assert in_um.fingerprint == in_nm.fingerprint


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radius": 500}, "'A'.*wavelength.*length_unit.*max_triangles"),
        ({"radius": 1, "mesh_size": 1e-9}, "'A'.*mesh_size.*limit"),
        ({"shape": "cylinder", "radius": 1e-3, "length": 20}, "'A'.*shape.*max_triangles"),
        ({"shape": "revolved", "profile": HALF_CIRCLE}, "199 segments; set smooth = true"),
    ],
)
def test_huge_meshes_are_refused_before_they_are_made(keys, words):
    with pytest.raises(InputError, match=words):
        job(body("A", **keys))


def test_a_gap_beyond_the_budget_warns():
    plate = {"shape": "box", "size": [1, 1, 0.2], "max_triangles": 1500}
    loaded = job(body("A", **plate), body("B", **plate, translate=[0, 0, 0.201]))
    assert max(counts(loaded)) <= 1500
    assert "'A'" in loaded.warnings[0] and "raise its max_triangles" in loaded.warnings[0]


@pytest.mark.parametrize("mesh", [{}, {"mesh_size": 0.3}])
@pytest.mark.parametrize("distance", [0, 0.7, 1])
def test_shapes_that_touch_are_refused(distance, mesh):
    with pytest.raises(InputError, match="'A' and 'B' touch or intersect"):
        job(sphere("A", **mesh), sphere("B", distance * np.array([2, 3, 6]) / 7, **mesh))


def test_interlocked_rings_are_fine():
    ring = {"inner_radius": 0.7, "outer_radius": 1, "thickness": 0.1, "material": "gold"}
    turned = {"rotate": {"degrees": 90, "axis": [1, 0, 0]}, "translate": [1, 0, 0]}
    loaded = job(body("A", "ring", **ring), body("B", "ring", **ring, **turned))
    assert loaded.scene.parents == (None, None) and loaded.warnings == ()


@pytest.mark.parametrize(
    "bodies",
    [
        [sphere("A", mesh_size=0.2)],
        [sphere("A"), sphere("B", [0, 0, 1.1])],
        [body("A", "cylinder", radius=0.2, length=1)],
        [body("A", "box", size=[1, 1, 1], mesh_size=5)],
        [body("A", "ring", inner_radius=0.7, outer_radius=1, thickness=0.1)],
    ],
)
def test_shapes_refine_by_about_root_two(bodies):
    loaded = job(*bodies)
    assert loaded.refined(0) is loaded
    ratios = [loaded.refinement_ratio(level) for level in (1, 2)]
    assert ratios == pytest.approx([2**0.5, 2], rel=0.2)
    assert ratios[1] == pytest.approx((counts(loaded.refined(2))[0] / counts(loaded)[0]) ** 0.5)
    assert len({loaded.refined(level).fingerprint for level in range(3)}) == 3


def test_a_shape_beside_a_mesh_file_refines_at_the_same_rate():
    mesh = {"name": "A", "mesh": FLAT_SPHERE, "material": "SiC"}
    loaded = job(mesh, sphere("B", [0, 0, 5], mesh_size=0.15))
    assert counts(loaded.refined(1)) == [4 * 380, 4 * 320]
    assert loaded.refinement_ratio(1) == 2


def test_coarse_meshes_warn_with_body_and_remedy():
    gap = job(sphere("A", mesh_size=0.15), sphere("B", [0, 0, 1.02]))
    assert len(gap.warnings) == 1
    assert all(part in gap.warnings[0] for part in ("body 'A'", "gap to 'B'", "mesh_size"))
    wave = job(sphere("A", radius=2, material="gold", mesh_size=1), omega=1e15)
    assert len(wave.warnings) == 1
    assert all(part in wave.warnings[0] for part in ("body 'A'", "wavelength", "mesh_size"))
    fine = job(sphere("A", mesh_size=0.15), sphere("B", [0, 0, 1.5], mesh_size=0.15))
    assert fine.warnings == ()


def test_facets_of_a_smooth_body_warn_but_those_of_a_cube_do_not():
    mesh = {"name": "A", "mesh": FLAT_SPHERE, "material": "SiC"}
    (warning,) = job(mesh, omega=1e14).warnings
    assert "body 'A'" in warning and "curve = true" in warning
    assert job(mesh | {"curve": True}, omega=1e14).warnings == ()
    assert job(mesh | {"mesh": DATA / "scuff-em" / "cube_264.msh"}, omega=1e14).warnings == ()
