"""The materials of closed SURFACE blocks, which name only the regions on their two sides."""

from dataclasses import replace

from mpifsc.errors import InputError
from mpifsc.job.reading import job_from_dict
from mpifsc.scuff.project import EXTERIOR, Geometry, ScuffObject
from mpifsc.scuff.syntax import Mention, as_one_move
from mpifsc.text import shorten, suggest

# Only the geometry of the trial job matters, but it needs a frequency (rad/s).
_ANY_FREQUENCY = 1e14


def fill_regions(geometry: Geometry) -> list[ScuffObject]:
    """The objects, each SURFACE with the material of the region inside it.

    SCUFF-EM takes the two regions in either order, so the meshes must say which is outside.
    """
    objects = list(geometry.objects)
    if not any(item.regions for item in objects):
        return objects
    materials = {item.label.casefold(): item.material for item in objects if not item.regions}
    materials |= geometry.regions
    materials[EXTERIOR] = geometry.medium or Mention("VACUUM", objects[0].mesh.line)
    for region in (region for item in objects for region in item.regions):
        if region.name.casefold() not in materials:
            hint = suggest(region.name, ["Exterior", *geometry.regions])
            region.line.fail(f"no REGION {shorten(region.name)} is declared{hint}")
    parents = _parents(geometry)
    inside: dict[int | None, str] = {None: EXTERIOR}
    while ready := [i for i, parent in enumerate(parents) if parent in inside and i not in inside]:
        for index in ready:
            item = objects[index]
            inside[index] = _inner_region(item, inside[parents[index]])
            if len(item.regions) == 2:
                objects[index] = replace(item, material=materials[inside[index]])
    return objects


def _inner_region(item: ScuffObject, outer: str) -> str:
    names = [region.name.casefold() for region in item.regions]
    if names and outer not in names:
        item.regions[0].line.fail(
            f"surface {shorten(item.label)} lies in the region {shorten(outer)}, which its "
            "REGIONS do not name"
        )
    return names[1 - names.index(outer)] if len(names) == 2 else item.label.casefold()


def _parents(geometry: Geometry) -> tuple[int | None, ...]:
    """For each object, the index of the one just outside it."""
    bodies = [
        {"name": f"{position} ({item.label[:40]})", "material": "vacuum"}
        | geometry.mesh_keys(item)
        | as_one_move(item.moves)
        for position, item in enumerate(geometry.objects, 1)
    ]
    try:
        job = job_from_dict({"bodies": bodies, "spectrum": {"omega": _ANY_FREQUENCY}})
    except InputError as error:
        raise InputError(
            f"{geometry.path}: each SURFACE must be closed and clear of the others, as mpifsc "
            f"does not model open sheets or junctions of three materials: {error}"
        ) from None
    return job.scene.parents
