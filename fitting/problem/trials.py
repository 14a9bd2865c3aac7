"""How many were tested, for binomial noise: as the data give it, and as assumed beyond them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data import Dataset, InputError, Note, Series
from ...data._internal import Array
from ...models import Model
from .periods import Periods

RECENT_BLOCKS = 4
# The chance of a count below a bound is summed term by term.
LARGEST_BOUND = 1000


def row_trials(model: Model, data: Dataset, name: str) -> Array:
    """The trials behind each row of an observed series; NaN where the data do not say."""
    series, formula = data.series[name], model.observations[name].trials
    assert formula is not None
    if name not in model.trial_series:
        return np.full(len(series), formula.evaluate(model.typical_values()))
    if formula.name not in data.series:
        raise InputError(
            f"{', '.join(data.sources)}: no values for {formula.name}, which counts the trials of {name}. "
            f"Name the column with --column {formula.name}=HEADER.{data.near_misses}"
        )
    trials = data.series[formula.name]
    return np.array([trials.over(first, last) for first, last in zip(series.first_day, series.day, strict=True)])


def with_trials_checked(model: Model, data: Dataset, name: str) -> Dataset:
    """Refuse a row that its trials cannot give, and set aside one that has none."""
    series, trials, source = data.series[name], row_trials(model, data, name), model.observations[name].trials
    most = np.ones(len(series)) if series.average else trials
    form = (
        'a share from 0 to 1. For counts, make it a "total"'
        if series.average
        else 'a count of them. For shares from 0 to 1, make it a "share"'
    )
    for wrong, text in (
        (trials % 1 > 0, f"its trials, {source}, are not a whole number. Correct that row"),
        (
            series.exact & series.usable & ((series.value > most) | ((series.value % 1 > 0) & (not series.average))),
            f"{source} counts its trials, so it must be {form} under [series]",
        ),
        (
            series.censored & (series.value * (trials if series.average else 1) > LARGEST_BOUND),
            f"binomial noise takes no bound above {LARGEST_BOUND:,}. Leave that cell blank",
        ),
    ):
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(f"{name} is {series.value[row]:,g} on {data.label(series.day[row])}, but {text}.")
    if not (lacking := ~np.isnan(series.value) & ~(trials > 0)).any():
        return data
    text = f"{name}: {lacking.sum():,} rows with no {source} are not fitted, the first on {data.label(series.day[lacking][0])}."
    kept = replace(series, value=np.where(lacking, np.nan, series.value))
    return replace(data, series={**data.series, name: kept}).noting(Note("missing", text, name))


@dataclass(frozen=True, eq=False)
class Trials:
    """`past` holds the trials on each of the model's days from day 0, to the last on which they are known."""

    past: Array
    block: int

    @staticmethod
    def of(series: Series, by_row: Array, origin: int, block: int) -> Trials:
        days = np.arange(series.first_day[0], series.day[-1] + 1) - origin
        daily = np.repeat(by_row / series.days, series.days)
        known = np.isfinite(daily)
        return Trials(np.interp(np.arange(days[known][-1] + 1), days[known], daily[known]), block)

    def over(self, periods: Periods, draws: int, rng: np.random.Generator | None) -> Array:
        """(draws, periods). Beyond the data each draw repeats one of the last few blocks; without `rng`, their mean."""
        width = min(self.block, len(self.past))
        count = min(RECENT_BLOCKS, len(self.past) // width)
        blocks = self.past[-width * count :].reshape(count, width)
        if rng is None:
            blocks = blocks.mean(axis=0, keepdims=True)
        extra = max(0, int(periods.last.max(initial=0)) + 1 - len(self.past))
        running = np.array([np.r_[0, self.past, np.resize(block, extra)].cumsum() for block in blocks])
        totals = np.round(running[:, periods.last + 1] - running[:, periods.first])
        return totals[rng.integers(len(blocks), size=draws) if rng else np.zeros(draws, int)]
