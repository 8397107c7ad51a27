"""What a run refuses at its start, so that `check` and `plan` can say it first."""

import contextlib

from mpifsc.errors import InputError
from mpifsc.job.job import Job
from mpifsc.job.messages import located
from mpifsc.parallel.world import World
from mpifsc.run.planning import arrange, require_solvable
from mpifsc.run.schedule import schedule_of


def preflight(job: Job) -> tuple[str, ...]:
    """Raise InputError for whatever a run of `job` would refuse on any machine. Not collective.

    Returns warnings about this machine, on which the job need not be meant to run.
    """
    schedule = schedule_of(job)
    with in_job_file(job):
        require_solvable(schedule, schedule.known_omegas)
    try:
        arrange(World(None), schedule, 1, None, None)
    except InputError as error:
        return (f"on one rank of this machine there is {error}",)
    return ()


def in_job_file(job: Job) -> contextlib.AbstractContextManager[None]:
    """Put the name of the job's file, if it has one, in front of any InputError raised inside."""
    return contextlib.nullcontext() if job.path is None else located(job.path)


def describe_method(job: Job) -> str:
    """The method's name, and why it was chosen."""
    return job.request.method + (f" ({job.method_reason})" if job.method_reason else "")
