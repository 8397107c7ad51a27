"""The keys of spheroids, revolved profiles and rounded edges."""

import numpy as np
import pytest

from mpifsc import InputError, job_from_dict

CUP = [[0, 0], [500, 0], [500, 300], [0, 400]]


def built(**keys):
    body = {"name": "A", "material": "SiC", "mesh_size": 120, **keys}
    job = job_from_dict({"length_unit": "nm", "bodies": [body], "spectrum": {"omega": 1e13}})
    assert job_from_dict(job.resolved).fingerprint == job.fingerprint
    return job.scene.bodies[0]


def test_a_spheroid_is_as_long_as_from_pole_to_pole():
    x, y, z = built(shape="spheroid", radius=200, length=900, scale=2).surface.vertices.T
    assert (x**2 + y**2) / 0.4**2 + z**2 / 0.9**2 == pytest.approx(1)


def test_a_profile_stays_where_it_is_written_and_counts_its_corners_from_one():
    body = built(shape="revolved", profile=CUP, smooth=True, corners=[2])
    assert body.profile.distance(np.array(CUP) / 1000) == pytest.approx(0, abs=1e-9)
    assert len(body.profile.segments) == 2
    assert body.profile.segments[0].points(np.array(1.0)) == pytest.approx([0.5, 0])


def test_edge_radius_is_a_length_like_any_other():
    body = built(shape="cylinder", radius=250, length=200, edge_radius=40, scale=2)
    assert body.profile.distance(np.array([0.5, 0.2])) == pytest.approx(0.08 * (np.sqrt(2) - 1))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shape": "sphere", "radius": 1, "edge_radius": 0.1}, "edge_radius does not apply"),
        ({"shape": "box", "size": [9, 9, 2], "edge_radius": 3}, r"\('A'\): .*edge_radius"),
        ({"shape": "box", "size": [9, 9, 2], "edge_radius": -1}, "edge_radius: must be at least 0"),
        ({"shape": "revolved"}, "profile is missing"),
        ({"shape": "revolved", "profile": [[0, 0], [1, 1, 1]]}, r"profile\[2\]: .*\[ρ, z\]"),
        ({"shape": "revolved", "profile": [[0, 0], [-1, 1], [0, 2]]}, r"\('A'\): .*point 2"),
        ({"shape": "revolved", "profile": [[1, 0], [2, 1], [2, 0], [1, 1]]}, "cross"),
        ({"shape": "revolved", "profile": CUP, "corners": [2]}, "goes with smooth"),
        ({"shape": "revolved", "profile": CUP, "smooth": True, "corners": [0]}, "1 to 4"),
        ({"shape": "sphere", "diameter": 1}, "give radius"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        built(**keys)
