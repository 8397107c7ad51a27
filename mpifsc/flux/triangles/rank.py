"""A forecast, from the geometry alone, of the rank that the coupling between the bodies needs.

It picks the cheaper path and sizes the memory. A wrong forecast costs time, never accuracy.
"""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from mpifsc.arrays import Floats
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.surface import Surface

# Fitted to spheres, plates, rings and rods at the default tolerance: the columns that every body
# needs, and those for each unit of ∫ dA / distance² and of k² ∫ dA over what its neighbours see.
_LEAST_RANK = 50
_PER_NEARNESS = 13.0
_PER_WAVE = 0.5
# At this share of the unknowns the two paths cost the same. The low-rank one gives up at the next.
_BREAK_EVEN, _GIVE_UP = 0.3, 0.45
# Every rank of a group holds the small system, so past this order it must shrink with the group.
_FREELY_REPLICATED = 4096


@dataclass(frozen=True)
class _Exposure:
    """For each body, in one configuration."""

    nearness: Floats
    seen_area: Floats


class RankForecast:
    def __init__(self, scene: Scene) -> None:
        self._bodies, self._configurations = scene.bodies, scene.configurations
        self._is_nested = any(parent is not None for parent in scene.parents)
        currents = [1 if body.material.is_perfect_conductor else 2 for body in scene.bodies]
        self.unknowns = np.array([len(b.surface.triangles) * 1.5 for b in scene.bodies]) * currents
        outlines = {body.surface: _Outline(body.surface) for body in scene.bodies}
        self._outlines = [outlines[body.surface] for body in scene.bodies]
        self._exposures: dict[int, _Exposure] = {}

    def ranks(self, configuration: int, k: float, tolerance: float) -> Floats:
        """One for each body. `k` is the wavenumber around them, in 1/µm."""
        if len(self._bodies) == 1:
            return np.zeros(1)
        if configuration not in self._exposures:
            self._exposures[configuration] = self._exposure(configuration)
        exposure, digits = self._exposures[configuration], math.log10(tolerance) / -4
        near = digits * _LEAST_RANK + digits**2 * _PER_NEARNESS * exposure.nearness
        wanted = np.sort(near + _PER_WAVE * k**2 * exposure.seen_area)
        # No body receives more than the others can send, and all grow in step.
        return np.asarray(np.minimum(min(wanted[-1], 1.5 * wanted[:-1].sum()), self.unknowns))

    def most_rank(self, configuration: int, k: float, tolerance: float, ranks: int) -> int | None:
        """The total at which a group should leave the low-rank path; None if it should not try."""
        if self._is_nested:
            return None
        unknowns = self.unknowns.sum()
        room = max(_FREELY_REPLICATED, unknowns / (2 * math.sqrt(ranks)))
        if self.ranks(configuration, k, tolerance).sum() > min(_BREAK_EVEN * unknowns, 0.8 * room):
            return None
        return int(min(_GIVE_UP * unknowns, room))

    def _exposure(self, configuration: int) -> _Exposure:
        placements, outlines = self._configurations[configuration].placements, self._outlines
        centres = np.array([p.apply(o.centre) for p, o in zip(placements, outlines, strict=True)])
        radii = np.array([outline.radius for outline in outlines])
        nearness, seen_area = np.zeros((2, len(outlines)))
        for body, outline in enumerate(outlines):
            apart = np.linalg.norm(centres - centres[body], axis=1)
            apart[body] = np.inf
            close = apart < 2 * (radii + radii[body])
            points = placements[body].apply(outline.points)
            distances = np.full(len(points), apart.min())
            for other in np.flatnonzero(close):
                own = placements[other].inverse().apply(points)
                distances = np.minimum(distances, outlines[other].tree.query(own, eps=0.1)[0])
            # A triangle has three unknowns to give, however near its neighbour is.
            nearness[body] = np.minimum(outline.areas / distances**2, 3 / _PER_NEARNESS).sum()
            view = (radii / np.maximum(apart, radii)) ** 2
            seen_area[body] = outline.areas.sum() * min(1.0, view.sum())
        return _Exposure(nearness, seen_area)


class _Outline:
    def __init__(self, surface: Surface) -> None:
        self.points, self.areas = surface.midpoints.mean(axis=1), surface.areas
        self.centre = (surface.vertices.min(axis=0) + surface.vertices.max(axis=0)) / 2
        self.radius = float(np.linalg.norm(surface.vertices - self.centre, axis=1).max())
        self.tree = KDTree(np.vstack([self.points, surface.nodes.reshape(-1, 3)]))


_FORECASTS: WeakKeyDictionary[Scene, RankForecast] = WeakKeyDictionary()


def forecast_ranks(scene: Scene) -> RankForecast:
    if scene not in _FORECASTS:
        _FORECASTS[scene] = RankForecast(scene)
    return _FORECASTS[scene]
