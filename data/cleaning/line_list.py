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
from .periods import month_lengths, tiled

# A first or last case this many days from any other is more likely a mistyped year.
STRAY_DAYS = 330


def count_cases(
    name: str, lists: Sequence[tuple[Table, NDArray[np.int64]]], end: int | None, changes: Changes
) -> Series | None:
    """From the first of these cases to the last in the whole list, with zeros between. None if there is none by `end`."""
    for table, rows in lists:
        header = names.quoted(table.headers[table.date_columns[0]])
        changes.say(Note("line-list", f"{name}: the rows of {table.name}, counted by {header}.", name))
        if len(undated := table.lines[rows[table.day[rows] == NO_DAY]]):
            text = (
                f"{name}: {len(undated):,} of {len(rows):,} rows have no date that can be read under {header}, and are "
                f"not counted: row {names.some(undated.tolist())}."
            )
            changes.say(Note("undated", text, name))
    table = lists[0][0]
    day = np.concatenate([table.day[rows] for table, rows in lists])
    last = max(int(table.day.max()) for table, _ in lists)
    last = last if end is None else min(last, end)
    if not len(day := day[(day != NO_DAY) & (day <= last)]):
        return None
    listed, counts = np.unique(day, return_counts=True)
    if last - listed[0] >= MAX_DAYS:
        raise InputError(
            f"{table.name}: {changes.label(listed[0])} and {changes.label(last)} are too far apart. Check the dates."
        )
    for edge in (0, -1) if len(listed) > 2 else ():
        if np.diff(listed)[edge] > STRAY_DAYS and counts[edge] < 0.05 * len(day):
            text = f"{name}: a case on {changes.label(listed[edge])} is far from all others. Correct it or pass --start or --end."
            changes.say(*[Note(DOUBT, text, name)] * bool(listed[edge] >= (changes.start or listed[0])))
    every = np.arange(listed[0], last + 1, 7 if table.span == "week" else 1)
    if table.span == "month":
        every = every[month_lengths(every) == [dt.date.fromordinal(own).day for own in every.tolist()]]
    value = np.zeros(len(every))
    value[np.searchsorted(every, listed)] = counts
    days = month_lengths(every) if table.span == "month" else np.full(len(every), 7 if table.span else 1)
    return tiled(name, every, days, value, np.zeros(len(every), bool))
