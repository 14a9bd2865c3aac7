"""The days that each row covers."""

from __future__ import annotations

import calendar
import datetime as dt
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._series import Series

Days = NDArray[np.int64]


def usual_spans(day: Days) -> Days:
    """How many days each row of new counts covers, when each date ends its period.

    A row covers the time since the one before, unless that is so much longer than usual that rows must be absent.
    """
    gaps = np.diff(day)
    if not len(gaps):
        return np.ones(len(day), np.int64)
    steps, counts = np.unique(gaps, return_counts=True)
    if counts.max() >= len(gaps) / 2:
        usual = int(steps[counts.argmax()])
        too_long = gaps >= 1.75 * usual
    else:
        usual = int(np.median(gaps))
        too_long = gaps > max(4 * usual, 14)
    # A stretch of weekly rows in a daily table, or of daily rows in a weekly one, keeps its own step.
    before = np.append(0, gaps[:-1])
    after = np.append(gaps[1:], 0)
    own_step = (gaps >= 5) & ((gaps == before) | (gaps == after)) & (usual == 1)
    spans = np.where(too_long & ~own_step, usual, gaps)
    first_span = usual if spans[0] > 1 and usual > 1 else spans[0]
    return np.append(first_span, spans)


def month_lengths(day: Days) -> Days:
    dates = map(dt.date.fromordinal, day.tolist())
    return np.array([calendar.monthrange(date.year, date.month)[1] for date in dates])


def period_ends(day: Days) -> tuple[Days, Days]:
    """The last day and the length of each period, when each date starts its period."""
    spans = usual_spans(-day[::-1])[::-1]
    if 28 <= spans[-1] <= 31 and day[-1] <= dt.date.max.toordinal():
        last = dt.date.fromordinal(int(day[-1]))
        if last.day == 1:
            spans[-1] = calendar.monthrange(last.year, last.month)[1]
    return day + spans - 1, spans


def tiled(name: str, day: Days, days: Days, value: NDArray[np.float64], censored: NDArray[np.bool_]) -> Series:
    """A series of these rows, with missing rows in the gaps between them, each as long as the row that follows."""
    day_before = day - days
    after_gaps = np.flatnonzero(day_before[1:] > day[:-1]) + 1
    filler = [np.arange(day_before[row], day[row - 1], -days[row]) for row in after_gaps]
    every = np.sort(np.concatenate([day, *filler]))
    rows = np.searchsorted(every, day)
    values = np.full(len(every), np.nan)
    values[rows] = value
    bounds = np.zeros(len(every), bool)
    bounds[rows] = censored
    lengths = np.diff(every, prepend=day_before[0])
    return Series(name, every, lengths, values, bounds, np.zeros(len(every), bool))


def carried(series: Series, absorbed: NDArray[np.bool_]) -> Series:
    """Join each `absorbed` row to the next one that is not, which then covers both. The last row cannot be."""
    kept = np.flatnonzero(~absorbed)
    if len(kept) == len(series):
        return series
    firsts = np.append(0, kept[:-1] + 1)
    addends = np.where(absorbed, np.nan_to_num(series.value), series.value)
    value = np.add.reduceat(addends, firsts)
    return replace(
        series,
        day=series.day[kept],
        days=np.add.reduceat(series.days, firsts),
        value=value,
        censored=np.logical_or.reduceat(series.censored, firsts),
        flagged=series.flagged[kept],
    )


def blanked(series: Series, missing: NDArray[np.bool_]) -> Series:
    return replace(series, value=np.where(missing, np.nan, series.value))


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def days_of(series: Series, rows: NDArray[np.bool_]) -> Days:
    """Every day that `rows` cover."""
    every_day = np.arange(series.first_day[0], series.day[-1] + 1)
    return every_day[np.repeat(rows, series.days)]
