"""The blocks of the low-rank path that several bodies or configurations can share."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.bem.blocks import Boundary, RegionMatrix, add_region
from mpifsc.bem.coupling import Coupling
from mpifsc.bem.interface import Interface
from mpifsc.bem.metric import FieldMetric
from mpifsc.flux.triangles.surroundings.protocol import Sinks, Surroundings
from mpifsc.flux.triangles.system import BySurface, System
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.matrices import Place, SymmetricMatrix
from mpifsc.linalg.rows import slices_of
from mpifsc.linalg.subspace import inner

Operator = Callable[[Matrix], Matrix]
# Pairs are sorted by their distance to this many digits before their motions are compared.
_DISTANCE_DIGITS = 8


class IsolatedBody:
    """A body alone in the medium: its block A factorised, and its loss S if it has any."""

    def __init__(self, system: System, interface: Interface) -> None:
        self._interface = interface
        self.loss: SymmetricMatrix | None = None
        with system.stopwatch.phase("factorisation"):
            self.factor = system.matrices.factorise(lambda: self._assemble(system, interface))

    @cached_property
    def metric(self) -> FieldMetric:
        """In which the fields on the body are compressed."""
        return FieldMetric(self._interface)

    def _assemble(self, system: System, interface: Interface) -> SymmetricMatrix:
        matrices, alone = system.matrices, [Boundary(interface, Placement(), 1)]
        with system.stopwatch.phase("assembly"):
            matrix = matrices.symmetric([interface.rows])
            if interface.inside.absorbs:
                self.loss = matrices.symmetric([interface.rows], float)
            add_region(matrices, interface.outside, alone, [RegionMatrix(matrix, [0])])
            add_region(matrices, interface.inside, alone, [RegionMatrix(matrix, [0])], self.loss)
        return matrix


@dataclass(frozen=True, eq=False)
class Excitation:
    """An absorbing body alone, under the currents P of the sinks: Y = A⁻¹ P, and Y* S Y."""

    given: Matrix
    currents: Matrix
    absorption: Matrix


class SharedBlocks:
    """For one frequency. What a configuration has in common with the one before is kept.

    Methods are collective.
    """

    def __init__(self, system: System, surroundings: Surroundings) -> None:
        self._system, self._surroundings = system, surroundings
        self._bodies: dict[Interface, IsolatedBody] = {}
        self._excitations: dict[Hashable, Excitation] = {}
        self._couplings: list[Coupling] = []
        self._reflections: dict[Hashable, tuple[Operator, Operator]] = {}

    def body(self, body: int) -> IsolatedBody:
        """Equal bodies share one."""
        interface = self._system.interfaces[body]
        if interface not in self._bodies:
            self._bodies[interface] = IsolatedBody(self._system, interface)
        return self._bodies[interface]

    def excitations(self, sinks: Sinks) -> dict[int, Excitation]:
        """For each absorbing body."""
        system = self._system
        keys = {b: (self.body(b), id(sinks.currents[b])) for b in system.absorbers}
        known = self._excitations = {
            key: each for key, each in self._excitations.items() if key in keys.values()
        }
        with system.stopwatch.phase("trace"):
            for body, key in keys.items():
                if key not in known:
                    currents = self.body(body).factor.solve(sinks.currents[body])
                    absorption = inner(system.group, currents, self.absorb({body: currents})[body])
                    known[key] = Excitation(sinks.currents[body], currents, absorption)
        return {body: known[key] for body, key in keys.items()}

    def solve_alone(self, given: BySurface) -> BySurface:
        """A⁻¹ on each body."""
        return self._each(given, lambda body: body.factor.solve)

    def absorb(self, currents: BySurface) -> BySurface:
        """S on each body that absorbs."""
        return self._each(currents, lambda body: None if body.loss is None else body.loss.multiply)

    def _each(
        self, talls: BySurface, operator_of: Callable[[IsolatedBody], Operator | None]
    ) -> BySurface:
        """Identical bodies go through their matrix together, as wide products run faster."""
        results: BySurface = {}
        for shared in dict.fromkeys(map(self.body, talls)):
            if operator := operator_of(shared):
                bodies = [body for body in talls if self.body(body) is shared]
                together = operator(np.hstack([talls[body] for body in bodies]))
                parts = slices_of([talls[body].shape[1] for body in bodies])
                results |= {b: together[:, part] for b, part in zip(bodies, parts, strict=True)}
        return results

    def couplings(self, placements: Sequence[Placement]) -> dict[tuple[int, int], Coupling]:
        """Through the medium: one for each pair, in either order. Pairs that stand alike share."""
        system, spaces = self._system, [interface.space for interface in self._system.interfaces]
        found: dict[tuple[int, int], Coupling] = {}
        by_distance: dict[str, list[Coupling]] = defaultdict(list)

        def motion(a: int, b: int) -> Placement:
            return placements[b].then(placements[a].inverse())

        def as_far_as(moved: Placement) -> list[Coupling]:
            return by_distance[f"{np.linalg.norm(moved.translation):.{_DISTANCE_DIGITS}e}"]

        def keep(couplings: list[Coupling]) -> None:
            self._couplings = couplings
            by_distance.clear()
            for coupling in couplings:
                as_far_as(coupling.motion).append(coupling)

        def adopt(pair: tuple[int, int]) -> bool:
            for a, b in (pair, pair[::-1]):
                moved = motion(a, b)
                for coupling in as_far_as(moved):
                    if coupling.joins(spaces[a], spaces[b], moved):
                        found[a, b] = coupling
                        return True
            return False

        keep(self._couplings)
        missing = [pair for pair in combinations(range(len(spaces)), 2) if not adopt(pair)]
        keep(list(dict.fromkeys(found.values())))
        with system.stopwatch.phase("assembly"):
            for a, b in missing:
                if not adopt((a, b)):
                    between = spaces[a], spaces[b], motion(a, b)
                    found[a, b] = Coupling(system.matrices, *between, system.medium, len(spaces))
                    self._couplings.append(found[a, b])
                    as_far_as(between[2]).append(found[a, b])
        return dict(sorted(found.items()))

    def reflections(self, placements: Sequence[Placement]) -> dict[tuple[int, int], Operator]:
        """By way of the surroundings: for each target and source, which may be the same body."""
        places = [p.rotation.tobytes() + p.translation.tobytes() for p in placements]
        pairs = combinations_with_replacement(range(len(places)), 2)
        keys = {(a, b): (a, b, places[a], places[b]) for a, b in pairs}
        wanted, found = set(keys.values()), {}
        self._reflections = {key: r for key, r in self._reflections.items() if key in wanted}
        with self._system.stopwatch.phase("assembly"):
            for (a, b), key in keys.items():
                if both_ways := self._reflections.get(key) or self._reflection(a, b, placements):
                    found[a, b], found[b, a] = self._reflections[key] = both_ways
        return found

    def _reflection(
        self, a: int, b: int, placements: Sequence[Placement]
    ) -> tuple[Operator, Operator] | None:
        system, kernel = self._system, self._surroundings.reflection(a, b, placements)
        if kernel is None:
            return None
        rows, columns = (system.placed_rows(s, placements) for s in (a, b))
        if a == b:
            own = system.matrices.symmetric([rows])
            system.matrices.assemble(kernel, [Place(own)])
            return own.multiply, own.multiply
        block = system.matrices.rectangular(rows, columns)
        system.matrices.assemble(kernel, [Place(block)])
        return block.multiply, block.multiply_transposed
