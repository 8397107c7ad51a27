"""Transmission eigenchannels: four times the squared singular values of √B W √S."""

import numpy as np
from scipy.linalg import svdvals

from mpifsc.arrays import Floats, Matrix
from mpifsc.errors import SolverError
from mpifsc.flux import trace
from mpifsc.flux.triangles.outputs.solved import Solved
from mpifsc.linalg.blas import adjoint_product, product
from mpifsc.linalg.group import Group
from mpifsc.linalg.subspace import inner, new_directions, norm, spectrum

# Spare columns make the iteration converge at the ratio of channels that lie far apart.
_SPARE_COLUMNS = 16
_MOST_ITERATIONS = 200
# Relative to the strongest: the directions, the losses and the channels that are only rounding.
_NO_DIRECTION, _NO_LOSS, _NO_CHANNEL = 1e-14, 1e-7, 1e-12


def transmissions(solved: Solved, table: Floats) -> None:
    """Fill in (bodies, targets, count). Collective."""
    system, (bodies, _, count) = solved.system, table.shape
    sinks = {
        bodies + index: _root(system.group, loss)
        for index, loss in enumerate(solved.sinks.losses)
        if loss is not None
    }
    for source in system.absorbers:
        absorbed = _root(system.group, solved.response.absorption(source))
        for target, root in sinks.items():
            table[source, target] = _leading(svdvals(adjoint_product(absorbed, root)), count)
        for target in system.absorbers:
            if target > source:
                table[source, target] = table[target, source] = _between(
                    solved, target, source, count
                )


def _between(solved: Solved, target: int, source: int, count: int) -> Floats:
    """The leading channels between two bodies, by subspace iteration.

    In a group SLEPc finds their subspace, and the steps here only give and confirm the values. S
    has no Cholesky factor, being semidefinite only to rounding, so it acts as an inner product.
    """
    system, response = solved.system, solved.response
    group, source_loss, target_loss = system.group, response.losses[source], response.losses[target]

    def carry(to: int, origin: int, tall: Matrix) -> Matrix:
        return system.join(to, response.solve(system.split(origin, tall)))

    def sent_back(absorbed: Matrix) -> Matrix:
        return carry(source, target, absorbed.conj()).conj()

    def round_trip(absorbed: Matrix) -> Matrix:
        """B W S W*, whose eigenvalues are the squared singular values."""
        return target_loss.multiply(
            carry(target, source, source_loss.multiply(sent_back(absorbed)))
        )

    width = min(2 * count + _SPARE_COLUMNS, source_loss.rows.size, target_loss.rows.size)
    noise = {s: system.interfaces[s].noise(width, (s,)) for s in system.surfaces(target)}
    absorbed, before = target_loss.multiply(system.join(target, noise)), np.zeros(count)
    if count < width and (size := norm(group, absorbed)):
        absorbed = group.leading_subspace(round_trip, absorbed / size, count, system.tolerance)
    for _ in range(_MOST_ITERATIONS):
        back = sent_back(absorbed)
        basis = new_directions(group, back[:, :0], back, _NO_DIRECTION * norm(group, back))
        if not basis.shape[1]:
            return np.zeros(count)
        driven = source_loss.multiply(basis)
        strengths, vectors = spectrum(group, inner(group, basis, driven))
        kept = strengths > _NO_LOSS * strengths[-1]
        arrived = carry(target, source, product(driven, vectors[:, kept] / strengths[kept]))
        absorbed = target_loss.multiply(arrived)
        now = _leading(spectrum(group, inner(group, arrived, absorbed))[0][::-1], count)
        if (np.abs(now - before) <= system.tolerance / 10 * now + _NO_CHANNEL * now[0]).all():
            return now
        before = now
    names = [system.scene.bodies[body].name for body in (source, target)]
    raise SolverError(
        f"at {system.omega:.6g} rad/s the {count} leading channels between {names[0]!r} and "
        f"{names[1]!r} did not settle in {_MOST_ITERATIONS} steps; ask for more channels if many "
        "are nearly equal, for fewer if the last are tiny, or raise the tolerance"
    )


def _root(group: Group, gram: Matrix) -> Matrix:
    strengths, vectors = spectrum(group, gram)
    return np.asarray(vectors * strengths, complex)


def _leading(singular_values: Floats, count: int) -> Floats:
    values = trace.transmissions(singular_values[:count])
    return np.pad(values, (0, count - len(values)))
