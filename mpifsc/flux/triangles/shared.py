"""The pieces of the low-rank path that several bodies or configurations can share."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.bem.blocks import Coupling, Destination, Wall, add_region
from mpifsc.bem.interface import Interface
from mpifsc.bem.metric import FieldMetric
from mpifsc.flux.triangles.radiation import Radiation
from mpifsc.flux.triangles.system import System, Talls
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.factor import factorise
from mpifsc.linalg.rows import slices_of
from mpifsc.linalg.subspace import inner
from mpifsc.linalg.symmetric import SymmetricMatrix

Operator = Callable[[Matrix], Matrix]


class IsolatedBody:
    """A body alone in the medium: its block A factorised, its loss S, and Y = A⁻¹ P."""

    def __init__(self, system: System, interface: Interface, radiating: Matrix) -> None:
        self._interface = interface
        self.loss: SymmetricMatrix | None = None
        with system.stopwatch.phase("factorisation"):
            self.factor = factorise(lambda: self._assemble(system, interface))
        if self.loss is not None:
            with system.stopwatch.phase("trace"):
                self.excited: Matrix = self.factor.solve(radiating)
                self.absorption: Matrix = inner(
                    system.group, self.excited, self.loss.multiply(self.excited)
                )

    @cached_property
    def metric(self) -> FieldMetric:
        return FieldMetric(self._interface)

    def _assemble(self, system: System, interface: Interface) -> SymmetricMatrix:
        with system.stopwatch.phase("assembly"):
            matrix, wall = SymmetricMatrix([interface.rows]), Wall(interface, Placement(), 1)
            if interface.inside.absorbs:
                self.loss = SymmetricMatrix([interface.rows], float)
            add_region(interface.outside, [wall], [Destination(matrix, [0])])
            add_region(interface.inside, [wall], [Destination(matrix, [0])], self.loss)
        return matrix


class Pieces:
    """For one frequency. Methods are collective."""

    def __init__(self, system: System, radiation: Radiation) -> None:
        self._system, self._radiation = system, radiation
        self._bodies: dict[Interface, IsolatedBody] = {}
        self._couplings: list[Coupling] = []

    def clear(self) -> None:
        self._bodies.clear()
        self._couplings.clear()

    def body(self, body: int) -> IsolatedBody:
        interface = self._system.interfaces[body]
        if interface not in self._bodies:
            radiating = self._radiation.currents[body]
            self._bodies[interface] = IsolatedBody(self._system, interface, radiating)
        return self._bodies[interface]

    def solve_alone(self, given: Talls) -> Talls:
        """A⁻¹ on each body."""
        return self._each(given, lambda body: body.factor.solve)

    def absorb(self, currents: Talls) -> Talls:
        """S on each body that absorbs."""
        return self._each(currents, lambda body: None if body.loss is None else body.loss.multiply)

    def _each(self, talls: Talls, operator_of: Callable[[IsolatedBody], Operator | None]) -> Talls:
        """Identical bodies go through their matrix together, as wide products run faster."""
        results: Talls = {}
        for shared in dict.fromkeys(map(self.body, talls)):
            if operator := operator_of(shared):
                bodies = [body for body in talls if self.body(body) is shared]
                together = operator(np.hstack([talls[body] for body in bodies]))
                parts = slices_of([talls[body].shape[1] for body in bodies])
                results |= {b: together[:, part] for b, part in zip(bodies, parts, strict=True)}
        return results

    def couplings(self, placements: Sequence[Placement]) -> dict[tuple[int, int], Coupling]:
        """One for each pair, in either order. Pairs that stand alike share one, also with the
        configuration before."""
        system, shapes = self._system, [interface.shape for interface in self._system.interfaces]
        found: dict[tuple[int, int], Coupling] = {}

        def motion(a: int, b: int) -> Placement:
            return placements[b].then(placements[a].inverse())

        def adopt(pair: tuple[int, int]) -> bool:
            for a, b in (pair, pair[::-1]):
                moved = motion(a, b)
                for coupling in self._couplings:
                    if coupling.joins(shapes[a], shapes[b], moved):
                        found[a, b] = coupling
                        return True
            return False

        missing = [pair for pair in combinations(range(len(shapes)), 2) if not adopt(pair)]
        self._couplings = list(dict.fromkeys(found.values()))
        system.group.release()
        with system.stopwatch.phase("assembly"):
            for a, b in missing:
                if not adopt((a, b)):
                    between = shapes[a], shapes[b], motion(a, b)
                    found[a, b] = Coupling(*between, system.medium, len(shapes))
                    self._couplings.append(found[a, b])
        return dict(sorted(found.items()))
