"""A backtest's forecasts, one fit at a time, and their gathering into one table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from ...data._internal import weekday_name
from ...models import Model
from ...results import Backtest
from ...results._internal import KEYS, LEVEL_COLUMNS
from .row_targets import RowTruth
from .targets import Truth

# The truth for a location. It has no series where there is none.
Truths = Callable[[str], Truth]


class Forecast(BaseModel):
    """One region at one origin. Days are the data's steps.

    `weeks` holds the last days of each series' targets and `lengths` their days, which are 7 unless its reports do not
    fit into weeks. `quantiles` holds (levels, weeks) by method and series.
    """

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    location: str
    origin: int
    weeks: dict[str, list[int]] = {}
    lengths: dict[str, list[int]] = {}
    verdict: str = "failed"
    converged: bool = False
    max_r_hat: float | None = None
    min_ess_bulk: float | None = None
    divergences: int | None = None
    message: str = ""
    quantiles: dict[str, dict[str, list[list[float]]]] = {}


def backtest_of(
    forecasts: Sequence[Forecast],
    methods: Sequence[str],
    truths: Truths,
    model: Model,
    notes: Sequence[str],
    options: Mapping[str, Any],
    command: str,
) -> Backtest:
    rows = [row for forecast in forecasts for row in _rows(forecast, methods, truths)]
    table = pd.DataFrame(rows, columns=[*KEYS, "verdict", "fallback", "actual", *LEVEL_COLUMNS])
    fits = pd.DataFrame(
        f.model_dump(exclude={"weeks", "lengths", "quantiles"}) | {"origin": truths(f.location).origin_label(f.origin)}
        for f in forecasts
    )
    notes = list(notes)
    for method, count in table[table.fallback].groupby("method").size().items():
        notes.append(
            f"{method} gave no answer for {count:,} forecasts; they are scored as the baseline's. fits.csv says why."
        )
    if unread := sum(not forecast.quantiles.get("baseline") for forecast in forecasts):
        notes.append(f"{unread:,} fits had no readable data, so no method could forecast them. fits.csv says why.")
    if unscored := int(table[table.method == "posterior"].actual.isna().sum()):
        notes.append(f"{unscored:,} forecasts are not scored: the truth has no whole count for their weeks.")
    first = truths(forecasts[0].location)
    if not isinstance(first, RowTruth) and (own := sorted({f.location for f in forecasts if _off_saturday(f)})):
        notes.append(
            f"Weekly or irregular reports are scored over their own periods, which do not end on Saturday, in {', '.join(own)}."
        )
    fits = fits.rename(columns={"origin": "reference_date"})
    timeline = first.reported.timeline
    result = Backtest(table, fits, model, tuple(notes), options, command, history=_history(forecasts, truths))
    return replace(result, period=timeline.period_name(first.block), unit=timeline.unit)


def _off_saturday(forecast: Forecast) -> bool:
    return any(weekday_name(end) != "Saturday" for ends in forecast.weeks.values() for end in ends)


def _history(forecasts: Sequence[Forecast], truths: Truths) -> pd.DataFrame:
    """The weeks that were forecast or lie between origins, and a few before them."""
    ends: dict[tuple[str, str], list[int]] = {}
    for forecast in forecasts:
        for name, weeks in forecast.weeks.items():
            ends.setdefault((forecast.location, name), []).extend(weeks)
    rows = []
    for (location, name), weeks in ends.items():
        truth = truths(location)
        for end in truth.history(weeks[0], max(weeks)):
            rows.append((location, name, truth.label(end), truth.week(name, end), truth.reported.timeline.time(end)))
    history = pd.DataFrame(rows, columns=["location", "target", "date", "actual", "time"])
    return history.drop(columns="time") if truths(forecasts[0].location).reported.dated else history


def _rows(forecast: Forecast, methods: Sequence[str], truths: Truths) -> Iterator[tuple]:
    truth = truths(forecast.location)
    for name, baseline in forecast.quantiles.get("baseline", {}).items():
        ends = forecast.weeks[name]
        seen = [truth.week(name, end) for end in ends]
        for method in methods:
            own = np.array(forecast.quantiles.get(method, {}).get(name, np.nan))
            failed = not np.isfinite(own).all()
            for week, (end, levels) in enumerate(zip(ends, np.transpose(baseline if failed else own), strict=True)):
                keys = (
                    method,
                    truth.origin_label(forecast.origin),
                    name,
                    week + 1,
                    forecast.location,
                    truth.label(end),
                )
                yield *keys, forecast.verdict, failed, seen[week], *levels
