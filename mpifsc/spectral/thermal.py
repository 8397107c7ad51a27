"""The thermal factors that turn Φ into watts."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpifsc.constants import BOLTZMANN, HBAR

# exp(-x) is zero in double precision from here on, which also covers T = 0.
_FROZEN = 1e3


def thermal_frequency(temperature: float) -> float:
    """kT/ħ in rad/s."""
    return BOLTZMANN * temperature / HBAR


def planck_energy(omega: ArrayLike, temperature: ArrayLike) -> NDArray[np.float64]:
    """Θ(ω, T) = ħω / (exp(ħω/kT) − 1) in joules; zero at T = 0."""
    x = _reduced_frequency(omega, temperature)
    return BOLTZMANN * np.asarray(temperature, float) * x * np.exp(-x) / -np.expm1(-x)


def planck_slope(omega: ArrayLike, temperature: ArrayLike) -> NDArray[np.float64]:
    """dΘ/dT in J/K; zero at T = 0."""
    x = _reduced_frequency(omega, temperature)
    return BOLTZMANN * np.exp(-x) * (x / np.expm1(-x)) ** 2


def planck_difference(
    omega: ArrayLike, source: ArrayLike, target: ArrayLike
) -> NDArray[np.float64]:
    """Θ(ω, source) − Θ(ω, target), accurate however close the two temperatures are."""
    source, target = np.asarray(source, float), np.asarray(target, float)
    close = np.abs(source - target) < 1e-7 * source
    linear = (source - target) * planck_slope(omega, (source + target) / 2)
    return np.where(close, linear, planck_energy(omega, source) - planck_energy(omega, target))


def _reduced_frequency(omega: ArrayLike, temperature: ArrayLike) -> NDArray[np.float64]:
    energy = HBAR / BOLTZMANN * np.asarray(omega, float)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        x = energy / np.abs(np.asarray(temperature, float))
    return np.clip(np.nan_to_num(x, nan=_FROZEN), 1e-100, _FROZEN)
