"""The sinks' share of the plane waves that vary little faster than the bodies are large.

They are all that the sky takes, and all that reaches a deep or a transparent layer. Neutral
currents test them only by small differences, so they are kept as amplitudes: with F = P c on each
surface, a loss operator is a sum of positive terms c c*, however weak it is.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import jv

from mpifsc.arrays import Complexes, Floats, Matrix
from mpifsc.bem.interface import Interface
from mpifsc.bem.stack.probes import tested_waves
from mpifsc.bem.stack.standing import Standing
from mpifsc.flux.triangles.surroundings.stack.kinds import kinds_of
from mpifsc.layers.panels import ORDER, directions, gauss_points
from mpifsc.layers.rule import DirectionRule, interpolation, smooth_edges
from mpifsc.layers.stack import Stack
from mpifsc.linalg.blas import product
from mpifsc.linalg.group import Group
from mpifsc.linalg.rows import batches, slices_of
from mpifsc.linalg.subspace import new_directions

# Long waves decay by at most exp(-this) over the largest body's radius.
_DECAY = 0.5
# Under this kR the kinds of unknowns differ so in size that each gets currents of its own.
_SMALL = 0.1
# The share of the tolerance left to the sampling of the waves.
_SAMPLING_SHARE = 0.01
_WAVES_AT_ONCE = 32
# Sampling ends when a batch brings less than this share of new currents.
_SATURATED = 0.6


class LongWaves:
    """At one frequency, for the given outer surfaces. Methods are collective.

    cut: the t of the shortest of these waves.
    """

    def __init__(
        self, stack: Stack, interfaces: Sequence[Interface], tolerance: float, group: Group
    ) -> None:
        self._stack, self._tolerance, self._group = stack, tolerance, group
        size = stack.k * max(interface.space.radius for interface in interfaces)
        self.cut = _DECAY / size
        edges = smooth_edges(self.cut, 2 * size, lambda _: 2 * size, _SAMPLING_SHARE * tolerance)
        self._edges = _unbent(edges)
        nodes = gauss_points(self._edges[:-1], self._edges[1:])[0].ravel()
        rising = directions(np.where(nodes < 0, np.sin(nodes), nodes))
        self._rising, self._propagating = len(rising), int(np.count_nonzero(nodes < 0))
        self._x = np.append(rising, -rising[: self._propagating])
        self._order = _azimuthal_order(np.hypot(size, _DECAY), _SAMPLING_SHARE * tolerance)
        self._currents: dict[Interface, Floats] = {}
        self._amplitudes: dict[tuple[Interface, bytes], Complexes] = {}

    def currents(self, surface: Standing) -> Floats:
        """This rank's rows of P. It serves the surface however that stands."""
        if surface.interface not in self._currents:
            self._currents[surface.interface] = self._spanning_currents(surface)
        return self._currents[surface.interface]

    def coefficients(self, surface: Standing, x: Complexes, azimuths: Floats) -> Complexes:
        """(currents, 2, N): c of the waves of `tested_waves`."""
        currents = self.currents(surface)
        found = np.empty((currents.shape[1], 2, len(x)), complex)
        for part in batches(len(x), 4 * _WAVES_AT_ONCE):
            waves = tested_waves(surface, x[part], azimuths[part])
            flat = waves.reshape(len(waves), 2 * waves.shape[2]).view(float)
            found[..., part] = (currents.T @ flat).view(complex).reshape(len(found), 2, -1)
        return self._group.sum(found)

    def losses(
        self, surfaces: Sequence[Standing], rule_of: Callable[[Standing, Standing], DirectionRule]
    ) -> list[Matrix | None]:
        """b over the currents of all the surfaces, for each layer and then the sky.

        None for a layer that takes none of these waves.
        """
        before, self._amplitudes = self._amplitudes, {}
        amplitudes = [self._harmonics(surface, before) for surface in surfaces]
        parts = slices_of([len(each) for each in amplitudes])
        losses: dict[int, Matrix] = {}
        for column, row in combinations_with_replacement(range(len(surfaces)), 2):
            rule = rule_of(surfaces[row], surfaces[column])
            pair = (surfaces[row], surfaces[column]), (amplitudes[row], amplitudes[column])
            for sink, block in self._blocks(rule.part(rule.x.imag < self.cut), *pair).items():
                loss = losses.setdefault(sink, np.zeros((parts[-1].stop,) * 2, complex))
                loss[parts[column], parts[row]] = block.conj().T
                loss[parts[row], parts[column]] = block
        return [losses.get(sink) for sink in range(len(self._stack.layers) + 1)]

    def _blocks(
        self,
        rule: DirectionRule,
        surfaces: tuple[Standing, Standing],
        amplitudes: tuple[Complexes, Complexes],
    ) -> dict[int, Complexes]:
        """The block between two surfaces of each sink that takes anything.

        The amplitudes are smooth in the direction and few in the azimuth. All that is not, the
        stack and the phases between the centres, is integrated against their interpolation.
        """
        k, offset = self._stack.k, surfaces[0].centre - surfaces[1].centre
        shares = interpolation(self._edges, _unbent(np.where(rule.propagates, -1, 1) * abs(rule.x)))
        orders = (
            np.arange(-2 * self._order, 2 * self._order + 1) if offset[:2].any() else np.zeros(1)
        )
        lateral = jv(orders, k * np.hypot(*offset[:2]) * rule.sines[:, None])
        lateral = lateral * np.exp(1j * orders * (np.pi / 2 - np.arctan2(offset[1], offset[0])))
        lateral *= k**2 / (8 * np.pi) * rule.weights[:, None]

        def term(strength: Matrix, signs: tuple[int, int]) -> Complexes:
            """Of waves with strengths (2, N) that rise (1) or fall (-1) at either surface."""
            first, second = (
                1j * k * sign * surface.centre[2] * rule.x
                for sign, surface in zip(signs, surfaces, strict=True)
            )
            count = self._rising if strength[:, ~rule.propagates].any() else self._propagating
            phases = np.exp(np.where(strength.any(axis=0), first + second.conj(), 0))
            weights = np.array([shares.T @ (lateral * (phases * of)[:, None]) for of in strength])
            starts = (0 if sign > 0 else self._rising for sign in signs)
            left, right = (a[:, :, s : s + count] for a, s in zip(amplitudes, starts, strict=True))
            return _correlate(left, weights[:, :count], right)

        blocks = {layer: term(a, (1, 1)) for layer, a in enumerate(rule.absorption) if a.any()}
        r = rule.reflection * rule.propagates
        blocks[len(rule.absorption)] = (
            term(np.ones((2, 1)) * rule.propagates, (-1, -1))
            + term(r, (1, -1))
            + term(r.conj(), (-1, 1))
            + term(np.abs(r) ** 2 + rule.spread, (1, 1))
        )
        return blocks

    def _harmonics(
        self, surface: Standing, known: dict[tuple[Interface, bytes], Complexes]
    ) -> Complexes:
        """(currents, 2, directions, orders): the Fourier series of c over the azimuth."""
        key = surface.interface, surface.placement.rotation.tobytes()
        found = self._amplitudes.get(key, known.get(key))
        if found is None:
            count = 2 * self._order + 1
            azimuths = np.tile(np.arange(count) * 2 * np.pi / count, len(self._x))
            values = self.coefficients(surface, np.repeat(self._x, count), azimuths)
            series = np.fft.fft(values.reshape(len(values), 2, -1, count), norm="forward")
            found = np.fft.fftshift(series, axes=-1)
        self._amplitudes[key] = found
        return found

    def _spanning_currents(self, surface: Standing) -> Floats:
        """Random waves are taken in until a batch brings little that is new.

        Being polynomials of low degree over the surface, they span the same at any turn of it.
        """
        interface, group, random = surface.interface, self._group, np.random.default_rng(0)
        kinds = kinds_of(interface)
        if self._stack.k * interface.space.radius > _SMALL:
            kinds = [np.ones(interface.rows.local_size, bool)]
        spans = [np.zeros((np.count_nonzero(kind), 0)) for kind in kinds]
        growing = True
        while growing:
            half = _WAVES_AT_ONCE // 2
            x = np.append(random.uniform(-1, 1, half), 1j * self.cut * random.random(half) ** 0.5)
            waves = tested_waves(surface, x, random.uniform(0, 2 * np.pi, len(x)))
            waves, growing = waves.reshape(len(waves), 2 * len(x)), False
            for index, kind in enumerate(kinds):
                tests = waves[kind]
                tests /= np.sqrt(group.sum(np.sum(np.abs(tests) ** 2, axis=0)))
                new = new_directions(group, spans[index], tests.view(float), self._tolerance)
                spans[index] = np.hstack([spans[index], new])
                growing |= new.shape[1] > _SATURATED * 2 * tests.shape[1]
        parts = slices_of([span.shape[1] for span in spans])
        currents = np.zeros((interface.rows.local_size, parts[-1].stop))
        for kind, part, span in zip(kinds, parts, spans, strict=True):
            currents[kind, part] = span
        return currents


def _correlate(left: Complexes, weights: Complexes, right: Complexes) -> Complexes:
    """The sum of left[m] weights[m′ - m] right[m′]* over polarisations, directions and orders."""
    count = left.shape[-1]
    if weights.shape[-1] == 1:
        weighted = left * weights
    else:
        steps = count - 1 + np.arange(count) - np.arange(count)[:, None]
        weighted = np.moveaxis(np.moveaxis(left, 0, 2) @ weights[..., steps], 2, 0)
    return product(weighted.reshape(len(left), -1), right.reshape(len(right), -1).conj().T)


def _unbent(positions: Floats) -> Floats:
    """Positions on the path, with the angle in place of x where waves propagate: a single wave,
    unlike the mean over the azimuth, is smooth only in that."""
    return np.where(positions < 0, np.arcsin(np.minimum(positions, 0)), positions)


def _azimuthal_order(size: float, tolerance: float) -> int:
    """The last harmonic that matters in a vector wave over a radius of `size` radians."""
    orders = np.arange(int(size) + 1, 2 * int(size) + 2 * ORDER)
    return int(orders[np.argmax(jv(orders, size) < tolerance)])
