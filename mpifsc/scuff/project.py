"""Reading SCUFF-EM's geometry, transformation and frequency files."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.limits import MAX_BODIES, MAX_CONFIGURATIONS, MAX_FREQUENCIES
from mpifsc.scuff.syntax import (
    DISPLACEMENTS,
    ROTATIONS,
    Line,
    Move,
    block_lines,
    find_file,
    read_lines,
    require_few_moves,
    take_move,
)
from mpifsc.text import shorten, suggest

_UNSUPPORTED = {
    "LATTICE": "periodic structures",
    "SUBSTRATE": "layered substrates",
    "SURFACE": "multi-material bodies",
    "REGION": "multi-material bodies",
    "REGIONS": "multi-material bodies",
    "SURFACE_IMPEDANCE": "impedance sheets",
    "SURFACE_CONDUCTIVITY": "conducting sheets",
}
_MOVES = (*DISPLACEMENTS, *ROTATIONS)
_TRANSFORMATIONS = ("TRANS", "TRANSFORMATION")
_TRANSFORMATION_ENDS = ("ENDTRANSFORMATION", "ENDTRANS")
# In units of c/µm this is a wavelength below a nanometre, so such a list is surely in rad/s.
_HIGHEST_FREQUENCY = 1e4


@dataclass(frozen=True)
class Mention:
    """A name, and the line it stands on."""

    name: str
    line: Line


@dataclass(frozen=True)
class ScuffObject:
    label: str
    mesh: Mention
    tag: int | None
    material: Mention
    moves: list[Move]


@dataclass
class Geometry:
    path: Path
    objects: list[ScuffObject] = field(default_factory=list)
    # Each MATERIAL block with its opening line, by its name in lower case.
    materials: dict[str, list[Line]] = field(default_factory=dict)
    medium: Mention | None = None
    mesh_folders: list[Path] = field(default_factory=list)

    def mesh_path(self, mesh: Mention) -> Path:
        here = self.path.parent
        folders = [here, *self.mesh_folders, here / "../mshFiles", Path(), Path("../mshFiles")]
        return find_file(mesh.line, mesh.name, folders)


@dataclass(frozen=True)
class Transformation:
    """Moves in order, each with the index of its object."""

    tag: str
    moves: list[tuple[int, Move]]


def read_geometry(path: Path) -> Geometry:
    geometry = Geometry(path)
    lines = read_lines(path)
    for line in lines:
        words = line.words
        if line.keyword == "OBJECT":
            if len(geometry.objects) == MAX_BODIES:
                line.fail(f"more than the limit of {MAX_BODIES} objects")
            inside = block_lines(line, lines, "ENDOBJECT")
            geometry.objects.append(_object(line, inside, len(geometry.objects) + 1))
        elif line.keyword == "MATERIAL":
            name = line.argument("the material's name")
            block = [line, *block_lines(line, lines, "ENDMATERIAL")]
            earlier = geometry.materials.setdefault(name.casefold(), block)
            if not same_definition(earlier, block):
                line.fail(f"material {shorten(name)} is defined on line {earlier[0].number} too")
        elif line.keyword == "MEDIUM":
            if len(words) > 1:
                line.fail("the medium is written MEDIUM, MATERIAL name, ENDMEDIUM, on three lines")
            for inner in block_lines(line, lines, "ENDMEDIUM"):
                if inner.keyword != "MATERIAL":
                    _refuse(inner, ["MATERIAL", "ENDMEDIUM"])
                _set_medium(geometry, Mention(inner.argument("the material's name"), inner))
        elif [word.upper() for word in words[:2]] == ["REGION", "EXTERIOR"]:
            if len(words) != 4 or words[2].upper() != "MATERIAL":
                line.fail("the medium is written REGION Exterior MATERIAL name")
            _set_medium(geometry, Mention(words[3], line))
        elif line.keyword == "MESHPATH":
            geometry.mesh_folders.append(path.parent / line.argument("a folder"))
        else:
            _refuse(line, ["OBJECT", "MATERIAL", "MEDIUM", "MESHPATH"])
    if not geometry.objects:
        raise InputError(f"{path}: holds no OBJECT")
    return geometry


def same_definition(first: list[Line], second: list[Line]) -> bool:
    statements = [["".join(line.words).rstrip(";") for line in b[1:]] for b in (first, second)]
    return statements[0] == statements[1]


def read_transformations(path: Path, labels: list[str]) -> list[Transformation]:
    """The entries of a .trans file: each is one line, or a block up to ENDTRANSFORMATION."""
    entries: list[list[Line]] = []
    is_open = False
    for line in read_lines(path):
        if line.keyword in _TRANSFORMATIONS:
            _require_closed(entries, is_open)
            if len(entries) == MAX_CONFIGURATIONS:
                line.fail(f"more than the limit of {MAX_CONFIGURATIONS} transformations")
            entries.append([line])
            is_open = True
        elif not is_open:
            _refuse(line, list(_TRANSFORMATIONS))
        elif line.keyword in _TRANSFORMATION_ENDS and len(line.words) <= 2:
            is_open = False
        else:
            entries[-1].append(line)
    _require_closed(entries, is_open)
    if not entries:
        raise InputError(f"{path}: holds no TRANS or TRANSFORMATION")
    indices: dict[str, list[int]] = {}
    for index, label in enumerate(labels):
        indices.setdefault(label.casefold(), []).append(index)
    return [_transformation(entry, indices, labels) for entry in entries]


def read_frequencies(path: Path) -> list[float]:
    """The first number of each line, converted from c/µm to rad/s, without repeats."""
    omegas: dict[float, None] = {}
    for line in read_lines(path):
        if re.search(r"[0-9.][iIj]$", line.words[0]):
            line.fail(f"{shorten(line.words[0])}: heat transfer needs real frequencies")
        value = line.real(line.words[0])
        if value <= 0:
            line.fail("a frequency must be positive")
        if value > _HIGHEST_FREQUENCY:
            line.fail(
                f"{value:g} is too high: SCUFF-EM's frequency lists are in units of "
                "c/µm = 2.99792458e14 rad/s"
            )
        omegas[value * C_UM_PER_S] = None
        if len(omegas) > MAX_FREQUENCIES:
            line.fail(f"more than the limit of {MAX_FREQUENCIES} frequencies")
    if not omegas:
        raise InputError(f"{path}: holds no frequencies")
    return list(omegas)


def _refuse(line: Line, expected: list[str], word: str | None = None) -> NoReturn:
    word = word or line.words[0]
    if word.upper() in _UNSUPPORTED:
        line.fail(
            f"{word.upper()} is not supported: mpifsc does not model {_UNSUPPORTED[word.upper()]}"
            + (
                " (SURFACE and REGION blocks); one OBJECT may lie inside another"
                if word.upper() in ("SURFACE", "REGION", "REGIONS")
                else ""
            )
        )
    line.fail(f"unexpected {shorten(word)}{suggest(word, expected)}")


def _set_medium(geometry: Geometry, medium: Mention) -> None:
    earlier = geometry.medium
    if earlier and earlier.name.casefold() != medium.name.casefold():
        medium.line.fail(f"the medium is set on line {earlier.line.number} too")
    geometry.medium = medium


def _object(opening: Line, inside: list[Line], position: int) -> ScuffObject:
    label = opening.argument("a label") if len(opening.words) > 1 else f"Object_{position}"
    settings: dict[str, Mention] = {}
    moves = []
    for line in inside:
        if line.keyword in _MOVES:
            words = line.words
            while words:
                if words[0].upper() not in _MOVES:
                    _refuse(line, ["DISPLACED", "ROTATED"], words[0])
                moves.append(take_move(line, words))
                require_few_moves(line, len(moves))
        elif line.keyword in ("MESHFILE", "MESHTAG", "MATERIAL"):
            if line.keyword in settings:
                line.fail(f"a second {line.keyword} for object {shorten(label)}")
            settings[line.keyword] = Mention(line.argument("a name or a number"), line)
        elif line.keyword == "OBJECT":
            opening.fail("OBJECT is never closed by ENDOBJECT")
        else:
            _refuse(line, ["MESHFILE", "MESHTAG", "MATERIAL", "DISPLACED", "ROTATED", "ENDOBJECT"])
    if "MESHFILE" not in settings:
        opening.fail(f"object {shorten(label)} has no MESHFILE")
    material = settings.get("MATERIAL", Mention("PEC", opening))
    return ScuffObject(label, settings["MESHFILE"], _tag(settings.get("MESHTAG")), material, moves)


def _tag(tag: Mention | None) -> int | None:
    """SCUFF-EM's tag −1 takes the whole mesh."""
    if tag is None or tag.name == "-1":
        return None
    if not re.fullmatch("[0-9]{1,9}", tag.name):
        tag.line.fail(f"MESHTAG takes a whole number, not {shorten(tag.name)}")
    return int(tag.name)


def _require_closed(entries: list[list[Line]], is_open: bool) -> None:
    if is_open and len(entries[-1]) > 1:
        entries[-1][0].fail(f"{entries[-1][0].keyword} is never closed by ENDTRANSFORMATION")


def _transformation(
    entry: list[Line], indices: dict[str, list[int]], labels: list[str]
) -> Transformation:
    if len(entry[0].words) < 2:
        entry[0].fail(f"{entry[0].keyword} needs a tag")
    moves = []
    current = None
    for line in entry:
        words = line.words[2:] if line is entry[0] else line.words
        while words:
            if words[0].upper() in ("OBJECT", "SURFACE"):
                if len(words) < 2:
                    line.fail(f"{words[0]} needs a label")
                matches = indices.get(words[1].casefold(), [])
                if not matches:
                    line.fail(f"no object {shorten(words[1])}{suggest(words[1], labels)}")
                if len(matches) > 1:
                    line.fail(f"several objects have the label {shorten(words[1])}")
                current = matches[0]
                del words[:2]
            elif words[0].upper() not in _MOVES:
                _refuse(line, ["OBJECT", *_MOVES], words[0])
            elif current is None:
                line.fail(f"{words[0]} comes before any OBJECT")
            else:
                moves.append((current, take_move(line, words)))
                require_few_moves(line, len(moves))
    return Transformation(entry[0].words[1], moves)
