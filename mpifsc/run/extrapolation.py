"""Richardson extrapolation over meshes, and the part of the error that subdivision cannot see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.surface import Surface
from mpifsc.geometry.topology import paired_sides
from mpifsc.meshing.curving import curved

# Faces that meet at more than this many degrees form a real edge, and not a coarse curve.
_SHARP_DEGREES = 40.0
# A quadratic triangle whose edges span θ on a sphere lies on average R θ⁴/177 inside it.
_QUADRATIC_DEFICIT = 1 / 177
# Changes that shrink more slowly than this are noise, whose sum means nothing.
_SLOWEST_SHRINKAGE = 0.9


@dataclass(frozen=True, eq=False)
class Extrapolated:
    """`error` is absolute, and covers both `value` and the finest level's own value."""

    value: Floats
    error: Floats
    order: Floats


def extrapolate(values: Floats, ratios: Sequence[float], order: float) -> Extrapolated:
    """`values` (levels, ...) are from meshes `ratios` times finer; the error goes as h^order.

    A coarse mesh has not reached that order, so the error is sized as if it were only half of it.
    A third level measures the order, and keeps two that agree by chance from hiding the error.
    """
    orders = np.full(values.shape[1:], float(order))
    last, step = values[-1] - values[-2], ratios[-1] / ratios[-2]
    error = np.abs(last) / (step ** (order / 2) - 1)
    if len(values) > 2:
        earlier, earlier_step = values[-2] - values[-3], ratios[-2] / ratios[-3]
        trials = np.linspace(order / 4, order, 61)
        shrinkage = (1 - step**-trials) / (earlier_step**trials - 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            seen = last / earlier
        orders = np.where(seen > 0, np.interp(seen, shrinkage[::-1], trials[::-1]), order)
        foreseen = np.abs(earlier) / (earlier_step**order - 1) / step**order
        error = np.maximum.reduce([error, np.abs(last) / (step**orders - 1), foreseen])
    return Extrapolated(values[-1] + last / (step**orders - 1), error, orders)


def settled(values: Floats) -> Extrapolated:
    """`values` (levels, ...) are from a method whose error falls exponentially.

    The finest is then the best value, and the last change bounds its error. Where the changes
    shrink by less than half, as at a resonant sharp edge, the sum of those to come is taken.
    """
    changes = np.abs(np.diff(values, axis=0))
    error = changes[-1]
    if len(changes) > 1:
        ratio = np.divide(error, changes[-2], out=np.zeros_like(error), where=changes[-2] > 0)
        ratio = np.clip(ratio, 0.5, _SLOWEST_SHRINKAGE)
        error = error * ratio / (1 - ratio)
    return Extrapolated(values[-1], error, np.full_like(error, np.inf))


def expected_order(surfaces: Sequence[Surface]) -> float:
    """4 on smooth curved surfaces. Facets, and the singular currents at sharp edges, halve it."""
    smooth = all(not is_flat(s) and _largest_kink(s) < _SHARP_DEGREES / 2 for s in surfaces)
    return 4.0 if smooth else 2.0


def is_flat(surface: Surface) -> bool:
    """Whether every edge of the mesh is straight."""
    bulges, lengths = _bulges(surface)
    return bool((np.linalg.norm(bulges, axis=-1) <= 1e-6 * lengths).all())


def likely_true_surface(surface: Surface) -> Surface | None:
    """A guess at the body that a mesh file approximates; None if it is exact, as for a cube.

    Subdivision keeps a mesh's own shape. Solving once on this guess shows what that shape costs.
    """
    if is_flat(surface):
        guess = curved(surface, _SHARP_DEGREES)
        return None if is_flat(guess) else guess
    bulges, lengths = _bulges(surface)
    angles = 8 * np.linalg.norm(bulges, axis=-1) / lengths
    # An edge bulges by R θ²/8, and moving every mid-edge node moves the surface by as much.
    shift = bulges * (8 * _QUADRATIC_DEFICIT * angles**2)[..., None]
    return Surface(surface.vertices, surface.triangles, surface.midpoints + shift)


def _bulges(surface: Surface) -> tuple[Floats, Floats]:
    """How far each mid-edge node stands off its chord, and the chord's length."""
    corners = surface.nodes[:, :3]
    chords = np.roll(corners, -1, axis=1) - corners
    lengths = np.linalg.norm(chords, axis=-1)
    offsets = surface.midpoints - corners
    along = np.sum(offsets * chords, axis=-1) / lengths**2
    return offsets - along[..., None] * chords, lengths


def _largest_kink(surface: Surface) -> float:
    """The largest angle, in degrees, between the normals on the two sides of an edge."""
    normals = np.cross(*surface.tangents(np.array([0.5, 0.5, 0.0]), np.array([0.0, 0.5, 0.5])))
    normals = (normals / np.linalg.norm(normals, axis=-1, keepdims=True)).reshape(-1, 3)
    first, second = paired_sides(surface.triangles)
    cosine = np.sum(normals[first] * normals[second], axis=-1).min()
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
