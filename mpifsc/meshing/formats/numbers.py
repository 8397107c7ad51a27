"""Text, and runs of text or binary numbers, read so that a short or damaged file is noticed."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats, Indices
from mpifsc.errors import InputError
from mpifsc.text import read_text, shorten


def as_text(path: Path, content: bytes) -> str:
    """The file as text with plain newlines. Only names and comments can be other than ASCII."""
    if content.isascii() and b"\0" not in content:
        return content.decode().rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return read_text(path, any_code_page=True)


def parse_numbers(words: Sequence[str], place: str) -> Floats:
    """The number in each word; an InputError names `place`."""
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return np.array([_parse_number(word, place) for word in words])


def _parse_number(word: str, place: str) -> float:
    """Exporters follow the locale or Fortran; between blanks, a comma can only be decimal."""
    try:
        return float(re.sub(r"(?<=\d)[dD](?=[-+\d])", "e", re.sub(r"(?<=\d),(?=\d)", ".", word)))
    except ValueError:
        raise InputError(f"{shorten(word)} in {place} is not a number") from None


def whole(values: np.ndarray, place: str) -> Indices:
    """`values` as integers; an InputError names `place` if one is not whole."""
    if values.dtype.kind == "f":
        bad = ~(np.abs(values) < 2**53) | (values != np.floor(values))
        if bad.any():
            raise InputError(f"{values[bad][0]} in {place} should be a whole number")
    return values.astype(np.int64)


class NumberStream:
    """The numbers of one part of a file. Types are NumPy's codes, and matter only in binary."""

    def __init__(self, data: bytes | str, place: str, byte_order: str = "<") -> None:
        self.place, self._byte_order, self._position = place, byte_order, 0
        self._data = parse_numbers(data.split(), place) if isinstance(data, str) else data

    def table(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """`count` rows, each with so many numbers of each type in turn; an array per type."""
        width = sum(self._width(kind) * repeats for kind, repeats in columns)
        start, end = self._position, self._position + count * width
        if count < 0 or any(repeats < 0 for _, repeats in columns) or end > len(self._data):
            raise InputError(f"truncated or damaged: the data of {self.place} end too early")
        self._position = end
        rows: np.ndarray
        if isinstance(self._data, bytes):
            rows = np.frombuffer(self._data, np.uint8, end - start, start).reshape(count, width)
        else:
            rows = self._data[start:end].reshape(count, width)
        parts, offset = [], 0
        for kind, repeats in columns:
            part = rows[:, offset : (offset := offset + self._width(kind) * repeats)]
            if isinstance(self._data, bytes):
                part = np.frombuffer(part.tobytes(), self._byte_order + kind).reshape(
                    count, repeats
                )
            parts.append(part.astype(float) if kind[0] == "f" else whole(part, self.place))
        return parts

    def take(self, kind: str, count: int) -> list:
        """The next `count` numbers."""
        return self.table(1, (kind, count))[0][0].tolist()

    def one(self, kind: str) -> int:
        """The next number, which is whole."""
        return int(self.take(kind, 1)[0])

    def rest(self, kind: str) -> list:
        """All the numbers that are left."""
        return self.take(kind, (len(self._data) - self._position) // self._width(kind))

    def finish(self) -> None:
        """Raise InputError if any numbers are left."""
        rest = self._data[self._position :]
        if len(rest.strip() if isinstance(rest, bytes) else rest):
            raise InputError(f"damaged: there are more data in {self.place} than announced")

    def _width(self, kind: str) -> int:
        return int(kind[1]) if isinstance(self._data, bytes) else 1
