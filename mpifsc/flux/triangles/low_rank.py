"""The low-rank path: each body alone, plus a compressed coupling.

With A the bodies' own blocks and the coupling C ≈ Q B Qᵀ, the inverse of A + C is

    W = A⁻¹ + X M Xᵀ,   X = A⁻¹ Q,   M = -(1 + B Qᵀ X)⁻¹ B,   B = Tᵀ C T.

The fields Q are orthonormal in the metric G, and T = conj(G Q) are the currents that test for
them. Q has a block for each body, and grows by block Lanczos steps until Φ has settled.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, count

import numpy as np
import scipy.linalg

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.interface import Interface
from mpifsc.flux.triangles.radiation import Radiation, emission
from mpifsc.flux.triangles.shared import IsolatedBody, Pieces
from mpifsc.flux.triangles.system import PREFACTOR, System, Talls
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.blas import add_product, adjoint_product, product
from mpifsc.linalg.rows import slices_of
from mpifsc.linalg.subspace import inner, noise, norm, spectrum

_SMALLEST_STEP = 24
_GROWTH = 0.3
_PROBES = 2
# What is left of a candidate below this share of its norm is rounding.
_EXHAUSTED = 1e-13
# A Gram matrix shows directions down to this share of its strongest.
_VISIBLE = 3e-7


class RankTooHigh(Exception):
    """The dense path would be cheaper."""


class _Subspace:
    """One body's Q, T and X, and the small matrices that the traces need of them."""

    def __init__(self, interface: Interface, body: IsolatedBody, radiating: Matrix) -> None:
        self.interface, self.body, self._radiating = interface, body, radiating
        self.basis = np.zeros((interface.rows.local_size, 0), complex)
        self.tests = self.currents = self.latest = self.basis
        self.response = self.loss = np.zeros((0, 0), complex)  # Qᵀ X and X* S X
        self.radiation = np.zeros((0, radiating.shape[1]), complex)  # Xᵀ P
        self.overlap = self.radiation  # X* S Y

    def admit(self, candidates: Matrix) -> Matrix:
        """Add to Q and T what is new in the candidates. Returns the new columns of Q."""
        group, new = self.interface.rows.group, candidates
        for threshold in (_EXHAUSTED, 0.5):
            # The second pass removes the rounding errors that the first has scaled up.
            add_product(new, self.basis, group.sum(product(self.tests.T, new)), -1.0)
            weighed = self.body.metric.apply(new)
            lengths, turn = spectrum(group, inner(group, new, weighed))
            kept = lengths > max(threshold, _VISIBLE * lengths.max(initial=0))
            turn = turn[:, kept] / lengths[kept]
            new = product(new, turn)
        self.latest = product(weighed, turn).conj()
        self.basis, self.tests = np.hstack([self.basis, new]), np.hstack([self.tests, self.latest])
        return new

    def extend(self, currents: Matrix, absorbed: Matrix | None) -> None:
        """Catch up with the new columns of Q, given A⁻¹ of them and S of that."""
        group = self.interface.rows.group
        self.currents = np.hstack([self.currents, currents])
        response = group.sum(product(self.basis.T, currents))
        self.response = _bordered(self.response, response, response.T)
        self.radiation = np.vstack(
            [self.radiation, group.sum(product(currents.T, self._radiating))]
        )
        if absorbed is not None:
            loss = inner(group, self.currents, absorbed)
            self.loss = _bordered(self.loss, loss, loss.conj().T)
            self.overlap = np.vstack([self.overlap, inner(group, absorbed, self.body.excited)])


class LowRankResponse:
    def __init__(
        self,
        system: System,
        placements: Sequence[Placement],
        radiation: Radiation,
        far_gram: Floats,
        pieces: Pieces,
        most_rank: int,
    ) -> None:
        self._system, self._radiation, self._far_gram = system, radiation, far_gram
        self._pieces = pieces
        self._spaces = [
            _Subspace(interface, pieces.body(body), radiation.currents[body])
            for body, interface in enumerate(system.interfaces)
        ]
        losses = enumerate(space.body.loss for space in self._spaces)
        self.losses = {body: loss for body, loss in losses if loss is not None}
        self._couplings = pieces.couplings(placements)
        self._coupling = {pair: np.zeros((0, 0), complex) for pair in self._couplings}  # B
        self._strengths: dict[tuple[int, int], float] = {}
        with system.stopwatch.phase("coupling"):
            self._compress(most_rank) if self._couplings else self._evaluate()

    @property
    def ranks(self) -> list[int]:
        return [space.basis.shape[1] for space in self._spaces]

    def solve(self, given: Talls) -> Talls:
        return self._solve(given)[0]

    def absorbed(self, given: Talls) -> dict[int, Matrix]:
        group, spaces, grams = self._system.group, self._spaces, {}
        projected = [group.sum(product(s.currents.T, given[b])) for b, s in enumerate(spaces)]
        alone: dict[tuple[IsolatedBody, int], tuple[Matrix, Matrix]] = {}
        for body, loss in self.losses.items():
            key = spaces[body].body, id(given[body])
            if key not in alone:
                excited = spaces[body].body.factor.solve(given[body])
                absorbed = loss.multiply(excited)
                alone[key] = absorbed, inner(group, excited, absorbed)
            overlap = inner(group, spaces[body].currents, alone[key][0])
            grams[body] = self._absorption(body, projected, overlap, alone[key][1])
        return grams

    def covariance(self, target: int, source: int) -> Iterator[tuple[Matrix, Matrix]]:
        currents = self._spaces[target].currents
        yield currents, product(currents, self._arriving(target, source) / 2)

    def _compress(self, most_rank: int) -> None:
        group, tolerance = self._system.group, self._system.tolerance
        known: dict[tuple[int, int], Matrix] = {}
        before = None
        for step in count():
            if not self._step(step, known, most_rank):
                if before is None:
                    self._evaluate()
                return
            phi = self._evaluate()
            settled = (
                before is not None and (np.abs(phi - before) <= tolerance / 2 * np.abs(phi)).all()
            )
            if group.agree(lambda: settled) and self._probes_agree():  # noqa: B023
                return
            before = phi

    def _step(self, step: int, known: dict[tuple[int, int], Matrix], most_rank: int) -> bool:
        """Grow Q by the fields of the latest currents, which `known` holds, and of random ones.
        False if random currents alone brought nothing new."""
        group, spaces = self._system.group, self._spaces
        width = max(_SMALLEST_STEP, 8 * round(_GROWTH * max(self.ranks) / 8))
        if sum(self.ranks) + width > most_rank:
            raise RankTooHigh
        mixes, fresh = {}, {}
        for body, space in enumerate(spaces):
            # Mixing by noise makes the step depend on the span of the columns, not on rounding.
            random, kept = (
                space.interface.noise(width, (step, body)),
                min(width, space.latest.shape[1]),
            )
            mixes[body] = inner(group, space.latest, random[:, :kept])
            fresh[body] = random[:, kept:] * np.sqrt(max(kept, 1) / space.interface.rows.size)
        candidates = [np.zeros((len(space.basis), width), complex) for space in spaces]
        for (target, source), fields in self._fields(fresh):
            if step == 0:
                # A far body must be resolved as well as a near one, each to its own size.
                self._strengths[target, source] = norm(group, fields) or 1.0
            else:
                fields = np.hstack([product(known.pop((target, source)), mixes[source]), fields])
            candidates[target] += fields / self._strengths[target, source]
        new = {body: space.admit(candidates[body]) for body, space in enumerate(spaces)}
        currents = self._pieces.solve_alone(new)
        absorbed = self._pieces.absorb(currents)
        for body, space in enumerate(spaces):
            space.extend(currents[body], absorbed.get(body))
        known.update(self._fields({b: s.latest for b, s in enumerate(spaces)}))
        for a, b in self._couplings:
            right = group.sum(product(spaces[a].tests.T, known[a, b]))
            below = group.sum(product(spaces[b].tests.T, known[b, a])).T
            self._coupling[a, b] = _bordered(self._coupling[a, b], right, below)
        return any(tall.shape[1] for tall in (*new.values(), *mixes.values()))

    def _fields(self, currents: Talls) -> Iterator[tuple[tuple[int, int], Matrix]]:
        """For each target and source, the exact coupling times the source's currents."""
        interfaces = self._system.interfaces
        helical = {body: interfaces[body].to_helicity(tall) for body, tall in currents.items()}
        for (a, b), coupling in self._couplings.items():
            yield (a, b), interfaces[a].from_helicity(coupling.forward(helical[b]))
            yield (b, a), interfaces[b].from_helicity(coupling.backward(helical[a]))

    def _evaluate(self) -> Floats:
        """Solve the small system. Returns every Φ."""
        spaces = self._spaces
        self._parts = parts = slices_of(self.ranks)
        size = parts[-1].stop
        self._scattering = np.zeros((size, size), complex, order="F")  # -B, then M
        matrix = np.eye(size, dtype=complex, order="F")
        for (a, b), block in self._coupling.items():
            for row, column, values in ((a, b, block), (b, a, block.T)):
                self._scattering[parts[row], parts[column]] = -values
                add_product(matrix[parts[row], parts[column]], values, spaces[column].response)
        if size:
            self._scattering = scipy.linalg.lapack.zgesv(matrix, self._scattering, True, True)[2]
        self.transfer = np.zeros((len(spaces),) * 2)
        for a, b in combinations(self.losses, 2):
            trace = (spaces[b].loss.T * self._arriving(b, a)).real.sum()
            self.transfer[a, b] = self.transfer[b, a] = PREFACTOR * trace
        projected = [space.radiation for space in spaces]
        self.absorption = {
            body: self._absorption(
                body, projected, spaces[body].overlap, spaces[body].body.absorption
            )
            for body in self.losses
        }
        emitted = [emission(gram, self._far_gram) for gram in self.absorption.values()]
        return np.append(self.transfer, emitted)

    def _arriving(self, target: int, source: int) -> Matrix:
        """The N for which W S W* of the source is X N X* on the target."""
        block = self._scattering[self._parts[target], self._parts[source]]
        return product(product(block, self._spaces[source].loss.conj()), block.conj().T)

    def _absorption(
        self, body: int, projected: list[Matrix], overlap: Matrix, alone: Matrix
    ) -> Matrix:
        """From Xᵀ U of every body, and this one's X* S Y and Y* S Y, where Y = A⁻¹ U."""
        own = slices_of([each.shape[1] for each in projected])[body]
        row = self._scattering[self._parts[body]]
        pairs = zip(self._parts, projected, strict=True)
        scattered = np.hstack([product(row[:, part], each) for part, each in pairs])
        gram = adjoint_product(scattered, product(self._spaces[body].loss, scattered))
        cross = adjoint_product(scattered, overlap)
        gram[:, own] += cross
        gram[own] += cross.conj().T
        gram[own, own] += alone
        return gram

    def _solve(self, given: Talls) -> tuple[Talls, Matrix]:
        """W times the right-hand side, and the coefficients of X in it."""
        spaces, columns = self._spaces, next(iter(given.values())).shape[1]
        coefficients = np.zeros((len(self._scattering), columns), complex)
        for body, tall in given.items():
            projected = self._system.group.sum(product(spaces[body].currents.T, tall))
            add_product(coefficients, self._scattering[:, self._parts[body]], projected)
        solution = self._pieces.solve_alone(given)
        for body, space in enumerate(spaces):
            total = solution.setdefault(body, np.zeros((len(space.basis), columns), complex, "F"))
            add_product(total, space.currents, coefficients[self._parts[body]])
        return solution, coefficients

    def _probes_agree(self) -> bool:
        """Φ can stall before a weakly coupled but resonant mode is found. So solve for random
        sources in each body and in the environment, and correct once with the exact coupling."""
        group, spaces, sources = self._system.group, self._spaces, [*self.losses, None]
        given = {
            b: np.zeros((len(s.basis), len(sources), _PROBES), complex)
            for b, s in enumerate(spaces)
        }
        strengths, waves = spectrum(group, self._far_gram)
        incident = product(waves * strengths, noise(len(waves), _PROBES, 0))
        for body, tall in given.items():
            tall[:, -1] = product(
                self._radiation.currents[body], incident[self._radiation.parts[body]]
            )
        for index, (body, loss) in enumerate(self.losses.items()):
            white = spaces[body].interface.white_noise(_PROBES, (body,))
            given[body][:, index] = white * np.sqrt(np.abs(loss.diagonal()))[:, None]
        width = len(sources) * _PROBES
        solution, coefficients = self._solve(
            {b: t.reshape(len(t), width) for b, t in given.items()}
        )
        residual = {b: product(s.basis, coefficients[self._parts[b]]) for b, s in enumerate(spaces)}
        for (target, _), fields in self._fields(solution):
            residual[target] += fields
        correction = self.solve(residual)
        powers = np.zeros((len(spaces), 2, len(sources)))
        both = {body: np.hstack([correction[body], solution[body]]) for body in self.losses}
        for body, absorbed in self._pieces.absorb(both).items():
            power = (both[body].conj() * absorbed).real.sum(axis=0)
            powers[body] = power.reshape(2, len(sources), _PROBES).sum(axis=2)
        missing, whole = np.abs(group.sum(powers)).transpose(1, 0, 2)
        return group.agree(lambda: bool((missing <= self._system.tolerance / 10 * whole).all()))


def _bordered(matrix: Matrix, right: Matrix, below: Matrix) -> Matrix:
    """The matrix with whole new columns and whole new rows, which agree where they cross."""
    return np.hstack([np.vstack([matrix, below[:, : matrix.shape[1]]]), right])
