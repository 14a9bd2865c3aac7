"""Dates and years mean what they say, from a model file to a scenario. All counts are simulated."""

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError
from epiband.fitting.checks.advice import misfit_remedy
from epiband.fitting.problem.prediction import predict
from epiband.fitting.problem.problem import Draws
from epiband.models import load_model, parse_model
from epiband.results import open_run
from epiband.workflows import backtest, compare, fit, fit_regions, prior, project, simulate
from epiband.workflows.preparation.setup import FitSetup

pytestmark = pytest.mark.xdist_group("timeline")
QUICK = {"chains": 2, "holdout": False}


@pytest.fixture(scope="module")
def folder(cases):
    return cases / "time"


@pytest.fixture(scope="module")
def model(folder):
    """A case's model, with each pair of texts swapped."""

    def edited(name, *swaps):
        text = (folder / f"{name}.toml").read_text()
        for old, new in swaps:
            assert old in text
            text = text.replace(old, new)
        return parse_model(text)

    return edited


def holds(run, **truths):
    summary = run.summary.set_index("parameter")
    return all(summary["q2.5"][name] < truth < summary["q97.5"][name] for name, truth in truths.items())


def prepared(data, model, **options):
    return FitSetup.of(data, model, **options).prepared(None).problem


def notes(problem):
    return " ".join(note.text for note in problem.data.notes)


def expected_cases(problem):
    """At the priors' medians, from day 1."""
    draws = problem.draws(np.array([[problem.model.parameters[name].typical for name in problem.model.priors]]))
    return predict(problem, draws, problem.days).daily("cases")[0, 1:]


def row(outlook, scenario, quantity="total infections"):
    return outlook.differences.set_index(["scenario", "quantity"]).loc[scenario, quantity]


@pytest.fixture(scope="module")
def hiv(folder):
    return fit(folder / "hiv.csv", folder / "hiv.toml", end="2006", horizon=14)


def test_a_change_in_a_year_of_the_calendar_happens_then(hiv):
    last = hiv.projection.query("series == 'positive'").iloc[-1]
    assert last.time == 2020 and last["q2.5"] < 246 < last["q97.5"] < 464
    assert holds(hiv, cut=0.6)
    beta = hiv.projection.query("series == 'beta'").set_index("time").q50
    assert beta[2003] == beta[1985] > beta[2004] > beta[2005] == beta[2020]


def test_yearly_data_are_tested_and_described_in_years(hiv):
    assert [held.week for held in hiv.record.diagnostics.holdout] == [1, 2]
    assert [hiv.problem.label(held.day) for held in hiv.record.diagnostics.holdout] == ["year 2005", "year 2006"]
    words = str(hiv)
    assert "two years" in words and "last 4 years" in words
    assert "week" not in words and " day" not in words


def test_a_scenario_from_a_year_changes_that_year(hiv):
    outlook = project(hiv, scenarios=["stop: beta=0 from 2012", "dated: beta=0 from 2012-01-01"])
    beta = outlook.projection.query("series == 'beta'").set_index(["scenario", "time"]).q50
    assert beta["baseline", 2012] == beta["stop", 2011] > beta["stop", 2012] > 0 == beta["stop", 2013]
    pd.testing.assert_series_equal(beta["stop"], beta["dated"])


def test_yearly_totals_cover_their_year(folder, model):
    totals = model("hiv", ('positive = "level"', 'positive = "total"'))
    by_count = model("hiv", ('positive = "level"', 'positive = "total"'), ("2004", "20"))
    np.testing.assert_array_equal(
        prepared(folder / "hiv.csv", totals).packed, prepared(folder / "hiv.csv", by_count).packed
    )
    assert prepared(folder / "hiv.csv", totals).timeline.at("2004", "from") == 19


def test_a_fixed_change_can_be_moved_or_dropped(hiv):
    scenarios = ["sooner: beta.on-=3", "dated: beta.on=2001", "none: beta.on=never", "no cut: cut=0 from start"]
    projection = project(hiv, scenarios=scenarios).projection
    beta = projection.query("series == 'beta'").set_index(["scenario", "time"]).q50
    assert beta["sooner", 2000] == beta["baseline", 2003] > beta["sooner", 2001] == beta["baseline", 2004]
    pd.testing.assert_series_equal(beta["sooner"], beta["dated"])
    pd.testing.assert_series_equal(beta["none"], beta["no cut"])
    assert beta["none"].nunique() == 1


def test_a_small_number_still_counts_the_rows_and_one_that_could_be_either_asks(folder, model):
    by_count, by_year, by_date = (
        prepared(folder / "hiv.csv", model("hiv", ("2004", on))).packed for on in ("21", "2004.5", "2004-07-02")
    )
    np.testing.assert_array_equal(by_count, by_year)
    np.testing.assert_array_equal(by_count, by_date)

    daily = pd.DataFrame({"date": pd.date_range("2015-01-01", "2021-06-30"), "new_cases": 5})
    changing = model(
        "lead", ('"LogNormal(mu=log(0.4), sigma=0.5)"', "{ value = 0.2, changes = [{ on = 2020, to = 0 }] }")
    )
    with pytest.raises(InputError, match=r"could be that year, or day 2,020 .* 2020-01-01 for the one, or 2020-07-12"):
        prepared(daily, changing)


def test_a_beginning_before_yearly_rows_is_sent_to_the_key_that_can_hold_it(folder, model):
    arrival = ("[parameters]", '[parameters]\narrival = "Normal(mu=1980, sigma=1)"')
    with pytest.raises(InputError, match=r"Write it as time\.start"):
        prepared(folder / "hiv.csv", model("hiv", arrival, ('"year" }', '"year", begins = "arrival" }')))
    assert prepared(folder / "hiv.csv", model("hiv", arrival, ('"year" }', '"year", start = "arrival" }'))).lead == 9


def test_drift_steps_once_a_report_unless_it_says_otherwise(folder, model):
    problem = prepared(folder / "hiv.csv", model("hiv"), drift=["beta"])
    assert problem.model.drifts["beta"].every == 1 and "every year" in notes(problem)
    stated = model("hiv", ("changes =", 'drift = { sd = 0.1, every = "5 years" }, changes ='))
    assert prepared(folder / "hiv.csv", stated).model.drifts["beta"].every == 5
    weekly = prepared(folder / "measles.csv", model("measles"), drift=["R0"], end="1951-12-31")
    assert weekly.model.drifts["R0"].every == 7


@pytest.mark.slow
def test_a_backtest_and_a_batch_of_yearly_rows_count_years(folder, tmp_path):
    counts = pd.read_csv(folder / "hiv.csv")
    result = backtest(counts, folder / "hiv.toml", origins=["2008", "2010"], out=tmp_path / "backtest")
    rows = result.quantiles.query("method == 'posterior' and reference_date == 'year 2008'")
    assert rows.target_end_date.tolist() == [f"year {year}" for year in range(2008, 2012)]
    assert rows.actual.tolist() == counts.set_index("year").positive.loc[2008:2011].tolist()
    assert rows.actual.between(rows["q0.01"], rows["q0.99"]).all()
    assert "week" not in str(result) and "last year" in (result.folder / "report.html").read_text()

    later = counts.assign(positive=counts.positive.where(counts.year < 2008, 0))
    blind = backtest(later, folder / "hiv.toml", origins=["2008"], least_squares=False)
    assert blind.quantiles.query("method == 'posterior'")["q0.5"].tolist() == rows["q0.5"].tolist()

    places = pd.concat([counts.assign(region="a"), counts.assign(region="b")])
    fit_regions(places, folder / "hiv.toml", regions=["a", "b"], chains=2, out=tmp_path / "regions")
    assert "last two years" in (tmp_path / "regions/report.html").read_text()


@pytest.mark.slow
def test_monthly_reports_are_tested_and_backtested_by_the_month(folder):
    weekly = pd.read_csv(folder / "measles.csv", parse_dates=["date"]).set_index("date").cases
    daily = (weekly / 7).resample("D").bfill()["1950-01-07":"1952-12-31"]
    counts = daily.resample("ME").sum().round()
    monthly = pd.DataFrame({"month": counts.index.strftime("%Y-%m"), "new_cases": counts.to_numpy()})
    run = fit(monthly, folder / "measles.toml", chains=2, horizon=60)
    assert [run.problem.label(held.day) for held in run.record.diagnostics.holdout] == ["1952-11-30", "1952-12-31"]
    assert "two months" in str(run) and "two weeks" not in str(run)
    result = backtest(monthly, folder / "measles.toml", origins=["1952-02-01"], least_squares=False)
    rows = result.quantiles.query("method == 'posterior'")
    assert rows.target_end_date.tolist() == ["1952-02-29", "1952-03-31", "1952-04-30", "1952-05-31"]
    assert rows.actual.tolist() == counts["1952-02":"1952-05"].tolist()


def test_a_start_before_the_first_row_is_honoured_and_saved(folder, tmp_path):
    run = fit(folder / "lead.csv", folder / "lead.toml", start="2024-03-01", out=tmp_path / "run", **QUICK)
    last = run.record.ahead[-1]
    assert holds(run, R0=2) and last.lower < 52_453 < last.upper < 100_000
    again = project(open_run(tmp_path / "run")).projection
    np.testing.assert_allclose(again.q50, run.projection.q50, rtol=1e-6)


def test_a_model_that_starts_from_the_data_says_that_it_cannot_start_earlier(folder):
    problem = prepared(folder / "lead.csv", "seird-drift", start="2024-03-01", population=1e6)
    assert problem.model.time.start is None and "takes its starting values from the data" in notes(problem)


def test_with_a_start_of_its_own_the_option_only_chooses_rows(folder, model):
    started = model("lead", ('name = "lead"', "time = { start = 2024-03-01 }"))
    early, late = (prepared(folder / "lead.csv", started, start=start) for start in (None, "2024-03-16"))
    assert (early.label(1), late.label(1)) == ("2024-03-06", "2024-03-16")
    whole, part = (expected_cases(problem) for problem in (early, late))
    np.testing.assert_allclose(part, whole[10:], rtol=1e-5)
    after = prepared(folder / "lead.csv", model("lead", ('name = "lead"', "time = { start = 2024-03-10 }")))
    assert "4 reports are not fitted" in notes(after) and after.label(1) == "2024-03-10"


def test_inputs_act_from_the_start_whichever_rows_are_fitted(folder, model):
    counts = pd.read_csv(folder / "lead.csv")
    counts["mobility"] = np.linspace(1, 0.5, len(counts))
    reading = ("[flows]", '[inputs]\nm = { from = "mobility" }\n[series]\nmobility = "level"\n[flows]')
    driven = model("lead", ('name = "lead"', "time = { start = 2024-03-06 }"), reading, ("beta * S", "m * beta * S"))
    whole, late = (prepared(counts, driven, start=start) for start in (None, "2024-03-16"))
    assert late.lead == 10
    np.testing.assert_allclose(late.inputs["m"].past, whole.inputs["m"].past)


@pytest.mark.slow
def test_a_change_at_an_hour_is_found_at_that_hour(folder):
    run = fit(folder / "ship.csv", folder / "ship.toml", chains=2)
    assert holds(run, when=72) and "12 hours" in str(run)
    projection = project(run, scenarios=["later: when+=6", "stop: beta=0 from hour 48"]).projection
    beta = projection.query("series == 'beta'").set_index(["scenario", "time"]).q50
    assert beta["stop", 48] > 0 == beta["stop", 54]
    assert beta["later", 78] == pytest.approx(beta["baseline", 72]) and beta["later", 78] > 1.2 * beta["baseline", 78]


@pytest.mark.slow
def test_leaving_rows_out_does_not_move_the_season(folder):
    run = fit(folder / "measles.csv", folder / "measles.toml", start="1950-03-01", end="1951-12-31", **QUICK)
    assert holds(run, R0=17, amp=0.08)
    assert not any("later --start" in text for text in run.warnings)
    assert any("t still counts from 1950-01-01" in text for text in run.warnings)


@pytest.mark.slow
def test_the_time_of_year_and_a_stated_zero_give_the_same_season_with_no_warning(folder, model):
    def course(*swaps):
        problem = prepared(folder / "measles.csv", model("measles", *swaps), start="1950-03-01", end="1951-12-31")
        return expected_cases(problem), "season" in notes(problem)

    kept, warned = course()
    assert warned
    for swap in (("pi * t)", "pi * time_of_year)"), ('"year" }', '"year", zero = 1950-01-01 }')):
        own, warned = course(swap)
        assert not warned
        np.testing.assert_allclose(own, kept, rtol=0.01)


def test_a_season_that_may_have_moved_is_named(folder, model):
    seasonal = model("lead", ("beta * S", "beta * (1 + 0.1 * cos(2 * pi * t / 365)) * S"))
    assert "moves the season" in notes(prepared(folder / "lead.csv", seasonal, start="2024-03-20"))
    assert "season" not in notes(prepared(folder / "lead.csv", seasonal))


@pytest.mark.slow
def test_decades_of_settling_give_the_truth(folder):
    """The counts are of the settled cycle. From this file's starting values, twenty years only come near it."""
    twenty, fifty = (
        fit(folder / "measles.csv", folder / "burn-in.toml", start=start, **QUICK) for start in ("1930", "1900")
    )
    assert twenty.summary.set_index("parameter").q50["R0"] == pytest.approx(17, rel=0.02)
    assert holds(fifty, R0=17, amp=0.08, rho=0.5) and fifty.projection.date.min() == "1950-01-01"


@pytest.fixture(scope="module")
def lockdown(folder):
    return fit(folder / "dates.csv", folder / "dates.toml", **QUICK)


@pytest.mark.slow
def test_no_lockdown_takes_one_line_and_gives_what_was_averted(lockdown):
    outlook = project(lockdown, scenarios=["none: cut=0 from 2020-03-19"])
    assert outlook.span[0] == "2020-03-19"
    for scenario, truth in (("none", 768_283), ("baseline", 97_439)):
        assert row(outlook, scenario)["q2.5"] < truth < row(outlook, scenario)["q97.5"]
    assert "infections that the baseline averts" in str(outlook)
    never = project(lockdown, scenarios=["none: lockdown=never", "zero: cut=0 from start"])
    assert row(never, "none").q50 == pytest.approx(row(never, "zero").q50)
    assert row(never, "none").difference_q50 == pytest.approx(row(outlook, "none").difference_q50, rel=0.01)


@pytest.mark.slow
def test_a_week_earlier_is_what_the_model_gives_for_that_date(lockdown):
    outlook = project(lockdown, scenarios=["sooner: lockdown-=7", "also: lockdown-=1 week", "set: lockdown=2020-03-01"])
    assert row(outlook, "sooner").q50 == row(outlook, "also").q50 < 0.3 * row(outlook, "baseline").q50
    assert "infections averted" in str(outlook)
    draws = lockdown.draws
    sooner = Draws({**draws.parameters, "lockdown": draws.parameters["lockdown"] - 7}, draws.steps)
    left = predict(lockdown.problem, sooner, lockdown.problem.days + lockdown.record.horizon).solution["S"][:, -1]
    assert np.median(1e6 - 1 - left) == pytest.approx(row(outlook, "sooner").q50)


@pytest.mark.slow
def test_a_scenario_that_changes_nothing_or_cannot_hold_says_so(lockdown):
    assert "Nothing changes" in " ".join(project(lockdown, scenarios=["beta=beta"]).warnings)
    for scenario, message in {
        "cut=2 from start": "makes beta negative",
        "lockdown*=2": "lockdown is a date",
        "beta.on-=7": "which is a parameter",
        "arrival-=60": "earliest that its prior allows",
        "N.on=never": "not an event or a parameter with `changes`",
    }.items():
        with pytest.raises(InputError, match=message):
            project(lockdown, scenarios=[scenario])


CAMPAIGN = (
    'campaign = { from = "S", to = "V", rate = "-log(1 - cover) * S * step(day - 31) * step(31 - day)" }',
    '[events]\ncampaign = { on = 31, from = "S", to = "V", share = "cover" }',
)


@pytest.fixture(scope="module")
def pulse(folder, model):
    return fit(folder / "pulse.csv", model("pulse", CAMPAIGN), **QUICK)


def test_the_size_of_an_event_is_estimated_and_dropping_it_gives_what_it_averted(pulse):
    assert holds(pulse, cover=0.6) and pulse.problem.days + pulse.record.horizon == 98
    outlook = project(pulse, scenarios=["none: campaign=never", "zero: cover=0 from start"])
    averted = row(outlook, "none")
    assert averted["difference_q2.5"] < 72_021 < averted["difference_q97.5"] < 80_000
    assert row(outlook, "zero").q50 == pytest.approx(averted.q50)


@pytest.mark.slow
def test_a_scenario_moves_scales_or_adds_an_event(pulse, tmp_path):
    added = 'added: campaign=never, new={on = 24, from = "S", to = "V", share = "cover"}'
    scenarios = ["sooner: campaign.on-=7", "dated: campaign.on=24", added, "half: campaign*=0.5 from start"]
    outlook = project(
        pulse, scenarios=[*scenarios, "less: cover*=0.5 from start", "few: seed/=2"], out=tmp_path / "out"
    )
    total = {label: row(outlook, label).q50 for label in outlook.differences.scenario.unique()}
    assert total["sooner"] == total["dated"] == pytest.approx(total["added"]) and total["sooner"] < total["baseline"]
    assert total["half"] == pytest.approx(total["less"]) and total["half"] > total["baseline"] > total["few"]
    late = project(pulse, scenarios=['late: new={on = 500, from = "S", to = "V", share = 0.5}'])
    assert late.verdict == "warning"
    with pytest.raises(InputError, match="campaign would come before the model starts"):
        project(pulse, scenarios=["campaign.on-=40"])


@pytest.mark.slow
def test_an_event_and_a_start_reach_the_report_least_squares_and_pymc(folder, model, tmp_path):
    from epiband.fitting import pymc_model

    started = model("pulse", CAMPAIGN, ('name = "pulse"', "time = { start = -4 }"))
    run = compare(fit(folder / "pulse.csv", started, out=tmp_path / "run", **QUICK))
    estimates = run.comparison.estimates.query("parameter == 'cover'")
    assert estimates.filter(regex="estimate|q50|median").iloc[:, 0].between(0.5, 0.7).all()
    assert "move from S to V on 31" in (tmp_path / "run/report.html").read_text()
    assert np.isfinite(sum(pymc_model(run.problem).point_logps().values()))


@pytest.mark.slow
def test_simulate_takes_its_calendar_from_the_model_or_from_the_option(model):
    table = simulate(model("hiv", ('"year" }', '"year", start = 1985 }')), days=30).table.set_index("year")
    assert table.beta[2004] == table.beta[1986] > table.beta[2005]
    pd.testing.assert_frame_equal(simulate(model("hiv"), start="1985", days=30).table.set_index("year"), table)

    assert "pass the first year as --start" in simulate(model("hiv"), days=30).warnings[0]

    started = model("lead", ('name = "lead"', "time = { start = 2024-03-01 }"))
    whole, late = (simulate(started, start=start, days=40).table.set_index("date") for start in (None, "2024-03-21"))
    np.testing.assert_allclose(late.I["2024-03-20":"2024-04-09"], whole.I["2024-03-20":], rtol=1e-6)


def test_a_prior_check_and_a_simulation_name_their_dates(model):
    started = model("lead", ('name = "lead"', "time = { start = 2024-03-01 }"))
    assert prior(model=started, days=10, draws=50).bands.date.min() == "2024-03-01"
    late = simulate(model("dates"), set={"arrival": "2021-01-01"}, start="2020-01-01")
    assert "The model's start never happens" in " ".join(late.notes)


def test_advice_fits_the_model(folder, model):
    advice = {
        name: misfit_remedy(prepared(folder / f"{name}.csv", model(name)))
        for name in ("lead", "measles", "hiv", "dates")
    }
    assert not any("later --start" in text for text in advice.values())
    assert "season's phase" in advice["measles"] and "time.start" in advice["lead"]
    assert "later --start" in misfit_remedy(prepared(folder / "lead.csv", load_model("seird-drift"), population=1e6))
