"""The block between two surfaces by way of the stack, as a `Kernel`."""

from collections.abc import Sequence

import numpy as np

from mpifsc.arrays import Indices, Matrix
from mpifsc.bem.stack.standing import Standing
from mpifsc.bem.stack.table import KernelTable


class StackKernel:
    """One block, in the scaled unknowns of the two surfaces, which may be the same one.

    A real table gives a real block, for real panels.
    guided_length: in µm, from `Stack.guided_length`.
    tolerance: of the quadrature; `wave_share` tightens it for the waves in the medium.
    """

    def __init__(
        self,
        rows: Standing,
        columns: Standing,
        table: KernelTable,
        guided_length: float,
        tolerance: float,
        wave_share: float = 1.0,
    ) -> None:
        native, k = rows.native, rows.k
        kernel, block = native.RealKernel, native.RealBlock
        if np.iscomplexobj(table.powers):
            kernel, block = native.ComplexKernel, native.ComplexBlock
        integrals = kernel(*table.packed(), k, guided_length, tolerance, wave_share)
        images = columns.image(rows.centre)
        self._block = block(rows.mesh, images, integrals, rows.scales, columns.scales)

    def add(self, rows: Indices, columns: Indices, outputs: Sequence[Sequence[Matrix]]) -> None:
        """Add the entries between two lists of functions to the panels of the one output."""
        (panels,) = outputs
        self._block.add(np.ascontiguousarray(rows), np.ascontiguousarray(columns), list(panels))
