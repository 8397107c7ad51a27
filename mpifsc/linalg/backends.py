"""Chooses among the back ends."""

from typing import TYPE_CHECKING

from mpifsc.linalg.lapack.matrices import LapackMatrices
from mpifsc.linalg.matrices import Matrices

if TYPE_CHECKING:
    from mpi4py import MPI


def dense_matrices(comm: "MPI.Intracomm | None") -> Matrices:
    """LAPACK on one rank, and PETSc on several. Collective."""
    if comm is None or comm.Get_size() == 1:
        return LapackMatrices()
    from mpifsc.linalg.petsc.matrices import PetscMatrices

    return PetscMatrices(comm)
