"""One small fit, of a simulated outbreak on a user's own edges, serves every test of a run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError
from epiband.fitting.approximate.courses import predict_outbreaks
from epiband.fitting.problem.problem import Draws
from epiband.results import open_run
from epiband.workflows import backtest, compare, explore, fit, project, simulate

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("network")]
PEOPLE, BETA = 600, 0.35
FIXED = {"gray_mass": 0.001, "t_ei": 3}


@pytest.fixture(scope="module")
def edges():
    rng = np.random.default_rng(0)
    source = np.tile(np.arange(PEOPLE), 3)
    target = (source + rng.integers(1, PEOPLE, len(source))) % PEOPLE
    return pd.DataFrame(
        {"source": source, "target": target, "type": np.repeat(["family", "friend", "acquaintance"], PEOPLE)}
    )


@pytest.fixture(scope="module")
def cases(edges):
    onsets = simulate("network-seirs", days=60, edges=edges, set=FIXED | {"beta": BETA}).extras.cases[1:]
    dates = pd.date_range("2021-03-01", periods=60)
    return pd.DataFrame({"date": dates, "cases": np.random.default_rng(0).poisson(onsets), "simulated": True})


@pytest.fixture(scope="module")
def run(edges, cases, tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    edges.to_csv(folder / "mine.csv", index=False)
    options = {"end": "2021-04-09", "horizon": 20, "draws": 80, "chains": 2}
    fit(cases, "network-seirs", edges=folder / "mine.csv", set=FIXED, out=folder / "run", **options)
    (folder / "mine.csv").unlink()
    return open_run(folder / "run")


def test_the_fit_recovers_beta_and_says_that_it_is_approximate(run):
    beta = run.summary.set_index("parameter").loc["beta"]
    assert beta["q2.5"] < BETA < beta["q97.5"]
    assert np.log(beta["q97.5"] / beta["q2.5"]) < 2 * 1.96 / 2  # half the prior's width
    assert run.record.diagnostics.approximation.tolerance == 1
    assert "approximate" in run.title
    assert "Approximate, by sequential Monte Carlo" in (run.folder / "report.html").read_text(encoding="utf-8")
    assert "log_likelihood" not in run.idata


def test_a_saved_run_replays_the_very_courses_that_matched_the_data(run):
    saved, again = run.projection, project(run).projection
    assert again.q50.to_numpy() == pytest.approx(saved.q50.to_numpy())
    prediction = run.predict()
    assert (sum(prediction.solution[name] for name in "SEIR") == PEOPLE).all()
    # Other seeds at the same parameters spread far more widely about the reported total.
    draws = run.draws
    fresh = predict_outbreaks(run.problem, Draws(draws.parameters, {"course_z": -draws.steps["course_z"]}), 40)
    errors = [
        abs(p.daily("cases")[:, :41].sum(axis=1) - run.data.series["cases"].total).mean() for p in (prediction, fresh)
    ]
    assert errors[0] < errors[1]


def test_a_scenario_that_changes_nothing_makes_no_difference_and_one_that_stops_infection_does(run):
    outlook = project(run, horizon=30, scenarios=["same: beta*=1", "stop: beta=0, gray_mass=0"])
    table = outlook.differences.set_index(["scenario", "quantity"])
    assert not table.loc["same"].filter(like="difference").to_numpy().any()
    assert table.loc["stop", "total infections"]["q97.5"] == 0 < table.loc["baseline", "total infections"]["q2.5"]
    with pytest.raises(InputError, match="p_er outside 0 to 1"):
        project(run, scenarios=["p_er=2"])


def test_the_well_mixed_fit_needs_a_lower_beta_for_the_same_outbreak(run, cases):
    comparison = compare(run, cases).comparison
    beta = comparison.estimates.set_index(["parameter", "method"]).estimate["beta"]
    assert beta["least-squares"] < beta["posterior"]
    assert "well-mixed" in comparison.notes[0]
    assert (comparison.scores.period == "later").any()


def test_data_that_the_model_cannot_make_give_an_unreliable_fit(edges):
    flat = pd.DataFrame({"day": range(1, 17), "cases": [400, 390] * 8})
    run = fit(flat, "network-seirs", edges=edges, set=FIXED, draws=20, chains=2)
    assert run.verdict == "unreliable"
    assert any("did not come close" in warning for warning in run.warnings)


def test_what_a_network_model_cannot_do_is_refused(cases, edges):
    for call, message in (
        (lambda: fit(cases, "network-seirs", method="least-squares"), "stochastic"),
        (lambda: fit(cases, "network-seirs", drift="beta"), "cannot drift"),
        (lambda: backtest(cases, "network-seirs"), "needs a model of equations"),
        (lambda: simulate("network-seirs", edges=edges, population=100), "names 600 people"),
        (lambda: simulate("sir", edges=edges), "no contact network"),
        (lambda: simulate("sir", replicates=3), "for network models"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_simulate_prints_each_compartment_for_num_days_and_saves_its_pictures(epiband, edges, tmp_path):
    edges.to_csv(tmp_path / "edges.csv", index=False)
    options = "--edges edges.csv --set family=false --set num_days=40 --replicates 5 --out sim"
    done = epiband("simulate", "network-seirs", *options.split(), cwd=tmp_path)
    assert done.stdout.splitlines()[:2] == ["day,S,E,I,R", "0,595,5,0,0"]
    assert len(done.stdout.splitlines()) == 42
    assert "0.00 family" in done.stderr
    assert "I_q97.5" in pd.read_csv(tmp_path / "sim/simulation.csv")
    assert (tmp_path / "sim/network.png").exists()


def test_explore_varies_switches_and_lengths_too(edges, tmp_path):
    page = explore(
        "network-seirs", {"family": ["true", "false"], "num_days": [20, 30]}, edges=edges, out=tmp_path / "a.html"
    )
    assert page.read_text(encoding="utf-8").count('type="range"') == 2


def test_the_figure_shows_the_whole_band(run):
    tall = replace(run, projection=run.projection.assign(**{"q97.5": 10 * run.projection["q97.5"]}))
    assert tall.plot().axes[0].get_ylim()[1] > tall.projection.query("series == 'cases'")["q97.5"].max()
