"""The bodies, the layers and the configurations of a stored result."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import h5py
import numpy as np

from mpifsc.geometry import profile as profiles
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import Body, Configuration, Layer, Scene
from mpifsc.geometry.surface import Surface
from mpifsc.materials.base import Material, Sheet
from mpifsc.results.hdf5.datasets import put, put_texts, storable, texts
from mpifsc.results.stand_ins import NamedMaterial, NamedSheet

_SEGMENTS = {kind.__name__: kind for kind in (profiles.Line, profiles.Arc, profiles.Spline)}


def write_scene(file: h5py.File, scene: Scene) -> None:
    """Store a scene. Of its materials only the names and the ranges are kept."""
    meshes = {body.surface.digest: body.surface for body in scene.bodies}
    numbers = {digest: number for number, digest in enumerate(meshes)}
    for digest, surface in meshes.items():
        mesh = file.create_group(f"meshes/{numbers[digest]}")
        mesh.attrs["sha256"] = digest
        put(mesh, "vertices", surface.vertices, "um", "vertex, component")
        put(mesh, "triangles", surface.triangles, "1", "triangle, corner")
        put(mesh, "midpoints", surface.midpoints, "um", "triangle, edge, component")

    bodies = _write_members(file, "bodies", "body", scene.bodies)
    put(bodies, "mesh", [numbers[body.surface.digest] for body in scene.bodies], "1", "body")
    put(bodies, "parent", [-1 if p is None else p for p in scene.parents], "1", "body")
    put_texts(bodies, "profile", (_profile_text(body.profile) for body in scene.bodies))

    layers = _write_members(file, "layers", "layer", scene.layers)
    put(layers, "thickness", np.array([s.thickness for s in scene.layers], float), "um", "layer")
    put_texts(layers, "kind", map(layer_kind, scene.layers))
    uniaxial = [getattr(layer.material, "is_uniaxial", False) for layer in scene.layers]
    put(layers, "uniaxial", np.array(uniaxial, int), "1", "layer")

    file["environment/material"] = storable(scene.medium.name)
    put(file, "environment/temperature", float(scene.environment_temperature), "K", "")
    put(file, "environment/omega_range", scene.medium.frequency_range(), "rad/s", "end")
    put_texts(file, "configurations/name", (c.name for c in scene.configurations))
    for name, unit, axes in (("rotation", "1", "row, column"), ("translation", "um", "component")):
        moves = [[getattr(p, name) for p in c.placements] for c in scene.configurations]
        put(file, f"configurations/{name}", moves, unit, f"configuration, body, {axes}")


def read_scene(file: h5py.Group) -> Scene:
    """What `write_scene` stored, with stand-ins for the materials."""
    meshes = {
        int(number): Surface(mesh["vertices"][()], mesh["triangles"][()], mesh["midpoints"][()])
        for number, mesh in file["meshes"].items()
    }
    table = file["bodies"]
    bodies = tuple(
        Body(name, meshes[mesh], material, temperature, _profile_from(profile))
        for (name, material, temperature), mesh, profile in zip(
            _read_members(table), table["mesh"][()], texts(table["profile"]), strict=True
        )
    )
    moves, environment = file["configurations"], file["environment"]
    configurations = tuple(
        Configuration(name, tuple(map(Placement, rotations, translations)))
        for name, rotations, translations in zip(
            texts(moves["name"]), moves["rotation"][()], moves["translation"][()], strict=True
        )
    )
    low, high = environment["omega_range"][()].tolist()
    return Scene(
        bodies,
        configurations,
        NamedMaterial(environment["material"].asstr()[()], omega_range=(low, high)),
        tuple(None if parent < 0 else int(parent) for parent in table["parent"][()]),
        float(environment["temperature"][()]),
        _read_layers(file["layers"]),
    )


def layer_kind(layer: Layer) -> str:
    """One of "sheet", "film" and "half-space"."""
    if isinstance(layer.material, Sheet):
        return "sheet"
    return "film" if np.isfinite(layer.thickness) else "half-space"


def _write_members(
    file: h5py.File, name: str, axis: str, members: Sequence[Body] | Sequence[Layer]
) -> h5py.Group:
    """The columns that bodies and layers have in common."""
    group = file.create_group(name)
    materials = [member.material for member in members]
    put_texts(group, "name", (member.name for member in members))
    put_texts(group, "material", (material.name for material in materials))
    perfect = [isinstance(m, Material) and m.is_perfect_conductor for m in materials]
    put(group, "perfect_conductor", np.array(perfect, int), "1", axis)
    put(group, "temperature", np.array([m.temperature for m in members], float), "K", axis)
    ranges = np.array([material.frequency_range() for material in materials], float)
    put(group, "omega_range", ranges.reshape(-1, 2), "rad/s", f"{axis}, end")
    return group


def _read_members(group: h5py.Group) -> list[tuple[str, NamedMaterial, float | None]]:
    columns = (group[c][()].tolist() for c in ("perfect_conductor", "omega_range", "temperature"))
    return [
        (name, NamedMaterial(material, bool(perfect), (low, high)), None if np.isnan(t) else t)
        for name, material, perfect, (low, high), t in zip(
            texts(group["name"]), texts(group["material"]), *columns, strict=True
        )
    ]


def _read_layers(group: h5py.Group) -> tuple[Layer, ...]:
    layers = []
    columns = texts(group["kind"]), group["thickness"][()].tolist(), group["uniaxial"][()]
    for (name, material, temperature), kind, thickness, uniaxial in zip(
        _read_members(group), *columns, strict=True
    ):
        material.is_uniaxial = bool(uniaxial)
        layer = Layer(name, material, thickness, temperature)
        if kind == "sheet":
            layer = replace(layer, material=NamedSheet(material.name, material.frequency_range()))
        layers.append(layer)
    return tuple(layers)


def _profile_text(profile: profiles.Profile | None) -> str:
    if profile is None:
        return "null"
    pieces: Any = profile.segments
    segments = [{"kind": type(piece).__name__, **asdict(piece)} for piece in pieces]
    return json.dumps({"segments": segments, "is_closed": bool(profile.is_closed)}, default=float)


def _profile_from(text: str) -> profiles.Profile | None:
    stored = json.loads(text)
    if stored is None:
        return None
    segments = [
        _SEGMENTS[fields.pop("kind")](**{key: _frozen(value) for key, value in fields.items()})
        for fields in stored["segments"]
    ]
    return profiles.Profile(tuple(segments), stored["is_closed"])


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
