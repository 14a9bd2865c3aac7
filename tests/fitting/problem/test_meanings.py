"""What rows are taken to be. Nothing here compiles."""

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError
from epiband.models import amend, parse_model
from epiband.workflows.preparation.setup import FitSetup

MODEL = """
[compartments]
S = "N - 10"
I = 10
[parameters]
N = 1000
beta = "LogNormal(mu=-1, sigma=1)"
gamma = 0.2
shed = 5000
[inputs]
push = {{ from = "x", value = 1 }}
[flows]
a = {{ from = "S", to = "I", rate = "push * beta * S * I / N" }}
b = {{ from = "I", rate = "gamma * I" }}
[observations.y]
of = "{of}"
{noise}
[series]
{series}
"""
NORMAL, BINOMIAL = 'noise = "normal"\nsigma = 1', 'noise = "binomial"\ntrials = "n"'


def model(of="a", noise='noise = "poisson"', series=""):
    return parse_model(MODEL.format(of=of, noise=noise, series=series))


def problem(chosen, step=7, options=None, **columns):
    table = pd.DataFrame(
        {"date": pd.date_range("2021-03-01", periods=6, freq=f"{step}D"), "y": [3, 9, 4, 8, 2, 5]} | columns
    )
    return FitSetup.of(table, chosen, **(options or {})).problem()


@pytest.mark.parametrize(
    ("of", "meaning"),
    [
        ("I / N", "level"),
        ("gamma * (a + b) + 2", "total"),
        ("min(a, 50)", "total"),
        ("a / N", "total"),
        ("100 * a / (a + b)", "share"),
        ("1 - a / (a + b + 1e-9)", "share"),
        ("0.9 * (a / max(a + b, 1e-6)) + 0.1 * (1 - a / max(a + b, 1e-6))", "share"),
    ],
)
def test_a_formula_implies_what_its_rows_are(of, meaning):
    chosen = model(of, NORMAL)
    assert chosen.meanings["y"] == meaning
    if meaning == "share":
        ratio, values = chosen.equations.ratios["y"], {"a": 3.0, "b": 8.0}
        assert ratio.top.evaluate(values) / ratio.bottom.evaluate(values) == pytest.approx(
            chosen.equations.means["y"].evaluate(values)
        )


@pytest.mark.parametrize(
    ("meaning", "daily"),
    [
        ("total", np.repeat(np.arange(1, 7) * 10, 7)),
        ("mean", np.repeat(np.arange(1, 7) * 70, 7)),
        ("level", np.maximum(np.arange(1, 43) * 10, 70)),
    ],
)
def test_the_file_decides_what_an_inputs_rows_are(meaning, daily):
    totals = {"incident": ["x"]} if meaning == "total" else {}
    found = problem(model(series=f'x = "{meaning}"'), options=totals, x=np.arange(1, 7) * 70)
    np.testing.assert_allclose(found.inputs["push"].past, daily)
    assert not found.data.doubts and "input-gap" not in [note.kind for note in found.assumptions]


@pytest.mark.parametrize(
    ("of", "noise", "values", "doubted"),
    [
        ("gamma * I", NORMAL, [0.5] * 6, True),
        ("beta * I", 'noise = "poisson"', [5] * 6, True),
        ("I", 'noise = "poisson"', [5] * 6, False),
        ("shed * I", NORMAL, [0.5] * 6, False),
    ],
)
def test_a_level_that_may_be_a_count_of_events_is_doubted_only_on_long_rows(of, noise, values, doubted):
    assert bool(problem(model(of, noise), y=values).data.doubts) == doubted
    assert not problem(model(of, noise), step=1, y=values).data.doubts
    assert not problem(model(of, noise, 'y = "level"'), y=values).data.doubts


def test_running_totals_of_a_level_are_doubted_even_on_daily_rows():
    assert 'y = "total"' in problem(model("gamma * I"), step=1, options={"cumulative": ["y"]}).data.doubts[0]


def test_only_a_count_of_people_is_limited_by_the_population():
    assert problem(model("shed * I", series='y = "level"'), y=[90_000] * 6).observed["y"].value[0] == 90_000
    with pytest.raises(InputError, match="more than the model's population"):
        problem(model("gamma * a"), y=[90_000] * 6)


def test_fixing_an_input_drops_what_the_file_says_of_its_series():
    assert amend(model(series='x = "total"'), values={"push": 2}).declared == {}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": 'z = "total"'}, "series.z: no observation or input reads it"),
        ({"series": 'y = "sum"'}, "series.y.*'total'"),
        ({"of": "a * b", "series": 'y = "share"'}, "one sum of flows over another"),
        ({"noise": 'noise = "binomial"'}, "binomial noise needs `trials`"),
        ({"noise": 'noise = "binomial"\ntrials = "beta"'}, "not a series of the data"),
        ({"noise": 'noise = "binomial"\ntrials = 2.5'}, "whole number"),
        ({"noise": BINOMIAL + "\noutliers = 0.1"}, "outliers"),
        ({"noise": BINOMIAL, "series": 'n = "mean"'}, 'must be a "total"'),
    ],
)
def test_a_bad_declaration_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        model(**arguments)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "no values for n, which counts the trials"),
        ({"n": [30, 8, 20, 9, 30, 9]}, "y is 9 on 2021-03-08"),
        ({"n": [9] * 6, "y": [0.3, 0.1, 0.4, 0.2, 0.3, 0.1]}, 'make it a "share"'),
        ({"n": [9] * 6, "y": ["<0", 1, 4, 2, 3, 1]}, 'row 0, column "y": no count is below 0'),
    ],
)
def test_rows_that_their_trials_cannot_give_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        problem(model("I / N", BINOMIAL), **columns)


def test_a_row_without_trials_is_set_aside_and_a_zero_among_large_counts_is_kept():
    found = problem(model("I / N", BINOMIAL), step=1, y=[300, 310, 0, 290, 305, 300], n=[900, 900, 2, 900, 900, None])
    np.testing.assert_array_equal(found.observed["y"].value, [300, 310, 0, 290, 305, np.nan])


def test_no_level_of_a_count_is_below_zero():
    with pytest.raises(InputError, match="<0 on 2021-03-01"):
        problem(model("I"), y=["<0", 1, 4, 2, 3, 1])
