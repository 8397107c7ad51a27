"""The unknowns of a surface above the stack, tested with plane waves and with point dipoles.

Arrays hold this rank's rows, in units of the medium's impedance.
"""

from typing import Any

import numpy as np

from mpifsc.arrays import Complexes, Floats
from mpifsc.bem.stack.standing import Region, Standing
from mpifsc.bem.stack.table import reflection_table
from mpifsc.layers.stack import Stack

# Takes the blocks EE, MM, EM and ME to those between the sums and differences of the two currents.
_TO_HELICITY = np.array([[[1, a * b, b, a] for b in (1, -1)] for a in (1, -1)]) / 2
# What a table may span along the plane, and that times what it spans upwards. The work grows as
# the square of the first, and the memory as the second.
_MOST_RADIANS = np.array([100.0, 1000.0])


def tested_waves(surface: Standing, x: Complexes, azimuths: Floats) -> Complexes:
    """(rows, 2, N): the tests of unit s and p waves, with their phase counted from the centre.

    x: (N,) k_z/k, negative for a wave that runs down, and imaginary for one that decays upwards.
        It must not decay by more than e over the surface's radius.
    azimuths: (N,) of the waves' course along the plane. E of an s wave, and H of a p wave, is
        ẑ × that course.
    """
    interface, functions = surface.interface, surface.interface.space.own_functions
    k, sines = surface.k, np.sqrt(((1 - x) * (1 + x)).real)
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
    """What the stack reflects between a surface and dipoles at any of `points` (P, 3), in µm."""

    def __init__(self, stack: Stack, surface: Standing, points: Floats, tolerance: float) -> None:
        self._stack, self._surface, self._tolerance = stack, surface, tolerance
        self._images = surface.image(surface.centre)
        self._shared = self._kernel(points)

    def fields(self, points: Floats) -> Floats:
        """(dipole's helicity, current's helicity, real or imaginary, function, axis, point), to be
        added to `mpifsc.bem.probes.point_fields`: the axes are those of the surface's own frame."""
        surface = self._surface
        blocks = surface.placement.rotation.T @ self._blocks(points)
        blocks *= surface.interface.helicity_scale[:, None, None, None]
        fields = np.tensordot(_TO_HELICITY, blocks, (2, 1))
        return np.stack([fields.real, fields.imag], axis=2)

    def _blocks(self, points: Floats) -> Complexes:
        """(functions, 4, 3, points): EE, MM, EM and ME, with the dipole first."""
        surface, functions = self._surface, self._surface.interface.space.own_functions
        blocks = np.empty((len(functions), 4, 3, len(points)), complex)
        if kernel := self._shared or self._kernel(points):
            places = np.ascontiguousarray(points - surface.centre)
            surface.native.point_fields(self._images, kernel, functions, places, blocks)
            return blocks
        for half in np.array_split(np.argsort(points[:, np.ptp(points, axis=0).argmax()]), 2):
            blocks[..., half] = self._blocks(points[half])
        return blocks

    def _kernel(self, points: Floats) -> Any:
        """None if the points are better served by several small tables."""
        stack, surface, tolerance = self._stack, self._surface, self._tolerance
        region, alone = (Region.around(surface, each, tolerance) for each in (points, points[:1]))
        length = stack.guided_length(region.heights[0])
        rates = max(stack.k, 2 / length), stack.k
        phases = [np.ptp([r.distances, r.heights], axis=1) * rates + 1 for r in (region, alone)]
        sizes, least = (np.array([each[0], each.prod()]) for each in phases)
        if (sizes > _MOST_RADIANS + 2 * least).any():
            return None
        table = reflection_table(region, lambda band: band.rule(stack))
        return surface.native.SlopedKernel(*table.packed(True), stack.k, length, tolerance, 1.0)
