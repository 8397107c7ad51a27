"""Bodies as a job describes them, before they are meshed."""

from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.skins import MeshSkin, Skin
from mpifsc.geometry.surface import Surface
from mpifsc.materials.base import Material
from mpifsc.meshing.shapes.base import Shape

Solid = Shape | Surface

# Dense blocks of such a body take a few GiB and a few minutes a frequency.
DEFAULT_MAX_TRIANGLES = 6000


@dataclass(frozen=True, eq=False)
class Part:
    """A body before meshing. Without `mesh_size` (µm), a shape gets the default mesh."""

    name: str
    solid: Solid
    material: Material
    temperature: float | None = None
    mesh_size: float | None = None
    mesh_factor: float = 1.0
    max_triangles: int = DEFAULT_MAX_TRIANGLES

    @property
    def skin(self) -> Skin:
        """Its surface in its own frame: exact for a shape."""
        return self.solid.skin if isinstance(self.solid, Shape) else MeshSkin(self.solid)


def bounds(solid: Solid) -> Floats:
    """(2, 3): the lowest and the highest corner of the bounding box, in µm."""
    if isinstance(solid, Shape):
        return solid.bounds
    nodes = solid.nodes.reshape(-1, 3)
    return np.array([nodes.min(axis=0), nodes.max(axis=0)])
