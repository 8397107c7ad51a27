"""How a run carries on from its output, and which outputs it refuses."""

import h5py
import numpy as np
import pytest
from fake_solver import install, logged, sweep_of, write_job

import mpifsc
from mpifsc import InputError
from mpifsc.results.journal import MAGIC
from mpifsc.run import groups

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
    return interrupted(job, monkeypatch, interrupt_from=job.omegas[3])


def interrupted(job, monkeypatch, **cues):
    folder = job.path.parent
    install(monkeypatch, log=str(folder), **cues)
    with pytest.raises(KeyboardInterrupt):
        mpifsc.solve(job, folder / "out.h5")
    install(monkeypatch, log=str(folder))
    return folder / "out.h5"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("out.h5*")}


def assert_same_arrays(first, second):
    assert first.array_names == second.array_names
    for name in first.array_names:
        for ours, theirs in zip(first.array(name), second.array(name), strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_a_finished_result_is_solved_again_only_with_overwrite(job, tmp_path):
    first = mpifsc.solve(job, tmp_path / "out.h5")
    before = contents(tmp_path)
    assert_same_arrays(mpifsc.solve(job, tmp_path / "out.h5"), first)
    assert contents(tmp_path) == before
    assert len(logged(tmp_path)) == 4
    mpifsc.solve(job, tmp_path / "out.h5", overwrite=True)
    assert len(logged(tmp_path)) == 8
    with pytest.raises(InputError, match="replaced by another result"):
        first.array("maps")


def test_overwrite_keeps_the_old_result_if_nothing_can_be_solved(job, tmp_path, monkeypatch):
    mpifsc.solve(job, tmp_path / "out.h5")
    before = contents(tmp_path)
    install(monkeypatch, fail="input", failing_ranks=[0])
    with pytest.raises(InputError, match="on cue"):
        mpifsc.solve(job, tmp_path / "out.h5", overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("old", "new", "part"), [("2.5]", "2.6]", "bodies"), ("maps = true", "", "outputs")]
)
def test_a_changed_job_is_never_mixed(partial, tmp_path, old, new, part):
    path, before = tmp_path / "job.toml", contents(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"different job .changed: {part}"):
        mpifsc.solve(path, partial)
    assert contents(tmp_path) == before
    assert_same_arrays(mpifsc.solve(path, partial, overwrite=True), mpifsc.solve(path))


@pytest.mark.parametrize("name", ["out.h5", "out.h5.journal", "hdf5"])
def test_files_of_others_are_kept(job, tmp_path, name):
    if name == "hdf5":
        h5py.File(tmp_path / "out.h5", "w").close()
    else:
        (tmp_path / name).write_text("my thesis")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        mpifsc.solve(job, tmp_path / "out.h5")
    assert contents(tmp_path) == before


def test_impossible_outputs_are_refused(job, tmp_path):
    for output in (job.path, tmp_path, job.path / "out.h5", tmp_path / ("x" * 300)):
        with pytest.raises(InputError):
            mpifsc.solve(job, output, overwrite=True)
    assert not logged(tmp_path)


@pytest.mark.parametrize(
    ("harm", "repeated", "is_named"),
    [("torn", 1, False), ("garbled", 1, True), ("zeros", 0, False), ("early", 1, True)],
)
def test_a_harmed_journal_costs_only_what_it_lost(job, partial, recwarn, harm, repeated, is_named):
    journal = partial.with_name("out.h5.journal")
    sound = journal.read_bytes()
    harmed = {
        "torn": sound[:-20],
        "garbled": sound[:-20] + b"\x55" * 20,
        "zeros": sound + bytes(500),
        "early": sound[:600] + b"X" + sound[601:],
    }
    journal.write_bytes(harmed[harm])
    resumed = mpifsc.solve(job, partial)
    assert len(logged(partial.parent)) == 4 + repeated
    assert any("1 damaged record" in str(warning.message) for warning in recwarn) == is_named
    assert_same_arrays(resumed, mpifsc.solve(job))


def test_a_reader_is_told_of_a_damaged_record_and_of_a_foreign_journal(partial):
    journal = partial.with_name("out.h5.journal")
    sound = journal.read_bytes()
    assert not any("journal" in text for text in mpifsc.load_result(partial).warnings)
    journal.write_bytes(sound.replace(b'"seconds"', b'"Seconds"', 1))
    assert "out.h5.journal has damaged records" in mpifsc.load_result(partial).warnings[-1]
    journal.write_bytes(sound.replace(MAGIC, MAGIC + b"x"))
    assert "out.h5.journal is another run's" in mpifsc.load_result(partial).warnings[-1]


def test_a_lost_journal_costs_only_the_large_arrays(job, partial, tmp_path):
    (tmp_path / "out.h5.journal").unlink()
    with pytest.warns(UserWarning, match="out.h5.journal is missing"):
        resumed = mpifsc.solve(job, partial)
    assert len(logged(tmp_path)) == 4 + 3
    assert_same_arrays(resumed, mpifsc.solve(job))


def test_a_journal_that_lost_its_result_serves_only_its_own_job(job, partial, tmp_path):
    partial.unlink()
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"out\.h5 is missing .* --overwrite"):
        mpifsc.solve(write_job(tmp_path, 4, name="other.toml"), partial)
    assert contents(tmp_path) == before
    with pytest.warns(UserWarning, match="carries on from it"):
        resumed = mpifsc.solve(job, partial)
    assert len(logged(tmp_path)) == 4
    assert_same_arrays(resumed, mpifsc.solve(job))


def test_the_journal_of_another_run_is_kept_and_not_used(job, partial, tmp_path):
    journal = tmp_path / "out.h5.journal"
    journal.write_bytes(journal.read_bytes().replace(b"1\n", b"1\nx", 1))
    before = contents(tmp_path)
    with pytest.raises(InputError, match="another run's"):
        mpifsc.solve(job, partial)
    assert contents(tmp_path) == before


def test_a_sweep_carries_on_within_a_frequency(tmp_path, monkeypatch):
    monkeypatch.setattr(groups, "PORTION_SECONDS", 0)
    job = mpifsc.load_job(write_job(tmp_path, 2, OUTPUTS + sweep_of(7)))
    for step in (2, 5):
        output = interrupted(job, monkeypatch, interrupt_step=step)
        assert len(mpifsc.load_result(output).omegas) == 0
    resumed = mpifsc.solve(job, output)
    assert [entry["configuration"] for entry in logged(tmp_path)] == 2 * list(range(7))
    assert resumed.seconds["assembly"] == pytest.approx([0.007, 0.007])
    assert_same_arrays(resumed, mpifsc.solve(job))


def test_a_stopped_run_may_carry_on_with_other_matrices(job, partial, monkeypatch):
    monkeypatch.setattr("mpifsc.flux.triangles.method.refusal", lambda *_: None)
    mpifsc.solve(job, partial, matrices="compressed")
    matrices = [sample.matrices for sample in mpifsc.load_result(partial).samples]
    assert matrices == ["dense", "dense", "dense", "compressed"]
