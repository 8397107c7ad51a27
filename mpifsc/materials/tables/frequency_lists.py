"""Lists of frequencies from files, in the units and layouts of tables."""

import os
import re
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.limits import MAX_FREQUENCIES
from mpifsc.materials.tables import blocks, cells
from mpifsc.materials.tables.columns import Column, bare_unit, parse_header
from mpifsc.materials.units import parse_unit
from mpifsc.text import read_text, shorten


def read_frequency_list(path: str | os.PathLike[str], unit: str | None = None) -> Floats:
    """Frequencies (rad/s) in the file's order: the column its header names, or else the first."""
    stated = None if unit is None else parse_unit(unit)
    grid = _list_grid(Path(path))
    found = blocks.find_blocks(grid, None, values=False) or _first_column(grid, unit)
    _refuse_stray_lines(grid, found)
    omegas = []
    for block in found:
        first = next(i for i, column in enumerate(block.columns) if column.is_axis)
        named = [i for i, column in enumerate(block.columns) if stated and column.unit == stated]
        axis = named[0] if named else first
        axis_unit = blocks.axis_unit(grid, block, axis, stated)
        numbers = np.array([blocks.read_number(grid, block, row, axis) for row in block.rows])
        omegas.append(blocks.row_omegas(grid, block.rows, numbers, axis_unit))
    if sum(map(len, omegas)) > MAX_FREQUENCIES:
        raise InputError(f"{path}: more than the limit of {MAX_FREQUENCIES} frequencies")
    return np.concatenate(omegas)


def _list_grid(path: Path) -> cells.Grid:
    if cells.is_spreadsheet(path):
        return cells.spreadsheet_grid(path, None, None)
    text = read_text(path, any_code_page=True)
    grid = cells.text_grid(str(path), text)
    data = [row for row in grid.rows if row.text.strip()[:1].isdigit() and not row.is_comment]
    lone = re.compile(r"[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?")
    if grid.separator != "," or not data or not all(lone.fullmatch(r.text.strip()) for r in data):
        return grid
    # "1,5" is one number or two columns; a header, a bare number or a leading zero decides.
    above = [row for row in grid.rows if row.line < data[0].line and not row.is_comment]
    if above and len(above[-1].cells) == 2:
        return grid
    if above or any(len(row.cells) == 1 or row.cells[0] == "0" for row in data):
        return cells.text_grid(str(path), text, separators=[None])
    raise InputError(
        f"{grid.place(data[0])}: {shorten(data[0].text)} may be one number or two columns; "
        "write decimal points, or add a header"
    )


def _refuse_stray_lines(grid: cells.Grid, found: list[blocks.Block]) -> None:
    """With one column, only its place tells a damaged entry from a title."""
    data = {row.line for block in found for row in block.rows}
    below_header = False
    for row in grid.rows:
        if row.line in data:
            continue
        if parse_header(row, grid.separator, values=False):
            below_header = True
        elif below_header and any(map(_is_stray, row.cells[:1])):
            raise InputError(f"{grid.place(row)}: {shorten(row.text)} is not a number")


def _is_stray(cell: cells.Cell) -> bool:
    return bool(re.search(r"\w", str(cell))) and not bare_unit(str(cell))


def _first_column(grid: cells.Grid, unit: str | None) -> list[blocks.Block]:
    numeric = [row for row in grid.rows if any(map(cells.looks_like_number, row.cells))]
    if not numeric:
        raise InputError(f"{grid.label}: holds no frequencies")
    if unit is None:
        raise InputError(
            f'{grid.label}: no header gives the unit; state it in the job, such as unit = "rad/s"'
        )
    if len(numeric) == 1 and sum(map(cells.looks_like_number, numeric[0].cells)) > 1:
        raise InputError(f"{grid.place(numeric[0])}: write one frequency on each line")
    block = blocks.Block([Column(unit, parse_unit(unit).quantity)])
    for row in grid.rows:
        filled = [cell for cell in row.cells if cell != ""]
        # A title may begin with a number too, as in "3 frequencies".
        if filled and (block.rows or all(map(cells.looks_like_number, filled))):
            block.rows.append(cells.Row(row.line, filled[:1], row.text))
        elif filled and re.match(r"[-+.]?[0-9]", str(filled[0])):
            raise InputError(
                f"{grid.place(row)}: {shorten(row.text)} is neither plain numbers nor a header; "
                "begin notes with #"
            )
    if not block.rows:
        raise InputError(f"{grid.label}: no line begins with a frequency")
    return [block]
