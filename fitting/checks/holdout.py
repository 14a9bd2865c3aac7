"""A test of the projection: forecast the last two weeks from the days before them, and score that.

Where reports are a fortnight or more apart, or times are not days, the last two reports stand for those weeks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data import InputError, Series
from ...data._internal import Array, Progress
from .._findings import Finding
from .._scores import LEVELS, quantiles, weighted_interval_score
from ..posterior.sampling import Posterior, Sampler
from ..problem.periods import WEEK, Periods
from ..problem.prediction import Prediction, predict, thinning
from ..problem.problem import Problem
from .baseline import persistence

TOO_SHORT = "too little before them can be fitted."
# Only a few quantiles are wanted, so short chains do. Each draw is continued into several futures.
CHAINS, TUNE, DRAWS, STARTS, FUTURES = 2, 50, 75, 2, 8
# A clear miss lies outside the 99% band, and is this far from the median: a narrow band may miss by too little to matter.
MISS_CHANCE, MISS_FACTOR = 0.005, 1.25


@dataclass(frozen=True)
class HeldOut:
    """The reports of one series in one of the last two weeks, and their forecast.

    Attributes:
        day: The model's day on which the last of those reports ends. They cover `days` days.
        lower, median, upper: The forecast and its 95% band.
        chance: The forecast's chance of a value so far out on that side.
    """

    series: str
    week: int
    day: int
    days: int
    actual: float
    lower: float
    median: float
    upper: float
    chance: float
    wis: float
    baseline_wis: float

    def missed(self, series: int) -> bool:
        """Among many `series`, one or another is often far out by chance, so the bar rises with their number."""
        far = abs(self.actual - self.median) > (MISS_FACTOR - 1) * min(abs(self.actual), abs(self.median))
        return far and self.chance * max(series / 2, 1) < MISS_CHANCE


@dataclass(frozen=True, eq=False)
class Earlier:
    """The problem as it stood two weeks before, and its series as the baseline sees them: as they were reported."""

    problem: Problem
    reported: Mapping[str, Series]


# The weeks that were held out, or why none could be.
Held = list[HeldOut] | str
Fitter = Callable[[list[Problem]], list[Posterior]]


def held_ends(problem: Problem) -> list[int]:
    """The data's last step before those that are held out, and the last of each held-out week."""
    last, block = problem.last_report, problem.block
    if not (block == WEEK and problem.data.clock.daily):
        series = min(problem.observed.values(), key=lambda own: own.spacing)
        reports = series.day[~np.isnan(series.value)]
        if len(reports) >= 3:
            return reports[-3:].tolist()
    return [last - 2 * block, last - block, last]


def _held_span(problem: Problem) -> str:
    return problem.timeline.periods(2, problem.block)


def quick(sampler: Sampler) -> Sampler:
    return replace(sampler, chains=CHAINS, tune=TUNE, draws=DRAWS, starts=STARTS, retry=False, trials=False)


def held_out(
    problems: Sequence[Problem], earlier: Sequence[Earlier | str | None], fit: Fitter, seed: int, progress: Progress
) -> list[Held]:
    """Fit the `earlier` problems, which end two weeks before, and forecast the reports that only `problems` have.

    Where there can be no such test, an item of `earlier` or of the result is the reason why. None asks for no test.
    """
    results: list[Held] = [TOO_SHORT if isinstance(own, Earlier) else own or [] for own in earlier]
    fitted = {
        index: own
        for index, own in enumerate(earlier)
        if isinstance(own, Earlier) and own.problem.days >= 2 * problems[index].block
    }
    if fitted:
        with progress.stage(f"Forecasting the last {_held_span(problems[0])} from the data before them"):
            try:
                posteriors = fit([own.problem for own in fitted.values()])
                for (index, own), posterior in zip(fitted.items(), posteriors, strict=True):
                    results[index] = _scored(problems[index], posterior, own.reported, seed)
            except InputError as error:
                return [str(error) if index in fitted else result for index, result in enumerate(results)]
    return results


def _scored(problem: Problem, posterior: Posterior, reported: Mapping[str, Series], seed: int) -> Held:
    earlier, draws = posterior.problem, posterior.draws
    days, rng = problem.last_report - earlier.origin, np.random.default_rng([seed, 8])
    chosen = np.tile(np.arange(len(draws)), FUTURES)
    prediction = predict(earlier, draws[chosen[:: thinning(earlier, len(chosen), days)]], days, seed)
    shared = [name for name, series in earlier.observed.items() if name in problem.observed and series.exact.any()]
    weeks = [week for name in shared for week in _weeks(problem, reported[name], prediction, rng)]
    return weeks or "no whole report lies within them."


def _weeks(problem: Problem, before: Series, prediction: Prediction, rng: np.random.Generator) -> Iterator[HeldOut]:
    """`before` is one series up to the held-out weeks, for the baseline."""
    series = problem.observed[before.name]
    earlier, ends = prediction.problem, held_ends(problem)
    unseen = series.usable & series.exact & (series.first_day > ends[0])
    for week in (1, 2):
        rows = np.flatnonzero(unseen & (series.day > ends[week - 1]) & (series.day <= ends[week]))
        if not series.summed:
            rows = rows[-1:]
        if not len(rows):
            continue
        periods = Periods(series.first_day[rows] - earlier.origin, series.day[rows] - earlier.origin)
        drawn = prediction.reports(series.name, periods, rng).sum(axis=1)
        if not len(drawn := drawn[np.isfinite(drawn)]):
            continue
        end, days, actual = int(series.day[rows[-1]]), int(periods.days.sum()), float(series.value[rows].sum())
        baseline = persistence(before, np.array([ends[week]]), rng, problem.block)[:, 0]
        lower, median, upper = np.quantile(drawn, [0.025, 0.5, 0.975]).tolist()
        chance = float(min((drawn <= actual).mean(), (drawn >= actual).mean()))
        scores = _wis(drawn, actual), _wis(baseline * (days / problem.block if series.summed else 1), actual)
        yield HeldOut(series.name, week, end - problem.origin, days, actual, lower, median, upper, chance, *scores)


def _wis(draws: Array, actual: float) -> float:
    return float(weighted_interval_score(quantiles(draws[:, None], LEVELS), np.array([actual]))[0])


def holdout_findings(problem: Problem, held: Sequence[HeldOut] | str) -> Iterator[Finding]:
    """For each series, how the forecast went. A clear miss is a warning."""
    two, period = _held_span(problem), problem.timeline.period_name(problem.block)
    same = f'"the same as {"last" if period.isalpha() else "the last"} {period}"'
    if isinstance(held, str):
        yield Finding("ok", f"The projection is untested, as the last {two} cannot be forecast: {held}")
        return
    for name in dict.fromkeys(week.series for week in held):
        weeks = [week for week in held if week.series == name]
        own, baseline = sum(week.wis for week in weeks), sum(week.baseline_wis for week in weeks)
        against = f"{same} was exactly right"
        if baseline:
            against = f"its error (WIS) was {own / baseline:.2f} times that of {same}"
        if missed := [week for week in weeks if week.missed(len({week.series for week in held}))]:
            latest = missed[-1]
            forecast = "{:,.4g} ({:,.4g} to {:,.4g})" if abs(latest.median) < 1000 else "{:,.0f} ({:,.0f} to {:,.0f})"
            span = f"in the {problem.timeline.span(latest.days)} to"
            if latest.days == 1 and (problem.data.clock.daily or problem.observed[name].level):
                span = "on" if problem.data.clock.daily else "at"
            yield Finding(
                "warning",
                f"{two.capitalize()} ago this model would have missed {name}: it forecast "
                f"{forecast.format(latest.median, latest.lower, latest.upper)} {span} {problem.label(latest.day)}, and "
                f"{latest.actual:,.9g} were reported; {against}. Something has changed that it did not expect, so "
                "its bands may be too narrow now. Check the latest reports, and run `epiband backtest`.",
            )
        elif not any(name in parts for parts in problem.parts.values()):
            inside = sum(week.lower <= week.actual <= week.upper for week in weeks)
            yield Finding(
                "ok",
                f"Forecast from {two} before, the 95% band of {name} held {inside} of {len(weeks)} "
                f"{period if period.isalpha() else 'report'}{'s' * (len(weeks) > 1)}, and {against}.",
            )
