"""What SCUFF-EM's input files share: lines of words, and moves."""

import functools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from scipy.spatial.transform import Rotation

from mpifsc.errors import InputError
from mpifsc.geometry.placement import Placement
from mpifsc.limits import MAX_MOVES
from mpifsc.text import read_text, shorten, suggest

REAL = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
DISPLACEMENTS = ("DISPLACED", "DISP")
MOVES = (*DISPLACEMENTS, "ROTATED", "ROT")
_UNSUPPORTED = {
    "LATTICE": "periodic structures",
    "SURFACE_IMPEDANCE": "impedance sheets on bodies",
    "SURFACE_CONDUCTIVITY": "conducting sheets on bodies",
}
_LONGEST_NUMBER = 100
# Squares and products of numbers up to this, and down to its inverse, stay finite.
_LARGEST_NUMBER = 1e100
_NO_TURN = 1e-13  # degrees; what rounding leaves of rotations that cancel


@dataclass(frozen=True)
class SourceLine:
    """A line that is not blank, without its comment."""

    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        """The line split at white space."""
        return self.text.split()

    @property
    def keyword(self) -> str:
        """The first word, in capitals."""
        return self.text.split(maxsplit=1)[0].upper()

    @property
    def place(self) -> str:
        """The file and the line, as messages name them."""
        return f"{self.path}, line {self.number}"

    def fail(self, cause: str) -> NoReturn:
        """Raise an InputError about this line."""
        raise InputError(f"{self.place}: {cause}")

    def refuse(self, expected: list[str], word: str | None = None) -> NoReturn:
        """Raise an InputError about `word`, by default the first, where others are `expected`."""
        word = word or self.words[0]
        if feature := _UNSUPPORTED.get(word.upper()):
            self.fail(f"{word.upper()} is not supported: mpifsc does not model {feature}")
        self.fail(f"unexpected {shorten(word)}{suggest(word, expected)}")

    def argument(self, what: str) -> str:
        """The one word after the keyword."""
        if len(self.words) != 2:
            self.fail(f"{self.keyword} takes one word: {what}")
        return self.words[1]

    def real(self, word: str) -> float:
        """The value of one of its words."""
        if len(word) > _LONGEST_NUMBER or not re.fullmatch(REAL, word):
            hint = "; decimals are written with a point" if "," in word else ""
            self.fail(f"{shorten(word)} is not a real number{hint}")
        if not abs(float(word)) < _LARGEST_NUMBER:
            self.fail(f"{shorten(word)} is too large")
        return float(word)


@dataclass(frozen=True)
class Mention:
    """A name, and the line it stands on."""

    name: str
    line: SourceLine


@dataclass(frozen=True)
class Move:
    """A rotation by `degrees` about `vector`, or without `degrees` a displacement by it."""

    vector: tuple[float, ...]
    degrees: float | None = None

    def placement(self) -> Placement:
        """The same move as a rigid motion."""
        if self.degrees is None:
            return Placement.translated(self.vector)
        return Placement.rotated(self.degrees, self.vector)


def as_one_move(moves: list[Move]) -> dict[str, Any]:
    """The `rotate` and `translate` of a job that do all of `moves`."""
    placement = functools.reduce(Placement.then, map(Move.placement, moves), Placement())
    rotations = [move for move in moves if move.degrees is not None]
    keys: dict[str, Any] = {}
    if len(rotations) == 1:
        keys["rotate"] = {"degrees": rotations[0].degrees, "axis": list(rotations[0].vector)}
    elif rotations:
        vector = Rotation.from_matrix(placement.rotation).as_rotvec(degrees=True)
        if (angle := np.linalg.norm(vector)) > _NO_TURN:
            keys["rotate"] = {"degrees": angle, "axis": list(vector / angle)}
    if len(rotations) < len(moves):
        keys["translate"] = list(placement.translation)
    return keys


def read_lines(path: Path) -> Iterator[SourceLine]:
    """The lines of a file that are neither blank nor comments."""
    for number, text in enumerate(read_text(path).split("\n"), 1):
        if content := text.partition("#")[0].replace("−", "-").strip():
            yield SourceLine(path, number, content)


def block_lines(
    opening: SourceLine, lines: Iterator[SourceLine], *endings: str
) -> list[SourceLine]:
    """The lines up to the end of the block that `opening` starts."""
    inside: list[SourceLine] = []
    for line in lines:
        if line.keyword.rstrip(";") in endings:
            if len(line.words) > 2:
                line.fail(f"unexpected words after {line.keyword}")
            return inside
        inside.append(line)
    opening.fail(f"{opening.keyword} is never closed by {endings[0]}")


def take_move(line: SourceLine, words: list[str]) -> Move:
    """Remove one move from the front of `words`."""
    if words[0].upper() in DISPLACEMENTS:
        if len(words) < 4:
            line.fail(f"{words[0]} takes three numbers: x y z")
        move = Move(tuple(map(line.real, words[1:4])))
        del words[:4]
        return move
    if len(words) < 6 or words[2].upper() != "ABOUT":
        line.fail(f"a rotation is written {words[0]} degrees ABOUT x y z")
    move = Move(tuple(map(line.real, words[3:6])), line.real(words[1]))
    if math.hypot(*move.vector) < 1 / _LARGEST_NUMBER:
        line.fail("the axis of the rotation is zero")
    del words[:6]
    return move


def require_few_moves(line: SourceLine, count: int) -> None:
    """Raise an InputError about `line` if `count` moves are over the limit."""
    if count > MAX_MOVES:
        line.fail(f"more than the limit of {MAX_MOVES} moves")


def find_file(line: SourceLine, name: str, folders: list[Path]) -> Path:
    """The file that `line` names, in the first of `folders` to hold it. Raises InputError."""
    if path := existing_file(name, folders):
        return path
    searched = ", ".join(dict.fromkeys(map(str, folders)))
    line.fail(f"no file {shorten(name, 200)}; looked in {searched}")


def existing_file(name: str, folders: list[Path]) -> Path | None:
    """The file `name` in the first of `folders` to hold it, or None."""
    # Projects written on Windows have backslashes.
    for spelling in dict.fromkeys([name, name.replace("\\", "/")]):
        for folder in folders:
            try:
                if (path := folder / Path(spelling).expanduser()).is_file():
                    return path
            except (OSError, RuntimeError):
                continue
    return None
