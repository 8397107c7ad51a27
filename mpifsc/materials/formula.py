"""Formulas in the frequency `w`: parsed to a postfix program and run on arrays."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from mpifsc.arrays import Complexes, Floats
from mpifsc.errors import InputError
from mpifsc.limits import MAX_CONSTANTS, MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from mpifsc.materials.models import Dispersion, Fixed
from mpifsc.text import shorten, suggest

# ("number", value), ("w", None), ("call", function name) or ("operator", symbol)
Step = tuple[str, Any]

# An imaginary part this small beside the real part is rounding, as in exp(i*pi).
_ROUNDING = 1e-14
# Integers in Python and TOML may lie beyond any float.
_LARGEST_NUMBER = 1e300


def _power(base: Complexes, exponent: Complexes) -> Complexes:
    """Real powers stay exactly real, and a square root of a negative number exactly imaginary."""
    real = (base.imag == 0) & (exponent.imag == 0)
    real &= (base.real >= 0) | (exponent.real == np.round(exponent.real))
    general = np.where(exponent == 0.5, np.sqrt(base), base**exponent)
    return np.where(real, base.real**exponent.real, general)


_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "real", "imag")},
    **{name: getattr(np, name) for name in ("conj", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
    "cot": lambda z: 1 / np.tan(z),
    "sec": lambda z: 1 / np.cos(z),
    "csc": lambda z: 1 / np.sin(z),
    "coth": lambda z: 1 / np.tanh(z),
    "sech": lambda z: 1 / np.cosh(z),
    "csch": lambda z: 1 / np.sinh(z),
    "acot": lambda z: np.arctan(1 / z + 0j),
    "asec": lambda z: np.arccos(1 / z + 0j),
    "acsc": lambda z: np.arcsin(1 / z + 0j),
    "acoth": lambda z: np.arctanh(1 / z + 0j),
    "asech": lambda z: np.arccosh(1 / z + 0j),
    "acsch": lambda z: np.arcsinh(1 / z + 0j),
    "ln": np.log,
    "arg": np.angle,
    "step": lambda z: np.heaviside(z.real, 1.0),
}
NUMBERS: dict[str, complex] = {"i": 1j, "I": 1j, "j": 1j, "pi": math.pi, "e": math.e}
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:[iIj](?!\w))?)"
    rf"|(?P<name>{NAME.pattern})|(?P<symbol>\*\*|\S))"
)
_TYPESET = str.maketrans("−–×·", "--**")


@dataclass(frozen=True)
class Token:
    """A number, name or symbol of a formula, and the index of its first character."""

    kind: str
    text: str
    start: int


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Calling it with frequencies (rad/s) gives its complex values."""

    program: tuple[Step, ...]

    @property
    def is_constant(self) -> bool:
        """Whether the formula does not hold `w`."""
        return all(kind != "w" for kind, _ in self.program)

    def __call__(self, omega: Floats) -> Complexes:
        values = np.broadcast_to(self._run(omega.ravel()), omega.size).reshape(omega.shape)
        noise = (values.imag < 0) & (-values.imag <= _ROUNDING * np.abs(values.real))
        return np.where(noise & np.isfinite(values), values.real, values)

    def value(self) -> complex:
        """The value of a formula that does not hold `w`."""
        return complex(self(np.ones(1))[0])

    def fingerprint(self) -> str:
        """Text that changes whenever the values would."""
        return repr(self.value()) if self.is_constant else repr(self.program)

    def _run(self, omega: Floats) -> Complexes:
        stack: list[Complexes] = []
        with np.errstate(all="ignore"):
            for kind, content in self.program:
                if kind == "operator":
                    right = stack.pop()
                    result = _OPERATORS[content](stack.pop(), right)
                elif kind == "call":
                    result = FUNCTIONS[content](stack.pop())
                elif kind == "negate":
                    result = -stack.pop()
                else:
                    result = omega if kind == "w" else np.array([content])
                # Adding zero clears −0, which would put sqrt(-4) on the wrong side of its cut.
                stack.append(result + 0j)
        return stack[0]


def tokenize(text: str) -> list[Token]:
    """The tokens of a formula, with ** and typeset signs made plain."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(f"the formula is longer than the limit of {MAX_FORMULA_LENGTH} characters")
    tokens = []
    for match in _TOKEN.finditer(text.translate(_TYPESET).rstrip()):
        kind = str(match.lastgroup)
        tokens.append(Token(kind, "^" if match[kind] == "**" else match[kind], match.start(kind)))
    return tokens


def parse_formula(text: str, constants: Mapping[str, complex] | None = None) -> Formula:
    """Parse `text`. Powers group to the right and bind tighter than a leading minus."""
    return _FormulaParser(text, constants or {}).parse()


def as_expression(value: object) -> float | str:
    """A user's number or formula in the form that a job stores. Raises ValueError."""
    if isinstance(value, str):
        return value
    if isinstance(value, np.number):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, int | float | complex):
        raise ValueError('must be a number or a formula in quotes, such as "2.1 + 0.05i"')
    if not abs(value) < _LARGEST_NUMBER:
        raise ValueError("must be finite")
    return f"{value.real}{value.imag:+}i" if isinstance(value, complex) else float(value)


def parse_response(
    key: str, expression: float | str, constants: Mapping[str, complex] | None = None
) -> Dispersion:
    """The function of frequency that a job gives under `key`, which any InputError names."""
    try:
        formula = parse_formula(str(expression), constants)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return Fixed(formula.value()) if formula.is_constant else formula


def evaluate_constants(definitions: Mapping[str, float | str]) -> dict[str, complex]:
    """Values of named constants, each a number or a formula in the others, in any order."""
    if len(definitions) > MAX_CONSTANTS:
        raise InputError(f"more than the limit of {MAX_CONSTANTS} constants")
    needs = {}
    for name, definition in definitions.items():
        if not NAME.fullmatch(name) or name in ("w", "i") or name in FUNCTIONS:
            raise InputError(f"{shorten(name)} cannot be the name of a constant")
        needs[name] = {token.text for token in tokenize(str(definition))} & definitions.keys()
    values: dict[str, complex] = {}
    while needs:
        ready = [name for name, used in needs.items() if used <= values.keys()]
        if not ready:
            raise InputError(f"constant {shorten(next(iter(needs)))} is defined in a circle")
        for name in ready:
            values[name] = _evaluate_constant(name, str(definitions[name]), values)
            del needs[name]
    return values


def _evaluate_constant(name: str, text: str, known: Mapping[str, complex]) -> complex:
    try:
        formula = parse_formula(text, known)
    except InputError as error:
        raise InputError(f"constant {shorten(name)}: {error}") from None
    if not formula.is_constant:
        raise InputError(f"constant {shorten(name)} depends on the frequency w")
    if not np.isfinite(formula.value()):
        raise InputError(f"constant {shorten(name)} is not finite")
    return formula.value()


class _FormulaParser:
    """Recursive descent; the depth limit keeps it well inside Python's own."""

    def __init__(self, text: str, constants: Mapping[str, complex]) -> None:
        self._text = text
        self._tokens = [*tokenize(text), Token("end", "", len(text))]
        self._numbers = {**NUMBERS, **constants}
        self._position = 0
        self._depth = 0
        self._program: list[Step] = []

    def parse(self) -> Formula:
        self._sum()
        if self._next.kind != "end":
            self._unexpected()
        return Formula(tuple(self._program))

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self, *symbols: str) -> str:
        if self._next.text not in symbols:
            return ""
        self._position += 1
        return self._tokens[self._position - 1].text

    def _sum(self) -> None:
        self._product()
        while symbol := self._take("+", "-"):
            self._product()
            self._program.append(("operator", symbol))

    def _product(self) -> None:
        self._signed_power()
        while symbol := self._take("*", "/"):
            self._signed_power()
            self._program.append(("operator", symbol))

    def _signed_power(self) -> None:
        if self._depth > MAX_FORMULA_DEPTH:
            self._fail(f"nested deeper than the limit of {MAX_FORMULA_DEPTH}")
        self._depth += 1
        if sign := self._take("+", "-"):
            self._signed_power()
            if sign == "-":
                self._program.append(("negate", None))
        else:
            self._atom()
            if self._take("^"):
                self._signed_power()
                self._program.append(("operator", "^"))
        self._depth -= 1

    def _atom(self) -> None:
        token = self._next
        if token.text == "(":
            self._bracketed()
        elif token.text in FUNCTIONS:
            self._position += 1
            if self._next.text != "(":
                self._fail(f"{token.text} needs its argument in brackets")
            self._bracketed()
            self._program.append(("call", token.text))
        else:
            self._program.append(self._leaf(token))
            self._position += 1

    def _leaf(self, token: Token) -> Step:
        if token.kind == "number":
            size = float(token.text.rstrip("iIj"))
            if math.isinf(size):
                self._fail(f"the number {shorten(token.text)} is too large")
            return "number", complex(0, size) if token.text[-1] in "iIj" else complex(size)
        if token.kind != "name":
            self._fail("a value is missing")
        if token.text in self._numbers:
            return "number", complex(self._numbers[token.text])
        if token.text == "w":
            return "w", None
        if token.text in ("omega", "Omega", "ω", "W"):
            self._fail(f"unknown name {token.text!r}; the frequency is written w")
        known = FUNCTIONS if self._tokens[self._position + 1].text == "(" else [*self._numbers, "w"]
        self._fail(f"unknown name {shorten(token.text)}{suggest(token.text, known)}")

    def _bracketed(self) -> None:
        self._position += 1
        self._sum()
        if not self._take(")"):
            self._unexpected()

    def _unexpected(self) -> NoReturn:
        token = self._next
        if token.kind == "end":
            self._fail("a closing bracket is missing")
        if token.kind != "symbol" or token.text == "(":
            self._fail(f"an operator such as * is missing before {shorten(token.text)}")
        hint = "; decimals are written with a point" if token.text == "," else ""
        self._fail(f"unexpected {token.text!r}{hint}")

    def _fail(self, cause: str) -> NoReturn:
        raise InputError(
            f"formula {shorten(self._text)}, character {self._next.start + 1}: {cause}"
        )
