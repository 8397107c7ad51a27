"""The frequency queue under a real mpiexec."""

import os
import re

import numpy as np
import pytest
from fake_solver import arguments, logged, spectrum, sweep_of, write_job
from launch import mpiexec

from mpifsc import load_result


def finished(folder, process, count):
    assert process.returncode == 0, process.stderr
    result = load_result(folder / "out.h5")
    assert result.complete
    assert len(result.omegas) == count
    np.testing.assert_array_equal(result.phi[:, 0, 0, 1], [2 * spectrum(w) for w in result.omegas])
    return result


@pytest.mark.parametrize("blocked", [0, 1])
def test_a_long_solve_holds_up_no_other_frequency(tmp_path, blocked):
    """The blocked rank goes on only when all 12 have begun, so a wait for it would hang."""
    job = write_job(tmp_path, 12, "[outputs]\nmaps = true\npattern = true")
    process = mpiexec(2, *arguments(job, blocked_rank=blocked, until=12, seconds=0.02), timeout=90)
    result = finished(tmp_path, process, 12)
    ranks = [entry["rank"] for entry in logged(tmp_path)]
    assert ranks.count(blocked) == 1
    assert ranks.count(1 - blocked) == 11
    assert len(result.array("pattern")[0]) == 12
    assert process.stderr.count("[12/12]") == 1
    assert process.stdout.count("complete") == 1
    cores = len(os.sched_getaffinity(0))
    assert all(entry["threads"] <= max(1, cores // 2) for entry in logged(tmp_path))


def test_more_ranks_than_frequencies(tmp_path):
    finished(tmp_path, mpiexec(3, *arguments(write_job(tmp_path, 2))), 2)
    assert sorted(entry["rank"] for entry in logged(tmp_path)) == [0, 1]


def test_ranks_left_over_join_a_group(tmp_path):
    job = write_job(tmp_path, 6)
    process = mpiexec(5, *arguments(job, "--ranks-per-frequency", 2, seconds=0.05))
    result = finished(tmp_path, process, 6)
    sizes = {entry["rank"]: entry["group"] for entry in logged(tmp_path)}
    assert sizes == {0: 2, 1: 2, 2: 3, 3: 3, 4: 3}
    assert {sample.ranks for sample in result.samples} == {2, 3}


def test_mpi_without_thread_support(tmp_path):
    job = write_job(tmp_path, 8, "[outputs]\npattern = true")
    process = mpiexec(2, *arguments(job, single_threaded_mpi=True))
    finished(tmp_path, process, 8)
    assert process.stderr.count("does not give MPI_THREAD_MULTIPLE") == 1


def test_the_groups_share_a_sweep_at_one_frequency(tmp_path):
    job = write_job(tmp_path, 1, sweep_of(21) + "[outputs]\nmaps = true")
    result = finished(tmp_path, mpiexec(3, *arguments(job, portion_seconds=0)), 1)
    solves = logged(tmp_path)
    assert sorted(entry["configuration"] for entry in solves) == list(range(21))
    assert [sum(entry["rank"] == rank for entry in solves) for rank in range(3)] == [7, 7, 7]
    expected = 2 * spectrum(1e14) / np.arange(1, 22)
    np.testing.assert_array_equal(result.phi[0, :, 0, 1], expected)
    on_first_body = result.array_at("maps", 1e14)[:, 1, result.scene.map_slices()[0]]
    np.testing.assert_allclose(on_first_body.sum(axis=1), expected)


# Debian 13's mpiexec crashes when it is given a command for each rank.
PATH_OF_RANK_1 = """
import os, sys
if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK")) == "1":
    os.environ["PYTHONPATH"] = sys.argv[1] + os.pathsep + os.environ["PYTHONPATH"]
os.execv(sys.executable, [sys.executable, *sys.argv[2:]])
"""


def without_petsc_on_rank_1(folder, *command):
    (folder / "petsc4py.py").write_text("raise ImportError('libpetsc.so is missing')")
    return mpiexec(2, "-c", PATH_OF_RANK_1, folder, *command)


def test_a_rank_that_cannot_load_petsc_ends_the_job(tmp_path):
    command = arguments(write_job(tmp_path), "--ranks-per-frequency", 2)
    process = without_petsc_on_rank_1(tmp_path, *command)
    assert process.returncode == 2
    assert process.stderr.count("PETSc cannot be loaded: libpetsc.so is missing") == 1


def test_without_petsc_a_planned_group_gives_way_to_single_ranks(tmp_path):
    process = without_petsc_on_rank_1(tmp_path, *arguments(write_job(tmp_path, 1), unknowns=10**5))
    finished(tmp_path, process, 1)
    assert process.stderr.count("warning: no ranks share a frequency: PETSc cannot be loaded") == 1


def test_info_names_the_rank_that_cannot_load_petsc(tmp_path):
    process = without_petsc_on_rank_1(tmp_path, "-m", "mpifsc", "info")
    assert process.returncode == 0
    assert re.search("PETSc +not usable on rank 1, .*libpetsc.so is missing", process.stdout)


def test_a_rank_that_fails_in_a_collective_does_not_wait_for_ever(tmp_path):
    script = """
from mpifsc.errors import InputError
from mpifsc.parallel import failure, world
failure.GRACE_SECONDS = failure.SLOW_START_SECONDS = 0.1
ranks = world.launched_world()
def start():
    if ranks.rank == 0:
        raise InputError("failed on cue")
    ranks.comm.Barrier()
failure.on_all_together(ranks, start)
"""
    process = mpiexec(2, "-c", script, timeout=90)
    assert process.returncode == 2
    assert process.stderr.count("mpifsc: error: failed on cue") == 1


def test_bad_input_found_by_one_rank_is_one_message_and_status_2(tmp_path):
    process = mpiexec(3, *arguments(write_job(tmp_path), failing_ranks=[1, 2], fail="input"))
    assert process.returncode == 2
    assert process.stderr.count("failed on cue") == 1
    assert "Traceback" not in process.stderr
    assert "MPI_ABORT" not in process.stderr
    assert not load_result(tmp_path / "out.h5").complete


@pytest.mark.parametrize(
    ("failing", "flags", "cues"),
    [
        (1, (), {"blocked_rank": 0, "until": 99}),
        (0, ("--ranks-per-frequency", 2), {}),
        (1, ("--ranks-per-frequency", 2), {"hold_python_lock": True}),
    ],
    ids=["beside a long solve", "leader of a collective", "rank 0 cannot answer"],
)
def test_a_failure_ends_ranks_that_cannot_stop(tmp_path, failing, flags, cues):
    cues = {"failing_ranks": [failing], "fail": "bug", "grace": 0.3, **cues}
    process = mpiexec(2, *arguments(write_job(tmp_path), *flags, **cues), timeout=90)
    assert process.returncode == 1
    assert process.stderr.count("ZeroDivisionError: failed on cue") == 1
    assert f"On rank {failing}" in process.stderr or failing == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--overwrit"], "unrecognized arguments"), (["--ranks-per-frequency", 3], "at least that")],
)
def test_a_refusal_under_mpirun_is_one_message(tmp_path, flags, message):
    process = mpiexec(2, *arguments(write_job(tmp_path), *flags))
    assert process.returncode == 2
    assert process.stderr.count("mpifsc: error") == process.stderr.count(message) == 1
    assert "Traceback" not in process.stderr
    assert not list(tmp_path.glob("out.h5*"))
