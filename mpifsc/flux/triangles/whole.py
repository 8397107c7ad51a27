"""The operator of the whole scene, factorised in one piece."""

from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.bem.blocks import RegionMatrix, add_region
from mpifsc.flux.triangles.surroundings.protocol import Surroundings
from mpifsc.flux.triangles.system import BySurface, System, side_by_side
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.matrices import Place, SymmetricMatrix
from mpifsc.linalg.rows import slices_of
from mpifsc.linalg.subspace import inner


class WholeOperator:
    """In one configuration. Methods are collective.

    order: the surfaces as the matrix has them.
    losses: S, the loss operator of each absorbing body.
    """

    def __init__(
        self, system: System, placements: Sequence[Placement], surroundings: Surroundings
    ) -> None:
        self.system, self._placements, self._surroundings = system, placements, surroundings
        self.order = surface_order(system)
        parts = [system.interfaces[surface].rows for surface in self.order]
        rows = slices_of([part.local_size for part in parts])
        tiles = slices_of([len(part.tiles) for part in parts])
        self._rows = dict(zip(self.order, rows, strict=True))
        self._first_tile = {s: part.start for s, part in zip(self.order, tiles, strict=True)}
        self.losses: dict[int, SymmetricMatrix] = {}
        with system.stopwatch.phase("factorisation"):
            self._factor = system.matrices.factorise(self._assemble)

    def solve(
        self, given: BySurface, wanted: Iterable[int] | None = None, zero_tiles: int = 0
    ) -> BySurface:
        """W times the right-hand side, on the `wanted` surfaces or on all.

        zero_tiles: how many leading tiles of the first given surface are known to be zero.
        """
        columns = next(iter(given.values())).shape[1]
        tall = np.zeros((self._rows[self.order[-1]].stop, columns), complex)
        for surface, values in given.items():
            tall[self._rows[surface]] = values
        wanted = list(self.order if wanted is None else wanted)
        first_given, first_wanted = (min(self._first_tile[s] for s in of) for of in (given, wanted))
        solution = self._factor.solve(tall, first_given + zero_tiles, first_wanted)
        return {surface: solution[self._rows[surface]] for surface in wanted}

    def absorbed(self, given: BySurface) -> dict[int, Matrix]:
        """(W U)* S (W U) for each absorbing body; U is block diagonal, over the outer surfaces."""
        solution = self.solve(side_by_side(given))
        return {body: self.absorbed_from(body, solution) for body in self.losses}

    def absorbed_from(self, body: int, solution: BySurface) -> Matrix:
        """X* S X of an absorbing body, for currents X on all surfaces."""
        currents = self.system.join(body, solution)
        return inner(self.system.group, currents, self.losses[body].multiply(currents))

    def _assemble(self) -> SymmetricMatrix:
        self.losses = {}
        matrix, self.losses = assemble_scene(self.system, self._placements, self._surroundings)
        return matrix


def surface_order(system: System) -> list[int]:
    """The outer surfaces first, and each other one after the surface around it.

    Every region then meets its surfaces in the order that they have in the whole.
    """
    order = list(system.outer)
    for surface in order:
        order += system.scene.children(surface)
    return order


def assemble_scene(
    system: System, placements: Sequence[Placement], surroundings: Surroundings
) -> tuple[SymmetricMatrix, dict[int, SymmetricMatrix]]:
    """Z in `surface_order`, and the loss operator of each absorbing body. Collective."""
    order, matrices = surface_order(system), system.matrices
    with system.stopwatch.phase("assembly"):
        losses = {body: system.loss_matrix(body, placements) for body in system.absorbers}
        matrix = matrices.symmetric([system.placed_rows(s, placements) for s in order])
        for region in [None, *order]:
            medium = system.medium if region is None else system.interfaces[region].inside
            parts = [order.index(surface) for surface in system.surfaces(region)]
            boundaries = system.boundaries(region, placements)
            loss = None if region is None else losses.get(region)
            add_region(matrices, medium, boundaries, [RegionMatrix(matrix, parts)], loss)
        for column, row in combinations_with_replacement(range(len(system.outer)), 2):
            if kernel := surroundings.reflection(order[row], order[column], placements):
                matrices.assemble(kernel, [Place(matrix, row, column)])
    return matrix, losses
