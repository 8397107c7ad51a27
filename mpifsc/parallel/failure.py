"""How a job ends when something goes wrong: one message, one status, and no rank left waiting."""

import contextlib
import os
import sys
import traceback
from typing import NoReturn

from mpifsc.errors import InputError, SolverError
from mpifsc.parallel.world import World, sleep_until

# How long a failed rank waits for the others to stop by themselves before it aborts the job.
GRACE_SECONDS = 5.0


def exit_status(error: BaseException) -> int:
    if isinstance(error, InputError):
        return 2
    return 130 if isinstance(error, KeyboardInterrupt) else 1


def describe_failure(error: BaseException) -> str:
    """One line for a failure that the user can mend; a traceback for a fault in mpifsc."""
    if isinstance(error, KeyboardInterrupt):
        return "mpifsc: interrupted"
    if isinstance(error, InputError | SolverError | OSError):
        return f"mpifsc: error: {error}"
    if isinstance(error, MemoryError):
        return (
            f"mpifsc: error: out of memory. {error}".rstrip()
            + "\nUse more --ranks-per-frequency or fewer ranks per node; see 'mpifsc plan'."
        )
    notes = getattr(error, "__notes__", [])
    if notes and notes[0].startswith("On rank"):
        return f"mpifsc: internal error. {notes[0]}"
    return "mpifsc: internal error.\n" + "".join(traceback.format_exception(error)).rstrip()


def abort(world: World, error: BaseException) -> NoReturn:
    """Print the error and kill every rank. Not collective."""
    with contextlib.suppress(OSError):
        print(describe_failure(error), file=sys.stderr, flush=True)
    world.comm.Abort(exit_status(error))
    os._exit(exit_status(error))


def turn_to_abort(world: World) -> float:
    """Seconds to wait when no one has said which rank reports, so that they do not all print."""
    return GRACE_SECONDS + min(world.rank, 60)


def end_together(world: World, error: BaseException) -> bool:
    """Meet the other ranks after a failure, or abort if they do not come. True on the reporter."""
    if world.comm is None:
        return True
    # Messages and not a barrier, which a healthy rank's next collective could match.
    tag = 32767
    if world.rank > 0:
        request = world.comm.isend(None, dest=0, tag=tag)
        if not sleep_until(lambda: world.comm.iprobe(source=0, tag=tag), turn_to_abort(world)):
            abort(world, error)
        world.comm.recv(source=0, tag=tag)
        request.wait()
        return False
    for _ in range(1, world.size):
        if not sleep_until(lambda: world.comm.iprobe(tag=tag), GRACE_SECONDS):
            abort(world, error)
        world.comm.recv(tag=tag)
    for rank in range(1, world.size):
        world.comm.send(None, dest=rank, tag=tag)
    return True
