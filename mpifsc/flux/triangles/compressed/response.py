"""The whole scene in one compressed factorisation: for close gaps, and for bodies inside bodies."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.flux.trace import PREFACTOR
from mpifsc.flux.triangles.compressed.sources import (
    Batch,
    TooManySources,
    all_sources,
    strongest_sources,
)
from mpifsc.flux.triangles.surroundings.protocol import Sinks
from mpifsc.flux.triangles.system import BySurface, System, side_by_side
from mpifsc.flux.triangles.whole import WholeOperator

# The sources that are kept may be this share of a body's unknowns, and this many. Past that they
# would take more memory than the matrices.
_MOST_SHARE, _MOST_SOURCES = 0.3, 3072


def most_sources(unknowns: float) -> int:
    """The rank beyond which all the sources of a body are taken, one after another."""
    return int(min(_MOST_SHARE * unknowns, _MOST_SOURCES))


class CompressedResponse:
    """See `mpifsc.flux.triangles.system.Response`. No block of W is ever held whole.

    for_maps: keep the covariances that Φ came from, as `covariance` will be asked for them.
    """

    def __init__(self, operator: WholeOperator, sinks: Sinks, for_maps: bool) -> None:
        self._operator, self.losses = operator, operator.losses
        self.solve, self.absorbed = operator.solve, operator.absorbed
        self._for_maps = for_maps
        self._kept: dict[tuple[int, int], list[Matrix]] = {}
        self._of_high_rank: set[frozenset[int]] = set()
        self._sinks = sinks

    @cached_property
    def phi(self) -> Floats:
        """(bodies, targets). It waits to be asked for, as a failed check would waste it."""
        bodies, stopwatch = len(self._operator.order), self._operator.system.stopwatch
        phi = np.zeros((bodies, bodies + len(self._sinks.losses)))
        for body in self.losses:
            phi[body, bodies:] = self._sinks.phi(self.absorption(body))
        # The smaller body of a pair has the fewer sources to go through.
        absorbers = sorted(self.losses, key=lambda body: self.losses[body].rows.size)
        with stopwatch.phase("coupling"):
            for index, source in enumerate(absorbers):
                for target, power in self._powers(source, absorbers[index + 1 :]).items():
                    phi[source, target] = phi[target, source] = PREFACTOR * power
        return phi

    @cached_property
    def _excited(self) -> BySurface:
        return self.solve(side_by_side(self._sinks.currents))

    def absorption(self, body: int) -> Matrix:
        """(W P)* S (W P) of an absorbing body."""
        return self._operator.absorbed_from(body, self._excited)

    def covariance(self, target: int, source: int) -> Iterator[tuple[Matrix, Matrix]]:
        """Pairs x, y such that W S W* of the source, on the target, sums x y* + y x*."""
        is_low = frozenset((target, source)) not in self._of_high_rank
        if is_low and (target, source) not in self._kept:
            with contextlib.suppress(TooManySources):
                self._strongest(source, [target], keep=True)
        if (target, source) in self._kept:
            return ((x, x / 2) for x in self._kept.pop((target, source)))
        return (pairs[target] for pairs, _ in all_sources(self._operator, source, [target]))

    def _powers(self, source: int, targets: list[int]) -> dict[int, float]:
        """Tr[S W* B W] from a source to each target."""
        apart = [t for t in targets if not _touch(self._operator.system, source, t)]
        powers: dict[int, float] = {}
        if apart:
            with contextlib.suppress(TooManySources):
                powers = self._strongest(source, apart, self._for_maps)
        if others := [target for target in targets if target not in powers]:
            self._of_high_rank.update(frozenset((source, target)) for target in others)
            powers |= _total(all_sources(self._operator, source, others))[0]
        return powers

    def _strongest(self, source: int, targets: list[int], keep: bool) -> dict[int, float]:
        most = most_sources(self.losses[source].rows.size)
        powers, currents = _total(strongest_sources(self._operator, source, targets, most), keep)
        self._kept |= {(target, source): kept for target, kept in currents.items()}
        return powers


def _total(
    found: Iterable[Batch], keep: bool = False
) -> tuple[dict[int, float], dict[int, list[Matrix]]]:
    """The power of each target, and if wanted the currents x on it."""
    powers, currents = defaultdict[int, float](float), defaultdict(list)
    for pairs, gains in found:
        for target, gain in gains.items():
            powers[target] += gain
            if keep:
                currents[target].append(pairs[target][0].copy())
    return dict(powers), currents


def _touch(system: System, first: int, second: int) -> bool:
    """Regions that share a surface exchange heat through every unknown of it."""
    return not set(system.surfaces(first)).isdisjoint(system.surfaces(second))
