"""The rules that say how small triangles must be for Φ to about 1%."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.constants import BOLTZMANN, C_UM_PER_S, HBAR
from mpifsc.geometry.scene import Layer
from mpifsc.materials.base import Material, Sheet
from mpifsc.meshing.shapes.grids import Sizes
from mpifsc.meshing.shapes.solids import Box, Revolved, Shape, Sphere, Spheroid, Tip, Torus
from mpifsc.meshing.sizing.edges import CONDUCTOR_EXPONENT

# The phase of a wave along one edge, and the turn of the surface along one, in radians.
PHASE = 0.7
_SPHERE_ANGLE = 0.245
_TUBE_ANGLE = 0.4
# With a stated mesh size, a circle still gets eight edges.
COARSEST_ANGLE = np.pi / 4
_STRETCH = 3.0
_RIM_STRETCH = 7.0
_RIM_GROWTH = 0.8
# The more singular the fields at an edge, the narrower its first strip and the more triangles
# lie along it. Narrower strips than these cost more in quadrature than they gain.
_EXPONENTS = (0.55, 0.6, CONDUCTOR_EXPONENT, 0.8, 1.0)
_RIM_SHARES = (0.06, 0.1, 0.3, 0.35, 0.7)
_RIM_ANGLES = (_SPHERE_ANGLE, 0.3, _TUBE_ANGLE, _TUBE_ANGLE, _TUBE_ANGLE)
# Edge length over the width of a gap; it shrinks by this share of the further reach of resonant
# waves, whose gain is taken as no more than the last number.
_GAP_RATIO = 0.58
_RESONANT_SHARE = 0.3
_LARGEST_GAIN = np.exp(6)
# The stack has no mesh, and so no error, of its own.
_STACK_FACTOR = 1.1
# Edge length over the height, where the layers absorb short waves better than long ones. With the
# usual ratio, Φ to a thin film, to a sheet, or from gold to gold came out 1.8% low.
SHORT_WAVE_RATIO = 0.4
# Between flat faces all of the transfer crosses where the gap is narrowest.
_FLAT_GAP_FACTOR = 0.85


@dataclass(frozen=True, eq=False)
class Band:
    """The frequencies that a mesh must serve, and how much each counts, from 0 to 1."""

    omegas: Floats
    weights: Floats

    @classmethod
    def listed(cls, omegas: Floats) -> "Band":
        """These frequencies, in rad/s, all counting fully."""
        return cls(omegas, np.ones_like(omegas))

    @classmethod
    def thermal(cls, temperature: float, low: float = 0.0, high: float = np.inf) -> "Band":
        """What matters to a frequency integral from `low` to `high`, up to `temperature`."""
        unit = BOLTZMANN * temperature / HBAR
        top = min(max(20 * unit, 2 * low), high)
        omegas = np.geomspace(max(top / 2000, low), top, 4000)
        # A black body's conductance per frequency, held at its peak value below the peak.
        x = np.maximum(omegas / unit, 3.83)
        logarithm = 4 * np.log(x) - x - 2 * np.log1p(-np.exp(-x))
        return cls(omegas, np.exp(logarithm - logarithm.max()))

    @property
    def main_omegas(self) -> Floats:
        """The frequencies that count for more than the error aimed at."""
        return self.omegas[self.weights > 0.01]

    def joined(self, other: "Band") -> "Band":
        """The frequencies of both bands."""
        omegas = np.concatenate([self.omegas, other.omegas])
        return Band(omegas, np.concatenate([self.weights, other.weights]))


def wave_size(inside: Material, outside: Material, thickness: float, band: Band) -> float:
    """The edge length that follows the waves on both sides of a body's surface."""
    wavenumber = np.zeros_like(band.omegas)
    for material in (inside, outside):
        if not material.is_perfect_conductor:
            square = material.epsilon(band.omegas) * material.mu(band.omegas)
            k = band.omegas / C_UM_PER_S * np.sqrt(square)
            # A wave that dies before it crosses the body leaves no pattern on its surface.
            wavenumber = np.maximum(wavenumber, k.real * np.exp(-abs(k.imag) * thickness / 2))
    # The error goes as the fourth power of the phase per edge.
    largest = np.max(wavenumber * band.weights**0.25)
    return float(PHASE / largest) if largest > 0 else np.inf


def gap_ratio(first: Material, second: Material, between: Material, band: Band) -> float:
    """Edge length over the local width of a gap.

    Evanescent waves cross a gap d up to a wavenumber of about 1/d. Near a surface resonance,
    where they are reflected with |r| > 1, they reach ln|r₁r₂| / 2d further.
    """
    if between.is_perfect_conductor:
        return np.inf
    omegas = band.main_omegas
    return _ratio(_reflection(first, between, omegas) * _reflection(second, between, omegas))


def stack_ratio(
    body: Material, layers: Sequence[Material | Sheet], between: Material, band: Band
) -> float:
    """Edge length over the height above the layers.

    The mirror image is twice as far, but the layers absorb the field on the plane itself, so the
    height counts nearly as the gap to a body does. Any of the layers may be the one that resonates.
    """
    omegas = band.main_omegas
    stack = np.max([_reflection(layer, between, omegas) for layer in layers], axis=0)
    return _STACK_FACTOR * _ratio(_reflection(body, between, omegas) * stack)


def short_wave_height(body: Material, layers: Sequence[Layer], band: Band) -> float:
    """The height, in µm, above which `SHORT_WAVE_RATIO` holds; infinite if it never does.

    A film absorbs in proportion to the wavenumber of waves longer than it is thick, and so does a
    conductor for those longer than its skin depth. One conductor alone made no difference.
    """
    heights = [np.inf]
    for layer in layers:
        if isinstance(layer.material, Sheet):
            return 0.0
        if not (layer.material.is_perfect_conductor or is_transparent(layer.material, band)):
            depths = [_skin_depth(each, band) for each in (body, layer.material)]
            heights += [layer.thickness / 2, max(depths)]
    return min(heights)


def _skin_depth(material: Material, band: Band) -> float:
    if material.is_perfect_conductor:
        return 0.0
    omegas = band.main_omegas
    decay = omegas / C_UM_PER_S * np.sqrt(material.epsilon(omegas) * material.mu(omegas)).imag
    return float(1 / abs(decay).max()) if decay.any() else np.inf


def _ratio(gains: Floats) -> float:
    reach = np.log(np.clip(gains.max(), 1, _LARGEST_GAIN)) / 2
    return float(_GAP_RATIO / (1 + _RESONANT_SHARE * reach))


def _reflection(material: Material | Sheet, outside: Material, omegas: Floats) -> Floats:
    """The larger of the electrostatic and the magnetostatic reflection coefficient."""
    if isinstance(material, Sheet):
        # At its plasmon an inductive sheet reflects by its quality factor.
        sigma = material.conductance(omegas)
        return np.maximum(sigma.imag / np.maximum(sigma.real, 1e-9 * abs(sigma) + 1e-300), 1)
    if material.is_perfect_conductor:
        return np.ones_like(omegas)
    epsilon = material.epsilon(omegas)
    if material.is_uniaxial:
        epsilon = np.sqrt(epsilon) * np.sqrt(material.epsilon_z(omegas))
    ratios = np.array([epsilon / outside.epsilon(omegas), material.mu(omegas) / outside.mu(omegas)])
    return np.max(abs(ratios - 1) / np.maximum(abs(ratios + 1), 1e-9), axis=0)


def is_transparent(material: Material, band: Band) -> bool:
    """Whether the material lets waves through without loss, all over the band."""
    if material.is_perfect_conductor:
        return False
    return not (material.epsilon(band.omegas).imag.any() or material.mu(band.omegas).imag.any())


def default_sizes(shape: Shape, wave: float, exponent: float = CONDUCTOR_EXPONENT) -> Sizes:
    """The sizes for a body on its own, from its curvature, `wave_size` and edges' exponent."""
    if isinstance(shape, Sphere):
        return Sizes(wave, _SPHERE_ANGLE)
    longest = min(wave, max(shape.extent) / 4)
    if isinstance(shape, Torus):
        return Sizes(longest, _TUBE_ANGLE, stretch=_STRETCH)
    # The scale on which the currents vary beside an edge, were they not singular.
    width = sorted(shape.extent)[1]
    scale = min(max(shape.smallest_dimension / 4, width / 60), width / 14, wave / 2)
    along_rim = _RIM_STRETCH * scale
    rim = scale * float(np.interp(exponent, _EXPONENTS, _RIM_SHARES))
    angle = float(np.interp(exponent, _EXPONENTS, _RIM_ANGLES))
    if isinstance(shape, Tip | Spheroid | Revolved):
        angle = _SPHERE_ANGLE
    if isinstance(shape, Box):
        along_rim = max(along_rim, width / 6)
    return Sizes(longest, angle, rim, _RIM_GROWTH, along_rim, _STRETCH)


def gap_factor(shape: Shape) -> float:
    """What a shape's edges near a gap are multiplied by: less than 1 if it may have flat faces."""
    return 1.0 if isinstance(shape, Sphere | Spheroid | Torus) else _FLAT_GAP_FACTOR


def uniform_sizes(shape: Shape, size: float) -> Sizes:
    """A stated edge length, kept unless the shape is too curved or too small for it."""
    return Sizes(min(size, max(shape.extent) / 2), COARSEST_ANGLE)
