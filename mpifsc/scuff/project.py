"""Reading SCUFF-EM's geometry, substrate and frequency files."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.limits import MAX_BODIES, MAX_FREQUENCIES
from mpifsc.scuff.substrate import LayerTop, read_interfaces
from mpifsc.scuff.syntax import (
    MOVES,
    Mention,
    Move,
    SourceLine,
    block_lines,
    find_file,
    read_lines,
    require_few_moves,
    take_move,
)
from mpifsc.text import shorten

EXTERIOR = "exterior"
# SCUFF-EM closes either block with either word.
_OBJECT_ENDS = {"OBJECT": ("ENDOBJECT", "ENDSURFACE"), "SURFACE": ("ENDSURFACE", "ENDOBJECT")}
# In units of c/µm this is a wavelength below a nanometre, so such a list is surely in rad/s.
_HIGHEST_FREQUENCY = 1e4


@dataclass(frozen=True)
class ScuffObject:
    """An OBJECT or a SURFACE.

    regions: for a SURFACE, those on its two sides, or the one around a perfect conductor. Its
        `material` is PEC until they have been looked up.
    """

    label: str
    mesh: Mention
    tag: int | None
    material: Mention
    moves: list[Move]
    regions: tuple[Mention, ...] = ()


@dataclass
class Geometry:
    """What a .scuffgeo file holds."""

    path: Path
    objects: list[ScuffObject] = field(default_factory=list)
    # Each MATERIAL block with its opening line, by its name in lower case.
    materials: dict[str, list[SourceLine]] = field(default_factory=dict)
    medium: Mention | None = None
    mesh_folders: list[Path] = field(default_factory=list)
    # The material of each REGION but the exterior, by its name in lower case.
    regions: dict[str, Mention] = field(default_factory=dict)
    substrate: list[LayerTop] = field(default_factory=list)

    def mesh_keys(self, item: ScuffObject) -> dict[str, Any]:
        """The `mesh`, as a Path, and perhaps the `physical` of an object's body in a job."""
        mesh = {"mesh": self.mesh_path(item.mesh)}
        return mesh if item.tag is None else {**mesh, "physical": item.tag}

    def mesh_path(self, mesh: Mention) -> Path:
        """Where a MESHFILE is. Raises InputError."""
        here = self.path.parent
        folders = [here, *self.mesh_folders, here / "../mshFiles", Path(), Path("../mshFiles")]
        return find_file(mesh.line, mesh.name, folders)


def read_geometry(path: Path) -> Geometry:
    """The content of a .scuffgeo file. Raises InputError."""
    geometry = Geometry(path)
    lines = read_lines(path)
    for line in lines:
        words = line.words
        if line.keyword in _OBJECT_ENDS:
            if len(geometry.objects) == MAX_BODIES:
                line.fail(f"more than the limit of {MAX_BODIES} objects")
            inside = block_lines(line, lines, *_OBJECT_ENDS[line.keyword])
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
                    inner.refuse(["MATERIAL", "ENDMEDIUM"])
                _set_medium(geometry, _material_of(inner))
        elif line.keyword == "REGION":
            _add_region(geometry, line)
        elif line.keyword == "SUBSTRATE":
            if len(words) > 1:
                line.fail(
                    "SUBSTRATE stands alone on its line; give a file of layers by --substrate"
                )
            _set_substrate(geometry, block_lines(line, lines, "ENDSUBSTRATE"))
        elif line.keyword in ("MESHPATH", "MESH_PATH"):
            geometry.mesh_folders.append(path.parent / line.argument("a folder"))
        else:
            line.refuse(
                ["OBJECT", "SURFACE", "REGION", "MATERIAL", "MEDIUM", "SUBSTRATE", "MESHPATH"]
            )
    if not geometry.objects:
        raise InputError(f"{path}: holds no OBJECT")
    return geometry


def add_substrate_file(geometry: Geometry, path: Path) -> None:
    """Give `geometry` the layers of a .substrate file, and the MEDIUM that it may name."""
    layers = []
    for line in read_lines(path):
        if line.keyword == "MEDIUM":
            _set_medium(geometry, _material_of(line))
        elif line.keyword not in ("SUBSTRATE", "ENDSUBSTRATE"):
            layers.append(line)
    if not layers:
        raise InputError(f"{path}: holds no layers")
    _set_substrate(geometry, layers)


def same_definition(first: list[SourceLine], second: list[SourceLine]) -> bool:
    """Whether two MATERIAL blocks, each with its opening line, hold the same statements."""
    statements = [["".join(line.words).rstrip(";") for line in b[1:]] for b in (first, second)]
    return statements[0] == statements[1]


def read_frequencies(path: Path, warn: Callable[[str], object] = warnings.warn) -> list[float]:
    """The first number of each line, converted from c/µm to rad/s, without repeats.

    warn: is told of anything further on the lines.
    """
    omegas: dict[float, None] = {}
    lines = list(read_lines(path))
    if longer := next((line for line in lines if len(line.words) > 1), None):
        warn(
            f"{longer.place}: only the first number of each line is read, in c/µm as SCUFF-EM "
            f"reads it; {shorten(' '.join(longer.words[1:]))} is not used"
        )
    for line in lines:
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


def _set_medium(geometry: Geometry, medium: Mention) -> None:
    earlier = geometry.medium
    if earlier and earlier.name.casefold() != medium.name.casefold():
        medium.line.fail(f"the medium is set at {earlier.line.place} too")
    geometry.medium = medium


def _set_substrate(geometry: Geometry, lines: list[SourceLine]) -> None:
    if geometry.substrate and lines:
        lines[0].fail(f"a substrate is given at {geometry.substrate[0].material.line.place} too")
    geometry.substrate += read_interfaces(lines)


def _add_region(geometry: Geometry, line: SourceLine) -> None:
    words = line.words
    if len(words) != 4 or words[2].upper() != "MATERIAL":
        line.fail("a region is written REGION label MATERIAL name")
    material = Mention(words[3], line)
    if words[1].casefold() == EXTERIOR:
        _set_medium(geometry, material)
        return
    earlier = geometry.regions.setdefault(words[1].casefold(), material)
    if earlier.name != material.name:
        line.fail(f"region {shorten(words[1])} is declared on line {earlier.line.number} too")


def _material_of(line: SourceLine) -> Mention:
    if len(line.words) > 2 and line.words[1].upper().startswith(("FILE", "CONST")):
        joined = "_".join(word.strip("_") for word in line.words[1:])
        line.fail(f"the name of a material is one word; write {shorten(joined, 200)}")
    return Mention(line.argument("the material's name"), line)


def _object(opening: SourceLine, inside: list[SourceLine], position: int) -> ScuffObject:
    kind = opening.keyword
    label = opening.argument("a label") if len(opening.words) > 1 else f"{kind.title()}_{position}"
    filling = "MATERIAL" if kind == "OBJECT" else "REGIONS"
    regions: tuple[Mention, ...] = () if kind == "OBJECT" else (Mention(EXTERIOR, opening),)
    settings: dict[str, Mention] = {}
    moves = []
    for line in inside:
        if line.keyword in MOVES:
            words = line.words
            while words:
                if words[0].upper() not in MOVES:
                    line.refuse(["DISPLACED", "ROTATED"], words[0])
                moves.append(take_move(line, words))
                require_few_moves(line, len(moves))
        elif line.keyword in ("MESHFILE", "MESHTAG", filling):
            if line.keyword in settings:
                line.fail(f"a second {line.keyword} for object {shorten(label)}")
            settings[line.keyword] = _setting(line)
            if line.keyword == "REGIONS":
                regions = tuple(Mention(word, line) for word in line.words[1:])
        elif line.keyword in _OBJECT_ENDS:
            opening.fail(f"{kind} is never closed by END{kind}")
        elif line.keyword in ("MATERIAL", "REGIONS"):
            line.fail("an OBJECT takes a MATERIAL, and a SURFACE takes REGIONS")
        else:
            line.refuse(["MESHFILE", "MESHTAG", filling, "DISPLACED", "ROTATED", f"END{kind}"])
    if "MESHFILE" not in settings:
        opening.fail(f"object {shorten(label)} has no MESHFILE")
    material = settings.get("MATERIAL", Mention("PEC", opening))
    tag = _tag(settings.get("MESHTAG"))
    return ScuffObject(label, settings["MESHFILE"], tag, material, moves, regions)


def _setting(line: SourceLine) -> Mention:
    if line.keyword == "MATERIAL":
        return _material_of(line)
    if line.keyword == "REGIONS" and len(line.words) == 3:
        return Mention(line.words[1], line)
    what = "the region around a perfect conductor, or else two" if line.keyword == "REGIONS" else ""
    return Mention(line.argument(what or "a name or a number"), line)


def _tag(tag: Mention | None) -> int | None:
    """SCUFF-EM's tag −1 takes the whole mesh."""
    if tag is None or tag.name == "-1":
        return None
    if not re.fullmatch("[0-9]{1,9}", tag.name):
        tag.line.fail(f"MESHTAG takes a whole number, not {shorten(tag.name)}")
    return int(tag.name)
