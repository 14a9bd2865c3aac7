"""Counts that cannot be true, and data that give a fit nothing to go on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._names import PEOPLE, some
from .._series import Dataset, Series
from ..tables.columns import Reports
from .changes import Changes

FEWEST_ROWS = 5
# The share of days that may be impossible before the whole place is refused.
STRAY = 0.05


def check_fittable(dataset: Dataset, names: Iterable[str], fewest: int = FEWEST_ROWS) -> None:
    """Raise InputError if the named series, taken together, give a fit nothing to go on.

    One series of zeros beside another with counts is fine: no deaths is evidence too. Absent names are passed over.
    """
    chosen = [dataset.series[name] for name in names if name in dataset.series]
    if not chosen:
        return
    source = ", ".join(dataset.sources)
    if dataset.region:
        source += f" ({dataset.region})"
    listed = " and ".join(series.name for series in chosen)
    first = min(series.first_day[0] for series in chosen)
    last = max(series.day[-1] for series in chosen)
    span = f"from {dataset.label(first)} to {dataset.label(last)}"
    most = max(int(series.usable.sum()) for series in chosen)
    if most < fewest:
        raise InputError(
            f"{source}: too few rows of {listed} to fit: {most} usable {span}, and at least {fewest} are needed. "
            "Add data, or widen --start and --end."
        )
    if not any(series.value[series.usable].any() for series in chosen):
        raise InputError(
            f"{source}: all rows of {listed} {span} are zero, so there is nothing to fit. "
            "Check --region, --column, --start and --end."
        )


def possible(
    series: Mapping[str, Series], reports: Mapping[str, Reports], population: float | None, changes: Changes
) -> dict[str, Series]:
    """Set aside a stray day with more positives than tests, or more people than the population. Refuse many such days,
    which point to a wrong column or option.

    Only the standard counts of people are held to it: one person can take many tests, and another series may be anything.
    """

    series = dict(series)
    if "positives" in series and "tests" in series and not series["positives"].average:
        days = _days_above_tests(series["positives"], series["tests"], reports, changes)
        for name in ("positives", "tests"):
            series[name] = _set_aside(name, series[name], days, "more positives than tests", changes)
    if population is not None:
        for name in series:
            if name in PEOPLE:
                series[name] = _within_population(name, series[name], population, reports, changes)
    return series


def _days_above_tests(
    positives: Series, tests: Series, reports: Mapping[str, Reports], changes: Changes
) -> NDArray[np.int64]:
    """The stray days with more positives than tests. Raises InputError if there are many."""
    match = np.minimum(np.searchsorted(tests.day, positives.day), len(tests) - 1)
    same_period = (tests.day[match] == positives.day) & (tests.days[match] == positives.days)
    comparable = same_period & positives.exact
    above = comparable & (positives.value > tests.value[match]) & (tests.value[match] > 0)
    if above.sum() > max(1, STRAY * comparable.sum()) or above.sum() > comparable.sum() / 2:
        raise InputError(
            f"{_cite(positives, above, reports, changes)}: more positives than tests. "
            "Correct those rows, or pass --column if the columns are the wrong way round."
        )
    return positives.day[above]


def _within_population(
    name: str, series: Series, population: float, reports: Mapping[str, Reports], changes: Changes
) -> Series:
    counted = np.where(series.exact, series.value, 0)
    checked = series
    # One typing slip towers over the rest. A population that is too small is passed by a day among similar ones.
    if len(series) > 2 and counted.max() > population:
        second_largest = np.sort(counted)[-2]
        if second_largest < min(population, counted.max() / 10):
            slip = counted.argmax()
            reason = f"more than the population of {population:,.0f}"
            checked = _set_aside(name, series, series.day[[slip]], reason, changes)
            counted[slip] = 0
    # People can be infected twice, so only deaths are held to the population in total.
    amount = counted
    if name == "deaths" and series.summed:
        amount = series.before + np.cumsum(counted)
    above = (amount > population) & (counted > 0)
    if above.any():
        where = _cite(series, above, reports, changes)
        raise InputError(
            f"{where}: {name} reach {amount.max():,.0f}, above the population of {population:,.0f}. "
            "Correct those rows, or pass the right --population."
        )
    return checked


def _set_aside(name: str, series: Series, days: NDArray[np.int64], reason: str, changes: Changes) -> Series:
    changes.on(days, "impossible", name, f"{name}: {{days}} is set aside, with {reason}. It stays in the totals.")
    return replace(series, flagged=series.flagged | np.isin(series.day, days))


def _cite(series: Series, rows: NDArray[np.bool_], reports: Mapping[str, Reports], changes: Changes) -> str:
    column = reports[series.name].column
    days = series.day[rows]
    latest_written = np.searchsorted(column.day, days, side="right") - 1
    written_days = column.day[np.maximum(latest_written, 0)]
    return f"{column.table.name}, row {some(column.lines_on(written_days))} ({changes.listed(days)})"
