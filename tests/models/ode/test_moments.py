"""Events, starts and steady states, against SciPy, closed forms and finite differences."""

import numpy as np
import pandas as pd
import pytest
from epiband.data import InputError
from epiband.data._progress import Progress
from epiband.fitting.posterior.density import Density
from epiband.models import parse_model
from epiband.workflows import simulate
from epiband.workflows.preparation.setup import FitSetup
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

pytestmark = pytest.mark.xdist_group("moments")

EVENTS = """
compartments = { S = 9990, I = 10, R = 0 }
[parameters]
beta = { prior = "LogNormal(mu=log(0.3), sigma=0.3)", value = 0.3 }
cover = { prior = "Beta(alpha=2, beta=8)", value = 0.2 }
arrivals = { prior = "LogNormal(mu=log(500), sigma=0.3)", value = 500 }
[flows]
infection = { from = "S", to = "I", rate = "beta * S * I / (S + I + R)" }
recovery = { from = "I", to = "R", delay = 7 }
[events]
campaign = { on = 11.25, every = 9.5, until = 45, from = "S", to = "R", share = "cover" }
term = { on = 21, to = "S", count = "arrivals" }
[observations]
cases = { of = "infection + 0.01 * campaign", noise = "poisson" }
[solver]
tolerance = 1e-9
"""
SEIRS = """
time = { equilibrium = true }
compartments = { S = "N - 100", E = 0, I = 100, R = 0 }
[parameters]
N = 1e6
R0 = { prior = "LogNormal(mu=log(4), sigma=0.3)", value = 4 }
mu = { prior = "LogNormal(mu=log(4e-5), sigma=0.3)", value = 4e-5 }
waning = { prior = "LogNormal(mu=log(0.002), sigma=0.3)", value = 0.002 }
contact = { value = 1, changes = [{ on = 11, to = 1.5 }] }
[flows]
birth = { to = "S", rate = "mu * N" }
infection = { from = "S", to = "E", rate = "contact * R0 * (0.25 + mu) * (0.2 + mu) / 0.25 * S * I / N" }
onset = { from = "E", to = "I", rate = "0.25 * E" }
recovery = { from = "I", to = "R", rate = "0.2 * I" }
loss = { from = "R", to = "S", rate = "waning * R" }
dS = { from = "S", rate = "mu * S" }
dE = { from = "E", rate = "mu * E" }
dI = { from = "I", rate = "mu * I" }
dR = { from = "R", rate = "mu * R" }
[observations]
cases = { of = "0.01 * onset", noise = "poisson" }
[solver]
tolerance = 1e-9
"""
VECTOR = """
time = { equilibrium = true }
compartments = { S = 990, I = 10, U = 9900, V = 100 }
[parameters]
a = 0.3
[flows]
bite = { from = "S", to = "I", rate = "a * 0.1 * V * S / 1000" }
cure = { from = "I", to = "S", rate = "0.01 * I" }
feed = { from = "U", to = "V", rate = "a * 0.2 * U * I / 1000" }
turnover = { from = "V", to = "U", rate = "0.1 * V" }
"""


def sir(_, y):
    infection = 0.3 * y[0] * y[1] / y.sum()
    return [-infection, infection - y[1] / 7, y[1] / 7]


def with_events_by_scipy(start):
    """States at the ends of days 1 to 60. What happens as a day begins belongs to that day."""
    campaigns = [10.25 + 9.5 * k for k in range(4)]
    y, now, ends = np.array([9990.0, 10, 0]), start, []
    for stop in sorted({*campaigns, *range(1, 61)}):
        y = solve_ivp(sir, (now, stop), y, rtol=1e-11, atol=1e-11).y[:, -1]
        now = stop
        if stop % 1 == 0:
            ends.append(y.copy())
        if stop in campaigns:
            y += 0.2 * y[0] * np.array([-1, 0, 1])
        if stop == 20:
            y[0] += 500
    return np.array(ends)


@pytest.mark.parametrize(
    ("before", "after", "start"),
    [
        ("", "", 0),
        ("time = { start = -40.5 }", "", -40.5),
        pytest.param("", 'method = "implicit"', 0, marks=pytest.mark.slow),
    ],
)
def test_events_match_scipy(before, after, start):
    table = simulate(parse_model(before + EVENTS + after), days=60).table
    np.testing.assert_allclose(table[["S", "I", "R"]][1:], with_events_by_scipy(start), rtol=1e-5, atol=1e-4)


def test_a_count_takes_no_more_than_there_are_and_yearly_events_keep_their_date():
    text = """
        compartments = { A = 25, B = 0 }
        flows = { none = { from = "B", rate = "0 * B" } }
        events = { leave = { on = 2019-03-01, every = "1 year", from = "A", to = "B", count = 10 } }
    """
    moved = simulate(parse_model(text), start="2019-01-01", days=1500).table.set_index("date").B.diff()
    assert moved[moved > 0].to_dict() == {"2019-03-01": 10, "2020-03-01": 10, "2021-03-01": 5}


@pytest.mark.slow
def test_yearly_ageing_moves_each_stratum_up_once():
    text = """
        time = { unit = "year" }
        strata = { age = ["a", "b", "c"] }
        compartments = { S = "n" }
        parameters = { n = { by = "age", value = [100, 20, 3] } }
        flows = { none = { from = "S", rate = "0 * S" } }
        events = { ageing = { on = 2, every = 1, from = "S", to = "S", move = "age", share = 1 } }
    """
    table = simulate(parse_model(text), days=3).table[["S[a]", "S[b]", "S[c]"]]
    np.testing.assert_allclose(table, [[100, 20, 3], [100, 20, 3], [0, 100, 23], [0, 0, 123]], atol=1e-9)


@pytest.mark.parametrize("r0", [0.5, 1.05, 2, 4, 20])
@pytest.mark.parametrize("waning", [0, 0.002, 0.1])
def test_the_steady_state_matches_its_closed_form_and_stays(r0, waning):
    table = simulate(parse_model(SEIRS), days=10, set={"R0": r0, "waning": waning}).table[["S", "E", "I", "R"]]
    mu = 4e-5
    s = min(1, 1 / r0)
    per_i = np.array([(0.2 + mu) / 0.25, 1, 0.2 / (mu + waning)])
    expected = 1e6 * np.r_[s, (1 - s) * per_i / per_i.sum()]
    np.testing.assert_allclose(table, np.tile(expected, (11, 1)), rtol=1e-6, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("a", [0.2, 0.3, 1])
def test_with_two_conserved_populations_it_matches_scipy(a):
    def change(y):
        i, v = y
        return [a * 0.1 * v * (1000 - i) / 1000 - 0.01 * i, a * 0.2 * (10000 - v) * i / 1000 - 0.1 * v]

    first = simulate(parse_model(VECTOR), days=1, set={"a": a}).table.iloc[0]
    np.testing.assert_allclose([first.I, first.V], fsolve(change, [900, 4000], xtol=1e-12), rtol=1e-7)
    assert pytest.approx((1000, 10000)) == (first.S + first.I, first.U + first.V)


@pytest.mark.slow
def test_it_says_when_there_is_no_steady_state_or_no_single_one():
    growing = SEIRS.replace('dS = { from = "S", rate = "mu * S" }', "")
    with pytest.raises(InputError, match=r"no steady state .* S"):
        simulate(parse_model(growing), set={"R0": 0})
    closed = simulate(parse_model(SEIRS), set={"mu": 0, "waning": 0})
    assert "no single steady state" in " ".join(closed.warnings)
    assert not simulate(parse_model(SEIRS)).warnings


ESTIMATED_START = EVENTS.replace("[parameters]", '[parameters]\nfirst = { prior = "Normal(mu=-5.3, sigma=3)" }')


@pytest.mark.parametrize(
    "text",
    [
        EVENTS,
        SEIRS,
        pytest.param(EVENTS + 'method = "implicit"', marks=pytest.mark.slow),
        pytest.param('time = { start = "first" }' + ESTIMATED_START, marks=pytest.mark.slow),
        pytest.param(
            SEIRS.replace("true", "true, start = -300").replace("contact *", "(1 + 0.1 * sin(t / 50)) *"),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["events", "equilibrium", "implicit events", "estimated start", "equilibrium long before"],
)
def test_the_gradient_matches_finite_differences(text):
    counts = pd.DataFrame({"day": np.arange(1, 51), "new_cases": np.random.default_rng(0).poisson(15, 50)})
    problem = FitSetup.of(counts, parse_model(text)).problem()
    kernel = Density(problem, Progress())
    x = kernel.unconstrain(np.array([problem.model.parameters[name].typical for name in problem.model.priors]))
    differences = [(kernel(x + step)[0] - kernel(x - step)[0]) / 2e-4 for step in 1e-4 * np.eye(len(x))]
    assert np.abs(differences).min() > 0
    np.testing.assert_allclose(kernel(x)[1], differences, rtol=1e-4, atol=1e-3)
