"""Structured meshes of boxes: on each face, the product of the ticks along two axes."""

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.geometry.skins import BoxSkin
from mpifsc.meshing.shapes.grids import (
    ROUND_UP,
    ROW_HEIGHT,
    STATIONS,
    Mesh,
    Sizes,
    cumulative,
    divide,
)

# The square whose halves have the area of a unit equilateral triangle.
_SQUARE_SIDE = np.sqrt(ROW_HEIGHT)


def box_count(lengths: tuple[float, ...], sizes: Sizes, edge_radius: float = 0.0) -> float:
    """About how many triangles `box_grid` would make, without making them."""
    flats = [cumulative(_density(length, sizes, edge_radius))[-1] for length in lengths]
    x, y, z = np.maximum(flats, 1) + 2 * _fillet_cells(sizes, edge_radius)
    return float(4 * (x * y + y * z + z * x))


def box_grid(lengths: tuple[float, ...], sizes: Sizes, edge_radius: float = 0.0) -> Mesh:
    """The six faces of a box centred on the origin, with sides `lengths`."""
    ticks = [_ticks(length, sizes, edge_radius) for length in lengths]
    shape = tuple(len(tick) for tick in ticks)
    faces = []
    for normal in range(3):
        u, v = (normal + 1) % 3, (normal + 2) % 3
        i, j = np.mgrid[: shape[u] - 1, : shape[v] - 1].reshape(2, -1, 1)
        quads = np.empty((3, len(i), 4), dtype=np.int64)
        quads[u], quads[v] = i + np.array([0, 1, 1, 0]), j + np.array([0, 0, 1, 1])
        for level, direction in ((0, -1), (shape[normal] - 1, 1)):
            quads[normal] = level
            corners = np.asarray(np.ravel_multi_index(tuple(quads), shape))
            corners = np.where((i + j) % 2, np.roll(corners, 1, axis=1), corners)
            faces.append(corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)[:, ::direction])
    used, triangles = np.unique(np.concatenate(faces), return_inverse=True)
    places = zip(ticks, np.unravel_index(used, shape), strict=True)
    vertices = np.stack([tick[index] for tick, index in places], axis=1)
    x, y, z = lengths
    return BoxSkin((x, y, z), edge_radius).nearest(vertices), triangles.reshape(-1, 3)


def _ticks(length: float, sizes: Sizes, edge_radius: float) -> Floats:
    """Places along one side of the sharp box. Those past the flat part go onto the fillets."""
    flat = length - 2 * edge_radius
    ticks = np.zeros(1)
    if flat > 1e-9 * length:
        ticks = (divide(_density(length, sizes, edge_radius)) - 0.5) * flat
    angles = np.linspace(0, np.pi / 4, _fillet_cells(sizes, edge_radius) + 1)[1:]
    fillet = flat / 2 + edge_radius * np.tan(angles)
    return np.concatenate([-fillet[::-1], ticks, fillet])


def _fillet_cells(sizes: Sizes, edge_radius: float) -> int:
    """The strips on the half of a fillet that belongs to one face."""
    if not edge_radius:
        return 0
    angle = min(sizes.fillet_angle(edge_radius), sizes.longest / edge_radius)
    return max(int(np.pi / 4 / angle + ROUND_UP), 1)


def _density(length: float, sizes: Sizes, edge_radius: float) -> Floats:
    flat = length - 2 * edge_radius
    first = max(sizes.rim, sizes.angle * edge_radius)
    from_rim = sizes.growth * flat * np.minimum(STATIONS, 1 - STATIONS)
    longest = _SQUARE_SIDE * min(sizes.longest, sizes.along_rim)
    return flat / np.minimum(longest, first + from_rim)
