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
    before, after = np.append(0, gaps[:-1]), np.append(gaps[1:], 0)
    own_step = (gaps >= 5) & ((gaps == before) | (gaps == after)) & (usual == 1)
    spans = np.where(too_long & ~own_step, usual, gaps)
    return np.append(usual if spans[0] > 1 and usual > 1 else spans[0], spans)


def month_lengths(day: Days) -> Days:
    return np.array([calendar.monthrange(*dt.date.fromordinal(own).timetuple()[:2])[1] for own in day.tolist()])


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
    gaps = np.flatnonzero(day[1:] - days[1:] > day[:-1])
    filler = [np.arange(day[row + 1] - days[row + 1], day[row], -days[row + 1]) for row in gaps]
    every = np.sort(np.concatenate([day, *filler]))
    rows = np.searchsorted(every, day)
    values, bounds = np.full(len(every), np.nan), np.zeros(len(every), bool)
    values[rows], bounds[rows] = value, censored
    return Series(name, every, np.diff(every, prepend=day[0] - days[0]), values, bounds, np.zeros(len(every), bool))


def carried(series: Series, absorbed: NDArray[np.bool_]) -> Series:
    """Join each `absorbed` row to the next one that is not, which then covers both. The last row cannot be."""
    kept = np.flatnonzero(~absorbed)
    if len(kept) == len(series):
        return series
    firsts = np.append(0, kept[:-1] + 1)
    value = np.add.reduceat(np.where(absorbed, np.nan_to_num(series.value), series.value), firsts)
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
    return np.arange(series.first_day[0], series.day[-1] + 1)[np.repeat(rows, series.days)]
