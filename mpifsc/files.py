"""Writing an output file without ever harming a result or leaving half a file."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mpifsc.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def output_file(path: str | os.PathLike[str], inputs: Iterable[Path | None] = ()) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block succeeds."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"{path}: is a folder; name a file")
        if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
            yield target
            return
        target = target.resolve()
        if _is_input(target, inputs):
            raise InputError(f"{path}: is an input or a result, and is kept; name another file")
        aside = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
        try:
            aside.touch(exist_ok=False)
            yield aside
            aside.replace(target)
        finally:
            aside.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _is_input(target: Path, inputs: Iterable[Path | None]) -> bool:
    if any(path is not None and path.resolve() == target for path in inputs):
        return True
    if not target.exists():
        return False
    with target.open("rb") as stream:
        return stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
