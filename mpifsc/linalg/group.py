"""The ranks that solve one frequency together.

This is all that differs between the two back ends. `Group` is a single rank with LAPACK;
`PetscGroup` is several, and there every method is collective.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
import scipy.linalg
from numpy.typing import DTypeLike

from mpifsc.arrays import Floats, Indices, Matrix

if TYPE_CHECKING:
    from mpi4py import MPI

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Block:
    """This rank's rows of a matrix, column-major. They last as long as the block does."""

    local: Matrix
    owner: Any = None


class PivotedLU(Protocol):
    def solve(self, local: Matrix) -> Matrix:
        """This rank's rows of the solution, from its rows of the right-hand side."""


class Group:
    rank = 0
    size = 1

    def zeros(self, local_rows: int, columns: int, dtype: DTypeLike = complex) -> Block:
        return Block(np.zeros((local_rows, columns), dtype, order="F"))

    def release(self) -> None:
        """Free the blocks that have been dropped."""

    def sum(self, values: Matrix) -> Matrix:
        return values

    def stack(self, local: Matrix, counts: Indices) -> Matrix:
        """The rows of all ranks, rank after rank; rank r has counts[r] of them."""
        return local

    def sum_and_split(self, stacked: Matrix, counts: Indices) -> Matrix:
        """This rank's rows of the sum of all ranks' `stacked`."""
        return stacked

    def agree(self, decide: Callable[[], Value]) -> Value:
        """One rank's answer. Ranks that round differently must not choose differently."""
        return decide()

    def pivoted_lu(self, half: list[tuple[int, int, Matrix]], owners: Indices) -> PivotedLU:
        """Factorise H + Hᵀ. `half` lists this rank's pieces of H as (local row, column, values);
        `owners` gives the rank that holds each row."""
        whole = np.zeros((len(owners), len(owners)), complex, order="F")
        while half:
            row, column, values = half.pop()
            rows, columns = slice(row, row + len(values)), slice(column, column + values.shape[1])
            whole[rows, columns] += values
            whole[columns, rows] += values.T
        return _LapackLU(whole)

    def singular_values(self, matrix: Matrix) -> Floats:
        """Largest first, of a small matrix that every rank holds."""
        return np.asarray(scipy.linalg.svdvals(matrix))

    @contextmanager
    def logged(self, name: str) -> Iterator[None]:
        """Report the work inside the block to the back end's profiler."""
        yield


class _LapackLU:
    def __init__(self, matrix: Matrix) -> None:
        self._lu, self._pivots, _ = scipy.linalg.lapack.zgetrf(matrix, overwrite_a=True)

    def solve(self, local: Matrix) -> Matrix:
        return np.asarray(scipy.linalg.lapack.zgetrs(self._lu, self._pivots, local)[0])


def group_of(comm: "MPI.Intracomm | None") -> Group:
    """Collective."""
    if comm is None or comm.Get_size() == 1:
        return Group()
    from mpifsc.linalg.petsc.group import PetscGroup

    return PetscGroup(comm)
