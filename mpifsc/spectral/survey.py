"""What the materials alone say about a spectrum. ε and μ are cheap, so they are scanned finely.

A survey is a plain table, so that a result file can keep it. Its columns are ω, the relative
half-width of the narrowest resonance that the losses allow, and then, for each lossy and dispersive
ε or μ, the logarithms of four responses: Im ε/|ε+2|² (particle), Im ε/|ε+1|² (surface),
Im ε/|ε|² (film) and Im ε (bulk).
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.materials.base import Material

NARROWEST_LINE = 5e-4
RESPONSES = 4
# The logarithms are good to about this when interpolated linearly in log ω.
ACCURACY = 2e-4

_WIDEST_LINE = 1e-2
_SPAN = (1e6, 1e17)
_STEP = 2e-4
_NO_LOSS = 1e-14
_MOST_POINTS = 500_000


def common_range(materials: Iterable[Material]) -> tuple[float, float]:
    """The frequencies at which all the materials are defined."""
    ranges = [(0.0, np.inf), *(material.frequency_range() for material in materials)]
    return float(max(low for low, _ in ranges)), float(min(high for _, high in ranges))


def survey_materials(materials: Iterable[Material]) -> Floats:
    """Scan the materials of the bodies and of the medium."""
    distinct = {material.fingerprint(): material for material in materials}
    ordered = [distinct[key] for key in sorted(distinct)]
    low, high = common_range(ordered)
    low, high = max(low, _SPAN[0]) * (1 + 1e-12), min(high, _SPAN[1]) * (1 - 1e-12)
    if low >= high or not ordered:
        return np.array([[omega, NARROWEST_LINE] for omega in _SPAN])
    x = np.linspace(np.log(low), np.log(high), int(np.log(high / low) / _STEP) + 3)

    widths, curves = np.full(len(x), _WIDEST_LINE), []
    with np.errstate(all="ignore"):
        for material in ordered:
            widths = np.minimum(widths, _line_widths(material, x))
            for constant in (
                () if material.is_perfect_conductor else (material.epsilon, material.mu)
            ):
                responses = partial(_log_responses, constant)
                values = responses(x)
                if np.ptp(values, axis=0).max() > 0:
                    curves.append(_thinned(*_refined(x, values, responses), ACCURACY / 8))

    coarse, log_widths = _thinned(x, np.log(widths)[:, None], 0.02)
    grid = np.unique(np.concatenate([coarse, *(knots for knots, _ in curves)]))
    columns = [np.interp(grid, knots, column) for knots, values in curves for column in values.T]
    widths = np.exp(np.interp(grid, coarse, log_widths[:, 0]))
    return np.column_stack([np.exp(grid), widths, *columns])


def log_responses(survey: Floats, x: Floats) -> Floats:
    """The survey's responses at log ω = `x`, on a last axis. They stay level beyond its ends."""
    grid = np.log(survey[:, 0])
    columns = [np.interp(x, grid, column) for column in survey[:, 2:].T]
    return np.stack(columns, axis=-1) if columns else np.empty((*x.shape, 0))


def _log_responses(constant: Callable[[Floats], np.ndarray], x: Floats) -> Floats:
    value = constant(np.exp(x))[:, None]
    value = np.where(np.isfinite(value), value, 1)
    sizes = np.abs(np.hstack([value + 2, value + 1, value, np.ones_like(value)]))
    return np.log(np.maximum(value.imag, 0) / (sizes**2 + 1e-30) + _NO_LOSS)


def _line_widths(material: Material, x: Floats) -> Floats:
    """Loss over stored energy, for a mode inside the material and for one reflected by it."""
    if material.is_perfect_conductor:
        return np.full(len(x), NARROWEST_LINE)
    epsilon, mu = material.epsilon(np.exp(x)), material.mu(np.exp(x))
    if np.all(epsilon == 1) and np.all(mu == 1):
        return np.full(len(x), _WIDEST_LINE)
    inside = sum(value.imag / np.abs(2 * value + np.gradient(value, x)) for value in (epsilon, mu))
    reflected = np.sqrt(mu / epsilon).real
    return np.clip(np.nan_to_num(np.minimum(inside, reflected)), NARROWEST_LINE, _WIDEST_LINE)


def _refined(x: Floats, values: Floats, curve: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Halve the steps around sharp bends, down to lines a millionth of their frequency wide."""
    for _ in range(10):
        bent = np.flatnonzero(_bends(x, values) > ACCURACY)
        if not len(bent) or len(x) > _MOST_POINTS:
            break
        gaps = np.union1d(bent, bent + 1)
        middles = (x[gaps] + x[gaps + 1]) / 2
        x, values = np.insert(x, gaps + 1, middles), np.insert(values, gaps + 1, curve(middles), 0)
    return x, values


def _thinned(x: Floats, values: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Drop every other point, again and again, wherever the curves are straight."""
    for _ in range(10):
        straight = 2 * np.flatnonzero(_bends(x, values)[::2] < tolerance) + 1
        x, values = np.delete(x, straight), np.delete(values, straight, axis=0)
    return x, values


def _bends(x: Floats, values: Floats) -> Floats:
    """How far each inner point lies from the line through its neighbours."""
    along = ((x[1:-1] - x[:-2]) / (x[2:] - x[:-2]))[:, None]
    return np.abs(values[:-2] + along * (values[2:] - values[:-2]) - values[1:-1]).max(axis=1)
