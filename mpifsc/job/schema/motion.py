"""The keys that move bodies: `rotate`, `[sweep]` and `[[configurations]]`."""

from typing import Annotated

from pydantic import Field

from mpifsc import limits
from mpifsc.job.schema.values import Direction, Name, Table, Text, Vector


class RotateSpec(Table):
    degrees: Annotated[float, Field(ge=-1e6, le=1e6)]
    axis: Direction


class SweepSpec(Table):
    body: Text
    translate: Annotated[list[Vector], Field(min_length=1, max_length=limits.MAX_CONFIGURATIONS)]


class MoveSpec(Table):
    body: Text
    rotate: RotateSpec | None = None
    translate: Vector = Field(default=[0.0, 0.0, 0.0])


class ConfigurationSpec(Table):
    name: Name
    moves: Annotated[list[MoveSpec], Field(max_length=limits.MAX_MOVES)] = Field(default=[])
