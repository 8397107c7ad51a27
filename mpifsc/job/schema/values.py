"""The kinds of value that keys take: names, numbers, vectors and series."""

import math
import unicodedata
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)
from scipy.constants import zero_Celsius

from mpifsc import limits
from mpifsc.arrays import Floats

_MAX_NAME_LENGTH = 100
_MAX_TEMPERATURE = 1e6
# Pydantic puts these in the place of an error; no key of a job can be mistaken for them.
UNION_TAGS = ("<value>", "<table>")


def _checked_name(name: str) -> str:
    if not name.strip() or name != name.strip():
        raise ValueError("a name cannot be empty, or begin or end with a space")
    if len(name) > _MAX_NAME_LENGTH:
        raise ValueError(f"a name has at most {_MAX_NAME_LENGTH} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Cn", "Zl", "Zp") for letter in name):
        raise ValueError("a name cannot hold control characters")
    return name


def three(values: Any) -> Any:
    """Pass on a list of three, and refuse anything else in words."""
    if not isinstance(values, list) or len(values) != 3:
        raise ValueError("must be three numbers, [x, y, z]")
    return values


def _not_zero(vector: list[float]) -> list[float]:
    if math.hypot(*vector) < 1e-30:
        raise ValueError("cannot be the zero vector")
    return vector


def _moderate(length: float) -> float:
    if length < 1e-30:
        raise ValueError("must be at least 1e-30")
    return length


def _in_kelvin(temperature: float) -> float:
    if temperature < 0:
        kelvin = temperature + zero_Celsius
        hint = f"; {temperature:g} °C is {kelvin:g} K" if kelvin >= 0 else ""
        raise ValueError(f"must be at least 0, since it is in kelvin, not {temperature:g}{hint}")
    return temperature


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | dict) else [value]


Number = Annotated[float, Field(ge=-1e30, le=1e30)]
Positive = Annotated[float, Field(gt=0, le=1e30), AfterValidator(_moderate)]
Temperature = Annotated[float, Field(le=_MAX_TEMPERATURE), AfterValidator(_in_kelvin)]
Name = Annotated[str, AfterValidator(_checked_name)]
Text = Annotated[str, Field(min_length=1)]
Vector = Annotated[list[Number], BeforeValidator(three)]
Direction = Annotated[Vector, AfterValidator(_not_zero)]
PAIR = Field(min_length=2, max_length=2)


class Table(BaseModel):
    """A TOML table. Nothing is converted: "1" and true are not numbers."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that are written in the job."""
        return [k for k in keys if k in self.model_fields_set and getattr(self, k) is not None]

    def require_one(self, *keys: str) -> None:
        """Refuse the table unless exactly one of `keys` is written."""
        given = self.given(*keys)
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} cannot both be given")
        if not given:
            raise ValueError(f"needs {', '.join(keys[:-1])} or {keys[-1]}")


class RangeSpec(Table):
    """`count` numbers from `start` to `stop` inclusive."""

    start: Positive
    stop: Positive
    count: Annotated[int, Field(ge=1, le=limits.MAX_FREQUENCIES)]
    spacing: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _has_both_ends(self) -> Self:
        if (self.count == 1) != (self.start == self.stop):
            raise ValueError("count must be 1 if start equals stop, and at least 2 otherwise")
        return self


Series = Annotated[
    Annotated[
        list[Positive], Field(min_length=1, max_length=limits.MAX_FREQUENCIES), Tag(UNION_TAGS[0])
    ]
    | Annotated[RangeSpec, Tag(UNION_TAGS[1])],
    Discriminator(lambda value: UNION_TAGS[isinstance(value, dict | RangeSpec)]),
    BeforeValidator(_as_list),
]


def series_values(series: list[float] | RangeSpec) -> Floats:
    """The numbers of a list or a range, in the order written."""
    if isinstance(series, RangeSpec):
        spaced = np.geomspace if series.spacing == "log" else np.linspace
        return np.asarray(spaced(series.start, series.stop, series.count), dtype=float)
    return np.array(series, dtype=float)
