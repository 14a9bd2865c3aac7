"""From draws of the unknowns to trajectories, expected reports and reports with their noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...data._internal import Array
from ...models._internal import NOISES, Observation, Schedule, Solution, settings_of, solve
from ..likelihood.compiled import noise_kernels
from .periods import Periods
from .problem import WEEKDAY_SD, Draws, Problem

# Trajectories are thinned to about this many numbers (160 MB).
MOST_NUMBERS = 20_000_000


@dataclass(frozen=True, eq=False)
class Prediction:
    """Every method returns (draws, periods). A draw whose solve failed is NaN from that day."""

    problem: Problem
    draws: Draws
    solution: Solution

    @cached_property
    def settings(self) -> Array:
        table = settings_of(self.problem.model, {**self.problem.fixed, **self.draws.parameters})
        return np.ascontiguousarray(np.broadcast_to(table, (len(self.draws), table.shape[1])))

    def daily(self, name: str) -> Array:
        """A series' expected value on each day from day 0, without weekday effects."""
        if name in self.problem.parts:
            return np.sum([self.daily(part) for part in self.problem.parts[name]], axis=0)
        return self.solution.evaluate(self.problem.model.equations.means[name])

    def underlying(self, name: str, periods: Periods) -> Array:
        """What a report scatters around: a total, mean or ratio over its period; for binomial noise, the probability."""
        if name in self.problem.parts:
            return np.sum([self.underlying(part, periods) for part in self.problem.parts[name]], axis=0)
        ratio = self.problem.model.equations.ratios.get(name)
        daily = self.solution.evaluate(ratio.top) if ratio else self.daily(name)
        if name in self.problem.rhythmic:
            daily = daily * weekday_effects(self.draws, name)[:, np.arange(daily.shape[1]) % 7]
        if ratio is None:
            return _totals(daily, periods) / (periods.days if self.problem.averaged(name) else 1)
        with np.errstate(all="ignore"):
            return _totals(daily, periods) / _totals(self.solution.evaluate(ratio.bottom), periods)

    def expected(self, name: str, periods: Periods) -> Array:
        """The mean of each report: `underlying`, times the trials where a report counts successes."""
        counted = name in self.problem.trials and not self.problem.observed[name].average
        return self.underlying(name, periods) * (self.problem.trials[name].over(periods, 1, None) if counted else 1)

    def reports(self, name: str, periods: Periods, rng: np.random.Generator) -> Array:
        """Draws of what would be reported: the posterior predictive distribution."""
        problem = self.problem
        if name in problem.parts:
            return np.sum([self.reports(part, periods, rng) for part in problem.parts[name]], axis=0)
        noise, series, mean = problem.model.observations[name], problem.observed[name], self.underlying(name, periods)
        scale, share = (self.settings[:, [problem.model.equations.setting(s)]] for s in (noise.scale, noise.outliers))
        trials = problem.trials[name].over(periods, len(mean), rng) if noise.trials else None
        return add_noise(noise, mean, scale, share, series.period / periods.days, rng, series.average, trials)

    def all_reports(self, periods: Mapping[str, Periods], seed: int) -> dict[str, Array]:
        rng = np.random.default_rng([seed, 1])
        return {name: self.reports(name, rows, rng) for name, rows in periods.items()}

    def log_likelihood(self, name: str) -> Array:
        """The log probability of each of the series' usable rows, under each draw."""
        problem = self.problem
        means = np.ascontiguousarray(self.underlying(name, problem.periods(name)[problem.observed[name].usable]))
        out = np.empty_like(means)
        noise_kernels().report_each(problem.rows_table(name), problem.series_table, self.settings, means, out)
        return out


def _totals(daily: Array, periods: Periods) -> Array:
    totals = daily[:, periods.first]
    for offset in range(1, int(periods.days.max(initial=1))):
        longer = periods.days > offset
        totals[:, longer] += daily[:, periods.first[longer] + offset]
    return totals


def weekday_effects(draws: Draws, name: str) -> Array:
    """(draws, 7) multipliers that average 1, indexed by the model's day modulo 7."""
    effects = np.exp(WEEKDAY_SD * draws.steps[f"{name}_weekday_z"])
    return effects / effects.mean(axis=1, keepdims=True)


def add_noise(
    noise: Observation,
    mean: Array,
    scale: Any,
    share: Any,
    ratio: Any,
    rng: np.random.Generator,
    average: bool = False,
    trials: Any = None,
) -> Array:
    """`ratio` is the usual period over each row's days. An `average` is a mean or share over them, not a total."""
    family = list(NOISES).index(noise.noise)
    return noise_kernels().draw(family, average, mean, scale, share, noise.outlier_spread, 1 / ratio, trials, rng)


def thinning(problem: Problem, draws: int, days: int) -> int:
    """One draw in how many to solve for `days`, so that the trajectories fit in memory."""
    equations = problem.model.equations
    return max(1, -(-draws * (problem.lead + days) * (len(equations.outputs) + len(equations.columns)) // MOST_NUMBERS))


def prior_sample(problem: Problem, count: int, rng: np.random.Generator) -> Draws:
    """That many draws from the priors, or as many as can be solved for the fitted days in memory."""
    return problem.draws(problem.prior_points(count // thinning(problem, count, problem.days), rng))


def daily_values(problem: Problem, draws: Draws, schedule: Schedule, seed: int | None = None) -> Array:
    """The solver's table. Past the data, walks take fresh steps if there is a seed and none otherwise.

    Each walk has its own stream, drawn in order of time, so a longer horizon continues the same futures.
    """
    days, count = schedule.steps, len(draws)

    def stream(name: str) -> np.random.Generator | None:
        return None if seed is None else np.random.default_rng([seed, *name.encode()])

    steps = {}
    for name, knots in schedule.knots.items():
        past, rng = draws.steps[f"{name}_walk_z"], stream(name)
        shape = (max(0, knots - past.shape[1]), count)
        steps[name] = np.hstack([past[:, :knots], (rng.standard_normal(shape) if rng else np.zeros(shape)).T])
    inputs = {name: daily.continued(days, count, stream(name)) for name, daily in problem.inputs.items()}
    return schedule.values(problem.parameters(draws), inputs, steps)


def predict(
    problem: Problem, draws: Draws, days: int, seed: int | None = None, tolerance: float | None = None
) -> Prediction:
    """Solve each draw to `days`. With a seed, drift and uncertain inputs go on wandering past the data."""
    values = daily_values(problem, draws, problem.schedule(days), seed)
    return Prediction(problem, draws, solve(problem.model, values, tolerance, lead=problem.lead))
