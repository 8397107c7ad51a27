"""The back end for several ranks: PETSc matrices, ScaLAPACK's LU and SLEPc's SVD."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike

from mpifsc.arrays import Floats, Indices, Matrix
from mpifsc.linalg.group import Block, Group, PivotedLU, Value
from mpifsc.linalg.petsc.loading import require_petsc

_BLOCK_SIZES = "mat_scalapack_block_sizes"


class PetscGroup(Group):
    def __init__(self, comm: MPI.Intracomm) -> None:
        self._petsc, self._slepc = require_petsc()
        self._comm, self.rank, self.size = comm, comm.Get_rank(), comm.Get_size()
        if not (options := self._petsc.Options()).hasName(_BLOCK_SIZES):
            options[_BLOCK_SIZES] = "128,128"

    def zeros(self, local_rows: int, columns: int, dtype: DTypeLike = complex) -> Block:
        # This PETSc has only complex numbers, so one column holds two real ones.
        stored = columns if np.dtype(dtype) == complex else (columns + 1) // 2
        matrix = self._petsc.Mat().createDense(
            ((local_rows, None), (None, stored)), comm=self._comm
        )
        matrix.setUp()
        matrix.assemble()
        if not local_rows:
            return Block(np.zeros((0, columns), dtype), matrix)
        numbers = matrix.getDenseArray().ravel(order="F").view(dtype)[: local_rows * columns]
        return Block(numbers.reshape((local_rows, columns), order="F"), matrix)

    def release(self) -> None:
        # Destroying is collective, so PETSc queues dropped matrices until it is told to.
        self._petsc.garbage_cleanup(self._comm)

    def sum(self, values: Matrix) -> Matrix:
        total = np.array(values, order="C")
        self._comm.Allreduce(MPI.IN_PLACE, total)
        return total

    def stack(self, local: Matrix, counts: Indices) -> Matrix:
        stacked = np.empty((counts.sum(), *local.shape[1:]), local.dtype)
        sizes = counts * int(np.prod(local.shape[1:]))
        self._comm.Allgatherv(np.ascontiguousarray(local), (stacked, sizes.tolist()))
        return stacked

    def sum_and_split(self, stacked: Matrix, counts: Indices) -> Matrix:
        local = np.empty((counts[self.rank], *stacked.shape[1:]), stacked.dtype)
        sizes = counts * int(np.prod(stacked.shape[1:]))
        self._comm.Reduce_scatter(np.ascontiguousarray(stacked), local, sizes.tolist())
        return local

    def agree(self, decide: Callable[[], Value]) -> Value:
        return self._comm.bcast(decide() if self.rank == 0 else None)  # type: ignore[no-any-return]

    def pivoted_lu(self, half: list[tuple[int, int, Matrix]], owners: Indices) -> PivotedLU:
        # PETSc converts to ScaLAPACK's layout only from equal shares, so they are padded, with
        # ones on the diagonal. Rows then come rank after rank, and columns must follow them.
        counts = np.bincount(owners, minlength=self.size)
        share = int(counts.max())
        places = np.empty(len(owners), int)
        filled = np.arange(share) < counts[:, None]
        places[np.argsort(owners, kind="stable")] = np.flatnonzero(filled)
        block = self.zeros(share, share * self.size)
        padding = np.flatnonzero(~filled[self.rank])
        block.local[padding, self.rank * share + padding] = 0.5
        for row, column, values in half:
            block.local[row : row + len(values), places[column : column + values.shape[1]]] = values
        matrix = self.to_scalapack(block)
        transposed = matrix.transpose(self._petsc.Mat())
        matrix.axpy(1.0, transposed)
        transposed.destroy()
        matrix.factorLU(self._petsc.IS(), self._petsc.IS())
        return _ScalapackLU(self, matrix, share)

    def singular_values(self, matrix: Matrix) -> Floats:
        block = self.zeros(-(-matrix.shape[0] // self.size), self.padded(matrix.shape[1]))
        rows = matrix[self.rank * len(block.local) :][: len(block.local)]
        block.local[: len(rows), : matrix.shape[1]] = rows
        distributed = self.to_scalapack(block)
        solver = self._slepc.SVD().create(self._comm)
        solver.setOperator(distributed)
        solver.setType("scalapack")
        solver.solve()
        values = np.array([solver.getValue(index) for index in range(min(matrix.shape))])
        solver.destroy()
        distributed.destroy()
        return values

    @contextmanager
    def logged(self, name: str) -> Iterator[None]:
        with self._petsc.Log.Event(name):
            yield

    def padded(self, count: int) -> int:
        return -(-count // self.size) * self.size

    def to_scalapack(self, block: Block) -> Any:
        """A copy in the block-cyclic layout. The block is destroyed."""
        matrix = block.owner.convert("scalapack", self._petsc.Mat())
        block.owner.destroy()
        return matrix


class _ScalapackLU:
    def __init__(self, group: PetscGroup, factors: Any, share: int) -> None:
        self._group, self._factors, self._share = group, factors, share

    def solve(self, local: Matrix) -> Matrix:
        rows, columns = local.shape
        block = self._group.zeros(self._share, self._group.padded(max(columns, 1)))
        block.local[:rows, :columns] = local
        given = self._group.to_scalapack(block)
        solution = given.duplicate()
        self._factors.matSolve(given, solution)
        given.destroy()
        solution.convert("dense")
        result = np.array(solution.getDenseArray()[:rows, :columns], order="C")
        solution.destroy()
        return result
