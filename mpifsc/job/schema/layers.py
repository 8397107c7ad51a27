"""The keys of `[[layers]]`."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Tag, model_validator

from mpifsc.job.schema.values import UNION_TAGS, Name, Positive, Table, Temperature, Text
from mpifsc.materials.spec import Expression

# Graphene's bands are conical only this far from the Dirac point, and meV are a likely slip.
_HIGHEST_FERMI_LEVEL_EV = 3.0
# The cleanest samples reach picoseconds; more than this is a number in fs or ps.
_LONGEST_RELAXATION_S = 1e-6


class GrapheneSpec(Table):
    """A sheet's `conductance`, from a model. The units are eV, s and K."""

    model: Literal["graphene"]
    fermi_level: float
    relaxation_time: Positive
    temperature: Temperature | None = None

    @model_validator(mode="after")
    def _in_its_units(self) -> Self:
        if abs(self.fermi_level) > _HIGHEST_FERMI_LEVEL_EV:
            raise ValueError(
                f"fermi_level is in eV, and must lie within ±{_HIGHEST_FERMI_LEVEL_EV:g}, "
                f"not at {self.fermi_level:g}"
            )
        if self.relaxation_time > _LONGEST_RELAXATION_S:
            raise ValueError(
                f"relaxation_time is in seconds, such as 1e-13, not {self.relaxation_time:g}"
            )
        return self


Conductance = Annotated[
    Annotated[Expression, Tag(UNION_TAGS[0])] | Annotated[GrapheneSpec, Tag(UNION_TAGS[1])],
    Discriminator(lambda value: UNION_TAGS[isinstance(value, dict | GrapheneSpec)]),
]


class LayerSpec(Table):
    """A slab or half-space of a `material`, or a sheet with a `conductance`."""

    name: Name
    material: Text | None = None
    conductance: Conductance | None = None
    thickness: Positive | None = None
    temperature: Temperature | None = None

    @model_validator(mode="after")
    def _slab_or_sheet(self) -> Self:
        self.require_one("material", "conductance")
        if self.conductance is not None and self.thickness is not None:
            raise ValueError(
                "a sheet has no thickness; for a film, give a material instead of conductance"
            )
        return self
