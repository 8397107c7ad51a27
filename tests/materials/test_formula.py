import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpifsc.errors import InputError
from mpifsc.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from mpifsc.materials.formula import FUNCTIONS, evaluate_constants, parse_formula

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2.1 + 0.05i", 2.1 + 0.05j),
        ("1e-2j + .5E1", 5 + 0.01j),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("-2^2", -4),
        ("2*-3", -6),
        ("8/2/2 - 1 - 1", 0),
        ("1/2i", -0.5j),
        ("−3 × 2", -6),
        ("sqrt(-4)", 2j),
        ("(-4)^0.5", 2j),
        ("sqrt(conj(-4))", 2j),
        ("sqrt(1/-4)", 0.5j),
        ("log(-1)", math.pi * 1j),
        ("(-8)^(1/3)", 1 + math.sqrt(3) * 1j),
        ("step(0) + step(-1) + abs(3+4i) + imag(2I)", 8),
        ("exp(1) - e", 0),
    ],
)
def test_values(text, value):
    assert parse_formula(text).value() == pytest.approx(value, abs=1e-14)


@pytest.mark.parametrize("text", ["exp(-i*pi)", "(-2)^101", "-(4)", "(-1.5)^-3"])
def test_rounding_does_not_make_gain(text):
    assert math.copysign(1, parse_formula(text).value().imag) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "value is missing"),
        ("1 +", "character 4: a value is missing"),
        ("(1 + w", "closing bracket"),
        ("1)", "unexpected"),
        ("2 w", "operator such as"),
        ("2,5", "decimals"),
        ("sqr(w)", "did you mean 'sqrt'"),
        ("omega", "written w"),
        ("sqrt 2", "in brackets"),
        ("1e999", "too large"),
        ("__import__('os')", "unknown name"),
        ("w.real", "unexpected"),
        ("(" * 5000 + "1" + ")" * 5000, "nested deeper"),
        ("-" * 5000 + "1", "nested deeper"),
        ("2^" * 5000 + "1", "nested deeper"),
        ("1" * (MAX_FORMULA_LENGTH + 1), "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_formula(text)


def test_formulas_at_the_limits_work():
    assert parse_formula("abs(" * MAX_FORMULA_DEPTH + "2" + ")" * MAX_FORMULA_DEPTH).value() == 2
    assert parse_formula("+".join(["1"] * 9000)).value() == 9000


def test_constants_may_use_each_other_in_any_order():
    assert evaluate_constants({"b": "2*a", "a": 1.5, "e": "b+i"}) == {"a": 1.5, "b": 3, "e": 3 + 1j}
    for bad, cause in [
        ({"a": "b", "b": "a"}, "circle"),
        ({"a": "w"}, "depends on the frequency"),
        ({"w": 1}, "cannot be the name"),
        ({"a": "1/0"}, "not finite"),
    ]:
        with pytest.raises(InputError, match=cause):
            evaluate_constants(bad)


def _joined(parts):
    (left, a), symbol, (right, b) = parts
    value = {"+": a + b, "-": a - b, "*": a * b, "/": a / (abs(b) + 1)}[symbol]
    return f"({left}){symbol}({f'abs({right})+1' if symbol == '/' else right})", value


trees = st.recursive(
    st.sampled_from([("w", 1.5), ("2", 2), ("0.5i", 0.5j), ("pi", math.pi), ("-3e-1", -0.3)]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/"), inner).map(_joined),
        inner.map(lambda tree: (f"-({tree[0]})^2", -(tree[1] ** 2))),
        inner.map(lambda tree: (f"cos(real({tree[0]}))", cmath.cos(tree[1].real))),
    ),
    max_leaves=6,
)


@seeded
@given(trees)
def test_random_formulas_have_their_value(tree):
    text, value = tree
    assert parse_formula(text)(np.array([1.5]))[0] == pytest.approx(value, rel=1e-9, abs=1e-9)


@seeded
@given(
    st.text(max_size=20)
    | st.lists(st.sampled_from([*"+-*/^()()w0i. e", "1e308", "2", *FUNCTIONS]), max_size=12).map(
        "".join
    )
)
def test_any_text_gives_values_or_a_clear_error(text):
    try:
        values = parse_formula(text)(np.ones((2, 3)))
    except InputError as error:
        assert "character" in str(error)
    else:
        assert values.shape == (2, 3)
        assert values.dtype == complex
