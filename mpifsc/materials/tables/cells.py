"""Splitting text and spreadsheets into rows of cells, and reading the numbers in them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpifsc.errors import InputError
from mpifsc.limits import MAX_TABLE_COLUMNS, MAX_TABLE_ROWS, MAX_TEXT_BYTES
from mpifsc.text import read_bytes, shorten, suggest

Cell = str | float

# None stands for any white space. Of those that read a file equally well, the first is taken.
_SEPARATORS = ("\t", ";", "|", ",", None)
# A spreadsheet's error values begin with # too, but they stand where a number should.
_HASH = r"#(?!N/A|DIV/0!|VALUE!|NUM!|REF!|NAME\?|NULL!)"
_COMMENT = re.compile(rf"""\s*["']?(?:(?:{_HASH}|[%!])+|//)""")
_SIZE = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_GROUPED = r"[1-9][0-9]{0,2}(?P<group>[., '])[0-9]{3}(?:(?P=group)[0-9]{3})*"
_PLAIN = re.compile(rf"[-+]?{_SIZE}(?: ?[-+] ?{_SIZE}\*?[iIj]|\*?[iIj])?")
_WITH_GROUPS = re.compile(rf"[-+]?{_GROUPED}(?:(?!(?P=group))[.,][0-9]*)?")
# Nearly every cell is this simple, and checking for it first makes long tables quick to read.
_ORDINARY = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{0,30})?(?:[eE][-+]?[0-9]{1,3})?")
_TYPESET = str.maketrans("−–\u00a0\u202f\u2009‘’“”„«»", "--   ''" + '"' * 5, "\u200b\u200e\u200f")
# East Asian input methods type digits and signs at full width.
_TYPESET |= str.maketrans("０１２３４５６７８９．－＋，；（）", "0123456789.-+,;()")
_FOR_PYTHON = str.maketrans(",dDiI", ".eejj", " *")
_LONGEST_NUMBER = 100


@dataclass(frozen=True)
class Row:
    """A line that is not blank. `text` is all of it, less the mark of a comment.

    remark: a comment at the end of a line that has cells.
    """

    line: int
    cells: list[Cell]
    text: str
    is_comment: bool = False
    remark: str = ""


@dataclass(frozen=True)
class Grid:
    """The rows of a file. `separator` is None for white space and empty for a spreadsheet."""

    label: str
    rows: list[Row]
    separator: str | None
    decimal: str

    def place(self, row: Row) -> str:
        """The file and the line, as messages name them."""
        return f"{self.label}, {'row' if self.separator == '' else 'line'} {row.line}"

    def split(self, row: Row) -> list[str]:
        """The text of each cell of a row, even of a comment."""
        return split_cells(row.text, "\t" if self.separator == "" else self.separator)

    def number(self, cell: Cell) -> complex | None:
        """The number in a cell, or None."""
        if not isinstance(cell, str):
            return cell
        if self.decimal == "." and _ORDINARY.fullmatch(cell):
            return float(cell)
        text = _bare(cell)
        grouped = _WITH_GROUPS.fullmatch(text)
        if grouped and grouped["group"] != self.decimal:
            text = text.replace(grouped["group"], "")
        if not _PLAIN.fullmatch(text) or ("," if self.decimal == "." else ".") in text:
            return None
        return complex(text.translate(_FOR_PYTHON))


def looks_like_number(cell: Cell) -> bool:
    """Whether a cell is a number with either decimal mark."""
    if not isinstance(cell, str) or _ORDINARY.fullmatch(cell):
        return True
    text = _bare(cell)
    return bool(_PLAIN.fullmatch(text) or _WITH_GROUPS.fullmatch(text))


def split_cells(text: str, separator: str | None) -> list[str]:
    """The cells of a line, unquoted and trimmed; a `separator` of None is any white space."""
    if separator is None:
        return text.split()
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [text]
    else:
        cells = text.split(separator)
    return [cell.strip() for cell in cells]


def text_grid(
    label: str,
    text: str,
    decimal: str | None = None,
    *,
    separators: Sequence[str | None] = _SEPARATORS,
    first_line: int = 1,
) -> Grid:
    """Rows of `text`, split at whichever separator makes numbers of the most digits."""
    require_few_rows(label, text)
    lines = text.translate(_TYPESET).split("\n")
    data = [line.partition("#")[0] for line in lines if line.strip() and not _COMMENT.match(line)]
    sample = [line[:2000] for line in data[:: len(data) // 200 + 1]]
    present = [mark for mark in separators if mark is None or any(mark in line for line in sample)]
    separator = max(present, key=lambda mark: _digits_read(sample, mark), default=None)
    rows = []
    for number, line in enumerate(lines, first_line):
        comment = _COMMENT.match(line)
        content, *remark = [line[comment.end() :]] if comment else re.split(_HASH, line, maxsplit=1)
        cells: list[Cell] = [] if comment else [*split_cells(content, separator)]
        if len(cells) > MAX_TABLE_COLUMNS:
            raise InputError(
                f"{label}, line {number}: more than the limit of {MAX_TABLE_COLUMNS} columns"
            )
        if any(cells) or (comment and content.strip()):
            rows.append(Row(number, cells, content, bool(comment), *remark))
    return Grid(label, rows, separator, decimal or _decimal_mark(label, rows))


def require_few_rows(label: str, text: str) -> None:
    """Raise InputError if `text` has more lines than a table may."""
    if text.count("\n") > MAX_TABLE_ROWS:
        raise InputError(f"{label}: more than the limit of {MAX_TABLE_ROWS} rows")


def is_spreadsheet(path: Path) -> bool:
    """Whether the file is an .xlsx workbook, whatever its name. Raises InputError for .xls."""
    start = read_bytes(path)[:4]
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: an old or encrypted Excel file; save it as .xlsx or .csv")
    return start == b"PK\x03\x04"


def spreadsheet_grid(path: Path, sheet: str | None, decimal: str | None) -> Grid:
    """Rows of the named sheet of a workbook, or of its only sheet of numbers."""
    try:
        sheets = _read_workbook(path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path}: not a readable .xlsx workbook ({shorten(str(error))}); save it as .csv"
        ) from None
    if sheet is None:
        filled = [name for name, rows in sheets.items() if sum(map(_is_numeric, rows)) >= 2]
        if len(filled) > 1:
            names = ", ".join(map(shorten, filled))
            raise InputError(f'{path}: sheets {names} all hold numbers; choose with sheet = "..."')
        sheet = (filled or list(sheets) or [""])[0]
    if sheet not in sheets:
        raise InputError(f"{path}: no sheet {shorten(sheet)}{suggest(sheet, sheets)}")
    label = f"{path}, sheet {shorten(sheet)}"
    return Grid(label, sheets[sheet], "", decimal or _decimal_mark(label, sheets[sheet]))


def _read_workbook(path: Path) -> dict[str, list[Row]]:
    import openpyxl

    content = io.BytesIO(read_bytes(path))
    with zipfile.ZipFile(content) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise InputError(f"{path}: unpacks to over the limit of {MAX_TEXT_BYTES >> 20} MiB")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        workbook = openpyxl.load_workbook(content, read_only=True, data_only=True)
        return {sheet.title: _sheet_rows(path, sheet) for sheet in workbook.worksheets}


def _sheet_rows(path: Path, sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    rows = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_spreadsheet_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if not cells:
            continue
        if number > MAX_TABLE_ROWS or len(cells) > MAX_TABLE_COLUMNS:
            raise InputError(
                f"{path}: beyond the limit of {MAX_TABLE_ROWS} rows by {MAX_TABLE_COLUMNS} columns"
            )
        text = "\t".join(map(str, cells))
        comment = _COMMENT.match(text)
        rows.append(
            Row(number, [], text[comment.end() :], True) if comment else Row(number, cells, text)
        )
    return rows


def _spreadsheet_cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else " ".join(str(value).translate(_TYPESET).split())


def _bare(cell: str) -> str:
    """A cell without the quotes and brackets that programs put around numbers."""
    if len(cell) > _LONGEST_NUMBER:
        return ""
    text = cell.lstrip("=").strip("\"' ").replace("*^", "e")
    # Brackets around a real number mean a minus to a spreadsheet, so those stay.
    return text[1:-1] if text[:1] == "(" and text[-2:] in ("j)", "i)") else text


def _is_numeric(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    return 2 * sum(map(looks_like_number, filled)) > len(filled)


def _digits_read(lines: Iterable[str], separator: str | None) -> int:
    cells = (cell for line in lines for cell in split_cells(line, separator))
    # Split at commas, "1,500 200,3" would pass for three numbers, one with a thousands space.
    return sum(
        sum(map(str.isdigit, cell))
        for cell in cells
        if looks_like_number(cell) and not (separator == "," and re.search("[0-9] [0-9]", cell))
    )


def _decimal_mark(label: str, rows: list[Row]) -> str:
    """The decimal mark that the numbers prove. 1,234 alone proves nothing."""
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    grouping = set()
    for row in rows:
        if "." in proof and "," not in "".join(map(str, row.cells)):
            continue
        for cell in row.cells if _is_numeric(row) else ():
            if not isinstance(cell, str) or not looks_like_number(cell):
                continue
            text = _bare(cell)
            grouped = _WITH_GROUPS.fullmatch(text)
            for mark in {".", ","}.intersection(text):
                if not grouped or grouped["group"] != mark:
                    proof.setdefault(mark, (row.line, cell))
                elif _PLAIN.fullmatch(text):
                    doubt.setdefault(mark, (row.line, cell))
                else:
                    grouping.add(mark)
    if len(proof) == 2:
        (line, cell), (other_line, other) = sorted(proof.values())
        raise InputError(
            f"{label}, line {other_line}: {shorten(other)} has another decimal mark than "
            f"{shorten(cell)} on line {line}"
        )
    decimal = next(iter(proof), "," if "." in grouping else ".")
    other = "," if decimal == "." else "."
    if other in doubt and other not in grouping:
        line, cell = doubt[other]
        raise InputError(
            f"{label}, line {line}: the {other!r} in {shorten(cell)} may mark decimals or "
            'thousands; state the decimal mark with decimal = "." or ",", or save the file with '
            "decimal points and no thousands marks"
        )
    return decimal
