"""A scene at one frequency, and what the two solution paths have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.blocks import Wall
from mpifsc.bem.interface import Interface
from mpifsc.bem.medium import Medium
from mpifsc.flux.stopwatch import Stopwatch
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Scene
from mpifsc.linalg.group import Group
from mpifsc.linalg.rows import slices_of
from mpifsc.linalg.symmetric import SymmetricMatrix

# The paper prints 1/(2π); see docs/theory.md.
PREFACTOR = 2 / np.pi

# Tall matrices by surface; a surface that is missing has zeros.
Talls = dict[int, Matrix]


def side_by_side(talls: Talls) -> Talls:
    """The rows of one block-diagonal matrix."""
    parts = slices_of([tall.shape[1] for tall in talls.values()])
    return {
        surface: np.pad(tall, [(0, 0), (part.start, parts[-1].stop - part.stop)])
        for (surface, tall), part in zip(talls.items(), parts, strict=True)
    }


@dataclass(frozen=True, eq=False)
class System:
    """Surface b is the one around body b. `tolerance` is the relative error allowed in Φ."""

    scene: Scene
    medium: Medium
    interfaces: Sequence[Interface]
    tolerance: float
    group: Group
    stopwatch: Stopwatch

    @property
    def absorbers(self) -> list[int]:
        return [body for body, interface in enumerate(self.interfaces) if interface.inside.absorbs]

    @property
    def outer(self) -> list[int]:
        return self.scene.children(None)

    def surfaces(self, region: int | None) -> list[int]:
        """Those that bound a body, or the surrounding medium for None."""
        return self.outer if region is None else self.scene.boundary(region)

    def walls(self, region: int | None, placements: Sequence[Placement]) -> list[Wall]:
        return [
            Wall(self.interfaces[surface], placements[surface], -1 if surface == region else 1)
            for surface in self.surfaces(region)
        ]

    def loss_matrix(self, body: int) -> SymmetricMatrix:
        """A real matrix of zeros over the surfaces that bound a body."""
        return SymmetricMatrix([self.interfaces[s].rows for s in self.surfaces(body)], float)

    def join(self, body: int, talls: Talls) -> Matrix:
        """The rows on the surfaces that bound a body."""
        parts = [talls[surface] for surface in self.surfaces(body)]
        return parts[0] if len(parts) == 1 else np.vstack(parts)

    def split(self, body: int, tall: Matrix) -> Talls:
        surfaces = self.surfaces(body)
        parts = slices_of([self.interfaces[surface].rows.local_size for surface in surfaces])
        return {surface: tall[part] for surface, part in zip(surfaces, parts, strict=True)}


class Response(Protocol):
    """W, the inverse of the whole operator, in one configuration. Methods are collective.

    losses: S, the absorption matrix of each absorbing body.
    transfer: (bodies, bodies), Φ between them.
    absorption: for each absorbing body, (W P)* S (W P), P being the radiating currents.
    """

    losses: dict[int, SymmetricMatrix]
    transfer: Floats
    absorption: dict[int, Matrix]

    def solve(self, given: Talls) -> Talls:
        """W times the right-hand side, on every surface."""

    def absorbed(self, given: Talls) -> dict[int, Matrix]:
        """(W U)* S (W U) for each absorbing body; U is block diagonal, over the outer surfaces."""

    def covariance(self, target: int, source: int) -> Iterator[tuple[Matrix, Matrix]]:
        """Pairs x, y such that W S W* of the source, on the target, sums x y* + y x*."""
