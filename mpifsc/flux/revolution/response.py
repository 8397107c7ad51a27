"""The currents that each partner drives in one mode, and the heat that they leave in the bodies."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from mpifsc.arrays import Complexes, Floats, Indices, Matrix
from mpifsc.errors import SolverError
from mpifsc.flux import trace
from mpifsc.flux.revolution.sinks import ModeSinks, mixed_product
from mpifsc.flux.revolution.system import ModeSystem, Numbering

# With more waves than this many for each unknown, the whole inverse is cheaper than their currents.
_MOST_COLUMNS = 1.5


class TwoLevelFactors:
    """Solves with all unknowns, and on the way with the coarse ones alone, at no further cost."""

    def __init__(self, operator: Complexes, scale: Floats, levels: tuple[Indices, Indices]) -> None:
        self._order, self._split = np.concatenate(levels), len(levels[0])
        self._scale, split = scale[self._order, None], self._split
        matrix = operator[self._order][:, self._order]
        matrix *= self._scale * self._scale.T
        self._coarse = _factorised(matrix[:split, :split])
        self._coupling = matrix[split:, :split]
        self._extension = _solved(self._coarse, matrix[:split, split:])
        self._detail = _factorised(matrix[split:, split:] - self._coupling @ self._extension)

    def solve(self, given: Matrix) -> tuple[Complexes, Complexes]:
        """The solution (n, columns), and the coarse one, which is zero in the other unknowns."""
        split, scale, order = self._split, self._scale, self._order
        given = given[order] * scale
        first = _solved(self._coarse, given[:split])
        detail = _solved(self._detail, given[split:] - self._coupling @ first)
        fine, coarse = np.empty(given.shape, complex), np.zeros(given.shape, complex)
        coarse[order[:split]] = first * scale[:split]
        fine[order[:split]] = (first - self._extension @ detail) * scale[:split]
        fine[order[split:]] = detail * scale[split:]
        return fine, coarse


def _factorised(matrix: Complexes) -> tuple[Complexes, Indices]:
    factors, pivots, failure = lapack.zgetrf(matrix)
    if failure:
        raise SolverError("the operator of a mode is singular")
    return factors, pivots


def _solved(factors: tuple[Complexes, Indices], given: Matrix) -> Complexes:
    return np.asarray(lapack.zgetrs(*factors, given)[0])


@dataclass(frozen=True, eq=False)
class Drive:
    """The currents X (unknowns, columns) that a partner drives; their covariance is X Ω X*.

    weights: Ω, or its diagonal.
    """

    currents: Complexes
    weights: Matrix

    def weighted(self, rows: Indices | slice) -> Complexes:
        """Those rows of X Ω."""
        currents = self.currents[rows]
        return currents * self.weights if self.weights.ndim == 1 else currents @ self.weights


class ModeResponse:
    """One mode of one configuration, solved. By reciprocity a sink drives currents like a source.

    every_drive: whether to solve for the last body too, which Φ does not need.

    phi, coarse_phi: (bodies, targets), with all unknowns and with every order lowered by one.
    drives: by target.
    """

    def __init__(
        self, system: ModeSystem, sinks: ModeSinks, numbering: Numbering, every_drive: bool
    ) -> None:
        self.losses, self.boundaries = system.losses, numbering.boundaries
        operator = system.operator if sinks.reflected is None else system.operator + sinks.reflected
        self.factors = TwoLevelFactors(operator, system.scale, numbering.levels)
        self.drives: dict[int, Drive] = {}
        self._bodies, self._size = len(numbering.parts), numbering.size
        self._phis = np.zeros((2, self._bodies, self._bodies + len(sinks.terms[0][1])))
        self.phi, self.coarse_phi = self._phis
        self._inverses: tuple[Complexes, Complexes] | None = None
        if sum(columns.shape[1] for columns, _ in sinks.terms) < _MOST_COLUMNS * self._size:
            self._drive_by_waves(sinks)
        else:
            self._drive_by_operators(sinks)
        # The largest body goes last, as its columns of the inverse can be spared.
        order = sorted(self.losses, key=lambda body: len(self.boundaries[body]))
        for place, source in enumerate(order if every_drive else order[:-1]):
            self._drive_by_body(source, order[place + 1 :])

    def absorption(self, body: int, currents: Complexes) -> Complexes:
        """X* S X, for currents X (unknowns, columns) and the body's loss operator S."""
        own = currents[self.boundaries[body]]
        return own.conj().T @ mixed_product(self.losses[body], own)

    def _drive_by_waves(self, sinks: ModeSinks) -> None:
        columns, weights = (np.hstack(each) for each in zip(*sinks.terms, strict=True))
        both = self.factors.solve(columns)
        self.drives = {self._bodies + t: Drive(both[0], row) for t, row in enumerate(weights)}
        for phi, currents in zip(self._phis, both, strict=True):
            for body, loss in self.losses.items():
                # The sinks are diagonal in the waves, so the trace needs only a diagonal.
                own = currents[self.boundaries[body]].view(float)
                absorbed = np.einsum("ij,ij->j", own, loss @ own).reshape(-1, 2).sum(axis=1)
                phi[body, self._bodies :] = trace.PREFACTOR * weights @ absorbed

    def _drive_by_operators(self, sinks: ModeSinks) -> None:
        self._inverses = self.factors.solve(np.eye(self._size))
        for sink in range(self.phi.shape[1] - self._bodies):
            loss = np.zeros((self._size, self._size), complex)
            for columns, weights in sinks.terms:
                if weights[sink].any():
                    loss += (columns * weights[sink]) @ columns.conj().T
            self.drives[self._bodies + sink] = Drive(self._inverses[0], loss)
        for phi, inverse in zip(self._phis, self._inverses, strict=True):
            for body in self.losses:
                absorption = self.absorption(body, inverse)
                for target, drive in self.drives.items():
                    phi[body, target] = trace.phi_of(drive.weights, absorption)

    def _drive_by_body(self, source: int, targets: list[int]) -> None:
        loss, rows = self.losses[source], self.boundaries[source]
        if self._inverses is None:
            both = self.factors.solve(np.equal.outer(np.arange(self._size), rows))
        else:
            both = self._inverses[0][:, rows], self._inverses[1][:, rows]
        self.drives[source] = Drive(both[0], loss)
        for phi, inverse in zip(self._phis, both, strict=True):
            for target in targets:
                # Both loss operators are real, so only the real part of W* B W counts.
                block = inverse[self.boundaries[target]]
                parts = np.array([block.real, block.imag])
                absorption = np.tensordot(parts, self.losses[target] @ parts, ([0, 1], [0, 1]))
                phi[source, target] = phi[target, source] = trace.phi_of(loss, absorption)

    def leading_channels(self, count: int) -> Floats:
        """(bodies, targets, count): the largest transmissions, in order."""
        table = np.zeros((*self.phi.shape, count))
        for body in self.losses:
            for target, drive in self.drives.items():
                if target != body and not table[body, target, 0]:
                    found = self._transmissions(body, drive)[:count]
                    table[body, target, : len(found)] = found
                    if target < len(table):
                        table[target, body] = table[body, target]
        return table

    def _transmissions(self, body: int, drive: Drive) -> Floats:
        loss, rows = self.losses[body], self.boundaries[body]
        # Levelled, so that rounding in the large entries does not bury the small ones.
        level = np.sqrt(np.abs(loss.diagonal())) + np.finfo(float).tiny ** 0.25
        strengths, vectors = np.linalg.eigh(loss / np.outer(level, level))
        root = (vectors * np.sqrt(np.maximum(strengths, 0))).T * level
        covariance = (root @ drive.weighted(rows)) @ (root @ drive.currents[rows]).conj().T
        return trace.transmissions(np.sqrt(np.maximum(np.linalg.eigvalsh(covariance)[::-1], 0)))
