"""How a job is run, as opposed to what it computes."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpifsc.arguments import require_choice
from mpifsc.errors import InputError

MATRICES = ("auto", "dense", "compressed")


@dataclass(frozen=True)
class Options:
    """How to run. None of it is part of a job, or changes a number beyond the job's tolerances.

    ranks_per_frequency, threads: None leaves the choice to the planner.
    petsc_options: words of PETSc's command line, such as "-log_view".
    matrices: one of MATRICES.
    """

    ranks_per_frequency: int | None = None
    threads: int | None = None
    overwrite: bool = False
    petsc_options: Sequence[str] = ()
    matrices: str = "auto"

    def __post_init__(self) -> None:
        require_matrices(self.matrices, self.ranks_per_frequency)


def require_matrices(matrices: object, group_size: int | None) -> None:
    """Raise InputError unless `matrices` is a choice that groups of this size can follow."""
    require_choice(MATRICES, matrices=matrices)
    if matrices == "compressed" and (group_size or 1) > 1:
        raise InputError(
            f"compressed matrices stay on one rank, so --ranks-per-frequency {group_size} cannot "
            "share them; leave it out, or use --matrices dense"
        )
