"""Reading SCUFF-EM's transformation files."""

from dataclasses import dataclass
from pathlib import Path

from mpifsc.errors import InputError
from mpifsc.limits import MAX_CONFIGURATIONS
from mpifsc.scuff.syntax import MOVES, Move, SourceLine, read_lines, require_few_moves, take_move
from mpifsc.text import shorten, suggest

_TRANSFORMATIONS = ("TRANS", "TRANSFORMATION")
_TRANSFORMATION_ENDS = ("ENDTRANSFORMATION", "ENDTRANS")


@dataclass(frozen=True)
class Transformation:
    """Moves in order, each with the index of its object."""

    tag: str
    moves: list[tuple[int, Move]]


def read_transformations(path: Path, labels: list[str]) -> list[Transformation]:
    """The entries of a .trans file: each is one line, or a block up to ENDTRANSFORMATION.

    labels: those of the geometry's objects, in order.
    """
    entries: list[list[SourceLine]] = []
    is_open = False
    for line in read_lines(path):
        if line.keyword in _TRANSFORMATIONS:
            _require_closed(entries, is_open)
            if len(entries) == MAX_CONFIGURATIONS:
                line.fail(f"more than the limit of {MAX_CONFIGURATIONS} transformations")
            entries.append([line])
            is_open = True
        elif not is_open:
            line.refuse(list(_TRANSFORMATIONS))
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
    for index, label in enumerate(labels):
        if label == f"Object_{index + 1}":  # SCUFF-EM has another name for one without a label.
            indices.setdefault(f"surface_{index + 1}", [index])
    return [_transformation(entry, indices, labels) for entry in entries]


def _require_closed(entries: list[list[SourceLine]], is_open: bool) -> None:
    if is_open and len(entries[-1]) > 1:
        entries[-1][0].fail(f"{entries[-1][0].keyword} is never closed by ENDTRANSFORMATION")


def _transformation(
    entry: list[SourceLine], indices: dict[str, list[int]], labels: list[str]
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
            elif words[0].upper() not in MOVES:
                line.refuse(["OBJECT", *MOVES], words[0])
            elif current is None:
                line.fail(f"{words[0]} comes before any OBJECT")
            else:
                moves.append((current, take_move(line, words)))
                require_few_moves(line, len(moves))
    return Transformation(entry[0].words[1], moves)
