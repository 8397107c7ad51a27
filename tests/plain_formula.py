"""The paper's formula as it stands: the whole matrix, its full inverse and full traces."""

import numpy as np

from mpifsc.bem.blocks import Destination, Wall, add_region
from mpifsc.bem.interface import Interface
from mpifsc.bem.medium import Medium
from mpifsc.bem.shape import Shape
from mpifsc.linalg.group import Group
from mpifsc.linalg.rows import slices_of
from mpifsc.linalg.symmetric import SymmetricMatrix


def whole(matrix):
    return matrix.multiply(np.eye(matrix.rows.size, dtype=matrix.panels[0].dtype))


def region_matrices(medium, walls):
    """Z, and the matrix of the power that the region takes."""
    parts = [wall.interface.rows for wall in walls]
    operator, loss = SymmetricMatrix(parts), SymmetricMatrix(parts, float)
    destinations = [Destination(operator, range(len(walls)))]
    add_region(medium, walls, destinations, loss if medium.absorbs else None)
    return whole(operator), whole(loss)


def plain_phi(scene, omega, tolerance):
    """(bodies, bodies + 1), for the first configuration."""
    count, placements = len(scene.bodies), scene.configurations[0].placements
    media = {None: Medium.of(scene.medium, omega)}
    media |= {index: Medium.of(body.material, omega) for index, body in enumerate(scene.bodies)}
    interfaces = [
        Interface(
            Shape(body.surface, tolerance, Group()), media[index], media[scene.parents[index]]
        )
        for index, body in enumerate(scene.bodies)
    ]
    parts = slices_of([interface.rows.size for interface in interfaces])
    total, rows, powers = np.zeros((parts[-1].stop,) * 2, complex), {}, {}
    for region, medium in media.items():
        surfaces = scene.children(None) if region is None else scene.boundary(region)
        walls = [Wall(interfaces[s], placements[s], -1 if s == region else 1) for s in surfaces]
        rows[region] = np.concatenate([np.arange(len(total))[parts[s]] for s in surfaces])
        operator, loss = region_matrices(medium, walls)
        total[np.ix_(rows[region], rows[region])] += operator
        powers[region] = operator.imag if region is None else loss
    inverse, phi = np.linalg.inv(total), np.zeros((count, count + 1))
    for source in range(count):
        for target in set(media) - {source}:
            block = inverse[np.ix_(rows[target], rows[source])]
            trace = np.vdot(block @ powers[source], powers[target] @ block)
            phi[source, count if target is None else target] = 2 / np.pi * trace.real
    return phi
