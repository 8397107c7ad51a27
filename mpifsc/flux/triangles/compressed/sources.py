"""The currents that one body's heat drives on the others: W S W*, in factors.

The sources that reach another body span few currents V. With V* S V = 1 and X = W S V, the
covariance on the targets is X X* plus that of independent sources that barely arrive, so every
new column adds to Φ. V grows by block Lanczos steps with some noise mixed in.
"""

from collections.abc import Iterator

import numpy as np

from mpifsc.arrays import Matrix
from mpifsc.flux.triangles.system import BySurface, System
from mpifsc.flux.triangles.whole import WholeOperator
from mpifsc.linalg.blas import add_product, adjoint_product, product
from mpifsc.linalg.compressed.progress import Ticker
from mpifsc.linalg.matrices import SymmetricMatrix
from mpifsc.linalg.rows import batches
from mpifsc.linalg.subspace import noise

# The columns of a step: at least, at most, and at least of noise for each target.
NARROWEST_STEP, WIDEST_STEP, _NOISE_COLUMNS = 32, 128, 8
# A Φ has settled when this last share of the columns has added less than half the tolerance.
_LAST_SHARE = 0.25
# The Gram matrix of compressed products shows directions down to this share of its strongest.
_VISIBLE = 1e-9

# Currents x and y on each target, whose covariance is the sum of x y* + y x*, and the power that
# each target takes of them.
Batch = tuple[dict[int, tuple[Matrix, Matrix]], dict[int, float]]


class TooManySources(Exception):
    """The sources that arrive span so many currents that all of them may as well be taken."""


def strongest_sources(
    operator: WholeOperator, source: int, targets: list[int], most_rank: int
) -> Iterator[Batch]:
    """Until the power of every target has settled. Raises TooManySources past `most_rank`."""
    system, loss = operator.system, operator.losses[source]
    basis: list[tuple[Matrix, Matrix]] = []  # V and S V, step by step
    absorbed: dict[int, Matrix] = {}
    history, waiting = [(0, dict.fromkeys(targets, 0.0))], targets
    ticker = Ticker(f"tracing the heat of body {system.scene.bodies[source].name!r}")
    while waiting:
        rank, powers = history[-1]
        ticker.count(rank, "sources")
        width = int(np.clip(_LAST_SHARE * rank, NARROWEST_STEP, WIDEST_STEP))
        if rank + width > most_rank:
            raise TooManySources
        weighed = {t: absorbed[t] / powers[t] for t in waiting if powers[t] > 0}
        probes = _probes(operator, weighed, waiting, width, len(history))
        back = operator.solve({s: tall.conj() for s, tall in probes.items()})
        candidates = system.join(source, back).conj()
        for _ in range(2):
            for currents, fields in basis:
                add_product(candidates, currents, adjoint_product(fields, candidates), -1.0)
        basis.append(_normalised(candidates, loss.multiply(candidates)))
        arrived = operator.solve(system.split(source, basis[-1][1]))
        on = {target: system.join(target, arrived) for target in targets}
        absorbed = {target: operator.losses[target].multiply(on[target]) for target in targets}
        gains = {target: float(np.vdot(on[target], absorbed[target]).real) for target in targets}
        yield {target: (x, x / 2) for target, x in on.items()}, gains
        rank, powers = rank + candidates.shape[1], {t: powers[t] + gains[t] for t in targets}
        before = next(p for r, p in reversed(history) if r <= (1 - _LAST_SHARE) * rank)
        history.append((rank, powers))
        allowed = system.tolerance / 2
        waiting = [t for t in targets if not abs(powers[t] - before[t]) <= allowed * powers[t]]


def all_sources(operator: WholeOperator, source: int, targets: list[int]) -> Iterator[Batch]:
    """One unknown after another, which is exact at any rank and stores nothing."""
    system, loss = operator.system, operator.losses[source]
    ticker = Ticker(f"tracing the heat of body {system.scene.bodies[source].name!r}")
    for part in batches(loss.rows.size, WIDEST_STEP // 2):
        ticker.advance(part.start / loss.rows.size)
        units = np.eye(loss.rows.size, part.stop - part.start, -part.start)
        found = operator.solve(system.split(source, np.hstack([units, loss.multiply(units) / 2])))
        pairs, gains = {}, {}
        for target in targets:
            x, y = np.hsplit(system.join(target, found), 2)
            pairs[target] = x, y
            gains[target] = 2 * float(np.vdot(y, operator.losses[target].multiply(x)).real)
        yield pairs, gains


def thermal_noise(
    system: System, body: int, loss: SymmetricMatrix, columns: int, seed: int
) -> Matrix:
    """Random tested fields on the surfaces of a body, with about the covariance of its loss."""
    white = {s: system.interfaces[s].white_noise(columns, (seed, s)) for s in system.surfaces(body)}
    return np.asarray(system.join(body, white) * np.sqrt(np.abs(loss.diagonal()))[:, None])


def _probes(
    operator: WholeOperator, absorbed: dict[int, Matrix], targets: list[int], width: int, step: int
) -> BySurface:
    """Tested fields on the targets: a mix of what they last absorbed, then noise on each alone."""
    system = operator.system
    mixed = max(width - _NOISE_COLUMNS * len(targets), width // 2) if absorbed else 0
    each = max(2, -(-(width - mixed) // len(targets)))
    probes: BySurface = {}
    for index, target in enumerate(targets):
        loss = operator.losses[target]
        fields = np.zeros((loss.rows.size, mixed + each * len(targets)), complex)
        if target in absorbed:
            mix = noise(absorbed[target].shape[1], mixed, step)
            fields[:, :mixed] = product(absorbed[target], mix)
        fields[:, mixed + index * each :][:, :each] = thermal_noise(
            system, target, loss, each, step
        )
        for surface, tall in system.split(target, fields).items():
            probes[surface] = probes.get(surface, 0) + tall
    return probes


def _normalised(currents: Matrix, fields: Matrix) -> tuple[Matrix, Matrix]:
    """Combinations V of the currents with V* S V = 1, and S V, given S times the currents."""
    gram = adjoint_product(currents, fields)
    sizes = np.sqrt(np.abs(gram.diagonal()))
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh((gram + gram.conj().T) / 2 / np.outer(sizes, sizes))
    # S is positive only to its accuracy, and negative values show how far that is.
    kept = values > max(_VISIBLE * values[-1], -10 * values[0])
    turn = vectors[:, kept] / np.outer(sizes, np.sqrt(values[kept]))
    return product(currents, turn), product(fields, turn)
