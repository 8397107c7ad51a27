"""One `[materials.NAME]` table of a job."""

import math
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from mpifsc.errors import InputError
from mpifsc.limits import MAX_OSCILLATORS, MAX_TABLE_COLUMNS
from mpifsc.materials import silicon
from mpifsc.materials.base import Material
from mpifsc.materials.checks import check_material
from mpifsc.materials.formula import as_expression, evaluate_constants, parse_response
from mpifsc.materials.models import Constant, Dispersive, Fixed, Oscillator, Oscillators
from mpifsc.materials.units import parse_unit

# One check instead of a union, which would report a fault once per member.
Expression = Annotated[Any, PlainValidator(as_expression)]
Positive = Annotated[float, Field(gt=0, lt=1e100, strict=True)]
NotNegative = Annotated[float, Field(ge=0, lt=1e100, strict=True)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class DrudeSpec(_Strict):
    """The term −plasma² / (ω² + i damping ω)."""

    plasma: Positive
    damping: NotNegative

    def oscillator(self, scale: float) -> Oscillator:
        """The term in rad/s, where `scale` is the unit of the parameters in rad/s."""
        return Oscillator(scale * self.plasma, 0.0, scale * self.damping)


class LorentzSpec(_Strict):
    """The term strength resonance² / (resonance² − ω² − i damping ω)."""

    resonance: Positive
    damping: NotNegative
    strength: Positive | None = None
    plasma: Positive | None = None
    longitudinal: Positive | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if [self.strength, self.plasma, self.longitudinal].count(None) != 2:
            raise ValueError("give exactly one of strength, plasma and longitudinal")
        if self.longitudinal is not None and self.longitudinal <= self.resonance:
            raise ValueError("longitudinal must be above resonance")
        return self

    def oscillator(self, scale: float, epsilon_infinity: float) -> Oscillator:
        """The term in rad/s, where `scale` is the unit of the parameters in rad/s."""
        if self.longitudinal is not None:
            plasma = math.sqrt(epsilon_infinity * (self.longitudinal**2 - self.resonance**2))
        else:
            plasma = self.plasma or self.resonance * math.sqrt(self.strength or 0.0)
        return Oscillator(scale * plasma, scale * self.resonance, scale * self.damping)


class DopedSiliconSpec(_Strict):
    """Phosphorus (n) or boron (p) atoms per cm³, at room temperature."""

    type: Literal["n", "p"]
    concentration: Positive


# In rad/s. Parameters in eV, THz or 1/cm fall below it, and would leave a constant, lossless ε.
_SLOWEST_OSCILLATOR = 1e6
# The keys that choose a kind of material, and the further keys that each kind takes.
_KINDS = {
    ("epsilon",): (),
    ("n", "k"): (),
    ("drude", "lorentz"): ("epsilon_infinity", "unit"),
    ("doped_silicon",): (),
    ("table",): ("unit", "columns", "encoding", "sheet", "decimal", "extrapolate"),
}


class MaterialSpec(_Strict):
    """A formula, a refractive index, oscillators, doped silicon or a table."""

    epsilon: Expression | None = None
    epsilon_z: Expression | None = None
    mu: Expression | None = None
    n: NotNegative | None = None
    k: NotNegative | None = None
    constants: dict[str, Expression] = Field(default_factory=dict)
    epsilon_infinity: Positive | None = None
    drude: DrudeSpec | None = None
    lorentz: (
        Annotated[list[LorentzSpec], Field(min_length=1, max_length=MAX_OSCILLATORS)] | None
    ) = None
    doped_silicon: DopedSiliconSpec | None = None
    table: str | None = None
    unit: str | None = None
    columns: Annotated[list[str], Field(max_length=MAX_TABLE_COLUMNS)] | None = None
    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    extrapolate: Literal["none", "constant", "drude", "dielectric"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _lone_oscillator(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("lorentz"), dict):
            return {**data, "lorentz": [data["lorentz"]]}
        return data

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [key for key, value in self if value is not None]
        kinds = [kind for kind in _KINDS if set(kind) & set(given)]
        if len(kinds) != 1:
            hint = "; the constant of oscillators is epsilon_infinity" if self.drude else ""
            if not kinds and self.epsilon_z is not None:
                hint = "; epsilon_z needs the value in the plane beside it"
            raise ValueError(
                "give exactly one of epsilon, n and k, drude and/or lorentz, doped_silicon, "
                f"table{hint}"
            )
        if self.k is not None and self.n is None:
            raise ValueError("k needs n beside it")
        if self.n is not None and self.mu is not None:
            raise ValueError("n and k do not say which part is μ; give epsilon beside mu")
        for key in given:
            if key not in (*kinds[0], *_KINDS[kinds[0]], "epsilon_z", "mu", "constants"):
                raise ValueError(f"{key} does not apply to {' or '.join(kinds[0])}")
        return self

    def build(self, name: str, folder: str | os.PathLike[str] = ".") -> Material:
        """The material; a table's path is relative to `folder`."""
        try:
            material = self._build(name, Path(folder))
        except InputError as error:
            raise InputError(f"material {name!r}: {error}") from None
        if isinstance(material, Constant):
            check_material(material, None)
        return material

    def _build(self, name: str, folder: Path) -> Material:
        constants = evaluate_constants(self.constants)
        epsilon, along_z, mu = (
            None if value is None else parse_response(key, value, constants)
            for key, value in (
                ("epsilon", self.epsilon),
                ("epsilon_z", self.epsilon_z),
                ("mu", self.mu),
            )
        )
        if self.table is not None:
            from mpifsc.materials.tables.reading import TableFormat, read_table

            stated = TableFormat(self.unit, self.columns, self.encoding, self.sheet, self.decimal)
            path = folder / os.path.expanduser(self.table)
            extrapolate = self.extrapolate or "none"
            return read_table(
                path, stated, name=name, extrapolate=extrapolate, mu=mu, epsilon_z=along_z
            )
        source, validity = f"ε = {self.epsilon}", None
        if self.doped_silicon is not None:
            epsilon = silicon.doped_silicon(
                self.doped_silicon.type, self.doped_silicon.concentration
            )
            source, validity = silicon.SOURCE, silicon.VALIDITY
        elif self.n is not None:
            index = complex(self.n, self.k or 0.0)
            epsilon, source = Fixed(index * index), f"n = {index.real:g}, k = {index.imag:g}"
        elif epsilon is None:
            epsilon, source = self._oscillators(), "Drude and Lorentz terms."
        mu = mu or Fixed(1.0)
        if along_z is not None:
            source = f"{source.rstrip('.')}; ε_z = {self.epsilon_z}"
        elif isinstance(epsilon, Fixed) and isinstance(mu, Fixed):
            return Constant(name, epsilon.value, mu.value, source=source)
        return Dispersive(name, epsilon, mu, source=source, epsilon_z=along_z, validity=validity)

    def _oscillators(self) -> Oscillators:
        unit = parse_unit(self.unit or "rad/s")
        if unit.quantity == "wavelength":
            raise InputError("oscillators need a unit of frequency, energy or wavenumber")
        background = self.epsilon_infinity or 1.0
        terms = [term.oscillator(unit.factor, background) for term in self.lorentz or []]
        if self.drude is not None:
            terms.append(self.drude.oscillator(unit.factor))
        if (
            self.unit is None
            and min(max(t.plasma, t.resonance) for t in terms) < _SLOWEST_OSCILLATOR
        ):
            raise InputError(
                'an oscillator lies below 1e6 rad/s; state the unit, such as unit = "eV"'
            )
        return Oscillators(background, tuple(terms))
