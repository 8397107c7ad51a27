"""The result file: what it keeps, what it refuses, and how a run carries on from it."""

import errno
import shutil
import tomllib
from dataclasses import replace

import h5py
import numpy as np
import pytest
from fake_solver import JOB, install, write_job
from made_up_results import GAPS, layered_job, made_up
from reference_data import DATA

import mpifsc
from mpifsc import InputError
from mpifsc.results import file as result_file
from mpifsc.results.file import save_result
from mpifsc.results.hdf5.scene import layer_kind
from mpifsc.results.result import Result

OUTPUTS = """[outputs]
maps = true
channels = 2
pattern = { polar = 2, azimuthal = 3 }
fields = { points = [[0, 0, 0], [0, 2, 0]] }
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    install(monkeypatch, log=str(tmp_path))
    return mpifsc.load_job(write_job(tmp_path, 4, OUTPUTS))


@pytest.fixture
def partial(job, tmp_path, monkeypatch):
    """A run that was interrupted after three of its four frequencies."""
    install(monkeypatch, log=str(tmp_path), interrupt_from=job.omegas[3])
    with pytest.raises(KeyboardInterrupt):
        mpifsc.solve(job, tmp_path / "out.h5")
    return tmp_path / "out.h5"


def assert_same_arrays(first, second):
    assert first.array_names == second.array_names
    for name in first.array_names:
        for ours, theirs in zip(first.array(name), second.array(name), strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_a_file_keeps_everything(job, tmp_path):
    in_memory = mpifsc.solve(job)
    save_result(in_memory, tmp_path / "out.h5")
    result = mpifsc.load_result(tmp_path / "out.h5")
    assert_same_arrays(result, in_memory)
    assert len(result.array_names) == 6
    assert result.resolved == job.resolved
    assert result.warnings == job.warnings
    assert result.versions["mpifsc"] == mpifsc.__version__
    assert result.temperatures.tolist() == [300, 280, 0]
    assert result.peak_bytes == in_memory.peak_bytes > 10**7
    assert result.seconds["assembly"].tolist() == [0.001] * 4
    np.testing.assert_array_equal(result.request.points, job.request.points)
    np.testing.assert_array_equal(result.direction_weights, job.direction_weights)
    for body in range(2):
        placed = (scene.placed_surface(0, body).nodes for scene in (result.scene, job.scene))
        np.testing.assert_array_equal(*placed)
    with h5py.File(tmp_path / "out.h5") as file:
        names = []
        file.visit(names.append)
        numbers = [
            file[n]
            for n in names
            if getattr(file[n], "dtype", np.dtype(object)) != np.dtype(object)
        ]
        assert len(numbers) > 25
        assert all(dataset.attrs["unit"] for dataset in numbers)


def test_a_file_keeps_the_layers_the_method_and_the_error(tmp_path):
    job = layered_job()
    job = replace(
        job, request=replace(job.request, method="revolution"), inputs=(tmp_path / "\udcff",)
    )
    made = made_up(job)
    samples = [made.samples[0], replace(made.samples[1], matrices="compressed")]
    save_result(Result(made.description, samples, None, complete=True), tmp_path / "out.h5")
    result = mpifsc.load_result(tmp_path / "out.h5")
    (tmp_path / "out.h5").unlink()  # None of this may need the file any more.
    assert result.target_names == ("A", *result.layer_names, "environment")
    assert [(s.name, layer_kind(s), s.thickness) for s in result.scene.layers] == [
        ("sheet", "sheet", 0),
        ("film", "film", 0.3),
        ("wafer", "half-space", np.inf),
    ]
    assert result.temperatures.tolist() == [300, 100, 200, 400, 0]
    assert (result.method, result.matrices) == ("revolution", ("dense", "compressed"))
    assert (result.description.identity, result.description.inputs) == (job.identity, job.inputs)
    np.testing.assert_array_equal(result.phi_error, made.phi * 5e-5)
    assert result.gaps() == pytest.approx(GAPS, rel=1e-12)


def test_a_file_keeps_every_kind_of_profile(tmp_path):
    egg = {"shape": "revolved", "profile": [[0, -1], [0.8, 0], [0.5, 1], [0, 1.4]], "smooth": True}
    rod = {"shape": "cylinder", "radius": 0.5, "length": 1, "edge_radius": 0.2}
    box = {"shape": "box", "size": [1, 1, 1]}
    bodies = [
        {"name": str(n), "material": "SiC", "mesh_size": 0.5, "translate": [3 * n, 0, 0], **shape}
        for n, shape in enumerate([egg, rod, box])
    ]
    job = mpifsc.job_from_dict({"bodies": bodies, "spectrum": {"omega": 1e14}})
    save_result(made_up(job), tmp_path / "out.h5")
    stored = mpifsc.load_result(tmp_path / "out.h5").scene
    assert [body.profile for body in stored.bodies] == [body.profile for body in job.scene.bodies]


def test_a_file_that_is_replaced_while_it_is_read_is_read_again(job, tmp_path, monkeypatch):
    expected = mpifsc.solve(job, tmp_path / "out.h5").array("maps")[1]
    check, calls = result_file.check_format, []

    def stale_every_other_time(*arguments):
        calls.append(check(*arguments))
        if len(calls) % 2:
            raise OSError(errno.ESTALE, "Stale file handle")

    monkeypatch.setattr(result_file, "check_format", stale_every_other_time)
    assert np.array_equal(mpifsc.load_result(tmp_path / "out.h5").array("maps")[1], expected)
    assert len(calls) == 4


def test_names_are_data(tmp_path, monkeypatch):
    install(monkeypatch)
    data = tomllib.loads(JOB) | {"spectrum": {"omega": [1e14]}}
    data["bodies"][0]["name"], data["bodies"][1]["name"] = names = ("../phi", "球 [b]")
    mpifsc.solve(mpifsc.job_from_dict(data), tmp_path / "new" / "out.h5")
    assert mpifsc.load_result(tmp_path / "new" / "out.h5").body_names == names


def test_format_1_always_opens():
    result = mpifsc.load_result(DATA / "result_format_1.h5")
    assert result.complete
    assert result.body_names == ("A", "B")
    assert result.omegas.tolist() == [1e14, 1.01e14, 1.02e14, 1.03e14]
    assert result.phi[0, 0, 0, 1] == pytest.approx(2e-3 / 1.04, rel=1e-14)
    assert result.array_at("maps", 1e14)[0, 1, result.scene.map_slices()[0]].sum() == (
        pytest.approx(2e-3 / 1.04)
    )
    assert result.power().power[0, 0, 1] > 0


def test_format_1_is_migrated_whole(tmp_path):
    old = mpifsc.load_result(DATA / "result_format_1.h5")
    assert (old.method, old.matrices, old.phi_error) == ("triangles", ("dense",) * 4, None)
    assert (old.layer_names, old.target_names) == ((), ("A", "B", "environment"))
    save_result(old, tmp_path / "new.h5")
    with h5py.File(DATA / "result_format_1.h5") as before, h5py.File(tmp_path / "new.h5") as after:
        assert (before.attrs["format_version"], after.attrs["format_version"]) == (1, 2)

        def compare(name, node):
            assert dict(node.attrs).items() <= dict(after[name].attrs).items()
            if isinstance(node, h5py.Dataset):
                np.testing.assert_array_equal(node[()], after[name][()])

        before.visititems(compare)


def test_format_1_tells_its_notes_from_its_warnings_on_meshes(tmp_path):
    path, note = shutil.copy(DATA / "result_format_1.h5", tmp_path), "no temperature is given"
    stored = [note, "body 'A': the mesh is too coarse for the gap", "the frequency integral has"]
    with h5py.File(path, "r+") as file:
        del file["warnings"]
        file["warnings"] = stored
    result = mpifsc.load_result(path)
    assert (result.warnings, result.description.notes) == (tuple(stored), (note,))


def test_a_later_format_is_refused_by_name(job, tmp_path):
    mpifsc.solve(job, tmp_path / "out.h5")
    with h5py.File(tmp_path / "out.h5", "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match=r"format 3 .* Upgrade"):
        mpifsc.load_result(tmp_path / "out.h5")


def test_damage_is_an_error_and_not_a_number(job, tmp_path):
    path = tmp_path / "out.h5"
    phi, sound = mpifsc.solve(job, path).phi, path.read_bytes()
    at = sound.index(phi[0, 0, 0, 1].tobytes())
    for damaged in (sound[: len(sound) // 2], sound[:at] + b"\xff" * 4 + sound[at + 4 :]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            mpifsc.load_result(path)


def test_a_partial_file_copied_alone_says_what_it_lacks(partial, tmp_path):
    assert mpifsc.load_result(partial).warnings == mpifsc.load_job(tmp_path / "job.toml").warnings
    copy = mpifsc.load_result(shutil.copy(partial, tmp_path / "copy.h5"))
    assert "copy.h5.journal is not beside" in copy.warnings[-1]
