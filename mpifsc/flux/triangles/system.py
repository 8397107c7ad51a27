"""A scene at one frequency, and what the ways of solving it have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.blocks import Boundary
from mpifsc.bem.interface import Interface
from mpifsc.bem.medium import Medium
from mpifsc.flux.stopwatch import Stopwatch
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.group import Group
from mpifsc.linalg.matrices import Matrices, SymmetricMatrix
from mpifsc.linalg.rows import Rows, slices_of

# This rank's rows of a tall matrix on each surface; a surface that is missing has zeros.
BySurface = dict[int, Matrix]


def side_by_side(talls: BySurface) -> BySurface:
    """The rows of one block-diagonal matrix."""
    parts = slices_of([tall.shape[1] for tall in talls.values()])
    return {
        surface: np.pad(tall, [(0, 0), (part.start, parts[-1].stop - part.stop)])
        for (surface, tall), part in zip(talls.items(), parts, strict=True)
    }


@dataclass(frozen=True, eq=False)
class System:
    """Surface b is the one around body b. `tolerance` is the relative error allowed in Φ.

    omega: in rad/s.
    """

    scene: Scene
    omega: float
    medium: Medium
    interfaces: Sequence[Interface]
    tolerance: float
    matrices: Matrices
    stopwatch: Stopwatch

    @property
    def group(self) -> Group:
        """The ranks that share the rows."""
        return self.matrices.group

    @property
    def absorbers(self) -> list[int]:
        """The bodies that have any loss."""
        return [body for body, interface in enumerate(self.interfaces) if interface.inside.absorbs]

    @property
    def outer(self) -> list[int]:
        """The surfaces that face the surrounding medium."""
        return self.scene.children(None)

    def surfaces(self, region: int | None) -> list[int]:
        """Those that bound a body, or the surrounding medium for None."""
        return self.outer if region is None else self.scene.boundary(region)

    def boundaries(self, region: int | None, placements: Sequence[Placement]) -> list[Boundary]:
        """The surfaces of a region where they stand."""
        return [
            Boundary(self.interfaces[surface], placements[surface], -1 if surface == region else 1)
            for surface in self.surfaces(region)
        ]

    def placed_rows(self, surface: int, placements: Sequence[Placement]) -> Rows:
        """The unknowns of a surface, with their supports where it stands."""
        at = placements[surface]
        return self.interfaces[surface].rows.moved(at.rotation, at.translation)

    def loss_matrix(self, body: int, placements: Sequence[Placement]) -> SymmetricMatrix:
        """A real matrix of zeros over the surfaces that bound a body. Collective."""
        parts = [self.placed_rows(surface, placements) for surface in self.surfaces(body)]
        return self.matrices.symmetric(parts, float)

    def join(self, body: int, talls: BySurface) -> Matrix:
        """The rows on the surfaces that bound a body."""
        parts = [talls[surface] for surface in self.surfaces(body)]
        return parts[0] if len(parts) == 1 else np.vstack(parts)

    def split(self, body: int, tall: Matrix) -> BySurface:
        """The inverse of `join`."""
        surfaces = self.surfaces(body)
        parts = slices_of([self.interfaces[surface].rows.local_size for surface in surfaces])
        return {surface: tall[part] for surface, part in zip(surfaces, parts, strict=True)}


class Response(Protocol):
    """W, the inverse of the whole operator, in one configuration. Methods are collective.

    losses: S, the loss operator of each absorbing body.
    phi: (bodies, targets).
    """

    losses: dict[int, SymmetricMatrix]
    phi: Floats

    def absorption(self, body: int) -> Matrix:
        """(W P)* S (W P) of an absorbing body, P being the currents of the sinks."""

    def solve(self, given: BySurface) -> BySurface:
        """W times the right-hand side, on every surface."""

    def absorbed(self, given: BySurface) -> dict[int, Matrix]:
        """(W U)* S (W U) for each absorbing body; U is block diagonal, over the outer surfaces."""

    def covariance(self, target: int, source: int) -> Iterator[tuple[Matrix, Matrix]]:
        """Pairs x, y such that W S W* of the source, on the target, sums x y* + y x*."""
