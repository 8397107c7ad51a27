"""SLEPc's eigensolver on an operator that is known only by its action on tall matrices."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from mpi4py import MPI

from mpifsc.arrays import Matrix

_MOST_ITERATIONS = 30


class _Action:
    """The context of a PETSc matrix of type "python". Whole blocks share one pass over W."""

    def __init__(self, apply: Callable[[Matrix], Matrix]) -> None:
        self._apply = apply

    def mult(self, _: Any, given: Any, result: Any) -> None:
        result.array[:] = self._apply(np.array(given.array_r)[:, None])[:, 0]

    def productSetFromOptions(self, _: Any, kind: str, left: Any, right: Any, __: Any) -> bool:
        return kind == "AB" and right.getType().endswith("dense")

    def productSymbolic(
        self, _: Any, result: Any, kind: str, left: Any, right: Any, __: Any
    ) -> None:
        if result.getType() is None:
            result.setSizes(right.getSizes())
            result.setType(right.getType())
        result.setUp()
        result.assemble()

    def productNumeric(
        self, _: Any, result: Any, kind: str, left: Any, right: Any, __: Any
    ) -> None:
        result.getDenseArray()[...] = self._apply(np.array(right.getDenseArray()))


def leading_eigenvectors(
    libraries: tuple[ModuleType, ModuleType],
    comm: MPI.Intracomm,
    apply: Callable[[Matrix], Matrix],
    start: Matrix,
    count: int,
    tolerance: float,
) -> Matrix:
    """This rank's rows of an orthonormal basis for up to `count` eigenvectors. Collective.

    Subspace iteration from the columns of `start`, which unlike a Krylov space of one vector finds
    every copy of a degenerate eigenvalue. `tolerance` is on the residuals.
    """
    (petsc, slepc), size = libraries, (len(start), None)
    operator = petsc.Mat().createPython((size, size), _Action(apply), comm=comm)
    operator.setUp()
    guesses = [petsc.Vec().createWithArray(np.array(c), size, comm=comm) for c in start.T]
    solver = slepc.EPS().create(comm)
    solver.setOperators(operator)
    solver.setProblemType(slepc.EPS.ProblemType.NHEP)
    solver.setType(slepc.EPS.Type.SUBSPACE)
    solver.setDimensions(count, len(guesses))
    solver.setTolerances(tolerance, _MOST_ITERATIONS)
    solver.setInitialSpace(guesses)
    solver.solve()
    vectors = solver.getInvariantSubspace() if solver.getConverged() else []
    found = np.array([vector.array_r for vector in vectors], complex).reshape(
        len(vectors), len(start)
    )
    for each in (solver, operator, *guesses, *vectors):
        each.destroy()
    return found.T
