"""Choosing the frequencies of the adaptive integral."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.materials.base import Material, Sheet
from mpifsc.spectral.error_budget import Kernel, SampledSpectra, Sampling
from mpifsc.spectral.quadrature import DEFAULT_NOISE, sorted_columns
from mpifsc.spectral.survey import common_range, survey_materials
from mpifsc.spectral.thermal import planck_difference, planck_slope, thermal_frequency

DEFAULT_TOLERANCE = 1e-3

# The first batch spans these multiples of kT/ħ; the ends then move out as the tails demand.
_FIRST_SPAN = (0.02, 12.0)
_FURTHEST_SPAN = (1e-9, 200.0)
_STEP_DOWN, _STEP_UP = 4.0, 1.12
_TAIL_SHARE = 0.15
_MOST_SEEDED_PEAKS = 12
_NARROWEST_GAP = 1e-7
# A pair this far below the strongest is rounding error, which no sampling would converge.
_NEGLIGIBLE = 1e-16


def widest_batch(max_frequencies: int) -> int:
    """The most to ask for at once, if so many frequencies may still be solved."""
    return max(max_frequencies // 4, 32)


class AdaptiveIntegral:
    """Says which frequencies to solve next, until every pair's integrals meet the tolerance.

    The choice depends only on the settings and the samples, so a restart replays it.
    `materials` are those of the bodies and the medium, `temperature_pairs` the (source, target)
    temperatures in use, and `noise` the relative accuracy of a sample.
    """

    def __init__(
        self,
        materials: Iterable[Material | Sheet],
        temperature_pairs: Iterable[tuple[float, float]],
        tolerance: float = DEFAULT_TOLERANCE,
        *,
        omega_range: tuple[float, float] | None = None,
        max_frequencies: int = 1000,
        batch_size: int = 8,
        noise: float = DEFAULT_NOISE,
        survey: Floats | None = None,
        refusal: Callable[[float], str | None] = lambda _: None,
    ) -> None:
        materials = list(materials)
        pairs = [(float(source), float(target)) for source, target in temperature_pairs]
        if not all(0 <= temperature < math.inf for pair in pairs for temperature in pair):
            raise InputError("temperatures are in kelvin and must be finite and not negative")
        # A target colder than every source weighs little, and needs no frequencies of its own.
        warm = [t for source, target in pairs for t in (source, max(source, target)) if t > 0]
        if not warm:
            raise InputError(
                "the frequency integral needs a temperature above 0 K: "
                "give a body one, or list frequencies under [spectrum]"
            )
        if not 0 < tolerance < 1 or max_frequencies < 2 or batch_size < 1:
            raise InputError(
                "the frequency integral needs a tolerance between 0 and 1, "
                "at least 2 frequencies and batches of at least 1"
            )
        self.tolerance, self.noise = tolerance, noise
        self.max_frequencies, self.batch_size = max_frequencies, batch_size
        self.omega_range = _allowed_range(materials, omega_range)
        self.survey = survey_materials(materials) if survey is None else survey
        self.obstacles: dict[str, str] = {}
        self.expected_later = 0
        self._refusal = refusal
        self._kernels = _kernels(pairs)

        cold, hot = thermal_frequency(min(warm)), thermal_frequency(max(warm))
        seeds = self._seeds(cold, hot)
        self.expected_range = seeds[0], seeds[-1]
        self._furthest = (
            self._snapped(min(_FURTHEST_SPAN[0] * cold, seeds[0])),
            self._snapped(max(_FURTHEST_SPAN[1] * hot, seeds[-1])),
        )
        self.first_batch = seeds
        self._batch = seeds
        self._used: dict[float, Floats] = {}

    def next_batch(self, samples: Mapping[float, ArrayLike]) -> list[float]:
        """The frequencies still to solve in the current batch; none when the integral is done.

        `samples` maps each solved frequency to its Φ, an array of any one shape.
        """
        if not all(w in samples and np.array_equal(samples[w], v) for w, v in self._used.items()):
            self._batch, self._used = self.first_batch, {}
        while True:
            missing = [omega for omega in self._batch if omega not in samples]
            foreign = samples.keys() - self._used.keys() - set(self._batch)
            if missing and (not foreign or not self._used):
                return missing
            if not self._batch and not foreign:
                return []
            # Samples off the replayed path come from other settings or another machine's
            # rounding. They are as good as any, so the search goes on from all of them.
            taken = samples if missing or not self._batch else self._batch
            used = self._used | {omega: np.array(samples[omega], float) for omega in taken}
            self._batch, self._used = self._refinement(used), used

    def _snapped(self, omega: float) -> float:
        """Rounded, so that the last bit of exp or log cannot change a frequency, and in range."""
        return min(max(float(f"{omega:.9g}"), self.omega_range[0]), self.omega_range[1])

    def _seeds(self, cold: float, hot: float) -> list[float]:
        """A grid, closest where the thermal weight is, and the materials' narrow resonances."""
        low, high = self._snapped(_FIRST_SPAN[0] * cold), self._snapped(_FIRST_SPAN[1] * hot)
        low, high = self._snapped(min(low, high / 4)), self._snapped(max(high, low * 4))
        fine = np.linspace(math.log(low), math.log(high), 400)
        density = 1.3 + 3.7 / (1 + cold / np.exp(fine))
        count = np.cumsum(density) * (fine[1] - fine[0])
        seeds = _resonances(self.survey, low, high)
        points = max(int(count[-1]) + 1, 16, self.batch_size - len(seeds))
        grid = np.interp(np.linspace(count[0], count[-1], points), count, fine)
        seeds += [x for x in grid[1:-1] if all(abs(x - seed) > 0.04 for seed in seeds)]
        omegas = sorted({low, high, *(self._snapped(math.exp(x)) for x in seeds)})
        keep = np.linspace(0, len(omegas) - 1, min(len(omegas), self.max_frequencies))
        return [omegas[round(index)] for index in keep]

    def _refinement(self, samples: Mapping[float, Floats]) -> list[float]:
        room = min(self.batch_size, self.max_frequencies - len(samples))
        if room <= 0:
            return []
        omegas, phi, _ = sorted_columns(list(samples), list(samples.values()))
        low, high = float(omegas[0]), float(omegas[-1])
        lower = max(self._snapped(low / _STEP_DOWN), self._furthest[0])
        higher = min(self._snapped(high * _STEP_UP), self._furthest[1])
        can_lower = lower < low and self._is_open("below", lower)
        can_raise = higher > high and self._is_open("above", higher)
        scores, below, above = self._needs(omegas, phi, can_lower, can_raise)

        batch = set()
        if above > 1:
            batch.add(higher)
        if above > 30:
            batch.add(min(self._snapped(higher * _STEP_UP), self._furthest[1]))
        while below > 1 and len(batch) < 4 and lower not in batch:
            batch.add(lower)
            lower, below = max(self._snapped(lower / _STEP_DOWN), self._furthest[0]), below / 30
        ends = [w for w in sorted(batch, reverse=True) if self._refusal(w) is None][:room]
        inner = _split(np.log(omegas), scores, room - len(ends))
        return sorted({*ends, *(self._snapped(math.exp(x)) for x in inner)} - samples.keys())

    def _is_open(self, end: str, omega: float) -> bool:
        if (reason := self._refusal(omega)) is not None:
            self.obstacles[end] = reason
        return reason is None

    def _needs(
        self, omegas: Floats, phi: Floats, can_lower: bool, can_raise: bool
    ) -> tuple[Floats, float, float]:
        """How much each gap needs splitting, and each tail's error over what it is allowed."""
        peaks = phi.max(axis=0)
        phi = np.unique(phi[:, peaks > _NEGLIGIBLE * peaks.max()], axis=1)
        sampling = Sampling(omegas, self.survey, self.noise)
        scores, tails = np.zeros(len(omegas) - 1), np.zeros(2)
        movable = np.array([[can_lower], [can_raise]])
        for chunk in sampling.chunks(phi.shape[1]):
            spectra = SampledSpectra(sampling, phi[:, chunk])
            for kernel in self._kernels:
                budget = spectra.budget(kernel)
                allowed = self.tolerance * np.abs(budget.value) + 1e-300
                outside = np.array([budget.below, budget.above]) / allowed
                tails = np.maximum(tails, (movable * outside).max(axis=1) / _TAIL_SHARE)
                # A tail that a table or the job cuts off cannot be mended by more samples.
                target = 1 - np.minimum(outside.sum(axis=0), 2 * _TAIL_SHARE)
                total = budget.gaps.sum(axis=0)
                failing = total > target * allowed
                shares = budget.gaps[:, failing] / total[failing]
                scores = np.maximum(scores, shares.max(axis=1, initial=0))
        return scores, tails[0], tails[1]


def _allowed_range(
    materials: list[Material | Sheet], omega_range: tuple[float, float] | None
) -> tuple[float, float]:
    low, high = common_range(materials)
    if omega_range is not None:
        low, high = max(low, float(omega_range[0])), min(high, float(omega_range[1]))
    if low * (1 + 1e-6) < high:
        return low, high
    ranges = {material.name: material.frequency_range() for material in materials}
    ranges["omega_range"] = (0, math.inf) if omega_range is None else omega_range
    limits = [f"{name}: {a:.4g} to {b:.4g}" for name, (a, b) in ranges.items() if a or b < math.inf]
    raise InputError(
        f"there are no frequencies to integrate over, as these ranges (rad/s) share none: "
        f"{'; '.join(limits)}"
    )


def _kernels(pairs: list[tuple[float, float]]) -> list[Kernel]:
    """Any pair's power is a sum of those between neighbouring temperatures, so these cover all."""
    sources = sorted({source for source, _ in pairs if source > 0})
    ladder = sorted({temperature for pair in pairs for temperature in pair})
    kernels: list[Kernel] = [partial(planck_slope, temperature=source) for source in sources]
    return kernels + [partial(planck_difference, source=b, target=a) for a, b in pairwise(ladder)]


def _resonances(survey: Floats, low: float, high: float) -> list[float]:
    """log ω at the top and on both flanks of the most prominent narrow peaks."""
    from scipy.signal import find_peaks

    x = np.log(survey[:, 0])
    peaks = []
    for response in survey[:, 2:].T:
        tops, shape = find_peaks(response, prominence=1.0)
        for top, prominence in zip(tops, shape["prominences"], strict=True):
            half_width = np.abs(x[response < response[top] - math.log(2)] - x[top]).min()
            if low < survey[top, 0] < high and half_width < 0.05:
                peaks.append((-round(prominence, 3), round(x[top], 6), round(half_width, 7)))
    seeds: list[float] = []
    for _, centre, half_width in sorted(peaks)[:_MOST_SEEDED_PEAKS]:
        for point in (centre, centre - 2 * half_width, centre + 2 * half_width):
            if all(abs(point - seed) > half_width for seed in seeds):
                seeds.append(point)
    return seeds


def _split(x: Floats, scores: Floats, count: int) -> list[float]:
    """Share `count` new points among the gaps, evenly spaced within each."""
    widths = np.diff(x)
    # Rounding the scores keeps near ties from being decided by the last digits of Φ.
    queue = [
        (-float(f"{score:.2g}"), gap)
        for gap, score in enumerate(scores)
        if score > 0 and widths[gap] > _NARROWEST_GAP
    ]
    if -sum(score for score, _ in queue) < 0.01:
        return []
    heapq.heapify(queue)
    added = np.zeros(len(widths), int)
    for _ in range(count):
        score, gap = heapq.heappop(queue)
        added[gap] += 1
        heapq.heappush(queue, (score * (added[gap] / (added[gap] + 1)) ** 5, gap))
    return [
        x[gap] + widths[gap] * part / (points + 1)
        for gap, points in enumerate(added)
        for part in range(1, points + 1)
    ]
