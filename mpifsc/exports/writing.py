"""A result as CSV, as SCUFF-EM's .SIFlux, or as VTU for ParaView."""

import csv
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TextIO

from mpifsc.errors import InputError
from mpifsc.exports import tables
from mpifsc.exports.siflux import siflux_lines
from mpifsc.exports.view import ResultOrPath, Selection, View, Warn, printable
from mpifsc.files import output_file
from mpifsc.text import shorten, suggest


class _Table(NamedTuple):
    rows: Callable[[View], tables.Rows] | None
    options: tuple[str, ...]


_BODY = ("configuration", "source")
_PAIR = (*_BODY, "target")
_INTEGRAL = ("integrated", "temperatures")
TABLES = {
    "spectrum": _Table(tables.spectrum, (*_PAIR, "omega")),
    "power": _Table(tables.power, (*_PAIR, *_INTEGRAL)),
    "net": _Table(tables.net, (*_BODY, *_INTEGRAL)),
    "gap": _Table(tables.gap, _PAIR),
    "channels": _Table(tables.channels, (*_PAIR, "omega")),
    "map": _Table(tables.flux_map, (*_PAIR, "omega", *_INTEGRAL)),
    "pattern": _Table(tables.pattern, (*_BODY, "omega", *_INTEGRAL)),
    "fields": _Table(tables.fields, (*_BODY, "omega", *_INTEGRAL)),
    "timings": _Table(tables.timings, ()),
    "siflux": _Table(None, ("configuration", "omega")),
}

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
) -> None:
    """Write a table to a file, an open stream or standard output. A .vtu path gives VTU.

    The names and `omega` (rad/s) pick rows. `integrated` integrates a map, a pattern or fields
    over frequency; `temperatures` (K, by name) replace the job's. Reasons for doubt go to `warn`,
    or become Python warnings.
    """
    if table not in TABLES:
        raise InputError(f"unknown table {shorten(table)}{suggest(table, TABLES)}")
    selection = Selection(configuration, source, target, omega, integrated, temperatures)
    selection.allow_only(TABLES[table].options, f"the table {table!r}")
    view = View(result, selection, warn)
    view.warn_of_result()
    if not isinstance(output, str | os.PathLike):
        _write_text(view, table, sys.stdout if output is None else output)
        return
    with output_file(output, view.files) as path:
        if Path(output).suffix.lower() == ".vtu":
            from mpifsc.exports.vtu import write_vtu

            write_vtu(view, table, path)
        else:
            with path.open("w", encoding="utf-8", newline="") as stream:
                _write_text(view, table, stream)


def _write_text(view: View, table: str, stream: TextIO) -> None:
    rows = TABLES[table].rows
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
