"""The seam between the operators and the way they are stored: LAPACK, PETSc or compressed.

A tall matrix is a NumPy array of this rank's rows, in the order of `Rows.owned`. Every method here
is collective, except those of a kernel.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import DTypeLike

from mpifsc.arrays import Floats, Indices, Matrix
from mpifsc.linalg.group import Group
from mpifsc.linalg.rows import Rows


class Kernel(Protocol):
    """Computes any rectangle of one or more blocks that share their integrals."""

    def add(self, rows: Indices, columns: Indices, outputs: Sequence[Sequence[Matrix]]) -> None:
        """Add the entries between two lists of basis functions to `outputs`, one for each block.

        A function has `Rows.components` consecutive rows or columns. An output is a list of strided
        panels that lie side by side and cover the columns. A panel may lack leading rows, which
        then need not be computed. A real panel takes the imaginary part. A block without panels is
        not wanted.
        """


class SymmetricMatrix(Protocol):
    """Real or complex, with a block for each pair of parts. `rows` joins the parts."""

    rows: Rows

    def multiply(self, tall: Matrix) -> Matrix:
        """The product with a tall matrix that is complex, or real like this one."""

    def diagonal(self) -> Matrix:
        """This rank's entries."""


class DenseSymmetric(SymmetricMatrix, Protocol):
    """What the dense back ends add."""

    def half_products(self, wide: Matrix) -> Iterator[tuple[slice, Matrix]]:
        """Ranges of columns, and those columns of wide · H, for the lower H with H + Hᵀ this
        matrix. `wide` is complex, with all the columns and any rows on each rank."""


class RectangularMatrix(Protocol):
    """Complex, in one block."""

    def multiply(self, tall: Matrix) -> Matrix:
        """The product with a complex tall matrix over the columns."""

    def multiply_transposed(self, tall: Matrix) -> Matrix:
        """The product of the transpose with a complex tall matrix over the rows."""


class Factor(Protocol):
    """A factorised symmetric matrix."""

    def solve(self, tall: Matrix, first_given: int = 0, first_wanted: int = 0) -> Matrix:
        """The inverse times a tall matrix, as a complex array.

        The hints may be ignored: the right-hand side is zero above tile `first_given`, and the
        solution is needed only from tile `first_wanted` down.
        """


@dataclass(frozen=True)
class Place:
    """A block of a matrix. In a symmetric one it lies on or below the diagonal."""

    matrix: SymmetricMatrix | RectangularMatrix
    row_part: int = 0
    column_part: int = 0


class Matrices(Protocol):
    """A back end: it assembles, factorises, solves and multiplies."""

    group: Group

    def rows(self, supports: Floats, border: int) -> Rows:
        """The layout of one surface's basis functions, which keep their order.

        supports: (functions, 2, 3), the lower and upper corners of a box around each, in µm.
        border: how many, at the end, are not local.
        """

    def symmetric(self, parts: Sequence[Rows], dtype: DTypeLike = complex) -> SymmetricMatrix:
        """Zeros. The supports of the parts are in one frame."""

    def rectangular(self, rows: Rows, columns: Rows) -> RectangularMatrix:
        """Zeros. The supports of the rows and the columns are in one frame."""

    def assemble(self, kernel: Kernel, places: Sequence[Place]) -> None:
        """Add each of the kernel's blocks to its place. The work may wait for the first use."""

    def factorise(self, assemble: Callable[[], SymmetricMatrix]) -> Factor:
        """Factorise what `assemble` returns, which is used up. A retry may call it again."""
