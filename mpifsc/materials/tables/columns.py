"""What the heading of a table's column means."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from mpifsc.errors import InputError
from mpifsc.materials.tables.cells import Row, split_cells
from mpifsc.materials.units import UNITS, Unit, find_unit
from mpifsc.text import shorten, suggest


@dataclass(frozen=True)
class Column:
    """`role` is a spectral quantity, a key of `_VALUES`, or empty for a column that is not used."""

    heading: str
    role: str = ""
    unit: Unit | None = None

    @property
    def is_axis(self) -> bool:
        return self.role in _AXES

    @property
    def is_value(self) -> bool:
        return self.role in _VALUES

    def accepts(self, unit: Unit) -> bool:
        """Spectroscopists give any frequency or energy in 1/cm or eV, but never in µm."""
        if self.role == "wavenumber":
            return unit.quantity == "wavenumber"
        return (self.role == "wavelength") == (unit.quantity == "wavelength")


def _parts(symbol: str, role: str) -> dict[str, str]:
    """ε_r and μ_r may mean "relative" or "real", which is the same when no Im part follows."""
    real, imaginary = "(?:re|real|realpart(?:of)?)", "(?:im|imag|imaginary)(?:part(?:of)?)?"
    return {
        role: f"{symbol}r?",
        f"{role}_re": f"{real}{symbol}r?|{symbol}r?(?:{real}|1|')",
        f"{role}_im": f"{imaginary}{symbol}r?|{symbol}r?(?:{imaginary}|i|2|'')",
    }


_INDEX = "(?:n|refractiveindex|indexofrefraction|index)"
_EPSILON = "(?:eps|epsilon|ε|(?:relative)?permittivity|dielectric(?:constant|function))"
_VALUES = {
    "n": f"n|(?:refractiveindex|indexofrefraction)n?|n'|(?:re|real){_INDEX}|{_INDEX}(?:re|real)",
    "k": "k|κ|kappa|extinction(?:coeff|coefficient)?[kκ]?|n''"
    f"|(?:im|imag|imaginary){_INDEX}|{_INDEX}(?:im|imag|imaginary)",
    **_parts(_EPSILON, "eps"),
    **_parts("(?:mu|μ|(?:relative)?permeability)", "mu"),
}
_ALIASES = {"e1": "eps_re", "e2": "eps_im", "e'": "eps_re", "e''": "eps_im"}
_AXES = {
    "wavelength": "(?:vacuum)?(?:wavelengths?(?:λ|lambda)?|wl|wvl|lambda0?|lam|λ0?)",
    "wavenumber": "wavenumbers?|wn",
    "energy": "(?:photon)?energy|e|eph|hν|hv|ħω",
    "frequency": "frequency|frequencies|freq|f|nu|ν",
    "angular frequency": "angularfreq(?:uency)?(?:ω|omega)?|omega|ω|w",
}
_SKIPPED = ("skip", "ignore", "-", "_", "")
_EXAMPLES = ("n", "k", "eps", "eps_re", "eps_im", "mu", "mu_re", "mu_im", "skip", *_AXES, *UNITS)
_LONGEST_HEADING = 80
_LONGEST_HEADER = 4000
_WORDS_IN_HEADING = 5


@lru_cache(maxsize=4096)
def parse_heading(heading: str) -> Column:
    """The column that all of `heading` names; anything else gets no role."""
    if len(heading) > _LONGEST_HEADING:
        return Column(heading)
    text = heading.strip()
    if len(text) > 1 and text[0] == text[-1] == '"':
        text = text[1:-1]
    key = _key(text)
    if role := _ALIASES.get(key) or _match(_VALUES, key):
        return Column(heading, role)
    if role := _match(_AXES, key):
        return Column(heading, role)
    # A lone m is the complex refractive index as often as it is metres.
    if key != "m" and (unit := bare_unit(text)):
        return Column(heading, unit.quantity, unit)
    # The unit is what follows a space or a mark: "λ (µm)", "E/eV", "omega_rad_s", "WL in nm".
    for gap in re.finditer(r"(?:[\s_]in)?[\s_,/:(\[-]+", text):
        name, unit = _key(text[: gap.start()]), bare_unit(text[gap.end() :])
        if unit is None:
            continue
        role = "wavenumber" if name == "k" else _match(_AXES, name)
        if role and Column(heading, role).accepts(unit):
            return with_unit(Column(heading, role), unit)
    return Column(heading)


def with_unit(column: Column, unit: Unit) -> Column:
    """Papers write "ω (THz)" both for cycles and for radians, so that leaves the unit open."""
    doubtful = column.role == "angular frequency" and unit.quantity == "frequency"
    return Column(column.heading, column.role, None if doubtful else unit)


def bare_unit(text: str) -> Unit | None:
    return find_unit(text.strip(" []\"'"))


def stated_columns(headings: list[str]) -> list[Column]:
    """The `columns` of a job."""
    columns = [parse_heading(heading) for heading in headings]
    for column in columns:
        if not column.role and column.heading.casefold() not in _SKIPPED:
            hint = suggest(column.heading, _EXAMPLES) or '; write "skip" for a column not used'
            raise InputError(f"columns: {shorten(column.heading)} is not understood{hint}")
    if not any(column.is_axis for column in columns):
        raise InputError('columns: none is a wavelength or a frequency, such as "wavelength um"')
    if not any(column.is_value for column in columns):
        raise InputError("columns: none holds n, k, eps, eps_re or eps_im")
    return columns


def parse_header(row: Row, separator: str | None, *, values: bool = True) -> list[Column] | None:
    """The columns that a line names, if it has a spectral axis and, for `values`, a value."""
    if len(row.text) > _LONGEST_HEADER:
        return None
    readings = []
    if separator is not None:
        cells = split_cells(row.text, separator or "\t") if row.is_comment else row.cells
        readings.append([parse_heading(str(cell)) for cell in cells])
    # A header is often laid out unlike its rows. Prose that mentions n and k must not pass for
    # one, so most of its words have to be understood.
    text = re.sub(r"(?i)^\s*(?:columns?|format|fields)\s*[:=]", "", row.text)
    loose = [
        [parse_heading(cell) for cell in re.split(pattern, text.strip())]
        for pattern in (r"\s{2,}|\t", r"[,;|]")
    ]
    if separator not in (",", ";", "|") or separator not in text:
        loose.append(_group_words(text.split()))
    readings += [columns for columns in loose if 2 * _understood(columns) > len(columns)]
    headers = [
        columns
        for columns in readings
        if any(column.is_axis for column in columns)
        and (not values or any(column.is_value for column in columns))
    ]
    return max(headers, key=_understood, default=None)


def _understood(columns: list[Column]) -> int:
    return sum(bool(column.role) for column in columns)


def _group_words(words: list[str]) -> list[Column]:
    """Headings that hold spaces themselves: take the longest run of words that has a meaning."""
    columns, start = [], 0
    while start < len(words):
        for count in range(min(_WORDS_IN_HEADING, len(words) - start), 0, -1):
            column = parse_heading(" ".join(words[start : start + count]))
            if column.role:
                break
        columns.append(column)
        start += count
    return columns


def _key(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    text = re.sub("[′’]", "'", re.sub('[”"]', "''", text))
    text = re.sub(r"\((?:ω|w|omega|λ|-|1|dimensionless|unitless)\)$|\[[-1]?\]$", "", text)
    return re.sub(r"[\s_.,:()\[\]{}<>$\\]|(?<=\w)-(?=[a-z]{2})", "", text)


def _match(patterns: dict[str, str], key: str) -> str:
    return next((role for role, pattern in patterns.items() if re.fullmatch(pattern, key)), "")
