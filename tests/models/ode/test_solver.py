import re

import numpy as np
import pytest
from epiband.models import builtin_models, load_model, parse_model
from epiband.models.ode.schedule import Schedule, default_input
from epiband.models.ode.solution import Outcome, solve
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

GROWTH = """
[compartments]
X = "start"
Y = 0
[parameters]
start = 1
k = 0
a = 0
[flows]
away = { from = "X", to = "Y", rate = "k * X" }
back = { from = "Y", to = "X", rate = "k * Y" }
feed = { to = "X", rate = "a * X * X" }
"""


def run(model, days, tolerance=None, inputs=None, **values):
    inputs = {name: default_input(model, name) for name in model.inputs} | (inputs or {})
    return solve(model, Schedule(model, days).values(model.typical_values() | values, inputs), tolerance)


def scipy_by_day(slope, start, days):
    path = [np.array(start, float)]
    for day in range(days):
        path.append(solve_ivp(slope, (day, day + 1), path[-1], "DOP853", args=(day,), rtol=1e-12, atol=1e-14).y[:, -1])
    return np.array(path).T


def test_sir_is_within_1e_5_of_scipy():
    def slope(t, y, day):
        infection = 1.7 * y[0] * y[1] / 763
        return [-infection, infection - 0.54 * y[1], 0.54 * y[1]]

    ours = run(load_model("sir"), 30)
    np.testing.assert_allclose([ours[name][0] for name in "SIR"], scipy_by_day(slope, [762, 1, 0], 30), rtol=1e-5)


def test_daily_flows_of_a_nation_are_within_1e_5_of_scipy():
    size = 329466283

    def slope(t, y, day):
        infection = 0.4 * np.exp(-0.055 * t) * (size - 1000 - y[0]) * y[1] / size
        return [infection, infection - 0.011 * y[1], 0.011 * 0.33 * y[1]]

    ours, (cases, _, deaths) = run(load_model("sird-decay"), 120), scipy_by_day(slope, [0, 1000, 0], 120)
    np.testing.assert_allclose(ours["infection"][0, 1:], np.diff(cases), rtol=1e-5)
    np.testing.assert_allclose(ours["death"][0, 1:], np.diff(deaths), rtol=1e-5)


def test_campus_with_inputs_that_jump_each_day_is_within_1e_5_of_scipy_and_conserves_people():
    rng = np.random.default_rng(1)
    ft, incidence = rng.uniform(0, 0.5, 80), rng.uniform(0, 1e-3, 80)

    def slope(t, y, day):
        s, a, i, q, _ = y
        new, found = 2.5 / 14 / 1e4 * s * (a + i) + incidence[day] * s, 0.9 * ft[day] * a
        return [
            -new,
            new - 1.6 / 14 * a - found,
            0.6 / 14 * a - (0.9 + 1 / 14) * i,
            found + 0.9 * i - q / 14,
            (a + i + q) / 14,
        ]

    fitting = run(load_model("campus"), 80, inputs={"ft": ft, "incidence": incidence})
    ours = run(load_model("campus"), 80, 1e-6, inputs={"ft": ft, "incidence": incidence})
    paths = np.array([ours[name][0] for name in "SAIQR"])
    np.testing.assert_allclose([fitting[name][0] for name in "SAIQR"], paths, rtol=fitting.model.tolerance)
    np.testing.assert_allclose(paths, scipy_by_day(slope, [9999, 1, 0, 0, 0], 80), rtol=1e-5)
    np.testing.assert_allclose(paths.sum(axis=0), 10_000, rtol=1e-13)


def test_sir_reaches_its_final_size():
    left = brentq(lambda s: s - 762 * np.exp(-1.7 / 0.54 * (763 - s) / 763), 0, 700)
    assert run(load_model("sir"), 200)["S"][0, -1] == pytest.approx(left, rel=1e-5)


def test_the_error_follows_the_tolerance():
    exact = 1 / (1 - 0.19 * np.arange(6))
    for tolerance in (1e-4, 1e-7, 1e-10):
        assert abs(run(parse_model(GROWTH), 5, tolerance, a=0.19)["X"][0] / exact - 1).max() < 20 * tolerance


@pytest.mark.parametrize(
    ("values", "outcome", "message"),
    [
        ({"a": 0.3}, Outcome.NOT_FINITE, "explodes.* day 4"),
        ({"k": 1e7}, Outcome.TOO_MANY_STEPS, "too stiff"),
        ({"start": -1}, Outcome.NEGATIVE_START, "compartments.X starts at -1"),
    ],
)
def test_a_hopeless_model_ends_in_a_message(values, outcome, message):
    solution = run(parse_model(GROWTH), 1000, **values)
    assert solution.outcomes[0] == outcome
    assert np.isnan(solution["X"][0, -1])
    assert re.search(message, solution.explain())


def test_no_text_of_the_users_reaches_generated_code():
    from epiband.models.ode.codegen import generate

    assert "secret" not in generate(parse_model(GROWTH.replace("X", "secret_x").replace("away", "secret")).equations)


@pytest.mark.parametrize("name", sorted(set(builtin_models()) - {"network-seirs"}))
def test_no_built_in_model_takes_a_compartment_below_zero_under_its_priors(name):
    model, rng = load_model(name), np.random.default_rng(0)
    values = model.typical_values() | {key: prior.distribution.draw(500, rng) for key, prior in model.priors.items()}
    schedule, inputs = Schedule(model, 200), {key: default_input(model, key) for key in model.inputs}
    steps = {key: rng.standard_normal((500, count)) for key, count in schedule.knots.items()}
    solution = solve(model, schedule.values(values, inputs, steps))
    assert (solution.outcomes == 0).mean() > 0.95
    assert solution.overdrawn() is None
