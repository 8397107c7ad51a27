"""[sweep] gap: where it puts the bodies."""

import numpy as np
import pytest
from reference_data import DATA

from mpifsc import InputError, job_from_dict

WAFER = [{"name": "wafer", "material": "gold"}]


def ball(name, radius, *place):
    sizes = {"radius": radius, "mesh_size": radius, "translate": place or [0, 0, 0]}
    return {"name": name, "shape": "sphere", "material": "SiC", **sizes}


def swept(*bodies, layers=(), unit="um", **sweep):
    tables = {"bodies": bodies, "layers": layers, "spectrum": {"omega": 1e13}, "length_unit": unit}
    return job_from_dict(tables | {"sweep": {"body": "A", "gap": [0.5, 2], **sweep}})


def places(job, body=0):
    return np.array([at.placements[body].translation for at in job.scene.configurations])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("start", [1.2, 9], ids=["overlapping", "far"])
def test_a_sphere_moves_along_the_line_of_centres(seed, start):
    line, other = np.random.default_rng(seed).normal(size=(2, 3))
    line /= np.linalg.norm(line)
    job = swept(ball("A", 1, *(other + start * line)), ball("B", 0.5, *other))
    assert places(job) == pytest.approx(other + np.outer([2, 3.5], line))
    assert job.gaps() == pytest.approx([0.5, 2])
    assert job.resolved["sweep"]["to"] == "B"
    assert job_from_dict(job.resolved).fingerprint == job.fingerprint


def test_a_range_is_in_the_job_s_unit_and_keeps_its_order():
    gaps = {"start": 1000, "stop": 10, "count": 3, "spacing": "log"}
    job = swept(ball("A", 100), layers=WAFER, unit="nm", gap=gaps)
    assert places(job) == pytest.approx(np.outer([1.1, 0.2, 0.11], [0, 0, 1]))
    assert job.gaps() == pytest.approx([1, 0.1, 0.01])
    assert [at.name for at in job.scene.configurations] == ["0", "1", "2"]


def test_a_direction_need_not_join_the_centres():
    job = swept(ball("A", 1, 5, 1.5, 0), ball("B", 1), direction=[2, 0, 0], gap=0.5)
    assert places(job)[0] == pytest.approx([2, 1.5, 0])


def test_a_tilted_box_and_a_mesh_file_stand_on_their_lowest_point():
    box = {"name": "A", "shape": "box", "size": [1, 1, 1], "mesh_size": 1, "material": "SiC"}
    job = swept(box | {"rotate": {"degrees": 45, "axis": [1, 0, 0]}}, layers=WAFER)
    assert places(job)[:, 2] == pytest.approx(np.sqrt(0.5) + np.array([0.5, 2]))
    cube = {"name": "A", "mesh": DATA / "scuff-em" / "cube_264.msh", "material": "SiC"}
    scene = swept(cube, layers=WAFER).scene
    assert scene.placed_surface(1, 0).vertices[:, 2].min() == pytest.approx(2)


def test_a_core_goes_with_its_shell():
    job = swept(ball("A", 1), ball("core", 0.5, 0, 0, 0.1), layers=WAFER)
    assert places(job, 1)[:, 2] == pytest.approx([1.6, 3.1])
    assert job.gaps() == pytest.approx([0.5, 2])
    assert job.gaps("A", "core") == pytest.approx([0.4, 0.4])


@pytest.mark.parametrize(
    ("other", "partner", "heights"),
    [((0, 0, 2), "B", [4.5, 6]), ((2.2, 0, 2), "wafer", [1.5, 3]), ((0, 0, 9), "wafer", [1.5, 3])],
    ids=["below", "beside", "above"],
)
def test_over_layers_the_gap_is_to_what_lies_below(other, partner, heights):
    job = swept(ball("A", 1, 0, 0, 5), ball("B", 1, *other), layers=WAFER, gap=[0.5, 2])
    assert job.resolved["sweep"]["to"] == partner
    assert places(job)[:, 2] == pytest.approx(heights)
    assert job.gaps() == pytest.approx([0.5, 2])


def test_the_partner_can_be_named():
    job = swept(ball("A", 1, 3, 0, 2), ball("B", 1, 0, 0, 2), layers=WAFER, to="B")
    assert places(job) == pytest.approx(np.array([[2.5, 0, 2], [4, 0, 2]]))


def test_in_a_row_the_gap_is_to_the_neighbour():
    job = swept(ball("A", 1, 9, 0, 0), ball("C", 1), ball("B", 1, 3, 0, 0))
    assert places(job)[:, 0] == pytest.approx([5.5, 7])


PAIR = ball("A", 1, 0, 0, 4), ball("B", 1)
REFUSALS = {
    "needs layers, or a body outside 'A'": (PAIR[:1], {}),
    "translate 'B' out of it": ((ball("A", 2), PAIR[1]), {}),
    "same centre.*direction": ((ball("A", 1), PAIR[1]), {}),
    "different directions.*to =": ((*PAIR, ball("C", 1, 4, 0, 0)), {}),
    "never comes within 2 µm": (PAIR, {"direction": [1, 0, 0]}),
    "nothing lies behind": ((*PAIR, ball("C", 1, 4, 0, 0)), {"direction": [0, 0, -1]}),
    "must point upwards": (PAIR[:1], {"layers": WAFER, "direction": [0, 0, -1]}),
    "to: names the body that moves": (PAIR, {"to": "A"}),
    "to: unknown body or layer 'C'": (PAIR, {"to": "C"}),
    r"sweep.gap\[2\]: must be more than 0": (PAIR, {"gap": [1, 0]}),
    "translate and gap cannot both": (PAIR, {"translate": [[0, 0, 1]]}),
    "to goes with gap": (PAIR, {"gap": None, "translate": [[0, 0, 1]], "to": "B"}),
    "limit of 10,000": (PAIR, {"gap": {"start": 1, "stop": 2, "count": 10_001}}),
}


@pytest.mark.parametrize("words", REFUSALS, ids=range(len(REFUSALS)))
def test_a_sweep_that_is_not_clear_is_refused(words):
    bodies, keys = REFUSALS[words]
    with pytest.raises(InputError, match=words):
        swept(*bodies, **keys)
