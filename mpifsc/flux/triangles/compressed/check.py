"""How far compression has moved Φ, estimated from rows of the operators that are computed exactly.

Random sources b in each body and sink drive currents x = W b, of which a body takes the power
P = x* S x. With the residual r = b - Z x and the adjoint currents λ = W conj(S x), the error of P
is 2 Re λᵀ r + x* δS x. Both are sums over rows, so a sample of exact rows estimates them. A plain
norm of r could not tell: smooth currents magnify it by a factor that grows with the mesh.
"""

from typing import NamedTuple, cast

import numpy as np

from mpifsc.arrays import Floats, Indices, Matrix
from mpifsc.flux.triangles.compressed.sources import thermal_noise
from mpifsc.flux.triangles.low_rank import LowRankResponse
from mpifsc.flux.triangles.outputs.solved import Solved
from mpifsc.flux.triangles.system import BySurface, Response
from mpifsc.flux.triangles.whole import assemble_scene, surface_order
from mpifsc.linalg.blas import product
from mpifsc.linalg.compressed.hierarchy import column_sizes
from mpifsc.linalg.compressed.matrix import CompressedMatrix
from mpifsc.linalg.matrices import SymmetricMatrix
from mpifsc.linalg.subspace import noise, spectrum

# Random sources in each body and sink, and rows that are drawn from each operator.
_PROBES, _DRAWS = 3, 128
# A sum of the sampled terms counts as a bias where it exceeds this many of its standard errors.
_SIGNIFICANT = 4.0
# The errors of neighbouring rows agree in sign. Against dense matrices, their sums were up to
# this many times those of independent terms.
_COHERENCE = 4.0


def compression_error(solved: Solved) -> float:
    """The estimated relative error of the worst Φ. It is NaN if the solution is not finite."""
    system, response, order = solved.system, solved.response, surface_order(solved.system)
    given, owners = _sources(solved)
    if len(response.losses) > 1:
        _keep_what_arrives(solved, given, owners)
    solution = _currents(response, given)
    intakes = _intakes(solved, solution, owners)
    of_losses = [
        _error(response.losses[body], currents, absorbed, currents.conj() * weights)
        for body, (currents, absorbed, weights) in intakes.items()
    ]
    adjoint = _adjoint(solved, intakes)
    operator = assemble_scene(system, solved.placements, solved.surroundings)[0]
    talls = (np.vstack([each[s] for s in order]) for each in (solution, given, adjoint))
    return float(np.max(of_losses) + _error(operator, *talls))


class _Intake(NamedTuple):
    """A body's currents x, S x, and for each column 1 / P, or 0 if that P is no Φ."""

    currents: Matrix
    absorbed: Matrix
    weights: Floats


def _intakes(solved: Solved, solution: BySurface, owners: Indices) -> dict[int, _Intake]:
    intakes = {}
    for body, loss in solved.response.losses.items():
        currents = solved.system.join(body, solution)
        absorbed = loss.multiply(currents)
        powers = (currents.conj() * absorbed).real.sum(axis=0).reshape(-1, _PROBES).mean(axis=1)
        # A body's own heat is no Φ, and what it takes of a sink may be exactly nothing.
        counts = (owners != body) & (powers != 0)
        weights = np.divide(1, np.abs(powers), np.zeros(len(powers)), where=counts)
        intakes[body] = _Intake(currents, absorbed, weights.repeat(_PROBES))
    return intakes


def _adjoint(solved: Solved, intakes: dict[int, _Intake]) -> BySurface:
    """2λ / P. With random phases, one adjoint sums the squared errors of all the bodies."""
    given: BySurface = {}
    for body, (_, absorbed, weights) in intakes.items():
        phases = np.exp(1j * np.angle(noise(1, len(weights), body)))
        fields = 2 * absorbed.conj() * weights * phases
        for surface, tall in solved.system.split(body, fields).items():
            given[surface] = given.get(surface, 0) + tall
    return solved.response.solve(given)


def _keep_what_arrives(solved: Solved, given: BySurface, owners: Indices) -> None:
    """Replace each body's noise by the part of its heat that the others take of it.

    The rest is rough and far larger. Its errors cancel in the trace, but not in a few probes.
    """
    system, response = solved.system, solved.response
    adjoint = _adjoint(solved, _intakes(solved, response.solve(given), owners))
    for body, loss in response.losses.items():
        own = np.flatnonzero(owners.repeat(_PROBES) == body)
        fields = loss.multiply(system.join(body, adjoint)[:, own].conj())
        for surface, tall in system.split(body, fields / column_sizes(fields)).items():
            given[surface][:, own] = tall


def _currents(response: Response, given: BySurface) -> BySurface:
    """The low-rank path has checked its own truncation, whose residual would hide all others."""
    if not isinstance(response, LowRankResponse):
        return response.solve(given)
    solution, correction = response.solve_and_correct(given)
    return {surface: tall + correction[surface] for surface, tall in solution.items()}


def _sources(solved: Solved) -> tuple[BySurface, Indices]:
    """Columns of tested fields on all surfaces, and the body of each source, or -1 for a sink."""
    system, losses, sinks = solved.system, solved.response.losses, solved.sinks
    of_sinks = [loss for loss in sinks.losses if loss is not None]
    owners = np.array([*losses, *[-1] * len(of_sinks)])
    given = {
        surface: np.zeros((interface.rows.size, len(owners), _PROBES), complex)
        for surface, interface in enumerate(system.interfaces)
    }
    for index, (body, loss) in enumerate(losses.items()):
        for s, tall in system.split(body, thermal_noise(system, body, loss, _PROBES, 0)).items():
            given[s][:, index] = tall
    for index, sink in enumerate(of_sinks, len(losses)):
        used = np.flatnonzero(sink.diagonal())
        strengths, directions = spectrum(system.group, sink[np.ix_(used, used)])
        waves = np.zeros((len(sink), _PROBES), complex)
        waves[used] = product(directions * strengths, noise(len(used), _PROBES, index))
        for surface, part in sinks.parts.items():
            given[surface][:, index] = product(sinks.currents[surface], waves[part])
    return {surface: tall.reshape(len(tall), -1) for surface, tall in given.items()}, owners


def _error(matrix: SymmetricMatrix, currents: Matrix, image: Matrix, weights: Matrix) -> float:
    """The size of Σ weights · (image - the exact matrix times the currents), for the worst source.

    Half of the draws go where the weights lie, which finds the small triangles of a graded mesh.
    """
    squares = np.abs(weights) ** 2
    emphasis = (squares / np.maximum(squares.sum(axis=0), np.finfo(float).tiny)).sum(axis=1)
    if not np.isfinite(emphasis).all():
        return np.nan
    chances = (emphasis / emphasis.sum() if emphasis.any() else 0) + np.full(
        len(image), 1 / len(image)
    )
    chances /= chances.sum()
    drawn = np.random.default_rng(0).choice(len(image), _DRAWS, p=chances)
    rows, which = np.unique(drawn, return_inverse=True)
    exact = cast(CompressedMatrix, matrix).multiply_exactly(rows, currents)
    terms = (weights[rows] * (image[rows] - exact))[which]
    shares = 1 / chances[drawn, None]
    scatter = np.sqrt((np.abs(terms) ** 2 * shares).mean(axis=0))
    doubt = (terms * shares).std(axis=0) / np.sqrt(_DRAWS)
    bias = np.maximum(np.abs((terms * shares).mean(axis=0)) - _SIGNIFICANT * doubt, 0)
    errors = (_COHERENCE * scatter + bias).reshape(-1, _PROBES)
    return float(np.sqrt((errors**2).mean(axis=1)).max())
