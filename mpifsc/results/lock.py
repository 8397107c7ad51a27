"""A lock that keeps two runs from one result file, and that dies with its process.

On some cluster disks flock succeeds on every node at once. So the holder also writes its name and
a rising count into the lock file, where a run on another node can see that it is alive.
"""

import contextlib
import errno
import fcntl
import itertools
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from mpifsc.errors import InputError
from mpifsc.parallel.world import sleep_until

# The ranks of a job whose mpirun was killed take a moment to follow it.
PATIENCE_SECONDS = 3.0
HEARTBEAT_SECONDS = 4.0
# A holder on another node is taken for dead after so many missed beats.
_MISSED_BEATS = 4
# It is not even watched if the file is this much older, which allows for the nodes' clocks.
_LONG_DEAD_SECONDS = 120.0
# What one node writes into the lock file is seen on the others after this many beats at most.
_SETTLING_BEATS = 0.25
_LONGEST_TEXT = 400
_NO_LOCKS_HERE = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def lock_path(result: Path) -> Path:
    """Where the lock of a result lies."""
    return result.with_name(result.name + ".lock")


@contextlib.contextmanager
def exclusive(result: Path, warn: Callable[[str], None]) -> Iterator[Callable[[], None]]:
    """Hold the lock of `result`, or raise InputError if another run does.

    Gives a function to call before each write. It raises InputError if a run on another node has
    taken this one for dead and gone on in its place.
    """
    path, me = lock_path(result), f"process {os.getpid()} on {socket.gethostname()}"
    held: list[int] = []
    # Making a file is atomic across nodes, which tells apart two runs that start together.
    is_first = _create(path)
    if not sleep_until(lambda: _try_lock(path, held, warn), PATIENCE_SECONDS):
        raise _refusal(result, _holder(path))
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, held[0])
        settling = _SETTLING_BEATS * HEARTBEAT_SECONDS
        if not is_first:
            sleep_until(lambda: _text(path), settling)
        silent = _outwait_other_node(result)
        heartbeat = _Heartbeat(path, held[0], me)
        stack.callback(heartbeat.stop)
        if silent:
            # Of several runs that take over together, the last to write its name goes on.
            if sleep_until(lambda: _holder(path) not in (me, ""), settling):
                raise _refusal(result, _holder(path))
            warn(
                f"{result} was last locked by {silent}, which has gone silent, so this run takes "
                "over. If that one is still running, stop it: locks may not reach across nodes on "
                "this disk"
            )

        def require_held() -> None:
            if heartbeat.usurper:
                raise _refusal(result, heartbeat.usurper)

        yield require_held


class _Heartbeat:
    """Rewrites the lock file until it is stopped, or finds another's name there: `usurper`."""

    def __init__(self, path: Path, descriptor: int, name: str) -> None:
        self.usurper = ""
        self._path, self._descriptor, self._name = path, descriptor, name
        self._stopping = threading.Event()
        self._write(0)
        self._thread = threading.Thread(target=self._keep_beating, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        if _holder(self._path) in (self._name, ""):
            with contextlib.suppress(OSError):
                self._path.unlink()

    def _keep_beating(self) -> None:
        for count in itertools.count(1):
            if self._stopping.wait(HEARTBEAT_SECONDS):
                return
            if (holder := _holder(self._path)) not in (self._name, ""):
                self.usurper = holder
                return
            self._write(count)

    def _write(self, count: int) -> None:
        # A full disk is reported by the journal, with better advice.
        with contextlib.suppress(OSError):
            length = os.pwrite(self._descriptor, f"{self._name}\n{count}\n".encode(), 0)
            os.ftruncate(self._descriptor, length)
            os.fsync(self._descriptor)


def _create(path: Path) -> bool:
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _outwait_other_node(result: Path) -> str | None:
    """The run on another node that held the lock and is silent, if there is one.

    flock was granted, so that run was killed, or else flock is local and this raises InputError.
    """
    path = lock_path(result)
    text, holder = _text(path), _holder(path)
    if not holder.startswith("process ") or holder.endswith(f" on {socket.gethostname()}"):
        return None
    deadline = time.monotonic() + _MISSED_BEATS * HEARTBEAT_SECONDS
    if time.time() - path.stat().st_mtime < _LONG_DEAD_SECONDS:
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT_SECONDS / _MISSED_BEATS)
            if _text(path) != text:
                raise _refusal(result, holder)
    return holder


def _refusal(result: Path, holder: str) -> InputError:
    return InputError(
        f"{result}: another run is writing it{f' ({holder})' if holder else ''}; "
        "wait for it, or choose another output file"
    )


def _text(path: Path) -> str:
    """Opened anew each time, which makes NFS ask its server."""
    try:
        with path.open(errors="replace") as stream:
            return stream.read(_LONGEST_TEXT)
    except OSError:
        return ""


def _holder(path: Path) -> str:
    return _text(path).partition("\n")[0].strip()


def _try_lock(path: Path, held: list[int], warn: Callable[[str], None]) -> bool:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file between our opening and our locking it.
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            held.append(descriptor)
    except (BlockingIOError, FileNotFoundError):
        pass
    except OSError as error:
        if error.errno not in _NO_LOCKS_HERE:
            raise
        warn(f"{path.parent} has no file locks: make sure that no other run writes this result")
        held.append(descriptor)
    finally:
        if not held:
            os.close(descriptor)
    return bool(held)
