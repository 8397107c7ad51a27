"""Powers and conductances from stored samples, at any temperatures."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.arrays import Floats
from mpifsc.errors import InputError, SolverError
from mpifsc.spectral.error_budget import SampledSpectra, Sampling
from mpifsc.spectral.interpolation import lagrange_basis
from mpifsc.spectral.thermal import planck_difference, planck_slope

DEFAULT_NOISE = 1e-4


@dataclass(frozen=True)
class Integrals:
    """Integrals over the sampled range.

    power: net, from source to target, in W. conductance: in W/K at the source's temperature.
    relative_error: the worse of the two, with what lies outside the range counted as error.
    uncovered: the estimated share, from 0 to 1, that lies outside the range.
    """

    power: Floats
    conductance: Floats
    relative_error: Floats
    uncovered: Floats


def integrate(
    omegas: ArrayLike,
    phi: ArrayLike,
    source_temperature: ArrayLike,
    target_temperature: ArrayLike,
    survey: Floats | None = None,
    noise: float = DEFAULT_NOISE,
) -> Integrals:
    """Integrate `phi` along its first axis; the temperatures broadcast against the others.

    `survey` is from `survey_materials`, and `noise` is the relative accuracy of a sample.
    """
    shape = np.shape(phi)[1:]
    omegas, columns, _ = sorted_columns(omegas, phi)
    source, target = (_temperatures(t, shape) for t in (source_temperature, target_temperature))
    values, errors, outside = np.zeros((3, 2, columns.shape[1]))
    if len(omegas) < 2:
        unknown = (columns.any(axis=0) | (len(omegas) == 0)) & (source + target > 0)
        errors[:], outside[:] = unknown, unknown
    else:
        sampling = Sampling(omegas, survey, noise)
        live = np.flatnonzero(columns.any(axis=0))
        for chunk in (live[part] for part in sampling.chunks(len(live))):
            spectra = SampledSpectra(sampling, columns[:, chunk])
            power = partial(planck_difference, source=source[chunk], target=target[chunk])
            for row, kernel in enumerate((power, partial(planck_slope, temperature=source[chunk]))):
                budget = spectra.budget(kernel)
                values[row, chunk], errors[row, chunk] = budget.value, budget.error
                outside[row, chunk] = budget.below + budget.above

    with np.errstate(all="ignore"):
        relative = np.where(errors > 0, errors / np.abs(values), 0).max(axis=0)
        uncovered = np.where(outside > 0, outside / (outside + np.abs(values)), 0).max(axis=0)
    return Integrals(*(array.reshape(shape) for array in (*values, relative, uncovered)))


def integration_weights(
    omegas: ArrayLike,
    guide: ArrayLike,
    source_temperature: ArrayLike,
    target_temperature: ArrayLike,
    survey: Floats | None = None,
    noise: float = DEFAULT_NOISE,
) -> Floats:
    """Weights, in the shape of `guide`, that integrate anything which is a share of that Φ.

    The resonances are the guide's and only the share is interpolated, so the weights are linear,
    and applied to the guide itself they give its power.
    """
    return _weights(omegas, guide, source_temperature, target_temperature, survey, noise)[0]


def integrate_companion(
    omegas: ArrayLike,
    guide: ArrayLike,
    values: ArrayLike,
    source_temperature: float,
    target_temperature: float,
    survey: Floats | None = None,
    noise: float = DEFAULT_NOISE,
) -> tuple[Floats, float]:
    """Integrate a map, pattern or field that goes with the one spectrum `guide`.

    Returns the integral, in which NaN stays NaN, and its error relative to its largest entry.
    """
    settings = source_temperature, target_temperature, survey, noise
    cubic, linear = np.tensordot(_weights(omegas, guide, *settings), np.asarray(values, float), 1)
    finite = np.isfinite(cubic)
    largest = np.abs(cubic[finite]).max(initial=1e-300)
    error = np.abs(cubic[finite] - linear[finite]).max(initial=0) / largest
    return cubic, float(error + integrate(omegas, guide, *settings).relative_error)


def sorted_columns(omegas: ArrayLike, phi: ArrayLike) -> tuple[Floats, Floats, np.ndarray]:
    """Distinct increasing frequencies, Φ with one row for each, and which rows those were."""
    omegas, phi = np.asarray(omegas, float), np.asarray(phi, float)
    if omegas.shape != phi.shape[:1] or not np.all((omegas > 0) & np.isfinite(omegas)):
        raise InputError("a spectrum needs one positive frequency for each of its rows")
    phi = phi.reshape(len(omegas), int(np.prod(phi.shape[1:])))
    broken = ~np.isfinite(phi).all(axis=1)
    if broken.any():
        raise SolverError(f"Φ is not finite at ω = {omegas[broken][0]:.6g} rad/s")
    rows = np.argsort(omegas, kind="stable")
    # Frequencies that differ only by rounding would turn noise into a steep slope.
    rows = rows[np.diff(np.log(omegas[rows]), prepend=-np.inf) > 1e-11]
    return omegas[rows], np.maximum(phi[rows], 0), rows


def _temperatures(temperature: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(temperature, float)
    if not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError("temperatures are in kelvin and must be finite and not negative")
    return np.broadcast_to(array, shape).ravel()


def _weights(
    omegas: ArrayLike,
    guide: ArrayLike,
    source_temperature: ArrayLike,
    target_temperature: ArrayLike,
    survey: Floats | None,
    noise: float,
) -> Floats:
    """The weights for a share interpolated by cubics, and by straight lines."""
    shape = np.shape(guide)
    omegas, columns, rows = sorted_columns(omegas, guide)
    source, target = (_temperatures(t, shape[1:]) for t in (source_temperature, target_temperature))
    weights = np.zeros((2, shape[0], columns.shape[1]))
    if len(omegas) < 2:
        return weights.reshape(2, *shape)

    columns = np.where(columns.any(axis=0), columns, 1)
    sampling = Sampling(omegas, survey, noise)
    rules = [_share_rule(sampling, cubic) for cubic in (True, False)]
    for chunk in sampling.chunks(columns.shape[1]):
        phi = columns[:, chunk]
        spectra = SampledSpectra(sampling, phi)
        kernel = partial(planck_difference, source=source[chunk], target=target[chunk])
        power = spectra.node_weights(kernel) * spectra.values
        for index, (windows, basis) in enumerate(rules):
            parts = np.zeros(phi.shape)
            np.add.at(parts, windows, basis.transpose(0, 2, 1) @ power)
            # Where Φ is zero it has no shares, so the other samples take over its part.
            parts[phi == 0] = 0
            kept = parts.sum(axis=0)
            parts *= power.sum(axis=(0, 1)) / np.where(kept == 0, 1, kept)
            weights[index, rows, chunk] = parts / np.where(phi == 0, 1, phi)
    return weights.reshape(2, *shape)


def _share_rule(sampling: Sampling, cubic: bool) -> tuple[np.ndarray, Floats]:
    """For each gap, the samples that it interpolates from and their weights at its nodes."""
    x, gaps = sampling.x, np.arange(len(sampling.x) - 1)
    size = min(4, len(x))
    windows = np.clip(gaps - 1, 0, len(x) - size)[:, None] + np.arange(size)
    ends = gaps[:, None] + np.arange(2)
    linear = lagrange_basis(x[ends], sampling.nodes) @ (ends[:, :, None] == windows[:, None])
    if not cubic:
        return windows, linear
    basis = lagrange_basis(x[windows], sampling.nodes)
    # Beside a cluster of samples a cubic swings widely.
    swings = np.abs(basis).sum(axis=2).max(axis=1) > 3
    return windows, np.where(swings[:, None, None], linear, basis)
