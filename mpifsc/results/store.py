"""Where a run puts its frequencies: in memory, or in a file from which it can carry on."""

import contextlib
import errno
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.results.file import FileReader, open_result, save_result, sync_folder
from mpifsc.results.journal import MAGIC, JournalWriter, journal_path
from mpifsc.results.lock import exclusive
from mpifsc.results.parts import Description, Sample
from mpifsc.results.result import MemoryReader, Result

# Φ is copied from the journal into the HDF5 file for at most this share of rank 0's time.
_REFRESH_SHARE = 0.005
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class MemoryStore:
    """Collects the frequencies of a run that has no output file."""

    def __init__(self, description: Description) -> None:
        self.description = description
        self.samples: dict[float, Sample] = {}
        self.complete = self.resuming = False
        self._arrays: dict[float, Mapping[str, Floats]] = {}

    def begin(self) -> None:
        """Called once the job is known to be runnable, before anything is solved."""

    def add(self, sample: Sample, arrays: Mapping[str, Floats]) -> None:
        self.samples[sample.omega] = sample
        self._arrays[sample.omega] = arrays

    def result(self, complete: bool) -> Result:
        reader = MemoryReader(self._arrays)
        return Result(self.description, self.samples.values(), reader, complete=complete)

    def finish(self, warnings: tuple[str, ...]) -> Result:
        self.description = replace(self.description, warnings=self.description.warnings + warnings)
        return self.result(complete=True)

    def close(self) -> None:
        """Let go of any file."""


class FileStore(MemoryStore):
    """A result file and its journal, locked. Opening one loses nothing."""

    def __init__(
        self, description: Description, path: Path, overwrite: bool, warn: Callable[[str], None]
    ) -> None:
        super().__init__(description)
        self._shown, self._path = path, path.resolve()
        self._run_id = uuid.uuid4().hex
        self._journalled: set[float] = set()
        self._journal: JournalWriter | None = None
        self._next_refresh = 0.0
        self._resources = contextlib.ExitStack()
        try:
            with self._reporting():
                self._open(overwrite, warn)
        except BaseException:
            self.close()
            raise

    def begin(self) -> None:
        # With --overwrite the old result stays until there is something to put in its place.
        if not self._path.exists():
            with self._reporting():
                self._start_journal()

    def add(self, sample: Sample, arrays: Mapping[str, Floats]) -> None:
        with self._reporting():
            (self._journal or self._start_journal()).append(sample, arrays)
        self.samples[sample.omega] = sample
        self._journalled.add(sample.omega)
        if time.monotonic() > self._next_refresh:
            with contextlib.suppress(OSError):  # The journal has it all.
                self._refresh()

    def result(self, complete: bool) -> Result:
        reader = FileReader(self._path, self._run_id)
        samples = self.samples.values()
        return Result(self.description, samples, reader, complete=complete, path=self._shown)

    def finish(self, warnings: tuple[str, ...]) -> Result:
        result = super().finish(warnings)
        with self._reporting():
            save_result(result, self._path, self._run_id)
            journal_path(self._path).unlink(missing_ok=True)
        return result

    def close(self) -> None:
        self._resources.close()

    def _open(self, overwrite: bool, warn: Callable[[str], None]) -> None:
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"{self._shown}: not a regular file; give a name such as result.h5")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._resources.enter_context(exclusive(self._path, warn))
        if overwrite:
            return
        journal = journal_path(self._path)
        if journal.exists():
            with journal.open("rb") as stream:
                if not MAGIC.startswith(stream.read(len(MAGIC)).rstrip(b"\0")):
                    raise InputError(f"{journal}: not a journal of mpifsc; {_WAYS_OUT}")
        if self._path.exists() and self._path.stat().st_size > 0:
            self._take_over(warn)

    def _take_over(self, warn: Callable[[str], None]) -> None:
        try:
            stored, self._run_id = open_result(self._shown)
        except InputError as error:
            raise InputError(f"{error}; {_WAYS_OUT}") from None
        difference = _difference(stored.description, self.description)
        if difference is not None:
            state = "finished" if stored.complete else "partial"
            raise InputError(
                f"{self._shown} holds the {state} result of a different job{difference}; "
                + _WAYS_OUT
            )
        self.samples = {sample.omega: sample for sample in stored.samples}
        self.complete, self.resuming = stored.complete, True
        if stored.complete:
            self.description = stored.description
            journal_path(self._path).unlink(missing_ok=True)
            return
        then, now = stored.versions.get("mpifsc"), self.description.versions.get("mpifsc")
        notes = self.description.warnings
        if then != now:
            notes += (f"begun by mpifsc {then} and carried on by {now}",)
            warn(notes[-1])
        self.description = replace(
            self.description,
            batch_size=stored.description.batch_size,
            extra_omegas=stored.description.extra_omegas,
            warnings=notes,
        )
        self._start_journal()
        # Opening the journal checked its large arrays too, and may have dropped records.
        self.samples = {sample.omega: sample for sample in open_result(self._path)[0].samples}

    def _start_journal(self) -> JournalWriter:
        if not self.resuming:
            self._refresh()
        self._journal = JournalWriter(journal_path(self._path), self._run_id)
        self._resources.callback(self._journal.close)
        sync_folder(self._path.parent)
        self._journalled = {record.sample.omega for record in self._journal.records}
        return self._journal

    def _refresh(self) -> None:
        """Bring Φ in the HDF5 file up to date, for those who copy that file alone."""
        start = time.monotonic()
        samples = [
            replace(sample, outputs=()) if omega in self._journalled else sample
            for omega, sample in self.samples.items()
        ]
        reader = FileReader(self._path, self._run_id)
        try:
            partial = Result(self.description, samples, reader, complete=False)
            save_result(partial, self._path, self._run_id)
        finally:
            self._next_refresh = start + (time.monotonic() - start) / _REFRESH_SHARE

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = f"{self._shown}: cannot be written: {error.strerror or error}"
            if error.errno not in _NO_ROOM and self._journal is None:
                raise InputError(message) from None
            remedy = "Make room" if error.errno in _NO_ROOM else "Mend that"
            failure = OSError(
                f"{message}. {len(self.samples)} finished frequencies are safe. "
                f"{remedy}, and the same command carries on"
            )
            raise failure from error


_WAYS_OUT = "choose another output file, or replace it with --overwrite"


def _difference(stored: Description, wanted: Description) -> str | None:
    """None for the same job; otherwise a remark on what differs, which may be empty."""
    meshes = [[body.surface.digest for body in d.scene.bodies] for d in (stored, wanted)]
    summaries = [Result(d, (), MemoryReader({}), complete=False) for d in (stored, wanted)]
    same = (
        stored.fingerprint == wanted.fingerprint
        and summaries[0].body_names == summaries[1].body_names
        and summaries[0].configuration_names == summaries[1].configuration_names
        and np.array_equal(summaries[0].temperatures, summaries[1].temperatures, equal_nan=True)
    )
    if same:
        return None
    keys = dict.fromkeys([*stored.resolved, *wanted.resolved])
    changed = [key for key in keys if stored.resolved.get(key) != wanted.resolved.get(key)]
    if meshes[0] != meshes[1]:
        changed.append("meshes")
    return f" (changed: {', '.join(changed)})" if changed else ""
