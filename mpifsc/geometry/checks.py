"""Checks of a whole scene: contact between bodies, nesting and plausible size."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mpifsc import limits
from mpifsc.arrays import Floats, Indices
from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.geometry import topology
from mpifsc.geometry.contact import TOUCHING, Collider, first_contact
from mpifsc.geometry.patches import hulls, patches_of
from mpifsc.geometry.proximity import contains
from mpifsc.geometry.repair import describe_point
from mpifsc.geometry.scene import Body, Configuration, Scene
from mpifsc.geometry.surface import Surface
from mpifsc.materials.base import Material

_SMALLEST_BODY_UM = 1e-3
_MOST_WAVELENGTHS = 100
_LARGEST_SIZE_RATIO = 1e5
_ROOM_TEMPERATURE = 300.0
_WIEN_UM_K = 2898.0


def build_scene(
    bodies: Sequence[Body],
    configurations: Sequence[Configuration],
    medium: Material,
    environment_temperature: float = 0.0,
) -> Scene:
    """Refuse bodies that touch or intersect in any configuration, and find which lie in which."""
    _check_counts(bodies, configurations)
    layout = _Layout(bodies, configurations)
    enclosing: list[set[int]] = [set() for _ in bodies]
    pairs = layout.close_pairs()
    for first, second, close in pairs:
        layout.check_apart(first, second, close)
    for first, second, close in pairs:
        for inner, outer in ((first, second), (second, first)):
            if layout.is_inside(inner, outer, close):
                enclosing[inner].add(outer)
    parents = tuple(
        max(outer, key=lambda body: len(enclosing[body]), default=None) for outer in enclosing
    )
    return Scene(tuple(bodies), tuple(configurations), medium, parents, environment_temperature)


def size_warnings(scene: Scene, omegas: ArrayLike | None) -> list[str]:
    """Warn of bodies whose size suggests a wrong length unit. None means a thermal spectrum."""
    if omegas is not None and np.size(omegas):
        wavelength = 2 * np.pi * C_UM_PER_S / np.min(np.asarray(omegas, dtype=float))
        reference = "the longest wavelength"
    else:
        temperatures = [body.temperature or 0.0 for body in scene.bodies]
        hottest = max(*temperatures, scene.environment_temperature) or _ROOM_TEMPERATURE
        wavelength = _WIEN_UM_K / hottest
        reference = f"the thermal wavelength at {hottest:g} K"
    sizes = [float(np.ptp(body.surface.vertices, axis=0).max()) for body in scene.bodies]
    warnings = []
    for body, size in zip(scene.bodies, sizes, strict=True):
        if size < _SMALLEST_BODY_UM:
            reason = "no more than a few atoms"
        elif size > _MOST_WAVELENGTHS * wavelength:
            reason = f"{size / wavelength:.3g} times {reference}"
        elif size * _LARGEST_SIZE_RATIO < max(sizes):
            reason = f"{max(sizes) / size:.3g} times smaller than the largest body"
        else:
            continue
        warnings.append(
            f"body {body.name!r} is {size:.3g} µm across, {reason}. Is the length unit right? "
            "Check length_unit and scale."
        )
    return warnings


def _check_counts(bodies: Sequence[Body], configurations: Sequence[Configuration]) -> None:
    for what, count, limit in (
        ("bodies", len(bodies), limits.MAX_BODIES),
        ("configurations", len(configurations), limits.MAX_CONFIGURATIONS),
    ):
        if not 1 <= count <= limit:
            raise InputError(f"there are {count:,} {what}; a scene takes 1 to {limit:,}")


class _Layout:
    """All placements as arrays, so that two bodies are checked in all configurations at once."""

    def __init__(self, bodies: Sequence[Body], configurations: Sequence[Configuration]) -> None:
        self.bodies, self.configurations = bodies, configurations
        self.rotations = np.array([[p.rotation for p in c.placements] for c in configurations])
        self.shifts = np.array([[p.translation for p in c.placements] for c in configurations])
        self.collider, self.seeds = cache(Collider), cache(_vertex_of_each_piece)
        usable = np.isfinite(self.rotations).all(axis=(2, 3)) & np.isfinite(self.shifts).all(axis=2)
        for configuration, body in np.argwhere(~usable):
            raise InputError(
                f"the position of body {bodies[body].name!r}{self._during(configuration)} is not "
                "finite"
            )

    def close_pairs(self) -> list[tuple[int, int, Indices]]:
        """Pairs of bodies, and the configurations where their bounding boxes and balls overlap."""
        bounds = cache(_bounds)
        centres, halves, radii = map(
            np.array, zip(*(bounds(b.surface) for b in self.bodies), strict=True)
        )
        centres = np.einsum("cbij,bj->cbi", self.rotations, centres) + self.shifts
        halves = np.einsum("cbij,bj->cbi", np.abs(self.rotations), halves)
        pairs = []
        for second in range(1, len(self.bodies)):
            offsets = np.abs(centres[:, :second] - centres[:, second, None])
            overlap = (offsets <= halves[:, :second] + halves[:, second, None]).all(axis=2)
            overlap &= np.linalg.norm(offsets, axis=2) <= radii[:second] + radii[second]
            for first in np.flatnonzero(overlap.any(axis=0)):
                pairs.append((int(first), second, np.flatnonzero(overlap[:, first])))
        return pairs

    def check_apart(self, first: int, second: int, close: Indices) -> None:
        rotations, shifts = self._relative(second, first, close)
        poses = np.c_[rotations.reshape(-1, 9), shifts]
        distinct = np.sort(topology.first_of_each(topology.row_labels(poses)))
        fixed, moved = (self.collider(self.bodies[body].surface) for body in (first, second))
        contact = None
        # Look again among earlier configurations, to report the first that fails.
        while found := first_contact(fixed, moved, rotations[distinct], shifts[distinct]):
            contact = close[distinct[found[0]]], found[1]
            distinct = distinct[: found[0]]
        if contact is not None:
            point = self.configurations[contact[0]].placements[first].apply(contact[1])
            raise InputError(
                f"bodies {self.bodies[first].name!r} and {self.bodies[second].name!r} touch or "
                f"intersect near {describe_point(point)} µm{self._during(contact[0])}. Leave a "
                "gap between them, or make them one mesh"
            )

    def is_inside(self, inner: int, outer: int, close: Indices) -> bool:
        """For surfaces that do not meet, one vertex tells where a whole piece lies."""
        rotations, shifts = self._relative(inner, outer, close)
        seeds = self.seeds(self.bodies[inner].surface)
        points = np.einsum("cij,pj->cpi", rotations, seeds) + shifts[:, None]
        inside = np.zeros((len(self.configurations), len(seeds)), dtype=bool)
        inside[close] = contains(self.bodies[outer].surface, points)
        if inside.all() or not inside.any():
            return bool(inside.all())
        name, outer_name = self.bodies[inner].name, self.bodies[outer].name
        for configuration in np.flatnonzero(inside.any(axis=1) != inside.all(axis=1)):
            raise InputError(
                f"bodies {name!r} and {outer_name!r} overlap{self._during(configuration)}: some "
                f"pieces of the surface of {name!r} lie inside {outer_name!r} and others outside"
            )
        raise InputError(
            f"body {name!r} is inside {outer_name!r}{self._during(inside[:, 0].argmax())} but "
            f"outside it{self._during(inside[:, 0].argmin())}. Nesting must be the same in all "
            "configurations: move a core with its shell, or use two jobs"
        )

    def _relative(self, body: int, frame: int, close: Indices) -> tuple[Floats, Floats]:
        """The placements of `body` as seen from the body `frame`."""
        back = self.rotations[close, frame].transpose(0, 2, 1)
        offsets = self.shifts[close, body] - self.shifts[close, frame]
        return back @ self.rotations[close, body], np.einsum("cij,cj->ci", back, offsets)

    def _during(self, configuration: int | np.integer) -> str:
        if len(self.configurations) == 1:
            return ""
        return f" in configuration {self.configurations[int(configuration)].name!r}"


def _bounds(surface: Surface) -> tuple[Floats, Floats, float]:
    """A centre, and the half widths of a box and the radius of a ball around it."""
    hull = hulls(patches_of(surface))
    low, high = hull.min(axis=(0, 2)), hull.max(axis=(0, 2))
    radius = np.linalg.norm(hull - (low + high)[:, None] / 2, axis=1).max()
    margin = 2 * TOUCHING * radius
    return (low + high) / 2, (high - low) / 2 + margin, radius + margin


def _vertex_of_each_piece(surface: Surface) -> Floats:
    return surface.nodes[topology.first_of_each(topology.pieces(surface.triangles)), 0]
