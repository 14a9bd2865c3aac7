"""One model with every feature of the file format, against SciPy and finite differences."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from epiband.data import Dataset, Series
from epiband.fitting.likelihood.compiled import log_likelihood, noise_kernels
from epiband.fitting.problem.prediction import add_noise, predict
from epiband.fitting.problem.problem import Problem
from epiband.models import parse_model
from scipy import special, stats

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
part = { of = "1 - seen * exit / (exit + onset)", noise = "beta-binomial", dispersion = "phi / 10", trials = "typed" }
sick = { of = "I / 1000", noise = "binomial", trials = 200 }
beds = { of = "I", noise = "normal", sigma = "100 * phi", outliers = "wild" }
load = { of = "onset", noise = "lognormal", sigma = "2 * phi", outliers = "wild" }
[series]
beds = "mean"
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
        series("part", [30, 20, 55, 9], [7, 7, 14, 2], censored=[1]),
        series("typed", [40, 35, 30, 40, 12], [7, 7, 7, 7, 2]),
        series("sick", [3, 9, 14, 20], [7, 7, 7, 7], censored=[0]),
        replace(series("beds", [20, 50, 70], [7, 7, 16]), average=True),
        series("load", [50, 70, 200], [7, 7, 16]),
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

    def long_row(parts, usual, unusual):
        """Any of its parts may be wild, and the variance is that of their sum."""
        chance = 1 - (1 - wild) ** parts
        return [(1 - chance, usual), (chance, unusual(wild / chance / parts))]

    def lognormal_sum(median, parts, outliers):
        usual, unusual = (stats.lognorm(sigma, scale=median / parts) for sigma in (2 * phi, np.hypot(2 * phi, 1)))
        mean, variance = (parts - outliers) * np.array(usual.stats()) + outliers * np.array(unusual.stats())
        return stats.lognorm(np.sqrt(np.log1p(variance / mean**2)), scale=mean / np.sqrt(1 + variance / mean**2))

    mixtures = {
        "cases": lambda m, k: long_row(
            k, negative_binomial(m, phi / k), lambda extra: negative_binomial(m, phi / k + 0.49 * extra)
        ),
        "exits": lambda m, k: [(1, stats.poisson(m))],
        "ill": lambda m, k: [(1 - wild, stats.norm(m, 100 * phi)), (wild, stats.norm(m, np.hypot(100 * phi, m)))],
        "sewage": lambda m, k: [(1, stats.lognorm(2 * phi, scale=m))],
        "part": lambda p, k: [(1, stats.betabinom([40, 35, 70, 12], p * 10 * k / phi, (1 - p) * 10 * k / phi))],
        "sick": lambda p, k: [(1, stats.binom(200, p))],
        "beds": lambda m, k: long_row(
            k, stats.norm(m, 100 * phi / k**0.5), lambda extra: stats.norm(m, np.sqrt(1e4 * phi**2 / k + extra * m * m))
        ),
        "load": lambda m, k: long_row(k, lognormal_sum(m, k, 0), lambda extra: lognormal_sum(m, k, extra * k * k)),
    }
    total = 0
    for name, observed in problem.observed.items():
        rows, y = problem.periods(name)[observed.usable], observed.value[observed.usable]
        probability, counts = 0, problem.model.observations[name].counts
        for weight, part in mixtures[name](prediction.underlying(name, rows)[0], rows.days / observed.period):
            exact, below = (
                (part.pmf(y), [part.cdf(bound - 1)[i] for i, bound in enumerate(y)])
                if counts
                else (part.pdf(y), part.cdf(y))
            )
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
    assert (cases.mean(), cases.var()) == pytest.approx((20, 20 + 400 * (0.2 + 0.1 * 0.49) / 2), rel=0.02)
    assert add_noise(noises["exits"], mean, 0, 0, 1, rng).var() == pytest.approx(20, rel=0.02)
    assert add_noise(noises["ill"], mean, 3, 0.1, 1, rng).var() == pytest.approx(9 + 40, rel=0.03)
    assert np.log(add_noise(noises["sewage"], mean, 0.3, 0, 1, rng)).std() == pytest.approx(0.3, rel=0.02)
    sick = add_noise(noises["sick"], mean / 100, 0, 0, 1, rng, trials=50)
    part = add_noise(noises["part"], mean / 100, 0.25, 0, 1, rng, average=True, trials=50)
    assert (sick.var(), part.var()) == pytest.approx((8, stats.betabinom(50, 0.8, 3.2).var() / 2500), rel=0.02)


@pytest.mark.parametrize("name", ["cases", "ill", "load"])
def test_a_long_row_with_outliers_is_a_sum_of_usual_ones(problem, name):
    noise, rng = problem.model.observations[name], np.random.default_rng(7)
    days = add_noise(noise, np.full((7, 400_000), 1000.0), 0.05, 0.05, 1, rng).sum(axis=0)
    week = add_noise(noise, np.full(400_000, 7000.0), 0.05, 0.05, 1 / 7, rng)
    assert (week.mean(), week.std()) == pytest.approx((days.mean(), days.std()), rel=0.03)


def test_rows_are_totals_means_and_ratios_of_totals(problem):
    prediction = predict(problem, problem.draws(problem.prior_points(1, np.random.default_rng(8))), problem.days)
    exits, onsets, seen, ill = (prediction.solution[name][0, 15:29] for name in ("exit", "onset", "seen", "I"))
    third = {name: prediction.underlying(name, problem.periods(name))[0, 2] for name in ("part", "sick", "exits")}
    share = 1 - (seen * exits).sum() / (exits.sum() + onsets.sum())
    assert third == pytest.approx({"part": share, "sick": ill[:7].mean() / 1000, "exits": exits[:7].sum()})


@pytest.fixture(scope="module")
def count_below():
    inner = noise_kernels()._count_below
    return numba.njit(lambda y, constant, mean, dispersion: inner(y, constant, mean, dispersion))


@pytest.mark.parametrize("dispersion", [0, 1e-9, 1e-4, 0.1, 3, 50])
@pytest.mark.parametrize("bound", [1, 5, 300, 1e6, 1e9])
def test_the_chance_of_a_count_below_any_bound_equals_scipys(count_below, bound, dispersion):
    def expected(mean):
        if dispersion * mean > 1:
            return np.log(special.betainc(1 / dispersion, bound, 1 / (1 + dispersion * mean)))
        if dispersion:
            return np.log(special.betaincc(bound, 1 / dispersion, mean / (1 / dispersion + mean)))
        return np.log(special.gammaincc(bound, mean))

    sd = np.sqrt(bound + dispersion * bound**2)
    for mean in (bound / 50, bound, bound + sd / 3, bound + 6 * sd):
        value, by_mean, _ = count_below(float(bound), -special.gammaln(bound + 1), mean, float(dispersion))
        step = 1e-4 * min(sd, mean)
        # Logarithms of factorials of a billion leave about six digits.
        assert value == pytest.approx(expected(mean), rel=1e-9 + 2e-14 * bound, abs=1e-12 + 1e-14 * bound)
        assert by_mean * step == pytest.approx((expected(mean + step) - expected(mean - step)) / 2, rel=1e-3, abs=1e-12)
