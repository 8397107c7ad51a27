"""The keys of `[[bodies]]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mpifsc import limits
from mpifsc.job.schema.motion import RotateSpec
from mpifsc.job.schema.values import Name, Number, Positive, Table, Temperature, Text, Vector, three

SHAPE_KEYS = {
    "sphere": ("radius",),
    "spheroid": ("radius", "length"),
    "cylinder": ("radius", "length"),
    "ring": ("inner_radius", "outer_radius", "thickness"),
    "box": ("size",),
    "torus": ("major_radius", "minor_radius"),
    "tip": ("radius", "half_angle", "length"),
    "revolved": ("profile",),
}
_OPTIONAL_KEYS = {
    **dict.fromkeys(("cylinder", "ring", "box", "tip"), ("edge_radius",)),
    "revolved": ("smooth", "corners", "edge_radius"),
}
LENGTH_KEYS = frozenset({"edge_radius"}.union(*SHAPE_KEYS.values()) - {"half_angle"})
DEFAULT_MESH_KEYS = ("mesh_factor", "max_triangles")
MESH_KEYS = ("mesh_size", *DEFAULT_MESH_KEYS)
_FILE_KEYS = ("physical", "curve", "sharp_angle")
_CAD_SUFFIXES = (".step", ".stp", ".iges", ".igs", ".brep", ".geo")


def _tag_or_name(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError("must be a whole number or a name in quotes")
    return value


def _rho_and_z(point: Any) -> Any:
    if not isinstance(point, list) or len(point) != 2:
        raise ValueError("must be two numbers, [ρ, z]")
    return point


ShapeName = Literal["sphere", "spheroid", "cylinder", "ring", "box", "torus", "tip", "revolved"]
ProfilePoints = Annotated[
    list[Annotated[list[Number], BeforeValidator(_rho_and_z)]],
    Field(min_length=2, max_length=limits.MAX_PROFILE_POINTS),
]


class BodySpec(Table):
    """A mesh file or a built-in shape, its material and its place."""

    name: Name
    material: Text
    temperature: Temperature | None = None
    scale: Positive = 1.0
    rotate: RotateSpec | None = None
    translate: Vector = Field(default=[0.0, 0.0, 0.0])

    mesh: Text | None = None
    physical: Annotated[Any, AfterValidator(_tag_or_name)] | None = None
    curve: bool = False
    sharp_angle: Annotated[float, Field(gt=0, lt=180)] = 30.0

    shape: ShapeName | None = None
    radius: Positive | None = None
    length: Positive | None = None
    inner_radius: Positive | None = None
    outer_radius: Positive | None = None
    thickness: Positive | None = None
    size: Annotated[list[Positive], BeforeValidator(three)] | None = None
    major_radius: Positive | None = None
    minor_radius: Positive | None = None
    half_angle: Annotated[float, Field(ge=0, le=85)] | None = None
    profile: ProfilePoints | None = None
    smooth: bool = False
    corners: list[int] | None = None
    edge_radius: Annotated[Number, Field(ge=0)] | None = None
    mesh_size: Positive | None = None
    mesh_factor: Annotated[float, Field(ge=0.02, le=3)] = 1.0
    max_triangles: Annotated[int, Field(ge=20, le=limits.MAX_TRIANGLES)] | None = None

    def shape_keys(self) -> tuple[str, ...]:
        """The keys that give its built-in shape, the required ones first; none for a file."""
        return (*SHAPE_KEYS.get(str(self.shape), ()), *_OPTIONAL_KEYS.get(str(self.shape), ()))

    def keys_in_use(self) -> tuple[str, ...]:
        """All the keys that have an effect on this body."""
        common = ("name", "material", "temperature", "scale", "rotate", "translate")
        if self.shape is None:
            needs_meshing = str(self.mesh).lower().endswith(_CAD_SUFFIXES)
            return (*common, "mesh", *_FILE_KEYS, *["mesh_size"] * needs_meshing)
        meshing = DEFAULT_MESH_KEYS if self.mesh_size is None else ()
        return (*common, "shape", *self.shape_keys(), "mesh_size", *meshing)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_one("mesh", "shape")
        needed = SHAPE_KEYS[self.shape] if self.shape else ()
        takes = f"shape {self.shape!r} takes {', '.join(needed)}"
        if optional := self.shape_keys()[len(needed) :]:
            takes += f", and may have {', '.join(optional)}"
        for key in self.given(*type(self).model_fields):
            if key in self.keys_in_use():
                continue
            if self.shape is None:
                raise ValueError(f"{key} applies to built-in shapes, not to a mesh file")
            if key in DEFAULT_MESH_KEYS:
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

    @model_validator(mode="after")
    def _corners_are_points(self) -> Self:
        if self.corners and not self.smooth:
            raise ValueError("corners goes with smooth = true; without it, every point is a corner")
        count = len(self.profile or [])
        if any(not 1 <= number <= count for number in self.corners or []):
            raise ValueError(f"corners lists points of the profile by their numbers, 1 to {count}")
        return self
