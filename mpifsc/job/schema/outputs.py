"""The keys of `[spectrum]`, `[integral]` and `[outputs]`."""

import math
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from mpifsc import limits
from mpifsc.job.schema.values import (
    PAIR,
    Direction,
    Number,
    Series,
    Table,
    Text,
    Vector,
)

_MAX_CHANNELS = 10_000


class SpectrumSpec(Table):
    """The frequencies, in one of four forms."""

    omega: Series | None = None
    wavelength: Series | None = None
    values: Series | None = None
    file: Text | None = None
    unit: Text | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.require_one("omega", "wavelength", "values", "file")
        if self.values is not None and self.unit is None:
            raise ValueError('values need a unit, such as unit = "eV"')
        return self


class IntegralSpec(Table):
    """The adaptive integral over frequency. `omega_range` is in rad/s."""

    tolerance: Annotated[float, Field(ge=1e-8, le=0.1)] = 1e-3
    omega_range: Annotated[list[Annotated[Number, Field(ge=0)]], PAIR] | None = None
    max_frequencies: Annotated[int, Field(ge=16, le=limits.MAX_FREQUENCIES)] = 1000

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.omega_range and self.omega_range[0] >= self.omega_range[1]:
            raise ValueError("omega_range must be [lowest, highest]")
        return self


class PatternSpec(Table):
    """The directions of the emission pattern: a grid, or a list of angles in degrees."""

    polar: Annotated[int, Field(ge=1, le=1000)] = 16
    azimuthal: Annotated[int, Field(ge=1, le=2000)] = 32
    directions: (
        Annotated[
            list[Annotated[list[Number], PAIR]], Field(min_length=1, max_length=limits.MAX_POINTS)
        ]
        | None
    ) = None

    @model_validator(mode="after")
    def _grid_or_list(self) -> Self:
        if self.directions is not None and (grid := self.given("polar", "azimuthal")):
            raise ValueError(f"directions and {grid[0]} cannot both be given")
        if any(not 0 <= polar <= 180 for polar, _ in self.directions or []):
            raise ValueError("each direction is [θ, φ] in degrees, with θ from 0 to 180")
        return self


class PlaneSpec(Table):
    """A parallelogram of field points."""

    origin: Vector
    u: Direction
    v: Direction
    counts: Annotated[list[Annotated[int, Field(ge=2)]], PAIR] = Field(default=[100, 100])

    @model_validator(mode="after")
    def _spans_a_plane(self) -> Self:
        cosine = sum(a * b for a, b in zip(self.u, self.v, strict=True))
        if abs(cosine) > (1 - 1e-12) * math.hypot(*self.u) * math.hypot(*self.v):
            raise ValueError("u and v are parallel")
        if math.prod(self.counts) > limits.MAX_POINTS:
            raise ValueError(f"counts give more than the limit of {limits.MAX_POINTS:,} points")
        return self


class FieldsSpec(Table):
    """Where the Poynting vector and the energy density are wanted."""

    points: Annotated[list[Vector], Field(min_length=1, max_length=limits.MAX_POINTS)] | None = None
    plane: PlaneSpec | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.require_one("points", "plane")
        return self


def _switch(value: Any) -> Any:
    """`true` stands for a table of defaults, and `false` for none."""
    return ({} if value else None) if isinstance(value, bool) else value


class OutputsSpec(Table):
    """What is wanted besides Φ, and at which frequencies."""

    channels: Annotated[int, Field(ge=0, le=_MAX_CHANNELS)] = 0
    maps: bool = False
    pattern: Annotated[PatternSpec | None, BeforeValidator(_switch)] = None
    fields: FieldsSpec | None = None
    omega: Series | None = None
    wavelength: Series | None = None

    @model_validator(mode="after")
    def _frequencies_are_used(self) -> Self:
        if chosen := self.given("omega", "wavelength"):
            self.require_one("omega", "wavelength")
            if not (self.maps or self.pattern or self.fields):
                raise ValueError(
                    f"{chosen[0]} chooses the frequencies of maps, pattern and fields, "
                    "but none of these is asked for"
                )
        return self
