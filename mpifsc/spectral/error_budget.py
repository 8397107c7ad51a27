"""Thermal integrals of sampled spectra, and where their errors come from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.spectral.interpolation import SHARES, gauss_nodes, interpolate
from mpifsc.spectral.survey import ACCURACY, NARROWEST_LINE, RESPONSES, log_responses

# ω of shape (..., 1) gives the thermal factor, of shape (..., 1) or (..., columns).
Kernel = Callable[[Floats], Floats]

_SAFETY = 2.0
# A Lorentzian midway across a gap has about this many times the area that its misfit suggests.
_HIDDEN_LINE = 15.0
# A resonance of a few channels, each at most 1/(2π).
_RESONANT_PHI = 1.0
# Distances in log ω from the end of the samples; the short steps follow a cold, steep kernel.
_TAIL = np.append(0, np.geomspace(1e-3, 16, 240))
_VALUES_PER_CHUNK = 40_000


@dataclass(frozen=True)
class Budget:
    """For each column: the integral over the samples' range, and the absolute errors."""

    value: Floats
    gaps: Floats
    below: Floats
    above: Floats

    @property
    def error(self) -> Floats:
        return self.gaps.sum(axis=0) + self.below + self.above


class Sampling:
    """What is known from the frequencies and the materials, before looking at any spectrum."""

    def __init__(self, omegas: Floats, survey: Floats | None, noise: float) -> None:
        self.x, self.noise = np.log(omegas), noise
        self.nodes, self.weights = gauss_nodes(self.x)
        if survey is None:
            survey = np.array([[omegas[0], NARROWEST_LINE], [omegas[-1], NARROWEST_LINE]])
        self.survey, grid = survey, np.log(survey[:, 0])

        fine = np.union1d(self.nodes, np.clip(np.append(grid, self.x), self.x[0], self.x[-1]))
        starts = np.searchsorted(fine, self.x[:-1])
        narrowest = np.minimum.reduceat(np.interp(fine, grid, survey[:, 1]), starts)
        self.widths_per_gap = (np.diff(self.x) / narrowest)[:, None]
        self.missed, self.roughness = self._rehearse(fine, starts)

    def chunks(self, columns: int) -> Iterator[slice]:
        """Slices of the columns that are small enough to fit at once."""
        step = max(_VALUES_PER_CHUNK // len(self.x), 1)
        return (slice(start, start + step) for start in range(0, columns, step))

    def _rehearse(self, fine: Floats, starts: np.ndarray) -> tuple[Floats, Floats]:
        """Integrate the materials' own responses from these samples, where the answer is known.

        Returns each gap's relative error, and how rough the responses look there. The responses
        are squared because a transfer goes as the product of two.
        """
        if self.survey.shape[1] == 2:
            return np.zeros((len(starts), 1)), np.zeros((len(starts), 1))
        fit = interpolate(self.x, np.exp(log_responses(self.survey, self.x)))
        nodes, weights = _simpson(fine)
        pieces = np.einsum("fn,fnc->fc", weights, np.exp(2 * log_responses(self.survey, nodes)))
        exact = np.add.reduceat(pieces, starts) / np.diff(self.x)[:, None]
        missed = np.abs(exact / np.maximum(SHARES @ fit.values**2, 1e-60) - 1)
        missed, roughness = (
            np.maximum(share.max(axis=1, keepdims=True) - ACCURACY, 0)
            for share in (missed, fit.relative_spread())
        )
        return missed, roughness


def _simpson(x: Floats) -> tuple[Floats, Floats]:
    widths = np.diff(x)[:, None]
    return x[:-1, None] + widths * [0, 0.5, 1], widths * [1 / 6, 2 / 3, 1 / 6]


class SampledSpectra:
    """Columns of Φ, fitted once and then integrated against any thermal factor."""

    def __init__(self, sampling: Sampling, phi: Floats) -> None:
        self.sampling, phi = sampling, np.maximum(phi, 0)
        fit = interpolate(sampling.x, phi)
        self.values = fit.values

        # A line narrower than a gap shows only through its wings, as a slight misfit, and its
        # area is that misfit times the gap in line widths. Noise and rough tables are no such sign.
        misfit = fit.relative_spread()
        noise = np.minimum(1.5 * sampling.noise, 6 * np.quantile(misfit, 0.25, axis=0))
        wings = np.maximum(misfit - noise - 2 * sampling.roughness, 0)
        hidden = _HIDDEN_LINE * wings * np.maximum(sampling.widths_per_gap - 2, 0)
        self.uncertainty = _SAFETY * fit.spread + (hidden + sampling.missed)[:, None] * fit.values
        self.tails = [_tail(sampling, phi, direction) for direction in (-1, 1)]

    def budget(self, kernel: Kernel) -> Budget:
        factor = self.node_weights(kernel)
        below, above = (np.sum(np.abs(kernel(w[:, None])) * part, axis=0) for w, part in self.tails)
        gaps = np.sum(np.abs(factor) * self.uncertainty, axis=1)
        return Budget(np.sum(factor * self.values, axis=(0, 1)), gaps, below, above)

    def node_weights(self, kernel: Kernel) -> Floats:
        """The kernel times dω at every node."""
        omegas = np.exp(self.sampling.nodes)[..., None]
        return kernel(omegas) * omegas * self.sampling.weights[..., None]


def _tail(sampling: Sampling, phi: Floats, direction: int) -> tuple[Floats, Floats]:
    """Frequencies beyond one end of the samples, and a generous guess of Φ dω at each."""
    x, phi = sampling.x[::-direction], phi[::-direction]
    inward = np.abs(x - x[0])
    # The slope is taken over a stretch, and the level as its highest, to see past a dip.
    inner = min(int(np.searchsorted(inward, 0.1)), len(x) - 1)
    rise = (np.log(phi[0] + 1e-300) - np.log(phi[inner] + 1e-300)) / inward[inner]
    level = phi[:inner].max(axis=0)
    # Upward, small bodies gain as ω⁴ or faster. Downward, near-field Φ can stay level or rise.
    power = np.clip(rise, 4, 8) if direction > 0 else np.clip(rise, 0, 2)
    if direction > 0:
        level = np.maximum(level, phi[inner] * (inward[inner] < 0.3))

    outward = direction * (np.log(sampling.survey[:, 0]) - x[0])
    outward = np.union1d(_TAIL, outward[(outward > 0) & (outward < _TAIL[-1])])
    guess = level * np.exp(np.minimum(outward[:, None] * power, 40 if direction > 0 else 7))
    particle = log_responses(sampling.survey, x[0] + direction * outward)[:, ::RESPONSES]
    gain = np.exp((particle - particle[0]).max(axis=1, initial=0))
    # An emission follows the response times k³, and a transfer its square.
    resonant = gain * np.maximum(gain, np.exp(3 * direction * outward))
    guess = np.maximum(guess, np.minimum(level * resonant[:, None], _RESONANT_PHI))

    omegas = np.exp(x[0] + direction * outward)
    steps = np.diff(outward, prepend=0, append=outward[-1])
    return omegas, guess * (omegas * (steps[:-1] + steps[1:]) / 2)[:, None]
