"""Refusing, before any solve, a material that cannot give a meaningful flux."""

import numpy as np
from numpy.typing import ArrayLike

from mpifsc.arrays import Complexes, Floats
from mpifsc.errors import InputError
from mpifsc.materials.base import Material, Sheet
from mpifsc.materials.units import describe_omega

# A frequency converted from another unit may miss the end of a table by rounding.
RANGE_SLACK = 1e-9

SIGN_CONVENTION = (
    "mpifsc uses the time dependence exp(-iωt), in which loss is a positive imaginary part; "
    "data in the exp(+iωt) convention need the sign of their imaginary part reversed"
)
EXTRAPOLATE = 'extrapolate = "drude" (for a metal), "dielectric" or "constant"'


def check_material(
    material: Material | Sheet, omegas: ArrayLike | None, lossless: bool = False
) -> None:
    """Raise InputError unless a material or sheet is defined, finite and passive at `omegas`.

    omegas: in rad/s; None if the values do not depend on frequency.
    lossless: asks for a medium that carries waves to infinity: isotropic, with real ε and μ > 0.
    """
    label = describe_material(material)
    if isinstance(material, Material) and material.is_perfect_conductor:
        if lossless:
            raise InputError(f"{label}: a perfect conductor cannot be the surrounding medium")
        return
    if lossless and (isinstance(material, Sheet) or material.is_uniaxial):
        raise InputError(f"{label}: only a layer may be uniaxial (have epsilon_z) or a sheet")
    frequencies = np.ones(1) if omegas is None else np.asarray(omegas, dtype=float).ravel()
    require_in_range(label, frequencies, *material.frequency_range())
    for symbol, values in responses(material, frequencies).items():
        faults = [(~np.isfinite(values), "it must be finite")]
        if isinstance(material, Sheet):
            faults.append((values.real < 0, "Re σ < 0 means gain"))
        else:
            faults.append((values.imag < 0, f"Im {symbol} < 0 means gain. {SIGN_CONVENTION}"))
            faults.append((values == 0, "it must not be exactly zero"))
        if lossless:
            opaque = (values.imag != 0) | (values.real <= 0)
            faults.append((opaque, "the surrounding medium must be lossless, with ε and μ > 0"))
        for bad, reason in faults:
            if bad.any():
                value = values[bad][0]
                where = "" if omegas is None else f" at {describe_omega(frequencies[bad][0])}"
                raise InputError(
                    f"{label}: {symbol} = {value.real:.6g}{value.imag:+.6g}i{where}: {reason}"
                )


def responses(material: Material | Sheet, omegas: Floats) -> dict[str, Complexes]:
    """The values at `omegas` (rad/s) by their symbols: ε, perhaps ε_z, and μ; or σ in siemens."""
    if isinstance(material, Sheet):
        return {"σ": material.conductance(omegas)}
    along_z = {"ε_z": material.epsilon_z(omegas)} if material.is_uniaxial else {}
    return {"ε": material.epsilon(omegas), **along_z, "μ": material.mu(omegas)}


def describe_material(material: Material | Sheet) -> str:
    """A material or a sheet as messages name it."""
    return f"{'sheet' if isinstance(material, Sheet) else 'material'} {material.name!r}"


def require_in_range(label: str, omegas: Floats, low: float, high: float) -> None:
    """Raise InputError, about `label`, unless all `omegas` lie from `low` to `high` (rad/s)."""
    outside = (omegas < low * (1 - RANGE_SLACK)) | (omegas > high * (1 + RANGE_SLACK))
    if outside.any():
        raise InputError(
            f"{label}: {describe_omega(omegas[outside][0])} is outside its table, which runs from "
            f"{describe_omega(low)} to {describe_omega(high)}; keep to that range, or choose "
            f"{EXTRAPOLATE} in the material"
        )
