"""Interpolating measured values, and continuing them beyond their range."""

import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from mpifsc.arrays import Complexes, Floats
from mpifsc.errors import InputError
from mpifsc.materials.checks import require_in_range
from mpifsc.materials.models import Dispersion
from mpifsc.materials.units import describe_omega

# Frequencies closer than this share differ only by the rounding of a change of unit.
SAME_FREQUENCY = 1e-12


class Curve:
    """Values joined by monotone cubics in log ω.

    Between two rows the real and imaginary parts each stay between their values in those rows, so
    a passive table cannot turn into gain, and the unit of the table's axis does not matter. The
    cubics run through the inverse hyperbolic sine of the values, which is their logarithm where
    they are large: a metal's power laws then need only a few rows to a decade.
    """

    def __init__(self, omegas: Floats, values: Complexes) -> None:
        self.omegas, self.values = omegas, values
        parts = np.column_stack([values.real, values.imag])
        with np.errstate(all="ignore"):
            self._cubic = PchipInterpolator(np.log(omegas / omegas[0]), np.arcsinh(parts))
        self._lowest = parts.min(axis=0)

    @property
    def omega_range(self) -> tuple[float, float]:
        """The first and the last frequency, in rad/s."""
        return float(self.omegas[0]), float(self.omegas[-1])

    def __call__(self, omega: Floats) -> Complexes:
        # The floor only removes rounding, which would be gain next to a row with no loss.
        parts = np.maximum(np.sinh(self._cubic(np.log(omega / self.omegas[0]))), self._lowest)
        return np.asarray(parts[..., 0] + 1j * parts[..., 1], dtype=complex)

    def fingerprint(self) -> str:
        """Text that changes whenever a row would."""
        return hashlib.sha256(self.omegas.tobytes() + (self.values + 0j).tobytes()).hexdigest()


@dataclass(frozen=True)
class Combined:
    """real + i imaginary from two sources; squared if they are n and k."""

    real: Dispersion
    imaginary: Dispersion
    squared: bool

    def __call__(self, omega: Floats) -> Complexes:
        value = np.asarray(self.real(omega).real + 1j * self.imaginary(omega).real, complex)
        return value * value if self.squared else value

    def fingerprint(self) -> str:
        """Text that changes whenever either part would."""
        return f"({self.real.fingerprint()}, {self.imaginary.fingerprint()}, {self.squared})"


@dataclass(frozen=True)
class Bounded:
    """A response known between two frequencies, and the user's choice of what lies outside.

    Above the range every choice holds the last value. Below it, "constant" does too, "dielectric"
    lets the loss fall in proportion to ω, and "drude" is the free-electron ε through the last row.
    """

    label: str
    inner: Dispersion
    low: float
    high: float
    extrapolate: str

    def __post_init__(self) -> None:
        if self.extrapolate == "drude" and self.inner(np.array([self.low]))[0].real >= 1:
            raise InputError(
                f'extrapolate = "drude" needs a conductor, with Re ε < 1 at the table\'s lowest '
                f"frequency, {describe_omega(self.low)}"
            )

    def __call__(self, omega: Floats) -> Complexes:
        if self.extrapolate == "none":
            require_in_range(self.label, omega, self.low, self.high)
        values = self.inner(np.clip(omega, self.low, self.high))
        ratio = np.minimum(omega / self.low, 1.0)
        if self.extrapolate == "dielectric":
            return values.real + 1j * values.imag * ratio
        if self.extrapolate == "drude":
            # 1 / (1 − ε) = (ω² + iγω) / ωp²
            inverse = 1 / (1 - values)
            drude = 1 - 1 / (inverse.real * ratio**2 + 1j * inverse.imag * ratio)
            return np.where(ratio < 1, drude, values)
        return values

    def fingerprint(self) -> str:
        """Text that changes whenever the values would, inside the range or outside."""
        return f"{self.inner.fingerprint()} {self.low!r} {self.high!r} {self.extrapolate}"


def combine(real: Dispersion, imaginary: Dispersion, *, squared: bool) -> Dispersion:
    """ε from its parts. On one grid n and k become ε first, so both forms interpolate alike."""
    joined = Combined(real, imaginary, squared)
    if not (isinstance(real, Curve) and isinstance(imaginary, Curve)):
        return joined
    if len(real.omegas) != len(imaginary.omegas) or not np.allclose(
        real.omegas, imaginary.omegas, rtol=SAME_FREQUENCY, atol=0
    ):
        return joined
    values = np.asarray(real.values.real + 1j * imaginary.values.real, dtype=complex)
    return Curve(real.omegas, values * values if squared else values)
