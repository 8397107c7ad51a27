"""The ranks that solve one frequency together, and the small things that they send each other.

`Group` is a single rank. In `mpifsc.linalg.petsc.group.PetscGroup` every method is collective.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from mpifsc.arrays import Matrix

Value = TypeVar("Value")


class Group:
    """One rank."""

    rank = 0
    size = 1

    def release(self) -> None:
        """Free the matrices that have been dropped."""

    def sum(self, values: Matrix) -> Matrix:
        """Over the ranks, on every rank."""
        return values

    def exchange(self, parts: Sequence[Matrix], shapes: Sequence[tuple[int, int]]) -> list[Matrix]:
        """Send parts[r] to rank r, and receive a matrix of shapes[r] from it."""
        return list(parts)

    def agree(self, decide: Callable[[], Value]) -> Value:
        """One rank's answer. Ranks that round differently must not choose differently."""
        return decide()

    def leading_subspace(
        self, apply: Callable[[Matrix], Matrix], start: Matrix, count: int, tolerance: float
    ) -> Matrix:
        """`start`, with leading columns replaced by the eigenvectors of the largest eigenvalues of
        an operator that the back end's eigensolver has found. One rank has no such solver."""
        return start

    @contextmanager
    def logged(self, name: str) -> Iterator[None]:
        """Report the work inside the block to the back end's profiler."""
        yield
