"""What SCUFF-EM's input files share: lines of words, and moves."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from mpifsc.errors import InputError
from mpifsc.geometry.placement import Placement
from mpifsc.limits import MAX_MOVES
from mpifsc.text import read_text, shorten

REAL = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
DISPLACEMENTS = ("DISPLACED", "DISP")
ROTATIONS = ("ROTATED", "ROT")
_LONGEST_NUMBER = 100


@dataclass(frozen=True)
class Line:
    """A line that is not blank, without its comment."""

    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.split()

    @property
    def keyword(self) -> str:
        return self.text.split(maxsplit=1)[0].upper()

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}"

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.place}: {cause}")

    def argument(self, what: str) -> str:
        """The one word after the keyword."""
        if len(self.words) != 2:
            self.fail(f"{self.keyword} takes one word: {what}")
        return self.words[1]

    def real(self, word: str) -> float:
        if len(word) > _LONGEST_NUMBER or not re.fullmatch(REAL, word):
            hint = "; decimals are written with a point" if "," in word else ""
            self.fail(f"{shorten(word)} is not a real number{hint}")
        if not abs(float(word)) < 1e100:
            self.fail(f"{shorten(word)} is too large")
        return float(word)


@dataclass(frozen=True)
class Move:
    """A rotation by `degrees` about `vector`, or without `degrees` a displacement by it."""

    vector: tuple[float, ...]
    degrees: float | None = None

    def placement(self) -> Placement:
        if self.degrees is None:
            return Placement.translated(self.vector)
        return Placement.rotated(self.degrees, self.vector)


def read_lines(path: Path) -> Iterator[Line]:
    for number, text in enumerate(read_text(path).split("\n"), 1):
        if content := text.partition("#")[0].replace("−", "-").strip():
            yield Line(path, number, content)


def block_lines(opening: Line, lines: Iterator[Line], *endings: str) -> list[Line]:
    """The lines up to the end of the block that `opening` starts."""
    inside: list[Line] = []
    for line in lines:
        if line.keyword.rstrip(";") in endings:
            if len(line.words) > 2:
                line.fail(f"unexpected words after {line.keyword}")
            return inside
        inside.append(line)
    opening.fail(f"{opening.keyword} is never closed by {endings[0]}")


def take_move(line: Line, words: list[str]) -> Move:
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
    if math.hypot(*move.vector) < 1e-100:
        line.fail("the axis of the rotation is zero")
    del words[:6]
    return move


def require_few_moves(line: Line, count: int) -> None:
    if count > MAX_MOVES:
        line.fail(f"more than the limit of {MAX_MOVES} moves")


def find_file(line: Line, name: str, folders: list[Path]) -> Path:
    """The first of `folders` to hold the file that `line` names."""
    # Projects written on Windows have backslashes.
    for spelling in dict.fromkeys([name, name.replace("\\", "/")]):
        for folder in folders:
            try:
                if (path := folder / Path(spelling).expanduser()).is_file():
                    return path
            except (OSError, RuntimeError):
                continue
    searched = ", ".join(dict.fromkeys(map(str, folders)))
    line.fail(f"no file {shorten(name, 200)}; looked in {searched}")
