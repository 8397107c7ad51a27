"""A result as CSV, as SCUFF-EM's .SIFlux, or as VTU for ParaView."""

import csv
import io
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple, TextIO

from mpifsc.arguments import as_path, wrong
from mpifsc.errors import InputError
from mpifsc.exports import tables
from mpifsc.exports.siflux import siflux_lines
from mpifsc.exports.view import ResultOrPath, Selection, View, Warn, printable
from mpifsc.files import ending_warning, format_of, output_file
from mpifsc.flux import outputs
from mpifsc.flux.outputs import OUTPUTS, Output
from mpifsc.text import shorten, suggest


class _TableKind(NamedTuple):
    rows: Callable[[View], tables.Rows] | None
    options: tuple[str, ...]
    shows: tuple[Output, ...] = ()


_BODY = ("configuration", "source")
_PAIR = (*_BODY, "target")
_SPECTRAL = ("omega", "unit")
_INTEGRAL = ("integrated", "temperatures")
TABLES = {
    "spectrum": _TableKind(tables.spectrum, (*_PAIR, *_SPECTRAL), (outputs.PHI,)),
    "error": _TableKind(tables.error, (*_PAIR, *_SPECTRAL), (outputs.PHI_ERROR,)),
    "power": _TableKind(tables.power, (*_PAIR, *_INTEGRAL)),
    "net": _TableKind(tables.net, (*_BODY, *_INTEGRAL)),
    "gap": _TableKind(tables.gap, _PAIR),
    "channels": _TableKind(tables.channels, (*_PAIR, *_SPECTRAL), (outputs.CHANNELS,)),
    "map": _TableKind(tables.flux_map, (*_PAIR, *_SPECTRAL, *_INTEGRAL), (outputs.MAPS,)),
    "pattern": _TableKind(tables.pattern, (*_BODY, *_SPECTRAL, *_INTEGRAL), (outputs.PATTERN,)),
    "fields": _TableKind(
        tables.fields, (*_BODY, *_SPECTRAL, *_INTEGRAL), (outputs.POYNTING, outputs.ENERGY)
    ),
    "timings": _TableKind(tables.timings, ("unit",)),
    "siflux": _TableKind(None, ("configuration", "omega")),
}
# No program that opens these could read text, so a warning would not do.
_BINARY_FORMATS = ("a workbook", "a picture", "HDF5", "an array file", "an archive")

_FORMULA = re.compile(r"[\s'\"]*[-+=@＝＋－＠]")
# A sign before one word or number calls nothing: -x, +z, -0.5, -1e-3, -10_nm.
_SIGNED_WORD = re.compile(r"[-+]([\d.]+[eE][-+])?[\w.]*")


def export(
    result: ResultOrPath,
    table: str = "spectrum",
    output: str | os.PathLike[str] | TextIO | None = None,
    *,
    configuration: str | None = None,
    source: str | None = None,
    target: str | None = None,
    omega: float | None = None,
    integrated: bool = False,
    temperatures: Mapping[str, float] | None = None,
    warn: Warn | None = None,
    unit: str | None = None,
) -> None:
    """Write a table to a file, an open stream or standard output. A .vtu path gives VTU.

    The names and `omega` (rad/s) pick rows. `integrated` integrates a map, a pattern or fields
    over frequency; `temperatures` (K, by name) replace the job's. `unit`, such as "um" or "eV", is
    that of the column of frequencies. Reasons for doubt go to `warn`, or become Python warnings.
    """
    known = all_tables()
    if not isinstance(table, str) or table not in known:
        raise InputError(f"unknown table {shorten(str(table))}{suggest(str(table), known)}")
    selection = Selection(configuration, source, target, omega, integrated, temperatures, unit)
    selection.allow_only(known[table].options, f"the table {table!r}")
    view = View(result, selection, warn)
    view.warn_of_result()
    if isinstance(output, str | os.PathLike):
        _write_file(view, table, as_path("output", output))
    elif output is None or (
        hasattr(output, "write") and not isinstance(output, io.RawIOBase | io.BufferedIOBase)
    ):
        _write_text(view, table, sys.stdout if output is None else output)
    else:
        raise wrong("output", "a path or a text stream", output)


def all_tables() -> dict[str, _TableKind]:
    """TABLES, and a plain table under its own name for each output that none of them shows."""
    shown = {output.name for table in TABLES.values() for output in table.shows}
    return TABLES | {name: _plain(output) for name, output in OUTPUTS.items() if name not in shown}


def _plain(output: Output) -> _TableKind:
    picks = ["target" if axis == "partner" else axis for axis in output.axes]
    options = ("configuration", *_SPECTRAL, *(pick for pick in picks if pick in _PAIR))
    rows = partial(tables.plain, output=output)
    return _TableKind(rows, options + _INTEGRAL if output.integral else options)


def _write_file(view: View, table: str, output: Path) -> None:
    promised = format_of(output)
    with output_file(output, view.files) as path:
        if promised == "VTU":
            from mpifsc.exports.vtu import write_vtu

            write_vtu(view, table, path)
            return
        written = "SIFlux" if table == "siflux" else "CSV"
        if promised in _BINARY_FORMATS:
            raise InputError(
                f"{output}: the ending {output.suffix} stands for {promised}, and this table "
                f"is {written} text; name a .{written.lower()} file"
                + (", which spreadsheets open" if promised == "a workbook" else "")
            )
        with path.open("w", encoding="utf-8", newline="") as stream:
            _write_text(view, table, stream)
    if mismatch := ending_warning(output, written):
        view.warn(mismatch)


def _write_text(view: View, table: str, stream: TextIO) -> None:
    rows = all_tables()[table].rows
    if rows is None:
        stream.writelines(line + "\n" for line in siflux_lines(view))
    else:
        write_rows(rows(view), stream)


def write_rows(rows: Iterable[tables.Row], stream: TextIO) -> None:
    """CSV with numbers at full precision, and text that no spreadsheet will run."""
    # csv writes a float as its repr, the shortest text that reads back as the same number.
    csv.writer(stream, lineterminator="\n").writerows(
        [_cell(value) if isinstance(value, str) else value for value in row] for row in rows
    )


@lru_cache(maxsize=4096)
def _cell(text: str) -> str:
    """An apostrophe before what a spreadsheet would run. In many locales ; starts a cell too."""
    return ";".join(
        "'" + part if _FORMULA.match(part) and not _SIGNED_WORD.fullmatch(part) else part
        for part in printable(text).split(";")
    )
