"""How far compression has moved Φ, estimated from rows of the operators that are computed exactly.

Random sources b in each body and sink drive currents x = W b, of which a body takes the power
P = x* S x. With the residual r = b - Z x and the adjoint currents λ = W conj(S x), the error of P
is 2 Re λᵀ r + x* δS x. Both are sums over rows, so a sample of exact rows estimates them. A plain
norm of r could not tell: smooth currents magnify it by a factor that grows with the mesh.
"""

from typing import cast

import numpy as np

from mpifsc.arrays import Indices, Matrix
from mpifsc.flux.triangles.compressed.sources import thermal_noise
from mpifsc.flux.triangles.low_rank import LowRankResponse
from mpifsc.flux.triangles.outputs.solved import Solved
from mpifsc.flux.triangles.system import BySurface, Response
from mpifsc.flux.triangles.whole import assemble_scene, surface_order
from mpifsc.linalg.blas import product
from mpifsc.linalg.compressed.matrix import CompressedMatrix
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
    solution, errors = _currents(response, given), []
    adjoint_given = {s: np.zeros(tall.shape, complex) for s, tall in given.items()}
    for body, loss in response.losses.items():
        currents = system.join(body, solution)
        absorbed = loss.multiply(currents)
        powers = (currents.conj() * absorbed).real.sum(axis=0).reshape(-1, _PROBES).mean(axis=1)
        # A body's own heat is no Φ, and what it takes of a sink may be exactly nothing.
        counts = (owners != body) & (powers != 0)
        weights = np.divide(1, np.abs(powers), np.zeros(len(powers)), where=counts).repeat(_PROBES)
        errors.append(
            _error(cast(CompressedMatrix, loss), currents, absorbed, currents.conj() * weights)
        )
        # With random phases, one adjoint sums the squared errors of all the bodies.
        phases = np.exp(1j * np.angle(noise(1, len(weights), body)))
        for surface, tall in system.split(body, 2 * absorbed.conj() * weights * phases).items():
            adjoint_given[surface] += tall
    adjoint = response.solve(adjoint_given)
    operator = assemble_scene(system, solved.placements, solved.surroundings)[0]
    talls = (np.vstack([each[s] for s in order]) for each in (solution, given, adjoint))
    errors.append(_error(cast(CompressedMatrix, operator), *talls))
    return float(np.max(errors[:-1]) + errors[-1])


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


def _error(matrix: CompressedMatrix, currents: Matrix, image: Matrix, weights: Matrix) -> float:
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
    terms = (weights[rows] * (image[rows] - matrix.multiply_exactly(rows, currents)))[which]
    shares = 1 / chances[drawn, None]
    scatter = np.sqrt((np.abs(terms) ** 2 * shares).mean(axis=0))
    doubt = (terms * shares).std(axis=0) / np.sqrt(_DRAWS)
    bias = np.maximum(np.abs((terms * shares).mean(axis=0)) - _SIGNIFICANT * doubt, 0)
    errors = (_COHERENCE * scatter + bias).reshape(-1, _PROBES)
    return float(np.sqrt((errors**2).mean(axis=1)).max())
