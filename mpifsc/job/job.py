"""A job that is ready to solve, and what tells it from other jobs."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mpifsc.arguments import require_choice, require_instance, wrong
from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.flux.request import TOLERANCE_RANGE, Request
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.surface import Surface
from mpifsc.job.digests import digest_of, rounded_digest, surface_digest
from mpifsc.job.gaps import named_gaps
from mpifsc.job.messages import located
from mpifsc.job.resolved import geometry_keys, with_mesh_defaults
from mpifsc.materials.base import Material
from mpifsc.meshing.sizing.resolution import resolution_warnings
from mpifsc.meshing.sizing.scene import Blueprint

_MAX_LEVEL = 8
# A level of refinement divides the tolerance of the method of revolution by this.
_TIGHTENING = 10


@dataclass(frozen=True)
class IntegralSettings:
    """The adaptive frequency integral of a job without a spectrum. `omega_range` is in rad/s."""

    tolerance: float
    omega_range: tuple[float, float] | None
    max_frequencies: int


@runtime_checkable
class StoredJob(Protocol):
    """What a result keeps of the job that made it."""

    @property
    def scene(self) -> Scene:
        """With its meshes and placements, but only the names of its materials."""

    @property
    def request(self) -> Request:
        """With the method that ran."""

    @property
    def resolved(self) -> dict[str, Any]:
        """As `Job.resolved`."""

    @property
    def fingerprint(self) -> str:
        """As `Job.fingerprint`."""


@dataclass(frozen=True, eq=False)
class Job:
    """A job that is ready to solve. Lengths are in µm and frequencies in rad/s.

    omegas: sorted, or None for the adaptive integral.
    output_omegas: the frequencies of the maps, the pattern and the fields, or None for all.
        Where `omegas` is given, it includes them.
    field_grid: (nu, nv) if `request.points` fill a plane; u varies slowest.
    direction_weights: solid angles, if `request.directions` cover the sphere, or with layers its
        upper half; θ varies slowest.
    resolved: the job as written, in its own units, with every default filled in.
    layout: all that the meshes depend on.
    notes: the warnings that do not depend on the meshes.
    inputs: the files that it read, as absolute paths: the job file, tables, lists and meshes.
    materials: those that it defines in `[materials]`, by name.
    method_setting: `method` as written. `request.method` is the one that solves.
    method_reason: why it is that one, as a phrase for people.
    is_frequency_limit_given: whether `integral.max_frequencies` was written in the job.
    """

    scene: Scene
    omegas: Floats | None
    request: Request
    output_omegas: Floats | None
    integral: IntegralSettings
    field_grid: tuple[int, int] | None
    direction_weights: Floats | None
    length_unit: str
    resolved: dict[str, Any]
    warnings: tuple[str, ...]
    path: Path | None
    layout: Blueprint = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    level: int = 0
    inputs: tuple[Path, ...] = ()
    materials: Mapping[str, Material] = field(default_factory=dict, repr=False)
    method_setting: str = "auto"
    method_reason: str = ""
    is_frequency_limit_given: bool = False

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that changes a result, but not with paths, comments or order."""
        scene = self.scene
        surfaces = {id(body.surface): body.surface for body in scene.bodies}
        digests = {key: surface_digest(surface) for key, surface in surfaces.items()}
        placements = [p for at in scene.configurations for p in at.placements]
        geometry = [
            [digests[id(body.surface)] for body in scene.bodies],
            [at.name for at in scene.configurations],
            rounded_digest([placement.rotation for placement in placements]),
            rounded_digest([placement.translation for placement in placements]),
        ]
        method = [] if self.request.method == "triangles" else [self.request.method]
        return self._digest([*geometry, *method])

    @cached_property
    def identity(self) -> str:
        """Like `fingerprint`, but the same whichever default meshes and method `auto` gave."""
        files = [part.solid for part in self.layout.parts if isinstance(part.solid, Surface)]
        digests = [surface_digest(surface) for surface in files]
        return self._digest([geometry_keys(self.resolved), digests, self.method_setting])

    def gaps(self, first: str | None = None, second: str | None = None) -> Floats:
        """(C,) distances in µm between the surfaces of two bodies, or of a body and the stack.

        A layer's name stands for the top of the stack, and a name left out for whatever is
        nearest. With both left out, it is the gap that the job sweeps.
        """
        return named_gaps(self.scene, self.resolved, first, second)

    def adopt(self, stored: StoredJob) -> "Job | None":
        """This job with the meshes and the method of a stored result; None if that is another's.

        Default meshes and the choice of `auto` may differ between releases, and a stopped run must
        carry on as it began.
        """
        require_instance(StoredJob, "the description of a result", stored=stored)
        if stored.fingerprint == self.fingerprint:
            return self
        method = stored.request.method
        if self.method_setting not in ("auto", method) or not stored.resolved:
            return None
        if geometry_keys(stored.resolved) != geometry_keys(self.resolved):
            return None
        # The fingerprint then vouches for all that the keys only name, such as tables and files.
        bodies = tuple(
            own if isinstance(part.solid, Surface) else replace(own, surface=kept.surface)
            for part, own, kept in zip(
                self.layout.parts, self.scene.bodies, stored.scene.bodies, strict=True
            )
        )
        scene = replace(self.scene, bodies=bodies, configurations=stored.scene.configurations)
        request = replace(self.request, method=method)
        if method != self.request.method:
            request = replace(request, tolerance=self._tolerance_at(self.level, method))
        if replace(self, scene=scene, request=request).fingerprint != stored.fingerprint:
            return None
        job = self if method == self.request.method else self._with(method, "as the run began")
        return job._on(scene)

    def on_triangles(self, reason: str) -> "Job":
        """This job with triangles in place of the method of revolution, for the `reason` given."""
        if self.request.method == "triangles":
            return self
        job = self._with("triangles", reason)
        with located(self.path or "job"):
            return job._on(job.layout.scene(self.level))

    def for_matrices(self, matrices: str) -> "Job":
        """The job to solve with such `matrices`: only triangles have compressed ones."""
        require_choice(("auto", "dense", "compressed"), matrices=matrices)
        if matrices == "compressed" and self.method_setting == "auto":
            return self.on_triangles("compressed matrices are asked for")
        return self

    def refined(self, level: int) -> "Job":
        """The same job solved more finely; level 0 is this one.

        Shapes are meshed again, with twice the triangles for each level. If the job has a mesh
        file, every edge is divided by level + 1 instead. The method of revolution also gets a
        tenth of the tolerance for each level, down to the tightest there is.
        """
        if not isinstance(level, Integral):
            raise wrong("the level of refinement", "a whole number", level)
        if level == 0:
            return self
        if not 0 < self.level + level <= _MAX_LEVEL:
            raise InputError(f"the level of refinement must be from 0 to {_MAX_LEVEL}")
        if level not in self._refinements:
            total = self.level + int(level)
            with located(f"{self.path or 'job'}, refinement {total}"):
                scene = self.layout.scene(total)
            tolerance = self._tolerance_at(total, self.request.method)
            self._refinements[level] = replace(
                self,
                request=replace(self.request, tolerance=tolerance),
                resolved={**self.resolved, "refinement": total},
                level=total,
            )._on(scene)
        return self._refinements[level]

    def refinement_ratio(self, level: int) -> float:
        """How many times shorter the edges of `refined(level)` are than this job's."""
        fine, coarse = (
            sum(len(body.surface.triangles) for body in job.scene.bodies)
            for job in (self.refined(level), self)
        )
        return float(np.sqrt(fine / coarse))

    @cached_property
    def _refinements(self) -> dict[int, "Job"]:
        return {}

    def _tolerance_at(self, level: int, method: str) -> float:
        written = float(self.resolved["tolerance"])
        if method == "triangles" or level == 0:
            return written
        return max(float(f"{written / _TIGHTENING**level:.12g}"), TOLERANCE_RANGE[0])

    def _with(self, method: str, reason: str) -> "Job":
        """With another method, but as yet the same scene."""
        on_triangles = method == "triangles"
        tolerance = self._tolerance_at(self.level, method)
        return replace(
            self,
            request=replace(self.request, method=method, tolerance=tolerance),
            resolved=with_mesh_defaults(self.resolved) if on_triangles else self.resolved,
            layout=replace(self.layout, outputs_only=not on_triangles),
            method_reason=reason,
        )

    def _on(self, scene: Scene) -> "Job":
        warnings = (*self.notes, *resolution_warnings(self.layout, scene))
        return replace(self, scene=scene, warnings=warnings)

    def _digest(self, geometry: list[Any]) -> str:
        """Of `geometry` and all the rest. Without layers, the order is that of stored results."""
        scene, request = self.scene, self.request
        places = (request.directions, request.points)
        layers = [
            (layer.name, layer.material.fingerprint(), layer.thickness, layer.temperature)
            for layer in scene.layers
        ]
        content = [
            [(body.name, body.material.fingerprint(), body.temperature) for body in scene.bodies],
            *geometry,
            (scene.medium.fingerprint(), scene.environment_temperature),
            [None if w is None else w.tolist() for w in (self.omegas, self.output_omegas)],
            asdict(self.integral) if self.omegas is None else None,
            (request.tolerance, request.channels, request.maps, self.field_grid),
            [None if array is None else rounded_digest(array) for array in places],
        ]
        return digest_of([*content, *layers])
