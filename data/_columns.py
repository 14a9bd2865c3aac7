"""Which columns of a table hold which series, and the numbers in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _names as names
from ._errors import InputError
from ._limits import MAX_DAYS
from ._numbers import is_missing, is_number, parse_numbers
from ._options import ReadOptions
from ._places import index_places, label_column
from ._table import Table


@dataclass(frozen=True, eq=False)
class Column:
    """One quantity's cells, in order of `day`. Only in JHU's files is there more than one part to add up.

    Attributes:
        rows, columns: Where the cells are in the table. They broadcast to the shape (parts, days).
    """

    header: str
    table: Table
    day: NDArray[np.int64]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]

    @property
    def cells(self) -> NDArray[np.object_]:
        return self.table.cells[self.rows, self.columns]

    def where(self, position: int) -> str:
        rows, columns = np.broadcast_arrays(self.rows, self.columns)
        header = names.quoted(self.table.headers[columns.flat[position]])
        return f"{self.table.name}, row {self.table.lines[rows.flat[position]]}, column {header}"

    def lines_on(self, days: NDArray[np.int64]) -> list[int]:
        rows = np.broadcast_arrays(self.rows, self.columns)[0][:, np.isin(self.day, days)]
        return np.unique(self.table.lines[rows]).tolist()


@dataclass(frozen=True, eq=False)
class Reports:
    """A column's numbers as they were written. `days` is each row's period, if the table states it."""

    name: str
    column: Column
    day: NDArray[np.int64]
    value: NDArray[np.float64]
    censored: NDArray[np.bool_]
    days: NDArray[np.int64] | None = None


def list_columns(table: Table, rows: NDArray[np.int64], end: int | None, options: ReadOptions) -> list[Column]:
    """Everything in `rows` that could be a series, cut at `end`."""
    label = label_column(table)
    kept = np.flatnonzero(table.day <= end) if end is not None else np.arange(len(table.day))
    if not table.wide:
        rows = np.intersect1d(rows, kept)
        rows = rows[np.argsort(table.day[rows], kind="stable")]
    groups = {"": rows}
    if label is not None:
        labels = table.cells[rows, label]
        groups = {text: rows[labels == text] for text in pd.unique(labels)}

    if table.wide:
        kept = kept[np.argsort(table.day[kept], kind="stable")]
        columns = np.array(table.date_columns)[None, kept]
        implied = options.series or names.series_in_file_name(table.name) or "cases"
        return [Column(text or implied, table, table.day[kept], own[:, None], columns) for text, own in groups.items()]
    if label is not None:
        columns = np.array([table.find(names.VALUE)[:1]])
        return [Column(text, table, table.day[own], own[None], columns) for text, own in groups.items()]
    reserved = {*index_places(table, options.place_column).columns, *table.find(names.AS_OF)}
    return [
        Column(table.headers[column], table, table.day[rows], rows[None], np.array([[column]]))
        for column in table.other_columns
        if table.headers[column] and column not in reserved
    ]


def without_grand_totals(columns: list[Column]) -> list[Column]:
    """Drop `cumulative_*` columns that only repeat one number on every row beside the real counts."""
    running = [column for column in columns if names.says_running(column.header)]
    rest = [column for column in columns if column not in running]
    if any(names.standard_series(column.header) for column in rest) and all(
        len(set(column.cells.flat)) <= 1 for column in running
    ):
        return rest
    return columns


def choose_column(series: str, columns: list[Column], chosen: str | None) -> Column | None:
    """The one column that holds `series`. `chosen` is the header that the user gave for it."""
    if chosen is not None:
        found = [column for column in columns if column.header == chosen]
        found = found or [column for column in columns if names.squashed(column.header) == names.squashed(chosen)]
    else:
        found = [column for column in columns if names.names_series(column.header, series)]
        # A series beside its own running total, as epiband writes them, leaves no doubt.
        if any(column.header == f"cumulative_{series}" for column in found):
            found = [column for column in found if column.header == series] or found
    if len(found) > 1:
        headers = [column.header for column in found]
        remedy = f"Pass --column {series}=HEADER with one of them" if len(set(headers)) > 1 else "Rename all but one"
        listed = names.some([names.quoted(header) for header in headers])
        raise InputError(f"{found[0].table.name}: {series} could be any of the columns {listed}. {remedy}.")
    return found[0] if found else None


def numeric_columns(columns: list[Column]) -> dict[str, Column]:
    """The columns that hold mostly numbers, by a series name made from the header."""
    found = {}
    for column in columns:
        name = names.plain(column.header).replace(" ", "_")
        known = [is_number(text) for text in set(column.cells.ravel().tolist()) if not is_missing(text)]
        reserved = names.positions([column.header], (*names.DATE, *names.POPULATION, "year", "simulated"))
        if name and not reserved and known and sum(known) >= len(known) / 2:
            found[name] = choose_column(name, columns, column.header) or column
    return dict(sorted(found.items()))


def read_column(name: str, column: Column, options: ReadOptions) -> Reports:
    table = column.table
    _check_dates(column)
    whole = name in names.STANDARD
    parts, bounds = parse_numbers(
        column.cells, column.where, decimal=options.decimal, delimiter=table.delimiter, whole=whole
    )
    if len(parts) > 1 and np.isnan(parts).any():
        # A blank part leaves the sum unknown, unless that part had nothing to report.
        parts = np.where(np.isnan(parts) & ~(pd.DataFrame(parts).ffill(axis=1).to_numpy() > 0), 0, parts)
    reports = Reports(name, column, column.day, parts.sum(axis=0), np.logical_or.reduce(bounds))

    if table.vintage is not None:  # Blanks at the end of a vintage are the days that had not yet come.
        size = np.flatnonzero(~np.isnan(reports.value)).max(initial=-1) + 1
        return Reports(name, column, reports.day[:size], reports.value[:size], reports.censored[:size])
    if not table.wide and label_column(table) is not None:
        return _with_stated_periods(reports)
    return reports


def _with_stated_periods(reports: Reports) -> Reports:
    """Honour the `days` and `censored` columns that epiband itself writes."""
    column = reports.column
    for index in column.table.find(["censored"]):
        reports = replace(reports, censored=reports.censored | truthy(column.table.cells[column.rows[0], index]))
    for index in column.table.find(["days"]):
        spans = replace(column, columns=np.array([[index]]))
        days = parse_numbers(spans.cells, spans.where, decimal=".", delimiter=None, whole=True)[0][0]
        room = np.diff(reports.day, prepend=reports.day[:1] - MAX_DAYS)
        if (bad := ~((days >= 1) & (days <= room) & (days == np.round(days)))).any():
            raise InputError(f"{spans.where(int(bad.argmax()))}: give a whole number of days, after the row before.")
        reports = replace(reports, days=days.astype(np.int64))
    return reports


def truthy(cells: Sequence[str] | NDArray[np.object_]) -> NDArray[np.bool_]:
    return np.array([cell.casefold() in ("true", "yes", "y", "t", "1", "1.0") for cell in cells], bool)


def _check_dates(column: Column) -> None:
    table, day = column.table, column.day
    if table.wide and not table.jhu and len(column.rows) > 1:
        raise InputError(
            f"{table.name}, rows {names.some(table.lines[column.rows[:, 0]].tolist())}: these repeat one place and "
            "series. Keep one, or pass --place-column and --region if they are different places."
        )
    if len(repeated := np.flatnonzero(np.diff(day) == 0)):
        first = int(repeated[0])
        if table.wide:
            raise InputError(f"{column.where(first)}: two columns have this date. Keep one.")
        text = names.quoted(table.cells[column.rows[0, first], table.date_columns[0]])
        more = f" (and {len(repeated) - 1} more rows repeat a date)" if len(repeated) > 1 else ""
        raise InputError(
            f"{table.name}, rows {names.some(column.lines_on(day[[first]]))}: duplicate date {text}{more}. "
            "Keep one row for each date, or pass --place-column and --region if the rows are different places."
        )
    if len(day) and day[-1] - day[0] >= MAX_DAYS:
        raise InputError(
            f"{table.name}, rows {names.some(column.lines_on(day[[0, -1]]))}: these are more than {MAX_DAYS:,} days "
            "apart, which is the limit. Check their dates."
        )
