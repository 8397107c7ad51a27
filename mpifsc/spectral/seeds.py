"""The first frequencies of the adaptive integral, chosen before any Φ is known. All are log ω."""

import math

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.spectral.survey import log_responses

# Points for each e-fold of frequency: far below kT/ħ, and more above it.
_LOW_DENSITY, _THERMAL_DENSITY = 1.3, 3.7
_FEWEST_GRID_POINTS = 16
_DENSITY_POINTS = 400
# A grid point gives way to a resonance's point that is nearer than this.
_CLEARANCE = 0.04
_MOST_SEEDED_PEAKS = 12
# A peak counts if it rises by this in the logarithm, and its half-width is below this.
_LEAST_PROMINENCE, _WIDEST_PEAK = 1.0, 0.05
# Of the points that only fill a wide batch, this share follows the materials.
_RESONANT_SHARE = 0.6
# Responses rise or fall as powers of ω up to this one without any resonance.
_SMOOTH_POWER = 3.0


def seed_points(survey: Floats, low: float, high: float, thermal: float, count: int) -> list[float]:
    """A grid strictly between `low` and `high`, and the materials' narrow resonances.

    The grid is closest above `thermal`, which is kT/ħ; all three are in rad/s. With the two ends
    there are about `count` points, or more if the span needs them.
    """
    fine = np.linspace(math.log(low), math.log(high), _DENSITY_POINTS)
    below = np.cumsum(_grid_density(fine, thermal)) * (fine[1] - fine[0])
    seeds = _resonances(survey, low, high)
    points = max(int(below[-1]) + 1, _FEWEST_GRID_POINTS, count - len(seeds))
    grid = np.interp(np.linspace(below[0], below[-1], points), below, fine)
    return seeds + [x for x in grid[1:-1] if all(abs(x - seed) > _CLEARANCE for seed in seeds)]


def filling_points(survey: Floats, omegas: list[float], thermal: float, count: int) -> list[float]:
    """`count` more between the ascending `omegas` (rad/s), closest where materials change fast."""
    x, knots = np.log(omegas), np.log(survey[:, 0])
    fine = np.union1d(np.linspace(x[0], x[-1], _DENSITY_POINTS), np.clip(knots, x[0], x[-1]))
    steps = np.diff(fine)
    smooth = _grid_density(fine[1:], thermal) * steps
    changes = np.abs(np.diff(log_responses(survey, fine), axis=0)).max(axis=1, initial=0)
    # Between the number of e-folds and the length, so that the wings of a line get their part.
    resonant = np.sqrt(np.maximum(changes - _SMOOTH_POWER * steps, 0) * steps)
    wish = (1 - _RESONANT_SHARE) * smooth / smooth.sum()
    wish += _RESONANT_SHARE * resonant / max(resonant.sum(), smooth.sum() / count)
    below = np.append(0, np.cumsum(wish))
    at_samples = np.interp(x, fine, below)
    widths = np.diff(at_samples)
    added = np.zeros(len(widths), int)
    for _ in range(count):
        added[np.argmax(np.round(widths / (added + 1), 12))] += 1
    return np.interp(evenly_within(at_samples, added), below, fine).tolist()


def evenly_within(x: Floats, added: Indices) -> list[float]:
    """So many evenly spaced points within each gap of `x`."""
    widths = np.diff(x)
    return [
        x[gap] + widths[gap] * part / (points + 1)
        for gap, points in enumerate(added)
        for part in range(1, points + 1)
    ]


def _grid_density(x: Floats, thermal: float) -> Floats:
    return _LOW_DENSITY + _THERMAL_DENSITY / (1 + thermal / np.exp(x))


def _resonances(survey: Floats, low: float, high: float) -> list[float]:
    """log ω at the top and on both flanks of the most prominent narrow peaks."""
    from scipy.signal import find_peaks

    x = np.log(survey[:, 0])
    peaks = []
    for response in survey[:, 2:].T:
        tops, shape = find_peaks(response, prominence=_LEAST_PROMINENCE)
        for top, prominence in zip(tops, shape["prominences"], strict=True):
            half_width = np.abs(x[response < response[top] - math.log(2)] - x[top]).min()
            if low < survey[top, 0] < high and half_width < _WIDEST_PEAK:
                peaks.append((-round(prominence, 3), round(x[top], 6), round(half_width, 7)))
    seeds: list[float] = []
    for _, centre, half_width in sorted(peaks)[:_MOST_SEEDED_PEAKS]:
        for point in (centre, centre - 2 * half_width, centre + 2 * half_width):
            if all(abs(point - seed) > half_width for seed in seeds):
                seeds.append(point)
    return seeds
