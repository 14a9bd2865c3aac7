"""A table with a date of report beside its date of events, rewritten as one with vintages."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import _names as names
from .._errors import InputError
from .._series import Note, day_label
from .dates import NO_DAY, parse_days
from .numbers import is_missing, is_number, parse_numbers, rough_numbers
from .table import Table


@functools.lru_cache(maxsize=8)
def with_vintages(
    table: Table, header: str | None, date_format: str | None, decimal: str | None, labelled: tuple[str, ...]
) -> Table:
    """`labelled` are the headers that options name as labels. Without `header`, a column of a usual name is used if it can be."""
    found = [
        column for column in table.find([header] if header else names.REPORT_DATE) if column not in table.find(labelled)
    ]
    if not found or table.wide or not table.dated or table.find(names.AS_OF):
        return table
    try:
        return _rewritten(table, found[0], date_format, decimal, labelled)
    except InputError as error:
        if header or isinstance(error, _BadCount):
            raise
        return table


def _rewritten(
    table: Table, column: int, date_format: str | None, decimal: str | None, labelled: tuple[str, ...]
) -> Table:
    header, cells = names.quoted(table.headers[column]), table.cells.copy()
    day, dated = parse_days(cells[:, column], lambda row: f"{table.name}, row {table.lines[row]}", date_format)
    known = (day != NO_DAY) & (table.day != NO_DAY)
    if not dated or known.mean() < (0.5 if table.line_list else 1):
        row = int(known.argmin())
        raise InputError(
            f"{table.name}, row {table.lines[row]}: {names.quoted(cells[row, column])} under {header} is not a date. "
            "Write it as YYYY-MM-DD, or leave out --report-date."
        )
    text = f"{table.name}: {header} says when each {'case' if table.line_list else 'row'} was reported."
    if table.line_list:
        delay = int(np.median((day - table.day)[known]))
        if guessed := int(((day == NO_DAY) & (table.day != NO_DAY)).sum()):
            text += f" The {guessed:,} without one are given the usual delay of {delay} days."
        usual = np.minimum(table.day + max(delay, 0), day.max())
        day = np.maximum(np.where(day == NO_DAY, usual, day), table.day).clip(day[known].min())
    else:
        counts = np.array(_count_columns(table, labelled))
        others = [c for c in table.other_columns if c != column and c not in counts and not _derived(table, c, day)]
        key = pd.MultiIndex.from_arrays([table.day, *cells[:, others].T]).factorize()[0]
        if not pd.Index(key).has_duplicates:
            return table
        order = np.argsort(day, kind="stable")
        numbers = pd.DataFrame(rough_numbers(cells[np.ix_(order, counts)]))
        earlier = numbers.groupby(key[order]).shift().to_numpy()
        if (numbers.to_numpy() >= earlier)[earlier > 0].mean() > 0.9 if (earlier > 0).any() else False:
            text += " Its counts never fall from one report to the next, so each is taken to replace the one before."
        else:
            text += " Each report adds to the count for its date."
            cells[np.ix_(order, counts)] = _added(table, order, counts, key[order], decimal)
    codes, days = pd.factorize(day)
    cells[:, column] = np.array([day_label(own) for own in days], object)[codes]
    headers = (*table.headers[:column], "as_of", *table.headers[column + 1 :])
    return replace(
        table, headers=headers, cells=cells, notes=(*table.notes, Note("reported", text)), accruing=table.line_list
    )


def _added(table: Table, rows: np.ndarray, columns: np.ndarray, key: np.ndarray, decimal: str | None) -> np.ndarray:
    """The cells as running totals within each `key`. After a blank a total is unknown, and after a bound it is a bound."""
    written = np.empty((len(rows), len(columns)), object)
    for index, column in enumerate(columns):

        def where(row: int, column: int = column) -> str:
            return f"{table.name}, row {table.lines[rows[row]]}, column {names.quoted(table.headers[column])}"

        try:
            values, bound = parse_numbers(
                table.cells[rows, column], where, decimal=decimal, delimiter=table.delimiter, whole=True
            )
        except InputError as error:
            raise _BadCount(error) from None
        parts = {"most": np.nan_to_num(values) - bound, "bounds": bound, "blanks": np.isnan(values)}
        sums = pd.DataFrame(parts).groupby(key).cumsum()
        texts = np.char.mod("%.15g", sums.most.to_numpy() + (sums.bounds.to_numpy() > 0)).astype(object)
        written[:, index] = np.where(sums.blanks > 0, "", np.where(sums.bounds > 0, "<" + texts, texts))
    return written


class _BadCount(InputError):
    """A fault in a table that does have reports, which reading it another way would only hide."""


def _count_columns(table: Table, labelled: tuple[str, ...]) -> list[int]:
    counts = [c for c in table.other_columns if names.standard_series(table.headers[c]) or c in table.find(names.VALUE)]
    labels = table.find([*labelled, *names.PLACE, "delay", "lag", "age"])
    numeric = [
        column
        for column in table.other_columns
        if column not in labels
        and not names.is_code(table.headers[column])
        and not names.is_population(table.headers[column])
        if all(is_number(cell) or is_missing(cell) for cell in table.cells[:200, column])
    ]
    if not (found := sorted({*counts, *numeric})):
        raise InputError(f"{table.name} has no column of counts. If each row is a case, pass --line-list.")
    return found


def _derived(table: Table, column: int, reported: np.ndarray) -> bool:
    """Whether a column only repeats the delay, in days or in weeks."""
    numbers, delays = rough_numbers(table.cells[:, column]), reported - table.day
    return any(np.array_equal(numbers, delays // days) for days in (1, 7))
