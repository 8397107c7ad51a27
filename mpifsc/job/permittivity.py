"""ε of any material, named or defined as in a job."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from mpifsc.arguments import as_omegas, as_path, require_switches, wrong
from mpifsc.arrays import Complexes
from mpifsc.errors import InputError
from mpifsc.files import PathName
from mpifsc.job.job import Job
from mpifsc.job.materials import find_material, own_materials
from mpifsc.job.messages import located
from mpifsc.job.outputs import require_plausible
from mpifsc.job.reading import as_toml, read_job_file
from mpifsc.materials.base import Material
from mpifsc.materials.checks import check_material
from mpifsc.materials.library import is_builtin


def epsilon(
    material: str | PathName | Mapping[str, Any] | Material,
    omega: ArrayLike,
    *,
    along_z: bool = False,
    job: Job | PathName | None = None,
) -> Complexes:
    """The relative permittivity at `omega` (rad/s), in the shape of `omega`.

    `material` is a built-in name, a name that `job` defines, the path of a table, the keys of a
    `[materials.NAME]` table as a dict, or a body's or a layer's `material`. Of a uniaxial material
    this is ε in the plane, unless `along_z`. Raises InputError outside a table, and for gain.
    """
    require_switches(along_z=along_z)
    omegas, found = as_omegas("omega", omega), _material(material, job)
    require_plausible(omegas)
    if found.is_perfect_conductor:
        raise InputError(f"material {found.name!r} is a perfect conductor, which has no finite ε")
    check_material(found, omegas)
    for note in found.notes:
        warnings.warn(f"material {found.name!r}: {note}", stacklevel=2)
    return found.epsilon_z(omegas) if along_z else found.epsilon(omegas)


def _material(material: object, job: Job | PathName | None) -> Material:
    if isinstance(material, Material):
        return material
    if isinstance(material, Mapping):
        return own_materials({"given": as_toml(material)}, Path())["given"]
    if not isinstance(material, str | os.PathLike):
        raise wrong("material", "a name, the path of a table, or a dict of its keys", material)
    name = str(material)
    if job is not None:
        return find_material(name, _defined_by(job))
    if (isinstance(material, str) and is_builtin(name)) or not _looks_like_file(name):
        return find_material(name, {})
    [table] = own_materials({"table": {"table": name}}, Path()).values()
    table.name = Path(name).name
    return table


def _looks_like_file(name: str) -> bool:
    return os.path.exists(name) or os.sep in name or Path(name).suffix[1:].isalpha()


def _defined_by(job: Job | PathName) -> dict[str, Material]:
    if isinstance(job, Job):
        return dict(job.materials)
    path = as_path("job", job, "a Job or the path of a job file")
    tables = read_job_file(path).get("materials", {})
    with located(path):
        return own_materials(tables, path.parent)
