"""The names of columns and arrays. Each ends in its unit, as the output declares it."""

import re

from mpifsc.arrays import Floats
from mpifsc.exports.view import View
from mpifsc.flux.outputs import Output
from mpifsc.materials.units import from_omega, parse_unit

_SQUARE_METRES_PER_UM2 = 1e-12


def column(quantity: str, unit: str) -> str:
    """Such as "phi_per_um2" for the unit "1/um^2", and "flux_W_m2" for "W/m^2"."""
    if unit == "1":
        return quantity
    spelt = re.sub("^1/", "per_", unit).replace("^", "")
    return quantity + "_" + re.sub(r"\W+", "_", spelt)


def unit_of(view: View, output: Output) -> str:
    """That of an output, or of its integral if the view has chosen that."""
    return output.integral.unit if view.integrated and output.integral else output.unit


def frequency_column(view: View) -> str:
    """Such as "omega_rad_s", or "wavelength_um" if the view has chosen that unit."""
    unit = parse_unit(view.selection.unit or "rad/s")
    return column(unit.quantity.replace("angular frequency", "omega"), unit.name)


def frequency_value(view: View, omega: float) -> float:
    """`omega` (rad/s) in the unit of `frequency_column`."""
    return float(from_omega(omega, view.selection.unit or "rad/s"))


def per_area(view: View, share: Floats, areas: Floats) -> Floats:
    """A flux map as a density, for `areas` in µm²: in W/m² if integrated, else as Φ per µm²."""
    return share / (areas * _SQUARE_METRES_PER_UM2 if view.integrated else areas)


def density_unit(view: View, output: Output) -> str:
    """That of `per_area`."""
    return unit_of(view, output) + ("/m^2" if view.integrated else "/um^2")
