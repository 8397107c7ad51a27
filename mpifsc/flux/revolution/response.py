"""The currents that each partner drives in one mode, and the heat that they leave in the bodies."""

from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Complexes, Floats, Indices, Matrix
from mpifsc.flux import trace
from mpifsc.flux.revolution.factors import (
    EchoFactors,
    ModeFactors,
    Scattering,
    TwoLevelFactors,
    mixed_product,
)
from mpifsc.flux.revolution.sinks import SkySinks, StackSinks
from mpifsc.flux.revolution.system import ModeSystem, Numbering


class ModeBodies:
    """The bodies in one mode, factorised. It serves every height of them above a stack.

    basis: (unknowns, r) the fields that a stack can send them; None in open space.
    """

    def __init__(self, system: ModeSystem, numbering: Numbering, basis: Floats | None) -> None:
        self.losses, self.numbering = system.losses, numbering
        self.factors = TwoLevelFactors(system.operator, system.scale, numbering.levels)
        self.scattering = None if basis is None else Scattering(self.factors, basis)
        # By level and body, for the fields of the basis.
        self.absorptions = [
            {body: self.absorption(body, currents) for body in self.losses}
            for currents in (self.scattering.currents if self.scattering else ())
        ]

    def absorption(self, body: int, currents: Complexes) -> Complexes:
        """X* S X, for currents X (unknowns, columns) and the body's loss operator S."""
        own = currents[self.numbering.boundaries[body]]
        return own.conj().T @ mixed_product(self.losses[body], own)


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

    every_drive: whether `drives` is wanted, which Φ does not need in full.

    phi, coarse_phi: (bodies, targets), with all unknowns and with every order lowered by one.
    drives: by target.
    """

    def __init__(self, bodies: ModeBodies, sinks: SkySinks | StackSinks, every_drive: bool) -> None:
        numbering = bodies.numbering
        self.losses, self.boundaries = bodies.losses, numbering.boundaries
        self.absorption = bodies.absorption
        self.factors: ModeFactors = bodies.factors
        self.drives: dict[int, Drive] = {}
        self._bodies, self._size = len(numbering.parts), numbering.size
        sink_count = 1 if isinstance(sinks, SkySinks) else len(sinks.losses)
        self._phis = np.zeros((2, self._bodies, self._bodies + sink_count))
        self.phi, self.coarse_phi = self._phis
        if isinstance(sinks, SkySinks):
            self._drive_by_sky(sinks)
        else:
            self._drive_by_stack(bodies, sinks, every_drive)
        # The largest body goes last, as its columns of the inverse can be spared.
        order = sorted(self.losses, key=lambda body: len(self.boundaries[body]))
        for place, source in enumerate(order if every_drive else order[:-1]):
            self._drive_by_body(source, order[place + 1 :])

    def _drive_by_sky(self, sinks: SkySinks) -> None:
        both = self.factors.solve(sinks.columns)
        self.drives[self._bodies] = Drive(both[0], sinks.weights)
        for phi, currents in zip(self._phis, both, strict=True):
            for body, loss in self.losses.items():
                # The sky is diagonal in the waves, so the trace needs only a diagonal.
                own = currents[self.boundaries[body]].view(float)
                absorbed = np.einsum("ij,ij->j", own, loss @ own).reshape(-1, 2).sum(axis=1)
                phi[body, -1] = trace.PREFACTOR * sinks.weights @ absorbed

    def _drive_by_stack(self, bodies: ModeBodies, sinks: StackSinks, every_drive: bool) -> None:
        assert bodies.scattering is not None
        self.factors = factors = EchoFactors(bodies.scattering, sinks.reflected, sinks.selection)
        for phi, echo, alone in zip(self._phis, factors.echoes, bodies.absorptions, strict=True):
            for body in self.losses:
                absorption = echo.conj().T @ alone[body] @ echo
                phi[body, self._bodies :] = [trace.phi_of(b, absorption) for b in sinks.losses]
        if every_drive:
            currents = bodies.scattering.currents[0] @ factors.echoes[0]
            self.drives = {self._bodies + t: Drive(currents, b) for t, b in enumerate(sinks.losses)}

    def _drive_by_body(self, source: int, targets: list[int]) -> None:
        loss, rows = self.losses[source], self.boundaries[source]
        both = self.factors.solve(np.equal.outer(np.arange(self._size), rows))
        self.drives[source] = Drive(both[0], loss)
        for phi, inverse in zip(self._phis, both, strict=True):
            for target in targets:
                # Both loss operators are real, so only the real part of W* B W counts.
                block = inverse[self.boundaries[target]]
                parts = np.array([block.real, block.imag])
                taken = (self.losses[target] @ parts).reshape(-1, len(rows))
                absorption = parts.reshape(taken.shape).T @ taken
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
