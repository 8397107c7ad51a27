"""The integrals between two surfaces in a homogeneous medium, for any back end."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mpifsc.arrays import Complexes, Floats, Indices, Matrix
from mpifsc.bem.space import FunctionSpace
from mpifsc.geometry.placement import Placement

# Just enough to move far pairs from the lowest rule to the next.
_MANY_BODIES_FACTOR = 0.02


class QuadratureRules(NamedTuple):
    """The wavenumber (1/µm) that the rules suit, and factors on the tolerance of the mesh for near
    pairs and for waves. Two nearly equal media share their errors by sharing their rules."""

    k: complex
    near_factor: float
    wave_factor: float


@dataclass(frozen=True, eq=False)
class MediumKernel:
    """A `mpifsc.linalg.matrices.Kernel` of sums of ∫∫ f·f′ g, ∫∫ div f div f′ g and K.

    motion: places the columns' surface in the frame of the rows'; None if they are one surface.
    k: the wavenumber in 1/µm.
    weights: (blocks, row components, column components, 3), on the three integrals.
    row_scale, column_scale: (components, functions).
    """

    rows: FunctionSpace
    columns: FunctionSpace
    motion: Placement | None
    k: complex
    rules: QuadratureRules
    weights: Complexes
    row_scale: Floats
    column_scale: Floats

    @cached_property
    def _interaction(self) -> Any:
        """Keeps the integrals of close pairs from one rectangle to the next."""
        motion, meshes = self.motion, (self.rows.mesh, self.columns.mesh)
        frame = None if motion is None else np.vstack([motion.rotation, motion.translation]).copy()
        return self.rows.kernels.interaction(*meshes, frame, self.k, *self.rules)

    def add(self, rows: Indices, columns: Indices, outputs: Sequence[Sequence[Matrix]]) -> None:
        """Add the entries between two lists of basis functions to the panels of each block."""
        row_step, column_step = self.weights.shape[1:3]
        row_scales = [scale[rows] for scale in self.row_scale]
        column_scales = [scale[columns] for scale in self.column_scale]
        targets = [
            (
                *weights[i, j].tolist(),
                row_scales[i],
                column_scales[j],
                [panel[i::row_step, j::column_step] for panel in panels],
            )
            for weights, panels in zip(self.weights, outputs, strict=True)
            if panels
            for i, j in np.ndindex(row_step, column_step)
        ]
        self._interaction.add(rows, columns, targets)


def coupling_tolerance_factor(bodies: int) -> float:
    """On the tolerance of the waves between bodies, in a region that has so many.

    Among many, a weak transfer is the sum of paths that nearly cancel. That magnifies the errors
    of the lowest rule, which are noise of full rank that the compression would have to follow.
    """
    return 1.0 if bodies <= 2 else _MANY_BODIES_FACTOR
