"""The keys of a job file, their types, and which of them go together."""

import math
import unicodedata
from typing import Annotated, Any, Literal, Self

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

from mpifsc import limits
from mpifsc.flux.request import DEFAULT_TOLERANCE, TOLERANCE_RANGE
from mpifsc.materials.spec import MaterialSpec
from mpifsc.materials.units import find_unit

SHAPE_KEYS = {
    "sphere": ("radius",),
    "cylinder": ("radius", "length"),
    "ring": ("inner_radius", "outer_radius", "thickness"),
    "box": ("size",),
    "torus": ("major_radius", "minor_radius"),
    "tip": ("radius", "half_angle", "length"),
}
_DEFAULT_MESH_KEYS = ("mesh_factor", "max_triangles")
_FILE_KEYS = ("physical", "curve", "sharp_angle")
_CAD_SUFFIXES = (".step", ".stp", ".iges", ".igs", ".brep", ".geo")
_MAX_NAME_LENGTH = 100
_MAX_CHANNELS = 10_000
_MAX_TEMPERATURE = 1e6
# Pydantic puts these in the place of an error; no key of a job can be mistaken for them.
UNION_TAGS = ("<list>", "<range>")


def _checked_name(name: str) -> str:
    if not name.strip() or name != name.strip():
        raise ValueError("a name cannot be empty, or begin or end with a space")
    if len(name) > _MAX_NAME_LENGTH:
        raise ValueError(f"a name has at most {_MAX_NAME_LENGTH} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Cn", "Zl", "Zp") for letter in name):
        raise ValueError("a name cannot hold control characters")
    return name


def _three(values: Any) -> Any:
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


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | dict) else [value]


def _plain_unit(text: Any) -> Any:
    unit = find_unit(text) if isinstance(text, str) else None
    return unit.name if unit else text


def _tag_or_name(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError("must be a whole number or a name in quotes")
    return value


Number = Annotated[float, Field(ge=-1e30, le=1e30)]
Positive = Annotated[float, Field(gt=0, le=1e30), AfterValidator(_moderate)]
Temperature = Annotated[float, Field(ge=0, le=_MAX_TEMPERATURE)]
Name = Annotated[str, AfterValidator(_checked_name)]
Text = Annotated[str, Field(min_length=1)]
Vector = Annotated[list[Number], BeforeValidator(_three)]
Direction = Annotated[Vector, AfterValidator(_not_zero)]
_PAIR = Field(min_length=2, max_length=2)


class Table(BaseModel):
    """A TOML table. Nothing is converted: "1" and true are not numbers."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *keys: str) -> list[str]:
        return [k for k in keys if k in self.model_fields_set and getattr(self, k) is not None]

    def require_one(self, *keys: str) -> None:
        given = self.given(*keys)
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} cannot both be given")
        if not given:
            raise ValueError(f"needs {', '.join(keys[:-1])} or {keys[-1]}")


class RotateSpec(Table):
    degrees: Annotated[float, Field(ge=-1e6, le=1e6)]
    axis: Direction


class BodySpec(Table):
    name: Name
    material: Text
    temperature: Temperature | None = None
    scale: Positive = 1.0
    rotate: RotateSpec | None = None
    translate: Vector = [0.0, 0.0, 0.0]

    mesh: Text | None = None
    physical: Annotated[Any, AfterValidator(_tag_or_name)] | None = None
    curve: bool = False
    sharp_angle: Annotated[float, Field(gt=0, lt=180)] = 30.0

    shape: Literal["sphere", "cylinder", "ring", "box", "torus", "tip"] | None = None
    radius: Positive | None = None
    length: Positive | None = None
    inner_radius: Positive | None = None
    outer_radius: Positive | None = None
    thickness: Positive | None = None
    size: Annotated[list[Positive], BeforeValidator(_three)] | None = None
    major_radius: Positive | None = None
    minor_radius: Positive | None = None
    half_angle: Annotated[float, Field(ge=0, le=85)] | None = None
    mesh_size: Positive | None = None
    mesh_factor: Annotated[float, Field(ge=0.02, le=3)] = 1.0
    max_triangles: Annotated[int, Field(ge=20, le=limits.MAX_TRIANGLES)] | None = None

    def keys_in_use(self) -> tuple[str, ...]:
        common = ("name", "material", "temperature", "scale", "rotate", "translate")
        if self.shape is None:
            needs_meshing = str(self.mesh).lower().endswith(_CAD_SUFFIXES)
            return (*common, "mesh", *_FILE_KEYS, *["mesh_size"] * needs_meshing)
        meshing = _DEFAULT_MESH_KEYS if self.mesh_size is None else ()
        return (*common, "shape", *SHAPE_KEYS[self.shape], "mesh_size", *meshing)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_one("mesh", "shape")
        needed = SHAPE_KEYS[self.shape] if self.shape else ()
        takes = f"a {self.shape} takes {', '.join(needed)}"
        for key in self.given(*type(self).model_fields):
            if key in self.keys_in_use():
                continue
            if self.shape is None:
                raise ValueError(f"{key} applies to built-in shapes, not to a mesh file")
            if key in _DEFAULT_MESH_KEYS:
                raise ValueError(f"{key} adjusts the default mesh, which mesh_size replaces")
            raise ValueError(f"{key} does not apply; {takes}")
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"{missing[0]} is missing; {takes}")
        if self.given("sharp_angle") and not self.curve and self.sharp_angle != 30:
            raise ValueError("sharp_angle has no effect without curve = true")
        for small, large in (("inner_radius", "outer_radius"), ("minor_radius", "major_radius")):
            if small in needed and getattr(self, small) >= getattr(self, large):
                raise ValueError(f"{small} must be less than {large}")
        if self.shape == "tip" and (self.length or 0) <= (self.radius or 0):
            raise ValueError("the length of a tip must be more than the radius of its apex")
        return self


class EnvironmentSpec(Table):
    material: Text = "vacuum"
    temperature: Temperature = 0.0


class SweepSpec(Table):
    body: Text
    translate: Annotated[list[Vector], Field(min_length=1, max_length=limits.MAX_CONFIGURATIONS)]


class MoveSpec(Table):
    body: Text
    rotate: RotateSpec | None = None
    translate: Vector = [0.0, 0.0, 0.0]


class ConfigurationSpec(Table):
    name: Name
    moves: Annotated[list[MoveSpec], Field(max_length=limits.MAX_MOVES)] = []


class RangeSpec(Table):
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


class SpectrumSpec(Table):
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
    tolerance: Annotated[float, Field(ge=1e-8, le=0.1)] = 1e-3
    omega_range: Annotated[list[Annotated[Number, Field(ge=0)]], _PAIR] | None = None
    max_frequencies: Annotated[int, Field(ge=16, le=limits.MAX_FREQUENCIES)] = 1000

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.omega_range and self.omega_range[0] >= self.omega_range[1]:
            raise ValueError("omega_range must be [lowest, highest]")
        return self


class PatternSpec(Table):
    polar: Annotated[int, Field(ge=1, le=1000)] = 16
    azimuthal: Annotated[int, Field(ge=1, le=2000)] = 32
    directions: (
        Annotated[
            list[Annotated[list[Number], _PAIR]], Field(min_length=1, max_length=limits.MAX_POINTS)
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
    origin: Vector
    u: Direction
    v: Direction
    counts: Annotated[list[Annotated[int, Field(ge=2)]], _PAIR] = [100, 100]

    @model_validator(mode="after")
    def _spans_a_plane(self) -> Self:
        cosine = sum(a * b for a, b in zip(self.u, self.v, strict=True))
        if abs(cosine) > (1 - 1e-12) * math.hypot(*self.u) * math.hypot(*self.v):
            raise ValueError("u and v are parallel")
        if math.prod(self.counts) > limits.MAX_POINTS:
            raise ValueError(f"counts give more than the limit of {limits.MAX_POINTS:,} points")
        return self


class FieldsSpec(Table):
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


class JobSpec(Table):
    length_unit: Annotated[Literal["nm", "um", "mm", "m"], BeforeValidator(_plain_unit)] = "um"
    tolerance: Annotated[float, Field(ge=TOLERANCE_RANGE[0], le=TOLERANCE_RANGE[1])] = (
        DEFAULT_TOLERANCE
    )
    materials: Annotated[dict[Name, MaterialSpec], Field(max_length=limits.MAX_BODIES)] = {}
    environment: EnvironmentSpec = EnvironmentSpec()
    bodies: Annotated[list[BodySpec], Field(min_length=1, max_length=limits.MAX_BODIES)]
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

    @model_validator(mode="after")
    def _no_clash(self) -> Self:
        if self.spectrum is not None and self.given("integral"):
            raise ValueError(
                "[spectrum] and [integral] cannot both be given: the adaptive integral chooses "
                "its own frequencies"
            )
        return self
