"""Refusing, before any solve, a material that cannot give a meaningful flux."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpifsc.errors import InputError
from mpifsc.materials.base import Material
from mpifsc.materials.units import describe_omega

# A frequency converted from another unit may miss the end of a table by rounding.
RANGE_SLACK = 1e-9

SIGN_CONVENTION = (
    "mpifsc uses the time dependence exp(-iωt), in which loss is a positive imaginary part; "
    "data in the exp(+iωt) convention need the sign of their imaginary part reversed"
)


def check_material(material: Material, omegas: ArrayLike, lossless: bool = False) -> None:
    """Raise InputError unless the material is defined, finite and passive at all `omegas`.

    `lossless` asks for a medium that carries waves to infinity: real, positive ε and μ.
    """
    label = f"material {material.name!r}"
    if material.is_perfect_conductor:
        if lossless:
            raise InputError(f"{label}: a perfect conductor cannot be the surrounding medium")
        return
    frequencies = np.asarray(omegas, dtype=float).ravel()
    require_in_range(label, frequencies, *material.frequency_range())
    for symbol, values in (("ε", material.epsilon(frequencies)), ("μ", material.mu(frequencies))):
        faults = [
            (~np.isfinite(values), "it must be finite"),
            (values.imag < 0, f"Im {symbol} < 0 means gain. {SIGN_CONVENTION}"),
            (values == 0, "it must not be exactly zero"),
        ]
        if lossless:
            opaque = (values.imag != 0) | (values.real <= 0)
            faults.append((opaque, "the surrounding medium must be lossless, with ε and μ > 0"))
        for bad, reason in faults:
            if bad.any():
                value, omega = values[bad][0], frequencies[bad][0]
                raise InputError(
                    f"{label}: {symbol} = {value.real:.6g}{value.imag:+.6g}i at "
                    f"{describe_omega(omega)}: {reason}"
                )


def require_in_range(label: str, omegas: NDArray[np.float64], low: float, high: float) -> None:
    outside = (omegas < low * (1 - RANGE_SLACK)) | (omegas > high * (1 + RANGE_SLACK))
    if outside.any():
        raise InputError(
            f"{label}: {describe_omega(omegas[outside][0])} is outside its table, which runs from "
            f"{describe_omega(low)} to {describe_omega(high)}; keep to that range, or choose "
            'extrapolate = "constant", "drude" or "dielectric" in the material'
        )
