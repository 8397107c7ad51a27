"""The unknowns of an outer surface, tested with plane waves and with dipoles at points."""

import math

import numpy as np

from mpifsc.arrays import Floats, Matrix
from mpifsc.bem.interface import Interface


def plane_waves(interface: Interface, directions: Floats, polarisations: Floats) -> Matrix:
    """This rank's rows of F, with (direction, polarisation) along the columns.

    `polarisations` is (directions, 2, 3). Integrated over directions, F F* is Im Z of the medium.
    """
    space, medium = interface.space, interface.outside
    k, count = medium.k.real, len(space.own_functions)
    moments = np.empty((count, 3, len(directions)), complex)
    if count:
        along = np.ascontiguousarray(directions)
        space.kernels.plane_waves(space.mesh, space.own_functions, k, along, moments)
    fields = polarisations, np.cross(directions[:, None], polarisations)
    weights = np.sqrt(k * medium.omega * np.abs([medium.mu, medium.epsilon])) / (4 * math.pi)
    waves = np.empty((count, interface.components, len(directions), 2), complex)
    for component in range(interface.components):
        scale = interface.own_scale[component, :, None] * weights[component] * (-1j) ** component
        for polarisation, field in enumerate(fields[component].transpose(1, 2, 0)):
            tested = sum(moments[:, axis] * field[axis] for axis in range(3))
            np.multiply(tested, scale, out=waves[:, component, :, polarisation])
    return waves.reshape(interface.rows.local_size, 2 * len(directions))


def point_fields(interface: Interface, points: Floats) -> Floats:
    """(helicity, real or imaginary, function, axis, point): the field of each function as a
    current of one helicity, times `helicity_scale`."""
    space, k = interface.space, interface.outside.k.real
    fields = np.empty((2, 2, len(space.own_functions), 3, len(points)))
    if fields.size:
        scale, places = interface.helicity_scale, np.ascontiguousarray(points)
        space.kernels.point_fields(space.mesh, space.own_functions, scale, k, places, fields)
    return fields
