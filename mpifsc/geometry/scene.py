"""Bodies, the medium around them, and where they stand in each configuration."""

from dataclasses import dataclass

from mpifsc.geometry.placement import Placement
from mpifsc.geometry.profile import Profile
from mpifsc.geometry.surface import Surface
from mpifsc.materials.base import Material, Sheet

ENVIRONMENT = "environment"


@dataclass(frozen=True, eq=False)
class Body:
    """A surface in its own frame, and the region just inside it.

    profile: for a built-in shape of revolution, its exact curve about the z axis of that frame.
    """

    name: str
    surface: Surface
    material: Material
    temperature: float | None = None
    profile: Profile | None = None


@dataclass(frozen=True, eq=False)
class Layer:
    """An infinite slab or sheet below z = 0.

    thickness: in µm; 0 for a sheet, and infinite for the half-space at the bottom.
    """

    name: str
    material: Material | Sheet
    thickness: float
    temperature: float | None = None


@dataclass(frozen=True, eq=False)
class Configuration:
    """One placement per body."""

    name: str
    placements: tuple[Placement, ...]


@dataclass(frozen=True, eq=False)
class Scene:
    """Checked geometry. `parents[b]` is the body just outside body b, or None for the medium.

    layers: from z = 0 downwards. With any, `medium` fills the upper half-space alone.
    """

    bodies: tuple[Body, ...]
    configurations: tuple[Configuration, ...]
    medium: Material
    parents: tuple[int | None, ...]
    environment_temperature: float = 0.0
    layers: tuple[Layer, ...] = ()

    @property
    def target_names(self) -> tuple[str, ...]:
        """All that takes heat: the bodies, the layers, and last the environment."""
        names = [body.name for body in self.bodies] + [layer.name for layer in self.layers]
        return (*names, ENVIRONMENT)

    def children(self, region: int | None) -> list[int]:
        """The bodies that lie directly in body `region`, or in the medium for None."""
        return [body for body, parent in enumerate(self.parents) if parent == region]

    def boundary(self, body: int) -> list[int]:
        """The bodies whose surfaces bound the region of `body`: itself, then its children."""
        return [body, *self.children(body)]

    def placed_surface(self, configuration: int, body: int) -> Surface:
        return self.configurations[configuration].placements[body].place(self.bodies[body].surface)

    def map_slices(self) -> list[slice]:
        """Where each body's triangles, in the order of `boundary`, lie in a flux map."""
        slices, start = [], 0
        for body in range(len(self.bodies)):
            count = sum(len(self.bodies[b].surface.triangles) for b in self.boundary(body))
            slices.append(slice(start, start + count))
            start += count
        return slices
