"""The YAML records of refractiveindex.info, in which wavelengths are in µm."""

import html
import re
from dataclasses import dataclass, field

import numpy as np
import yaml

from mpifsc.arrays import Complexes, Floats
from mpifsc.errors import InputError
from mpifsc.materials.tables.blocks import LARGEST_POSITION, TableBlock, read_number, read_samples
from mpifsc.materials.tables.cells import Grid, require_few_rows, text_grid
from mpifsc.materials.tables.columns import Column, stated_columns
from mpifsc.materials.tables.samples import Samples
from mpifsc.materials.units import from_omega, to_omega
from mpifsc.text import shorten

_TABLES = {"tabulated nk": ["n", "k"], "tabulated n": ["n"], "tabulated k": ["k"]}
_COEFFICIENTS = {1: 17, 2: 17, 3: 17, 4: 17, 5: 11, 6: 11, 7: 6, 8: 4, 9: 6}


@dataclass(frozen=True)
class IndexFormula:
    """The refractive index by one of the database's nine dispersion formulas."""

    number: int
    coefficients: tuple[float, ...]
    omega_range: tuple[float, float]

    def __call__(self, omega: Floats) -> Complexes:
        return np.asarray(self._index(from_omega(omega, "um")) + np.zeros(omega.shape), complex)

    def fingerprint(self) -> str:
        """Text that changes whenever n would."""
        return f"formula {self.number} {self.coefficients}"

    def _index(self, length: Floats) -> Floats:
        c = np.zeros(max(17, len(self.coefficients) + 1))
        c[: len(self.coefficients)] = self.coefficients
        square = length**2

        def pairs(start: int) -> list[tuple[float, float]]:
            return [(a, b) for a, b in zip(c[start::2], c[start + 1 :: 2], strict=False) if a]

        def powers(start: int) -> Floats:
            return c[0] + sum(a * length**b for a, b in pairs(start))

        match self.number:
            case 1:
                return np.sqrt(1 + c[0] + sum(a * square / (square - b**2) for a, b in pairs(1)))
            case 2:
                return np.sqrt(1 + c[0] + sum(a * square / (square - b) for a, b in pairs(1)))
            case 3:
                return np.sqrt(powers(1))
            case 4:
                poles = [c[start : start + 4] for start in (1, 5) if c[start]]
                return np.sqrt(
                    powers(9) + sum(a * length**p / (square - b**q) for a, p, b, q in poles)
                )
            case 5:
                return powers(1)
            case 6:
                return 1 + c[0] + sum(a / (b - 1 / square) for a, b in pairs(1))
            case 7:
                pole = 1 / (square - 0.028)
                return c[1] * pole + c[2] * pole**2 + np.polyval(c[[5, 4, 3, 0]], square)
            case 8:
                ratio = c[0] + c[1] * square / (square - c[2]) + c[3] * square
                return np.sqrt((1 + 2 * ratio) / (1 - ratio))
            case _:
                shift = length - c[4]
                return np.sqrt(c[0] + c[1] / (square - c[2]) + c[3] * shift / (shift**2 + c[5]))


@dataclass
class DatabaseRecord:
    """A file's reference, its tabulated n and k, and its formula for n if it has one."""

    source: str = ""
    samples: list[Samples] = field(default_factory=list)
    formula: IndexFormula | None = None


def is_record(name: str, text: str) -> bool:
    """Whether a file of this name and text is a record of the database."""
    return name.lower().endswith((".yml", ".yaml")) or bool(
        re.search(r"^DATA:\s+- +type:", text, re.MULTILINE)
    )


def read_record(label: str, text: str) -> DatabaseRecord:
    """The record in `text`; `label` names its file in an InputError."""
    require_few_rows(label, text)
    try:
        # Composing keeps the line numbers and builds no Python objects from the file.
        root = _mapping(label, yaml.compose(text.replace("\u00a0", " "), yaml.BaseLoader))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        mark = getattr(error, "problem_mark", None)
        place = f"{label}, line {mark.line + 1}" if mark else label
        problem = getattr(error, "problem", None) or "it cannot be parsed"
        raise InputError(f"{place}: not valid YAML: {problem}") from None
    if not isinstance(root.get("data"), yaml.SequenceNode):
        raise InputError(f"{label}: not a refractiveindex.info record: it has no DATA list")
    record = DatabaseRecord()
    if isinstance(root.get("references"), yaml.ScalarNode):
        plain = html.unescape(re.sub(r"<[^<>]*>", "", root["references"].value))
        record.source = " ".join(plain.split())
    if len(root["data"].value) > 2:
        raise InputError(f"{label}: DATA has more than one entry for n and one for k")
    for node in root["data"].value:
        _read_entry(label, node, record)
    return record


def _read_entry(label: str, node: yaml.Node, record: DatabaseRecord) -> None:
    entry = _mapping(label, node)
    place = f"{label}, line {node.start_mark.line + 1}"
    if not isinstance(entry.get("type"), yaml.ScalarNode):
        raise InputError(f"{place}: an entry of DATA has no type")
    kind = " ".join(entry["type"].value.lower().split())
    if kind in _TABLES:
        grid = _grid(label, place, entry, "data")
        block = TableBlock(stated_columns(["wavelength um", *_TABLES[kind]]))
        block.rows = [row for row in grid.rows if not row.is_comment]
        for row in block.rows:
            if len(row.cells) != len(block.columns):
                raise InputError(
                    f"{grid.place(row)}: {len(row.cells)} entries, but {kind!r} has "
                    f"{len(block.columns)}"
                )
        record.samples += read_samples(grid, block, None)
    elif match := re.fullmatch("formula ([1-9])", kind):
        if record.formula is not None:
            raise InputError(f"{place}: a second formula for n")
        number = int(match[1])
        coefficients = _numbers(label, place, entry, "coefficients")
        if not coefficients or (number >= 7 and len(coefficients) > _COEFFICIENTS[number]):
            raise InputError(f"{place}: {kind} takes 1 to {_COEFFICIENTS[number]} coefficients")
        ends = _numbers(label, place, entry, "range" if "range" in entry else "wavelength_range")
        if len(ends) != 2 or not 1 / LARGEST_POSITION < min(ends) < max(ends) < LARGEST_POSITION:
            raise InputError(f"{place}: wavelength_range must be two different, positive numbers")
        low, high = sorted(map(float, to_omega(ends, "um")))
        record.formula = IndexFormula(number, tuple(coefficients), (low, high))
    else:
        raise InputError(f"{place}: type {shorten(kind)} is not a linear refractive index")


def _mapping(label: str, node: yaml.Node | None) -> dict[str, yaml.Node]:
    entries = {}
    for key, value in node.value if isinstance(node, yaml.MappingNode) else []:
        name = key.value.strip().lower() if isinstance(key, yaml.ScalarNode) else ""
        if name in entries and name in ("data", "type", "coefficients", "wavelength_range"):
            raise InputError(f"{label}, line {key.start_mark.line + 1}: {name} is given twice")
        entries[name] = value
    return entries


def _grid(label: str, place: str, entry: dict[str, yaml.Node], key: str) -> Grid:
    node = entry.get(key)
    if not isinstance(node, yaml.ScalarNode):
        raise InputError(f"{place}: {key} is missing, or is not plain numbers")
    first_line = node.start_mark.line + (2 if node.style == "|" else 1)
    return text_grid(label, node.value, separators=[None], first_line=first_line)


def _numbers(label: str, place: str, entry: dict[str, yaml.Node], key: str) -> list[float]:
    grid = _grid(label, place, entry, key)
    numbers = [
        read_number(grid, TableBlock([Column(key)] * len(row.cells)), row, index)
        for row in grid.rows
        for index in range(len(row.cells))
    ]
    if not all(np.isfinite(number) and number.imag == 0 for number in numbers):
        raise InputError(f"{place}: {key} must be real and finite")
    return [number.real for number in numbers]
