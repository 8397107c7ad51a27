"""The unknowns of a surface above the stack, tested with plane waves and with point dipoles.

Arrays hold this rank's rows, in units of the medium's impedance.
"""

import numpy as np

from mpifsc.arrays import Complexes, Floats
from mpifsc.bem.stack.standing import Region, Standing
from mpifsc.bem.stack.table import reflection_table
from mpifsc.layers.stack import Stack


def tested_waves(surface: Standing, x: Complexes, azimuths: Floats) -> Complexes:
    """(rows, 2, N): the tests of unit s and p waves, with their phase counted from the centre.

    x: (N,) k_z/k, negative for a wave that runs down, and imaginary for one that decays upwards.
        It must not decay by more than e over the surface's radius.
    azimuths: (N,) of the waves' course along the plane. E of an s wave, and H of a p wave, is
        ẑ × that course.
    """
    interface, functions = surface.interface, surface.interface.shape.own_functions
    k, sines = interface.outside.k.real, np.sqrt(((1 - x) * (1 + x)).real)
    cosine, sine = np.cos(azimuths), np.sin(azimuths)
    moments = np.empty((len(functions), 4, len(x)), complex)
    vectors = k * np.column_stack([sines * cosine, sines * sine, x.real])
    surface.native.wave_moments(surface.mesh, functions, vectors, k * x.imag, moments)
    east, north, up, charge = moments.swapaxes(0, 1)
    across = cosine * north - sine * east
    # A short wave's p field is nearly a gradient, which only the charge tests without cancelling.
    is_short = x.imag > 0
    safe = np.where(is_short, sines, 1.0)
    along = np.where(is_short, 0, x)
    upright = (along * cosine) * east + (along * sine) * north
    upright += (is_short * 1j * x / (k * safe)) * charge - np.where(is_short, 1 / safe, sines) * up
    waves = np.empty((len(functions), interface.components, 2, len(x)), complex)
    tests = [(across, upright, 1, 1), (upright, across, 1j, -1j)]
    for component, scale in enumerate(surface.scales[:, functions, None]):
        of_s, of_p, s_phase, p_phase = tests[component]
        np.multiply(of_s, s_phase * scale, out=waves[:, component, 0])
        np.multiply(of_p, p_phase * scale, out=waves[:, component, 1])
    return waves.reshape(interface.rows.local_size, 2, len(x))


class ReflectedDipoles:
    """The reflected part of the block between a surface and dipoles at some of `points` (P, 3)."""

    def __init__(self, stack: Stack, surface: Standing, points: Floats, tolerance: float) -> None:
        region = Region.around(surface, points, tolerance)
        table = reflection_table(stack.k, region.rule(stack), region)
        length = stack.guided_length(region.heights[0])
        self._kernel = surface.native.SlopedKernel(
            *table.packed(True), stack.k, length, tolerance, 1
        )
        self._surface, self._images = surface, surface.image(surface.centre)

    def fields(self, points: Floats) -> Complexes:
        """(functions, 4, 3, points): the blocks EE, MM, EM and ME, with the dipole first, along
        each axis of the scene. The functions are not scaled."""
        surface, functions = self._surface, self._surface.interface.shape.own_functions
        fields = np.empty((len(functions), 4, 3, len(points)), complex)
        places = np.ascontiguousarray(points - surface.centre)
        surface.native.point_fields(self._images, self._kernel, functions, places, fields)
        return fields
