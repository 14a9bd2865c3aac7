"""A model's daily inputs: computed from the data, and continued beyond it under a stated assumption."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...data import Dataset, InputError, Note, Series
from ...data._internal import YEAR, Array, Seasons
from ...models import Model
from ...models._internal import SEASONAL, SUMMARIES, Expression, default_input

PATTERN_WEEKS, LATELY_WEEKS = 3, 24
_CURVES = ("usual", "bumps")
WALK_WEEKS, LEAST_WALK_SD, UNKNOWN_WALK_SD = 12, 0.1, 0.3


@dataclass(frozen=True, eq=False)
class DailyInput:
    """`past` has a value for each fitted day; `future` is how it goes on, unless it repeats the `year` that follows."""

    past: Array
    future: str
    notes: tuple[Note, ...] = ()
    year: Array | None = None

    @property
    def weekly_sd(self) -> float:
        """The root mean square of recent week-to-week changes in the logarithm, so that a trend widens it too."""
        recent = self.past[-7 * WALK_WEEKS :]
        if len(recent) < 21 or recent.max() <= 0:
            return UNKNOWN_WALK_SD
        logarithm = np.log(np.maximum(recent, 0.05 * recent.mean()))
        return max(LEAST_WALK_SD, float(np.sqrt(np.mean((logarithm[7:] - logarithm[:-7]) ** 2))))

    def continued(self, days: int, draws: int, rng: np.random.Generator | None) -> Array:
        """(draws, days), or (days,) when all draws agree. Without `rng` a walk stays where it is."""
        extra = days - len(self.past)
        if extra <= 0:
            return self.past[:days]
        if self.year is not None:
            return np.concatenate([self.past, np.resize(self.year, extra)])
        ahead = np.full(extra, self.past[-1])
        if self.future == "weekly-pattern" and (weeks := min(PATTERN_WEEKS, len(self.past) // 7)):
            ahead = np.resize(np.median(self.past[-7 * weeks :].reshape(weeks, 7), axis=0), extra)
        if self.future == "walk" and rng is not None:
            walk = rng.normal(0, self.weekly_sd / np.sqrt(7), (extra, draws)).cumsum(axis=0).T
            return np.hstack([np.tile(self.past, (draws, 1)), ahead * np.exp(walk)])
        return np.concatenate([self.past, ahead])


def daily_input(model: Model, name: str, data: Dataset, origin: int, days: int) -> DailyInput:
    declared = model.inputs[name]
    about = f"{name} ({declared.about})" if declared.about else name
    source = declared.source
    read = sorted(source.names - set(model.parameters)) if source else []
    calls = [node for node in source.walk() if node.head in (*SUMMARIES, *SEASONAL)] if source else []
    summary = bool(calls)
    if source is None or not set(read) <= set(data.series) or not all(_answerable(call, data) for call in calls):
        value = default_input(model, name)
        said = Note("assumption", f"With no {' or '.join(read)} data, {about} is held at {value:.3g}.")
        return DailyInput(np.full(days, value), "hold", (said,) if read and not summary else ())

    known: dict[str, Any] = {key: model.parameters[key].typical for key in source.names - set(read)}
    notes = []
    for key in read:
        raw = _by_day(data.series[key], origin, days) / (model.time.step if data.series[key].summed else 1)
        if np.isnan(raw).all():
            raise InputError(f"{key} has no values on the fitted days, and {name} needs it. Check --start and --end.")
        known[key] = _filled(raw, declared.future == "weekly-pattern")
        if not summary and (gaps := _gaps(raw, data.series[key].level and declared.future != "weekly-pattern")):
            how = "the same weekday in nearby weeks" if declared.future == "weekly-pattern" else "the nearest reports"
            kind = "input-gap" if gaps > max(14, days // 4) else "assumption"
            notes.append(Note(kind, f"{key} is unknown on {gaps} of {days} fitted days; {name} follows {how}.", key))
    formula = _summarised(source, data, known, origin)
    curves = [call for call in calls if call.head in _CURVES]
    past = np.broadcast_to(formula.evaluate(known | _curves(curves, data, origin + 1 + np.arange(days))), days)
    if not np.isfinite(past).all():
        day = data.label(origin + 1 + int(np.isfinite(past).argmin()))
        raise InputError(f"{model.origin}, inputs.{name}: {source} is not a number on {day}. Guard it with max().")
    if curves:
        if not formula.names.isdisjoint(read):
            raise InputError(
                f"{model.origin}, inputs.{name}: mixes a yearly curve with daily data. Give each its own input."
            )
        year = formula.evaluate(known | _curves(curves, data, origin + days + 1 + np.arange(365)))
        return DailyInput(past, "hold", year=year)
    result = DailyInput(_smoothed(past, declared.smooth), declared.future)
    ahead = {
        "hold": "stays at its last value",
        "weekly-pattern": f"repeats its weekly pattern of the last {PATTERN_WEEKS} weeks",
        "walk": f"is uncertain: it wanders from its last value by about {result.weekly_sd:.0%} a week, as it has lately",
    }[declared.future]
    if not summary:
        notes.append(Note("assumption", f"Beyond the data, {about} {ahead}."))
    return DailyInput(result.past, result.future, tuple(notes))


def _answerable(call: Expression, data: Dataset) -> bool:
    seasons = data.seasons.get(call.arguments[0].name)
    if call.head in SUMMARIES or call.head == "lately":
        return True
    return seasons is not None and bool(seasons.bumps if call.head == "bumps" else seasons.usual)


def _curves(calls: list[Expression], data: Dataset, days: NDArray[np.int64]) -> dict[str, Array]:
    return {str(call): Seasons.on(getattr(data.seasons[call.arguments[0].name], call.head), days) for call in calls}


def _summarised(expression: Expression, data: Dataset, daily: dict[str, Any], origin: int) -> Expression:
    """`expression` with each question about a series answered. A yearly curve becomes a name, for `_curves` to fill."""
    if expression.head not in (*SUMMARIES, *SEASONAL):
        return replace(
            expression, arguments=tuple(_summarised(part, data, daily, origin) for part in expression.arguments)
        )
    name = expression.arguments[0].name
    if expression.head in _CURVES:
        return Expression.variable(str(expression))
    if expression.head in ("first", "last"):
        return Expression.constant((daily[name][:7] if expression.head == "first" else daily[name][-7:]).mean())
    if expression.head == "before" or name not in data.seasons:
        return Expression.constant(data.series[name].before)
    seasons = data.seasons[name]
    if expression.head == "yearly":
        return Expression.constant(float(np.mean(seasons.usual)) * YEAR)
    weeks = pd.Series(seasons.weeks, dtype=float).interpolate(limit_area="inside").to_numpy()
    return Expression.constant(float(np.nansum(weeks[seasons.week_ends <= origin][-LATELY_WEEKS:])))


def _by_day(series: Series, origin: int, days: int) -> Array:
    rate = np.where(series.usable & ~series.censored, series.per_day, np.nan)
    daily = pd.Series(np.repeat(rate, series.days), index=np.arange(series.first_day[0], series.day[-1] + 1))
    return daily.reindex(np.arange(origin + 1, origin + days + 1)).to_numpy(float)


def _gaps(daily: Array, interpolated: bool) -> int:
    """How many days are unknown. The days between a level's regular reports are not."""
    known = np.flatnonzero(~np.isnan(daily))
    steps = np.diff(known, prepend=-1, append=len(daily))
    usual = int(np.median(steps[1:-1])) if interpolated and len(known) > 2 else 1
    return int((steps[steps > usual + (usual > 1)] - 1).sum())


def _filled(daily: Array, by_weekday: bool) -> Array:
    known = np.flatnonzero(~np.isnan(daily))
    if not by_weekday:
        return np.interp(np.arange(len(daily)), known, daily[known])
    filled = daily.copy()
    for day in np.flatnonzero(np.isnan(daily)):
        # A weekday that is never reported is one on which nothing is done.
        alike = known[((known - day) % 7 == 0) & (abs(known - day) <= 7 * PATTERN_WEEKS)]
        filled[day] = np.median(daily[alike]) if len(alike) else 0.0
    return filled


def _smoothed(daily: Array, width: int) -> Array:
    """A centred mean. Each end takes its nearest whole window, so nothing after the data's last day is needed."""
    width = min(width, len(daily))
    means = np.convolve(daily, np.ones(width) / width, mode="valid")
    return np.pad(means, (width // 2, width - 1 - width // 2), mode="edge")
