"""Jobs from start to finish, with the real solver."""

import shutil

import numpy as np
import pytest
from reference_data import DATA, exact_rows
from scenes import material, sphere

import mpifsc
from mpifsc.analytic import sphere_pair
from mpifsc.meshing.formats.files import write_surface

SPHERE = {"shape": "sphere", "radius": 0.5, "material": "SiC"}


def pair_job(body, gap, folder=".", **tables):
    bodies = [{"name": "A", **body}, {"name": "B", "translate": [0, 0, 1 + gap], **body}]
    return mpifsc.job_from_dict({"method": "triangles", "bodies": bodies, **tables}, folder)


def exact_pair(omega, gap):
    return np.array(sphere_pair(omega, 0.5, gap, material("SiC").epsilon(omega)))


def test_the_power_that_a_sphere_emits():
    [row] = [r for r in exact_rows("integrated") if (r["material"], r["gap_um"]) == ("sic", None)]
    body = SPHERE | {"name": "A", "temperature": row["t1_K"], "mesh_size": 0.2}
    result = mpifsc.solve(mpifsc.job_from_dict({"bodies": [body]}))
    found = result.power()
    assert len(result.omegas) <= 150
    assert found.power[0, 0, -1] == pytest.approx(row["power_W"], rel=0.01, abs=0)
    assert found.conductance[0, 0, -1] == pytest.approx(row["conductance_W_K"], rel=0.01, abs=0)


def test_the_default_mesh_resolves_a_small_gap():
    result = mpifsc.solve(pair_job(SPHERE, 0.1, spectrum={"omega": [1.754e14]}))
    assert not result.warnings
    np.testing.assert_allclose(result.phi[0, 0, 0, 1:], exact_pair(1.754e14, 0.1), rtol=0.02)


def test_a_coarse_mesh_leaves_its_warning_in_the_result(tmp_path):
    job = pair_job(SPHERE | {"mesh_size": 0.3}, 0.02, spectrum={"omega": [1e14]})
    with pytest.warns(UserWarning, match="too coarse"):
        mpifsc.solve(job, tmp_path / "out.h5")
    warning = mpifsc.load_result(tmp_path / "out.h5").warnings[0]
    assert "body 'A'" in warning and "gap" in warning and "mesh_size" in warning


@pytest.mark.filterwarnings("ignore:.*flat triangles meet")
@pytest.mark.parametrize("kind", ["shape", "curved file", "flat file"])
def test_converge_covers_the_true_error(tmp_path, kind):
    write_surface(tmp_path / "ball.msh", sphere(0.5, 3, flat=kind == "flat file"))
    from_file = {"mesh": "ball.msh", "material": "SiC"}
    body = SPHERE | {"mesh_size": 0.2} if kind == "shape" else from_file
    omegas = np.array([1e14, 1.754e14])
    study = mpifsc.converge(pair_job(body, 0.5, tmp_path, spectrum={"omega": omegas}))
    exact = exact_pair(omegas, 0.5).T
    for values in (study.extrapolated, study.values[-1]):
        assert (np.abs(values[:, 0, 0, 1:] - exact) <= 2 * study.error[:, 0, 0, 1:]).all()
    assert (study.error[:, 0, 0, 1:] < (0.3 if kind == "flat file" else 0.05) * exact).all()


@pytest.mark.parametrize(("shell", "warned"), [("SiO2", True), ("vacuum", False)])
def test_absorbing_regions_in_contact_are_warned_of(shell, warned):
    bodies = [SPHERE | {"name": "A", "material": shell}, SPHERE | {"name": "B", "radius": 0.2}]
    job = mpifsc.job_from_dict({"bodies": bodies, "spectrum": {"omega": [1e14]}})
    assert any("body 'B': it touches 'A'" in warning for warning in job.warnings) == warned


def test_field_points_within_an_edge_of_a_surface_are_counted():
    fields = {"points": [[0.49, 0, 0], [0.52, 0, 0], [0, 0.55, 0], [0.8, 0, 0]]}
    uniform = SPHERE | {"mesh_size": 0.12}
    job = pair_job(uniform, 1, spectrum={"omega": [1e14]}, outputs={"fields": fields})
    [warning] = job.warnings
    assert warning.startswith("body 'A': 2 of the field points")


def test_converge_tightens_the_tolerance_of_bodies_of_revolution(tmp_path):
    job = pair_job(SPHERE, 0.2, method="auto", tolerance=1e-2, spectrum={"omega": [1.754e14]})
    study = mpifsc.converge(job, 3, folder=tmp_path)
    assert (study.method, study.tolerances) == ("revolution", (1e-2, 1e-3, 1e-4))
    exact, error = exact_pair(1.754e14, 0.2), study.error[0, 0, 0, 1:]
    assert (np.abs(study.extrapolated[0, 0, 0, 1:] - exact) <= error).all()
    assert (error < 0.01 * exact).all()
    with pytest.raises(mpifsc.InputError, match="a tolerance of at least 1e-07"):
        mpifsc.converge(
            pair_job(SPHERE, 1, method="auto", tolerance=1e-8, spectrum={"omega": 1e14})
        )


def test_a_study_that_began_on_triangles_stays_on_them(tmp_path):
    shutil.copy(DATA / "earlier" / "sphere.h5", tmp_path / "level0.h5")
    study = mpifsc.converge(DATA / "earlier" / "sphere.toml", folder=tmp_path)
    assert study.method == "triangles"
    assert (study.values[0] == mpifsc.load_result(DATA / "earlier" / "sphere.h5").phi).all()
