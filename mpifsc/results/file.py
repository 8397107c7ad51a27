"""Opening and saving result files, also while a run is writing them."""

import contextlib
import errno
import os
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import h5py

from mpifsc.arguments import as_path
from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.files import output_file
from mpifsc.results.hdf5.layout import check_format, read_description, read_samples, write_result
from mpifsc.results.hdf5.stream import ForgivingFile
from mpifsc.results.journal import (
    JournalContents,
    Record,
    journal_path,
    read_contents,
    read_records,
    read_run_id,
)
from mpifsc.results.result import Result

_SIGNS_OF_DAMAGE = (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError)
# On NFS, a file that a run has just replaced cannot be read any further, but the new one can.
_ATTEMPTS = 5


class _ReplacedWhileRead(InputError):
    pass


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a finished, stopped or running result. Maps and fields are read when asked for."""
    return open_result(as_path("path", path))[0]


def open_result(path: Path) -> tuple[Result, str]:
    """The result, and the identifier that ties it to its journal."""
    for _ in range(_ATTEMPTS - 1):
        with contextlib.suppress(_ReplacedWhileRead):
            return _open_once(path)
    return _open_once(path)


def _open_once(path: Path) -> tuple[Result, str]:
    with _snapshot(path, path.resolve()) as (file, journal):
        run_id, complete = str(file.attrs["run_id"]), bool(file.attrs["complete"])
        description = read_description(file)
        samples = {sample.omega: sample for sample in read_samples(file)}
        if not complete:
            contents = JournalContents() if journal is None else read_contents(journal, run_id)
            samples.update({r.sample.omega: r.sample for r in contents.records()})
            if (harm := _harm_to(journal, run_id, contents)) is not None:
                description = description.noting(
                    f"{journal_path(path).name} {harm}, so the latest frequencies and any maps or "
                    "fields may be missing"
                )
        reader = FileReader(path.resolve(), run_id)
        return Result(description, samples.values(), reader, complete=complete, path=path), run_id


def _harm_to(journal: BinaryIO | None, run_id: str, contents: JournalContents) -> str | None:
    if journal is None:
        return "is not beside this partial result"
    if read_run_id(journal) not in (None, run_id):
        return "is another run's"
    return "has damaged records" if contents.damaged else None


def save_result(result: Result, path: str | os.PathLike[str], run_id: str | None = None) -> None:
    """Write a result, so that `path` is at every moment the old file or the new one.

    `run_id` ties it to a journal. Raises InputError if `path` is an input, and else OSError.
    """
    with (
        output_file(path, result.description.inputs, "result") as aside,
        ForgivingFile(aside, "r+") as stream,
    ):
        try:
            with h5py.File(stream, "w") as file:
                write_result(file, result, run_id or uuid.uuid4().hex, stream.check)
        finally:
            stream.check()


@dataclass(frozen=True)
class FileReader:
    """Finds arrays anew at each call, because a run moves them from the journal to the file."""

    path: Path
    run_id: str

    def __call__(self, name: str, omegas: Sequence[float]) -> Iterator[Floats]:
        """An output at each of the stored frequencies `omegas` (rad/s), in their order."""
        done = 0
        for _ in range(_ATTEMPTS - 1):
            with contextlib.suppress(_ReplacedWhileRead):
                for values in self._read(name, omegas[done:]):
                    yield values
                    done += 1
                return
        yield from self._read(name, omegas[done:])

    def _read(self, name: str, omegas: Sequence[float]) -> Iterator[Floats]:
        with _snapshot(self.path, self.path) as (file, journal):
            if file.attrs["run_id"] != self.run_id:
                raise InputError(f"{self.path}: replaced by another result since it was opened")
            records = _records(file, journal)
            stored = file[f"outputs/{name}/omega"][()] if f"outputs/{name}" in file else ()
            rows = {float(omega): row for row, omega in enumerate(stored)}
            for omega in omegas:
                if journal is not None and omega in records and name in records[omega].extents:
                    yield records[omega].extents[name].read(journal)
                else:
                    yield file[f"outputs/{name}/values"][rows[omega]]


@contextlib.contextmanager
def _snapshot(shown: Path, path: Path) -> Iterator[tuple[h5py.File, BinaryIO | None]]:
    if not os.path.isfile(path):
        raise InputError(f"{shown}: {'not a file' if os.path.exists(path) else 'no such file'}")
    if not os.access(path, os.R_OK):
        raise InputError(f"{shown}: cannot be read: permission denied")
    with contextlib.ExitStack() as stack:
        try:
            # The journal comes first: a run that finishes now removes it only after the rename.
            journal = None
            with contextlib.suppress(FileNotFoundError):
                journal = stack.enter_context(journal_path(path).open("rb"))
            if not h5py.is_hdf5(path):
                raise InputError(f"{shown}: not a result of mpifsc (not an HDF5 file)")
            # Files are never changed in place, and HDF5's own lock fails on some cluster disks.
            file = stack.enter_context(h5py.File(stack.enter_context(path.open("rb")), "r"))
            check_format(file, shown)
            yield file, journal
        except InputError:
            raise
        except _SIGNS_OF_DAMAGE as error:
            if getattr(error, "errno", None) == errno.ESTALE:
                raise _ReplacedWhileRead(
                    f"{shown}: replaced while it was read; try again"
                ) from None
            raise InputError(f"{shown}: the result is damaged or cut short: {error}") from None


def _records(file: h5py.File, journal: BinaryIO | None) -> dict[float, Record]:
    if journal is None or file.attrs["complete"]:
        return {}
    return {r.sample.omega: r for r in read_records(journal, str(file.attrs["run_id"]))}
