"""Runs that are killed, run out of disk or collide, in real processes."""

import contextlib
import os
import signal
import subprocess

import numpy as np
import pytest
from fake_solver import arguments, install, logged, write_job
from launch import mpiexec, mpiexec_command, mpiexec_environment

import mpifsc
from mpifsc.parallel.world import sleep_until
from mpifsc.results import lock as result_lock

OUTPUTS = "[outputs]\nmaps = true\nchannels = 2\npattern = true\n"


@contextlib.contextmanager
def running(ranks, job, **cues):
    command = mpiexec_command(ranks, *arguments(job, **cues))
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    process = subprocess.Popen(command, env=mpiexec_environment(), **quiet)
    try:
        yield process
    finally:
        if process.poll() is None:
            process.terminate()
        process.wait(60)


def wait_for_solves(process, folder, count):
    sleep_until(lambda: len(logged(folder)) >= count or process.poll() is not None, 90)
    assert len(logged(folder)) >= count


def stored(folder):
    path = folder / "out.h5"
    return set(mpifsc.load_result(path).omegas.tolist()) if path.exists() else set()


def assert_equals_an_uninterrupted_run(job, monkeypatch):
    install(monkeypatch)
    whole, resumed = mpifsc.solve(job), mpifsc.load_result(job.parent / "out.h5")
    assert resumed.complete
    assert resumed.array_names == whole.array_names
    for name in whole.array_names:
        for ours, theirs in zip(resumed.array(name), whole.array(name), strict=True):
            np.testing.assert_array_equal(ours, theirs)
    assert [path.name for path in job.parent.glob("out.h5*")] == ["out.h5"]


@pytest.mark.parametrize("count", [40, None], ids=["spectrum", "adaptive"])
def test_killed_again_and_again_on_changing_ranks(tmp_path, monkeypatch, count):
    job = write_job(tmp_path, count, OUTPUTS)
    kills = [(0, signal.SIGKILL, 1), (2, signal.SIGKILL, 5), (0, signal.SIGTERM, 4)]
    if count is None:
        kills = [(2, signal.SIGTERM, 7), (0, signal.SIGKILL, 6)]
    for ranks, how, solves in kills:
        safe, before = stored(tmp_path), len(logged(tmp_path))
        with running(ranks, job, seconds=0.1) as process:
            wait_for_solves(process, tmp_path, before + solves)
            for pid in {entry["pid"] for entry in logged(tmp_path)[before:]}:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, how)
            assert process.wait(60) != 0
        begun = {entry["omega"] for entry in logged(tmp_path)[before:]}
        assert not begun & safe
        assert safe <= stored(tmp_path)
        # The other rank's last result may have been on its way to rank 0.
        assert len(begun - stored(tmp_path)) <= (3 if ranks == 2 else 1)
        assert not mpifsc.load_result(tmp_path / "out.h5").complete
    safe, before = stored(tmp_path), len(logged(tmp_path))
    assert mpiexec(3, *arguments(job)).returncode == 0
    assert not {entry["omega"] for entry in logged(tmp_path)[before:]} & safe
    assert_equals_an_uninterrupted_run(job, monkeypatch)


def test_a_running_result_can_be_read_but_not_written(tmp_path, monkeypatch):
    job, output = write_job(tmp_path, 6, OUTPUTS), tmp_path / "out.h5"
    (tmp_path / "link.h5").symlink_to(output)
    install(monkeypatch)
    monkeypatch.setattr(result_lock, "PATIENCE_SECONDS", 0)
    with running(0, job, stall_from=1.035e14) as process:
        wait_for_solves(process, tmp_path, 5)
        partial = mpifsc.load_result(output)
        assert not partial.complete
        assert len(partial.omegas) == len(partial.array("maps")[1]) == 4
        for path, overwrite in ((output, False), (output, True), (tmp_path / "link.h5", True)):
            with pytest.raises(mpifsc.InputError, match=f"another run .*process {process.pid}"):
                mpifsc.solve(job, path, overwrite=overwrite)
        process.kill()
    mpifsc.solve(job, output)
    assert len(partial.array("maps")[1]) == 4
    assert_equals_an_uninterrupted_run(job, monkeypatch)


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    """There is no room for the empty result, then for the journal, then for the finished file."""
    job = write_job(tmp_path, 12, OUTPUTS.replace("pattern = true", "pattern = { polar = 64 }"))
    for ranks, size, finished in (
        (0, 120_000, [0]),
        (2, 500_000, range(1, 12)),
        (0, 950_000, [12]),
    ):
        process = mpiexec(ranks, *arguments(job, disk_bytes=size))
        assert process.returncode == 1
        assert process.stderr.count("mpifsc: error") == 1
        assert "the same command carries on" in process.stderr
        assert "Traceback" not in process.stderr
        assert len(stored(tmp_path)) in finished
    install(monkeypatch, fail="bug", failing_ranks=[0])
    mpifsc.solve(job, tmp_path / "out.h5")
    assert_equals_an_uninterrupted_run(job, monkeypatch)
