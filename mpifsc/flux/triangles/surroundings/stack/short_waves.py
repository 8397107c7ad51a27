"""The layers' share of the evanescent waves that are shorter than the bodies.

There are too many to list, so a layer's loss operator B is assembled from its table, and its range
is found from random currents. With fields Q that are orthonormal in the metric G, B ≈ Q b Qᵀ for
b = Tᵀ B T and T = G Q. Only one layer's matrix is held at a time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
import scipy.linalg

from mpifsc.arrays import Floats
from mpifsc.bem.interface import Interface
from mpifsc.bem.metric import FieldMetric
from mpifsc.flux.triangles.surroundings.stack.kinds import kinds_of
from mpifsc.layers.rule import DirectionRule
from mpifsc.linalg.blas import add_product, product
from mpifsc.linalg.matrices import SymmetricMatrix
from mpifsc.linalg.rows import slices_of
from mpifsc.linalg.subspace import inner, spectrum

# Eigenvalues under this share of the tolerance, relative to the trace, are dropped.
# That cost Φ under half the tolerance for dielectric and metal spheres at gaps down to R/25.
_KEPT_SHARE = 0.15
# Near ε = -1 rough currents resonate, and matter more by the surface's reflection, up to this.
_MOST_RESONANCE = 30.0
# Random currents: for each kind's trace, in the narrowest step, and as a share of the rank so far.
_PILOTS, _SMALLEST_STEP, _GROWTH = 4, 64, 0.3
# A Gram matrix shows directions down to this share of its strongest.
_VISIBLE = 1e-6
# Layers share their currents if their balances of electric to magnetic loss are within this factor.
_LIKE_BALANCE = 30.0


@dataclass(frozen=True, eq=False)
class Compressed:
    """The loss operators of some layers, as P b Pᵀ.

    currents: this rank's rows of P on each surface.
    losses: b over the columns of all the surfaces, by layer.
    """

    currents: list[Floats]
    losses: dict[int, Floats]


def like_layers(rule: DirectionRule, decays: Floats) -> list[dict[int, float]]:
    """Sets of layers that can share their currents, each with a weight that levels its operator.

    rule: of short waves alone. decays: (N,) how much of each reaches the bodies and returns.
    A layer that takes none of them is in no set.
    """
    tangential = rule.absorption @ (rule.weights * decays)
    normal = rule.absorption @ (rule.weights * decays / rule.sines**2)
    magnetic, electric = (tangential + normal[:, ::-1]).T
    sets: list[tuple[float, dict[int, float]]] = []
    takers = np.flatnonzero(np.minimum(electric, magnetic) > np.finfo(float).tiny ** 0.5)
    for balance, layer in sorted((electric[each] / magnetic[each], int(each)) for each in takers):
        if not sets or balance > _LIKE_BALANCE * sets[-1][0]:
            sets.append((balance, {}))
        sets[-1][1][layer] = float(1 / electric[layer])
    return [weights for _, weights in sets]


def compress(
    assemble: Callable[[dict[int, float]], SymmetricMatrix],
    weights: dict[int, float],
    surfaces: Sequence[tuple[Interface, FieldMetric]],
    tolerance: float,
) -> Compressed:
    """The operators of the layers in `weights`, on one set of currents. Collective.

    assemble: gives the weighted sum of layers' operators, with a part for each of the surfaces.
    """
    matrix = assemble(weights)
    spans = [_FieldSpan(*surface, tolerance, seed) for seed, surface in enumerate(surfaces)]
    _level(matrix, spans)
    for step in count():
        width = max(_SMALLEST_STEP, 8 * round(_GROWTH * max(span.rank for span in spans) / 8))
        fields = _apply(matrix, [span.random_currents(width, step) for span in spans])
        added = [s.admit(f / width**0.5) for s, f in zip(spans, fields, strict=True)]
        if max(added) < width / 2:
            break
    total, parts = _project(matrix, spans), slices_of([span.rank for span in spans])
    turns = [span.keep(total[part]) for span, part in zip(spans, parts, strict=True)]
    if len(weights) == 1:
        turn = scipy.linalg.block_diag(*turns)
        losses = {layer: turn.T @ total @ turn / weight for layer, weight in weights.items()}
    else:
        del matrix
        losses = {n: _project(assemble({n: w}), spans) / w for n, w in weights.items()}
    return Compressed([span.basis / span.levels for span in spans], losses)


class _FieldSpan:
    """Q and T on one surface, for the operator with its rows and columns times `levels`."""

    def __init__(
        self, interface: Interface, metric: FieldMetric, tolerance: float, seed: int
    ) -> None:
        self.interface, self._metric, self._seed = interface, metric, seed
        self._threshold = _KEPT_SHARE * tolerance / _resonance(interface)
        self.basis = self.tests = np.zeros((interface.rows.local_size, 0))
        self.levels = np.ones((interface.rows.local_size, 1))

    @property
    def rank(self) -> int:
        return int(self.basis.shape[1])

    def random_currents(self, columns: int, step: int) -> Floats:
        """They test each of the directions that are orthonormal in G with about unit variance."""
        white = self.interface.white_noise(columns // 2, (self._seed, step)).view(float)
        return self.levels * self._metric.apply(2**0.5 * white)

    def admit(self, fields: Floats) -> int:
        """Add what is new in the fields to Q and T. Returns how many columns that took."""
        group, new = self.interface.rows.group, self.levels * fields
        for least in (self._threshold, 0.5):
            # The second pass removes the rounding errors that the first has scaled up.
            add_product(new, self.basis, inner(group, self.tests, new), -1.0)
            weighed = self._metric.apply(new)
            lengths, turn = spectrum(group, inner(group, new, weighed))
            kept = lengths > max(least, _VISIBLE * lengths.max(initial=0))
            turn = turn[:, kept] / lengths[kept]
            new = product(new, turn)
        self.basis = np.hstack([self.basis, new])
        self.tests = np.hstack([self.tests, product(weighed, turn)])
        return int(new.shape[1])

    def keep(self, rows: Floats) -> Floats:
        """Keep the directions in which these rows of b exceed the threshold. Returns the turn."""
        strengths, turn = spectrum(self.interface.rows.group, rows @ rows.T)
        turn = turn[:, strengths > self._threshold]
        self.basis, self.tests = product(self.basis, turn), product(self.tests, turn)
        return np.asarray(turn)


def _resonance(interface: Interface) -> float:
    """The larger of the surface's two static reflection coefficients, if that exceeds 1."""
    inside, outside = interface.inside, interface.outside
    ratios = inside.epsilon / outside.epsilon, inside.mu / outside.mu
    return max(1.0, *(abs(r - 1) / max(abs(r + 1), 2 / _MOST_RESONANCE) for r in ratios))


def _level(matrix: SymmetricMatrix, spans: Sequence[_FieldSpan]) -> None:
    """Scale each kind of unknowns on each surface to a trace of about 1."""
    for index, span in enumerate(spans):
        kinds, pilots = kinds_of(span.interface), span.random_currents(_PILOTS, 0)
        given = [np.zeros((len(other.basis), len(kinds) * _PILOTS)) for other in spans]
        given[index] = np.hstack([pilots * kind[:, None] for kind in kinds])
        powers = (given[index] * _apply(matrix, given)[index]).sum(axis=0)
        traces = span.interface.rows.group.sum(powers).reshape(len(kinds), -1).mean(axis=1)
        for kind, trace in zip(kinds, np.abs(traces), strict=True):
            span.levels[kind] = 1 / np.sqrt(trace or 1.0)


def _apply(matrix: SymmetricMatrix, currents: Sequence[Floats]) -> list[Floats]:
    fields = matrix.multiply(np.vstack(currents))
    return [fields[part] for part in slices_of([len(each) for each in currents])]


def _project(matrix: SymmetricMatrix, spans: Sequence[_FieldSpan]) -> Floats:
    """b, over the columns of all the surfaces."""
    group, tests = spans[0].interface.rows.group, [span.levels * span.tests for span in spans]
    columns = []
    for own in tests:
        given = [each if each is own else np.zeros((len(each), own.shape[1])) for each in tests]
        fields = _apply(matrix, given) if own.shape[1] else given
        columns.append(np.vstack([inner(group, *pair) for pair in zip(tests, fields, strict=True)]))
    loss = np.hstack(columns)
    return (loss + loss.T) / 2
