"""Writing a job from a SCUFF-EM project."""

import functools
import json
import os
import re
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mpifsc.errors import InputError
from mpifsc.geometry.placement import Placement
from mpifsc.geometry.scene import ENVIRONMENT
from mpifsc.materials.checks import check_material
from mpifsc.scuff.materials import Translation, translate_material
from mpifsc.scuff.project import (
    Geometry,
    Mention,
    Transformation,
    read_frequencies,
    read_geometry,
    read_transformations,
)
from mpifsc.scuff.syntax import Move
from mpifsc.text import shorten

PathLike = str | os.PathLike[str]

_KEYWORD_MATERIALS = {"vacuum": "vacuum", "pec": "PEC"}
_HOT, _AMBIENT = 310, 300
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
) -> list[str]:
    """Write the job `output` from a .scuffgeo file, and return warnings for its user."""
    from mpifsc.job.reading import load_job

    geometry = read_geometry(Path(geo))
    labels = [item.label for item in geometry.objects]
    transformations = [] if trans is None else read_transformations(Path(trans), labels)
    omegas = None if omega_file is None else read_frequencies(Path(omega_file))
    draft = _Draft(geometry, Path(output).absolute().parent, omegas)
    text = draft.text(transformations)
    inputs = [Path(path) for path in (geo, trans, omega_file) if path is not None]
    _write(Path(output), text, overwrite, inputs + draft.files)
    try:
        load_job(output)
    except InputError as error:
        # The job is kept, as the cure (an extrapolation, another mesh) is often an edit to it.
        raise InputError(f"{output} is written, but cannot run yet: {error}") from None
    return draft.warnings


class _Draft:
    """The text of the job, with the files it refers to and the warnings that came up."""

    def __init__(self, geometry: Geometry, folder: Path, omegas: list[float] | None) -> None:
        self.warnings: list[str] = []
        self.files: list[Path] = []
        self._geometry = geometry
        self._folder = folder
        self._omegas = omegas
        self._materials: dict[str, Translation] = {}
        labels = [item.label for item in geometry.objects]
        self._names = self._distinct("object", labels, ENVIRONMENT)

    def text(self, transformations: list[Transformation]) -> str:
        sections = [*self._environment(), *self._bodies(), *self._configurations(transformations)]
        if self._omegas is None:
            self.warnings.append(_NO_FREQUENCIES)
        else:
            values = "".join(f"    {omega!r},\n" for omega in self._omegas)
            sections.append(f"[spectrum]\nomega = [  # rad/s\n{values}]\n")
        head = _comment(f"Imported from {self._geometry.path.name}.")
        head += "".join(map(_comment, self.warnings)) + 'length_unit = "um"\n'
        materials = [
            self._section(f"[materials.{_key(item.name)}]", item.keys, item.origin)
            for item in self._materials.values()
        ]
        return "\n".join([head, *materials, *sections])

    def _environment(self) -> list[str]:
        keys: dict[str, Any] = {}
        if medium := self._geometry.medium:
            keys["material"] = self._material(medium, is_medium=True)
        if self._omegas is None:
            keys["temperature"] = _AMBIENT
        return [self._section("[environment]", keys)] if keys else []

    def _bodies(self) -> list[str]:
        sections = []
        heated = False
        for name, item in zip(self._names, self._geometry.objects, strict=True):
            keys: dict[str, Any] = {"name": name, "mesh": self._geometry.mesh_path(item.mesh)}
            if item.tag is not None:
                keys["physical"] = item.tag
            keys["material"] = self._material(item.material)
            keys.update(_as_one_move(item.moves))
            if self._omegas is None:
                emits = self._can_emit(item.material)
                keys["temperature"] = _HOT if emits and not heated else _AMBIENT
                heated |= emits
            note = ""
            if item.material.line.keyword == "OBJECT":
                note = "An OBJECT without MATERIAL is a perfect conductor."
            sections.append(self._section("[[bodies]]", keys, note))
        return sections

    def _configurations(self, transformations: list[Transformation]) -> list[str]:
        sections = []
        tags = self._distinct("transformation", [entry.tag for entry in transformations])
        for tag, entry in zip(tags, transformations, strict=True):
            moves = [{"body": self._names[i], **_as_one_move([move])} for i, move in entry.moves]
            listed = "".join(f"\n    {self._value(move)}," for move in moves)
            sections.append(
                self._section("[[configurations]]", {"name": tag})
                + (f"moves = [{listed}\n]\n" if moves else "moves = []\n")
            )
        return sections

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
        omegas = np.clip(np.geomspace(1e12, 1e15, 30), *material.frequency_range())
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

    def _section(self, header: str, keys: dict[str, Any], note: str = "") -> str:
        lines = "".join(f"{key} = {self._value(value)}\n" for key, value in keys.items())
        return f"{header}\n{_comment(note)}{lines}"

    def _value(self, value: Any) -> str:
        if isinstance(value, Path):
            self.files.append(value)
            # Folders are resolved because ".." after a symbolic link leads somewhere else.
            return _string(
                os.path.relpath(value.parent.resolve() / value.name, self._folder.resolve())
            )
        if isinstance(value, str):
            return _string(value)
        if isinstance(value, dict):
            return (
                "{ " + ", ".join(f"{_key(k)} = {self._value(v)}" for k, v in value.items()) + " }"
            )
        if isinstance(value, list):
            return "[" + ", ".join(map(self._value, value)) + "]"
        return _number(value)


def _material_key(mention: Mention) -> str:
    """Names ignore case, but the path in a FILE_ name does not."""
    name = mention.name
    return "FILE_" + name[5:] if name.upper().startswith("FILE_") else name.casefold()


def _as_one_move(moves: list[Move]) -> dict[str, Any]:
    """The `rotate` and `translate` that do all of `moves`."""
    placement = functools.reduce(Placement.then, map(Move.placement, moves), Placement())
    rotations = [move for move in moves if move.degrees is not None]
    keys: dict[str, Any] = {}
    if len(rotations) == 1:
        keys["rotate"] = {"degrees": rotations[0].degrees, "axis": list(rotations[0].vector)}
    elif rotations:
        vector = Rotation.from_matrix(placement.rotation).as_rotvec(degrees=True)
        if (angle := np.linalg.norm(vector)) > 1e-13:
            keys["rotate"] = {"degrees": angle, "axis": list(vector / angle)}
    if len(rotations) < len(moves):
        keys["translate"] = list(placement.translation)
    return keys


def _number(value: float) -> str:
    if abs(value) >= 1e6 and not isinstance(value, int):
        return np.format_float_scientific(value, trim="-").replace("e+", "e")
    return str(int(value)) if value == int(value) else repr(float(value))


def _string(text: str) -> str:
    """JSON's escapes are TOML's, but TOML also forbids the delete character."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def _comment(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    lines = textwrap.wrap(printable, 98, break_long_words=False, break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines)


def _write(path: Path, text: str, overwrite: bool, inputs: list[Path]) -> None:
    try:
        content = text.encode()
        if path.exists():
            if any(path.samefile(source) for source in inputs):
                raise InputError(f"{path}: is one of the input files; choose another output")
            if path.stat().st_size == len(content) and path.read_bytes() == content:
                return
            if not overwrite:
                raise InputError(f"{path}: exists already; choose another name or use --overwrite")
        path.parent.mkdir(parents=True, exist_ok=True)
        # Written aside and renamed, so that a full disk cannot leave half a job.
        aside = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            aside.write_bytes(content)
            aside.replace(path)
        finally:
            aside.unlink(missing_ok=True)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "a path is not valid UTF-8"
        raise InputError(f"{path}: cannot be written: {reason}") from None
