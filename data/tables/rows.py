"""Choosing rows with `--where`, and lining up those that `--sum` adds."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _names as names
from .._errors import InputError
from .numbers import rough_numbers
from .table import Table

Rows = NDArray[np.int64]
ABSENT = -1
_WHOLE = re.compile(
    r"0+ ?\+|(grand )?totals?( .*)?|tot|all( .*)?|any|overall|both( sexes)?|persons|gesamt|insgesamt|todos|tous"
)
_AGES = re.compile(r"(?i)a?(\d{1,3})(?:(?: ?(?:-|_|\u2013|to) ?)a?(\d{1,3})|(\+))(?: ?y\w*)?")


@functools.lru_cache(maxsize=8)
def rows_where(table: Table, conditions: tuple[tuple[str, tuple[str, ...]], ...]) -> Table:
    """The rows that have one of the values under each header. A header that the table lacks is passed over."""
    keep = np.ones(len(table.cells), bool)
    for header, values in conditions:
        for column in table.find([header])[:1]:
            codes, written = pd.factorize(table.cells[:, column])
            keep &= np.isin(codes, [code for value in values for code in _matches(table, header, value, written)])
    if not keep.any():
        raise InputError(f"{table.name} has no row that meets every --where. Leave one out.")
    if keep.all():
        return table
    return with_rows(table, keep)


def _matches(table: Table, header: str, value: str, written: Sequence[str]) -> list[int]:
    for spelling in (str, str.casefold):
        if found := [code for code, text in enumerate(written) if spelling(text) == spelling(value)]:
            return found
    raise InputError(
        f"{table.name} has no row with {names.quoted(value)} under {names.quoted(header)} for --where. "
        f"{names.suggestion(value, written)}"
    )


def lined_up(table: Table, rows: Rows, summed: Sequence[int], values: int) -> tuple[Rows, Rows, list[str]]:
    """The days; the row of each part on each day, or `ABSENT`; and the labels that are totals of the others.

    Where a total has a row it stands alone, since it also holds those whose part is unknown.
    """
    part, labels = pd.MultiIndex.from_arrays(list(table.cells[rows[:, None], np.array(summed)].T)).factorize()
    days, position = np.unique(table.day[rows], return_inverse=True)
    if (twice := pd.Index(part * len(days) + position).duplicated()).any():
        alike = (part == part[twice][0]) & (position == position[twice][0])
        raise duplicate_error(table, rows, rows[alike], summed)
    parts = np.full((len(labels), len(days)), ABSENT)
    parts[part, position] = rows
    numbers = np.where(parts == ABSENT, np.nan, rough_numbers(table.cells[parts, values]))
    totals = []
    for level, column in enumerate(summed):
        own = np.array(labels.get_level_values(level))
        sums = pd.DataFrame(np.where(parts == ABSENT, np.nan, numbers)).groupby(own).sum()
        if (whole := _whole(sums)) is None:
            _check_apart(table, column, list(sums.index))
            continue
        parts[np.ix_(own != whole, ((parts != ABSENT) & ~np.isnan(numbers))[own == whole].any(axis=0))] = ABSENT
        parts[np.ix_(own == whole, (parts[own != whole] != ABSENT).any(axis=0))] = ABSENT
        totals.append(whole)
    return days, parts[(parts != ABSENT).any(axis=1)], totals


def without_totals(
    table: Table, rows: Rows, summed: Sequence[int], numbers: NDArray[np.float64]
) -> tuple[Rows, list[str]]:
    """The rows of a wide table to add up, and the labels that are totals of the others. `numbers` is (rows, days)."""
    keep, totals = np.ones(len(rows), bool), list[str]()
    for column in summed:
        own = table.cells[rows, column]
        if (whole := _whole(pd.DataFrame(numbers).groupby(own).sum())) is None:
            _check_apart(table, column, list(set(own)))
        else:
            keep, totals = keep & (own == whole), [*totals, whole]
    return rows[keep], totals


def is_whole(label: str) -> bool:
    """Whether a label is one that totals go by."""
    return _WHOLE.fullmatch(label.casefold().replace("_", " ")) is not None


def whole_label(table: Table, column: int) -> str | None:
    """The label in a column whose rows are the total of the others'."""
    labels = table.cells[:, column]
    if named := [label for label in pd.unique(labels) if is_whole(label)]:
        return str(named[0]) if len(set(labels)) > 1 else None
    if table.wide:
        return _whole(pd.DataFrame(rough_numbers(table.cells[:, table.date_columns])).groupby(labels).sum())
    counts = [index for index in table.other_columns if names.standard_series(table.headers[index])]
    for index in [] if table.line_list else [*counts, *table.find(names.VALUE), *table.other_columns[-1:]][:1]:
        return _whole(
            pd.Series(rough_numbers(table.cells[:, index])).groupby([labels, table.day]).sum().unstack(fill_value=0)
        )
    return None


def with_rows(table: Table, keep: NDArray[np.bool_]) -> Table:
    return replace(
        table, cells=table.cells[keep], lines=table.lines[keep], day=table.day if table.wide else table.day[keep]
    )


def _whole(sums: pd.DataFrame) -> str | None:
    """The label that is the total of the others: by its name, or by equalling their sum on nearly every day."""
    if len(sums) < 2:
        return None
    if named := [label for label in sums.index if is_whole(label)]:
        return str(sums.loc[named].sum(axis=1).idxmax())
    largest = sums.sum(axis=1).idxmax()
    own, rest = sums.loc[largest], sums.drop(index=largest)
    telling = (rest > 0).sum() >= 2
    near = (abs(own - rest.sum()) <= 0.02 * own)[telling]
    return str(largest) if len(near) >= 3 and near.mean() >= 0.9 else None


def _check_apart(table: Table, column: int, labels: Sequence[str]) -> None:
    matches = (match for label in labels if (match := _AGES.fullmatch(label)))
    ranges = sorted((int(m[1]), int(m[2]) if m[2] else 999, m[0]) for m in matches)
    for (_, high, one), (low, _, other) in itertools.pairwise(ranges):
        if low < high:
            header = table.headers[column]
            raise InputError(
                f"{table.name}: {names.quoted(one)} and {names.quoted(other)} overlap, so people would be counted "
                f'twice. Name each group to keep with --where "{header}=GROUP".'
            )


def duplicate_error(table: Table, rows: Rows, repeated: Rows, known: Sequence[int] = ()) -> InputError:
    """`repeated` share a date, and the values in the columns `known`. The message names what tells them apart."""
    text = names.quoted(table.cells[repeated[0], table.date_columns[0]])
    problem = f"{table.name}, rows {names.some(table.lines[repeated].tolist())}: duplicate date {text}."
    near = rows[np.isin(table.day[rows], np.unique(table.day[rows])[:50]) | (table.day[rows] == table.day[repeated[0]])]
    frame = pd.DataFrame(table.cells[near[:50_000]]).assign(day=table.day[near[:50_000]])
    # A column of labels has far fewer values than there are rows; a column of counts tells rows apart only by chance.
    labels = [
        column
        for column in table.other_columns
        if column not in known and len(set(table.cells[repeated, column])) > 1
        if not names.standard_series(table.headers[column]) and column not in table.find(names.VALUE)
        if frame[column].nunique() <= max(len(frame) / 2, 2 * np.isnan(rough_numbers(frame[column].to_numpy())).all())
    ]
    labels.sort(key=lambda column: not np.isnan(rough_numbers(frame[column].to_numpy()[:50])).all())
    for size in (1, 2, 3):
        for columns in itertools.combinations(labels[:8], size):
            if not frame.duplicated(["day", *known, *columns]).any():
                header, value = table.headers[columns[0]], table.cells[repeated[0], columns[0]]
                listed = " and ".join(names.quoted(table.headers[column]) for column in columns)
                return InputError(
                    f'{problem} The rows differ in {listed}. Pass --where "{header}={value}" to keep one kind, or --sum '
                    f'"{header}" to add them up, or --by "{header}" for a model with strata; if they '
                    f'are places, --place-column "{header}" and --region.'
                )
    return InputError(f"{problem} Keep one row for each date; or, if each row is a case, pass --line-list.")
