"""The back end of one rank: NumPy arrays, BLAS and LAPACK."""

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from mpifsc.arrays import Floats, Matrix
from mpifsc.linalg.blas import product
from mpifsc.linalg.group import Group
from mpifsc.linalg.lapack.factor import PanelLDL, PivotedLU
from mpifsc.linalg.lapack.symmetric import PanelMatrix
from mpifsc.linalg.matrices import Factor, Kernel, Place, SymmetricMatrix
from mpifsc.linalg.rows import Rows
from mpifsc.linalg.stability import stable_factor

# Short tiles waste the fewest flops and long ones run fastest; these are in basis functions.
_TILES, _SHORTEST_TILE, _LONGEST_TILE = 24, 64, 256


class ArrayMatrix:
    """A rectangular matrix in one array."""

    def __init__(self, rows: Rows, columns: Rows) -> None:
        self.row_parts, self.column_parts = [rows], [columns]
        self._values = np.zeros((rows.size, columns.size), complex, order="F")

    def block(self, row_part: int, column_part: int) -> list[Matrix]:
        """The only block, as one panel."""
        return [self._values]

    def multiply(self, tall: Matrix) -> Matrix:
        """The product with a complex tall matrix over the columns."""
        return product(self._values, tall)

    def multiply_transposed(self, tall: Matrix) -> Matrix:
        """The product of the transpose with a complex tall matrix over the rows."""
        return product(self._values.T, tall)


class LapackMatrices:
    """See `mpifsc.linalg.matrices.Matrices`."""

    def __init__(self) -> None:
        self.group = Group()

    def rows(self, supports: Floats, border: int) -> Rows:
        """Tiles of nearly equal length, and one for the border."""
        local = len(supports) - border
        tiles = -(-local // tile_length(len(supports)))
        lengths = [*np.diff(np.arange(tiles + 1) * local // tiles), *([border] if border else [])]
        return Rows(self.group, np.array(lengths)[:, None], 1, supports, border)

    def symmetric(self, parts: Sequence[Rows], dtype: DTypeLike = complex) -> PanelMatrix:
        """Zeros."""
        return PanelMatrix(parts, dtype)

    def rectangular(self, rows: Rows, columns: Rows) -> ArrayMatrix:
        """Zeros."""
        return ArrayMatrix(rows, columns)

    def assemble(self, kernel: Kernel, places: Sequence[Place]) -> None:
        """Add each of the kernel's blocks to its place, in one call of the kernel."""
        matrices = [cast(PanelMatrix | ArrayMatrix, place.matrix) for place in places]
        rows = matrices[0].row_parts[places[0].row_part]
        columns = matrices[0].column_parts[places[0].column_part]
        outputs = [
            m.block(p.row_part, p.column_part) for m, p in zip(matrices, places, strict=True)
        ]
        first, second = (each.functions(slice(0, each.size)) for each in (rows, columns))
        kernel.add(first, second, outputs)

    def factorise(self, assemble: Callable[[], SymmetricMatrix]) -> Factor:
        """As L D Lᵀ in place. If that loses digits, assemble again and pivot throughout."""
        return stable_factor(lambda: cast(PanelMatrix, assemble()), [PanelLDL, PivotedLU.of_panels])


def tile_length(functions: int) -> int:
    """The most basis functions in a tile of a surface that has so many."""
    return int(np.clip(functions // _TILES, _SHORTEST_TILE, _LONGEST_TILE))
