"""The materials that a job uses, and where it may use them."""

from collections.abc import Iterator
from pathlib import Path

from mpifsc.errors import InputError
from mpifsc.job.messages import entry
from mpifsc.job.schema import JobSpec
from mpifsc.materials.base import Material
from mpifsc.materials.library import BUILTIN_NAMES, builtin, is_builtin
from mpifsc.text import shorten, suggest


def build_materials(spec: JobSpec, folder: Path) -> dict[str, Material]:
    """The materials in use, by the names that the job calls them. The job's own come first."""
    own = {name: table.build(name, folder) for name, table in spec.materials.items()}
    found = {}
    for place, name, may_be_uniaxial in _uses(spec):
        # Else "Gold" would quietly mean the built-in model beside a table called "gold".
        same = [name] if name in own else [k for k in own if k.casefold() == name.casefold()]
        if len(same) == 1:
            found[name] = own[same[0]]
        elif is_builtin(name) and not same:
            found[name] = builtin(name)
        else:
            hint = suggest(name, [*BUILTIN_NAMES, *own])
            raise InputError(f"{place}.material: unknown material {shorten(name)}{hint}")
        if found[name].is_uniaxial and not may_be_uniaxial:
            raise InputError(
                f"{place}.material: {shorten(name)} is uniaxial (it has an epsilon_z), which only "
                "a layer may be; bodies and the environment are isotropic"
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
