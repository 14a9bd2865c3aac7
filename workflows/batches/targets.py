"""The weeks that a backtest forecasts, and what was reported for them. `row_targets.py` does without weeks."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...data import Dataset, InputError
from ...data._internal import carried_over, day_label, next_weekday, parse_day, weekday_name
from ...fitting._internal import WEEK
from .._options import DEFAULT_HORIZON
from ..preparation.data import Sources, read_for, weekly
from ..preparation.setup import FitSetup

# A weekly report that a holiday moves by this many days still stands for its week.
SLIP = 2
# Reports are irregular when this share of them cover several days.
OFTEN_LONG = 0.15
DEFAULT_ORIGINS, HISTORY = 8, 6


def target_weeks(origin: int, horizon: int, present: bool = False) -> list[int]:
    """The Saturdays that end the target weeks. The first is the `present` week in a round, as at today's hubs; otherwise
    only for a Sunday or a Monday, as at the COVID-19 Forecast Hub."""
    earliest = origin if present else origin + 5
    first = next_weekday(earliest, "Saturday")
    return [first + 7 * week for week in range(-(-horizon // 7))]


def own_weeks(data: Dataset, name: str, saturdays: list[int]) -> list[int]:
    """`saturdays`; or, for a weekly series, its own report day in each one's Monday-to-Sunday week."""
    if not weekly(data, name):
        return saturdays
    last = int(data.series[name].day[data.series[name].exact][-1])
    mondays = (saturday - 5 for saturday in saturdays)
    return [next_weekday(monday, weekday_name(last)) for monday in mondays]


@dataclass(frozen=True, eq=False)
class Truth:
    """What one place's forecasts are scored against.

    Attributes:
        reported: With zeros and spikes as they were published.
        fault: Why all of it, or its part after the last target, could not be read.
    """

    reported: Dataset
    cleaned: Dataset
    fault: str | None = None

    @staticmethod
    def of(setup: FitSetup, source: Sources | None, needed: int | None) -> Truth:
        """From `source`, or else the setup's own data. A fault after the day `needed` does not stop the scoring."""
        try:
            return Truth(*_latest(setup, source, None))
        except InputError as error:
            fault = str(error)
        if needed is not None:
            try:
                found = _latest(setup, source, day_label(needed))
            except InputError as error:
                fault = str(error)
            else:
                return Truth(*found, f"The truth is read only to {day_label(needed)}. {fault}")
        return Truth(Dataset({}, dated=True), Dataset({}, dated=True), fault)

    @property
    def block(self) -> int:
        """The usual steps in a target."""
        return WEEK

    def origin(self, written: str) -> int:
        """The first step that a fit from there does not see."""
        return parse_day(written, True, "--origin")

    def label(self, step: int) -> str:
        return day_label(step)

    def origin_label(self, origin: int) -> str:
        return day_label(origin)

    def known_at(self, origin: int) -> dict[str, str]:
        """The options that read the data as they stood then."""
        return {"end": day_label(origin - 1), "as_of": day_label(origin)}

    def targets(self, data: Dataset, name: str, origin: int, horizon: int | None, present: bool) -> list[int]:
        """The last step of each. `data` are those known at the origin."""
        return own_weeks(data, name, target_weeks(origin, horizon or DEFAULT_HORIZON, present))

    def history(self, first: int, last: int) -> Iterable[int]:
        """The ends of the periods from a few before the one that ends on `first`."""
        return range(first - WEEK * HISTORY, last + 1, WEEK)

    def span(self, name: str, end: int) -> tuple[int, int]:
        """The first and last day of the target for the week that ends on `end`.

        Irregular reports straddle weeks. There the target is those that end in the week, over their own periods.
        """
        series = self.reported.series.get(name)
        if series is None or series.level:
            return end - 6, end
        if self._own_week(name, end) is not None:
            return end - 6, end
        if series.summed and ((series.days > 1).mean() < OFTEN_LONG or not np.isnan(series.over(end - 6, end))):
            return end - 6, end
        saturday = next_weekday(end, "Saturday")
        # Means and shares cannot be added up, so the week's last stands for it.
        rows = np.flatnonzero((series.day > saturday - 7) & (series.day <= saturday))[0 if series.summed else -1 :]
        return (int(series.first_day[rows[0]]), int(series.day[rows[-1]])) if len(rows) else (end - 6, end)

    def week(self, name: str, end: int) -> float:
        """What was reported for the target that ends on `end`, or a level on that day. NaN if the truth lacks it."""
        series = self.reported.series.get(name)
        if series is None or series.level:
            return series.over(end, end) if series else np.nan
        own = self._own_week(name, end)
        return series.over(*self.span(name, end)) if own is None else own

    def _own_week(self, name: str, end: int) -> float | None:
        """The report for that week, if the series is weekly around then.

        Weekly totals among daily zeros must be taken as weeks, or a late report would leave a zero and a double.
        """
        cleaned = self.cleaned.series[name]
        near = cleaned.between(end - 6 - 4 * 7, end + SLIP)
        if not (near.exact.any() and weekly(replace(self.cleaned, series={name: near}), name)):
            return None
        own = near.exact & (abs(near.day - end) <= SLIP) & (abs(near.days - 7) <= SLIP)
        return float(near.value[own][0]) if own.any() else cleaned.over(end - 6, end)


def _latest(setup: FitSetup, truth: Sources | None, end: str | None) -> tuple[Dataset, Dataset]:
    """The observed series, as reported and as cleaned. Of a source with `as_of` dates, the newest is read."""
    reading = replace(setup.reading, start=None, end=end, as_of=dt.date.max, completeness="1")
    sources = setup.sources
    if truth is not None:
        sources, reading = truth, carried_over(reading, truth)
    reported = read_for(setup.model, sources, replace(reading, as_reported=True), replay=True, only_observed=True)
    reported = replace(reported, clock=replace(reported.clock, unit=reported.clock.unit or setup.model.time.unit))
    return reported, read_for(setup.model, sources, reading, replay=True, only_observed=True)


def default_mondays(setup: FitSetup, truths: Iterable[Truth]) -> list[str]:
    """The last few whose horizon the truth covers."""
    series = [own for truth in truths for own in truth.reported.series.values() if own.exact.any()]
    names, horizon = {own.name for own in series}, setup.options.horizon
    ends = [max(int(own.day[own.exact][-1]) for own in series if own.name == name) for name in names]
    last = min(*ends, parse_day(setup.reading.end or dt.date.max, True, "--end"))
    first = max(min(int(own.day[0]) for own in series), parse_day(setup.reading.start or dt.date.min, True, "--start"))
    mondays = range(next_weekday(first + 3 * WEEK, "Monday"), last, WEEK)
    covered = [day for day in mondays if target_weeks(day, horizon)[-1] <= last]
    if not covered:
        raise InputError(f"The data are too short for three weeks of fitting and {horizon} days more. Lower --horizon.")
    return [day_label(day) for day in covered[-DEFAULT_ORIGINS:]]
