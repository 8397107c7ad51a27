"""The low-rank path: each body alone, plus a compressed coupling.

With A the bodies' own blocks and the coupling C ≈ Q B Qᵀ, which includes what the surroundings
reflect, the inverse of A + C is

    W = A⁻¹ + X M Xᵀ,   X = A⁻¹ Q,   M = -(1 + B Qᵀ X)⁻¹ B,   B = Tᵀ C T.

The fields Q are orthonormal in the metric G, and T = conj(G Q) are the currents that test for
them. Q has a block for each body, and grows by block Lanczos steps until Φ has settled.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations, count

import numpy as np
import scipy.linalg

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.interface import Interface
from mpifsc.flux import trace
from mpifsc.flux.triangles.shared import Excitation, IsolatedBody, SharedBlocks
from mpifsc.flux.triangles.surroundings.protocol import Sinks
from mpifsc.flux.triangles.system import BySurface, System
from mpifsc.geometry.placement import Placement
from mpifsc.linalg.blas import add_product, adjoint_product, product
from mpifsc.linalg.lapack.factor import require_success
from mpifsc.linalg.rows import slices_of
from mpifsc.linalg.subspace import inner, noise, norm, spectrum

# Narrower steps run slowly. Wider ones, as a fraction of the rank so far, overshoot.
_SMALLEST_STEP, _GROWTH = 24, 0.3
# Random sources in each body and sink, for the final test.
_PROBES = 2
# What is left of a candidate below this share of its norm is rounding.
_EXHAUSTED = 1e-13
# A Gram matrix shows directions down to this share of its strongest.
_VISIBLE = 3e-7


class RankTooHigh(Exception):
    """The dense path would be cheaper."""


class _Subspace:
    """One body's Q, T and X, and the small matrices that the traces need of them."""

    def __init__(
        self, interface: Interface, body: IsolatedBody, radiating: Matrix, alone: Excitation | None
    ) -> None:
        self.interface, self.body, self._radiating, self._alone = interface, body, radiating, alone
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
        if absorbed is not None and self._alone is not None:
            loss = inner(group, self.currents, absorbed)
            self.loss = _bordered(self.loss, loss, loss.conj().T)
            self.overlap = np.vstack([self.overlap, inner(group, absorbed, self._alone.currents)])


class LowRankResponse:
    """See `mpifsc.flux.triangles.system.Response`. Raises RankTooHigh past `most_rank` in all."""

    def __init__(
        self,
        system: System,
        placements: Sequence[Placement],
        sinks: Sinks,
        shared: SharedBlocks,
        most_rank: int,
    ) -> None:
        self._system, self._sinks, self._shared = system, sinks, shared
        self._alone = shared.excitations(sinks)
        self._spaces = [
            _Subspace(interface, shared.body(body), sinks.currents[body], self._alone.get(body))
            for body, interface in enumerate(system.interfaces)
        ]
        losses = enumerate(space.body.loss for space in self._spaces)
        self.losses = {body: loss for body, loss in losses if loss is not None}
        self._couplings = shared.couplings(placements)
        self._reflections = shared.reflections(placements)
        pairs = [*self._couplings, *(pair for pair in self._reflections if pair[0] == pair[1])]
        self._coupling = {pair: np.zeros((0, 0), complex) for pair in pairs}  # B
        self._strengths: dict[tuple[int, int], float] = {}
        with system.stopwatch.phase("coupling"):
            self._compress(most_rank) if pairs else self._evaluate()

    @property
    def widths(self) -> list[int]:
        """The columns of Q on each body."""
        return [space.basis.shape[1] for space in self._spaces]

    def absorption(self, body: int) -> Matrix:
        """(W P)* S (W P) of an absorbing body."""
        projected, overlap = [space.radiation for space in self._spaces], self._spaces[body].overlap
        return self._absorption(body, projected, overlap, self._alone[body].absorption)

    def solve(self, given: BySurface) -> BySurface:
        """W times the right-hand side, on every surface."""
        return self._solve(given)[0]

    def solve_and_correct(self, given: BySurface) -> tuple[BySurface, BySurface]:
        """W times the right-hand side, and what one step with the exact coupling adds to that."""
        solution, coefficients = self._solve(given)
        spaces = enumerate(self._spaces)
        residual = {b: product(s.basis, coefficients[self._parts[b]]) for b, s in spaces}
        for (target, _), fields in self._fields(solution):
            residual[target] += fields
        return solution, {body: -tall for body, tall in self.solve(residual).items()}

    def absorbed(self, given: BySurface) -> dict[int, Matrix]:
        """(W U)* S (W U) for each absorbing body; U is block diagonal."""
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
        """One pair x, y such that W S W* of the source, on the target, is x y* + y x*."""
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
        width = max(_SMALLEST_STEP, 8 * round(_GROWTH * max(self.widths) / 8))
        if sum(self.widths) + width > most_rank:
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
        currents = self._shared.solve_alone(new)
        absorbed = self._shared.absorb(currents)
        for body, space in enumerate(spaces):
            space.extend(currents[body], absorbed.get(body))
        known.update(self._fields({b: s.latest for b, s in enumerate(spaces)}))
        for a, b in self._coupling:
            right = group.sum(product(spaces[a].tests.T, known[a, b]))
            below = group.sum(product(spaces[b].tests.T, known[b, a])).T
            self._coupling[a, b] = _bordered(self._coupling[a, b], right, below)
        return any(tall.shape[1] for tall in (*new.values(), *mixes.values()))

    def _fields(self, currents: BySurface) -> Iterator[tuple[tuple[int, int], Matrix]]:
        """For each target and source, the exact coupling times the source's currents."""
        interfaces = self._system.interfaces
        helical = {body: interfaces[body].to_helicity(tall) for body, tall in currents.items()}

        def direct() -> Iterator[tuple[tuple[int, int], Matrix]]:
            for (a, b), coupling in self._couplings.items():
                yield (a, b), interfaces[a].from_helicity(coupling.forward(helical[b]))
                yield (b, a), interfaces[b].from_helicity(coupling.backward(helical[a]))

        for pair, fields in direct():
            reflect = self._reflections.get(pair)
            yield pair, fields if reflect is None else fields + reflect(currents[pair[1]])
        for body, own in currents.items():
            if reflect := self._reflections.get((body, body)):
                yield (body, body), reflect(own)

    def _evaluate(self) -> Floats:
        """Solve the small system. Returns every Φ."""
        spaces = self._spaces
        self._parts = parts = slices_of(self.widths)
        size = parts[-1].stop
        self._scattering = np.zeros((size, size), complex, order="F")  # -B, then M
        matrix = np.eye(size, dtype=complex, order="F")
        for (a, b), block in self._coupling.items():
            for row, column, values in [(a, b, block), (b, a, block.T)][: 1 + (a != b)]:
                self._scattering[parts[row], parts[column]] = -values
                add_product(matrix[parts[row], parts[column]], values, spaces[column].response)
        if size:
            *_, self._scattering, status = scipy.linalg.lapack.zgesv(
                matrix, self._scattering, True, True
            )
            require_success("zgesv", status)
        bodies = len(spaces)
        self.phi = np.zeros((bodies, bodies + len(self._sinks.losses)))
        for a, b in combinations(self.losses, 2):
            self.phi[a, b] = self.phi[b, a] = trace.phi_of(spaces[b].loss, self._arriving(b, a))
        for body in self.losses:
            self.phi[body, bodies:] = self._sinks.phi(self.absorption(body))
        return self.phi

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

    def _solve(self, given: BySurface) -> tuple[BySurface, Matrix]:
        """W times the right-hand side, and the coefficients of X in it."""
        spaces, columns = self._spaces, next(iter(given.values())).shape[1]
        coefficients = np.zeros((len(self._scattering), columns), complex)
        for body, tall in given.items():
            projected = self._system.group.sum(product(spaces[body].currents.T, tall))
            add_product(coefficients, self._scattering[:, self._parts[body]], projected)
        solution = self._shared.solve_alone(given)
        for body, space in enumerate(spaces):
            total = solution.setdefault(body, np.zeros((len(space.basis), columns), complex, "F"))
            add_product(total, space.currents, coefficients[self._parts[body]])
        return solution, coefficients

    @cached_property
    def _incident(self) -> list[Matrix]:
        """Coefficients of P for random waves from all the layers, and from the environment."""
        *layers, environment = self._sinks.losses
        equalised = [b / b.trace().real for b in layers if b is not None and b.trace().real > 0]
        covariances = [sum(equalised[1:], equalised[0])] if equalised else []
        found = []
        for covariance in covariances + ([] if environment is None else [environment]):
            used = np.flatnonzero(covariance.diagonal())
            strengths, waves = spectrum(self._system.group, covariance[np.ix_(used, used)])
            found.append(np.zeros((len(covariance), _PROBES), complex))
            found[-1][used] = product(waves * strengths, noise(len(waves), _PROBES, 0))
        return found

    def _probes_agree(self) -> bool:
        """Φ can stall before a weakly coupled but resonant mode is found. So solve for random
        sources in each body and in the surroundings, and correct once with the exact coupling."""
        group, spaces, incident = self._system.group, self._spaces, self._incident
        sources = range(len(self.losses) + len(incident))
        given = {
            b: np.zeros((len(s.basis), len(sources), _PROBES), complex)
            for b, s in enumerate(spaces)
        }
        for body, part in self._sinks.parts.items():
            for index, waves in enumerate(incident, len(self.losses)):
                given[body][:, index] = product(self._sinks.currents[body], waves[part])
        for index, (body, loss) in enumerate(self.losses.items()):
            white = spaces[body].interface.white_noise(_PROBES, (body,))
            given[body][:, index] = white * np.sqrt(np.abs(loss.diagonal()))[:, None]
        width = len(sources) * _PROBES
        solution, correction = self.solve_and_correct(
            {b: t.reshape(len(t), width) for b, t in given.items()}
        )
        powers = np.zeros((len(spaces), 2, len(sources)))
        both = {body: np.hstack([correction[body], solution[body]]) for body in self.losses}
        for body, absorbed in self._shared.absorb(both).items():
            power = (both[body].conj() * absorbed).real.sum(axis=0)
            powers[body] = power.reshape(2, len(sources), _PROBES).sum(axis=2)
        missing, whole = np.abs(group.sum(powers)).transpose(1, 0, 2)
        return group.agree(lambda: bool((missing <= self._system.tolerance / 10 * whole).all()))


def _bordered(matrix: Matrix, right: Matrix, below: Matrix) -> Matrix:
    """The matrix with whole new columns and whole new rows, which agree where they cross."""
    return np.hstack([np.vstack([matrix, below[:, : matrix.shape[1]]]), right])
