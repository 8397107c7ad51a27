"""Runs, plans and restarts with layers, with either method and with either kind of matrices."""

import re
from pathlib import Path

import numpy as np
import pytest
from fake_solver import install
from launch import mpiexec

import mpifsc
from mpifsc.cli.main import main
from mpifsc.linalg.compressed.library import unavailable
from mpifsc.run import groups

JOB = """
tolerance = 1e-2

[[bodies]]
name = "probe"
shape = "sphere"
radius = 0.1
translate = [0, 0, 0.3]
material = "SiC"

[[layers]]
name = "film"
material = "SiO2"
thickness = 0.1

[[layers]]
name = "wafer"
material = "gold"

[spectrum]
omega = [1.0e14, 1.1e14]

[sweep]
body = "probe"
gap = [0.2, 0.3, 0.4]

[outputs]
channels = 2
"""


class StopsMidSweep(mpifsc.Reporter):
    def advance_sweep(self, omega, done, total, seconds):
        if omega > 1e14:
            raise KeyboardInterrupt


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(groups, "PORTION_SECONDS", 0)
    (tmp_path / "job.toml").write_text(JOB)
    return "job.toml"


def stop(job, **options):
    with pytest.raises(KeyboardInterrupt):
        mpifsc.solve(job, "job.h5", progress=StopsMidSweep(), **options)


def assert_close(result, reference, tolerance):
    assert result.complete and result.array_names == reference.array_names
    np.testing.assert_allclose(result.phi, reference.phi, rtol=tolerance)


def test_a_plan_names_the_method_and_the_layers(job, capsys):
    assert main(["plan", job, "--ranks", "4", "--ranks-per-frequency", "2"]) == 0
    plan = capsys.readouterr().out
    assert re.search(r"Method: +revolution \(all bodies", plan)
    assert re.search(r"Layers: +film, wafer\nUnknowns: +[\d,]+ in each mode\n", plan)
    assert "2 groups of 2 ranks (LAPACK)" in plan


def test_a_stopped_run_keeps_the_method_of_revolution(job, capsys):
    stop(job)
    assert main(["run", job, "--matrices", "compressed"]) == 0
    log = capsys.readouterr().err
    assert "--matrices compressed has no effect" in log
    assert "has 1 frequency, and 1 of the configurations of others" in log
    assert "Method: revolution (as the run began); dense matrices" in log
    assert_close(mpifsc.load_result("job.h5"), mpifsc.solve(job), 1e-9)


def test_a_group_that_shares_the_modes_carries_on_a_stopped_sweep(job):
    stop(job)
    process = mpiexec(2, "-m", "mpifsc", "run", job, "--ranks-per-frequency", 2)
    assert process.returncode == 0, process.stderr
    assert_close(mpifsc.load_result("job.h5"), mpifsc.solve(job), 1e-6)


def test_a_run_begun_for_compressed_matrices_stays_on_triangles(job, monkeypatch, capsys):
    install(monkeypatch)
    monkeypatch.setattr("mpifsc.flux.triangles.method.refusal", lambda *_: None)
    stop(job, matrices="compressed")
    assert main(["run", job, "--matrices", "dense"]) == 0
    assert "Method: triangles (as the run began); dense matrices" in capsys.readouterr().err
    result = mpifsc.load_result("job.h5")
    assert (result.request.method, result.samples[0].matrices) == ("triangles", "compressed")
    assert_close(result, mpifsc.solve(job, matrices="compressed"), 0)


def test_a_study_never_mixes_the_methods(job, capsys):
    study = ["converge", job, "--keep", "levels", "--omega", "1e14"]
    assert main(study) == 0
    assert main([*study, "--matrices", "compressed"]) == 2
    assert "holds a study by the method of revolution" in capsys.readouterr().err


@pytest.mark.skipif(unavailable() is not None, reason="needs hmat-oss")
@pytest.mark.parametrize("kinds", [("dense", "compressed"), ("compressed", "dense")])
def test_a_sweep_over_layers_carries_on_with_the_other_matrices(job, kinds):
    Path(job).write_text(JOB.replace("radius = 0.1", "radius = 0.1\nmesh_size = 0.1"))
    stop(job, matrices=kinds[0])
    result = mpifsc.solve(job, "job.h5", matrices=kinds[1])
    assert result.samples[0].matrices == kinds[0]
    assert_close(result, mpifsc.solve(job, matrices="dense"), 1e-2)
