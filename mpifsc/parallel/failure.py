"""How a job ends when something goes wrong: one message, one status, and no rank left waiting."""

import contextlib
import os
import sys
import traceback
from collections.abc import Callable
from typing import NoReturn

from mpifsc.errors import InputError, SolverError
from mpifsc.parallel.world import Value, World, sleep_until

# How long a failed rank waits for the others to stop by themselves before it aborts the job.
GRACE_SECONDS = 5.0
# Healthy ranks may be this far apart in loading a library from a shared disk.
SLOW_START_SECONDS = 25.0
# Beyond this rank all wait equally long for their turn to abort.
_MOST_TURNS = 60


def exit_status(error: BaseException) -> int:
    """2 for bad input, 130 for an interrupt, and otherwise 1."""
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
    return GRACE_SECONDS + min(world.rank, _MOST_TURNS)


def on_all_together(world: World, work: Callable[[], Value]) -> Value:
    """`World.on_each` for collective work, in which healthy ranks may wait for one that failed.

    If they do not come out in time, the failed rank prints its error and aborts the job.
    """
    if world.comm is None:
        return work()
    # On a communicator of its own, as the healthy ranks may be in a collective on the world's.
    private = World(world.comm.Dup())

    def attempt() -> Value:
        try:
            value = work()
        except (Exception, KeyboardInterrupt) as error:
            patience = SLOW_START_SECONDS + turn_to_abort(world)
            if not sleep_until(private.comm.Ibarrier().Test, patience):
                abort(world, error)
            raise
        private.barrier()
        return value

    try:
        return private.on_each(attempt)
    finally:
        private.comm.Free()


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
