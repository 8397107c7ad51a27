"""The layers below z = 0, at one frequency.

A direction is x = k_z/k in the medium above: from 0 to 1 for waves that propagate, and i·t for
evanescent ones. r is the reflection coefficient of E for s waves and of H for p waves, so a perfect
conductor has -1 and 1. A layer's a is the flux that it takes from a wave of unit amplitude, over
|x|. Over all layers a sums to 1 - |r|² for waves that propagate, and to 2 Im r for the others.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import physical_constants
from scipy.special import erfc

from mpifsc.arrays import Complexes, Floats, Matrix
from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.geometry.scene import Layer, Scene
from mpifsc.layers.panels import Peak, resolve
from mpifsc.layers.rule import GROWTH, DirectionRule, averaged, decay_limit, smooth_edges
from mpifsc.layers.slabs import Slab, reflect
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.units import describe_omega

VACUUM_IMPEDANCE = physical_constants["characteristic impedance of vacuum"][0]

# A panel this many radians of lateral phase wide is too smooth to add anything at that distance.
_SMOOTH_PHASE = 60.0
# The taper's scale in radians of lateral phase, and its half-length in scales: each errs by e⁻³⁶.
_TAPER_PHASE, _TAPER_LENGTH = 12.0, 6.0
# A guided wave counts if its panels are this narrow for their t, it has at least this t, and it
# reaches the bodies with at least exp(-this).
_SHARP, _SLOWER, _GUIDED_DECAY = 0.15, 0.5, 6.0
# So many of the frequencies that may trap a wave are searched for guided waves before a run.
_MOST_SEARCHES = 12
_SEARCH_TOLERANCE = 1e-6


class Stack:
    """`layers` under a lossless `medium` at `omega` (rad/s). Nothing here is collective.

    k: the medium's wavenumber in 1/µm.
    Raises InputError for gain, or for constants that are zero or not finite.
    """

    def __init__(self, layers: Sequence[Layer], medium: Material, omega: float) -> None:
        epsilon, mu = float(medium.epsilon(omega).real), float(medium.mu(omega).real)
        self.layers, self.omega = tuple(layers), omega
        self.k = omega / C_UM_PER_S * math.sqrt(epsilon * mu)
        self._slabs = []
        for layer in layers:
            self._slabs.append(_slab(layer, omega, self.k, epsilon, mu))
            if self._slabs[-1].is_perfect_conductor or math.isinf(layer.thickness):
                break
        else:
            raise InputError("the last layer must be a half-space")
        self._edges = np.array([-1.0])
        self._peaks: list[Peak] = []

    @property
    def is_lossless(self) -> bool:
        """Whether no layer that waves can reach turns them into heat."""
        return not any(slab.is_lossy for slab in self._slabs)

    @property
    def reflects(self) -> bool:
        """False if every layer is the medium itself."""
        return any(slab != Slab(slab.depth) for slab in self._slabs)

    def coefficients(self, x: ArrayLike) -> tuple[Complexes, Floats]:
        """r (2, N) and a (layers, 2, N) for s and p, at N real or imaginary directions x ≠ 0.

        a is never negative, and exactly 0 for a layer that takes nothing.
        """
        reflection, absorption = reflect(self._slabs, np.asarray(x, complex).ravel())
        if hidden := len(self.layers) - len(self._slabs):
            absorption = np.pad(absorption, [(0, hidden), (0, 0), (0, 0)])
        return reflection, absorption

    def rule(
        self,
        heights: tuple[float, float],
        width: float | Callable[[float], float],
        tolerance: float,
        apart: float = 0.0,
        cut: float = 0.0,
    ) -> DirectionRule:
        """A rule for the waves between points above the stack, good to about `tolerance`.

        heights: the least and the greatest z + z′, in µm.
        width: the greatest distance along the plane in µm, or a function that gives it for the
            pairs of points whose z + z′ is under a given height.
        apart: the least distance along the plane. Short waves that cancel over it are left out.
        cut: a t at which a panel ends, so that the nodes on either side are rules of their own.

        Raises InputError if a guided wave loses its power to no layer.
        """
        k, end = self.k, decay_limit(tolerance) / (self.k * heights[0])
        self.resolve(end)
        middle = math.inf
        if apart:
            scale = _TAPER_PHASE / (k * apart)
            middle = self._last_feature(k * apart, end) + _TAPER_LENGTH * scale
            end = min(end, math.sqrt((middle + _TAPER_LENGTH * scale) ** 2 - 1))

        def phase_width(height: float) -> float:
            return k * (width(height / k) if callable(width) else width)

        edges = smooth_edges(end, k * heights[1], phase_width, tolerance)
        edges = np.union1d(edges, [min(cut, end)])
        rule = averaged(self.coefficients, edges, self._edges, self._peaks)
        if apart:
            return replace(rule, weights=rule.weights * erfc((rule.sines - middle) / scale) / 2)
        return rule

    def resolve(self, end: float) -> None:
        """Find every peak up to x = i·end. Raises InputError for one that no layer absorbs."""
        while (start := self._edges[-1]) < end:
            # Without loss there can be guided waves without end, and the first settles the matter.
            stop = min(end, max(1.0, GROWTH * start)) if self.is_lossless else end
            powers = GROWTH ** np.arange(max(0, math.ceil(math.log(stop, GROWTH))) + 1)
            squares = self._slabs[-1].light_lines()
            kinks = -np.sign(squares) * np.sqrt(np.abs(squares))
            sections = np.unique([-1.0, 0.0, *powers, *kinks])
            sections = sections[(sections >= start) & (sections <= powers[-1])]
            edges, peaks = resolve(self.coefficients, sections)
            self._edges, self._peaks = np.union1d(self._edges, edges), self._peaks + peaks
            if any(peak.is_trapped for peak in peaks):
                break
        if any(peak.is_trapped and peak.position < end for peak in self._peaks):
            raise InputError(self._trapped_message())

    def guided_length(self, height: float) -> float:
        """The shortest scale (µm) of the waves that run far along the plane and reach up to
        z + z′ = `height` (µm). Infinite if none is shorter than the medium's own."""
        end = _GUIDED_DECAY / (self.k * height)
        self.resolve(end)
        starts, widths = self._edges[:-1], np.diff(self._edges)
        sharp = starts[(widths < _SHARP * starts) & (starts > _SLOWER) & (starts < end)]
        # A wave of wavenumber q is as hard to integrate as a singularity 2/q away.
        return 2 / (self.k * math.hypot(1, sharp.max())) if len(sharp) else math.inf

    def _last_feature(self, distance: float, end: float) -> float:
        """The √(1 - x²) beyond which the stack is smooth, seen from k·ρ = `distance`."""
        edges = self._edges[self._edges >= 0]
        sines = np.hypot(1, edges)
        sharp = (np.diff(sines) * distance < _SMOOTH_PHASE) & (edges[:-1] < end)
        return float(sines[1:][sharp].max(initial=1.0))

    def _trapped_message(self) -> str:
        guides = [
            repr(layer.name)
            for layer, slab in zip(self.layers, self._slabs, strict=False)
            if not (slab.is_lossy or slab.is_perfect_conductor or slab == Slab(slab.depth))
        ]
        return (
            f"layers: at {describe_omega(self.omega)} a guided wave runs without loss along "
            f"{', '.join(guides)}, so the power that it carries off would reach no layer. Give "
            "the layer that guides it some loss, however small, such as Im ε = 1e-6"
        )


def refusal(scene: Scene, omegas: ArrayLike) -> str | None:
    """Why no method can solve the scene's layers at `omegas` (rad/s), or None.

    Only some of the frequencies are searched for lossless guided waves. At any other, `Stack.rule`
    raises the same complaint.
    """
    if not scene.layers:
        return None
    try:
        frequencies = np.unique(np.asarray(omegas, float))
        suspects = frequencies[_may_trap(scene.layers, frequencies)]
        for part in np.array_split(suspects, min(len(suspects), _MOST_SEARCHES) or 1):
            for omega in part[-1:]:
                stack = Stack(scene.layers, scene.medium, float(omega))
                stack.resolve(decay_limit(_SEARCH_TOLERANCE) / (2 * stack.k * _lowest(scene)))
    except InputError as error:
        return str(error)
    return None


def _may_trap(layers: Sequence[Layer], omegas: Floats) -> Matrix:
    """Whether, at each frequency, no layer has loss, or a film without loss may hide the rest."""
    all_lossless, some_film = np.ones(len(omegas), bool), np.zeros(len(omegas), bool)
    for layer in layers:
        if not isinstance(layer.material, Sheet) and layer.material.is_perfect_conductor:
            break
        constants = _constants(layer, omegas).items()
        lossless = ~np.any([v.real if symbol == "σ" else v.imag for symbol, v in constants], axis=0)
        all_lossless &= lossless
        some_film |= lossless & (0 < layer.thickness < math.inf)
    return all_lossless | some_film


def _lowest(scene: Scene) -> float:
    """The least height of any body in any configuration, in µm."""
    return min(
        float(placement.apply(body.surface.vertices)[:, 2].min())
        for configuration in scene.configurations
        for body, placement in zip(scene.bodies, configuration.placements, strict=True)
    )


def _constants(layer: Layer, omegas: Floats) -> dict[str, Complexes]:
    """σ, or ε, ε_z and μ, by symbol. Raises InputError unless they are finite and passive."""
    material = layer.material
    if isinstance(material, Sheet):
        found = {"σ": material.conductance(omegas)}
    else:
        found = {"ε": material.epsilon(omegas), "ε_z": material.epsilon_z(omegas)}
        found["μ"] = material.mu(omegas)
    for symbol, values in found.items():
        part, loss = ("Re", values.real) if symbol == "σ" else ("Im", values.imag)
        faults = {
            "it must be finite": ~np.isfinite(values),
            f"{part} {symbol} < 0 means gain": loss < 0,
            "it must not be exactly zero": (values == 0) & (symbol != "σ"),
        }
        for reason, bad in faults.items():
            if bad.any():
                value = values[bad][0]
                raise InputError(
                    f"layer {layer.name!r}: {symbol} = {value.real:.6g}{value.imag:+.6g}i at "
                    f"{describe_omega(omegas[bad][0])}: {reason}"
                )
    return found


def _slab(layer: Layer, omega: float, k: float, epsilon: float, mu: float) -> Slab:
    """The layer in units of a medium with that wavenumber, ε and μ."""
    if not isinstance(layer.material, Sheet) and layer.material.is_perfect_conductor:
        return Slab(math.inf, is_perfect_conductor=True)
    found = {name: complex(each[0]) for name, each in _constants(layer, np.array([omega])).items()}
    if "σ" in found:
        return Slab(0.0, conductance=found["σ"] * VACUUM_IMPEDANCE * cmath.sqrt(mu / epsilon))
    return Slab(k * layer.thickness, found["ε"] / epsilon, found["ε_z"] / epsilon, found["μ"] / mu)
