"""A group of several ranks, and the way between its rows and ScaLAPACK's layout."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from mpifsc.arrays import Matrix
from mpifsc.linalg.group import Group, Value
from mpifsc.linalg.petsc.eigenvectors import leading_eigenvectors
from mpifsc.linalg.petsc.loading import given_options, require_petsc
from mpifsc.linalg.petsc.tiling import BLOCK_SIZE, grid_shape
from mpifsc.linalg.rows import batches

# A PETSc matrix; petsc4py is optional, so its class cannot be named.
Mat = Any
# MPI counts in 32 bits, and copies what it reduces.
_MOST_NUMBERS_AT_ONCE = 2**22


class PetscGroup(Group):
    """Every method is collective over `comm`."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.petsc, self.slepc = require_petsc()
        self.comm, self.rank, self.size = comm, comm.Get_rank(), comm.Get_size()
        # Left alone, PETSc takes a grid of one row unless the floor of √p divides p.
        # Products are faster if the longer side of the grid runs down the rows.
        options = self.petsc.Options()
        for name, value in (
            ("mat_scalapack_grid_height", max(grid_shape(self.size))),
            ("mat_scalapack_block_sizes", f"{BLOCK_SIZE},{BLOCK_SIZE}"),
        ):
            if name not in given_options():
                options[name] = value

    def release(self) -> None:
        """Destroying is collective, so PETSc queues dropped matrices until it is told to."""
        self.petsc.garbage_cleanup(self.comm)

    def sum(self, values: Matrix) -> Matrix:
        """Over the ranks, on every rank."""
        total = np.array(values, order="C")
        for part in batches(total.size, _MOST_NUMBERS_AT_ONCE):
            self.comm.Allreduce(MPI.IN_PLACE, total.reshape(-1)[part])
        return total

    def exchange(self, parts: Sequence[Matrix], shapes: Sequence[tuple[int, int]]) -> list[Matrix]:
        """Send parts[r] to rank r, and receive a matrix of shapes[r] from it."""
        sent = np.concatenate([part.ravel() for part in parts])
        sizes = [rows * columns for rows, columns in shapes]
        received = np.empty(sum(sizes), sent.dtype)
        self.comm.Alltoallv((sent, [part.size for part in parts]), (received, sizes))
        flat = np.split(received, np.cumsum(sizes)[:-1])
        return [part.reshape(shape) for part, shape in zip(flat, shapes, strict=True)]

    def agree(self, decide: Callable[[], Value]) -> Value:
        """Rank 0's answer."""
        return self.comm.bcast(decide() if self.rank == 0 else None)  # type: ignore[no-any-return]

    def leading_subspace(
        self, apply: Callable[[Matrix], Matrix], start: Matrix, count: int, tolerance: float
    ) -> Matrix:
        """`start`, with leading columns replaced by the eigenvectors that SLEPc finds."""
        libraries = self.petsc, self.slepc
        found = leading_eigenvectors(libraries, self.comm, apply, start, count, tolerance)
        return np.hstack([found, start[:, found.shape[1] :]])

    @contextmanager
    def logged(self, name: str) -> Iterator[None]:
        """The work inside the block is an event in PETSc's log."""
        with self.petsc.Log.Event(name):
            yield

    def distributed(self, local: Matrix, share: int, columns: int | None = None) -> Mat:
        """In ScaLAPACK's layout, from this rank's rows padded with zeros to (share, columns).

        PETSc has no such matrix unless the ranks divide its columns too, so those are padded.
        """
        most = -(-(local.shape[1] if columns is None else columns) // self.size)
        sizes = (share, share * self.size), (most, most * self.size)
        rows = self.petsc.Mat().createDense(sizes, comm=self.comm)
        rows.setUp()
        rows.assemble()
        rows.getDenseArray()[: len(local), : local.shape[1]] = local
        matrix = rows.convert("scalapack", self.petsc.Mat())
        rows.destroy()
        return matrix

    def local(self, matrix: Mat, shape: tuple[int, ...]) -> Matrix:
        """This rank's rows of a matrix, which is used up, without their padding beyond `shape`."""
        rows = matrix.convert("dense", self.petsc.Mat())
        values = np.array(rows.getDenseArray()[: shape[0], : shape[1]], order="F")
        rows.destroy()
        matrix.destroy()
        return values

    def transposed(self, matrix: Mat) -> Mat:
        """The transpose of a matrix, which is used up."""
        result = matrix.transpose(self.petsc.Mat())
        matrix.destroy()
        return result


def added(total: Mat | None, term: Mat, factor: float = 1.0) -> Mat:
    """total + factor · term, in place; None stands for zero. `term` is used up. Collective."""
    if total is None:
        if factor != 1:
            term.scale(factor)
        return term
    total.axpy(factor, term)
    term.destroy()
    return total


def detached(product: Mat) -> Mat:
    """A copy of a product, which is used up. The product itself keeps its factors in memory."""
    copy = product.duplicate(copy=True)
    product.destroy()
    return copy
