import numpy as np
import pytest
from epiband.data import InputError
from epiband.models.language.expressions import parse_expression
from epiband.models.language.priors import parse_prior
from hypothesis import given, settings
from hypothesis import strategies as st

PIECES = [
    *"+-*/^(),=. _[]'\"#\\\n",
    "**",
    "exp",
    "min",
    "lambda",
    "x",
    "if",
    "1",
    "0",
    "9e999",
    "1e5",
    "β",
    "pi",
    "0x1",
]
TEXT = st.text(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join)
FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", "exp", "abs"]), inner)
    ),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=800, deadline=None)
@given(TEXT, st.sampled_from(["{}", "Normal({})", "Gamma(mu={}, sigma=1)", "Beta(2, {})"]))
def test_any_text_gives_a_result_or_our_own_error(text, frame):
    for parse in (parse_expression, parse_prior):
        try:
            assert str(parse(frame.format(text), "the.key"))
        except InputError as error:
            assert str(error).startswith("the.key: ")


@settings(derandomize=True, max_examples=300, deadline=None)
@given(FORMULAS)
def test_a_formula_prints_as_text_that_parses_back_to_it(text):
    formula = parse_expression(text.replace("2", "z").replace("0.5", "w"))
    assert parse_expression(str(formula)) == formula


def test_arithmetic_has_the_usual_precedence_and_no_name_is_special():
    formula = parse_expression("-lambda^2 + S * I / N - 2 ** 3 ** 0.5 + min(E, gamma) * step(-1)")
    values = {"lambda": 3, "S": 10, "I": 4, "N": 8, "E": 1, "gamma": 2}
    assert formula.evaluate(values) == pytest.approx(-9 + 5 - 2 ** np.sqrt(3))


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('x')",
        "x.real",
        "(x + 1)[0]",
        "open(x)",
        "[x]",
        "x if x else x",
        "9**9**9**9",
        "1/0",
        "-" * 300 + "x",
    ],
)
def test_what_is_not_finite_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        parse_expression(text)


def test_priors_take_positions_keywords_and_moments():
    assert parse_prior("LogNormal(log(2), 0.5)") == parse_prior("pm.LogNormal(sigma=1/2, mu=log(2))")
    for family in ("Gamma", "Beta"):
        distribution = parse_prior(f"{family}(mu=0.3, sigma=0.1)").distribution
        spread = distribution.ppf((np.arange(20_000) + 0.5) / 20_000)
        assert (spread.mean(), spread.std()) == pytest.approx((0.3, 0.1), rel=1e-3)
