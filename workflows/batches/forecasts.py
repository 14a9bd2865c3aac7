"""A backtest's forecasts, one fit at a time, and their gathering into one table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from ...data._internal import day_label
from ...models import Model
from ...results import Backtest
from ...results._internal import KEYS, LEVEL_COLUMNS

SATURDAY, HISTORY_WEEKS = 6, 6  # Ordinal 1 is a Monday.
# What was reported at a location, for a series, in the week that ends on a day; NaN if that is not known.
Actual = Callable[[str, str, int], float]


class Forecast(BaseModel):
    """One region at one origin. Days are ordinals.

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
    actual: Actual,
    model: Model,
    notes: Sequence[str],
    options: Mapping[str, Any],
    command: str,
) -> Backtest:
    rows = [row for forecast in forecasts for row in _rows(forecast, methods, actual)]
    table = pd.DataFrame(rows, columns=[*KEYS, "verdict", "fallback", "actual", *LEVEL_COLUMNS])
    fits = pd.DataFrame(
        f.model_dump(exclude={"weeks", "lengths", "quantiles"}) | {"origin": day_label(f.origin)} for f in forecasts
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
    if own := sorted(
        {f.location for f in forecasts for ends in f.weeks.values() if any(e % 7 != SATURDAY for e in ends)}
    ):
        notes.append(
            f"Weekly or irregular reports are scored over their own periods, which do not end on Saturday, in {', '.join(own)}."
        )
    fits = fits.rename(columns={"origin": "reference_date"})
    return Backtest(table, fits, model, tuple(notes), options, command, history=_history(forecasts, actual))


def _history(forecasts: Sequence[Forecast], actual: Actual) -> pd.DataFrame:
    """The weeks that were forecast or lie between origins, and a few before them."""
    ends: dict[tuple[str, str], list[int]] = {}
    for forecast in forecasts:
        for name, weeks in forecast.weeks.items():
            ends.setdefault((forecast.location, name), []).extend(weeks)
    rows = [
        (location, name, day_label(end), actual(location, name, end))
        for (location, name), weeks in ends.items()
        for end in range(weeks[0] - 7 * HISTORY_WEEKS, max(weeks) + 1, 7)
    ]
    return pd.DataFrame(rows, columns=["location", "target", "date", "actual"])


def _rows(forecast: Forecast, methods: Sequence[str], actual: Actual) -> Iterator[tuple]:
    for name, baseline in forecast.quantiles.get("baseline", {}).items():
        ends = forecast.weeks[name]
        seen = [actual(forecast.location, name, end) for end in ends]
        for method in methods:
            own = np.array(forecast.quantiles.get(method, {}).get(name, np.nan))
            failed = not np.isfinite(own).all()
            for week, (end, levels) in enumerate(zip(ends, np.transpose(baseline if failed else own), strict=True)):
                keys = (method, day_label(forecast.origin), name, week + 1, forecast.location, day_label(end))
                yield *keys, forecast.verdict, failed, seen[week], *levels
