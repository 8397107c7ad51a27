"""Writing a file without ever harming an input or a result, or leaving half a file."""

import contextlib
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

from mpifsc.errors import InputError

PathName = str | os.PathLike[str]
# What a command writes. An "export" is any table or picture.
FileKind = Literal["export", "job", "result"]

# Enough to get past the comments at the top of a table or a job.
_HEAD_BYTES = 2**18
_RESULT_SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"mpifsc journal")
_PICTURE_SIGNATURES = (b"\x89PNG", b"%PDF", b"%!PS", b"\xff\xd8\xff")
_MESH_ENDINGS = ".msh .msh1 .msh2 .msh22 .msh4 .gmsh .stl .obj .ply .step .stp .geo .scuffgeo"
_TABLE_ENDINGS = ".xlsx .yml .yaml"
_JOB = re.compile(r"^\s*(\[\[\s*bodies\s*\]\]|bodies\s*=\s*\[)", re.MULTILINE)
# The first line of every table that mpifsc writes, also after a spreadsheet has saved it.
_OWN_TABLE = re.compile(r'\W*(configuration"?[,;\t]|\w+\W+ranks\W+peak_bytes|tag, omega \(c/um\))')
_OWN_VTU = re.compile(r'Name="(area_um2|inside)"')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")

_ENDINGS = {
    "CSV": (".csv",),
    "SIFlux": (".siflux",),
    "HDF5": (".h5", ".hdf5", ".hdf", ".he5"),
    "TOML": (".toml",),
    "VTU": (".vtu",),
    "JSON": (".json",),
    "tab-separated text": (".tsv",),
    "a workbook": (".xlsx", ".xls", ".ods"),
    "a picture": (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".gif", ".eps", ".tif", ".tiff"),
    "a mesh": (*_MESH_ENDINGS.split(), ".vtk", ".vtp", ".xdmf"),
    "an array file": (".npy", ".npz", ".mat", ".nc", ".parquet", ".pkl"),
    "an archive": (".gz", ".zip", ".bz2", ".xz", ".tar"),
    "markup": (".xml", ".html", ".yml", ".yaml", ".tex"),
}


@contextlib.contextmanager
def output_file(
    path: PathName, inputs: Iterable[Path | None] = (), writes: FileKind = "export"
) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block succeeds.

    Raises InputError where `refuse_replacing` does, or if the file cannot be written. A "result"
    differs, as its run holds a lock and must outlast a power cut: it is synced, its temporary
    name is fixed so that kills leave no pile of them, and an OSError is left to the caller.
    """
    target, is_result = Path(path), writes == "result"
    try:
        if target.is_dir():
            raise InputError(f"{path}: is a folder; name a file")
        if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
            yield target
            return
        refuse_replacing(path, inputs, writes)
        target = target.resolve()
        name = f"{target.name}.writing" if is_result else f".{uuid.uuid4().hex}{target.suffix}"
        aside = target.with_name(name)
        try:
            aside.unlink(missing_ok=True)
            aside.touch(exist_ok=False)
            yield aside
            if is_result:
                _sync(aside)
            aside.replace(target)
        finally:
            with contextlib.suppress(OSError):
                aside.unlink()
        if is_result:
            sync_folder(target.parent)
    except OSError as error:
        if is_result or isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def refuse_replacing(
    path: PathName, inputs: Iterable[Path | None] = (), writes: FileKind = "export"
) -> None:
    """Raise InputError if `path` is one of `inputs`, by any link, or looks like another input.

    Jobs, results, meshes and tables of numbers are also told by their ending or their content,
    as they may have been moved, or belong to another job. A job or a result gives way only to
    one of its own kind.
    """
    if any(known is not None and _is_same(known, path) for known in inputs):
        raise InputError(f"{path}: is an input or a result, and is kept; name another file")
    if not os.path.isfile(path):
        return
    try:
        kind = _kind_of(Path(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    if kind not in (None, writes):
        raise InputError(
            f"{path}: is an input or a result, and is kept (it looks like a {kind}); "
            "name another file, or remove this one first"
        )


def format_of(path: PathName) -> str | None:
    """What the ending of `path` promises, such as "CSV"; None for .txt and unknown endings."""
    ending = Path(path).suffix.lower()
    return next((name for name, endings in _ENDINGS.items() if ending in endings), None)


def ending_warning(path: PathName, written: str) -> str | None:
    """A warning if `path` promises another format than "CSV", "SIFlux", "HDF5" or "TOML"."""
    promised = format_of(path)
    if promised in (None, written):
        return None
    return (
        f"{path}: the ending {Path(path).suffix} suggests {promised}, but the file is written as "
        f"{written}; {_ENDINGS[written][0]} would fit"
    )


def sync_folder(folder: Path) -> None:
    """Make new names survive a power cut, on the file systems that allow it."""
    with contextlib.suppress(OSError):
        _sync(folder)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _is_same(first: PathName, second: PathName) -> bool:
    """Also for a file that is yet to come, such as a journal."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _kind_of(path: Path) -> str | None:
    """None for what may be replaced: an export, a picture, or nothing that mpifsc would read."""
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if head.startswith(_RESULT_SIGNATURES):
        return "result"
    # Without its zeros, text in UTF-16 or UTF-32 reads as ASCII.
    text = head.replace(b"\0", b"").decode("ascii", errors="ignore").replace("\r", "\n")
    if not text or _OWN_TABLE.match(text) or head.startswith(_PICTURE_SIGNATURES):
        return None
    endings = {path.suffix.lower(), path.resolve().suffix.lower()}
    if ".toml" in endings or _JOB.search(text):
        return "job"
    if "<VTKFile" in text:
        return None if _is_own_vtu(path) else "mesh"
    if endings.intersection(_MESH_ENDINGS.split()):
        return "mesh"
    if endings.intersection(_TABLE_ENDINGS.split()):
        return "table"
    if "<svg" not in text and any(map(_is_row_of_numbers, text.splitlines())):
        return "table"
    return None


def _is_own_vtu(path: Path) -> bool:
    """The names of the arrays follow the points and the cells, which may be long."""
    with path.open(encoding="ascii", errors="ignore") as stream:
        return any(_OWN_VTU.search(line) for line in stream)


def _is_row_of_numbers(line: str) -> bool:
    cells = re.findall(r"[^\s,;|\"']+", line.partition("#")[0])
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= len(cells) > 0
