"""The compressed back end behind the seam of `mpifsc.linalg.matrices`."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

from mpifsc.arrays import Floats
from mpifsc.linalg.compressed.entries import Entries, Unknowns
from mpifsc.linalg.compressed.library import hmat
from mpifsc.linalg.compressed.matrix import CompressedFactor, CompressedMatrix, Timer
from mpifsc.linalg.group import Group
from mpifsc.linalg.matrices import Kernel, Place, SymmetricMatrix
from mpifsc.linalg.rows import Rows

# The errors of leaves mostly cancel: Φ erred by a twentieth of their accuracy, or less.
_LEAF_SHARE = 4.0


class CompressedMatrices:
    """A `mpifsc.linalg.matrices.Matrices` for one rank. Raises InputError without hmat-oss.

    tolerance: the relative accuracy of each far leaf, and of a solve.
    real_tolerance: that of the leaves of real matrices, in which a weak loss may need more.
    leaf_factor: may be set, to tighten the leaves of the matrices that follow.
    timer: may be set, to time the assembly, which waits for the first use of a matrix.
    """

    def __init__(self, tolerance: float, real_tolerance: float | None = None) -> None:
        hmat()
        self.group = Group()
        self.timer: Timer = nullcontext
        self.leaf_factor = 1.0
        self.tolerance, self.real_tolerance = tolerance, real_tolerance or tolerance

    def rows(self, supports: Floats, border: int) -> Rows:
        """One tile for the local functions, and one for the border."""
        counts = [len(supports) - border, border] if border else [len(supports)]
        return Rows(self.group, np.array(counts)[:, None], supports=supports, border=border)

    def symmetric(self, parts: Sequence[Rows], dtype: DTypeLike = complex) -> CompressedMatrix:
        """Zeros. The supports of the parts are in one frame."""
        unknowns = Unknowns(parts)
        accuracy = self.tolerance if np.dtype(dtype) == complex else self.real_tolerance
        entries = Entries(unknowns, unknowns, dtype)
        return CompressedMatrix(entries, parts, self._of_leaves(accuracy), self.timer)

    def rectangular(self, rows: Rows, columns: Rows) -> CompressedMatrix:
        """Zeros. The supports of the rows and the columns are in one frame."""
        entries = Entries(Unknowns([rows]), Unknowns([columns]), complex)
        return CompressedMatrix(entries, [rows], self._of_leaves(self.tolerance), self.timer)

    def assemble(self, kernel: Kernel, places: Sequence[Place]) -> None:
        """Note the kernel at each of its places. The work waits for the first use of a matrix."""
        for place in places:
            wanted = [other is place for other in places]
            entries = cast(CompressedMatrix, place.matrix).entries
            entries.record(kernel, wanted, place.row_part, place.column_part)

    def factorise(self, assemble: Callable[[], SymmetricMatrix]) -> CompressedFactor:
        """Factorise what `assemble` returns. Raises SolverError if it is singular."""
        return CompressedFactor(cast(CompressedMatrix, assemble()), self.tolerance)

    def _of_leaves(self, accuracy: float) -> float:
        return _LEAF_SHARE * self.leaf_factor * accuracy
