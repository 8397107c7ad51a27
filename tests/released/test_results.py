"""Results of format 1, written by release 0.1.0: one finished, and two stopped with journals."""

import shutil

import h5py
import numpy as np
import pytest
from reference_data import DATA

import mpifsc

OUTPUTS = ("phi", "channels", "maps", "pattern", "poynting", "energy")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATA / "released", tmp_path / "released")


def stored(name):
    with h5py.File(DATA / "released" / "outputs.h5") as file:
        assert file.attrs["format_version"] == 1
        return file["phi" if name == "phi" else f"outputs/{name}/values"][...]


def test_a_finished_result_opens_whole_and_is_its_jobs(folder):
    before = (folder / "outputs.h5").read_bytes()
    opened = mpifsc.load_result(folder / "outputs.h5")
    for result in (opened, mpifsc.solve(folder / "outputs.toml", folder / "outputs.h5")):
        assert result.complete and result.array_names == OUTPUTS
        for name in OUTPUTS:
            np.testing.assert_array_equal(result.array(name)[1], stored(name))
    assert (folder / "outputs.h5").read_bytes() == before


def test_a_stopped_result_carries_on_to_the_released_numbers(folder):
    output = folder / "outputs-stopped.h5"
    stopped = mpifsc.load_result(output)
    assert not stopped.complete and len(stopped.omegas) == 2
    mpifsc.solve(folder / "outputs.toml", output)
    result = mpifsc.load_result(output)
    assert result.complete and not (folder / "outputs-stopped.h5.journal").exists()
    for kept, sample in zip(stopped.samples, result.samples, strict=False):
        assert sample.seconds == kept.seconds
    for name in OUTPUTS:
        # Processors round differently, and the fields' span may then differ by a column.
        tolerance = 1e-3 if name in ("poynting", "energy") else 1e-7
        floor = tolerance * np.nanmax(stored(name)) * (name != "phi")
        np.testing.assert_allclose(result.array(name)[1], stored(name), tolerance, floor)


def test_a_stopped_integral_carries_on_with_its_own_mesh_and_method(folder):
    stopped = mpifsc.load_result(folder / "adaptive-stopped.h5")
    result = mpifsc.solve(folder / "adaptive.toml", folder / "adaptive-stopped.h5")
    assert result.complete and result.method == "triangles"
    kept = np.isin(result.omegas, stopped.omegas)
    np.testing.assert_array_equal(result.phi[kept], stopped.phi)
    meshes = [each.scene.bodies[0].surface.vertices for each in (result, stopped)]
    np.testing.assert_array_equal(*meshes)
    exact = mpifsc.solve(folder / "adaptive.toml").power().power
    np.testing.assert_allclose(result.power().power, exact, rtol=0.02)
