"""Choosing the frequencies of the adaptive integral."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.materials.base import Material, Sheet
from mpifsc.spectral.error_budget import Kernel, SampledSpectra, Sampling
from mpifsc.spectral.quadrature import DEFAULT_NOISE, sorted_columns
from mpifsc.spectral.seeds import evenly_within, filling_points, seed_points
from mpifsc.spectral.survey import common_range, survey_materials
from mpifsc.spectral.thermal import planck_difference, planck_slope, thermal_frequency

DEFAULT_TOLERANCE = 1e-3

# The first batch spans these multiples of kT/ħ; the ends then move out as the tails demand.
_FIRST_SPAN = (0.02, 12.0)
_FURTHEST_SPAN = (1e-9, 200.0)
_STEP_DOWN, _STEP_UP = 4.0, 1.12
# A step outward takes about this factor off a tail; a wide batch counts on less, to save rounds.
_TAIL_FALL, _CAUTIOUS_TAIL_FALL = 30.0, 3.0
# The most steps down and up in one batch; and those that a wide first batch takes unasked.
_MOST_STEPS, _MOST_WIDE_STEPS, _WIDE_FIRST_STEPS = (4, 2), (6, 4), (2, 2)
# Of the tolerance, for each tail.
_TAIL_SHARE = 0.15
# A batch of more than this is wide: it has frequencies to spare, and few rounds matter most.
_WIDE_BATCH = 32
# Under a limit on the frequencies, a wide batch takes at most this share of those that are left.
_SHARE_OF_LIMIT = 0.25
_NARROWEST_GAP = 1e-7
# Gaps that hold less than this share of any error are not worth splitting.
_LEAST_SCORE = 0.01
# The error of a piece of a gap falls as this power of its width.
_PIECE_ORDER = 5
# In estimates of what is left, the error is taken to fall as this power of the samples' number.
_CONVERGENCE_ORDER = 9
# An error further above the allowed says only that a line is unresolved, as all are at first.
_UNRESOLVED_EXCESS = 1e5
# A pair this far below the strongest is rounding error, which no sampling would converge.
_NEGLIGIBLE = 1e-16


def widest_batch(frequencies_left: int) -> int:
    """The most to ask for at once, if only so many more frequencies may be solved."""
    return max(int(_SHARE_OF_LIMIT * frequencies_left), _WIDE_BATCH)


class _Needs(NamedTuple):
    """How much each gap needs splitting, and errors over what they are allowed to be."""

    scores: Floats
    below: float
    above: float
    inside: float


class AdaptiveIntegral:
    """Says which frequencies to solve next, until every pair's integrals meet the tolerance.

    The choice depends only on the settings and the samples, so a restart replays it.
    `materials` are those of the whole scene, `temperature_pairs` the (source, target) temperatures
    in use, and `noise` the relative accuracy of a sample. `survey` is by default the materials'.
    `refusal` says why a frequency (rad/s) cannot be solved, or None; the tails stop short of it.

    first_batch: the frequencies that it begins with.
    expected_later: an estimate of how many will follow the batch that was last given.
    obstacles: the refusals met just below (-1) and just above (1) the samples.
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
        self.obstacles: dict[int, str] = {}
        self._refusal = refusal
        self._kernels = _kernels(pairs)

        cold, hot = thermal_frequency(min(warm)), thermal_frequency(max(warm))
        seeds = self._seeds(cold, hot)
        self.expected_range = seeds[0], seeds[-1]
        self._furthest = (
            self._snapped(min(_FURTHEST_SPAN[0] * cold, seeds[0])),
            self._snapped(max(_FURTHEST_SPAN[1] * hot, seeds[-1])),
        )
        self.first_batch = self._batch = self._widened(seeds, cold)
        # Whatever the estimate, a second batch usually follows the first.
        self.expected_later = self._first_estimate = self._estimate(
            len(seeds), len(self.first_batch) - len(seeds), _UNRESOLVED_EXCESS
        ) or min(batch_size, max_frequencies - len(self.first_batch))
        self._used: dict[float, Floats] = {}

    def next_batch(self, samples: Mapping[float, ArrayLike]) -> list[float]:
        """The frequencies still to solve in the current batch; none when the integral is done.

        `samples` maps each solved frequency to its Φ, an array of any one shape.
        """
        if not all(w in samples and np.array_equal(samples[w], v) for w, v in self._used.items()):
            self._batch, self._used = self.first_batch, {}
            self.expected_later = self._first_estimate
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
        low, high = self._snapped(_FIRST_SPAN[0] * cold), self._snapped(_FIRST_SPAN[1] * hot)
        low, high = self._snapped(min(low, high / 4)), self._snapped(max(high, low * 4))
        points = seed_points(self.survey, low, high, cold, min(self.batch_size, _WIDE_BATCH))
        omegas = sorted({low, high, *(self._snapped(math.exp(x)) for x in points)})
        keep = np.linspace(0, len(omegas) - 1, min(len(omegas), self.max_frequencies))
        return [omegas[round(index)] for index in keep]

    def _widened(self, seeds: list[float], cold: float) -> list[float]:
        """The first batch, made up to whole rounds of a wide one."""
        size = min(self.batch_size, widest_batch(self.max_frequencies))
        if size <= _WIDE_BATCH:
            return seeds
        wanted = min(size * math.ceil(len(seeds) / size), self.max_frequencies)
        down, up = _WIDE_FIRST_STEPS
        ends = self._outward(seeds[-1], up, 1) + self._outward(seeds[0], down, -1)
        omegas = sorted({*seeds, *ends[: wanted - len(seeds)]})
        if wanted == len(omegas):
            return omegas
        points = filling_points(self.survey, omegas, cold, wanted - len(omegas))
        return sorted({*omegas, *(self._snapped(math.exp(x)) for x in points)})

    def _outward(self, end: float, most: int, direction: int) -> list[float]:
        """Up to `most` steps up (1) or down (-1) from an end, as far as they can be solved."""
        steps = [float(end)]
        while len(steps) <= most:
            omega = self._snapped(steps[-1] * _STEP_UP if direction > 0 else steps[-1] / _STEP_DOWN)
            omega = min(max(omega, self._furthest[0]), self._furthest[1])
            if (omega - steps[-1]) * direction <= 0:
                break
            if (reason := self._refusal(omega)) is not None:
                if len(steps) == 1:
                    self.obstacles[direction] = reason
                break
            steps.append(omega)
        return steps[1:]

    def _refinement(self, samples: Mapping[float, Floats]) -> list[float]:
        left = self.max_frequencies - len(samples)
        room = min(self.batch_size, left, widest_batch(left))
        self.expected_later = 0
        if room <= 0:
            return []
        omegas, phi, _ = sorted_columns(list(samples), list(samples.values()))
        is_wide = room > _WIDE_BATCH
        down, up = _MOST_WIDE_STEPS if is_wide else _MOST_STEPS
        lower, higher = self._outward(omegas[0], down, -1), self._outward(omegas[-1], up, 1)
        needs = self._needs(omegas, phi, bool(lower), bool(higher))
        fall = _CAUTIOUS_TAIL_FALL if is_wide else _TAIL_FALL
        ends = higher[: _steps(needs.above, fall)]
        ends += lower[: min(_steps(needs.below, fall), down if is_wide else down - len(ends))]
        ends = sorted(ends, reverse=True)[:room]
        inner = _split(np.log(omegas), needs.scores, room - len(ends))
        batch = sorted({*ends, *(self._snapped(math.exp(x)) for x in inner)} - samples.keys())
        if batch:
            self.expected_later = self._estimate(len(samples), len(batch), needs.inside)
        return batch

    def _estimate(self, solved: int, pending: int, excess: float) -> int:
        """How many will follow those `pending`, if the error is `excess` times the allowed."""
        needed = solved * min(max(excess, 1), _UNRESOLVED_EXCESS) ** (1 / _CONVERGENCE_ORDER)
        batches = math.ceil(max(needed - solved - pending, 0) / self.batch_size)
        return min(batches * self.batch_size, self.max_frequencies - solved - pending)

    def _needs(self, omegas: Floats, phi: Floats, can_lower: bool, can_raise: bool) -> _Needs:
        peaks = phi.max(axis=0)
        phi = np.unique(phi[:, peaks > _NEGLIGIBLE * peaks.max()], axis=1)
        sampling = Sampling(omegas, self.survey, self.noise)
        scores, tails, inside = np.zeros(len(omegas) - 1), np.zeros(2), 0.0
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
                inside = max(inside, np.max(total / (target * allowed)))
                shares = budget.gaps[:, failing] / total[failing]
                scores = np.maximum(scores, shares.max(axis=1, initial=0))
        return _Needs(scores, tails[0], tails[1], inside)


def _steps(excess: float, fall: float) -> int:
    """How many steps outward take a tail from `excess` times its allowance to below it."""
    return math.ceil(math.log(min(max(excess, 1), 1e300), fall))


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


def _split(x: Floats, scores: Floats, count: int) -> list[float]:
    """Share `count` new points among the gaps, evenly spaced within each."""
    widths = np.diff(x)
    # Rounding the scores keeps near ties from being decided by the last digits of Φ.
    queue = [
        (-float(f"{score:.2g}"), gap)
        for gap, score in enumerate(scores)
        if score > 0 and widths[gap] > _NARROWEST_GAP
    ]
    if -sum(score for score, _ in queue) < _LEAST_SCORE:
        return []
    heapq.heapify(queue)
    added = np.zeros(len(widths), int)
    for _ in range(count):
        score, gap = heapq.heappop(queue)
        added[gap] += 1
        heapq.heappush(queue, (score * (added[gap] / (added[gap] + 1)) ** _PIECE_ORDER, gap))
    return evenly_within(x, added)
