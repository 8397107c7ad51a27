"""A file that HDF5 can finish with, although the disk is full."""

import io
import os
from pathlib import Path
from typing import Any


class ForgivingFile(io.FileIO):
    """Keeps a failed write from HDF5, which could then neither close the file nor exit cleanly.

    HDF5 also crashes if it cannot read back what it wrote, so the rest is held in memory.
    """

    _failure: OSError | None = None

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, content: Any) -> int:
        """Take all of `content`, on disk or in memory, and return its length."""
        rest = memoryview(content).cast("B")
        size = len(rest)
        try:
            while rest and self._failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = OSError(error.errno, error.strerror)
        if rest:
            self._unwritten.append((self.tell(), bytes(rest)))
            self.seek(len(rest), os.SEEK_CUR)
        return size

    def readinto(self, buffer: Any) -> int:
        """Fill `buffer` as if every write had succeeded, and return its length."""
        view, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for offset, content in self._unwritten:
            low, high = max(offset, start), min(offset + len(content), start + len(view))
            if low < high:
                view[low - start : high - start] = content[low - offset : high - offset]
        self.seek(start + len(view))
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        """Set the file's length, and return it."""
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or OSError(error.errno, error.strerror)
            return size or 0

    def check(self) -> None:
        """Raise the first OSError that was kept from HDF5, if any."""
        if self._failure is not None:
            raise self._failure
