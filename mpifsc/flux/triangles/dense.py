"""The dense path: whole blocks of W, and exact traces.

It serves when the coupling has a high rank, and for bodies inside bodies.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.flux import trace
from mpifsc.flux.triangles.surroundings.protocol import Sinks
from mpifsc.flux.triangles.system import side_by_side
from mpifsc.flux.triangles.whole import WholeOperator
from mpifsc.linalg.matrices import DenseSymmetric
from mpifsc.linalg.rows import batches

# Enough for solves to run at the speed of products.
_COLUMNS_AT_ONCE = 384


def columns_at_once(ranks: int) -> int:
    """Of W, in one solve. A group needs more, so that every column of its grid has work."""
    return _COLUMNS_AT_ONCE * round(ranks**0.5)


class DenseResponse:
    """See `mpifsc.flux.triangles.system.Response`."""

    def __init__(self, operator: WholeOperator, sinks: Sinks) -> None:
        self._operator, self._system, self.losses = operator, operator.system, operator.losses
        self.solve, self.absorbed = operator.solve, operator.absorbed
        bodies = len(operator.order)
        self.phi = np.zeros((bodies, bodies + len(sinks.losses)))
        with self._system.stopwatch.phase("trace"):
            self._excited = self.solve(side_by_side(sinks.currents))
            for body in self.losses:
                self.phi[body, bodies:] = sinks.phi(self.absorption(body))
            self.phi[:, :bodies] = self._transfer()

    def absorption(self, body: int) -> Matrix:
        """(W P)* S (W P) of an absorbing body."""
        return self._operator.absorbed_from(body, self._excited)

    def covariance(self, target: int, source: int) -> Iterator[tuple[Matrix, Matrix]]:
        """Pairs x, y such that W S W* of the source, on the target, sums x y* + y x*."""
        return self._covariance(self._blocks_of_inverse([target], source)[target], source)

    def _transfer(self) -> Matrix:
        order = self._operator.order
        transfer = np.zeros((len(order),) * 2)
        absorbers = [body for body in order if body in self.losses]
        for index, source in enumerate(absorbers[:-1]):
            blocks = self._blocks_of_inverse(absorbers[index + 1 :], source)
            while blocks:
                target, block = blocks.popitem()
                for x, y in self._covariance(block, source):
                    absorbed = self.losses[target].multiply(x)
                    transfer[source, target] += 2 * trace.phi_of(y, absorbed.conj().T)
        return self._system.group.sum(transfer + transfer.T)

    def _blocks_of_inverse(self, targets: list[int], source: int) -> dict[int, Matrix]:
        """This rank's rows of W, from the source to each target."""
        system, size = self._system, self.losses[source].rows.size
        heights = {target: self.losses[target].rows.local_size for target in targets}
        blocks = {t: np.zeros((height, size), complex, "F") for t, height in heights.items()}
        wanted = {surface for target in targets for surface in system.surfaces(target)}
        done = 0
        for surface in system.surfaces(source):
            rows = system.interfaces[surface].rows
            for part in batches(rows.size, columns_at_once(system.group.size)):
                identity = np.equal.outer(rows.owned, np.arange(part.start, part.stop))
                zero_tiles = sum(tile.stop <= part.start for tile in rows.tiles)
                found = self.solve({surface: identity}, wanted, zero_tiles)
                for target, block in blocks.items():
                    block[:, done + part.start : done + part.stop] = system.join(target, found)
            done += rows.size
        return blocks

    def _covariance(self, block: Matrix, source: int) -> Iterator[tuple[Matrix, Matrix]]:
        for columns, half in cast(DenseSymmetric, self.losses[source]).half_products(block):
            yield block[:, columns], half
