"""The lock of a result, on disks whose flock is missing or stays on one node."""

import errno
import itertools
import os

import pytest

from mpifsc import InputError
from mpifsc.parallel.world import sleep_until
from mpifsc.results import lock

ELSEWHERE = "process 7 on another-node"


@pytest.fixture
def result(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.02)
    return tmp_path / "out.h5"


def test_a_disk_without_locks_gets_a_warning(result, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    warnings = []
    with lock.exclusive(result, warnings.append):
        assert "no file locks" in warnings[0]


def test_a_live_run_on_another_node_is_seen_although_flock_succeeds(result, monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    monkeypatch.setattr(lock, "_MISSED_BEATS", 3000)
    with lock.exclusive(result, pytest.fail) as require_held:
        monkeypatch.setattr("socket.gethostname", lambda: "another-node")
        second = lock.exclusive(result, pytest.fail)
        with pytest.raises(InputError, match=f"another run .*process {os.getpid()}"), second:
            pass
        require_held()
        assert lock.lock_path(result).exists()
    assert not lock.lock_path(result).exists()


def test_a_silent_run_on_another_node_is_replaced_with_a_warning(result):
    lock.lock_path(result).write_text(f"{ELSEWHERE}\n12\n")
    warnings = []
    with lock.exclusive(result, warnings.append):
        assert lock.lock_path(result).read_text().startswith(f"process {os.getpid()} on")
    assert ELSEWHERE in warnings[0]


def test_a_run_that_was_taken_for_dead_stops_writing(result):
    path = lock.lock_path(result)

    def usurp_and_check(require_held):
        path.write_text(f"{ELSEWHERE}\n0\n")
        require_held()

    with lock.exclusive(result, pytest.fail) as require_held:
        assert path.exists()
        with pytest.raises(InputError, match=ELSEWHERE):
            sleep_until(lambda: usurp_and_check(require_held), 60)
    assert path.exists()


@pytest.mark.parametrize("before", ["", "process 3 on a-dead-node\n9\n"], ids=["new", "stale"])
def test_of_two_runs_that_start_together_on_two_nodes_one_goes_on(result, monkeypatch, before):
    """The other run's name arrives while this one waits for the file to settle."""
    path = lock.lock_path(result)
    path.write_text(before)
    if before:
        os.utime(path, (0, 0))
    beats = itertools.count()

    def other_run_beats(_):
        path.write_text(f"{ELSEWHERE}\n{next(beats)}\n")

    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 60)
    monkeypatch.setattr("time.sleep", other_run_beats)
    with pytest.raises(InputError, match=ELSEWHERE), lock.exclusive(result, pytest.fail):
        pass
    assert path.read_text().startswith(ELSEWHERE)
