"""Checks of a whole scene: contact between bodies, nesting and plausible size."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mpifsc import limits
from mpifsc.arrays import Floats, Indices
from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.geometry import topology
from mpifsc.geometry.contact import TOUCHING, Collider, first_contact
from mpifsc.geometry.gaps import CONTACT, Placed, are_touching, gap_to_stack
from mpifsc.geometry.lengths import describe_length, describe_number, describe_place
from mpifsc.geometry.patches import hulls, patches_of
from mpifsc.geometry.scene import Body, Configuration, Layer, Scene
from mpifsc.geometry.skins import MeshSkin, Skin, bounding_box, skin_of
from mpifsc.materials.base import Material

_SMALLEST_BODY_UM = 1e-3
# A sphere at kR = 100, the largest that is validated, is 32 wavelengths across.
_MOST_WAVELENGTHS = 35
_LARGEST_SIZE_RATIO = 1e5
_ROOM_TEMPERATURE = 300.0
_WIEN_UM_K = 2898.0


def build_scene(
    bodies: Sequence[Body],
    configurations: Sequence[Configuration],
    medium: Material,
    environment_temperature: float = 0.0,
    layers: Sequence[Layer] = (),
    exact: bool = False,
    length_unit: str = "um",
) -> Scene:
    """The scene of these bodies, knowing which lie in which.

    Raises InputError if, in any configuration, a body meets another or the layers. With `exact`,
    bodies that have a profile are judged by it alone, as their meshes may be very coarse.
    Messages give lengths in `length_unit`.
    """
    _check_counts(bodies, configurations)
    poses = _Poses(bodies, configurations, exact, length_unit)
    if layers:
        for body in range(len(bodies)):
            poses.check_above_stack(body)
    enclosing: list[set[int]] = [set() for _ in bodies]
    pairs = poses.close_pairs()
    for first, second, close in pairs:
        poses.check_apart(first, second, close)
    for first, second, close in pairs:
        for inner, outer in ((first, second), (second, first)):
            if poses.is_inside(inner, outer, close):
                enclosing[inner].add(outer)
    parents = tuple(
        max(outer, key=lambda body: len(enclosing[body]), default=None) for outer in enclosing
    )
    return Scene(
        tuple(bodies),
        tuple(configurations),
        medium,
        parents,
        environment_temperature,
        tuple(layers),
    )


def check_above_stack(body: Placed, where: str, length_unit: str) -> None:
    """Raise InputError if a body touches z = 0 or dips below; `where` names the configuration."""
    height, least = gap_to_stack(body), CONTACT * body.radius
    if height > least:
        return
    depth = describe_length(-height, length_unit)
    fault = f"dips {depth} into the layers" if height < -least else "touches the layers"
    raise InputError(
        f"body {body.name!r} {fault}{where}. They fill z ≤ 0: translate it upwards, to leave a gap"
    )


def during(configurations: Sequence[Configuration], index: int) -> str:
    """The words that name a configuration in a message; none if there is only one."""
    return f" in configuration {configurations[index].name!r}" if len(configurations) > 1 else ""


def size_warnings(scene: Scene, omegas: ArrayLike | None, length_unit: str = "um") -> list[str]:
    """Messages on bodies whose size suggests a wrong length unit, at `omegas` in rad/s.

    None means a thermal spectrum.
    """
    if omegas is not None and np.size(omegas):
        wavelength = 2 * np.pi * C_UM_PER_S / np.min(np.asarray(omegas, dtype=float))
        reference = "the longest wavelength"
    else:
        temperatures = [body.temperature or 0.0 for body in scene.bodies]
        temperatures += [layer.temperature or 0.0 for layer in scene.layers]
        hottest = max(*temperatures, scene.environment_temperature) or _ROOM_TEMPERATURE
        wavelength = _WIEN_UM_K / hottest
        reference = f"the thermal wavelength at {hottest:g} K"
    sizes = [float(np.ptp(body.surface.vertices, axis=0).max()) for body in scene.bodies]
    warnings = []
    for body, size in zip(scene.bodies, sizes, strict=True):
        if size < _SMALLEST_BODY_UM:
            reason = "no more than a few atoms"
        elif size > _MOST_WAVELENGTHS * wavelength:
            reason = f"{describe_number(size / wavelength)} times {reference}"
        elif size * _LARGEST_SIZE_RATIO < max(sizes):
            reason = f"{describe_number(max(sizes) / size)} times smaller than the largest body"
        else:
            continue
        warnings.append(
            f"body {body.name!r} is {describe_length(size, length_unit)} across, {reason}. "
            "Is the length unit right? Check length_unit and scale."
        )
    return warnings


def _check_counts(bodies: Sequence[Body], configurations: Sequence[Configuration]) -> None:
    for what, count, limit in (
        ("bodies", len(bodies), limits.MAX_BODIES),
        ("configurations", len(configurations), limits.MAX_CONFIGURATIONS),
    ):
        if not 1 <= count <= limit:
            raise InputError(f"there are {count:,} {what}; a scene takes 1 to {limit:,}")


class _Poses:
    """All placements as arrays, so that two bodies are checked in all configurations at once."""

    def __init__(
        self,
        bodies: Sequence[Body],
        configurations: Sequence[Configuration],
        exact: bool,
        length_unit: str,
    ) -> None:
        self.bodies, self.configurations, self.length_unit = bodies, configurations, length_unit
        self.skins = [skin_of(body) if exact else MeshSkin(body.surface) for body in bodies]
        self.rotations = np.array([[p.rotation for p in c.placements] for c in configurations])
        self.shifts = np.array([[p.translation for p in c.placements] for c in configurations])
        self.collider, self.seeds = cache(Collider), cache(_point_of_each_piece)
        usable = np.isfinite(self.rotations).all(axis=(2, 3)) & np.isfinite(self.shifts).all(axis=2)
        for configuration, body in np.argwhere(~usable):
            raise InputError(
                f"the position of body {bodies[body].name!r}{self._during(configuration)} is not "
                "finite"
            )

    def check_above_stack(self, body: int) -> None:
        poses = np.c_[self.rotations[:, body, 2], self.shifts[:, body, 2]]
        for configuration in _distinct(poses):
            placed = self._placed(body, configuration)
            for skin in dict.fromkeys([skin_of(self.bodies[body]), placed.skin]):
                where = self._during(configuration)
                check_above_stack(replace(placed, skin=skin), where, self.length_unit)

    def close_pairs(self) -> list[tuple[int, int, Indices]]:
        """Pairs of bodies, and the configurations where their bounding boxes and balls overlap."""
        bounds = cache(_bounds)
        centres, halves, radii = map(np.array, zip(*map(bounds, self.skins), strict=True))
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
        distinct = _distinct(np.c_[rotations.reshape(-1, 9), shifts])
        if not all(isinstance(self.skins[body], MeshSkin) for body in (first, second)):
            for index in close[distinct]:
                if are_touching(self._placed(first, index), self._placed(second, index)):
                    raise self._contact(first, second, self._during(index))
            return
        fixed, moved = (self.collider(self.bodies[body].surface) for body in (first, second))
        contact = None
        # Look again among earlier configurations, to report the first that fails.
        while found := first_contact(fixed, moved, rotations[distinct], shifts[distinct]):
            contact = close[distinct[found[0]]], found[1]
            distinct = distinct[: found[0]]
        if contact is not None:
            point = self.configurations[contact[0]].placements[first].apply(contact[1])
            where = f" near {describe_place(point, self.length_unit)}{self._during(contact[0])}"
            raise self._contact(first, second, where)

    def is_inside(self, inner: int, outer: int, close: Indices) -> bool:
        """For surfaces that do not meet, one vertex tells where a whole piece lies."""
        rotations, shifts = self._relative(inner, outer, close)
        seeds = self.seeds(self.skins[inner])
        points = np.einsum("cij,pj->cpi", rotations, seeds) + shifts[:, None]
        inside = np.zeros((len(self.configurations), len(seeds)), dtype=bool)
        inside[close] = self.skins[outer].contains(points)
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

    def _placed(self, body: int, configuration: int) -> Placed:
        placement = self.configurations[configuration].placements[body]
        return Placed(self.bodies[body].name, self.skins[body], placement)

    def _contact(self, first: int, second: int, where: str) -> InputError:
        return InputError(
            f"bodies {self.bodies[first].name!r} and {self.bodies[second].name!r} touch or "
            f"intersect{where}. Leave a gap between them, or make them one mesh"
        )

    def _during(self, configuration: int | np.integer) -> str:
        return during(self.configurations, int(configuration))


def _distinct(rows: Floats) -> Indices:
    """The first of each set of equal rows, in order."""
    return np.sort(topology.first_of_each(topology.row_labels(rows)))


def _bounds(skin: Skin) -> tuple[Floats, Floats, float]:
    """A centre, and the half widths of a box and the radius of a ball around it."""
    if isinstance(skin, MeshSkin):
        hull = hulls(patches_of(skin.surface)).transpose(0, 2, 1).reshape(-1, 3)
    else:
        hull = bounding_box(skin)
    low, high = hull.min(axis=0), hull.max(axis=0)
    radius = np.linalg.norm(hull - (low + high) / 2, axis=1).max()
    margin = 2 * TOUCHING * radius
    return (low + high) / 2, (high - low) / 2 + margin, radius + margin


def _point_of_each_piece(skin: Skin) -> Floats:
    faces = np.array([0])
    if isinstance(skin, MeshSkin):
        faces = topology.first_of_each(topology.pieces(skin.surface.triangles))
    return skin.points(faces, *np.zeros((2, len(faces), 1)))[:, 0]
