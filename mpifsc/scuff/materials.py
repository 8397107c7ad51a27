"""Turning SCUFF-EM's materials into the `[materials]` of a job."""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mpifsc.constants import C_UM_PER_S
from mpifsc.errors import InputError
from mpifsc.materials.base import Material
from mpifsc.materials.formula import NAME, NUMBERS, parse_formula, tokenize
from mpifsc.materials.library import builtin, is_builtin
from mpifsc.materials.spec import MaterialSpec
from mpifsc.materials.tables.cells import looks_like_number, text_grid
from mpifsc.scuff.project import Geometry, same_definition
from mpifsc.scuff.syntax import (
    REAL,
    Mention,
    SourceLine,
    block_lines,
    existing_file,
    find_file,
    read_lines,
)
from mpifsc.text import nearest, read_text, shorten, suggest

# Constants that SCUFF-EM knows and jobs do not.
_EXTRA_CONSTANTS = {
    "log2e": math.log2(math.e),
    "log10e": math.log10(math.e),
    "ln2": math.log(2),
    "ln10": math.log(10),
    "pi_2": math.pi / 2,
    "pi_4": math.pi / 4,
    "sqrt2": math.sqrt(2),
    "sqrt1_2": math.sqrt(0.5),
}
_PREDEFINED = {**{name: NUMBERS[name] for name in ("i", "I", "e", "pi")}, **_EXTRA_CONSTANTS}
_RESPONSES = {"eps(w)": "epsilon", "mu(w)": "mu"}
_LONGEST_CONSTANT = 200
# A file may define pi or e again, to a few digits.
_SAME_CONSTANT = 1e-2
# In rad/s. A table that ends below it is in c/µm, the unit of SCUFF-EM's frequency lists.
_LOWEST_LIKELY = 1e6


@dataclass
class Translation:
    """One material of the job: its keys, what they build, and what its user should know.

    databases: the matprop.dat files that define it.
    """

    name: str
    keys: dict[str, Any]
    material: Material
    origin: str = ""
    warnings: list[str] = field(default_factory=list)
    databases: list[Path] = field(default_factory=list)


def translate_material(mention: Mention, geometry: Geometry) -> Translation:
    """A material other than VACUUM and PEC. The path of a table is left as a `Path`."""
    if mention.name.upper().startswith("CONST_"):
        return _constant(mention)
    if mention.name.upper().startswith("FILE_"):
        return _table(mention, geometry)
    block, *others = _definitions(mention, geometry)
    translation = _built(Mention(block[0].words[1], block[0]), _formula_keys(block))
    if block[0].path != geometry.path:
        translation.origin = f"From {block[0].place}."
    translation.databases = [lines[0].path for lines in (block, *others)]
    translation.warnings += [
        f"material {shorten(mention.name)} is taken from {block[0].place}; "
        f"{other[0].place} defines it differently"
        for other in others
        if not same_definition(block, other)
    ]
    return translation


def regroup_powers(text: str) -> str:
    """The formula with brackets that keep SCUFF-EM's meaning of a^b^c, which is (a^b)^c."""
    insertions = []
    # For each open bracket: where its latest chain of powers starts, and whether it has a ^ yet.
    chains = [(0, False)]
    previous = None
    for token in tokenize(text):
        is_call = token.text == "(" and previous is not None and previous.kind == "name"
        starts_operand = token.kind != "symbol" or (token.text == "(" and not is_call)
        if starts_operand and (previous is None or previous.text != "^"):
            chains[-1] = (token.start, False)
        if token.text == "^":
            start, has_power = chains[-1]
            if has_power:
                insertions += [(start, "("), (token.start, ")")]
            chains[-1] = (start, True)
        elif token.text == "(":
            chains.append((token.start, False))
        elif token.text == ")" and len(chains) > 1:
            chains.pop()
        previous = token
    for position, bracket in sorted(insertions, reverse=True):
        text = text[:position] + bracket + text[position:]
    return text


def _built(mention: Mention, keys: dict[str, Any]) -> Translation:
    plain = {key: str(value) if isinstance(value, Path) else value for key, value in keys.items()}
    try:
        material = MaterialSpec.model_validate(plain).build(mention.name)
    except InputError as error:
        mention.line.fail(str(error))
    return Translation(mention.name, keys, material)


def _constant(mention: Mention) -> Translation:
    words = mention.name.upper().split("_")[1:]
    values = dict(zip(words[::2], words[1::2], strict=False))
    number = re.compile(rf"{REAL}(?:I|(?=[-+]){REAL}I)?")
    if (
        len(mention.name) > _LONGEST_CONSTANT
        or 2 * len(values) != len(words)
        or not values.keys() <= {"EPS", "MU", "SIGMA"}
        or "I" in values.get("SIGMA", "")
        or not all(map(number.fullmatch, values.values()))
    ):
        mention.line.fail(
            f"{shorten(mention.name)} is not a constant material such as CONST_EPS_11.8 or "
            "CONST_EPS_-3+0.8i_MU_1.5+0.2i"
        )
    keys = {"epsilon": values.get("EPS", "1").lower()}
    if "MU" in values:
        keys["mu"] = values["MU"].lower()
    if not float(values.get("SIGMA", 0)):
        return _built(mention, keys)
    epsilon = complex(keys["epsilon"].replace("i", "j"))
    keys["epsilon"] = f"{epsilon.real!r} + {values['SIGMA'].lower()} * i * {C_UM_PER_S:.8e} / w"
    translation = _built(mention, keys)
    if epsilon.imag:
        translation.warnings.append(
            f"{mention.line.place}: beside SIGMA, the imaginary part of EPS is not used, as in "
            f"SCUFF-EM; the job has epsilon = {keys['epsilon']}"
        )
    return translation


def _table(mention: Mention, geometry: Geometry) -> Translation:
    path = find_file(mention.line, mention.name[5:], [geometry.path.parent, Path()])
    grid = text_grid(str(path), read_text(path, any_code_page=True))
    rows = [[cell for cell in row.cells if cell != ""] for row in grid.rows]
    rows = [cells for cells in rows if cells and all(map(looks_like_number, cells))]
    if not rows or len(rows[0]) not in (2, 3):
        mention.line.fail(f"{path}: the rows of a FILE_ material are omega, eps and perhaps mu")
    columns = ["omega rad/s", "eps", "mu"][: len(rows[0])]
    try:
        translation = _built(mention, {"table": path, "columns": columns})
    except InputError as error:
        raise InputError(
            f"{error} (SCUFF-EM reads the columns as omega in rad/s, eps, mu)"
        ) from None
    numbers = [[grid.number(cell) or 0j for cell in cells] for cells in rows]
    values = np.array([row for row in numbers if len(row) == len(columns) and row[0].real])
    if len(columns) == 3 and not values.imag.any() and (values[:, 2] != 1).any():
        translation.warnings.append(
            f"{path}: the third column is read as μ (mu), as SCUFF-EM reads it, which makes the "
            "material lossless. If it is Im ε, write "
            'columns = ["omega rad/s", "eps_re", "eps_im"] in the job'
        )
    if translation.material.frequency_range()[1] < _LOWEST_LIKELY:
        translation.warnings.append(
            f"{path}: the first column is read in rad/s, as SCUFF-EM reads it, but is far too low "
            'for that. If it is in c/µm, write "omega c/um" in the columns of the job'
        )
    return translation


def _definitions(mention: Mention, geometry: Geometry) -> list[list[SourceLine]]:
    """The blocks that define a material; the first counts."""
    wanted = mention.name.casefold()
    if wanted in geometry.materials:
        return [geometry.materials[wanted]]
    databases = [
        Path("matprop.dat"),
        geometry.path.parent / "matprop.dat",
        Path(os.path.expanduser("~/.matprop.dat")),
    ]
    known = [block[0].words[1] for block in geometry.materials.values()]
    found = []
    for database in filter(os.path.isfile, databases):
        lines = read_lines(database)
        for line in lines:
            if line.keyword == "MATERIAL" and len(line.words) == 2:
                known.append(line.words[1])
                if line.words[1].casefold() == wanted:
                    found.append([line, *block_lines(line, lines, "ENDMATERIAL")])
    if not found:
        mention.line.fail(
            f"material {shorten(mention.name)} is not defined in this file, matprop.dat or "
            f"~/.matprop.dat{_advice(mention.name, known, geometry)}"
        )
    return found


def _advice(name: str, known: list[str], geometry: Geometry) -> str:
    """What a material that is not defined may have been meant as."""
    known = [*known, "VACUUM", "PEC"]
    bare = re.sub(r"(?i)^file[-:=]?", "", name)
    for file in (name, bare, *(name + ending for ending in (".dat", ".txt"))):
        if existing_file(file, [geometry.path.parent, Path()]):
            return f"; there is a file {shorten(file)}, and a table is written MATERIAL FILE_{file}"
    if constant := re.fullmatch(r"(?i)(?:const)?_?(?:eps)?[_=]?([-+.0-9][-+.0-9ei]*(_.*)?)", name):
        return f"; a constant is written MATERIAL CONST_EPS_{constant[1][:_LONGEST_CONSTANT]}"
    if re.search(r"(?i)\.(dat|txt|csv)$", name):
        return "; a table is written MATERIAL FILE_path, but there is no file of this name either"
    if is_builtin(name) and not nearest(name, known):
        return (
            "; define it in a MATERIAL block, or for the built-in model of mpifsc import it as "
            f'VACUUM and write material = "{builtin(name).name}" in the job'
        )
    return suggest(name, known)


def _statements(block: list[SourceLine]) -> dict[str, Mention]:
    """The right-hand side of each `name = value`, by name."""
    statements: dict[str, Mention] = {}
    for line in block[1:]:
        for statement in filter(str.strip, line.text.split(";")):
            name, equals, value = (part.strip() for part in statement.partition("="))
            if (response := "".join(name.split()).lower()) in _RESPONSES:
                name = response
            elif not equals and line.keyword in ("MATERIAL", "OBJECT"):
                block[0].fail("MATERIAL is never closed by ENDMATERIAL")
            elif not equals or not NAME.fullmatch(name):
                line.fail(f"{shorten(statement)} is not constant = number, Eps(w) = or Mu(w) =")
            if name in statements and statements[name].name != value:
                line.fail(f"{name} is set on line {statements[name].line.number} too")
            statements[name] = Mention(value, line)
    return statements


def _formula_keys(block: list[SourceLine]) -> dict[str, Any]:
    statements = _statements(block)
    if not statements.keys() & _RESPONSES.keys():
        block[0].fail("the material has no Eps(w)")
    texts = {}
    used: set[str] = set()
    for name, statement in statements.items():
        try:
            texts[name] = regroup_powers(statement.name)
            used.update(token.text for token in tokenize(statement.name))
        except InputError as error:
            statement.line.fail(str(error))
    constants: dict[str, float | str] = {
        name: value for name, value in _EXTRA_CONSTANTS.items() if name in used
    }
    for name, text in texts.items():
        line = statements[name].line
        if name in _PREDEFINED:
            # SCUFF-EM keeps its own value, though the file's author can hardly have meant that.
            if name in used and abs(line.real(text) - _PREDEFINED[name]) > _SAME_CONSTANT:
                line.fail(f"{name} is a built-in constant of SCUFF-EM; give yours another name")
        elif name not in _RESPONSES:
            constants[name] = (
                line.real(text) if re.fullmatch(REAL, text[:_LONGEST_CONSTANT]) else text
            )
    _check_formulas(statements, constants)
    keys: dict[str, Any] = {"epsilon": "1"}
    keys.update({key: texts[name] for name, key in _RESPONSES.items() if name in texts})
    return {**keys, "constants": constants} if constants else keys


def _check_formulas(statements: dict[str, Mention], constants: dict[str, float | str]) -> None:
    """Parse each statement as written, so that a fault is reported on its own line."""
    placeholders = dict.fromkeys(constants, 1 + 0j)
    for statement in statements.values():
        try:
            parse_formula(statement.name, placeholders)
        except InputError as error:
            statement.line.fail(str(error))
