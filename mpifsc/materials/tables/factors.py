"""The factors by which tables scale a column."""

import re
import unicodedata

_SHARES = {"%": 1e-2, "percent": 1e-2, "ppm": 1e-6}
_NO_UNIT = re.compile(
    r"[-–—/=_*+:~]*|1(\.0*)?|n/?a|none|a\.?u\.?|arb\.?(units?)?|(dimension|unit)less|nounits?"
    r"|riu|re(al)?|im(ag(inary)?)?"
)
# 1e-3, 10^-3, 10-3, 0.001 or 1000.
_POWER = r"1(?:\.0*)?e[-+]?\d{1,2}|10(?:\^[-+]?|-)\d{1,2}|0?\.0{0,20}1|10{1,20}"
_NAME = (
    r"(?<![a-z])(?:n|k|κ|eps\w*|ε\S{0,2}|values?|data|columns?|coefficients?|omega|ω|lambda|λ"
    r"|wave(?:length|number)s?|frequenc(?:y|ies)|energ(?:y|ies))(?: is| are)?"
)
_FACTOR_IN_HEADING = re.compile(rf"[x×*·/(\[]\s*(?:{_POWER})(?![\d.]|\s*\w)|^(?:{_POWER})|%|ppm")
_FILLER = r"(?:[\s:=x×(]|\b(?:by|of|with|a)\b)*"
_FACTOR_IN_PROSE = re.compile(
    rf"(?:factor|^[x×*]|{_NAME}\s*\(?\s*[x×*·/]){_FILLER}(?:{_POWER})(?![\d.]\d|\d)"
    # These words leave no doubt, so any number but 1 may follow them.
    rf"|(?:multipl[iy]\w*|\bscal(?:e|ed|ing)(?: factor)?|divided?|units? of){_FILLER}"
    r"(?!1(?:\.0*)?(?![\d.e]))\.?\d"
    rf"|{_NAME}(?: given)? in (?:%|per ?cent|ppm)"
)


def is_dimensionless(cell: str) -> bool:
    """Whether an entry in a row of units says that its column has none."""
    return bool(_NO_UNIT.fullmatch(_compact(cell)))


def find_factor(text: str) -> float | None:
    """The power of ten that all of `text` spells, such as 1e-3 for "×10⁻³"; or None."""
    compact = _compact(text)
    if compact in _SHARES:
        return _SHARES[compact]
    match = re.fullmatch(rf"[x×*·]?({_POWER})", compact)
    if match is None:
        return None
    return float(re.sub(r"^10(?:\^|(?=-))", "1e", match[1]))


def mentions_factor(text: str, *, is_heading: bool) -> bool:
    """Whether a heading or a line of prose says that numbers are scaled."""
    pattern = _FACTOR_IN_HEADING if is_heading else _FACTOR_IN_PROSE
    return bool(pattern.search(_plain(text).strip()))


def _plain(text: str) -> str:
    # Normalising turns 10³ into 103, so the power is marked first.
    marked = re.sub("10(?=[⁰¹²³⁴-⁹⁻])", "10^", text)
    plain = unicodedata.normalize("NFKC", marked).casefold().replace("−", "-")
    return re.sub(r"[{}$]", "", plain.replace("**", "^").replace("\\times", "×"))


def _compact(text: str) -> str:
    return re.sub(r"[\s()\[\]\"']", "", _plain(text))
