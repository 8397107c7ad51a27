"""Which method a job gets, and why."""

import pickle

import pytest
from reference_data import DATA

from mpifsc import InputError, job_from_dict

A = {"name": "A", "shape": "spheroid", "radius": 0.3, "length": 0.8, "material": "SiC"}
A |= {"translate": [0, 0, 2]}
B = {"name": "B", "shape": "sphere", "radius": 0.3, "material": "SiC", "translate": [0, 0, 4]}
WAFER = [{"name": "wafer", "material": "gold"}]
ON_ITS_SIDE = {"rotate": {"degrees": 90, "axis": [0, 1, 0]}}


def job(second=B, first=A, **tables):
    return job_from_dict({"bodies": [first, second], "spectrum": {"omega": 1e14}, **tables})


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"layers": WAFER},
        {"sweep": {"body": "B", "gap": [0.5, 1]}},
        {"second": B | ON_ITS_SIDE},
        {"first": A | ON_ITS_SIDE, "second": B | {"translate": [3, 0, 2]}},
        {"outputs": {"maps": True, "channels": 2, "pattern": True}},
    ],
)
def test_shapes_on_one_axis_are_solved_as_bodies_of_revolution(keys):
    found = job(**keys)
    assert (found.method_setting, found.request.method) == ("auto", "revolution")
    assert found.warnings == ()
    assert job_from_dict(found.resolved).fingerprint == found.fingerprint
    assert job(**keys, method="triangles").fingerprint != found.fingerprint


CUBE = {"name": "B", "material": "SiC", "translate": [0, 0, 5]}
OBJECTIONS = [
    ({"second": CUBE | {"shape": "box", "size": [1, 1, 1]}}, "'B' is a box"),
    ({"second": CUBE | {"mesh": DATA / "scuff-em" / "sphere_380.msh"}}, "'B' is a mesh file"),
    ({"second": B | {"translate": [0.01, 0, 4]}}, "'B'.*axis"),
    ({"sweep": {"body": "B", "translate": [[0, 0, 0], [1, 0, 0]]}}, "'B'.*axis"),
    (
        {"first": A | ON_ITS_SIDE, "second": B | {"translate": [3, 0, 2]}, "layers": WAFER},
        "'A' is tilted",
    ),
]


@pytest.mark.parametrize(("keys", "reason"), OBJECTIONS)
def test_auto_falls_back_where_an_explicit_request_is_refused(keys, reason):
    with pytest.raises(InputError, match=f'"revolution" cannot apply: .*{reason}') as refusal:
        job(**keys, method="revolution")
    found = job(**keys)
    assert found.request.method == "triangles"
    assert found.method_reason in str(refusal.value)
    assert found.fingerprint == job(**keys, method="triangles").fingerprint


@pytest.mark.parametrize("key", [{"mesh_size": 0.1}, {"mesh_factor": 1}, {"max_triangles": 6000}])
def test_a_mesh_key_keeps_triangles_or_draws_a_warning(key):
    [name], found = key, job(B | key)
    assert (found.request.method, found.method_reason) == ("triangles", f"body 'B' sets {name}")
    [warning] = job(B | key, method="revolution").warnings
    assert f"'B' sets {name}" in warning and "tolerance" in warning


def test_compressed_matrices_take_triangles_unless_the_job_says_otherwise():
    auto, pinned = pickle.loads(pickle.dumps(job())), job(method="triangles")
    assert auto.for_matrices("dense") is auto
    compressed = auto.for_matrices("compressed")
    assert compressed.fingerprint == pinned.fingerprint
    assert compressed.resolved == pinned.resolved | {"method": "auto"}
    assert compressed.identity == auto.identity
    assert job(method="revolution").for_matrices("compressed").request.method == "revolution"


def test_refining_tightens_the_tolerance_of_revolution_alone():
    assert job(tolerance=1e-3).refined(1).refined(1).request.tolerance == 1e-5
    assert job(tolerance=2e-8).refined(1).request.tolerance == 1e-8
    assert job(method="triangles").refined(1).request.tolerance == 1e-4
    assert job().refinement_ratio(1) > 1.2


def test_a_body_too_large_for_triangles_says_why_it_needs_them():
    large = B | {"radius": 40, "translate": [0, 0, 50]}
    assert job(large).request.method == "revolution"
    with pytest.raises(InputError, match=r"on triangles, since .*axis.*max_triangles"):
        job(large | {"translate": [1, 0, 50]})
