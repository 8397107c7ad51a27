"""The back end of a group of any size: PETSc matrices in ScaLAPACK's two-dimensional layout."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike

from mpifsc.arrays import Floats
from mpifsc.linalg.group import Group
from mpifsc.linalg.matrices import Factor, Kernel, Place, SymmetricMatrix
from mpifsc.linalg.petsc.factor import TiledLDL
from mpifsc.linalg.petsc.group import PetscGroup
from mpifsc.linalg.petsc.tiles import TiledMatrix, TiledSymmetric
from mpifsc.linalg.petsc.tiling import shared_rows
from mpifsc.linalg.rows import Rows
from mpifsc.linalg.stability import stable_factor


class PetscMatrices:
    """See `mpifsc.linalg.matrices.Matrices`. Every method is collective over `comm`."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._group = PetscGroup(comm)
        self.group: Group = self._group

    def rows(self, supports: Floats, border: int) -> Rows:
        """A few large tiles, of each of which every rank holds a share."""
        return replace(shared_rows(self.group, len(supports), border)[0], supports=supports)

    def symmetric(self, parts: Sequence[Rows], dtype: DTypeLike = complex) -> TiledSymmetric:
        """Zeros."""
        return TiledSymmetric(self._group, parts, dtype)

    def rectangular(self, rows: Rows, columns: Rows) -> TiledMatrix:
        """Zeros."""
        return TiledMatrix(self._group, [rows], [columns])

    def assemble(self, kernel: Kernel, places: Sequence[Place]) -> None:
        """One row of tiles at a time, so that only that is ever held in two layouts."""
        matrices, first = [cast(TiledMatrix, place.matrix) for place in places], places[0]
        rows = matrices[0].row_parts[first.row_part]
        columns = matrices[0].column_parts[first.column_part]
        is_diagonal = (
            isinstance(first.matrix, TiledSymmetric) and first.row_part == first.column_part
        )
        for index, (tile, run) in enumerate(zip(rows.tiles, rows.runs, strict=True)):
            shape = run.stop - run.start, tile.stop if is_diagonal else columns.size
            strips = [np.zeros(shape, float if m.is_real else complex, "F") for m in matrices]
            if shape[0]:
                functions = rows.functions(run), columns.functions(slice(0, shape[1]))
                kernel.add(*functions, [[strip] for strip in strips])
            for matrix, place in zip(matrices, places, strict=True):
                matrix.add_strip(place.row_part, index, place.column_part, strips.pop(0))

    def factorise(self, assemble: Callable[[], SymmetricMatrix]) -> Factor:
        """In place. If that loses digits, assemble again and eliminate from the other end."""
        eliminations = [partial(TiledLDL, backwards=backwards) for backwards in (False, True)]
        return stable_factor(lambda: cast(TiledSymmetric, assemble()), eliminations)
