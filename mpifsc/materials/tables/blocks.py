"""Finding the header and the rows of data among titles, comments and footers."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from mpifsc.arrays import Complexes, Floats
from mpifsc.errors import InputError
from mpifsc.limits import MAX_TITLE_ROWS
from mpifsc.materials.tables.annotations import (
    is_row_of_units,
    unknown_units,
    unused_annotations,
    unused_columns,
    with_row_of_units,
)
from mpifsc.materials.tables.cells import Cell, Grid, Row, looks_like_number
from mpifsc.materials.tables.columns import (
    Column,
    bare_unit,
    parse_header,
    parse_heading,
)
from mpifsc.materials.tables.samples import Samples, Warn
from mpifsc.materials.units import UNITS, Unit, to_omega
from mpifsc.text import shorten

STATE_COLUMNS = 'state the columns in the job, such as columns = ["wavelength um", "n", "k"]'
# On an axis in any unit; beyond this and its inverse, powers of the frequency overflow.
LARGEST_POSITION = 1e50
# A comment may be repeated, with small changes, on every row.
_MOST_REMARKS = 3


@dataclass
class TableBlock:
    """Rows of data under one header.

    header: the lines that were read as its headings and units.
    """

    columns: list[Column]
    rows: list[Row] = field(default_factory=list)
    header: list[Row] = field(default_factory=list)

    @property
    def is_from_refractiveindex(self) -> bool:
        """Only these two headers mark the CSV of refractiveindex.info, which is always in µm."""
        headings = {column.heading.strip().lower() for column in self.columns if column.role}
        return headings in ({"wl", "n"}, {"wl", "k"})


def find_blocks(
    grid: Grid, stated: list[Column] | None, *, values: bool = True
) -> list[TableBlock]:
    """The blocks that hold data. `stated` columns stand in for a header; they must not deny one."""
    blocks = [TableBlock(stated or [])]
    titles: list[Row] = []
    for row in grid.rows:
        block = blocks[-1]
        if block.header and not block.rows and _is_units(grid, row, block.columns):
            block.columns = with_row_of_units(grid, row, block.columns)
            block.header.append(row)
            continue
        if _is_data(row, block, after_header=len(blocks) > 1):
            block.rows.append(row)
            continue
        titles.append(row)
        if len(titles) > MAX_TITLE_ROWS:
            if not block.columns:
                return []
            raise InputError(f"{grid.label}: over the limit of {MAX_TITLE_ROWS} lines of text")
        if _all_numbers(row):
            continue
        if header := parse_header(row, grid.separator, values=values):
            if not block.columns:
                _refuse_data_above(grid, titles, header)
            columns = _reconcile(grid, row, header, stated) if stated else header
            blocks.append(TableBlock(columns, header=[row]))
        elif block.rows and not row.is_comment:
            blocks.append(TableBlock(block.columns))
    return [_aligned(grid, block) for block in blocks if block.rows]


def report_annotations(grid: Grid, found: list[TableBlock], units: list[Unit], warn: Warn) -> None:
    """Tell `warn` of units and factors that were not used, given the `units` of the axes."""
    data = {row.line for block in found for row in block.rows}
    headers = {row.line for block in found for row in block.header if _is_settled(grid, row, block)}
    remarks = unused_annotations(grid, found[0].columns, data, headers, units)
    for block in (block for block in found if block.header):
        remarks = chain(remarks, unused_columns(grid, block.columns, block.rows, units[0]))
        below = (row for row in grid.rows if block.header[0].line < row.line < block.rows[0].line)
        if (row := next(below, None)) is not None:
            remarks = chain(remarks, unknown_units(grid, row, block.columns))
    for remark in islice(remarks, _MOST_REMARKS):
        warn(remark)


def read_samples(grid: Grid, block: TableBlock, unit: Unit | None) -> Iterator[Samples]:
    """Every column of values, against the axis on its left."""
    for index, column in enumerate(block.columns):
        if column.is_value:
            axis = choose_axis(block.columns, index, unit)
            found = axis_unit(grid, block, axis, unit)
            rows = [row for row in block.rows if _cell(row, axis) != "" or _cell(row, index) != ""]
            positions = np.array([read_number(grid, block, row, axis) for row in rows], complex)
            numbers = np.array([read_number(grid, block, row, index) for row in rows], complex)
            # Tables made for other uses also hold ω = 0 and imaginary frequencies.
            used = (positions.real != 0) | (found.quantity == "wavelength")
            rows = [row for row, keep in zip(rows, used, strict=True) if keep]
            omegas = row_omegas(grid, rows, positions[used], found)
            with np.errstate(invalid="ignore"):  # An infinite entry is refused later.
                values = numbers[used] if column.factor == 1 else numbers[used] * column.factor
            yield Samples(column.role, omegas, values, np.array([row.line for row in rows]))


def row_omegas(grid: Grid, rows: list[Row], positions: Complexes, unit: Unit) -> Floats:
    """The frequencies (rad/s) of `rows`, whose axis holds `positions` in `unit`."""
    sizes = np.abs(positions)
    is_finite = (sizes > 1 / LARGEST_POSITION) & (sizes < LARGEST_POSITION)
    for bad in np.flatnonzero((positions.imag != 0) | ~is_finite):
        raise InputError(
            f"{grid.place(rows[bad])}: the {unit.quantity} must be real, positive and finite"
        )
    for bad in np.flatnonzero(positions.real < 0):
        raise InputError(f"{grid.place(rows[bad])}: the {unit.quantity} must be positive")
    return to_omega(positions.real, unit.name)


def choose_axis(columns: list[Column], value: int, unit: Unit | None) -> int:
    """The index of the axis that column `value` goes with, preferring one in `unit`.

    Axes side by side say the same in other units; axes apart belong to different values.
    """
    axes = [index for index, column in enumerate(columns) if column.is_axis]
    last = max((index for index in axes if index < value), default=axes[0])
    first = max((index for index in range(last) if columns[index].is_value), default=-1) + 1
    group = [index for index in axes if first <= index <= last]
    return min(group, key=lambda i: (columns[i].unit is None, columns[i].unit != unit))


def axis_unit(grid: Grid, block: TableBlock, axis: int, stated: Unit | None) -> Unit:
    """The unit of column `axis`, from its heading or as `stated`; the two must agree."""
    column = block.columns[axis]
    heading = shorten(column.heading)
    if stated is not None:
        if not column.accepts(stated) or (column.unit and not column.unit.is_same(stated)):
            raise InputError(
                f"{grid.label}: the unit {stated.name!r} in the job contradicts column {heading}"
            )
        return stated
    if column.unit is not None:
        return column.unit
    if block.is_from_refractiveindex:
        return UNITS["um"]
    examples = {"wavelength": '"um" or "nm"', "wavenumber": '"1/cm"', "energy": '"eV"'}
    example = examples.get(column.role, '"rad/s", "1e12 rad/s" or "THz" (cycles)')
    raise InputError(
        f"{grid.label}: column {heading} does not settle its unit; state it in the job, such as "
        f"unit = {example}"
    )


def read_number(grid: Grid, block: TableBlock, row: Row, index: int) -> complex:
    """The number in column `index` of a row. Raises InputError."""
    cell = _cell(row, index)
    number = grid.number(cell)
    if number is None:
        found = "is empty" if cell == "" else f"holds {shorten(str(cell))}, which is not a number"
        heading = shorten(block.columns[index].heading)
        raise InputError(f"{grid.place(row)}: column {heading} {found}")
    return number


def _cell(row: Row, index: int) -> Cell:
    return row.cells[index] if index < len(row.cells) else ""


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _all_numbers(row: Row) -> bool:
    return not row.is_comment and all(map(looks_like_number, _filled(row)))


def _is_data(row: Row, block: TableBlock, after_header: bool) -> bool:
    """A damaged row counts as data too, so that it is reported and not dropped."""
    if row.is_comment or not block.columns:
        return False
    used = [index for index, column in enumerate(block.columns) if column.role]
    numbers = sum(looks_like_number(_cell(row, index)) for index in used)
    if numbers >= min(2, len(used)):
        return True
    if not (block.rows or after_header):
        return _all_numbers(row) and len(_filled(row)) >= len(used)
    first = str(_cell(row, used[0]))
    damaged = first.lstrip("+-.,")[:1].isdigit() and not bare_unit(first)
    return _all_numbers(row) or damaged or first.casefold() in ("nan", "inf", "-inf")


def _aligned(grid: Grid, block: TableBlock) -> TableBlock:
    """The block with every row checked against the number of columns."""
    named = [column for column in block.columns if column.heading]
    if grid.separator == "\t" and all(len(_filled(row)) == len(named) for row in block.rows):
        # Tabs that only line the columns up do not mark empty cells.
        rows = [replace(row, cells=_filled(row)) for row in block.rows]
        return replace(block, columns=named, rows=rows)
    if len(block.rows[0].cells) == len(block.columns) - 1:
        # In "Wavelength, µm,n,k" the first comma is part of a heading.
        joined = parse_heading(", ".join(column.heading for column in block.columns[:2]))
        if joined.is_axis:
            block = replace(block, columns=[joined, *block.columns[2:]])
    width = len(block.columns)
    needed = max(index for index, column in enumerate(block.columns) if column.role)
    is_misread = all(len(row.cells) <= needed for row in block.rows)
    for row in block.rows:
        short = is_misread or (grid.separator is None and len(row.cells) < width)
        if short or any(map(looks_like_number, row.cells[width:])):
            headings = ", ".join(shorten(column.heading, 20) for column in block.columns)
            counted = f"{width} columns" if width > 1 else "one column"
            cure = f"; if those are not its columns, {STATE_COLUMNS}" if is_misread else ""
            raise InputError(
                f"{grid.place(row)}: {len(_filled(row))} entries for the {counted} {headings}{cure}"
            )
    return block


def _is_units(grid: Grid, row: Row, columns: list[Column]) -> bool:
    """A factor looks like a number, but a row of data has one on its axis too."""
    axis = next(index for index, column in enumerate(columns) if column.is_axis)
    if looks_like_number(_cell(row, axis)) or parse_header(row, grid.separator):
        return False
    return is_row_of_units(grid, row, columns)


def _is_settled(grid: Grid, row: Row, block: TableBlock) -> bool:
    """False for a header that was not understood where the job's `columns` take its place."""
    if row is not block.header[0]:
        return True
    found = parse_header(row, grid.separator) or block.columns
    return len(found) == len(block.columns) and all(
        theirs.role or not ours.role for theirs, ours in zip(found, block.columns, strict=True)
    )


def _refuse_data_above(grid: Grid, titles: list[Row], header: list[Column]) -> None:
    for row in titles:
        if _all_numbers(row) and len(row.cells) == len(header):
            raise InputError(
                f"{grid.place(row)}: a row of data above the header on line {titles[-1].line}"
            )


def _reconcile(grid: Grid, row: Row, header: list[Column], stated: list[Column]) -> list[Column]:
    if len(header) != len(stated):
        return stated
    columns = []
    for found, given in zip(header, stated, strict=True):
        if found.role and given.role and not _agree(found, given):
            raise InputError(
                f"{grid.place(row)}: the header says {shorten(found.heading)} where the columns "
                f"are stated as {shorten(given.heading)}; correct one of them"
            )
        inherits = given.is_axis and given.unit is None and found.unit
        if found.is_value and given.is_value and given.factor == 1:
            given = replace(given, factor=found.factor)
        columns.append(found if inherits else given)
    return columns


def _agree(found: Column, given: Column) -> bool:
    if not (found.is_axis and given.is_axis):
        if len({found.factor, given.factor} - {1}) > 1:
            return False
        return given.role in (found.role, f"{found.role}_re") or found.role == f"{given.role}_re"
    if found.unit and given.unit:
        return found.unit.is_same(given.unit)
    if given.unit:
        return found.accepts(given.unit)
    return given.accepts(found.unit) if found.unit else True
