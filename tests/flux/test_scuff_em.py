"""Imported SCUFF-EM projects against that program's output on the same meshes."""

import numpy as np
import pytest
from reference_data import DATA

from mpifsc.cli.main import main

PROJECTS = DATA / "scuff-em"


@pytest.mark.parametrize(
    ("project", "tolerance"),
    [
        ("sic_spheres_380", 1e-3),
        ("sic_spheres_820", 1e-3),
        ("three_bodies", 1e-3),
        ("gold_rings", 3e-3),
    ],
)
def test_transfer_and_total_loss(tmp_path, monkeypatch, project, tolerance):
    monkeypatch.chdir(tmp_path)
    expected = np.loadtxt(PROJECTS / f"{project}.SIFlux", usecols=range(1, 5))
    np.savetxt("omegas", np.unique(expected[:, 0]))
    geometry = str(PROJECTS / f"{project}.scuffgeo")
    assert main(["import-scuff", geometry, "--omega-file", "omegas", "-o", "job.toml"]) == 0
    assert main(["run", "job.toml", "--quiet"]) == 0
    assert main(["export", "job.h5", "--table", "siflux", "-o", "job.SIFlux"]) == 0
    found = {
        (round(w, 9), pair): flux for w, pair, flux in np.loadtxt("job.SIFlux", usecols=(1, 2, 3))
    }
    ours = [found[omega, pair] for omega, pair in expected[:, :2]]
    np.testing.assert_allclose(ours, expected[:, 2], rtol=tolerance)
