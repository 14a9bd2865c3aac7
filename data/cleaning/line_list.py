"""A line list, with a row for each case, as counts by day. No other part of a row goes further, not even into a note."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _names as names
from .._errors import InputError
from .._limits import MAX_DAYS
from .._series import DOUBT, Note, Series
from ..tables.dates import NO_DAY
from ..tables.table import Table
from .changes import Changes
from .periods import Days, month_lengths, tiled

# A first or last case this many days from any other is more likely a mistyped year.
STRAY_DAYS = 330


def count_cases(
    name: str, lists: Sequence[tuple[Table, NDArray[np.int64]]], end: int | None, changes: Changes
) -> Series | None:
    """From the first of these cases to the last in the whole list, with zeros between. None if there is none by `end`."""
    for table, rows in lists:
        _describe(name, table, rows, changes)
    table = lists[0][0]
    day = np.concatenate([table.day[rows] for table, rows in lists])
    last = max(int(table.day.max()) for table, _ in lists)
    if end is not None:
        last = min(last, end)
    day = day[(day != NO_DAY) & (day <= last)]
    if not len(day):
        return None
    listed, counts = np.unique(day, return_counts=True)
    if last - listed[0] >= MAX_DAYS:
        raise InputError(
            f"{table.name}: {changes.label(listed[0])} and {changes.label(last)} are too far apart. Check the dates."
        )
    _doubt_strays(name, listed, counts, changes)
    ends, days = _periods(table, listed[0], last)
    value = np.zeros(len(ends))
    value[np.searchsorted(ends, listed)] = counts
    return tiled(name, ends, days, value, np.zeros(len(ends), bool))


def _describe(name: str, table: Table, rows: NDArray[np.int64], changes: Changes) -> None:
    header = names.quoted(table.headers[table.date_columns[0]])
    changes.say(Note("line-list", f"{name}: the rows of {table.name}, counted by {header}.", name))
    undated_rows = rows[table.day[rows] == NO_DAY]
    if len(undated_rows):
        lines = table.lines[undated_rows].tolist()
        text = (
            f"{name}: {len(lines):,} of {len(rows):,} rows have no date that can be read under {header}, and are "
            f"not counted: row {names.some(lines)}."
        )
        changes.say(Note("undated", text, name))


def _doubt_strays(name: str, listed: Days, counts: NDArray[np.int64], changes: Changes) -> None:
    if len(listed) <= 2:
        return
    gaps = np.diff(listed)
    start = changes.start or listed[0]
    for edge in (0, -1):
        stray = gaps[edge] > STRAY_DAYS and counts[edge] < 0.05 * counts.sum()
        if stray and listed[edge] >= start:
            text = f"{name}: a case on {changes.label(listed[edge])} is far from all others. Correct it or pass --start or --end."
            changes.say(Note(DOUBT, text, name))


def _periods(table: Table, first: int, last: int) -> tuple[Days, Days]:
    """The last day and the length of each of the table's days, weeks or months from `first` to `last`."""
    step = 7 if table.span == "week" else 1
    ends = np.arange(first, last + 1, step)
    if table.span == "month":
        day_of_month = [dt.date.fromordinal(day).day for day in ends.tolist()]
        ends = ends[month_lengths(ends) == day_of_month]
        return ends, month_lengths(ends)
    return ends, np.full(len(ends), 7 if table.span else 1)
