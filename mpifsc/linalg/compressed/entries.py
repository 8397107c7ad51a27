"""The exact entries of a matrix that is never stored: its kernels, and where each one goes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from mpifsc.arrays import Indices, Matrix
from mpifsc.linalg.matrices import Kernel
from mpifsc.linalg.rows import Rows


class Unknowns:
    """The rows or the columns of a matrix: those of its parts, one after another.

    part, function, component: for each unknown. Functions are counted within their part.
    sort: for each unknown, a number that those of one kind and component share.
    scale: for each unknown, the factor on its row.
    supports: (unknowns, 2, 3), the corners of a box around each.
    local, border: the unknowns that can be compressed, and the others.
    """

    def __init__(self, parts: Sequence[Rows]) -> None:
        self.components = [part.components for part in parts]
        self.part = np.repeat(np.arange(len(parts)), [part.size for part in parts])
        pairs = [np.divmod(np.arange(part.size), part.components) for part in parts]
        self.function, self.component = np.concatenate(pairs, axis=1)
        self.supports = np.concatenate([_of_unknowns(part.supports, part) for part in parts])
        kinds = np.concatenate([_of_unknowns(part.kinds, part) for part in parts])
        self.sort = kinds * max(self.components) + self.component
        scales = [np.ones(p.size) if p.scale is None else p.scale for p in parts]
        self.scale = np.concatenate(scales)
        first_global = np.array([part.size // part.components - part.border for part in parts])
        is_local = self.function < first_global[self.part]
        self.local, self.border = np.flatnonzero(is_local), np.flatnonzero(~is_local)
        self.size = len(self.part)

    def owners(self, chosen: Indices) -> Indices:
        """A number for each chosen unknown, shared by those of one function."""
        return np.asarray(chosen - self.component[chosen])

    def by_part(self, chosen: Indices) -> Iterator["_Picked"]:
        """The chosen unknowns of each part that has any."""
        parts = self.part[chosen]
        for part in np.unique(parts).tolist():
            places = np.flatnonzero(parts == part)
            own, components = chosen[places], self.components[part]
            functions, which = np.unique(self.function[own], return_inverse=True)
            picks = which * components + self.component[own]
            yield _Picked(part, places, functions, picks, components * len(functions))


def _of_unknowns(of_functions: Matrix | None, rows: Rows) -> Matrix:
    if of_functions is None:
        raise ValueError("compressed matrices need the supports and the kinds of their functions")
    return of_functions.repeat(rows.components, axis=0)


@dataclass(frozen=True, eq=False)
class _Picked:
    """The `functions` of a part have `size` unknowns, whose `picks` go to `places` in the list."""

    part: int
    places: Indices
    functions: Indices
    picks: Indices
    size: int


class Entries:
    """Computes any rectangle of a real or complex matrix from the kernels that were added to it."""

    def __init__(self, rows: Unknowns, columns: Unknowns, dtype: DTypeLike) -> None:
        self.rows, self.columns, self.dtype = rows, columns, np.dtype(dtype)
        self.is_symmetric = rows is columns
        self._kernels: dict[tuple[int, int], list[tuple[Kernel, list[bool]]]] = defaultdict(list)

    def record(self, kernel: Kernel, wanted: list[bool], row_part: int, column_part: int) -> None:
        """Add the kernel's `wanted` blocks to the block between two parts."""
        self._kernels[row_part, column_part].append((kernel, wanted))

    def rectangle(self, rows: Indices, columns: Indices) -> Matrix:
        """(rows, columns), column-major."""
        found = np.empty((len(rows), len(columns)), self.dtype, "F")
        rights = list(self.columns.by_part(columns))
        for left in self.rows.by_part(rows):
            for right in rights:
                is_upper = self.is_symmetric and left.part < right.part
                block = self._block(right, left).T if is_upper else self._block(left, right)
                if block.shape == found.shape:
                    return np.asfortranarray(block)
                found[np.ix_(left.places, right.places)] = block
        return found

    def _block(self, rows: _Picked, columns: _Picked) -> Matrix:
        block = np.zeros((rows.size, columns.size), self.dtype, "F")
        for kernel, wanted in self._kernels[rows.part, columns.part]:
            kernel.add(rows.functions, columns.functions, [[block] if w else [] for w in wanted])
        return block.T.take(columns.picks, axis=0).take(rows.picks, axis=1).T
