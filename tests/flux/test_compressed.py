"""Compressed matrices against dense ones, their check, and how a run comes to use them."""

import logging

import numpy as np
import pytest
from scenes import box, force_path, omega_for, pair, ring, scene, solve, sphere
from small_leaves import needs_library, shrink_leaves
from stacks import layers

import mpifsc
from mpifsc.errors import InputError, SolverError
from mpifsc.flux.request import Request
from mpifsc.flux.triangles import method
from mpifsc.flux.triangles.compressed import solver
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.compressed import backend, hierarchy, library
from mpifsc.linalg.compressed.entries import Entries
from mpifsc.meshing.shapes.grids import Sizes
from mpifsc.meshing.shapes.solids import Cylinder

ORIGIN, RESONANCE = [0, 0, 0], 1.754e14
# A small mesh has clusters that lie apart only if it is long.
ROD = Placement.rotated(90, [0, 1, 0]).place(Cylinder(0.3, 3).mesh(Sizes(0.3, np.pi / 3)))
BEAD = sphere(0.2, 1)
TILTED = Placement.rotated(35, [1, 1, 0]).then(Placement.translated([0.2, 0, 1.5]))
STACK = layers(("SiC", 0.1), 4 + 1j)
REGIMES = {
    "low frequency": (pair(ROD, 4 + 1j, 1.5), omega_for(4e-6)),
    "gold": (pair(ROD, "gold", 1.5), 1e14),
    "weak loss": (pair(ROD, 4 + 1e-6j, 1.5), omega_for(1.0)),
    "small gap": (pair(ROD, "SiC", 0.63), RESONANCE),
    "hole": (scene((ring(), "gold", ORIGIN), (BEAD, 4 + 1j, [0, 0, 0.5])), 1e12),
    "coated": (scene((ROD, "SiC", ORIGIN), (BEAD, "gold", ORIGIN)), RESONANCE),
    "cavity": (scene((ROD, "SiC", ORIGIN), (BEAD, 1.0, ORIGIN)), RESONANCE),
    "mirror": (scene((box(3, 0.6, 0.2), "PEC", ORIGIN), (BEAD, "SiC", [0, 0, 0.6])), RESONANCE),
    "layers": (scene((ROD, "SiC", [0, 0, 0.5]), layers=STACK), RESONANCE),
}
SWEEP = scene((ROD, "SiC", ORIGIN), (BEAD, 4 + 2j, TILTED), moves=[[0, 0, 2]], medium=1.5)


@pytest.fixture(autouse=True)
def small_leaves(monkeypatch):
    shrink_leaves(monkeypatch)


def compressed(bodies, omega, **request):
    return method.solver(bodies, Request(matrices="compressed", **request)).solve(omega).arrays


def two_spheres(mesh_size=0.3, **tables):
    ball = {"shape": "sphere", "radius": 0.5, "material": "SiC", "mesh_size": mesh_size}
    bodies = [ball | {"name": "A"}, ball | {"name": "B", "translate": [0, 0, 1.5]}]
    return mpifsc.job_from_dict({"bodies": bodies, "spectrum": {"omega": [1e14]}, **tables})


@needs_library
@pytest.mark.parametrize("name", REGIMES)
def test_every_regime_agrees_with_dense_matrices(name):
    found, expected = (how(*REGIMES[name])["phi"] for how in (compressed, solve))
    np.testing.assert_allclose(found, expected, rtol=3e-4)


@needs_library
@pytest.mark.parametrize("path", ["dense", "low rank"])
def test_every_output_of_a_sweep_agrees(path, monkeypatch):
    force_path(monkeypatch, path)
    points, directions = np.array([[0.9, 0, 0.4], [0, 3, 1]]), np.array([[0.3, 0.2], [2.0, 4.0]])
    request = {"channels": 2, "maps": True, "points": points, "directions": directions}
    found, expected = (how(SWEEP, 1.72e14, **request) for how in (compressed, solve))
    for name, values in expected.items():
        floor = 1e-3 * np.abs(values).max(axis=-1, keepdims=True) * (name != "phi")
        assert (np.abs(found[name] - values) <= 1e-3 * np.abs(values) + floor).all(), name


@needs_library
def test_the_tolerance_sets_the_accuracy():
    bodies = scene((ROD, "SiC", ORIGIN))
    found, expected = (how(bodies, RESONANCE, tolerance=1e-7)["phi"] for how in (compressed, solve))
    np.testing.assert_allclose(found, expected, rtol=3e-7)


@needs_library
def test_no_block_of_the_order_of_a_body_is_computed(monkeypatch):
    shapes, rectangle = [], Entries.rectangle

    def noted(entries, rows, columns):
        shapes.append((len(rows), len(columns)))
        return rectangle(entries, rows, columns)

    monkeypatch.setattr(Entries, "rectangle", noted)
    compressed(scene((ROD, "SiC", [0, 0, 1]), layers=STACK), RESONANCE, maps=True)
    order = 3 * len(ROD.triangles)
    assert max(map(max, shapes)) == order and max(map(min, shapes)) < order / 3


@needs_library
def test_a_failed_check_is_repeated_with_more_digits(monkeypatch, caplog):
    monkeypatch.setattr(backend, "_LEAF_SHARE", 3000.0)
    bodies = scene((ROD, "SiC", ORIGIN))
    with caplog.at_level(logging.INFO, "mpifsc.progress"):
        found = compressed(bodies, RESONANCE)["phi"]
    assert "compressing again" in caplog.text
    np.testing.assert_allclose(found, solve(bodies, RESONANCE)["phi"], rtol=5e-4)


@needs_library
def test_an_error_that_more_digits_do_not_cure_stops_the_solve(monkeypatch):
    """The far leaves of Z are 1% too large, so only exact rows can tell."""
    keep = hierarchy.Hierarchy._keep

    def spoil(self, leaf, factors):
        keep(self, leaf, (factors[0] * (1.01 if np.iscomplexobj(factors[0]) else 1), factors[1]))

    monkeypatch.setattr(hierarchy.Hierarchy, "_keep", spoil)
    monkeypatch.setattr(solver, "_MOST_ATTEMPTS", 2)
    with pytest.raises(SolverError, match="use --matrices dense"):
        compressed(scene((ROD, "SiC", ORIGIN)), RESONANCE)


@needs_library
def test_auto_compresses_only_large_meshes():
    small, large = (mpifsc.plan(two_spheres(size), threads=1) for size in (0.15, 0.028))
    assert (small.matrices, large.matrices) == ("dense", "compressed")
    dense = mpifsc.plan(two_spheres(0.028), matrices="dense")
    assert large.bytes_per_rank < dense.bytes_per_rank / 3


@needs_library
def test_a_run_records_its_matrices():
    found, expected = (mpifsc.solve(two_spheres(), matrices=m) for m in ("compressed", "auto"))
    assert (found.matrices, expected.matrices) == (("compressed",), ("dense",))
    np.testing.assert_allclose(found.phi, expected.phi, rtol=3e-4)


def test_without_the_library_auto_is_dense_and_the_flag_is_refused_with_the_cure(monkeypatch):
    monkeypatch.setattr(library, "_MODULE", "mpifsc.native._absent")
    assert "libhmat-oss-dev" in library.describe()
    assert mpifsc.plan(two_spheres(0.028)).matrices == "dense"
    with pytest.raises(InputError, match=r"without the library hmat-oss.*libhmat-oss-dev"):
        mpifsc.solve(two_spheres(), matrices="compressed")
