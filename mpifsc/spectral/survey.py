"""What the materials alone say about a spectrum. ε and μ are cheap, so they are scanned finely.

A survey is a plain table, so that a result file can keep it. Its columns are ω, the relative
half-width of the narrowest resonance that the losses allow, and then the logarithms of responses in
blocks of four. Each lossy and dispersive ε, ε_z or μ has a block: Im ε/|ε+2|² (particle),
Im ε/|ε+1|² (surface), Im ε/|ε|² (film) and Im ε (bulk). So has each sheet, and each interface of
a stack, whose surface wave resonates at a frequency that neither material shows alone.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from mpifsc.arrays import Complexes, Floats
from mpifsc.constants import C_UM_PER_S
from mpifsc.geometry.scene import Scene
from mpifsc.layers.stack import VACUUM_IMPEDANCE
from mpifsc.materials.base import Material, Sheet

NARROWEST_LINE = 5e-4
RESPONSES = 4
# The logarithms are good to about this when interpolated linearly in log ω.
ACCURACY = 2e-4

# No line is assumed wider than this, whatever the loss.
_WIDEST_LINE = 1e-2
# The scan runs from radio waves to soft X-rays (rad/s), in steps of log ω under the narrowest line.
_SPAN = (1e6, 1e17)
_STEP = 2e-4
# Keeps the logarithm of a lossless response finite.
_NO_LOSS = 1e-14
_MOST_POINTS = 500_000
# The line widths are kept to this relative accuracy.
_WIDTH_ACCURACY = 0.02
# A sheet is probed by fields that vary over these lengths (µm), which span the usual gaps.
_SHEET_SCALES = np.array([1.0, 0.01])

# log ω gives the logarithms of a block of responses, on a last axis.
_Responses = Callable[[Floats], Floats]


def common_range(materials: Iterable[Material | Sheet]) -> tuple[float, float]:
    """The frequencies (rad/s) between which all the materials and sheets are defined."""
    ranges = [(0.0, np.inf), *(material.frequency_range() for material in materials)]
    return float(max(low for low, _ in ranges)), float(min(high for _, high in ranges))


def survey_scene(scene: Scene) -> Floats:
    """The survey of the bodies, the medium, the layers, and the interfaces between layers."""
    layers = [layer.material for layer in scene.layers]
    slabs = [each for each in (scene.medium, *layers) if not isinstance(each, Sheet)]
    materials = [*(body.material for body in scene.bodies), scene.medium, *layers]
    return survey_materials(materials, pairwise(slabs))


def survey_materials(
    materials: Iterable[Material | Sheet], interfaces: Iterable[tuple[Material, Material]] = ()
) -> Floats:
    """The survey of materials and sheets, and of the flat `interfaces` between pairs of them."""
    distinct = {material.fingerprint(): material for material in materials}
    ordered = [distinct[key] for key in sorted(distinct)]
    low, high = common_range(ordered)
    low, high = max(low, _SPAN[0]) * (1 + 1e-12), min(high, _SPAN[1]) * (1 - 1e-12)
    if low >= high or not ordered:
        return np.array([[omega, NARROWEST_LINE] for omega in _SPAN])
    x = np.linspace(np.log(low), np.log(high), int(np.log(high / low) / _STEP) + 3)

    blocks = [block for material in ordered for block in _blocks_of(material)]
    pairs = {
        tuple(sorted(side.fingerprint() for side in pair)): pair
        for pair in interfaces
        if not any(side.is_perfect_conductor for side in pair)
    }
    blocks += [partial(_interface_responses, *pairs[key]) for key in sorted(pairs)]
    widths, curves = np.full(len(x), _WIDEST_LINE), []
    with np.errstate(all="ignore"):
        for material in ordered:
            if not isinstance(material, Sheet):
                widths = np.minimum(widths, _line_widths(material, x))
        for responses in blocks:
            values = responses(x)
            if np.ptp(values, axis=0).max() > 0:
                curves.append(_thinned(*_refined(x, values, responses), ACCURACY / 8))

    coarse, log_widths = _thinned(x, np.log(widths)[:, None], _WIDTH_ACCURACY)
    grid = np.unique(np.concatenate([coarse, *(knots for knots, _ in curves)]))
    columns = [np.interp(grid, knots, column) for knots, values in curves for column in values.T]
    widths = np.exp(np.interp(grid, coarse, log_widths[:, 0]))
    return np.column_stack([np.exp(grid), widths, *columns])


def log_responses(survey: Floats, x: Floats) -> Floats:
    """The survey's responses at log ω = `x`, on a last axis. They stay level beyond its ends."""
    grid = np.log(survey[:, 0])
    columns = [np.interp(x, grid, column) for column in survey[:, 2:].T]
    return np.stack(columns, axis=-1) if columns else np.empty((*x.shape, 0))


def _blocks_of(material: Material | Sheet) -> list[_Responses]:
    if isinstance(material, Sheet):
        return [partial(_sheet_responses, material)]
    if material.is_perfect_conductor:
        return []
    along_z = [material.epsilon_z] if material.is_uniaxial else []
    return [partial(_bulk_responses, each) for each in (material.epsilon, *along_z, material.mu)]


def _bulk_responses(constant: Callable[[Floats], Complexes], x: Floats) -> Floats:
    value = constant(np.exp(x))[:, None]
    value = np.where(np.isfinite(value), value, 1)
    return _log_ratio(value.imag, np.hstack([value + 2, value + 1, value, np.ones_like(value)]))


def _sheet_responses(sheet: Sheet, x: Floats) -> Floats:
    """Re σ, screened as by short fields, by shorter ones and wholly, and then bare.

    A plasmon adds no line: its frequency runs with its wavelength, and a body excites them all.
    """
    omegas = np.exp(x)
    value = VACUUM_IMPEDANCE * sheet.conductance(omegas)[:, None]
    value = np.where(np.isfinite(value), value, 0)
    screening = 1 + np.abs(value) * C_UM_PER_S / (omegas[:, None] * _SHEET_SCALES)
    return _log_ratio(value.real, np.hstack([screening, value, np.ones_like(value)]))


def _interface_responses(upper: Material, lower: Material, x: Floats) -> Floats:
    """The surface wave, at ε₁ + ε₂ = 0, where a uniaxial side counts as √(ε ε_z). The rest of the
    block is level."""
    omegas = np.exp(x)
    total = sum(
        np.sqrt(side.epsilon(omegas)) * np.sqrt(side.epsilon_z(omegas)) for side in (upper, lower)
    )
    total = np.where(np.isfinite(total), total, 1)[:, None]
    return np.pad(_log_ratio(total.imag, total), [(0, 0), (0, RESPONSES - 1)])


def _log_ratio(loss: Floats, denominators: Complexes) -> Floats:
    return np.log(np.maximum(loss, 0) / (np.abs(denominators) ** 2 + 1e-30) + _NO_LOSS)


def _line_widths(material: Material, x: Floats) -> Floats:
    """Loss over stored energy, for a mode inside the material and for one reflected by it."""
    if material.is_perfect_conductor:
        return np.full(len(x), NARROWEST_LINE)
    epsilon, mu = material.epsilon(np.exp(x)), material.mu(np.exp(x))
    if np.all(epsilon == 1) and np.all(mu == 1):
        return np.full(len(x), _WIDEST_LINE)

    def damping(value: Complexes) -> Floats:
        return value.imag / np.abs(2 * value + np.gradient(value, x))

    inside = np.minimum(damping(epsilon), damping(material.epsilon_z(np.exp(x)))) + damping(mu)
    reflected = np.sqrt(mu / epsilon).real
    return np.clip(np.nan_to_num(np.minimum(inside, reflected)), NARROWEST_LINE, _WIDEST_LINE)


def _refined(x: Floats, values: Floats, curve: _Responses) -> tuple[Floats, Floats]:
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
