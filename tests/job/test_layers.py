"""[[layers]]: what they become, and what is refused."""

import math

import pytest

from mpifsc import InputError, job_from_dict
from mpifsc.limits import MAX_LAYERS

BALL = {"name": "ball", "shape": "sphere", "radius": 0.2, "mesh_size": 0.2, "material": "SiC"}
BALL |= {"translate": [0, 0, 1]}
FILM = {"name": "film", "material": "SiO2", "thickness": 0.1}
WAFER = {"name": "wafer", "material": "gold"}
SHEET = {"name": "sheet", "conductance": "1e-4 + 2e-4i"}
GRAPHENE = {"model": "graphene", "fermi_level": 0.3, "relaxation_time": 1e-13}
MATERIALS = {
    "crystal": {"epsilon": "-7.5 + 0.4i", "epsilon_z": "2.8 + 0.001i"},
    "amplifier": {"epsilon": "2 - 1e13i / w"},
    "amplifier_z": {"epsilon": 2, "epsilon_z": "2 - 1e13i / w"},
}


def over(*layers, body=BALL, **tables):
    tables = {"materials": MATERIALS, "spectrum": {"omega": 1e14}, **tables}
    return job_from_dict({"bodies": [body], "layers": layers, **tables})


def test_layers_run_from_the_top_down_in_microns():
    ball = BALL | {"radius": 200, "mesh_size": 200, "translate": [0, 0, 1000]}
    film = {"name": "film", "material": "crystal", "thickness": 30, "temperature": 77}
    scene = over(SHEET, film, WAFER, body=ball, length_unit="nm").scene
    assert scene.target_names == ("ball", "sheet", "film", "wafer", "environment")
    assert [layer.thickness for layer in scene.layers] == [0, 0.03, math.inf]
    assert [layer.temperature for layer in scene.layers] == [None, 77, None]
    assert scene.layers[0].material.conductance(1e14) == 1e-4 + 2e-4j
    assert scene.layers[1].material.epsilon_z(1e14) == 2.8 + 0.001j


@pytest.mark.parametrize(
    ("of_model", "of_layer", "expected"), [(50, 200, 50), (None, 200, 200), (None, None, 300)]
)
def test_graphene_takes_the_nearest_stated_temperature(of_model, of_layer, expected):
    sheet = SHEET | {"conductance": GRAPHENE | {"temperature": of_model}, "temperature": of_layer}
    job = over(sheet, WAFER, body=BALL | {"temperature": 10}, spectrum=None)
    assert job.scene.layers[0].material.temperature == expected
    assert job_from_dict(job.resolved).fingerprint == job.fingerprint


def test_a_hot_layer_alone_sets_the_thermal_band():
    cold, hot = (over(WAFER | {"temperature": t}, spectrum=None) for t in (30, 300))
    assert hot.layout.band.omegas.max() == pytest.approx(10 * cold.layout.band.omegas.max())
    assert hot.scene.bodies[0].temperature == 0
    assert "no temperature is given for 'ball'," in hot.warnings[0]


def test_every_key_of_a_layer_changes_the_fingerprint_and_the_identity():
    edits = [{}, {"name": "f"}, {"material": "SiC"}, {"thickness": 0.2}, {"temperature": 1}]
    jobs = [over(FILM | edit, WAFER) for edit in edits] + [over(), over(WAFER), over(SHEET, WAFER)]
    assert len({job.fingerprint for job in jobs}) == len({job.identity for job in jobs}) == 8


def test_a_grid_of_directions_covers_the_upper_hemisphere():
    job = over(WAFER, outputs={"pattern": {"polar": 4, "azimuthal": 3}})
    assert job.request.directions[:, 0].max() < math.pi / 2
    assert job.direction_weights.sum() == pytest.approx(2 * math.pi)


def graphene(**changes):
    return [SHEET | {"conductance": GRAPHENE | changes}, WAFER]


REFUSALS = {
    r"layers\[1\] \('wafer'\): thickness is missing": [WAFER, WAFER | {"name": "w"}],
    r"'film'\).thickness: must be more than 0, not -1": [FILM | {"thickness": -1}, WAFER],
    r"'film'\).thickness: must be more than 0, not 0": [FILM | {"thickness": 0}, WAFER],
    r"'film'\).thickness: must be .*finite": [FILM | {"thickness": math.inf}, WAFER],
    "'film'.*takes no thickness.*vacuum": [FILM],
    "'sheet'.*a sheet has no thickness": [SHEET | {"thickness": 1}, WAFER],
    "'sheet'.*not a sheet.*vacuum": [FILM, SHEET],
    "material and conductance cannot both": [SHEET | {"material": "gold"}, WAFER],
    "needs material or conductance": [{"name": "x"}],
    "'film'.*perfect conductor, so it must be the last": [FILM | {"material": "PEC"}, WAFER],
    "'amplifier'.*gain": [WAFER | {"material": "amplifier"}],
    "'amplifier_z'.*gain": [WAFER | {"material": "amplifier_z"}],
    "'sheet'.*gain": [SHEET | {"conductance": "-1e-4"}, WAFER],
    "conductance: must be a number or a formula": [SHEET | {"conductance": [1]}, WAFER],
    "'wafer' is used twice": [FILM | {"name": "wafer"}, WAFER],
    r"layers\[1\] \('ball'\): a body has this name": [WAFER | {"name": "ball"}],
    "kept for the surroundings": [WAFER | {"name": "Environment"}],
    r"'wafer'\).material: unknown material 'golt'": [WAFER | {"material": "golt"}],
    "unknown key 'epsilon'; define it in": [WAFER | {"epsilon": 2}],
    "conductance: unknown key 'fermi_levl'; did you mean": graphene(fermi_levl=1),
    "fermi_level is in eV": graphene(fermi_level=300),
    "relaxation_time is in seconds": graphene(relaxation_time=100),
    f"the limit is {MAX_LAYERS}": [FILM | {"name": str(n)} for n in range(MAX_LAYERS)] + [WAFER],
}


@pytest.mark.parametrize("words", REFUSALS, ids=range(len(REFUSALS)))
def test_a_wrong_stack_is_refused_by_name(words):
    with pytest.raises(InputError, match=words):
        over(*REFUSALS[words])


def test_only_a_layer_may_be_uniaxial():
    with pytest.raises(InputError, match=r"'ball'\).material: 'crystal' .*epsilon_z"):
        over(WAFER, body=BALL | {"material": "crystal"})
    with pytest.raises(InputError, match=r"environment\.material: 'hBN' is uniaxial"):
        over(WAFER, environment={"material": "hBN"})


@pytest.mark.parametrize("method", ["auto", "triangles"])
@pytest.mark.parametrize("drop", [0.8, 1, 5])
def test_a_body_that_reaches_the_stack_in_any_configuration_is_refused(method, drop):
    ball = {key: value for key, value in BALL.items() if key != "mesh_size"}
    sweep = {"body": "ball", "translate": [[0, 0, 0], [0, 0, -drop]]}
    with pytest.raises(InputError, match=r"'ball'.*configuration '1'"):
        over(WAFER, body=ball, sweep=sweep, method=method)
