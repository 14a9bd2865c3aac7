"""One series as it stood at each of several past dates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._options import ReadOptions
from .._series import Array
from .columns import Column
from .numbers import rough_numbers
from .places import label_column
from .rows import ABSENT
from .table import Table

Days = NDArray[np.int64]


def column_history(column: Column, since: int, until: int, options: ReadOptions) -> pd.DataFrame:
    """A row for each vintage up to `until`, and a column for each day from `since`, of the numbers as written."""
    table, rows = column.table, column.among
    assert table.vintage is not None
    rows, used = rows[table.vintage[rows] <= until], np.unique(column.rows[column.rows != ABSENT])
    days, parts = column.day[column.day >= since], np.zeros(len(rows), int)
    if labels := [index for index in (label_column(table), *table.find(options.sum)) if index is not None]:
        parts = pd.MultiIndex.from_arrays(list(table.cells[np.ix_(np.r_[rows, used], labels)].T)).factorize()[0]
        kept = np.isin(parts[: len(rows)], parts[len(rows) :])
        rows, parts = rows[kept], parts[: len(rows)][kept]
    if table.wide:
        numbers = rough_numbers(table.cells[np.ix_(rows, column.columns[0, column.day >= since])])
        return pd.DataFrame(numbers, columns=days).groupby(table.vintage[rows]).sum(min_count=1)
    vintages, kept = np.unique(table.vintage[rows]), np.isin(table.day[rows], days)
    rows, parts = rows[kept], np.unique(parts[kept], return_inverse=True)[1]
    cube = np.full((len(vintages), parts.max(initial=0) + 1, len(days)), np.nan)
    places = np.searchsorted(vintages, table.vintage[rows]), parts, np.searchsorted(days, table.day[rows])
    cube[places] = rough_numbers(table.cells[rows, column.columns[0, 0]])
    # A vintage may list only what is new or revised.
    cube = pd.DataFrame(cube.reshape(len(vintages), -1)).ffill().to_numpy().reshape(cube.shape)
    return pd.DataFrame(np.where(np.isnan(cube).all(axis=1), np.nan, np.nansum(cube, axis=1)), vintages, days)


def list_history(lists: list[tuple[Table, Days]], days: Days, until: int) -> pd.DataFrame:
    """The same for a line list, as the cases that had been reported by each day."""
    vintages = np.arange(days[0], until + 1)
    counts: Array = np.zeros((len(vintages), len(days)))
    for table, rows in lists:
        assert table.vintage is not None
        rows = rows[np.isin(table.day[rows], days) & (table.vintage[rows] <= until)]
        np.add.at(counts, (table.vintage[rows] - days[0], np.searchsorted(days, table.day[rows])), 1)
    return pd.DataFrame(np.where(vintages[:, None] >= days, counts.cumsum(axis=0), np.nan), vintages, days)
