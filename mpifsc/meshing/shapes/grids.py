"""What the structured meshes share: bounds on their triangles, and their spacing.

Unlike those of a general mesher, the triangles may be long along a wire or a sharp edge, where
the currents vary slowly. That saves most of the unknowns of such bodies.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.geometry.surface import Surface

SizeField = Callable[[Floats], Floats]
Middle = Callable[[Floats, Floats], Floats]
Mesh = tuple[Floats, Indices]

# The height of an equilateral triangle of unit edge.
ROW_HEIGHT = np.sqrt(3) / 2
# A small fillet may turn by this multiple of `Sizes.angle` along one edge. It is small while that
# edge is below this share of those along it; a large one shapes the body, as on a capsule.
_FILLET_ANGLE, _SMALL_FILLET = 1.4, 1 / 8
# No round count of cells lies on the step of this rounding, where the last bit would decide.
ROUND_UP = 0.6180
# Densities are sampled at these shares of a side: evenly, and ever closer towards its ends.
_ENDS = np.geomspace(1e-7, 1e-2, 60)
STATIONS = np.unique(np.concatenate([np.linspace(0, 1, 201), _ENDS, 1 - _ENDS]))


@dataclass(frozen=True)
class Sizes:
    """Bounds on the triangles of one body. Lengths are in µm.

    longest: the edge length where nothing asks for less.
    angle: the turn of a curved surface along one edge, in radians.
    rim, growth: the size across a sharp edge is rim + growth × the distance from it.
    along_rim: the edge length along a sharp edge.
    stretch: how many times longer than wide a triangle on a smooth part may be.
    near: the size that nearby bodies ask for, as a function of position.
    """

    longest: float
    angle: float
    rim: float = np.inf
    growth: float = 0.0
    along_rim: float = np.inf
    stretch: float = np.inf
    near: SizeField | None = None

    def fillet_angle(self, radius: float) -> float:
        """The turn, in radians, along one edge across a fillet of this `radius`."""
        if not self.growth:
            return self.angle
        small = _SMALL_FILLET * self.along_rim / radius
        return min(max(small, self.angle), _FILLET_ANGLE * self.angle)

    def scaled(self, factor: float) -> "Sizes":
        """The bounds of a mesh whose edges are `factor` times as long, `near` aside.

        The error at a sharp edge falls slowly with the width of its strip, so that goes as factor².
        """
        lengths = (self.longest, self.angle, factor * self.rim, self.growth, self.along_rim)
        longest, angle, rim, growth, along_rim = (factor * length for length in lengths)
        return Sizes(longest, angle, rim, growth, along_rim, self.stretch, self.near)


def cumulative(density: Floats) -> Floats:
    """The integral of `density`, given at the `STATIONS`, from 0 to each of them."""
    steps = np.diff(STATIONS) * (density[1:] + density[:-1]) / 2
    return np.concatenate([[0], np.cumsum(steps)])


def divide(density: Floats, fewest: int = 1) -> Floats:
    """Points from 0 to 1, spaced by about the inverse of `density`, with `fewest` cells or more."""
    total = cumulative(density)
    cells = max(int(total[-1] + ROUND_UP), fewest)
    return np.interp(np.linspace(0, total[-1], cells + 1), total, STATIONS)


def curved(mesh: Mesh, middle: Middle) -> Surface:
    """Put the mid-edge nodes on the true surface."""
    vertices, triangles = mesh
    following = np.roll(triangles, -1, axis=1)
    # Both triangles of an edge pass its ends in one order, so they get the very same node.
    start, end = np.minimum(triangles, following), np.maximum(triangles, following)
    return Surface(vertices, triangles, middle(vertices[start], vertices[end]))
