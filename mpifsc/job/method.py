"""Which method solves a job, and the meshes that it needs."""

from dataclasses import dataclass, replace

import numpy as np

from mpifsc.errors import InputError
from mpifsc.flux.method import method_named
from mpifsc.flux.request import Request
from mpifsc.geometry.scene import Scene
from mpifsc.geometry.surface import Surface
from mpifsc.job.messages import located
from mpifsc.job.schema import JobSpec
from mpifsc.job.schema.bodies import MESH_KEYS
from mpifsc.meshing.sizing.scene import Blueprint

_AS_ASKED = "as the job asks"


@dataclass(frozen=True, eq=False)
class MethodChoice:
    """A method's name, a phrase that tells people why, and the scene meshed for it."""

    name: str
    reason: str
    blueprint: Blueprint
    scene: Scene
    notes: tuple[str, ...] = ()


def choose_method(spec: JobSpec, blueprint: Blueprint, request: Request) -> MethodChoice:
    """Resolve the job's `method`. Raises InputError if the one that it asks for cannot apply."""
    if spec.method == "triangles":
        return MethodChoice("triangles", _AS_ASKED, blueprint, blueprint.scene())
    mesh_key = _first_mesh_key(spec)
    objection = _without_profile(spec, blueprint) or (mesh_key if spec.method == "auto" else None)
    if objection is not None:
        _refuse_if_asked_for(spec, objection)
        return MethodChoice("triangles", objection, blueprint, blueprint.scene())
    carrying = replace(blueprint, outputs_only=True)
    scene, omegas = carrying.scene(), np.unique(blueprint.band.omegas).tolist()
    request = replace(request, method="revolution")
    if objection := method_named("revolution").refusal(scene, request, omegas):
        _refuse_if_asked_for(spec, objection)
        # The bodies are known to be apart by now, so a refusal is about the size of their meshes.
        with located(f"on triangles, since {objection}"):
            return MethodChoice("triangles", objection, blueprint, blueprint.scene())
    if spec.method == "auto":
        reason = "all bodies are shapes of revolution on one axis"
        return MethodChoice("revolution", reason, carrying, scene)
    note = (
        f'{mesh_key}, but with method = "revolution" a mesh only carries maps and pictures; '
        "tolerance sets the accuracy"
    )
    return MethodChoice("revolution", _AS_ASKED, carrying, scene, (note,) if mesh_key else ())


def _refuse_if_asked_for(spec: JobSpec, objection: str) -> None:
    if spec.method == "revolution":
        raise InputError(f'method = "revolution" cannot apply: {objection}')


def _without_profile(spec: JobSpec, blueprint: Blueprint) -> str | None:
    for body, part in zip(spec.bodies, blueprint.parts, strict=True):
        if isinstance(part.solid, Surface):
            return f"body {body.name!r} is a mesh file, and not a built-in shape"
        if part.solid.profile is None:
            return f"body {body.name!r} is a {body.shape}, and not a shape of revolution"
    return None


def _first_mesh_key(spec: JobSpec) -> str | None:
    keys = ((body.name, key) for body in spec.bodies for key in body.given(*MESH_KEYS))
    return next((f"body {name!r} sets {key}" for name, key in keys), None)
