"""Units and factors that a table gives outside the headings that were understood."""

import re
from collections.abc import Iterator
from dataclasses import replace

from mpifsc.errors import InputError
from mpifsc.materials.tables.cells import Grid, Row, looks_like_number
from mpifsc.materials.tables.columns import Column, bare_unit, with_unit
from mpifsc.materials.tables.factors import find_factor, is_dimensionless, mentions_factor
from mpifsc.materials.units import UNITS, Unit
from mpifsc.text import shorten

# No heading or note about a unit is longer, and searching is slow on lines that are.
_LONGEST_REMARK = 400
# "Wavelengths are in nm", "Units: eV", "n and k vs. nm", but not "laser wavelength: 633 nm".
_UNIT_IN_PROSE = re.compile(
    r"(?:wave ?(?:length|number)s?|lambda|λ|energy|energies|frequency|frequencies|omega|ω"
    r"|\bunits?|\bvs)(?:[\s.:=,/(\[]|\b(?:is|are|given|in|of|units?)\b)+([^\s,;)\]]+)",
    re.IGNORECASE,
)
# What follows a name in a heading: "X (nm)", "E/eV", "L_um".
_UNIT_IN_HEADING = re.compile(r"(?<=[^\d\s])[\s_,/:(\[]+(?=(\D.*))")
# A unit that is not one of frequency: "1/m", "µm^-1", "dB/cm", "S/m".
_OTHER_UNIT = re.compile(r"[(\[]?(?:\w{0,3}/\w{1,2}|\w{1,2}\^?\{?(?:-1|⁻¹)\}?|dB.*)[)\]]?")
# "k is given in 1/cm", "extinction coefficient (1/m)".
_UNIT_OF_LOSS = re.compile(
    r"(?:\b[kκ]|coefficients?)(?:[\s:=(\[]|\b(?:is|are|given|values|in|of|units?)\b)+([^\s,;)\]]+)"
)
_FACTOR_HEADING = re.compile(
    r"\W*(?:scal(?:e|ing)\W*)?(?:factor|scale|multiplier|exponent)\W*", re.I
)
_ABSORPTION_HEADING = re.compile(r"\W*(?:alpha|α|absor(?:ption|bance))\b.*", re.IGNORECASE)
ABSORPTION_CURE = "from an absorption coefficient α, k = αλ/4π"


def is_row_of_units(grid: Grid, row: Row, columns: list[Column]) -> bool:
    """Whether a line under a header gives a unit or a factor for a column that is used."""
    cells = grid.split(row)
    if grid.separator is None and len(cells) != len(columns):
        return all(is_dimensionless(cell) or _is_unit(cell) for cell in cells)
    return any(
        _is_unit(cell) and not is_dimensionless(cell) and (column.role or not column.heading)
        for column, cell in zip(columns, cells, strict=False)
    )


def with_row_of_units(grid: Grid, row: Row, columns: list[Column]) -> list[Column]:
    """The columns with the units and factors of such a line; any that cannot apply is refused."""
    cells = grid.split(row)
    if grid.separator is None and len(cells) != len(columns):
        # Spaces leave no empty cells, so only a unit of the axis is sure of its column.
        axes = [index for index, column in enumerate(columns) if column.is_axis]
        given = [cell for cell in cells if not is_dimensionless(cell)]
        if len(given) > len(axes) or not all(map(bare_unit, given)):
            raise InputError(
                f"{grid.place(row)}: {shorten(row.text.strip())} does not show which column each "
                "unit is for; give one for every column, with - for none"
            )
        by_column = dict(zip(axes, given, strict=False))
        cells = [by_column.get(index, "") for index in range(len(columns))]
    cells += [""] * (len(columns) - len(cells))
    return [_with_cell(grid, row, *pair) for pair in zip(columns, cells, strict=False)]


def unused_annotations(
    grid: Grid, columns: list[Column], data: set[int], headers: set[int], units: list[Unit]
) -> Iterator[str]:
    """A warning for each title or comment that gives another unit, or a factor.

    data: the lines of data, of which only the comments are searched.
    headers: the lines that were read as headings or units.
    units: those that the axes were read in.
    """
    known = [*units, *(column.unit for column in columns if column.unit)]
    has_factor = any(column.factor != 1 for column in columns) or units[0].name not in UNITS
    seen = set()
    for row in grid.rows:
        pieces: list[tuple[str, Column | None]] = [(row.remark, None)] if row.remark else []
        if row.line not in data and row.line not in headers:
            pieces += _pieces(grid, row, columns)
        for text, column in pieces:
            if len(text) > _LONGEST_REMARK or text in seen:
                continue
            seen.add(text)
            quoted = f"{grid.place(row)}: {shorten(text.strip())}"
            named = _units_in(text, is_heading=column is not None or len(columns) == 1)
            others = [unit for unit in named if not any(map(unit.is_same, known))]
            if column and column.is_value and (others or _ends_in_other_unit(text)):
                yield f"{quoted} gives a unit, but the column is read as {column.role}, without one"
            elif column and column.is_value and _ABSORPTION_HEADING.fullmatch(text):
                yield f"{quoted} is read as {column.role}; {ABSORPTION_CURE}"
            elif others:
                yield f"{quoted} gives the unit {others[0].name}, but {units[0].name} is used"
            elif any(c.is_value for c in columns) and _gives_loss_a_unit(text, known):
                yield f"{quoted} gives a unit, but the loss is read without one; {ABSORPTION_CURE}"
            elif not has_factor and mentions_factor(text, is_heading=column is not None):
                yield f"{quoted} gives a factor, which is not applied"


def unknown_units(grid: Grid, row: Row, columns: list[Column]) -> Iterator[str]:
    """A warning for each word that a line under the header has in a column that is used."""
    cells = grid.split(row)
    if row.is_comment or len(cells) > len(columns):
        return
    for column, cell in zip(columns, cells, strict=False):
        if column.role and not (is_dimensionless(cell) or _is_unit(cell)):
            yield (
                f"{grid.place(row)}: {shorten(cell)} under column {shorten(column.heading)} is "
                "not a unit or a factor that mpifsc knows, and is not used"
            )


def unused_columns(grid: Grid, columns: list[Column], rows: list[Row], unit: Unit) -> Iterator[str]:
    """A warning for each column that is not used, but gives its row a factor or another unit."""
    for index, column in enumerate(columns):
        if column.role:
            continue
        entries = {row.cells[index]: row for row in reversed(rows) if index < len(row.cells)}
        is_factor = _FACTOR_HEADING.fullmatch(column.heading)
        for cell, row in reversed(entries.items()):
            named = None if looks_like_number(cell) else bare_unit(str(cell))
            if (is_factor and grid.number(cell) != 1) or (named and not named.is_same(unit)):
                yield (
                    f"{grid.place(row)}: {shorten(str(cell))} in column {shorten(column.heading)} "
                    f"is not used; the rows are read in {unit.name}, without a factor"
                )
                break


def _gives_loss_a_unit(text: str, known: list[Unit]) -> bool:
    """k is also the symbol of a wavenumber, so the unit of the axis does not count."""
    for match in _UNIT_OF_LOSS.finditer(text):
        word = match[1].rstrip(".")
        unit = bare_unit(word)
        is_inverse = _OTHER_UNIT.fullmatch(word) and re.search(r"m|dB", word)
        if is_inverse and not (unit and any(map(unit.is_same, known))):
            return True
    return False


def _pieces(grid: Grid, row: Row, columns: list[Column]) -> list[tuple[str, Column | None]]:
    """A line as the headings of the columns in use if it has one for each, or else as prose."""
    cells = grid.split(row)
    if grid.separator is None:
        cells = re.split(r"\s+(?![\s(\[])", row.text.strip())
    if len(cells) != len(columns) or len(columns) == 1:
        return [(row.text, None)]
    headings = [(cell, column) for cell, column in zip(cells, columns, strict=True) if column.role]
    return [*headings] if grid.separator is not None else [*headings, (row.text, None)]


def _units_in(text: str, *, is_heading: bool) -> list[Unit]:
    candidates = [text, *(match[1].rstrip(".") for match in _UNIT_IN_PROSE.finditer(text))]
    if is_heading:
        endings = (match[1] for match in _UNIT_IN_HEADING.finditer(text))
        candidates.append(next(filter(bare_unit, endings), ""))
    return [unit for unit in map(bare_unit, candidates) if unit]


def _ends_in_other_unit(heading: str) -> bool:
    return any(_OTHER_UNIT.fullmatch(match[1]) for match in _UNIT_IN_HEADING.finditer(heading))


def _is_unit(cell: str) -> bool:
    if cell.casefold() == "n/a":
        return False
    return bool(bare_unit(cell) or _OTHER_UNIT.fullmatch(cell) or find_factor(cell))


def _with_cell(grid: Grid, row: Row, column: Column, cell: str) -> Column:
    if is_dimensionless(cell) or (column.heading and not column.role):
        return column
    start = f"{grid.place(row)}: {shorten(cell)} under column {shorten(column.heading)}"
    if column.is_axis:
        unit = bare_unit(cell)
        if unit is None:
            raise InputError(f"{start} is not a unit that mpifsc knows; convert the column")
        if not column.accepts(unit) or (column.unit and not column.unit.is_same(unit)):
            raise InputError(f"{start} contradicts that heading; correct one of them")
        if column.unit:
            return column
        return with_unit(replace(column, heading=f"{column.heading} {cell}"), unit)
    if not _is_unit(cell):
        return column
    factor = find_factor(cell)
    if column.is_value and factor and factor < 1 and column.factor in (1, factor):
        return replace(column, factor=factor)
    if factor:
        raise InputError(
            f"{start} is a factor that may mean more than one thing; scale the column, or write "
            "the number that it is to be multiplied by, such as 1e-3"
        )
    cure = f"; {ABSORPTION_CURE}" if column.role == "k" else ""
    raise InputError(f"{start} is a unit, but n, k, ε and μ have none{cure}")
