"""Writing a job from a SCUFF-EM project."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from mpifsc.errors import InputError
from mpifsc.files import ending_warning, output_file, refuse_replacing
from mpifsc.geometry.scene import ENVIRONMENT
from mpifsc.job.reading import load_job
from mpifsc.materials.checks import check_material
from mpifsc.materials.suitability import material_warnings
from mpifsc.scuff.job_text import JobText, comment, toml_key
from mpifsc.scuff.materials import Translation, translate_material
from mpifsc.scuff.project import Geometry, add_substrate_file, read_frequencies, read_geometry
from mpifsc.scuff.regions import fill_regions
from mpifsc.scuff.substrate import effective_interfaces
from mpifsc.scuff.syntax import Mention, Move, as_one_move
from mpifsc.scuff.transformations import Transformation, read_transformations
from mpifsc.text import shorten

PathLike = str | os.PathLike[str]

_KEYWORD_MATERIALS = {"vacuum": "vacuum", "pec": "PEC"}
_HOT, _AMBIENT = 310, 300
_THERMAL_OMEGAS = np.geomspace(1e12, 1e15, 30)
# A FILE_ material with a long path would make too long a name.
_LONGEST_NAME = 60
_NO_FREQUENCIES = (
    "No frequency file was given, so the job integrates over frequency, which needs temperatures. "
    f"It has placeholders: {_HOT} K for the first body that can emit and {_AMBIENT} K for "
    "everything else. Set your own."
)


def import_scuff(
    geo: PathLike,
    output: PathLike,
    trans: PathLike | None = None,
    omega_file: PathLike | None = None,
    *,
    overwrite: bool = False,
    substrate: PathLike | None = None,
) -> list[str]:
    """Write the job `output` from the .scuffgeo file `geo`, and return warnings for its user.

    trans, omega_file, substrate: SCUFF-EM's files of transformations, frequencies and layers.
    overwrite: whether another job may be replaced. An input never is.
    """
    geometry = read_geometry(Path(geo))
    if substrate is not None:
        add_substrate_file(geometry, Path(substrate))
    labels = [item.label for item in geometry.objects]
    transformations = [] if trans is None else read_transformations(Path(trans), labels)
    warnings: list[str] = []
    omegas = None if omega_file is None else read_frequencies(Path(omega_file), warnings.append)
    draft = _Draft(geometry, Path(output).absolute().parent, omegas, warnings)
    text = draft.text(transformations)
    inputs = [Path(path) for path in (geo, trans, omega_file, substrate) if path is not None]
    _write(Path(output), text, overwrite, inputs + draft.files())
    try:
        job = load_job(output)
    except InputError as error:
        # The job is kept, as the cure (an extrapolation, another mesh) is often an edit to it.
        raise InputError(f"{output} is written, but cannot run yet: {error}") from None
    scene = job.scene
    warnings += material_warnings(
        scene.bodies, scene.layers, scene.medium, scene.environment_temperature, job.omegas
    )
    if mismatch := ending_warning(output, "TOML"):
        warnings.append(mismatch)
    return warnings


class _Draft:
    """The text of the job, for a file in `folder`. It adds to `warnings`."""

    def __init__(
        self, geometry: Geometry, folder: Path, omegas: list[float] | None, warnings: list[str]
    ) -> None:
        self.warnings = warnings
        self._geometry = geometry
        self._text = JobText(folder)
        self._omegas = omegas
        self._materials: dict[str, Translation] = {}
        labels = [item.label for item in geometry.objects]
        self._names = self._distinct("object", labels, ENVIRONMENT)
        medium = geometry.medium.name if geometry.medium else "VACUUM"
        self._interfaces = effective_interfaces(geometry.substrate, medium)
        # A job's stack begins at z = 0, so everything is lowered by this.
        self._top = self._interfaces[0].z if self._interfaces else 0.0

    def files(self) -> list[Path]:
        databases = [path for item in self._materials.values() for path in item.databases]
        return self._text.files + databases

    def text(self, transformations: list[Transformation]) -> str:
        sections = [*self._environment(), *self._bodies(), *self._layers()]
        sections += self._configurations(transformations)
        if self._omegas is None:
            self.warnings.append(_NO_FREQUENCIES)
        else:
            values = "".join(f"    {omega!r},\n" for omega in self._omegas)
            sections.append(f"[spectrum]\nomega = [  # rad/s\n{values}]\n")
        head = comment(f"Imported from {self._geometry.path.name}.")
        head += "".join(map(comment, self.warnings)) + 'length_unit = "um"\n'
        materials = [
            self._text.section(f"[materials.{toml_key(item.name)}]", item.keys, item.origin)
            for item in self._materials.values()
        ]
        return "\n".join([head, *materials, *sections])

    def _environment(self) -> list[str]:
        keys: dict[str, Any] = {}
        if medium := self._geometry.medium:
            keys["material"] = self._material(medium, is_medium=True)
        if self._omegas is None:
            keys["temperature"] = _AMBIENT
        return [self._text.section("[environment]", keys)] if keys else []

    def _bodies(self) -> list[str]:
        sections = []
        heated = False
        for name, item in zip(self._names, fill_regions(self._geometry), strict=True):
            keys = {"name": name, **self._geometry.mesh_keys(item)}
            keys["material"] = self._material(item.material)
            keys.update(as_one_move(item.moves + self._lowering()))
            if self._omegas is None:
                emits = self._can_emit(item.material)
                keys["temperature"] = _HOT if emits and not heated else _AMBIENT
                heated |= emits
            note = ""
            if item.material.line.keyword in ("OBJECT", "SURFACE"):
                note = "Without a material, SCUFF-EM takes a perfect conductor."
            sections.append(self._text.section("[[bodies]]", keys, note))
        return sections

    def _layers(self) -> list[str]:
        if self._top:
            self.warnings.append(
                f"the substrate begins at z = {self._top:g} µm and a job's layers at z = 0, so "
                f"every z in the job differs from SCUFF-EM's by {-self._top:+g} µm"
            )
        taken = {name.casefold() for name in self._names}
        sections = []
        for number, interface in enumerate(self._interfaces, 1):
            name = "GroundPlane" if interface.is_opaque else f"Layer_{number}"
            while name.casefold() in taken:
                name += "_"
            keys: dict[str, Any] = {"name": name, "material": self._material(interface.material)}
            if number < len(self._interfaces):
                # Twelve digits drop the rounding of the difference, and none that was written.
                keys["thickness"] = float(f"{interface.z - self._interfaces[number].z:.12g}")
            if self._omegas is None:
                keys["temperature"] = _AMBIENT
            sections.append(self._text.section("[[layers]]", keys))
        return sections

    def _lowering(self, sign: int = 1) -> list[Move]:
        return [Move((0.0, 0.0, -sign * self._top))] if self._top else []

    def _configurations(self, transformations: list[Transformation]) -> list[str]:
        sections = []
        tags = self._distinct("transformation", [entry.tag for entry in transformations])
        for tag, entry in zip(tags, transformations, strict=True):
            moves = [{"body": self._names[i], **self._lowered(move)} for i, move in entry.moves]
            listed = "".join(f"\n    {self._text.value(move)}," for move in moves)
            sections.append(
                self._text.section("[[configurations]]", {"name": tag})
                + (f"moves = [{listed}\n]\n" if moves else "moves = []\n")
            )
        return sections

    def _lowered(self, move: Move) -> dict[str, Any]:
        """A rotation is about SCUFF-EM's origin, which has been lowered with everything else."""
        if move.degrees is None:
            return as_one_move([move])
        return as_one_move([*self._lowering(-1), move, *self._lowering()])

    def _material(self, mention: Mention, is_medium: bool = False) -> str:
        key = _material_key(mention)
        if key in _KEYWORD_MATERIALS:
            if is_medium and key == "pec":
                mention.line.fail("PEC cannot be the surrounding medium")
            return _KEYWORD_MATERIALS[key]
        if key not in self._materials:
            self._materials[key] = translate_material(mention, self._geometry)
            self.warnings += self._materials[key].warnings
            if len(mention.name) > _LONGEST_NAME:
                self._materials[key].name = f"material {len(self._materials)}"
        material = self._materials[key].material
        low, high = material.frequency_range()
        covered = [omega for omega in self._omegas or [] if low <= omega <= high]
        try:
            check_material(material, covered, lossless=is_medium)
        except InputError as error:
            mention.line.fail(str(error))
        return self._materials[key].name

    def _can_emit(self, mention: Mention) -> bool:
        if _material_key(mention) in _KEYWORD_MATERIALS:
            return False
        material = self._materials[_material_key(mention)].material
        omegas = np.clip(_THERMAL_OMEGAS, *material.frequency_range())
        return bool((material.epsilon(omegas).imag > 0).any() or material.mu(omegas).imag.any())

    def _distinct(self, kind: str, names: list[str], *reserved: str) -> list[str]:
        """SCUFF-EM allows a name twice; a job does not."""
        taken = {name.casefold() for name in (*names, *reserved)}
        seen = set(reserved)
        distinct = []
        for position, name in enumerate(names, 1):
            renamed = name
            while name.casefold() in seen and renamed.casefold() in taken:
                renamed += f"_{position}"
            if renamed != name:
                self.warnings.append(
                    f"the name of {kind} {position}, {shorten(name)}, is taken; "
                    f"the job calls it {shorten(renamed)}"
                )
            seen.add(name.casefold())
            taken.add(renamed.casefold())
            distinct.append(renamed)
        return distinct


def _material_key(mention: Mention) -> str:
    """Names ignore case, but the path in a FILE_ name does not."""
    name = mention.name
    return "FILE_" + name[5:] if name.upper().startswith("FILE_") else name.casefold()


def _write(path: Path, text: str, overwrite: bool, inputs: list[Path]) -> None:
    refuse_replacing(path, inputs, writes="job")
    try:
        content = text.encode()
        if path.is_file():
            if path.stat().st_size == len(content) and path.read_bytes() == content:
                return
            if not overwrite:
                raise InputError(f"{path}: exists already; choose another name or use --overwrite")
        path.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "a path is not valid UTF-8"
        raise InputError(f"{path}: cannot be written: {reason}") from None
    with output_file(path, inputs, writes="job") as aside:
        aside.write_bytes(content)
