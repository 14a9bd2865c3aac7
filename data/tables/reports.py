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
    named = table.find([header] if header else names.REPORT_DATE)
    candidates = [column for column in named if column not in table.find(labelled)]
    if not candidates or table.wide or not table.dated or table.find(names.AS_OF):
        return table
    try:
        return _rewritten(table, candidates[0], date_format, decimal, labelled)
    except InputError as error:
        if header or isinstance(error, _BadCount):
            raise
        return table


def _rewritten(
    table: Table, column: int, date_format: str | None, decimal: str | None, labelled: tuple[str, ...]
) -> Table:
    header = names.quoted(table.headers[column])
    cells = table.cells.copy()
    day, dated = parse_days(cells[:, column], lambda row: f"{table.name}, row {table.lines[row]}", date_format)
    known = (day != NO_DAY) & (table.day != NO_DAY)
    least_known = 0.5 if table.line_list else 1
    if not dated or known.mean() < least_known:
        row = int(known.argmin())
        raise InputError(
            f"{table.name}, row {table.lines[row]}: {names.quoted(cells[row, column])} under {header} is not a date. "
            "Write it as YYYY-MM-DD, or leave out --report-date."
        )
    text = f"{table.name}: {header} says when each {'case' if table.line_list else 'row'} was reported."
    if table.line_list:
        day, remark = _with_usual_delay(table, day, known)
        text += remark
    else:
        counts = np.array(_count_columns(table, labelled))
        key = _row_keys(table, column, counts, day)
        if not pd.Index(key).has_duplicates:
            return table
        order = np.argsort(day, kind="stable")
        count_cells = np.ix_(order, counts)
        if _seldom_fall(rough_numbers(cells[count_cells]), key[order]):
            text += " Its counts never fall from one report to the next, so each is taken to replace the one before."
        else:
            text += " Each report adds to the count for its date."
            cells[count_cells] = _added(table, order, counts, key[order], decimal)
    codes, distinct_days = pd.factorize(day)
    labels = np.array([day_label(reported) for reported in distinct_days], object)
    cells[:, column] = labels[codes]
    headers = (*table.headers[:column], "as_of", *table.headers[column + 1 :])
    return replace(
        table, headers=headers, cells=cells, notes=(*table.notes, Note("reported", text)), accruing=table.line_list
    )


def _with_usual_delay(table: Table, reported: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, str]:
    """A day of report for every case, none before the case itself; and a remark if any had to be guessed."""
    delay = int(np.median((reported - table.day)[known]))
    guessed = int(((reported == NO_DAY) & (table.day != NO_DAY)).sum())
    remark = ""
    if guessed:
        remark = f" The {guessed:,} without one are given the usual delay of {delay} days."
    usual = np.minimum(table.day + max(delay, 0), reported.max())
    filled = np.where(reported == NO_DAY, usual, reported)
    first_report = reported[known].min()
    return np.maximum(filled, table.day).clip(first_report), remark


def _row_keys(table: Table, report_column: int, counts: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """A code for each row, which the reports about one date and one set of labels share."""
    others = [column for column in table.other_columns if column != report_column and column not in counts]
    labels = [column for column in others if not _derived(table, column, reported)]
    key, _ = pd.MultiIndex.from_arrays([table.day, *table.cells[:, labels].T]).factorize()
    return key


def _seldom_fall(numbers: np.ndarray, key: np.ndarray) -> bool:
    """Whether nearly every count is at least the one before it with the same `key`."""
    earlier = pd.DataFrame(numbers).groupby(key).shift().to_numpy()
    could_fall = earlier > 0
    if not could_fall.any():
        return False
    kept_up = (numbers >= earlier)[could_fall]
    return bool(kept_up.mean() > 0.9)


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
        bounded = sums.bounds.to_numpy() > 0
        texts = np.char.mod("%.15g", sums.most.to_numpy() + bounded).astype(object)
        texts = np.where(bounded, "<" + texts, texts)
        written[:, index] = np.where(sums.blanks > 0, "", texts)
    return written


class _BadCount(InputError):
    """A fault in a table that does have reports, which reading it another way would only hide."""


def _count_columns(table: Table, labelled: tuple[str, ...]) -> list[int]:
    values = table.find(names.VALUE)
    labels = table.find([*labelled, *names.PLACE, "delay", "lag", "age"])
    counts = []
    for column in table.other_columns:
        named = names.standard_series(table.headers[column]) or column in values
        if named or (column not in labels and _may_be_counts(table, column)):
            counts.append(column)
    if not counts:
        raise InputError(f"{table.name} has no column of counts. If each row is a case, pass --line-list.")
    return sorted(counts)


def _may_be_counts(table: Table, column: int) -> bool:
    header = table.headers[column]
    if names.is_code(header) or names.is_population(header):
        return False
    return all(is_number(cell) or is_missing(cell) for cell in table.cells[:200, column])


def _derived(table: Table, column: int, reported: np.ndarray) -> bool:
    """Whether a column only repeats the delay, in days or in weeks."""
    numbers = rough_numbers(table.cells[:, column])
    delays = reported - table.day
    return any(np.array_equal(numbers, delays // days) for days in (1, 7))
