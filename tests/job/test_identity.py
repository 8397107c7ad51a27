"""Whether a stored result belongs to a job, although default meshes and the method have changed."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from reference_data import DATA

from mpifsc import load_job, load_result, solve


@pytest.fixture(autouse=True)
def _earlier_results(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "earlier", tmp_path / "earlier"))


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def adopted(stem):
    return load_job(f"{stem}.toml").adopt(load_result(f"{stem}.h5").description)


def test_a_job_takes_on_the_meshes_of_its_result():
    stored, job = load_result("mixed.h5"), adopted("mixed")
    assert load_job("mixed.toml").fingerprint != stored.description.fingerprint
    assert job.fingerprint == stored.description.fingerprint
    assert job.identity == load_job("mixed.toml").identity
    np.testing.assert_allclose(solve(job).phi, stored.phi, rtol=1e-3)


def test_a_job_takes_on_the_method_of_its_result():
    assert load_job("sphere.toml").request.method == "revolution"
    job = adopted("sphere")
    assert job.request.method == "triangles"
    assert job.identity == load_job("sphere.toml").identity
    assert solve("sphere.toml", "sphere.h5").method == "triangles"
    edit("sphere.toml", "[[bodies]]", 'method = "triangles"\n[[bodies]]')
    assert adopted("sphere") is not None
    edit("sphere.toml", '"triangles"', '"revolution"')
    assert adopted("sphere") is None


def test_names_of_files_and_materials_and_the_unit_do_not_matter():
    before = load_job("mixed.toml").identity
    Path("glass.csv").rename("crown.csv")
    edit("mixed.toml", "glass", "crown")
    edit("mixed.toml", "mesh_factor = 3", "mesh_factor = 3.0\nmax_triangles = 6000")
    for nanometres in (100, 200, 300, 400):
        edit("mixed.toml", f" {nanometres}", f" {nanometres / 1000}")
    edit("mixed.toml", '"nm"', '"um"')
    edit("tetrahedron.obj", "200", "0.2")
    assert adopted("mixed") is not None
    assert load_job("mixed.toml").identity == before


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("glass.csv", "1.4,0.2", "1.4,0.21"),
        ("tetrahedron.obj", "0 0 200", "0 0 201"),
        ("mixed.toml", "radius = 300", "radius = 300.01"),
        ("mixed.toml", "radius = 300", "radius = 300\nedge_radius = 50"),
        ("mixed.toml", "radius = 300", "radius = 300\nscale = 0.9"),
        ("mixed.toml", "radius = 300", "radius = 300\ntemperature = 5"),
        ("mixed.toml", "radius = 300", "radius = 300\nrotate = { degrees = 1, axis = [1, 0, 0] }"),
        ("mixed.toml", "mesh_factor = 3", "mesh_factor = 2"),
        ("mixed.toml", '"cylinder"', '"spheroid"'),
        ("mixed.toml", '"disc"', '"plate"'),
        ("mixed.toml", '"SiC"', '"gold"'),
        ("mixed.toml", "0, 400]", "0, 401]"),
        ("mixed.toml", "0, 100]", "0, 101]"),
        ("mixed.toml", ", [0, 0, 100]", ""),
        ("mixed.toml", "[1.5e14]", "[1.6e14]"),
        ("mixed.toml", "[1.5e14]", "[1.5e14]\n[outputs]\nmaps = true"),
        ("mixed.toml", '"nm"', '"nm"\ntolerance = 1e-5'),
    ],
)
def test_any_real_change_makes_it_another_job(name, old, new):
    before = load_job("mixed.toml").identity
    edit(name, old, new)
    assert adopted("mixed") is None
    assert load_job("mixed.toml").identity != before


def test_a_refined_job_is_another_job():
    assert load_job("mixed.toml").refined(1).adopt(load_result("mixed.h5").description) is None


def test_a_job_lists_the_files_that_it_read():
    names = ("mixed.toml", "glass.csv", "tetrahedron.obj")
    assert load_job("mixed.toml").inputs == tuple(Path(name).resolve() for name in names)
