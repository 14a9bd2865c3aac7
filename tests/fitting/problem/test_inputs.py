import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError
from epiband.workflows.examples.catalogue import simulated_campus
from epiband.workflows.preparation.setup import FitSetup


def campus(table, **options):
    return FitSetup.of(table, "campus", population=20_000, **options).problem()


def test_tests_repeat_their_weekly_pattern_and_the_county_wanders():
    table = simulated_campus()
    problem = campus(table, end="2020-11-23")
    tests = problem.inputs["ft"].continued(105, 1, None) * 20_000
    np.testing.assert_allclose(tests[:84], table.tests[:84])
    np.testing.assert_allclose(tests[84:], table.tests[84:], rtol=0.1)
    county = problem.inputs["incidence"]
    spread = np.log(county.continued(112, 4000, np.random.default_rng(0))).std(axis=0)
    assert spread[[83, 90, 111]] == pytest.approx(county.block_sd * np.array([0, 1, 2]), rel=0.05, abs=1e-9)
    assert sum("Beyond the data" in note.text for note in problem.assumptions) == 2


def test_tests_and_county_are_optional_and_their_defaults_are_stated():
    problem = campus(simulated_campus()[["date", "positives"]])
    assert problem.inputs["ft"].past == pytest.approx(2 / 7)
    assert "With no community data" in " ".join(note.text for note in problem.assumptions)


def test_nothing_after_the_end_reaches_the_smoothed_county():
    table = simulated_campus().drop(columns="community")
    county = pd.DataFrame({"date": table.date, "cases": 200 + np.arange(105) % 5 * 20})
    altered = county.assign(cases=county.cases.where(county.date <= "2020-11-01", 900))
    one, other = (
        campus(table, community=c, community_population=1e6, end="2020-11-01").packed for c in (county, altered)
    )
    np.testing.assert_array_equal(one, other)


def test_a_county_that_stops_early_is_a_gap_worth_a_warning():
    table = simulated_campus()
    table.loc[50:, "community"] = np.nan
    assert "input-gap" in [note.kind for note in campus(table).assumptions]


def test_the_fit_starts_where_the_counts_take_off():
    cases = np.r_[np.tile([1, 0, 2, 0], 10), np.round(3 * 1.2 ** np.arange(40))]
    table = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=80), "new_cases": cases})
    problem = FitSetup.of(table, "sird-decay", population=1e7).problem()
    assert "2020-02-20" < problem.label(1) < "2020-02-27"
    assert any(problem.label(1) in note.text for note in problem.data.notes)
    assert FitSetup.of(table, "sird-decay", start="2020-01-05").problem().label(1) == "2020-01-05"


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("in_bed", [1, 2.5, 3, 4, 5, 6], "2.5 on day 2, which negative-binomial noise cannot give"),
        ("in_bed", [1, 2, 3000, 4, 5, 6], "3,000 on day 3, more than the model's population of 763"),
        ("cases", [1, 5, 3, 4, 5, 6], "in_bed.*--column"),
    ],
)
def test_data_that_the_model_cannot_give_is_refused(column, values, message):
    with pytest.raises(InputError, match=message):
        FitSetup.of(pd.DataFrame({"day": range(1, 7), column: values}), "sir").problem()
