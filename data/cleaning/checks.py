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
    source = ", ".join(dataset.sources) + (f" ({dataset.region})" if dataset.region else "")
    listed = " and ".join(series.name for series in chosen)
    first, last = min(series.first_day[0] for series in chosen), max(series.day[-1] for series in chosen)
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

    def set_aside(name: str, days: NDArray[np.int64], reason: str) -> None:
        series[name] = replace(series[name], flagged=series[name].flagged | np.isin(series[name].day, days))
        changes.on(days, "impossible", name, f"{name}: {{days}} is set aside, with {reason}. It stays in the totals.")

    def cite(own: Series, rows: NDArray[np.bool_]) -> str:
        column, days = reports[own.name].column, own.day[rows]
        written = column.day[np.maximum(np.searchsorted(column.day, days, side="right") - 1, 0)]
        return f"{column.table.name}, row {some(column.lines_on(written))} ({changes.listed(days)})"

    if "positives" in series and "tests" in series and not series["positives"].average:
        positives, tests = series["positives"], series["tests"]
        match = np.minimum(np.searchsorted(tests.day, positives.day), len(tests) - 1)
        comparable = (tests.day[match] == positives.day) & (tests.days[match] == positives.days) & positives.exact
        above = comparable & (positives.value > tests.value[match]) & (tests.value[match] > 0)
        if above.sum() > max(1, STRAY * comparable.sum()) or above.sum() > comparable.sum() / 2:
            raise InputError(
                f"{cite(positives, above)}: more positives than tests. "
                "Correct those rows, or pass --column if the columns are the wrong way round."
            )
        for name in ("positives", "tests"):
            set_aside(name, positives.day[above], "more positives than tests")
    for name, own in series.items():
        if population is None or name not in PEOPLE:
            continue
        counted = np.where(own.exact, own.value, 0)
        # One typing slip towers over the rest. A population that is too small is passed by a day among similar ones.
        if len(own) > 2 and counted.max() > population and np.sort(counted)[-2] < min(population, counted.max() / 10):
            set_aside(name, own.day[[counted.argmax()]], f"more than the population of {population:,.0f}")
            counted[counted.argmax()] = 0
        # People can be infected twice, so only deaths are held to the population in total.
        amount = own.before + np.cumsum(counted) if name == "deaths" and own.summed else counted
        if (above := (amount > population) & (counted > 0)).any():
            raise InputError(
                f"{cite(own, above)}: {name} reach {amount.max():,.0f}, above the population of {population:,.0f}. "
                "Correct those rows, or pass the right --population."
            )
    return series
