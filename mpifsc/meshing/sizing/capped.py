"""Meshes of moderate size for bodies of revolution whose triangles only carry maps and pictures."""

from dataclasses import replace

import numpy as np

from mpifsc.geometry.surface import Surface
from mpifsc.meshing.shapes import grids, lathe
from mpifsc.meshing.shapes.base import Axial
from mpifsc.meshing.shapes.grids import Sizes
from mpifsc.meshing.sizing.neighbours import NearSizes
from mpifsc.meshing.sizing.rules import COARSEST_ANGLE, default_sizes

# Enough for a smooth picture, and quick to make and to store. Half of them are kept for the gaps.
_CAPPED_TRIANGLES = 3000
_COARSENING = 1.25
# The fewest triangles of a profile with very many corners may be above any cap.
_MOST_STEPS = 100


def ring_count(shape: Axial, sizes: Sizes, near: NearSizes) -> float:
    """About how many triangles serve `sizes` and the neighbours on the axis. Quick."""
    return lathe.revolved_count(shape.zones, replace(sizes, near=near))


def capped_mesh(shape: Axial, near: NearSizes, budget: int, shrink: float = 1.0) -> Surface:
    """Rings of triangles about z, graded as far towards the gaps of `near` as the cap allows.

    There are about `budget` at most, before their edges are multiplied by `shrink`.
    """
    cap = min(budget, _CAPPED_TRIANGLES)
    sizes = default_sizes(shape, near.largest)
    sizes = replace(sizes, longest=min(near.largest, max(shape.extent) / 4))
    for _ in range(_MOST_STEPS):
        if lathe.revolved_count(shape.zones, sizes) <= cap / 2:
            break
        if sizes.longest < max(shape.extent) / 4:
            sizes = default_sizes(shape, _COARSENING * sizes.longest)
        else:
            sizes = sizes.scaled(_COARSENING)
            sizes = replace(sizes, angle=min(sizes.angle, COARSEST_ANGLE))
    near = replace(near, largest=np.inf)
    cap = max(cap, int(2 * lathe.revolved_count(shape.zones, sizes)))
    while (count := ring_count(shape, sizes, near)) > cap:
        near = replace(near, factor=near.factor * max(np.sqrt(count / cap), _COARSENING))
    sizes = replace(sizes.scaled(shrink), near=replace(near, factor=near.factor * shrink))
    return grids.curved(lathe.revolve(shape.zones, sizes), shape.middle)
