"""Bodies above a stack, on triangles."""

import json

import numpy as np
import pytest
from flux import stack_cases
from launch import mpiexec
from reference_data import DATA
from scenes import force_path, material, omega_for, phi, ring, scene, solve, sphere
from stacks import layers, random_layers, sheet, uniaxial

import mpifsc
from mpifsc.benchmarking import frequency_solver
from mpifsc.geometry.placement import Placement
from mpifsc.layers.stack import VACUUM_IMPEDANCE, Stack

OMEGA = omega_for(1.0)
BALL, BEAD = sphere(0.4), sphere(0.25, 1)
TILTED = Placement.rotated(30, [1, 1, 0]).then(Placement.translated([0.9, 0.3, 0.5]))
PAIR = (BALL, -3 + 0.5j, [0, 0, 0.6]), (BEAD, (4 + 2j, 1.5 + 0.1j), TILTED)
COATED = *PAIR, (BEAD, "gold", [0, 0, 0.6])
FILM = (-4 + 0.4j, 0.1)
MIXED = layers(sheet(1e-3 + 2e-3j), (uniaxial(-5 + 0.5j, 3 + 0.1j), 0.1), (2.0, 0.2), 6.0)
CASES = {case["name"]: case for case in json.loads((DATA / "cases" / "stacks.json").read_text())}


def over(*items, bodies=PAIR[:1], **options):
    return scene(*bodies, layers=layers(*items), **options)


@pytest.mark.parametrize(
    "name",
    ["particle at a low frequency", "spacer over a mirror", "gold sphere over gold, 1e+14 rad/s"],
)
def test_default_meshes_meet_the_multipole_solution(name):
    job = mpifsc.job_from_dict({**CASES[name]["job"], "method": "triangles"})
    (omega,) = CASES[name]["job"]["spectrum"]["omega"]
    found = frequency_solver(job).solve(omega).arrays["phi"][0, 0]
    for pair, expected in CASES[name]["phi"].items():
        target = job.scene.target_names.index(pair.removeprefix("A>"))
        assert found[target] == pytest.approx(expected, rel=0.01, abs=0)


def test_default_meshes_resolve_the_short_waves_that_a_thin_film_takes():
    ball = {"name": "A", "shape": "sphere", "radius": 0.5, "translate": [0, 0, 0.6]}
    job = {
        "materials": {"lossy": {"epsilon": "4 + 1i"}},
        "bodies": [{**ball, "material": "lossy"}],
        "layers": [
            {"name": "film", "material": "lossy", "thickness": 0.005},
            {"name": "glass", "material": "SiO2"},
        ],
        "spectrum": {"omega": [1e14]},
    }
    found, expected = (
        frequency_solver(mpifsc.job_from_dict({**job, "method": method})).solve(1e14).arrays["phi"]
        for method in ("triangles", "revolution")
    )
    np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.parametrize("size", [1e-6, 1e-3])
@pytest.mark.parametrize("is_magnetic", [False, True])
@pytest.mark.parametrize("height", [30.0, 3e6])
def test_a_small_particle_is_a_dipole(size, is_magnetic, height):
    """Its Φ to each layer, over that in open space, is their share of the density of states.

    The metal film takes mostly magnetic fields and the glass electric ones, by factors of 1/size².
    """
    height = min(height, 3 / size)
    inside = (1.0, 3 + 1j) if is_magnetic else (3 + 1j, 1.0)
    stack = layers((3 + 0.1j, 5.0), (1e-2j / size**2, 1.0), 9.0)
    bodies = [(sphere(1.0, 3), inside, [0, 0, height])]
    found = phi(scene(*bodies, layers=stack), omega_for(size))[0, 1:]
    alone = phi(scene(*bodies), omega_for(size))[0, 1]
    rule = Stack(stack, material(1.0), omega_for(size)).rule((2 * height,) * 2, 0.0, 1e-8)
    upright = np.abs(rule.x) ** 2 + rule.sines**2
    shapes = np.array([np.ones_like(upright), upright])[:: -1 if is_magnetic else 1]
    weights = rule.weights * np.exp(-2 * size * height * rule.x.imag) / 4
    expected = (rule.absorption * shapes).sum(axis=1) @ weights
    np.testing.assert_allclose(found[:-1] / alone, expected, rtol=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_phi_is_positive_and_reciprocal_and_both_paths_agree(seed, monkeypatch):
    stack = random_layers(np.random.default_rng(seed))
    force_path(monkeypatch, "dense")
    found = phi(scene(*PAIR, layers=stack, medium=1.5), OMEGA)
    force_path(monkeypatch, "low rank")
    swapped = phi(scene(*PAIR[::-1], layers=stack, medium=1.5), OMEGA)
    assert (found[:, 2:] > 0).all() and found[0, 1] > 0
    np.testing.assert_allclose(swapped[0, 1], found[0, 1], rtol=3e-4)
    np.testing.assert_allclose(swapped[::-1, 2:], found[:, 2:], rtol=3e-4)


@pytest.mark.parametrize("k", [1e-6, 1.0])
def test_a_stack_of_the_medium_is_open_space(k):
    bodies = (ring(), "SiO2" if k == 1 else 3 + 1j, TILTED), (BEAD, 4 + 2j, [0, 2, 3])
    found = phi(over((2.0, 0.3), 2.0, bodies=bodies, medium=2.0), omega_for(k))
    expected = phi(scene(*bodies, medium=2.0), omega_for(k))
    assert not found[:, 2].any()
    np.testing.assert_allclose(found[0, 1], expected[0, 1], rtol=1e-4)
    np.testing.assert_allclose(found[:, 3:].sum(axis=1), expected[:, 2], rtol=1e-4)


def test_cutting_a_layer_in_two_leaves_the_sum():
    whole = phi(over(FILM, 2 + 0.1j), OMEGA)[0, 1:]
    cut = phi(over((FILM[0], 0.03), (FILM[0], 0.07), (2 + 0.1j, 0.5), 2 + 0.1j), OMEGA)[0, 1:]
    np.testing.assert_allclose(np.add.reduceat(cut, [0, 2, 4]), whole, rtol=1e-4)


def test_a_thin_film_tends_to_a_sheet():
    siemens = 1e-3 + 3e-3j
    expected = phi(over(sheet(siemens), 2 + 0.1j), OMEGA)[0, 1:]
    errors = []
    for thickness in (1e-2, 1e-3, 1e-4):
        film = 1 + 1j * siemens * VACUUM_IMPEDANCE / thickness, thickness
        errors.append(np.abs(phi(over(film, 2 + 0.1j), OMEGA)[0, 1:] / expected - 1).max())
    assert errors[2] < errors[1] / 5 < errors[0] / 25 and errors[2] < 1e-3


def test_sideways_moves_and_turns_about_z_change_nothing():
    motion = Placement.rotated(77, [0, 0, 1]).then(Placement.translated([300, -40, 0]))
    moved = [(BALL, PAIR[0][1], Placement.translated(PAIR[0][2]).then(motion))]
    moved.append((*PAIR[1][:2], TILTED.then(motion)))
    found, expected = (phi(scene(*bodies, layers=MIXED), OMEGA) for bodies in (moved, PAIR))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_the_medium_only_sets_the_units():
    """Scaling every ε by 4 and every μ by 1/4 leaves k, and changes the impedance."""

    def scaled(by):
        def constants(epsilon):
            return epsilon * by, 1 / by

        items = sheet(by * (1e-3 + 2e-3j)), (constants(FILM[0]), 0.1), constants(3.0)
        bodies = [(BALL, constants(4 + 1j), [0, 0, 0.6])]
        request = {"directions": np.array([[0.5, 1.0]]), "points": np.array([[0.3, 0.2, 0.05]])}
        return solve(over(*items, bodies=bodies, medium=constants(1.0)), OMEGA, **request)

    found, expected = scaled(4.0), scaled(1.0)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-4)


def test_lossless_layers_and_perfect_conductors_take_exactly_nothing():
    bodies = PAIR[0], (BEAD, "PEC", TILTED)
    found = phi(over((2.0, 0.1), FILM, ("PEC", 0.1), 3 + 1j, bodies=bodies), OMEGA)
    np.testing.assert_array_equal(found[0] > 0, [0, 0, 0, 1, 0, 0, 1])
    assert not found[1].any()


def test_a_sweep_equals_its_single_configurations(monkeypatch):
    force_path(monkeypatch, "low rank")
    places = [[0, 0, 0.45], [0, 0, 50.0]]
    found = solve(over(FILM, 3.0, moves=places), OMEGA)["phi"]
    for values, place in zip(found[1:], places, strict=True):
        alone = phi(over(FILM, 3.0, bodies=[(*PAIR[0][:2], place)]), OMEGA)
        np.testing.assert_allclose(values, alone, rtol=1e-4)


def hemisphere(count):
    """Angles, unit vectors and solid angles."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    polar, turn = np.meshgrid(np.pi / 4 * (1 + nodes), np.arange(count) * 2 * np.pi / count)
    around = np.sin(polar) * np.exp(1j * turn)
    vectors = np.stack([around.real, around.imag, np.cos(polar)], axis=-1).reshape(-1, 3)
    solid = np.sin(polar) * weights * np.pi**2 / (2 * count)
    return np.c_[polar.ravel(), turn.ravel()], vectors, solid.ravel()


@pytest.mark.parametrize(("bodies", "path"), [(PAIR, "low rank"), (COATED, "dense")])
def test_maps_channels_and_the_pattern_sum_to_phi(bodies, path, monkeypatch):
    force_path(monkeypatch, path)
    angles, _, solid = hemisphere(20)
    above = scene(*bodies, layers=MIXED)
    found = solve(above, OMEGA, maps=True, channels=200, directions=np.vstack([angles, [2, 0]]))
    values = found["phi"][0]
    sums = [found["maps"][0][:, part].sum(axis=1) for part in above.map_slices()]
    np.testing.assert_allclose(sums, values, rtol=1e-6)
    np.testing.assert_allclose(found["channels"][0].sum(axis=-1), 2 * np.pi * values, rtol=1e-3)
    pattern = found["pattern"][0].sum(axis=-1)
    np.testing.assert_allclose(pattern[:, :-1] @ solid, values[:, -1], rtol=1e-4)
    assert not pattern[:, -1].any()


def test_over_a_stack_of_the_medium_the_outputs_are_those_of_open_space():
    request = {"directions": hemisphere(3)[0], "points": np.array([[0.5, -0.4, 0.2], [9, 0, 4]])}
    found = solve(over(1.0, bodies=PAIR), OMEGA, **request)
    expected = solve(scene(*PAIR), OMEGA, **request)
    for name in ("pattern", "poynting", "energy"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-3)


def test_far_away_the_poynting_vector_is_the_pattern():
    angles, distance = np.array([[0.3, 1.0], [1.0, 4.0]]), 2e4
    along = np.sin(angles[:, 0]) * np.exp(1j * angles[:, 1])
    vectors = np.column_stack([along.real, along.imag, np.cos(angles[:, 0])])
    found = solve(scene(*PAIR, layers=MIXED), OMEGA, directions=angles, points=distance * vectors)
    expected = found["pattern"][0].sum(axis=-1)[..., None] * vectors
    np.testing.assert_allclose(distance**2 * found["poynting"][0], expected, rtol=2e-3)


@pytest.mark.parametrize("k", [1e-5, 1.0])
def test_the_flux_through_a_plane_just_above_the_stack_is_what_the_layers_take(k):
    nodes, weights = np.polynomial.legendre.leggauss(32)
    logarithms = 5 * nodes
    radii, areas = np.exp(logarithms), 5 * weights * np.exp(2 * logarithms) * 2 * np.pi / 5
    places = np.outer(np.exp(2j * np.pi * (np.arange(5) + 0.2) / 5 + 0.3j * np.arange(5)), radii)
    points = np.column_stack([places.real.ravel(), places.imag.ravel(), np.full(places.size, 1e-5)])
    bodies = [(sphere(0.4, 3), 4 + 1j, [0, 0, 0.7])]
    found = solve(over(FILM, 2 + 3j, bodies=bodies), omega_for(k), points=points)
    downwards = -found["poynting"][0, 0, :, 2] @ np.tile(areas, 5)
    assert downwards == pytest.approx(found["phi"][0, 0, 1:3].sum(), rel=2e-3)


def test_a_group_gives_every_output_of_one_rank(tmp_path):
    process = mpiexec(3, "-m", "mpi4py", stack_cases.__file__, tmp_path / "out.npz")
    assert process.returncode == 0, process.stderr
    with np.load(tmp_path / "out.npz") as found:
        for name, expected in stack_cases.solve_all(None).items():
            tolerance = 1e-3 if name.endswith(("poynting", "energy")) else 1e-5
            floor = 0 if name.endswith("phi") else tolerance * np.abs(expected).max()
            np.testing.assert_allclose(found[name], expected, tolerance, floor, err_msg=name)
