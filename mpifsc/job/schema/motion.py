"""The keys that move bodies: `rotate`, `[sweep]` and `[[configurations]]`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mpifsc import limits
from mpifsc.job.schema.values import Direction, Name, Series, Table, Text, Vector, series_values


class RotateSpec(Table):
    """A turn about an axis through the origin, by the right-hand rule."""

    degrees: Annotated[float, Field(ge=-1e6, le=1e6)]
    axis: Direction


class SweepSpec(Table):
    """Places of one body: further translations, or gaps `to` a partner along a `direction`."""

    body: Text
    translate: (
        Annotated[list[Vector], Field(min_length=1, max_length=limits.MAX_CONFIGURATIONS)] | None
    ) = None
    gap: Series | None = None
    to: Text | None = None
    direction: Direction | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self.require_one("translate", "gap")
        if self.gap is None and (unused := self.given("to", "direction")):
            raise ValueError(f"{unused[0]} goes with gap, and has no effect on translate")
        if self.gap is not None and len(series_values(self.gap)) > limits.MAX_CONFIGURATIONS:
            raise ValueError(f"gap has more than the limit of {limits.MAX_CONFIGURATIONS:,} values")
        return self


class MoveSpec(Table):
    """A turn of one body, and then a shift."""

    body: Text
    rotate: RotateSpec | None = None
    translate: Vector = Field(default=[0.0, 0.0, 0.0])


class ConfigurationSpec(Table):
    """Named moves, applied in order to the places in `[[bodies]]`."""

    name: Name
    moves: Annotated[list[MoveSpec], Field(max_length=limits.MAX_MOVES)] = Field(default=[])
