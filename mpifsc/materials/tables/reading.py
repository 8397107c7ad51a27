"""Materials from tables of measured values."""

import os
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from mpifsc.errors import InputError
from mpifsc.materials.base import Material
from mpifsc.materials.models import Dispersion, Dispersive, Fixed
from mpifsc.materials.tables import blocks, cells, refractiveindex
from mpifsc.materials.tables.annotations import ABSORPTION_CURE
from mpifsc.materials.tables.columns import Column, stated_columns
from mpifsc.materials.tables.factors import mentions_factor
from mpifsc.materials.tables.frequency_lists import read_frequency_list
from mpifsc.materials.tables.samples import Samples, Warn
from mpifsc.materials.tables.tabulated import Bounded, Curve, combine
from mpifsc.materials.units import UNITS, Unit, parse_unit
from mpifsc.text import read_text, shorten

__all__ = ["TableFormat", "read_frequency_list", "read_table"]

Sources = dict[str, Curve | refractiveindex.IndexFormula]

# The ways to give ε and μ, best first: a real or complex part, and the loss that goes with it.
_EPSILON_FORMS = (("eps_re", "eps_im"), ("eps", "eps_im"), ("n", "k"))
_MU_FORMS = (("mu_re", "mu_im"), ("mu", "mu_im"))
_REAL_PARTS = {"k": ("n",), "eps_im": ("eps_re", "eps"), "mu_im": ("mu_re", "mu")}
_ABSORPTION = re.compile(r"alpha|α|absorption|(?<!S)/\s*[cnuµμ]?m\b|m\^?\{?(-1|⁻¹)", re.IGNORECASE)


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
    mu: Dispersion | None = None,
    epsilon_z: Dispersion | None = None,
) -> Material:
    """The material in a text, CSV, .xlsx or refractiveindex.info file. Raises InputError.

    extrapolate: "none", "constant", "drude" or "dielectric", as in a job.
    mu, epsilon_z: those that the job gives beside the table.
    """
    notes: list[str] = []
    sources, source = _read_sources(Path(path), stated or TableFormat(), notes.append)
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
    material = Dispersive(
        name,
        Bounded(label, epsilon, low, high, extrapolate),
        mu,
        source=f"Table {Path(path).name}. {source.strip()}".strip(),
        omega_range=(low, high) if extrapolate == "none" else (0.0, np.inf),
        epsilon_z=epsilon_z,
    )
    material.files = (Path(path),)
    material.notes = tuple(dict.fromkeys(notes))
    material.lacks_loss = not any(_has_loss(role, sources[role]) for role in used)
    return material


def _read_sources(path: Path, stated: TableFormat, warn: Warn) -> tuple[Sources, str]:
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
            return _record_sources(str(path), text, warn)
        grid = cells.text_grid(str(path), text, stated.decimal)
    samples = []
    found = blocks.find_blocks(grid, columns)
    if not found:
        raise InputError(_no_data_message(grid, columns))
    for block in found:
        samples += _block_samples(grid, block, unit, warn)
    if columns is None:
        _require_loss(grid, found, samples)
        _require_real_part(grid, found, samples)
    units = [
        blocks.axis_unit(grid, block, blocks.choose_axis(block.columns, index, unit), unit)
        for block in found
        for index, column in enumerate(block.columns)
        if column.is_value
    ]
    blocks.report_annotations(grid, found, units, warn)
    return _curves(grid.label, samples, warn), ""


def _block_samples(
    grid: cells.Grid, block: blocks.TableBlock, unit: Unit | None, warn: Warn
) -> list[Samples]:
    roles = [column.role for column in block.columns if column.is_value]
    for role in roles:
        if roles.count(role) > 1:
            raise InputError(
                f"{grid.label}: several columns hold {role}; choose with columns = [...], "
                'writing "skip" for the others'
            )
    for column in block.columns:
        if column.is_value and column.factor != 1:
            warn(
                f"{grid.label}: column {shorten(column.heading)} is multiplied by {column.factor:g}"
            )
    return list(blocks.read_samples(grid, block, unit))


def _record_sources(label: str, text: str, warn: Warn) -> tuple[Sources, str]:
    record = refractiveindex.read_record(label, text)
    if record.formula is not None and any(part.role == "n" for part in record.samples):
        raise InputError(f"{label}: n is given both by a formula and by a table")
    return _curves(label, record.samples, warn, record.formula), record.source


def _no_data_message(grid: cells.Grid, columns: list[Column] | None) -> str:
    numeric = [row for row in grid.rows if sum(map(cells.looks_like_number, row.cells)) >= 2]
    if columns or not numeric:
        return f"{grid.label}: holds no rows of numbers, one frequency to a row"
    above = [row for row in grid.rows if row.line < numeric[0].line]
    header = (
        f"the header {shorten(above[-1].text.strip())} is not understood" if above else "no header"
    )
    return f"{grid.label}: {header}; {blocks.STATE_COLUMNS}"


def _require_loss(grid: cells.Grid, found: list[blocks.TableBlock], samples: list[Samples]) -> None:
    """A column of loss that is missing or not understood must not leave a lossless material."""
    if any(part.role in ("k", "eps_im") or part.values.imag.any() for part in samples):
        return
    columns = [column for block in found for column in block.columns]
    unknown = [column.heading for column in columns if column.heading and not column.role]
    # Beside another axis, "k (1/cm)" is an absorption coefficient and not a wavenumber.
    axes = [column.heading for column in found[0].columns if column.is_axis]
    unknown += [heading for heading in axes[1:] if heading.strip().lower().startswith("k")]
    if unknown or not found[0].is_from_refractiveindex:
        also, cure = "", f'{blocks.STATE_COLUMNS}, or without "k" for a lossless material'
        if unknown:
            also = f", and {shorten(unknown[0])} is not understood"
            if mentions_factor(unknown[0], is_heading=True):
                cure = f'{blocks.STATE_COLUMNS}, with "k (1e-3)" for numbers to multiply by 1e-3'
            elif _ABSORPTION.search(unknown[0]):
                cure = f"k has no unit; {ABSORPTION_CURE}"
        raise InputError(f"{grid.label}: no column gives the loss (k or Im ε){also}; {cure}")


def _require_real_part(
    grid: cells.Grid, found: list[blocks.TableBlock], samples: list[Samples]
) -> None:
    unknown = [c.heading for block in found for c in block.columns if c.heading and not c.role]
    if unknown and all(part.role in _REAL_PARTS for part in samples):
        raise InputError(
            f"{grid.label}: no column gives n or Re ε, and {shorten(unknown[0])} is not "
            f"understood; {blocks.STATE_COLUMNS}"
        )


def _has_loss(role: str, source: Curve | refractiveindex.IndexFormula) -> bool:
    if not isinstance(source, Curve):
        return False
    return bool((source.values if role in _REAL_PARTS else source.values.imag).any())


def _curves(
    label: str,
    samples: list[Samples],
    warn: Warn,
    formula: refractiveindex.IndexFormula | None = None,
) -> Sources:
    """One curve per quantity. Blocks may continue each other, but not cover the same range."""
    sources: Sources = {} if formula is None else {"n": formula}
    # A loss comes last, as its noise is judged beside its real part.
    for role in sorted(dict.fromkeys(part.role for part in samples), key=_REAL_PARTS.__contains__):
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
        joined = Samples(
            role,
            np.concatenate([part.omegas for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.lines for part in parts]),
        )
        real = next((sources[name] for name in _REAL_PARTS.get(role, ()) if name in sources), None)
        beside = None
        if real is not None:
            with np.errstate(all="ignore"):
                beside = np.nan_to_num(real(np.clip(joined.omegas, *real.omega_range)))
        sources[role] = joined.curve(label, warn, beside)
    return sources


def _response(
    path: str | os.PathLike[str], sources: Sources, forms: tuple[tuple[str, str], ...]
) -> tuple[Dispersion | None, list[str]]:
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
