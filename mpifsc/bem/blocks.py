"""The blocks of the operator Z = [[ωμL, -K], [-K, ωεL]] of one medium.

Z is the paper's G divided by i, with the magnetic currents multiplied by i. It is complex
symmetric, and its imaginary part, -sym G, measures the power that currents give to the medium.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.interface import Interface
from mpifsc.bem.medium import Medium
from mpifsc.bem.shape import Shape
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.blas import product as matrix_product
from mpifsc.linalg.symmetric import SymmetricMatrix

Target = tuple[complex, complex, complex, Floats, Floats, list[Matrix]]


@dataclass(frozen=True)
class Wall:
    """A surface that bounds a region. `sign` is 1 where the region is outside it, else -1."""

    interface: Interface
    placement: Placement
    sign: int


@dataclass(frozen=True)
class Destination:
    """`matrix` receives factor · Z, or its imaginary part if real; wall w is its part parts[w]."""

    matrix: SymmetricMatrix
    parts: Sequence[int]
    factor: complex = 1.0


def add_region(
    medium: Medium,
    walls: Sequence[Wall],
    destinations: Sequence[Destination],
    loss: SymmetricMatrix | None = None,
) -> None:
    """Add the operator of a region to the destinations, and its absorption to `loss`."""
    if medium.is_perfect_conductor:
        return
    by_medium = {medium: list(destinations)}
    if loss is not None:
        edge = max(wall.interface.shape.longest_edge for wall in walls)
        for term, weight in medium.loss_terms(edge).items():
            by_medium.setdefault(term, []).append(Destination(loss, range(len(walls)), weight))
    for term, receivers in by_medium.items():
        for pair in combinations_with_replacement(range(len(walls)), 2):
            _add_block(term, medium, walls, pair, receivers)


def _add_block(
    medium: Medium,
    rules_for: Medium,
    walls: Sequence[Wall],
    pair: tuple[int, ...],
    destinations: Sequence[Destination],
) -> None:
    column, row = pair
    rows, columns = walls[row].interface, walls[column].interface
    electric, magnetic = medium.omega * medium.mu, medium.omega * medium.epsilon
    weights = {(0, 0): (electric, -1 / magnetic, 0), (1, 1): (magnetic, -1 / electric, 0)}
    targets: list[Target] = []
    for destination in destinations:
        panels = destination.matrix.block(destination.parts[row], destination.parts[column])
        factor = destination.factor * walls[row].sign * walls[column].sign
        for i, j in product(range(rows.components), range(columns.components)):
            current, charge, curl = (factor * w for w in weights.get((i, j), (0, 0, -1)))
            views = [panel[i :: rows.components, j :: columns.components] for panel in panels]
            targets.append((current, charge, curl, rows.own_scale[i], columns.scale[j], views))
    motion = None if row == column else walls[column].placement.then(walls[row].placement.inverse())
    rules = rules_for.k, rows.near_share, rules_for.wave_share
    if row != column:
        rules = rules_for.k, 1.0, min(rules_for.wave_share, _coupling_share(len(walls)))
    _assemble(rows.shape, columns.shape, motion, medium.k, rules, targets)


class Coupling:
    """The block between two shapes in a lossless medium, as kL - K and kL + K.

    Those act on the two helicities, and take half the memory and half the work of the block.
    `motion` places the second shape in the frame of the first, and `bodies` counts the whole
    scene. Methods are collective.
    """

    def __init__(
        self, first: Shape, second: Shape, motion: Placement, medium: Medium, bodies: int
    ) -> None:
        self._first, self._second, self._motion = first, second, motion
        size = first.rows.local_size, second.rows.size
        self._blocks = [first.rows.group.zeros(*size) for _ in range(2)]
        k, ones = medium.k, (np.ones(size[0]), np.ones(size[1]))
        targets: list[Target] = [
            (k, -1 / k, sign, ones[0], ones[1], [block.local])
            for sign, block in zip((-1, 1), self._blocks, strict=True)
        ]
        _assemble(first, second, motion, k, (k, 1.0, _coupling_share(bodies)), targets)

    def joins(self, first: Shape, second: Shape, motion: Placement) -> bool:
        if first is not self._first or second is not self._second:
            return False
        turn = np.abs(motion.rotation - self._motion.rotation).max()
        shift = np.abs(motion.translation - self._motion.translation).max()
        return bool(turn < 1e-13 and shift < 1e-13 * (first.radius + second.radius))

    def forward(self, currents: Matrix) -> Matrix:
        """The fields on the first shape of currents on the second, both by helicity."""
        whole = self._second.rows.gather(currents)
        fields = [matrix_product(block.local, whole[:, h]) for h, block in enumerate(self._blocks)]
        return np.stack(fields, axis=1)

    def backward(self, currents: Matrix) -> Matrix:
        fields = [matrix_product(b.local.T, currents[:, h]) for h, b in enumerate(self._blocks)]
        return self._second.rows.scatter_sum(np.stack(fields, axis=1))


def _coupling_share(bodies: int) -> float:
    """How much finer than usual to integrate the waves between bodies.

    Among many, a weak transfer is the sum of paths that nearly cancel. That magnifies the errors
    of the lowest rule, which are noise of full rank that the compression would have to follow.
    """
    return 1.0 if bodies <= 2 else 0.02


def _assemble(
    rows: Shape,
    columns: Shape,
    motion: Placement | None,
    k: complex,
    rules: tuple[complex, float, float],
    targets: list[Target],
) -> None:
    if not len(rows.own_functions):
        return
    frame = None if motion is None else np.vstack([motion.rotation, motion.translation]).copy()
    functions = rows.own_functions, columns.functions
    rows.kernels.assemble(rows.mesh, columns.mesh, frame, *functions, k, *rules, targets)
