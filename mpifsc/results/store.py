"""Where a run puts its frequencies: in memory, or in a file from which it can carry on."""

import contextlib
import errno
import hashlib
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.files import refuse_replacing, sync_folder
from mpifsc.results.file import FileReader, open_result, save_result
from mpifsc.results.journal import MAGIC, JournalWriter, journal_path, read_contents, read_run_id
from mpifsc.results.lock import exclusive, lock_path
from mpifsc.results.parts import Description, Sample
from mpifsc.results.portions import Portion, SweepPortions
from mpifsc.results.result import MemoryReader, Result

# Φ is copied from the journal into the HDF5 file for at most this share of rank 0's time.
_REFRESH_SHARE = 0.005
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WAYS_OUT = "choose another output file, or replace it with --overwrite"
_BEGUN_BY = "begun by mpifsc"
# A run's identifier has so many digits that stand for its job, and as many random ones.
_HALF_OF_RUN_ID = 16

# Takes what a result says of its job. Gives what to carry on with, or None for another job.
Adopt = Callable[[Description], Description | None]


class MemoryStore:
    """Collects the frequencies of a run that has no output file.

    samples: the finished frequencies, by ω.
    complete, resuming: whether it was opened on a finished result, and on any result.
    """

    def __init__(self, description: Description) -> None:
        self.description = description
        self.samples: dict[float, Sample] = {}
        self.complete = self.resuming = False
        self._begun: dict[float, SweepPortions[Any]] = {}
        self._arrays: dict[float, Mapping[str, Floats]] = {}

    def begin(self) -> None:
        """Called once the job is known to be runnable, before anything is solved."""

    def missing(self, omega: float) -> list[int]:
        """The configurations that an unfinished frequency still lacks."""
        if omega in self._begun:
            return self._begun[omega].missing
        return list(range(len(self.description.scene.configurations)))

    def add(self, sample: Sample, arrays: Mapping[str, Floats]) -> None:
        """Keep a whole frequency."""
        self.add_portion(Portion.whole(sample, arrays))

    def add_portion(self, portion: Portion[Floats]) -> bool:
        """Keep some configurations of a frequency. True if they finish it."""
        sweep = self._completed_by(portion)
        if sweep is not None:
            self._arrays[portion.sample.omega] = {
                name: sweep.joined(lambda each, name=name: each.arrays[name])  # type: ignore[misc]
                for name in portion.arrays
            }
        return sweep is not None

    def result(self, complete: bool) -> Result:
        """What has been finished so far."""
        reader = MemoryReader(self._arrays)
        return Result(self.description, self.samples.values(), reader, complete=complete)

    def finish(self, warnings: tuple[str, ...]) -> Result:
        """The complete result, with these further warnings."""
        self.description = replace(self.description, warnings=self.description.warnings + warnings)
        return self.result(complete=True)

    def close(self) -> None:
        """Let go of any file."""

    def _completed_by(self, portion: Portion[Any]) -> SweepPortions[Any] | None:
        omega = portion.sample.omega
        sweep = self._begun.setdefault(omega, SweepPortions(portion.sweep_length))
        sweep.add(portion)
        if not sweep.is_complete:
            return None
        self.samples[omega] = sweep.sample()
        return self._begun.pop(omega)


class FileStore(MemoryStore):
    """A result file and its journal, locked. Opening one loses nothing.

    Without `adopt`, a stored result is the same job if it has the same fingerprint.
    """

    def __init__(
        self,
        description: Description,
        path: Path,
        overwrite: bool,
        warn: Callable[[str], None],
        adopt: Adopt | None = None,
    ) -> None:
        super().__init__(description)
        self._shown, self._path, self._warn = path, path.resolve(), warn
        self._run_id = _job_digest(description) + uuid.uuid4().hex[-_HALF_OF_RUN_ID:]
        self._journalled: set[float] = set()
        self._journal: JournalWriter | None = None
        self._next_refresh = 0.0
        self._resources = contextlib.ExitStack()
        try:
            with self._reporting():
                self._refuse_other_files()
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._require_lock = self._resources.enter_context(exclusive(self._path, warn))
                if not overwrite:
                    self._open(adopt or self._same_fingerprint)
        except BaseException:
            self.close()
            raise

    def begin(self) -> None:
        """Write the result as it stands, so that a disk that fails does so before any solve."""
        with self._reporting():
            if self.resuming:
                self._refresh()
            # With --overwrite the old result stays until there is something to put in its place.
            elif not self._path.exists():
                self._start_afresh()

    def add_portion(self, portion: Portion[Floats]) -> bool:
        """Write some configurations of a frequency to the journal. True if they finish it."""
        self._require_lock()
        with self._reporting():
            (self._journal or self._start_afresh()).append_portion(portion)
        if self._completed_by(replace(portion, arrays={})) is None:
            return False
        self._journalled.add(portion.sample.omega)
        if time.monotonic() > self._next_refresh:
            with contextlib.suppress(OSError):  # The journal has it all.
                self._refresh()
        return True

    def result(self, complete: bool) -> Result:
        """What has been finished so far. Its large arrays stay on disk."""
        reader = FileReader(self._path, self._run_id)
        samples = self.samples.values()
        return Result(self.description, samples, reader, complete=complete, path=self._shown)

    def finish(self, warnings: tuple[str, ...]) -> Result:
        """Merge the journal into the file, with these further warnings, and remove it."""
        self._require_lock()
        result = super().finish(warnings)
        with self._reporting():
            save_result(result, self._path, self._run_id)
            journal_path(self._path).unlink(missing_ok=True)
        return result

    def close(self) -> None:
        """Close the journal, and give up the lock."""
        self._resources.close()

    def _refuse_other_files(self) -> None:
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"{self._shown}: not a regular file; give a name such as result.h5")
        inputs = self.description.inputs
        for path in (self._shown, journal_path(self._path)):
            refuse_replacing(path, inputs, "result")
        if lock_path(self._path) in {known.resolve() for known in inputs}:
            refuse_replacing(lock_path(self._path), inputs, "result")

    def _open(self, adopt: Adopt) -> None:
        journal, journal_id = journal_path(self._path), self._journal_id()
        if self._path.exists() and self._path.stat().st_size > 0:
            self._take_over(adopt, journal_id)
        elif journal_id is not None:
            if not journal_id.startswith(_job_digest(self.description)):
                raise InputError(
                    f"{journal} holds the work of a stopped run, but {self._shown} is missing and "
                    "the journal alone does not show that it is this job's. Put that file back, "
                    "choose another output file, or discard the journal with --overwrite"
                )
            self._warn(
                f"{self._shown} is missing, but {journal.name} is this job's, so the run carries "
                "on from it; --overwrite would start afresh"
            )
            self._run_id, self.resuming = journal_id, True
            self._resume_journal()
            self._refresh()

    def _journal_id(self) -> str | None:
        """None if there is no journal, or none with anything to lose."""
        journal = journal_path(self._path)
        if not journal.exists():
            return None
        with journal.open("rb") as stream:
            if (
                MAGIC.startswith((start := stream.read(len(MAGIC))).rstrip(b"\0"))
                and start != MAGIC
            ):
                return None
            if (run_id := read_run_id(stream)) is None:
                raise InputError(f"{journal}: not a journal of mpifsc; remove it, {_WAYS_OUT}")
            return run_id if read_contents(stream, run_id).sweeps else None

    def _same_fingerprint(self, stored: Description) -> Description | None:
        return self.description if stored.fingerprint == self.description.fingerprint else None

    def _take_over(self, adopt: Adopt, journal_id: str | None) -> None:
        try:
            stored, self._run_id = open_result(self._shown)
        except InputError as error:
            raise InputError(f"{error}; {_WAYS_OUT}") from None
        adopted = adopt(stored.description)
        if adopted is None:
            raise InputError(
                f"{self._shown} holds the {'finished' if stored.complete else 'partial'} result of "
                f"a different job{_difference(stored.description, self.description)}; {_WAYS_OUT}"
            )
        self.samples = {sample.omega: sample for sample in stored.samples}
        self.complete, self.resuming = stored.complete, True
        if stored.complete:
            self.description = stored.description
            if journal_id in (None, self._run_id):
                journal_path(self._path).unlink(missing_ok=True)
            return
        if journal_id not in (None, self._run_id):
            raise InputError(
                f"{journal_path(self._shown)} is another run's, or damaged at its start. Move it "
                f"away to carry on from {self._shown} alone, or start afresh with --overwrite"
            )
        if not journal_path(self._path).exists():
            self._warn(
                f"{journal_path(self._shown)} is missing, so what only it held is solved again"
            )
        earlier = stored.description
        self.description = replace(
            adopted, batch_size=earlier.batch_size, extra_omegas=earlier.extra_omegas
        )
        history = [text for text in earlier.warnings if text.startswith(_BEGUN_BY)]
        then, now = stored.versions.get("mpifsc"), adopted.versions.get("mpifsc")
        if then != now:
            history.append(f"{_BEGUN_BY} {then} and carried on by {now}")
            self._warn(history[-1])
        self.description = replace(self.description, warnings=(*adopted.warnings, *history))
        self._resume_journal()

    def _resume_journal(self) -> None:
        contents = self._open_journal().contents
        sound = {record.sample.omega: record.sample for record in contents.records()}
        if contents.damaged:
            self._warn(
                f"{journal_path(self._shown)}: {contents.damaged} damaged "
                f"{'record is' if contents.damaged == 1 else 'records are'} left out, and what is "
                "missing is solved again; every sound record is kept"
            )
            # Φ has its own checksum and stands, but the journal's large arrays may be gone.
            for omega in self.samples.keys() - sound.keys():
                self.samples[omega] = replace(self.samples[omega], outputs=())
        self.samples |= sound
        self._journalled = set(sound)
        self._begun = {omega: s for omega, s in contents.sweeps.items() if not s.is_complete}

    def _start_afresh(self) -> JournalWriter:
        # First, so that no kill can leave the new file beside the old journal.
        journal_path(self._path).unlink(missing_ok=True)
        self._refresh()
        return self._open_journal()

    def _open_journal(self) -> JournalWriter:
        self._journal = JournalWriter(journal_path(self._path), self._run_id)
        self._resources.callback(self._journal.close)
        sync_folder(self._path.parent)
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


def _job_digest(description: Description) -> str:
    """Lets a journal that has lost its result show whose it is."""
    facts = description.fingerprint, description.request.method, description.versions.get("mpifsc")
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:_HALF_OF_RUN_ID]


def _difference(stored: Description, wanted: Description) -> str:
    """A remark on what differs between two jobs, which may be empty."""
    keys = dict.fromkeys([*stored.resolved, *wanted.resolved])
    changed = [key for key in keys if stored.resolved.get(key) != wanted.resolved.get(key)]
    meshes = [[body.surface.digest for body in d.scene.bodies] for d in (stored, wanted)]
    if meshes[0] != meshes[1]:
        changed.append("meshes")
    return f" (changed: {', '.join(changed)})" if changed else ""
