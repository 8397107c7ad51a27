"""Rigid motions."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from mpifsc.arrays import Floats
from mpifsc.geometry.surface import Surface


@dataclass(frozen=True, eq=False)
class Placement:
    """A rotation about the origin followed by a translation (µm)."""

    rotation: Floats = field(default_factory=lambda: np.eye(3))
    translation: Floats = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def rotated(cls, degrees: float, axis: ArrayLike) -> "Placement":
        direction = np.asarray(axis, dtype=float)
        vector = np.radians(degrees) * direction / np.linalg.norm(direction)
        return cls(rotation=Rotation.from_rotvec(vector).as_matrix())

    @classmethod
    def translated(cls, offset: ArrayLike) -> "Placement":
        return cls(translation=np.asarray(offset, dtype=float))

    def then(self, later: "Placement") -> "Placement":
        return Placement(later.rotation @ self.rotation, later.apply(self.translation))

    def inverse(self) -> "Placement":
        return Placement(self.rotation.T, -self.rotation.T @ self.translation)

    def apply(self, points: Floats) -> Floats:
        return points @ self.rotation.T + self.translation

    def place(self, surface: Surface) -> Surface:
        vertices, midpoints = self.apply(surface.vertices), self.apply(surface.midpoints)
        return Surface(vertices, surface.triangles, midpoints)
