"""The materials that a job uses, and where it may use them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mpifsc.errors import InputError
from mpifsc.job.messages import entry, located, validate_as
from mpifsc.job.schema import JobSpec, MaterialsSpec
from mpifsc.materials.base import Material
from mpifsc.materials.library import builtin, is_builtin, suggest_material
from mpifsc.text import shorten


def own_materials(tables: Any, folder: Path) -> dict[str, Material]:
    """The materials of a job's unchecked `[materials]`, by name; its paths are in `folder`."""
    return validate_as(MaterialsSpec, {"materials": tables}).build_materials(folder)


def find_material(name: str, own: Mapping[str, Material]) -> Material:
    """One of a job's `own` materials, or else a built-in one. Case does not matter."""
    # Else "Gold" would quietly mean the built-in model beside a table called "gold".
    same = [name] if name in own else [key for key in own if key.casefold() == name.casefold()]
    if len(same) == 1:
        return own[same[0]]
    if is_builtin(name) and not same:
        return builtin(name)
    raise InputError(f"unknown material {shorten(name)}{suggest_material(name, own)}")


def used_materials(spec: JobSpec, own: Mapping[str, Material]) -> dict[str, Material]:
    """The materials in use, by the names that the job calls them."""
    found = {}
    for place, name, may_be_uniaxial in _uses(spec):
        with located(f"{place}.material"):
            found[name] = find_material(name, own)
            if found[name].is_uniaxial and not may_be_uniaxial:
                raise InputError(
                    f"{shorten(name)} is uniaxial (it has an epsilon_z), which only a layer may "
                    "be; bodies and the environment are isotropic"
                )
    return found


def _uses(spec: JobSpec) -> Iterator[tuple[str, str, bool]]:
    """Each place that names a material, the name, and whether it may be uniaxial there."""
    for index, body in enumerate(spec.bodies):
        yield entry("bodies", index, body.name), body.material, False
    for index, layer in enumerate(spec.layers):
        if layer.material is not None:
            yield entry("layers", index, layer.name), layer.material, True
    yield "environment", spec.environment.material, False
