"""A lock that keeps two runs from one result file, and that dies with its process."""

import contextlib
import errno
import fcntl
import os
import socket
from collections.abc import Callable, Iterator
from pathlib import Path

from mpifsc.errors import InputError
from mpifsc.parallel.world import sleep_until

# The ranks of a job whose mpirun was killed take a moment to follow it.
PATIENCE_SECONDS = 3.0
_NO_LOCKS_HERE = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextlib.contextmanager
def exclusive(result: Path, warn: Callable[[str], None]) -> Iterator[None]:
    path = result.with_name(result.name + ".lock")
    held: list[int] = []
    if not sleep_until(lambda: _try_lock(path, held, warn), PATIENCE_SECONDS):
        holder = ""
        with contextlib.suppress(OSError):
            holder = path.read_text(errors="replace")[:100].strip()
        raise InputError(
            f"{result}: another run is writing it{f' ({holder})' if holder else ''}; "
            "wait for it, or choose another output file"
        )
    try:
        with contextlib.suppress(OSError):
            os.ftruncate(held[0], 0)
            os.write(held[0], f"process {os.getpid()} on {socket.gethostname()}\n".encode())
        yield
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        os.close(held[0])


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
