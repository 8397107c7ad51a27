"""A scene as curves on an axis: what holds for all frequencies, and what one frequency needs."""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.special import jv

from mpifsc.arrays import Floats
from mpifsc.bem.medium import Medium
from mpifsc.geometry.scene import Scene
from mpifsc.layers.stack import Stack
from mpifsc.revolution.axis import common_axis, profiles_of
from mpifsc.revolution.curve import CutProfile
from mpifsc.revolution.outline import Outline, outlines
from mpifsc.revolution.sizing import Sides, cut

# The integrals are this much better than the elements, as resonances magnify their errors.
QUADRATURE_MARGIN = 300
# Bodies that move together keep their distance to so many decimals of a µm.
SHIFT_DECIMALS = 12
# That voltage adds its square to Φ, which this keeps under a hundredth of the tolerance.
_CIRCULATION_MARGIN = 10
# Beyond this many digits, in the base e, the kernels give rounding errors.
_MOST_DIGITS = 27
# Heat crosses a gap in modes up to about this times ρ/gap, for each digit in the base e.
_MODES_PER_DIGIT = 0.45
# A lossless resonance has no limit; this is that of a loss tangent of about 1e-4.
_LOUDEST_ECHO = 1e9
# Two orders.
_REFINEMENT = 100
# The κ·gap at which a stack's reflection tells how short the waves in the gap get.
_SHORT_WAVES = np.array([2.0, 4.0, 8.0])


class CoaxialScene:
    """The axis of each configuration, and each body's outline. Raises InputError without one."""

    def __init__(self, scene: Scene) -> None:
        self.profiles, self._has_layers = profiles_of(scene), bool(scene.layers)
        self.axes = [common_axis(scene, index) for index in range(len(scene.configurations))]

    @cached_property
    def outlines(self) -> list[Outline]:
        """By body, with the least distances of all configurations."""
        return outlines(self.profiles, self.axes, self._has_layers)

    def alike(self, configurations: Iterable[int]) -> list[list[int]]:
        """The configurations in sets, within each of which the bodies only move as a whole."""
        sets: dict[tuple[object, ...], list[int]] = {}
        for configuration in configurations:
            axis = self.axes[configuration]
            shifts = (axis.heights - axis.heights[0]).round(SHIFT_DECIMALS)
            sets.setdefault((*axis.senses, *shifts), []).append(configuration)
        return list(sets.values())


_COAXIAL: WeakKeyDictionary[Scene, CoaxialScene] = WeakKeyDictionary()


def coaxial(scene: Scene) -> CoaxialScene:
    """Made once for each scene. Raises InputError, naming the body, if it has no common axis."""
    if scene not in _COAXIAL:
        _COAXIAL[scene] = CoaxialScene(scene)
    return _COAXIAL[scene]


class Discretisation:
    """The scene at `omega` (rad/s), for a relative error in Φ of `tolerance`.

    accuracy: what the elements are cut for. It starts at the tolerance.
    stack: the layers, or None.

    The elements serve all configurations, so a step does not depend on those solved beside it.
    """

    def __init__(self, scene: Scene, omega: float, tolerance: float) -> None:
        self.scene, self.omega = scene, omega
        self.tolerance = self.accuracy = tolerance
        self.stack = Stack(scene.layers, scene.medium, omega) if scene.layers else None

    def refined(self) -> "Discretisation":
        """With higher orders, and deeper into the edges."""
        finer = Discretisation(self.scene, self.omega, self.tolerance)
        finer.accuracy, finer.stack = self.accuracy / _REFINEMENT, self.stack
        return finer

    @cached_property
    def media(self) -> dict[int | None, Medium]:
        """By region: a body, or None around them all."""
        materials = [(None, self.scene.medium), *enumerate(b.material for b in self.scene.bodies)]
        return {region: Medium.of(material, self.omega) for region, material in materials}

    @cached_property
    def absorbers(self) -> list[int]:
        """The bodies that have any loss."""
        return [b for b in range(len(self.scene.bodies)) if self.media[b].absorbs]

    @property
    def digits(self) -> float:
        """-ln of the relative error allowed in an integral."""
        return min(_MOST_DIGITS, math.log(QUADRATURE_MARGIN * self.echo**0.25 / self.accuracy))

    @cached_property
    def circulation_digits(self) -> float:
        """The same for the voltage around the section of a ring, whose error a metal magnifies."""
        sizes = [(abs(medium.epsilon), abs(medium.mu)) for medium in self.media.values()]
        contrast = (np.max(sizes, axis=0) / np.min(sizes, axis=0)).max()
        return min(_MOST_DIGITS, math.log(_CIRCULATION_MARGIN * contrast / self.accuracy**0.5))

    @cached_property
    def echo(self) -> float:
        """The most by which a short wave can grow on its way across a gap and back; at least 1.

        Near a surface resonance it is large, and ever shorter waves carry the heat.
        """
        gains = [1.0, *(max(1, *map(abs, self._contrasts(body))) for body in self.absorbers)]
        if self.stack is not None:
            gap = min(outline.distances[-1].min() for outline in coaxial(self.scene).outlines)
            reflection = self.stack.coefficients(1j * _SHORT_WAVES / (self.stack.k * gap))[0]
            gains.append(max(1, np.abs(reflection).max()))
        return min(_LOUDEST_ECHO, float(math.prod(sorted(gains)[-2:])))

    @cached_property
    def is_finite(self) -> NDArray[np.bool_]:
        """(bodies, targets): False for absorbers that touch, whose Φ grows with the unknowns."""
        finite = np.ones((len(self.scene.bodies), len(self.scene.target_names)), bool)
        for body, parent in enumerate(self.scene.parents):
            if parent is not None:
                finite[body, parent] = finite[parent, body] = False
        return finite

    def sides(self, surface: int) -> list[Medium]:
        """The media beside a surface that hold a field. Each adds a current: electric, magnetic."""
        both = self.media[self.scene.parents[surface]], self.media[surface]
        return [medium for medium in both if not medium.is_perfect_conductor]

    def curve(self, surface: int, sense: int = 1) -> CutProfile:
        """The surface around a body, upright or for `sense` = -1 upside down."""
        return self._curves[surface][sense]

    def unknowns(self, surface: int) -> int:
        """In each mode."""
        return self.curve(surface).size * len(self.sides(surface))

    @cached_property
    def fewest_modes(self) -> int:
        """All that radiate, as any one of them may resonate while its neighbours carry nothing."""
        size = 0.0
        for surface, outline in enumerate(coaxial(self.scene).outlines):
            outside = self.media[self.scene.parents[surface]]
            if outside.k.imag * outline.points[:, 0].max() < 1:
                size = max(size, abs(outside.k) * outline.points[:, 0].max())
        loss = min([1.0] + [self.media[body].loss_tangent for body in self.absorbers])
        faintest = self.tolerance * loss
        return next(m for m in count(int(size) + 2) if jv(m, size) ** 2 <= faintest) + 1

    @cached_property
    def likely_modes(self) -> int:
        """A forecast of the number that Φ needs."""
        pairs = zip(coaxial(self.scene).outlines, self._gaps, strict=True)
        widths = max(float((outline.points[:, 0] / gaps).max()) for outline, gaps in pairs)
        across = 3 - _MODES_PER_DIGIT * math.log(self.tolerance / self.echo) * widths
        return max(self.fewest_modes + 1, math.ceil(across))

    @cached_property
    def _curves(self) -> list[dict[int, CutProfile]]:
        curves = []
        for surface, outline in enumerate(coaxial(self.scene).outlines):
            sides = Sides(
                tuple(medium.k for medium in self.sides(surface)), self._contrasts(surface)
            )
            # The shortest wave that matters has lost the tolerance across the gap, echo and all.
            gaps = self._gaps[surface] / (1 - math.log(self.echo) / math.log(self.tolerance))
            pieces = cut(outline, gaps, sides, self.accuracy)
            curves.append({sense: CutProfile(outline.profile, pieces, sense) for sense in (1, -1)})
        return curves

    def _contrasts(self, surface: int) -> tuple[complex, ...]:
        if len(self.sides(surface)) == 1:
            return (1,)
        a, b = self.sides(surface)
        return _contrast(a.epsilon, b.epsilon), _contrast(a.mu, b.mu)

    @cached_property
    def _gaps(self) -> list[Floats]:
        """By surface and sample: the shortest way through it from one absorber to another."""
        takers = self.absorbers + [len(self.scene.bodies)] * bool(self.scene.layers)
        found = []
        for outline in coaxial(self.scene).outlines:
            distances = outline.distances.copy()
            for body in self.absorbers:
                distances[body] = outline.distances[self.scene.boundary(body)].min(axis=0)
            gaps = np.full(distances.shape[1], np.inf)
            for body in self.absorbers:
                others = [other for other in takers if other > body and self.is_finite[body, other]]
                nearest = distances[others].min(axis=0, initial=np.inf)
                gaps = np.minimum(gaps, distances[body] + nearest)
            found.append(gaps)
        return found


def _contrast(one: complex, other: complex) -> complex:
    # At a surface resonance without loss, any large number says as much.
    return (one - other) / (one + other or 1e-9 * one)
