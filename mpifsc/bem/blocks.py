"""The blocks of the operator Z = [[ωμL, -K], [-K, ωεL]] of one medium.

Z is the paper's G divided by i, with the magnetic currents multiplied by i. It is complex
symmetric, and its imaginary part, -sym G, measures the power that currents give to the medium.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from mpifsc.bem.interface import Interface
from mpifsc.bem.kernel import MediumKernel, QuadratureRules, coupling_tolerance_factor
from mpifsc.bem.medium import Medium
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.matrices import Matrices, Place, SymmetricMatrix


@dataclass(frozen=True)
class Boundary:
    """A surface that bounds a region. `sign` is 1 where the region is outside it, else -1."""

    interface: Interface
    placement: Placement
    sign: int


@dataclass(frozen=True)
class RegionMatrix:
    """`matrix` takes factor · Z, or its imaginary part if real; boundary b is its part parts[b]."""

    matrix: SymmetricMatrix
    parts: Sequence[int]
    factor: complex = 1.0


def add_region(
    matrices: Matrices,
    medium: Medium,
    boundaries: Sequence[Boundary],
    operators: Sequence[RegionMatrix],
    loss: SymmetricMatrix | None = None,
) -> None:
    """Add Z of a region to the operators, and its loss operator to the real `loss`. Collective."""
    if medium.is_perfect_conductor:
        return
    by_medium = {medium: list(operators)}
    if loss is not None:
        edge = max(boundary.interface.space.longest_edge for boundary in boundaries)
        for term, weight in medium.loss_terms(edge).items():
            by_medium.setdefault(term, []).append(
                RegionMatrix(loss, range(len(boundaries)), weight)
            )
    for term, receivers in by_medium.items():
        for column, row in combinations_with_replacement(range(len(boundaries)), 2):
            factors = [receiver.factor for receiver in receivers]
            kernel = _kernel(term, medium, boundaries, row, column, factors)
            matrices.assemble(
                kernel, [Place(r.matrix, r.parts[row], r.parts[column]) for r in receivers]
            )


def _kernel(
    medium: Medium,
    rules_for: Medium,
    boundaries: Sequence[Boundary],
    row: int,
    column: int,
    factors: Sequence[complex],
) -> MediumKernel:
    first, second = boundaries[row], boundaries[column]
    rows, columns = first.interface, second.interface
    electric, magnetic = medium.omega * medium.mu, medium.omega * medium.epsilon
    block = np.array(
        [[(electric, -1 / magnetic, 0), (0, 0, -1)], [(0, 0, -1), (magnetic, -1 / electric, 0)]]
    )[: rows.components, : columns.components]
    weights = np.multiply.outer(np.array(factors) * first.sign * second.sign, block).astype(complex)
    motion, waves = None, rules_for.wave_tolerance_factor
    rules = QuadratureRules(rules_for.k, rows.near_tolerance_factor, waves)
    if row != column:
        motion = second.placement.then(first.placement.inverse())
        waves = min(waves, coupling_tolerance_factor(len(boundaries)))
        rules = QuadratureRules(rules_for.k, 1.0, waves)
    spaces, scales = (rows.space, columns.space), (rows.scale, columns.scale)
    return MediumKernel(*spaces, motion, medium.k, rules, weights, *scales)
