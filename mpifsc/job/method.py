"""Which method solves a job."""

from mpifsc.errors import InputError
from mpifsc.job.schema import JobSpec


def choose_method(spec: JobSpec) -> tuple[str, str]:
    """The method's name, and a phrase that tells people why."""
    if spec.method == "revolution":
        raise InputError('method: "revolution" is not available')
    return "triangles", "as the job asks" if spec.method == "triangles" else "the only method"
