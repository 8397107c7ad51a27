"""The unknowns of an outer surface, tested with plane waves and with dipoles at points."""

import math

import numpy as np

from mpifsc.bem.interface import Interface
from mpifsc.geometry.surface import Floats
from mpifsc.linalg.blas import Matrix


def plane_waves(interface: Interface, directions: Floats, polarisations: Floats) -> Matrix:
    """This rank's rows of F, with (direction, polarisation) along the columns.

    `polarisations` is (directions, 2, 3). Integrated over directions, F F* is Im Z of the medium.
    """
    shape, medium = interface.shape, interface.outside
    k, count = medium.k.real, len(shape.own_functions)
    moments = np.empty((count, 3, len(directions)), complex)
    if count:
        along = np.ascontiguousarray(directions)
        shape.kernels.plane_waves(shape.mesh, shape.own_functions, k, along, moments)
    fields = polarisations, np.cross(directions[:, None], polarisations)
    weights = np.sqrt(k * medium.omega * np.abs([medium.mu, medium.epsilon])) / (4 * math.pi)
    waves = np.empty((count, interface.components, len(directions), 2), complex)
    for component in range(interface.components):
        scale = interface.own_scale[component, :, None] * weights[component] * (-1j) ** component
        for polarisation, field in enumerate(fields[component].transpose(1, 2, 0)):
            tested = sum(moments[:, axis] * field[axis] for axis in range(3))
            np.multiply(tested, scale, out=waves[:, component, :, polarisation])
    return waves.reshape(interface.rows.local_size, 2 * len(directions))


def point_fields(interface: Interface, points: Floats) -> Matrix:
    """(functions, helicity, axis, point): the field of each function as a pure-helicity current."""
    shape = interface.shape
    fields = np.empty((len(shape.own_functions), 2, 3, len(points)), complex)
    if len(fields):
        flat, k = fields.reshape(len(fields), 6, len(points)), interface.outside.k.real
        shape.kernels.point_fields(shape.mesh, shape.own_functions, k, points.copy(), flat)
    direct, curl = fields[:, 0].copy(), fields[:, 1]
    fields[:, 0] -= curl
    curl += direct
    return fields
