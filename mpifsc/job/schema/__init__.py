"""The keys of a job file, their types, and which of them go together."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mpifsc import limits
from mpifsc.flux.request import DEFAULT_TOLERANCE, TOLERANCE_RANGE
from mpifsc.job.schema.bodies import BodySpec
from mpifsc.job.schema.layers import LayerSpec
from mpifsc.job.schema.motion import ConfigurationSpec, SweepSpec
from mpifsc.job.schema.outputs import IntegralSpec, OutputsSpec, SpectrumSpec
from mpifsc.job.schema.values import Name, Table, Temperature, Text
from mpifsc.materials.base import Material
from mpifsc.materials.spec import MaterialSpec
from mpifsc.materials.units import find_unit


def _plain_unit(text: Any) -> Any:
    unit = find_unit(text) if isinstance(text, str) else None
    return unit.name if unit else text


class EnvironmentSpec(Table):
    """The medium around the bodies, and its temperature in K."""

    material: Text = "vacuum"
    temperature: Temperature = 0.0


class MaterialsSpec(Table):
    """The materials that a job defines, which can be read without the rest of it."""

    materials: dict[Name, MaterialSpec] = Field(default={}, max_length=limits.MAX_MATERIALS)

    def build_materials(self, folder: Path) -> dict[str, Material]:
        """Each of them by name, with the paths of tables taken from `folder`."""
        return {name: table.build(name, folder) for name, table in self.materials.items()}


class JobSpec(MaterialsSpec):
    """A whole job file."""

    method: Literal["auto", "triangles", "revolution"] = "auto"
    length_unit: Annotated[Literal["nm", "um", "mm", "m"], BeforeValidator(_plain_unit)] = "um"
    tolerance: Annotated[float, Field(ge=TOLERANCE_RANGE[0], le=TOLERANCE_RANGE[1])] = (
        DEFAULT_TOLERANCE
    )
    environment: EnvironmentSpec = EnvironmentSpec()
    bodies: Annotated[list[BodySpec], Field(min_length=1, max_length=limits.MAX_BODIES)]
    layers: Annotated[list[LayerSpec], Field(max_length=limits.MAX_LAYERS)] = Field(default=[])
    sweep: SweepSpec | None = None
    configurations: (
        Annotated[
            list[ConfigurationSpec], Field(min_length=1, max_length=limits.MAX_CONFIGURATIONS)
        ]
        | None
    ) = None
    spectrum: SpectrumSpec | None = None
    integral: IntegralSpec = IntegralSpec()
    outputs: OutputsSpec = OutputsSpec()

    @property
    def sources(self) -> list[BodySpec | LayerSpec]:
        """The bodies, and then the layers."""
        return [*self.bodies, *self.layers]

    def temperature_of(self, source: BodySpec | LayerSpec) -> float | None:
        """In K. The integral needs one, and takes the environment's where none is given."""
        if source.temperature is None and self.spectrum is None:
            return self.environment.temperature
        return source.temperature

    @model_validator(mode="after")
    def _no_clash(self) -> Self:
        if self.spectrum is not None and self.given("integral"):
            raise ValueError(
                "[spectrum] and [integral] cannot both be given: the adaptive integral chooses "
                "its own frequencies"
            )
        return self
