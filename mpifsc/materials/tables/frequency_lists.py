"""Lists of frequencies from files, in the units and layouts of tables."""

import math
import os
import re
import warnings
from pathlib import Path

import numpy as np

from mpifsc.arrays import Floats
from mpifsc.errors import InputError
from mpifsc.limits import MAX_FREQUENCIES
from mpifsc.materials.tables import blocks, cells
from mpifsc.materials.tables.columns import Column, bare_unit
from mpifsc.materials.tables.factors import find_factor
from mpifsc.materials.tables.samples import Warn
from mpifsc.materials.units import Unit, parse_unit
from mpifsc.text import read_text, shorten


def read_frequency_list(
    path: str | os.PathLike[str], unit: str | None = None, warn: Warn = warnings.warn
) -> Floats:
    """Frequencies (rad/s) in the file's order: the column its header names, or else the first.

    unit: of that column, if the file does not say.
    warn: is told of numbers, units and factors in the file that are not used.
    """
    stated = None if unit is None else parse_unit(unit)
    grid = _list_grid(Path(path))
    found = blocks.find_blocks(grid, None, values=False) or _first_column(grid, unit)
    _refuse_stray_lines(grid, found)
    omegas, units = [], []
    for block in found:
        first = next(i for i, column in enumerate(block.columns) if column.is_axis)
        named = [i for i, column in enumerate(block.columns) if stated and column.unit == stated]
        axis = named[0] if named else first
        units.append(blocks.axis_unit(grid, block, axis, stated))
        numbers = np.array([blocks.read_number(grid, block, row, axis) for row in block.rows])
        omegas.append(blocks.row_omegas(grid, block.rows, numbers, units[-1]))
        _refuse_other_units(grid, block, axis, units[-1])
        _report_other_numbers(grid, block, axis, warn)
    if sum(map(len, omegas)) > MAX_FREQUENCIES:
        raise InputError(f"{path}: more than the limit of {MAX_FREQUENCIES} frequencies")
    blocks.report_annotations(grid, found, units, warn)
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


def _refuse_stray_lines(grid: cells.Grid, found: list[blocks.TableBlock]) -> None:
    """With one column, only its place tells a damaged entry from a title."""
    read = {row.line for block in found for row in (*block.rows, *block.header)}
    start = min((row.line for block in found for row in block.header), default=math.inf)
    for row in grid.rows:
        is_stray = row.line > start and row.line not in read and not row.is_comment
        if is_stray and re.search(r"\w", str(row.cells[0])):
            raise InputError(f"{grid.place(row)}: {shorten(row.text)} is not a number")


def _refuse_other_units(grid: cells.Grid, block: blocks.TableBlock, axis: int, unit: Unit) -> None:
    """A row may name its unit after its number."""
    for row in block.rows:
        for cell in row.cells[axis + 1 : axis + 2]:
            text = "" if cells.looks_like_number(cell) else str(cell)
            named = bare_unit(text)
            if (named and not named.is_same(unit)) or find_factor(text):
                raise InputError(
                    f"{grid.place(row)}: {shorten(row.text.strip())} has a unit or a factor of its "
                    f"own, but the list is in {unit.name}; write all of it in one unit"
                )


def _report_other_numbers(
    grid: cells.Grid, block: blocks.TableBlock, axis: int, warn: Warn
) -> None:
    numbers = [[grid.number(cell) for cell in row.cells] for row in block.rows]
    crowded = [
        row
        for row, found in zip(block.rows, numbers, strict=True)
        if len(found) - found.count(None) > 1
    ]
    if not crowded:
        return
    steps = np.diff([number.real for row in numbers for number in row if number is not None])
    # Numbers that run on in order from one line to the next are one list, wrapped.
    if not block.header and ((steps > 0).all() or (steps < 0).all() or len(numbers) == 1):
        raise InputError(f"{grid.place(crowded[0])}: write one frequency on each line")
    used = f"column {shorten(block.columns[axis].heading)}" if block.header else "the first column"
    warn(
        f"{grid.place(crowded[0])}: only {used} is read, and the numbers in other columns are not "
        "used; if they are frequencies too, write one frequency on each line"
    )


def _first_column(grid: cells.Grid, unit: str | None) -> list[blocks.TableBlock]:
    numeric = [row for row in grid.rows if any(map(cells.looks_like_number, row.cells))]
    if not numeric:
        raise InputError(f"{grid.label}: holds no frequencies; write one plain number on each line")
    if unit is None:
        raise InputError(
            f'{grid.label}: no header gives the unit; state it in the job, such as unit = "rad/s"'
        )
    block = blocks.TableBlock([Column(unit, parse_unit(unit).quantity)])
    for row in grid.rows:
        filled = [cell for cell in row.cells if cell != ""]
        plain = [cell for cell in filled if cells.looks_like_number(cell) or bare_unit(str(cell))]
        # A title may begin with a number too, as in "3 frequencies".
        if filled and (block.rows or plain == filled):
            block.rows.append(cells.Row(row.line, filled, row.text))
        elif filled and re.match(r"[-+.]?[0-9]", str(filled[0])):
            raise InputError(
                f"{grid.place(row)}: {shorten(row.text)} is neither plain numbers nor a header; "
                "begin notes with #"
            )
    if not block.rows:
        raise InputError(f"{grid.label}: no line begins with a frequency")
    return [block]
