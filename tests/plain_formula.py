"""The paper's formula as it stands: the whole matrix, its full inverse and full traces."""

import numpy as np

from mpifsc.bem.blocks import Boundary, RegionMatrix, add_region
from mpifsc.bem.interface import Interface
from mpifsc.bem.medium import Medium
from mpifsc.bem.space import FunctionSpace
from mpifsc.linalg.lapack.matrices import LapackMatrices
from mpifsc.linalg.rows import slices_of

MATRICES = LapackMatrices()


def whole(matrix):
    return matrix.multiply(np.eye(matrix.rows.size, dtype=matrix.panels[0].dtype))


def region_matrices(medium, boundaries):
    """Z, and the matrix of the power that the region takes."""
    parts = [boundary.interface.rows for boundary in boundaries]
    operator, loss = MATRICES.symmetric(parts), MATRICES.symmetric(parts, float)
    destinations = [RegionMatrix(operator, range(len(boundaries)))]
    add_region(MATRICES, medium, boundaries, destinations, loss if medium.absorbs else None)
    return whole(operator), whole(loss)


def plain_phi(scene, omega, tolerance):
    """(bodies, bodies + 1), for the first configuration."""
    count, placements = len(scene.bodies), scene.configurations[0].placements
    media = {None: Medium.of(scene.medium, omega)}
    media |= {index: Medium.of(body.material, omega) for index, body in enumerate(scene.bodies)}
    interfaces = [
        Interface(
            FunctionSpace(body.surface, tolerance, MATRICES),
            media[index],
            media[scene.parents[index]],
        )
        for index, body in enumerate(scene.bodies)
    ]
    parts = slices_of([interface.rows.size for interface in interfaces])
    total, rows, powers = np.zeros((parts[-1].stop,) * 2, complex), {}, {}
    for region, medium in media.items():
        surfaces = scene.children(None) if region is None else scene.boundary(region)
        boundaries = [
            Boundary(interfaces[s], placements[s], -1 if s == region else 1) for s in surfaces
        ]
        rows[region] = np.concatenate([np.arange(len(total))[parts[s]] for s in surfaces])
        operator, loss = region_matrices(medium, boundaries)
        total[np.ix_(rows[region], rows[region])] += operator
        powers[region] = operator.imag if region is None else loss
    inverse, phi = np.linalg.inv(total), np.zeros((count, count + 1))
    for source in range(count):
        for target in set(media) - {source}:
            block = inverse[np.ix_(rows[target], rows[source])]
            trace = np.vdot(block @ powers[source], powers[target] @ block)
            phi[source, count if target is None else target] = 2 / np.pi * trace.real
    return phi
