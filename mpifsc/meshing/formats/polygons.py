"""Triangulation of one polygonal face."""

import numpy as np

from mpifsc import limits
from mpifsc.arrays import Floats, Indices
from mpifsc.errors import InputError
from mpifsc.geometry.repair import describe_point


def triangulate(corners: Floats) -> Indices:
    """Clip the best-shaped ear until none is left. The polygon may be concave."""
    if len(corners) > limits.MAX_POLYGON_CORNERS:
        raise InputError(
            f"a face has {len(corners):,} corners; the limit is {limits.MAX_POLYGON_CORNERS:,}"
        )
    centred = corners - corners.mean(axis=0)
    plane = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T @ np.array([1, 1j])
    if (plane.conj() * np.roll(plane, -1)).imag.sum() < 0:
        plane = plane.conj()
    ring, triangles = np.arange(len(corners)), []
    while len(ring) > 3:
        ear = _best_ear(plane[ring])
        if ear is None:
            raise InputError(
                f"the face at {describe_point(corners.mean(axis=0))} crosses itself or has no area"
            )
        triangles.append(ring.take([ear - 1, ear, ear + 1], mode="wrap"))
        ring = np.delete(ring, ear)
    return np.array([*triangles, ring])


def _best_ear(ring: np.ndarray) -> int | None:
    before, after = np.roll(ring, 1) - ring, np.roll(ring, -1) - ring
    squares = abs(before) ** 2 + abs(after) ** 2 + abs(after - before) ** 2
    quality = (after.conj() * before).imag / np.maximum(squares, 1e-300)
    # Rounded, so that the equal ears of a regular polygon are taken in order.
    for ear in np.argsort(-quality.round(4), kind="stable"):
        if quality[ear] <= 0:
            continue
        a, b, c, *rest = np.roll(np.arange(len(ring)), 1 - ear)
        others = ring[rest]
        inside = np.ones(len(others), dtype=bool)
        for start, end in ((ring[a], ring[b]), (ring[b], ring[c]), (ring[c], ring[a])):
            inside &= (np.conj(end - start) * (others - start)).imag >= -1e-6 * abs(
                end - start
            ) ** 2
        if not inside.any():
            return int(ear)
    return None
