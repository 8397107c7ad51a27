"""The experiments in jobs/, on a case small enough for a test."""

import shutil
from pathlib import Path

from launch import mpiexec

JOBS = Path(__file__).parents[3] / "jobs"


def test_an_experiment_ends_in_a_plot(tmp_path):
    folder = shutil.copytree(JOBS / "experiments", tmp_path / "experiments")
    text = (folder / "films.toml").read_text(encoding="utf-8")
    text = text.replace("radius = 25", "radius = 0.2").replace("0.1, 0.2, 0.5, 1, 2, 5, 10", "0.2")
    text = text.replace("[integral]\ntolerance = 1e-2", "[spectrum]\nomega = [5e13, 1e14, 2e14]")
    (folder / "films.toml").write_text(text, encoding="utf-8")
    process = mpiexec(0, folder / "films.py", "--folder", tmp_path)
    assert process.returncode == 0, process.stderr
    gap, thin, thick, bulk = map(float, process.stdout.splitlines()[-2].split())
    assert gap == 0.2
    assert 0 < thin < thick
    assert bulk > 0
    assert (tmp_path / "films.png").exists()
