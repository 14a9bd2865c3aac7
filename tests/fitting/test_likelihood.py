"""One model with every feature of the file format, against SciPy and finite differences."""

import numpy as np
import pytest
from epiband.data import Dataset, Series
from epiband.fitting._compiled import log_likelihood
from epiband.fitting._internal import Problem, add_noise, predict
from epiband.models import parse_model
from scipy import stats

pytestmark = pytest.mark.xdist_group("everything")

EVERYTHING = """
solver.tolerance = 1e-11
[compartments]
S = "1000 - seed"
E = { start = "seed", stages = 2 }
I = "0.5 * seed * push"
[parameters]
seed = "LogNormal(3, 0.1)"
wait = "LogNormal(1, 0.1)"
later = "LogNormal(-1, 0.1)"
sd = "LogNormal(-2, 0.1)"
rho = "Beta(40, 20)"
phi = "LogNormal(-2, 0.1)"
wild = "Beta(5, 45)"
power = "Normal(0.95, 0.01)"
tilt = { prior = "Normal(0, 0.1)", drift = { sd = 0.1, scale = "linear", every = 3 } }
seen = { prior = "Beta(20, 20)", drift = { sd = "sd", scale = "logit", every = 10 } }
[parameters.beta]
prior = "LogNormal(-0.5, 0.1)"
drift = { sd = "sd", persistence = "rho", momentum = "rho / 2", tails = "rho" }
changes = [{ on = 2020-03-12, to = "later" }]
[inputs]
push = { from = "mobility / 100" }
[flows]
infection = { from = "S", to = "E", rate = "push * beta * exp(tilt * sin(t / 5)) * held(S / (S + E)) * S * I ** power / 1000" }
onset = { from = "E", to = "I", delay = "wait" }
exit = { from = "I", rate = "min(0.3, sqrt(rho)) * I + step(day - 20) * abs(tanh(tilt)) * I / (1 + held(log(1 + I + t)))" }
[observations]
cases = { of = "seen * onset", dispersion = "phi", outliers = "wild", outlier_spread = 0.7 }
exits = { of = "exit", noise = "poisson" }
ill = { of = "I + E", noise = "normal", sigma = "100 * phi", outliers = "wild" }
sewage = { of = "I * seen", noise = "lognormal", sigma = "2 * phi" }
"""
FIRST = 737485  # 2020-03-01


def series(name, value, days=None, level=False, censored=()):
    days = np.ones(len(value), int) if days is None else np.array(days)
    bound, none = np.isin(np.arange(len(value)), censored), np.zeros(len(value), bool)
    return Series(name, FIRST - 1 + days.cumsum(), days, np.array(value, float), bound, none, level=level)


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    columns = [
        series("cases", [*rng.poisson(5, 24), np.nan, 40, 4], [1] * 25 + [3, 2], censored=[2]),
        series("exits", [20, 40, 70, 60, 12], [7, 7, 7, 7, 2]),
        series("ill", rng.uniform(30, 90, 30), level=True, censored=[5]),
        series("sewage", rng.uniform(5, 25, 30), level=True, censored=[7]),
        series("mobility", rng.uniform(80, 120, 30)),
    ]
    return Problem(parse_model(EVERYTHING), Dataset({column.name: column for column in columns}, dated=True))


def test_the_gradient_equals_finite_differences(problem):
    def value(point):
        return log_likelihood(problem.model, point, problem.packed)[0]

    for point in problem.prior_points(3, np.random.default_rng(1)):
        differences = [(value(point + 1e-6 * e) - value(point - 1e-6 * e)) / 2e-6 for e in np.eye(len(point))]
        np.testing.assert_allclose(log_likelihood(problem.model, point, problem.packed)[1], differences, 1e-5, 1e-5)


def test_the_likelihood_equals_scipys_densities_at_the_predicted_means(problem):
    point = problem.prior_points(1, np.random.default_rng(2))
    prediction = predict(problem, problem.draws(point), problem.days)
    phi, wild = (prediction.draws.parameters[name][0] for name in ("phi", "wild"))

    def negative_binomial(mean, dispersion):
        return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))

    mixtures = {
        "cases": lambda m, d: [(1 - wild, negative_binomial(m, phi / d)), (wild, negative_binomial(m, phi / d + 0.49))],
        "exits": lambda m, d: [(1, stats.poisson(m))],
        "ill": lambda m, d: [(1 - wild, stats.norm(m, 100 * phi)), (wild, stats.norm(m, np.hypot(100 * phi, m)))],
        "sewage": lambda m, d: [(1, stats.lognorm(2 * phi, scale=m))],
    }
    total = 0
    for name, observed in problem.observed.items():
        rows, y = problem.periods(name)[observed.usable], observed.value[observed.usable]
        probability = 0
        for weight, part in mixtures[name](prediction.expected(name, rows)[0], rows.days):
            exact, below = (part.pdf(y), part.cdf(y)) if observed.level else (part.pmf(y), part.cdf(y - 1))
            probability += weight * np.where(observed.censored[observed.usable], below, exact)
        np.testing.assert_allclose(prediction.log_likelihood(name)[0], np.log(probability), rtol=1e-8)
        total += np.log(probability).sum()
    assert log_likelihood(problem.model, point[0], problem.packed)[0] == pytest.approx(total, rel=1e-9)


def test_walks_changes_and_delay_chains_do_what_the_manual_says(problem):
    draws = problem.draws(problem.prior_points(1, np.random.default_rng(3)))
    solution = predict(problem, draws, 30).solution
    p, z = {name: value[0] for name, value in draws.parameters.items()}, draws.steps["beta_walk_z"][0]
    levels, step = [p["sd"] / np.sqrt(1 - p["rho"] ** 2) * z[0]], 0
    for innovation in z[1:]:
        step = p["rho"] / 2 * step + p["sd"] * np.sinh(p["rho"] * innovation) / p["rho"]
        levels.append(p["rho"] * levels[-1] + step)
    base = np.where(np.arange(1, 31) >= 12, p["later"], p["beta"])
    np.testing.assert_allclose(solution["beta"][0, 1:], base * np.exp(np.repeat(levels, [2, 7, 7, 7, 7])))

    # With no new infections, half of those waiting have one stage left and half have two.
    stopped = {**draws.parameters, "beta": np.zeros(1), "later": np.zeros(1)}
    waiting = predict(problem, type(draws)(stopped, draws.steps), 30).solution["E"][0]
    survival = sum(stats.gamma(stages, scale=p["wait"] / 2).sf(np.arange(31)) for stages in (1, 2)) / 2
    np.testing.assert_allclose(waiting, p["seed"] * survival, rtol=1e-6)


def test_drift_goes_on_into_the_projection_and_a_longer_horizon_keeps_the_same_futures(problem):
    draws = problem.draws(np.repeat(problem.prior_points(1, np.random.default_rng(4)), 2000, axis=0))
    near, far = (predict(problem, draws, days, seed=5).solution["tilt"] for days in (33, 42))
    assert far[:, 30].std() < 1e-12
    assert far[:, [33, 42]].std(axis=0) == pytest.approx([0.1, 0.2], rel=0.05)
    np.testing.assert_array_equal(near, far[:, :34])


def test_predictive_noise_has_the_variance_of_the_likelihood(problem):
    noises, mean, rng = problem.model.observations, np.full(400_000, 20.0), np.random.default_rng(6)
    cases = add_noise(noises["cases"], mean, 0.2, 0.1, 0.5, rng)
    assert (cases.mean(), cases.var()) == pytest.approx((20, 20 + 400 * (0.1 + 0.1 * 0.49)), rel=0.02)
    assert add_noise(noises["exits"], mean, 0, 0, 1, rng).var() == pytest.approx(20, rel=0.02)
    assert add_noise(noises["ill"], mean, 3, 0.1, 1, rng).var() == pytest.approx(9 + 40, rel=0.03)
    assert np.log(add_noise(noises["sewage"], mean, 0.3, 0, 1, rng)).std() == pytest.approx(0.3, rel=0.02)
