"""What the heading of a table's column means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from mpifsc.errors import InputError
from mpifsc.materials.tables.cells import Row, split_cells
from mpifsc.materials.tables.factors import find_factor, mentions_factor
from mpifsc.materials.units import Unit, find_unit
from mpifsc.text import nearest, shorten


@dataclass(frozen=True)
class Column:
    """`role` is a spectral quantity, a key of `_VALUES`, or empty for a column that is not used.

    unit: of an axis. factor: by which the numbers of a column of values are to be multiplied.
    """

    heading: str
    role: str = ""
    unit: Unit | None = None
    factor: float = 1.0

    @property
    def is_axis(self) -> bool:
        """Whether it holds wavelengths, frequencies, wavenumbers or energies."""
        return self.role in _AXES

    @property
    def is_value(self) -> bool:
        """Whether it holds n, k, ε or μ, or a part of one."""
        return self.role in _VALUES

    def accepts(self, unit: Unit) -> bool:
        """Whether an axis may be in `unit`: any frequency may be in 1/cm or eV, but not in µm."""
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
    "n": f"n|(?:refractiveindex|indexofrefraction)n?|n'|(?:re|real){_INDEX}|{_INDEX}(?:re|real)|nr"
    "|(?:brechungsindex|brechzahl|indice?d[ei](?:refraction|refraccion|refracao|rifrazione)"
    "|показательпреломления|折射率|屈折率)n?",
    "k": "k|κ|kappa|extinction(?:coeff|coefficient)?[kκ]?|n''"
    "|(?:extinktionskoeffizient|coefficientd'extinction|coeficientedeextin(?:cion|cao)"
    "|coefficientediestinzione|коэффициентэкстинкции|消光系数|消衰係数)[kκ]?"
    f"|(?:im|imag|imaginary){_INDEX}|{_INDEX}(?:im|imag|imaginary)|ni",
    **_parts(_EPSILON, "eps"),
    **_parts("(?:mu|μ|(?:relative)?permeability)", "mu"),
}
_ALIASES = {"e1": "eps_re", "e2": "eps_im", "e'": "eps_re", "e''": "eps_im"}
_AXES = {
    "wavelength": "(?:vacuum)?(?:wavelengths?(?:λ|lambda)?|wl|wvl|lambda0?|lam|λ0?)"
    "|wellenla?e?nge|longueurd'onde|longituddeonda|comprimentodeonda|lunghezzad'onda|golflengte"
    "|длинаволны|波长|波長",
    "wavenumber": "wavenumbers?|wn|wellenzahl|nombred'onde|numerod(?:e|')onda|волновоечисло|波数",
    "energy": "(?:photon(?:en)?)?energ(?:y|ie|ia)|e|eph|hν|hv|ħω|энергия|能量",
    "frequency": "frequency|frequencies|freq|f|nu|ν|frequen(?:z|ce|za|cia)|frecuencia|частота|频率",
    "angular frequency": "angularfreq(?:uency)?(?:ω|omega)?|omega|ω|w|kreisfrequenz|pulsation",
}
# What may stand between a name and its unit, factor or sample: "λ (µm)", "E/eV", "WL in nm".
_GAP = re.compile(r"(?:[\s_]in)?[\s_,/:(\[-]+|(?=[×*])")
# Beside n or k, these words name another quantity and not a sample.
_NO_SAMPLE = re.compile(r"err|std|dev|sigma|unc|delta|diff|log|group|[σδ±%/]|^(?:d|sd|g)$|-1")
_SKIPPED = ("skip", "ignore", "-", "_", "")
_EXAMPLES = ("n", "k", "eps", "eps_re", "eps_im", "mu", "mu_re", "mu_im", "skip", *_AXES)
_HEADINGS = (
    'write an axis with its unit, such as "wavelength um" or "energy eV"; n, k, eps, eps_re, '
    'eps_im, mu, mu_re or mu_im; or "skip" for a column that is not used'
)
_LONGEST_HEADING = 80
_LONGEST_HEADER = 4000
_WORDS_IN_HEADING = 5


@lru_cache(maxsize=4096)
def parse_heading(heading: str) -> Column:
    """The column that all of `heading` names; anything else gets no role."""
    if len(heading) > _LONGEST_HEADING:
        return Column(heading)
    text = heading.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    key = _key(text)
    if role := _value_role(key):
        return Column(heading, role)
    if role := _match(_AXES, key):
        return Column(heading, role)
    # A lone m is the complex refractive index as often as it is metres.
    if key != "m" and (unit := bare_unit(text)):
        return Column(heading, unit.quantity, unit)
    for gap in _GAP.finditer(text):
        name, unit = _key(text[: gap.start()]), bare_unit(text[gap.end() :])
        # Only as a unit in brackets is a factor plain: k×10³ and k/10³ are written for either way.
        is_bracketed = bool({"(", "["}.intersection(gap[0]))
        if is_bracketed and (factor := find_factor(text[gap.end() :])) and factor < 1:
            return Column(heading, _value_role(name), factor=factor)
        if unit is None:
            continue
        role = "wavenumber" if name == "k" else _match(_AXES, name)
        if role and Column(heading, role).accepts(unit):
            return with_unit(Column(heading, role), unit)
    return Column(heading)


def with_unit(column: Column, unit: Unit) -> Column:
    """The axis in `unit`. "ω (THz)" stays open: papers write it for cycles and for radians."""
    doubtful = column.role == "angular frequency" and unit.quantity == "frequency"
    return Column(column.heading, column.role, None if doubtful else unit)


def bare_unit(text: str) -> Unit | None:
    """The unit that a cell holds, perhaps in brackets or quotes; or None."""
    return find_unit(text.strip(" []\"'"))


def stated_columns(headings: list[str]) -> list[Column]:
    """The `columns` of a job."""
    columns = [parse_heading(heading) for heading in headings]
    for column in columns:
        if not column.role and column.heading.casefold() not in _SKIPPED:
            match = nearest(column.heading, _EXAMPLES)
            hint = f"; did you mean {match!r}?" if match else f"; {_HEADINGS}"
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
        readings.append(_parse_headings([str(cell) for cell in cells]))
    # A header is often laid out unlike its rows. Prose that mentions n and k must not pass for
    # one, so most of its words have to be understood.
    text = re.sub(r"(?i)^\s*(?:columns?|format|fields)\s*[:=]", "", row.text)
    loose = [
        _parse_headings(re.split(pattern, text.strip())) for pattern in (r"\s{2,}|\t", r"[,;|]")
    ]
    if separator not in (",", ";", "|") or separator not in text:
        loose.append(_parse_headings(_group_words(text.split())))
    readings += [columns for columns in loose if 2 * _understood(columns) > len(columns)]
    headers = [
        columns
        for columns in readings
        if any(column.is_axis for column in columns)
        and (not values or any(column.is_value for column in columns))
    ]
    return max(headers, key=_understood, default=None)


def _parse_headings(headings: list[str]) -> list[Column]:
    """Failing plain ones, values may carry the name of their sample: "n, film" with "k, film"."""
    columns = [parse_heading(heading) for heading in headings]
    if any(column.is_value for column in columns):
        return columns
    samples: dict[str, dict[int, str]] = defaultdict(dict)
    for index, column in enumerate(columns):
        for role, sample in () if column.role else _with_sample(column.heading):
            samples[sample][index] = role
    for roles in samples.values():
        if len(set(roles.values())) > 1:
            for index, role in roles.items():
                columns[index] = Column(headings[index], role)
    return columns


def _with_sample(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to read a heading as the role of a value and, before or after it, a sample."""
    if len(heading) > _LONGEST_HEADING or mentions_factor(heading, is_heading=True):
        return
    for gap in _GAP.finditer(heading):
        parts = heading[: gap.start()], heading[gap.end() :]
        for name, sample in (parts, parts[::-1]):
            role = _value_role(_key(name))
            is_sample = not (bare_unit(sample) or find_factor(sample) or "/" in gap[0])
            if role and is_sample and not _NO_SAMPLE.search(sample.casefold().strip("()[]")):
                yield role, _key(sample)


def _value_role(key: str) -> str:
    return _ALIASES.get(key) or _match(_VALUES, key)


def _understood(columns: list[Column]) -> int:
    return sum(bool(column.role) for column in columns)


def _group_words(words: list[str]) -> list[str]:
    """Headings that hold spaces themselves: take the longest run of words that has a meaning."""
    headings, start = [], 0
    while start < len(words):
        for count in range(min(_WORDS_IN_HEADING, len(words) - start), 0, -1):
            column = parse_heading(" ".join(words[start : start + count]))
            if column.role:
                break
        headings.append(column.heading)
        start += count
    return headings


def _key(text: str) -> str:
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()
    text = re.sub("[′’]", "'", re.sub('[”"]', "''", text))
    text = re.sub(r"\((?:ω|w|omega|λ|-|1|dimensionless|unitless)\)$|\[[-1]?\]$", "", text)
    return re.sub(r"[\s_.,:()\[\]{}<>$\\]|(?<=\w)-(?=[a-z]{2})", "", text)


def _match(patterns: dict[str, str], key: str) -> str:
    return next((role for role, pattern in patterns.items() if re.fullmatch(pattern, key)), "")
