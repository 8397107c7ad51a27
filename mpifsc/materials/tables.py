"""Materials and frequency lists from files."""

import os
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from mpifsc.errors import InputError
from mpifsc.limits import MAX_FREQUENCIES
from mpifsc.materials import blocks, cells, refractiveindex
from mpifsc.materials.base import Material
from mpifsc.materials.columns import Column, stated_columns
from mpifsc.materials.models import Dispersive, Fixed, Response
from mpifsc.materials.tabulated import Bounded, Curve, Floats, Samples, combine
from mpifsc.materials.units import UNITS, parse_unit
from mpifsc.text import read_text, shorten

Sources = dict[str, Curve | refractiveindex.IndexFormula]

# The ways to give ε and μ, best first: a real or complex part, and the loss that goes with it.
_EPSILON_FORMS = (("eps_re", "eps_im"), ("eps", "eps_im"), ("n", "k"))
_MU_FORMS = (("mu_re", "mu_im"), ("mu", "mu_im"))


@dataclass(frozen=True)
class TableFormat:
    """What a job states about its table; None leaves it to the file."""

    unit: str | None = None
    columns: list[str] | None = None
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None


def read_table(
    path: str | os.PathLike[str],
    stated: TableFormat | None = None,
    *,
    name: str = "table",
    extrapolate: str = "none",
    mu: Response | None = None,
) -> Material:
    """The material in a text, CSV, .xlsx or refractiveindex.info file."""
    sources, source = _read_sources(Path(path), stated or TableFormat())
    epsilon, used = _response(path, sources, _EPSILON_FORMS)
    tabulated_mu, used_for_mu = _response(path, sources, _MU_FORMS)
    if epsilon is None:
        raise InputError(f"{path}: holds neither n and k nor ε")
    if tabulated_mu and mu:
        raise InputError(f"{path}: holds μ, and the job gives mu too")
    if "n" in used and (tabulated_mu or mu not in (None, Fixed(1.0))):
        raise InputError(f"{path}: n and k do not say which part is μ; tabulate ε beside μ")
    ranges = [sources[role].omega_range for role in used + used_for_mu]
    low, high = max(low for low, _ in ranges), min(high for _, high in ranges)
    if low >= high:
        raise InputError(f"{path}: {' and '.join(used + used_for_mu)} share no range of frequency")
    label = f"material {name!r}"
    if tabulated_mu:
        mu = Bounded(label, tabulated_mu, low, high, extrapolate.replace("drude", "constant"))
    if used == ["n"]:
        source += " It has no k, so it is lossless."
    return Dispersive(
        name,
        Bounded(label, epsilon, low, high, extrapolate),
        mu,
        source=f"Table {Path(path).name}. {source.strip()}".strip(),
        omega_range=(low, high) if extrapolate == "none" else (0.0, np.inf),
    )


def read_frequency_list(path: str | os.PathLike[str], unit: str | None = None) -> Floats:
    """Frequencies (rad/s) in the file's order: the column its header names, or else the first."""
    stated = None if unit is None else parse_unit(unit)
    grid = _list_grid(Path(path))
    found = blocks.find_blocks(grid, None, values=False) or _first_column(grid, unit)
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


def _read_sources(path: Path, stated: TableFormat) -> tuple[Sources, str]:
    unit = None if stated.unit is None else parse_unit(stated.unit)
    columns = None if stated.columns is None else stated_columns(stated.columns)
    if cells.is_spreadsheet(path):
        grid = cells.spreadsheet_grid(path, stated.sheet, stated.decimal)
    else:
        if stated.sheet is not None:
            raise InputError(f"{path}: sheet applies only to .xlsx workbooks")
        text = read_text(path, stated.encoding, any_code_page=True)
        if refractiveindex.is_record(path.name, text):
            if columns or unit not in (None, UNITS["um"]):
                raise InputError(f"{path}: the record sets its own columns, and its unit is um")
            return _record_sources(str(path), text)
        grid = cells.text_grid(str(path), text, stated.decimal)
    samples = []
    found = blocks.find_blocks(grid, columns)
    if not found:
        raise InputError(_no_data_message(grid, columns))
    for block in found:
        samples += _block_samples(grid, block, stated)
    _refuse_unread_loss(grid, found, columns)
    return _curves(grid.label, samples), ""


def _block_samples(grid: cells.Grid, block: blocks.Block, stated: TableFormat) -> list[Samples]:
    roles = [column.role for column in block.columns if column.is_value]
    for role in roles:
        if roles.count(role) > 1:
            raise InputError(
                f'{grid.label}: several columns hold {role}; choose with columns = [...], '
                'writing "skip" for the others'
            )
    unit = None if stated.unit is None else parse_unit(stated.unit)
    return list(blocks.read_samples(grid, block, unit))


def _record_sources(label: str, text: str) -> tuple[Sources, str]:
    record = refractiveindex.read_record(label, text)
    sources = _curves(label, record.samples)
    if record.formula is not None:
        if "n" in sources:
            raise InputError(f"{label}: n is given both by a formula and by a table")
        sources["n"] = record.formula
    return sources, record.source


def _no_data_message(grid: cells.Grid, columns: list[Column] | None) -> str:
    numeric = [row for row in grid.rows if sum(map(cells.looks_like_number, row.cells)) >= 2]
    if columns or not numeric:
        return f"{grid.label}: holds no rows of numbers, one frequency to a row"
    above = [row for row in grid.rows if row.line < numeric[0].line]
    header = (
        f"the header {shorten(above[-1].text.strip())} is not understood" if above else "no header"
    )
    return (
        f"{grid.label}: {header}; state the columns in the job, such as "
        'columns = ["wavelength um", "n", "k"] or ["energy eV", "eps_re", "eps_im"]'
    )


def _refuse_unread_loss(
    grid: cells.Grid, found: list[blocks.Block], stated: list[Column] | None
) -> None:
    """A column of loss under an unknown heading must not leave a lossless material."""
    roles = {column.role for block in found for column in block.columns}
    if stated or roles & {"k", "eps_im"}:
        return
    for block in found:
        row = block.rows[0]
        numbers = [grid.number(cell) for cell in row.cells]
        if any(number is not None and number.imag for number in numbers):
            continue
        for column, number in zip(block.columns, numbers, strict=False):
            if not column.role and number is not None:
                raise InputError(
                    f"{grid.label}: no column gives the loss, and {shorten(column.heading)} is not "
                    'understood; state the columns, such as columns = ["wavelength um", "n", "k"]'
                )


def _curves(label: str, samples: list[Samples]) -> Sources:
    """One curve per quantity. Blocks may continue each other, but not cover the same range."""
    sources: Sources = {}
    for role in dict.fromkeys(part.role for part in samples):
        parts = [part for part in samples if part.role == role and len(part.omegas)]
        if not parts:
            raise InputError(f"{label}: no value of {role} at a real, positive frequency")
        parts.sort(key=lambda part: part.omegas.min())
        for lower, upper in pairwise(parts):
            if upper.omegas.min() < lower.omegas.max():
                first, second = sorted([lower.lines[0], upper.lines[0]])
                raise InputError(
                    f"{label}: the blocks from lines {first} and {second} both give {role} over "
                    "the same frequencies; keep one"
                )
        sources[role] = Samples(
            role,
            np.concatenate([part.omegas for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.lines for part in parts]),
        ).curve(label)
    return sources


def _response(
    path: str | os.PathLike[str], sources: Sources, forms: tuple[tuple[str, str], ...]
) -> tuple[Response | None, list[str]]:
    """The response in the first form that is complete, and the quantities it is made of."""
    for real, loss in forms:
        if real in sources and loss in sources:
            return combine(sources[real], sources[loss], squared=real == "n"), [real, loss]
    for real, loss in forms:
        if loss in sources:
            raise InputError(f"{path}: holds {loss} but not {real}")
    for real, _ in forms:
        if real in sources:
            source = sources[real]
            if real != "n":
                return source, [real]
            if isinstance(source, Curve):
                return Curve(source.omegas, source.values**2), [real]
            return combine(source, Fixed(0.0), squared=True), [real]
    return None, []
