"""Transmission eigenchannels: four times the squared singular values of U² W²¹ U¹*."""

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.flux.triangles.system import Response, System
from mpifsc.linalg.blas import adjoint_product, product
from mpifsc.linalg.group import Group
from mpifsc.linalg.subspace import inner, new_directions, norm, spectrum

_MOST_ITERATIONS = 50


def transmissions(system: System, response: Response, far_gram: Floats, count: int) -> Floats:
    """(bodies, bodies + 1, count). Collective."""
    bodies, group = len(system.interfaces), system.group
    table = np.zeros((bodies, bodies + 1, count))
    for source in system.absorbers:
        factor = adjoint_product(_root(group, response.absorption[source]), _root(group, far_gram))
        table[source, bodies] = _leading(group.singular_values(factor), count)
        for target in system.absorbers:
            if target > source:
                values = group.singular_values(_reduced(system, response, target, source, count))
                table[source, target] = table[target, source] = _leading(values, count)
    return table


def _reduced(system: System, response: Response, target: int, source: int, count: int) -> Matrix:
    """A small matrix with the leading singular values, by subspace iteration.

    S has no Cholesky factor, being semidefinite only to rounding, so it acts as an inner product.
    """
    group, source_loss, target_loss = system.group, response.losses[source], response.losses[target]

    def carry(to: int, origin: int, tall: Matrix) -> Matrix:
        return system.join(to, response.solve(system.split(origin, tall)))

    width = min(2 * count + 16, source_loss.rows.size, target_loss.rows.size)
    noise = {s: system.interfaces[s].noise(width, (s,)) for s in system.surfaces(target)}
    absorbed, before = target_loss.multiply(system.join(target, noise)), np.zeros(count)
    for _ in range(_MOST_ITERATIONS):
        back = carry(source, target, absorbed.conj()).conj()
        basis = new_directions(group, back[:, :0], back, 1e-14 * norm(group, back))
        if not basis.shape[1]:
            return np.zeros((1, 1), complex)
        driven = source_loss.multiply(basis)
        strengths, vectors = spectrum(group, inner(group, basis, driven))
        kept = strengths > 1e-7 * strengths[-1]
        arrived = carry(target, source, product(driven, vectors[:, kept] / strengths[kept]))
        absorbed = target_loss.multiply(arrived)
        values, vectors = spectrum(group, inner(group, arrived, absorbed))
        now = _leading(values[::-1], count)
        if (np.abs(now - before) <= system.tolerance / 10 * now + 1e-12 * now[0]).all():
            break
        before = now
    return vectors * values


def _root(group: Group, gram: Matrix) -> Matrix:
    strengths, vectors = spectrum(group, gram)
    return np.asarray(vectors * strengths, complex)


def _leading(singular_values: Floats, count: int) -> Floats:
    values = np.minimum(4 * singular_values[:count] ** 2, 1.0)
    return np.pad(values, (0, count - len(values)))
