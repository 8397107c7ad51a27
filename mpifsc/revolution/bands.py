"""Bands around the axis, which hand what flows through a profile to a body's triangles."""

import numpy as np
from scipy import sparse

from mpifsc.arrays import Floats
from mpifsc.geometry.surface import Surface
from mpifsc.revolution.curve import CutProfile
from mpifsc.revolution.outline import Outline

# Each triangle is cut into the square of this many, which count as flat.
_CUTS = 4
_BANDS_PER_ROW, _MOST_BANDS = 8, 1024
_TRIANGLES_AT_ONCE = 256


class Bands:
    """Of the body with this `outline` and `surface`. `axis` (3,) is in the surface's frame.

    edges: (bands + 1,) in length along the outline.
    shares: (triangles, bands), each triangle's part of each band. Every column sums to 1, so no
        flux is lost, however narrow a hot spot is beside the triangles.
    """

    def __init__(self, outline: Outline, surface: Surface, axis: Floats) -> None:
        self._outline, total = outline, outline.lengths[-1]
        i, j = np.nonzero(np.add.outer(np.arange(_CUTS + 1), np.arange(_CUTS + 1)) <= _CUTS)
        number = np.zeros((_CUTS + 2, _CUTS + 2), int)
        number[i, j] = np.arange(len(i))
        upright = np.c_[number[i, j], number[i + 1, j], number[i, j + 1]][i + j < _CUTS]
        inverted = np.c_[number[i + 1, j + 1], number[i + 1, j], number[i, j + 1]][
            i + j < _CUTS - 1
        ]
        corners = np.vstack([upright, inverted])
        points = surface.points(i / _CUTS, j / _CUTS)
        sides = np.diff(points[:, corners], axis=2)
        areas = np.linalg.norm(np.cross(sides[:, :, 0], sides[:, :, 1]), axis=-1)
        places = self._places(points, axis)[:, corners]
        if outline.profile.is_closed:
            places -= total * np.round((places - places[..., :1]) / total)
        places.sort(axis=-1)
        count = min(_MOST_BANDS, int(_BANDS_PER_ROW * np.sqrt(len(points))))
        # Every band holds the middle of some small triangle, so none is without area.
        middles = np.unique((places.mean(axis=-1) / total % 1).round(9)) * total
        chosen = np.unique(np.linspace(0, len(middles) - 1, count + 1).astype(int)[1:-1])
        self.edges = np.r_[0, (middles[chosen] + middles[chosen + 1]) / 2, total]
        laps = (-total, 0, total) if outline.profile.is_closed else (0,)
        parts = []
        for first in range(0, len(points), _TRIANGLES_AT_ONCE):
            some = slice(first, first + _TRIANGLES_AT_ONCE)
            below = sum(_area_below(places[some], areas[some], self.edges + lap) for lap in laps)
            parts.append(sparse.csr_array(np.diff(below, axis=1)))
        overlaps = sparse.vstack(parts)
        self.shares = sparse.csr_array(overlaps / overlaps.sum(axis=0))

    def locate(self, curve: CutProfile) -> list[Floats]:
        """For each element of the curve, the u of every edge, held within -1 and 1."""
        outline, found = self._outline, []
        for piece in curve.pieces:
            part = outline.parts[piece.segment]
            t = np.interp(self.edges, outline.lengths[part], outline.parameters[part])
            found.append(np.interp(t, [piece.start, piece.stop], [-1, 1]))
        return found

    def _places(self, points: Floats, axis: Floats) -> Floats:
        """The length along the outline at the foot of each point (..., 3)."""
        outline = self._outline
        centre = outline.profile.ball[0] if outline.profile.ball else 0.0
        offsets = points.reshape(-1, 3) - [0, 0, centre]
        z = offsets @ axis
        rho = np.linalg.norm(offsets - np.outer(z, axis), axis=1)
        segments, t = outline.profile.nearest_parameters(np.c_[rho, z + centre])
        places = np.empty(len(t))
        for segment, part in enumerate(outline.parts):
            own = segments == segment
            places[own] = np.interp(t[own], outline.parameters[part], outline.lengths[part])
        return places.reshape(points.shape[:-1])


def _area_below(places: Floats, areas: Floats, edges: Floats) -> Floats:
    """(triangles, edges): the area before each edge, for the sorted corners of small triangles."""
    low, middle, high = (places[..., corner, None] for corner in range(3))
    least = 1e-12 * np.ptp(edges)
    rise, fall = np.maximum(middle - low, least), np.maximum(high - middle, least)
    before, after = np.clip(edges - low, 0, rise), np.clip(high - edges, 0, fall)
    shares = (before**2 / rise + fall - after**2 / fall) / (rise + fall)
    return np.asarray(np.einsum("ts,tse->te", areas, shares))
