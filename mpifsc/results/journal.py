"""The append-only file in which a run keeps each frequency the moment it is finished.

HDF5 cannot be updated safely by a process that may be killed. A journal can: a record that was cut
short fails its length or its checksum, and everything before it stands.

    file    MAGIC, the run's identifier, then records
    record  length and CRC-32 of the head; the head, as JSON; each array, as little-endian doubles
"""

import json
import math
import os
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.results.parts import Sample

MAGIC = b"mpifsc journal 1\n"
_PREFIX = struct.Struct("<II")
_LONGEST_HEAD = 2**16


@dataclass(frozen=True)
class Extent:
    """Where an array lies in the journal."""

    offset: int
    shape: tuple[int, ...]
    checksum: int

    @property
    def size(self) -> int:
        return 8 * math.prod(self.shape)

    def read(self, stream: BinaryIO) -> Floats:
        stream.seek(self.offset)
        content = stream.read(self.size)
        if len(content) != self.size or zlib.crc32(content) != self.checksum:
            raise ValueError("a record of its journal fails its checksum")
        return np.frombuffer(content, "<f8").astype(float).reshape(self.shape)


@dataclass(frozen=True)
class Record:
    sample: Sample
    extents: dict[str, Extent]
    end: int


def journal_path(result: Path) -> Path:
    return result.with_name(result.name + ".journal")


def read_records(stream: BinaryIO, run_id: str, *, verify: bool = False) -> list[Record]:
    """The sound records; none if the journal is another run's. `verify` reads every array."""
    stream.seek(0)
    header = _header(run_id)
    if stream.read(len(header)) != header:
        return []
    size = os.fstat(stream.fileno()).st_size
    records: list[Record] = []
    while True:
        try:
            records.append(_read_record(stream, size, verify))
        except (ValueError, struct.error):
            return records
        stream.seek(records[-1].end)


class JournalWriter:
    """Appends to the journal of one run, after dropping whatever a kill left half written."""

    def __init__(self, path: Path, run_id: str) -> None:
        try:
            with path.open("rb") as stream:
                self.records = read_records(stream, run_id, verify=True)
        except FileNotFoundError:
            self.records = []
        if not self.records:
            path.unlink(missing_ok=True)  # Not truncated: a reader may have the old one open.
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        try:
            os.ftruncate(self._descriptor, self.records[-1].end if self.records else 0)
            if not self.records:
                self._write(_header(run_id))
        except OSError:
            self.close()
            raise

    def append(self, sample: Sample, arrays: Mapping[str, Floats]) -> None:
        """Returns once the record is on disk."""
        contents = {name: np.asarray(a, "<f8").tobytes() for name, a in arrays.items()}
        head = json.dumps(
            {
                "omega": sample.omega,
                "seconds": sample.seconds,
                "peak_bytes": sample.peak_bytes,
                "idle_bytes": sample.idle_bytes,
                "ranks": sample.ranks,
                "arrays": {n: [arrays[n].shape, zlib.crc32(c)] for n, c in contents.items()},
            }
        ).encode()
        self._write(_PREFIX.pack(len(head), zlib.crc32(head)) + head, *contents.values())

    def close(self) -> None:
        os.close(self._descriptor)

    def _write(self, *pieces: bytes) -> None:
        for piece in pieces:
            rest = memoryview(piece)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        os.fsync(self._descriptor)


def _header(run_id: str) -> bytes:
    return MAGIC + run_id.encode() + b"\n"


def _read_record(stream: BinaryIO, size: int, verify: bool) -> Record:
    length, checksum = _PREFIX.unpack(stream.read(_PREFIX.size))
    text = stream.read(min(length, _LONGEST_HEAD))
    if zlib.crc32(text) != checksum:
        raise ValueError("damaged head")
    head = json.loads(text)
    extents, offset = {}, stream.tell()
    for name, (shape, checksum) in head.pop("arrays").items():
        extents[name] = Extent(offset, tuple(shape), checksum)
        offset += extents[name].size
    if offset > size:
        raise ValueError("cut short")
    phi = extents.pop("phi").read(stream)
    if verify:
        for extent in extents.values():
            extent.read(stream)
    return Record(Sample(phi=phi, outputs=tuple(extents), **head), extents, offset)
