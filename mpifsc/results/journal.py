"""The append-only file in which a run keeps its work the moment it is finished.

HDF5 cannot be updated safely by a process that may be killed. A journal can: a record that was cut
short or damaged fails its length or its checksum, and every other record stands.

    file    MAGIC, the run's identifier, then records
    record  length and CRC-32 of the head; the head, as JSON; each array, as little-endian doubles

A record holds one frequency, or from result format 2 on the portion of one that its head names.
"""

import json
import math
import os
import struct
import threading
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.flux.outputs import PHI, PHI_ERROR
from mpifsc.results.parts import Sample
from mpifsc.results.portions import Portion, SweepPortions

MAGIC = b"mpifsc journal 1\n"
_PREFIX = struct.Struct("<II")
# Every head begins so, which lets the next record be found after a damaged one.
_HEAD_START = b'{"omega": '
_LONGEST_HEAD = 2**20
_LONGEST_RUN_ID = 100
_SEARCH_BYTES = 2**22
# Records that arrive within this time share one fsync. Only a power cut can lose them.
_SYNC_SECONDS = 0.5
_COST_FIELDS = ("seconds", "peak_bytes", "idle_bytes", "ranks", "matrices")


@dataclass(frozen=True)
class Extent:
    """Where an array lies in the journal."""

    offset: int
    shape: tuple[int, ...]
    checksum: int

    @property
    def size(self) -> int:
        """In bytes."""
        return 8 * math.prod(self.shape)

    def read(self, stream: BinaryIO) -> Floats:
        """The array. Raises ValueError if it is damaged."""
        stream.seek(self.offset)
        content = stream.read(self.size)
        if len(content) != self.size or zlib.crc32(content) != self.checksum:
            raise ValueError("a record of its journal fails its checksum")
        return np.frombuffer(content, "<f8").astype(float).reshape(self.shape)


@dataclass(frozen=True)
class JoinedExtents:
    """Where the array `name` of a frequency lies, in one record or in several."""

    portions: SweepPortions[Extent]
    name: str

    def read(self, stream: BinaryIO) -> Floats:
        """The array, over all configurations. Raises ValueError if it is damaged."""
        return self.portions.joined(lambda portion: portion.arrays[self.name].read(stream))


@dataclass(frozen=True)
class Record:
    """A finished frequency. `end` is the offset just after the last of it."""

    sample: Sample
    extents: dict[str, JoinedExtents]
    end: int


@dataclass
class JournalContents:
    """The sound records of a journal, by frequency.

    ends: the offset just after each frequency's last record.
    damaged: how many records were left out, apart from a last one that was cut short.
    """

    sweeps: dict[float, SweepPortions[Extent]] = field(default_factory=dict)
    ends: dict[float, int] = field(default_factory=dict)
    damaged: int = 0

    def records(self) -> list[Record]:
        """The frequencies that have all their configurations."""
        records = []
        for omega, sweep in self.sweeps.items():
            if sweep.is_complete:
                sample = sweep.sample()
                extents = {name: JoinedExtents(sweep, name) for name in sample.outputs}
                records.append(Record(sample, extents, self.ends[omega]))
        return records


class _CutShort(ValueError):
    """The file ends within a record, as it does after a kill."""


def journal_path(result: Path) -> Path:
    """Where the journal of a result lies."""
    return result.with_name(result.name + ".journal")


def read_run_id(stream: BinaryIO) -> str | None:
    """The identifier of the run that began a journal; None if it does not begin like one."""
    stream.seek(0)
    if stream.read(len(MAGIC)) != MAGIC:
        return None
    return stream.readline(_LONGEST_RUN_ID).decode(errors="replace").removesuffix("\n")


def read_records(stream: BinaryIO, run_id: str, *, verify: bool = False) -> list[Record]:
    """The finished frequencies; none if the journal is another run's. See `read_contents`."""
    return read_contents(stream, run_id, verify=verify).records()


def read_contents(stream: BinaryIO, run_id: str, *, verify: bool = False) -> JournalContents:
    """All that is sound; nothing if the journal is another run's. `verify` reads every array."""
    contents = JournalContents()
    if read_run_id(stream) != run_id:
        return contents
    size, offset = os.fstat(stream.fileno()).st_size, stream.tell()
    while offset < size:
        try:
            portion, offset = _read_record(stream, offset, size, verify)
        except ValueError as error:
            offset = _next_record(stream, offset, size)
            contents.damaged += offset < size or not isinstance(error, _CutShort)
            continue
        omega = portion.sample.omega
        contents.sweeps.setdefault(omega, SweepPortions(portion.sweep_length)).add(portion)
        contents.ends[omega] = offset
    return contents


class JournalWriter:
    """Appends to the journal of one run, after dropping whatever a kill left half written.

    contents: what it held when it was opened.
    """

    def __init__(self, path: Path, run_id: str) -> None:
        try:
            with path.open("rb") as stream:
                self.contents = read_contents(stream, run_id, verify=True)
        except FileNotFoundError:
            self.contents = JournalContents()
        end = max(self.contents.ends.values(), default=0)
        if end == 0:
            path.unlink(missing_ok=True)  # Not truncated: a reader may have the old one open.
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        self._unsynced, self._closing = threading.Event(), threading.Event()
        self._failure: OSError | None = None
        self._syncing = threading.Thread(target=self._keep_syncing, daemon=True)
        self._syncing.start()
        try:
            os.ftruncate(self._descriptor, end)
            if end == 0:
                self._write(MAGIC + run_id.encode() + b"\n")
        except OSError:
            self.close()
            raise

    def append(self, sample: Sample, arrays: Mapping[str, Floats]) -> None:
        """Add a whole frequency; see `append_portion`."""
        self.append_portion(Portion.whole(sample, arrays))

    def append_portion(self, portion: Portion[Floats]) -> None:
        """Returns once a kill cannot lose it. Another thread waits for the disk."""
        sample = portion.sample
        contents = {name: np.ascontiguousarray(a, "<f8") for name, a in portion.arrays.items()}
        head = {"omega": sample.omega} | {name: getattr(sample, name) for name in _COST_FIELDS}
        head["arrays"] = {name: [a.shape, zlib.crc32(a.data)] for name, a in contents.items()}
        if not portion.is_whole:
            head["portion"] = [portion.configurations, portion.sweep_length]
        text = json.dumps(head).encode()
        arrays = (a.reshape(-1).view(np.uint8).data for a in contents.values())
        self._write(_PREFIX.pack(len(text), zlib.crc32(text)) + text, *arrays)

    def close(self) -> None:
        """Returns once all is on disk, if the disk allows it."""
        self._closing.set()
        self._unsynced.set()
        self._syncing.join()
        os.close(self._descriptor)

    def _write(self, *pieces: bytes | memoryview) -> None:
        if self._failure is not None:
            raise self._failure
        for piece in pieces:
            rest = memoryview(piece)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        self._unsynced.set()

    def _keep_syncing(self) -> None:
        while True:
            self._unsynced.wait()
            self._closing.wait(_SYNC_SECONDS)
            self._unsynced.clear()
            is_last = self._closing.is_set()
            try:
                os.fsync(self._descriptor)
            except OSError as error:  # NFS reports a full disk only here.
                self._failure = error
            if is_last:
                return


def _read_record(
    stream: BinaryIO, offset: int, size: int, verify: bool
) -> tuple[Portion[Extent], int]:
    stream.seek(offset)
    prefix = stream.read(_PREFIX.size)
    # A power cut can leave zeros where the file had grown but nothing was written yet.
    if len(prefix) < _PREFIX.size or not any(prefix):
        raise _CutShort
    length, checksum = _PREFIX.unpack(prefix)
    text = stream.read(min(length, _LONGEST_HEAD))
    if zlib.crc32(text) != checksum:
        raise _CutShort if len(text) < length <= _LONGEST_HEAD else ValueError
    head = json.loads(text)
    extents, offset = {}, stream.tell()
    for name, (shape, checksum) in head["arrays"].items():
        extents[name] = Extent(offset, tuple(shape), checksum)
        offset += extents[name].size
    if offset > size:
        raise _CutShort
    small = {n: extents.pop(n).read(stream) for n in (PHI.name, PHI_ERROR.name) if n in extents}
    if verify:
        for extent in extents.values():
            extent.read(stream)
    sample = Sample(
        head["omega"],
        small[PHI.name],
        tuple(extents),
        phi_error=small.get(PHI_ERROR.name),
        **{name: head[name] for name in _COST_FIELDS if name in head},
    )
    if "portion" not in head:
        return Portion.whole(sample, extents), offset
    configurations, sweep_length = head["portion"]
    return Portion(sample, extents, tuple(configurations), sweep_length), offset


def _next_record(stream: BinaryIO, offset: int, size: int) -> int:
    """Where a record after the one at `offset` may begin, or `size`."""
    for start in range(offset + _PREFIX.size + 1, size, _SEARCH_BYTES):
        stream.seek(start)
        found = stream.read(_SEARCH_BYTES + len(_HEAD_START)).find(_HEAD_START)
        if found >= 0:
            return min(start + found - _PREFIX.size, size)
    return size
