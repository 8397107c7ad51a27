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
# One rank tries the low-rank path up to this order of the small system, however few its unknowns.
_ALWAYS_AFFORDABLE = 4096
# Every rank of a group holds the small system whole. This order keeps it within 256 MiB.
MOST_REPLICATED_ORDER = 1950
# The forecast errs, so it must leave this much of the room.
_MARGIN = 0.8
# What a body receives at most, as a multiple of what all the others ask for.
_MOST_RECEIVED = 1.5


@dataclass(frozen=True)
class _Exposure:
    """For each body, in one configuration."""

    nearness: Floats
    seen_area: Floats


class RankForecast:
    """Of one scene. `unknowns` has the number on each body."""

    def __init__(self, scene: Scene) -> None:
        self._bodies, self._configurations = scene.bodies, scene.configurations
        self._has_mirror = bool(scene.layers)
        self._is_nested = any(parent is not None for parent in scene.parents)
        currents = [1 if body.material.is_perfect_conductor else 2 for body in scene.bodies]
        self.unknowns = np.array([len(b.surface.triangles) * 1.5 for b in scene.bodies]) * currents
        samples = {body.surface: _SurfacePoints(body.surface) for body in scene.bodies}
        self._samples = [samples[body.surface] for body in scene.bodies]
        self._exposures: dict[int, _Exposure] = {}

    def widths(self, configuration: int, k: float, tolerance: float) -> Floats:
        """The columns that each body needs. `k` is the wavenumber around them, in 1/µm."""
        if len(self._bodies) == 1 and not self._has_mirror:
            return np.zeros(1)
        if configuration not in self._exposures:
            self._exposures[configuration] = self._exposure(configuration)
        exposure, digits = self._exposures[configuration], math.log10(tolerance) / -4
        near = digits * _LEAST_RANK + digits**2 * _PER_NEARNESS * exposure.nearness
        wanted = np.sort(near + _PER_WAVE * k**2 * exposure.seen_area)
        # No body receives more than the others can send, and all grow in step.
        sent = math.inf if self._has_mirror else _MOST_RECEIVED * wanted[:-1].sum()
        return np.asarray(np.minimum(min(wanted[-1], sent), self.unknowns))

    def most_rank(
        self, configuration: int, k: float, tolerance: float, processes: int
    ) -> int | None:
        """The total at which a group should leave the low-rank path; None if it should not try."""
        if self._is_nested:
            return None
        unknowns = self.unknowns.sum()
        room = max(_ALWAYS_AFFORDABLE, unknowns / 2) if processes == 1 else MOST_REPLICATED_ORDER
        if self.widths(configuration, k, tolerance).sum() > min(
            _BREAK_EVEN * unknowns, _MARGIN * room
        ):
            return None
        return int(min(_GIVE_UP * unknowns, room))

    def _exposure(self, configuration: int) -> _Exposure:
        placements, samples = self._configurations[configuration].placements, self._samples
        centres = np.array([p.apply(o.centre) for p, o in zip(placements, samples, strict=True)])
        radii = np.array([sampled.radius for sampled in samples])
        nearness, seen_area = np.zeros((2, len(samples)))
        for body, sampled in enumerate(samples):
            apart = np.linalg.norm(centres - centres[body], axis=1)
            apart[body] = np.inf
            close = apart < 2 * (radii + radii[body])
            points = placements[body].apply(sampled.points)
            distances = np.full(len(points), max(apart.min(), radii[body]))
            for other in np.flatnonzero(close):
                own = placements[other].inverse().apply(points)
                distances = np.minimum(distances, samples[other].tree.query(own, eps=0.1)[0])
            view = ((radii / np.maximum(apart, radii)) ** 2).sum()
            if self._has_mirror:
                # A stack acts as the body's mirror image would.
                distances = np.minimum(distances, 2 * points[:, 2])
                view += (radii[body] / max(2 * centres[body, 2], radii[body])) ** 2
            # A triangle has three unknowns to give, however near its neighbour is.
            nearness[body] = np.minimum(sampled.areas / distances**2, 3 / _PER_NEARNESS).sum()
            seen_area[body] = sampled.areas.sum() * min(1.0, view)
        return _Exposure(nearness, seen_area)


class _SurfacePoints:
    def __init__(self, surface: Surface) -> None:
        self.points, self.areas = surface.midpoints.mean(axis=1), surface.areas
        self.centre = (surface.vertices.min(axis=0) + surface.vertices.max(axis=0)) / 2
        self.radius = float(np.linalg.norm(surface.vertices - self.centre, axis=1).max())
        self.tree = KDTree(np.vstack([self.points, surface.nodes.reshape(-1, 3)]))


_FORECASTS: WeakKeyDictionary[Scene, RankForecast] = WeakKeyDictionary()


def forecast_ranks(scene: Scene) -> RankForecast:
    """The forecast of a scene, made once."""
    if scene not in _FORECASTS:
        _FORECASTS[scene] = RankForecast(scene)
    return _FORECASTS[scene]
