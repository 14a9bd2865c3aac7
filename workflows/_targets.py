"""The weeks that a backtest forecasts, and what was reported for them."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..data import Dataset, InputError, read_data
from ._plan import Plan
from ._preparation import Sources

# A weekly report that a holiday moves by this many days still stands for its week.
SLIP = 2


def target_weeks(origin: int, horizon: int) -> list[int]:
    """The Saturdays that end the target weeks. As at the Hub, a Sunday's or Monday's first week is the present one."""
    first = origin + 5 + (5 - dt.date.fromordinal(origin + 5).weekday()) % 7
    return [first + 7 * week for week in range(-(-horizon // 7))]


def own_weeks(data: Dataset, name: str, saturdays: list[int]) -> list[int]:
    """`saturdays`; or, for a weekly series, its own report day in each one's Monday-to-Sunday week."""
    if not _weekly(data, name):
        return saturdays
    last = int(data.series[name].day[data.series[name].exact][-1])
    return [day - 5 + (last - day + 5) % 7 for day in saturdays]


def _weekly(data: Dataset, name: str) -> bool:
    """Whether a series has weeks of its own. A running total that is stated every day has a value for any week,
    however seldom it changes, and the forecast hubs score those from Sunday to Saturday."""
    series = data.series[name]
    if series.level:
        return bool(set(np.diff(series.day[series.exact])[-3:]) == {7})
    restated = name in data.totalled and any(n.series == name and n.kind in ("weekly", "carried") for n in data.notes)
    return series.period == 7 and not restated


@dataclass(frozen=True, eq=False)
class Truth:
    """What one place's forecasts are scored against: `source`, or else the plan's own data."""

    plan: Plan
    source: Sources | None

    @cached_property
    def reported(self) -> Dataset:
        """With zeros and spikes as they were published."""
        return _latest(self.plan, self.source, as_reported=True)

    @cached_property
    def _cleaned(self) -> Dataset:
        return _latest(self.plan, self.source, self.plan.reading.as_reported)

    def week(self, name: str, end: int) -> float:
        """The count of the week that ends on `end`, or a level on that day. NaN if the truth does not have it."""
        series = self.reported.series.get(name)
        if series is None or series.level:
            return series.over(end, end) if series else np.nan
        # Weekly totals among daily zeros must be taken as weeks, or a late report would leave a zero and a double.
        cleaned = self._cleaned.series.get(name, series)
        near = cleaned.between(end - 6 - 4 * 7, end + SLIP)
        if near.exact.any() and _weekly(replace(self._cleaned, series={name: near}), name):
            own = near.exact & (abs(near.day - end) <= SLIP) & (abs(near.days - 7) <= SLIP)
            return float(near.value[own][0]) if own.any() else cleaned.over(end - 6, end)
        return series.over(end - 6, end)


def _latest(plan: Plan, truth: Sources | None, as_reported: bool) -> Dataset:
    """Read the series one at a time, since one file's vintages may go on later than another's."""
    reading, found = replace(plan.reading, start=None, end=None, as_reported=as_reported), Dataset({}, dated=True)
    for name in plan.model.observations:
        own: dict[str, Any] = {
            "columns": {key: header for key, header in reading.columns.items() if key in (name, "tests")},
            "cumulative": tuple({name} & set(reading.cumulative)),
            "incident": tuple({name} & set(reading.incident)),
        }
        try:
            data = read_data(
                plan.sources if truth is None else truth,
                replace(reading, **own),
                wanted=[name],
                levels=plan.model.levels,
            )
        except InputError:
            continue  # A region that cannot be read fails in its fits, which are reported.
        if not data.dated:
            raise InputError(
                f"{', '.join(data.sources)} has day numbers, and a backtest needs dates. Add a date column."
            )
        found = replace(data, series={**found.series, **data.series}, notes=found.notes + data.notes)
    return found
