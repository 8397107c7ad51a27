"""Surfaces where they stand above the stack, and the region between two of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.bem.interface import Interface
from mpifsc.errors import SolverError
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.skins import MeshSkin
from mpifsc.layers.rule import DirectionRule
from mpifsc.layers.stack import Stack
from mpifsc.native import kernels

MIRROR = np.array([1.0, 1.0, -1.0])

# The shares of the tolerance left to the table, and of the table's left to the rule under it.
_TABLE_SHARE, RULE_SHARE = 0.1, 0.03
# Rounding errors set in below this.
_FINEST_TABLE = 1e-11
# A curved triangle bulges this little beyond its nodes; a table serves a little beyond its ends.
_BULGE = 1.02
# Up to this distance over the height one rule serves; each further band ends this much further out.
_FIRST_BAND, _BAND_RATIO = 80.0, 4.0
# Each family of kernels has its own copy of a mesh, kept for as long as its space is.
_meshes: WeakKeyDictionary[Any, tuple[Any, Any]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Standing:
    """An outer surface, whose centred shape `placement` takes above z = 0."""

    interface: Interface
    placement: Placement

    @property
    def centre(self) -> Floats:
        """(3,) in µm."""
        return self.placement.translation

    @property
    def k(self) -> float:
        """The wavenumber around it, in 1/µm."""
        return self.interface.outside.k.real

    @cached_property
    def heights(self) -> tuple[float, float]:
        """The least and the greatest z, in µm."""
        skin, up = MeshSkin(self.interface.space.surface), self.placement.rotation[2]
        lowest = float(self.centre[2]) - skin.reach(-up)
        if lowest <= 0:
            raise SolverError("a curved triangle dips into the layers; refine the mesh there")
        return lowest, float(self.centre[2]) + skin.reach(up)

    @cached_property
    def girth(self) -> float:
        """The greatest distance from the centre along the plane, in µm."""
        along = self.interface.space.surface.nodes @ self.placement.rotation[:2].T
        return _BULGE * float(np.linalg.norm(along, axis=-1).max())

    @cached_property
    def scales(self) -> Floats:
        """(components, functions): the interface's scale, in units of the medium's impedance."""
        medium = self.interface.outside
        root = abs(medium.mu / medium.epsilon) ** 0.25
        return self.interface.scale * np.array([[root], [1 / root]])[: self.interface.components]

    @property
    def native(self) -> Any:
        """The extension module that holds this surface's mesh."""
        return self._native_mesh()[0]

    @cached_property
    def mesh(self) -> Any:
        """The native mesh, turned as it stands but still about the origin."""
        return self._placed(self.placement.rotation, np.zeros(3))

    def image(self, origin: Floats) -> Any:
        """The native mesh of the mirror image in z = 0, with places counted from `origin` (3,)."""
        return self._placed(
            MIRROR[:, None] * self.placement.rotation, MIRROR * self.centre - origin
        )

    def _placed(self, rotation: Floats, translation: Floats) -> Any:
        native, mesh = self._native_mesh()
        return native.PlacedMesh(mesh, np.ascontiguousarray(np.vstack([rotation, translation])))

    def _native_mesh(self) -> tuple[Any, Any]:
        space = self.interface.space
        if space not in _meshes:
            native = kernels("layers")
            _meshes[space] = native, native.Mesh(*space.mesh_arguments)
        return _meshes[space]


@dataclass(frozen=True)
class Region:
    """The distances between two sets of points above the stack, in µm.

    distances: the least and the greatest ρ, along the plane.
    heights: the least and the greatest z + z′.
    radii: of the one or two surfaces among the sets.
    k: the medium's wavenumber, in 1/µm.
    accuracy: the relative error allowed in Φ, or in the fields.
    """

    distances: tuple[float, float]
    heights: tuple[float, float]
    radii: tuple[float, ...]
    k: float
    accuracy: float

    @classmethod
    def between(cls, first: Standing, second: Standing, accuracy: float) -> "Region":
        """For two surfaces, which may be the same one."""
        apart, girths = math.hypot(*(first.centre - second.centre)[:2]), first.girth + second.girth
        low, high = (a + b for a, b in zip(first.heights, second.heights, strict=True))
        radii = first.interface.space.radius, second.interface.space.radius
        distances = max(0.0, apart - girths), apart + girths
        return cls(distances, (low, high), tuple(sorted(radii)), first.k, accuracy)

    @classmethod
    def around(cls, surface: Standing, points: Floats, accuracy: float) -> "Region":
        """For a surface and points (P, 3)."""
        apart = np.hypot(*(points - surface.centre)[:, :2].T)
        distances = max(0.0, apart.min() - surface.girth), apart.max() + surface.girth
        heights = points[:, 2].min() + surface.heights[0], points[:, 2].max() + surface.heights[1]
        return cls(distances, heights, (surface.interface.space.radius,), surface.k, accuracy)

    @property
    def tolerance(self) -> float:
        """The relative error allowed in the integrals over the stack's waves.

        The currents on a surface are neutral, so from afar they feel only differences across it.
        """
        slope = self.k + 2 / max(self.distances[1], self.heights[1])
        share = math.prod(min(1.0, slope * radius) for radius in self.radii)
        return max(_TABLE_SHARE * share * self.accuracy, _FINEST_TABLE)

    def bands(self) -> list["Region"]:
        """Its parts by distance, the nearest first.

        Waves as short as the height matter only nearby, and each band's rule leaves them out
        beyond. So the work grows as the logarithm of the distance over the height.
        """
        least, most = self.distances
        start = max(least, _FIRST_BAND * self.heights[0] / _BAND_RATIO)
        count = math.ceil(math.log(most / start, _BAND_RATIO))
        inner = np.geomspace(start, most, max(count, 1) + 1)[1:-1].tolist()
        return [replace(self, distances=ends) for ends in pairwise([least, *inner, most])]

    def rule(self, stack: Stack, cut: float = 0.0) -> DirectionRule:
        """The stack's rule over this region, with a panel that ends at x = i·cut."""
        least, most = self.distances
        return stack.rule(self.heights, most, RULE_SHARE * self.tolerance, least, cut)
