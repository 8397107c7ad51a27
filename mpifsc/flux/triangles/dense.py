"""The dense path: factorise the operator of the whole scene.

It serves when the coupling has a high rank, and for bodies inside bodies.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.blocks import Destination, add_region
from mpifsc.flux.triangles.radiation import Radiation
from mpifsc.flux.triangles.system import PREFACTOR, System, Talls, side_by_side
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.blas import product
from mpifsc.linalg.factor import factorise
from mpifsc.linalg.group import Block
from mpifsc.linalg.rows import batches, slices_of
from mpifsc.linalg.subspace import inner
from mpifsc.linalg.symmetric import SymmetricMatrix

COLUMNS_AT_ONCE = 384


class DenseResponse:
    def __init__(
        self, system: System, placements: Sequence[Placement], radiation: Radiation
    ) -> None:
        self._system, self._placements = system, placements
        # Each region must meet its surfaces in the order that they have in the whole.
        self._order = list(system.outer)
        for surface in self._order:
            self._order += system.scene.children(surface)
        self._parts = [system.interfaces[surface].rows for surface in self._order]
        rows = slices_of([part.local_size for part in self._parts])
        tiles = slices_of([len(part.tiles) for part in self._parts])
        self._rows = dict(zip(self._order, rows, strict=True))
        self._first_tile = {s: part.start for s, part in zip(self._order, tiles, strict=True)}
        self.losses: dict[int, SymmetricMatrix] = {}
        with system.stopwatch.phase("factorisation"):
            self._factor = factorise(self._assemble)
        with system.stopwatch.phase("trace"):
            self.absorption = self.absorbed(radiation.currents)
            self.transfer = self._transfer()

    def solve(self, given: Talls) -> Talls:
        return self._solve(given, min(self._first_tile[s] for s in given), self._order)

    def absorbed(self, given: Talls) -> dict[int, Matrix]:
        solution, grams = self.solve(side_by_side(given)), {}
        for body, loss in self.losses.items():
            currents = self._system.join(body, solution)
            grams[body] = inner(self._system.group, currents, loss.multiply(currents))
        return grams

    def covariance(self, target: int, source: int) -> Iterator[tuple[Matrix, Matrix]]:
        block = self._blocks_of_inverse([target], source)[target]
        return self._covariance(block, source)

    def _assemble(self) -> SymmetricMatrix:
        system = self._system
        with system.stopwatch.phase("assembly"):
            self.losses = {body: system.loss_matrix(body) for body in system.absorbers}
            matrix = SymmetricMatrix(self._parts)
            for region in [None, *self._order]:
                medium = system.medium if region is None else system.interfaces[region].inside
                parts = [self._order.index(surface) for surface in system.surfaces(region)]
                walls = system.walls(region, self._placements)
                loss = None if region is None else self.losses.get(region)
                add_region(medium, walls, [Destination(matrix, parts)], loss)
        return matrix

    def _solve(self, given: Talls, first_tile: int, wanted: Iterable[int]) -> Talls:
        columns = next(iter(given.values())).shape[1]
        tall = np.zeros((self._rows[self._order[-1]].stop, columns), complex)
        for surface, values in given.items():
            tall[self._rows[surface]] = values
        wanted = list(wanted)
        solution = self._factor.solve(tall, first_tile, min(self._first_tile[s] for s in wanted))
        return {surface: solution[self._rows[surface]] for surface in wanted}

    def _transfer(self) -> Floats:
        transfer = np.zeros((len(self._order),) * 2)
        absorbers = [body for body in self._order if body in self.losses]
        for index, source in enumerate(absorbers[:-1]):
            blocks = self._blocks_of_inverse(absorbers[index + 1 :], source)
            while blocks:
                target, block = blocks.popitem()
                for x, y in self._covariance(block, source):
                    absorbed = self.losses[target].multiply(x)
                    transfer[source, target] += (absorbed.conj() * y).real.sum()
        return 2 * PREFACTOR * self._system.group.sum(transfer + transfer.T)

    def _blocks_of_inverse(self, targets: list[int], source: int) -> dict[int, Block]:
        system, size = self._system, self.losses[source].rows.size
        system.group.release()
        blocks = {t: system.group.zeros(self.losses[t].rows.local_size, size) for t in targets}
        wanted = {surface for target in targets for surface in system.surfaces(target)}
        done = 0
        for surface in system.surfaces(source):
            rows = system.interfaces[surface].rows
            for part in batches(rows.size, COLUMNS_AT_ONCE):
                identity = np.equal.outer(rows.owned, np.arange(part.start, part.stop))
                skipped = sum(tile.stop <= part.start for tile in rows.tiles)
                found = self._solve(
                    {surface: identity}, self._first_tile[surface] + skipped, wanted
                )
                for target, block in blocks.items():
                    block.local[:, done + part.start : done + part.stop] = system.join(
                        target, found
                    )
            done += rows.size
        return blocks

    def _covariance(self, block: Block, source: int) -> Iterator[tuple[Matrix, Matrix]]:
        for tile, half in self.losses[source].half():
            yield block.local[:, tile], product(block.local[:, tile.start :], half)
