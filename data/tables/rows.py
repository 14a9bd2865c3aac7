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
        columns = table.find([header])
        if not columns:
            continue
        codes, written = pd.factorize(table.cells[:, columns[0]])
        wanted = []
        for value in values:
            wanted += _matches(table, header, value, written)
        keep &= np.isin(codes, wanted)
    if not keep.any():
        raise InputError(f"{table.name} has no row that meets every --where. Leave one out.")
    if keep.all():
        return table
    return with_rows(table, keep)


def _matches(table: Table, header: str, value: str, written: Sequence[str]) -> list[int]:
    for spelling in (str, str.casefold):
        codes = [code for code, text in enumerate(written) if spelling(text) == spelling(value)]
        if codes:
            return codes
    raise InputError(
        f"{table.name} has no row with {names.quoted(value)} under {names.quoted(header)} for --where. "
        f"{names.suggestion(value, written)}"
    )


def lined_up(table: Table, rows: Rows, summed: Sequence[int], values: int) -> tuple[Rows, Rows, list[str]]:
    """The days; the row of each part on each day, or `ABSENT`; and the labels that are totals of the others.

    Where a total has a row it stands alone, since it also holds those whose part is unknown.
    """
    label_cells = table.cells[rows[:, None], np.array(summed)]
    part, labels = pd.MultiIndex.from_arrays(list(label_cells.T)).factorize()
    days, position = np.unique(table.day[rows], return_inverse=True)
    twice = pd.Index(part * len(days) + position).duplicated()
    if twice.any():
        alike = (part == part[twice][0]) & (position == position[twice][0])
        raise duplicate_error(table, rows, rows[alike], summed)
    parts = np.full((len(labels), len(days)), ABSENT)
    parts[part, position] = rows
    numbers = np.where(parts == ABSENT, np.nan, rough_numbers(table.cells[parts, values]))
    totals = []
    for level, column in enumerate(summed):
        part_labels = np.array(labels.get_level_values(level))
        remaining = np.where(parts == ABSENT, np.nan, numbers)
        sums = pd.DataFrame(remaining).groupby(part_labels).sum()
        whole = _whole(sums)
        if whole is None:
            _check_apart(table, column, list(sums.index))
            continue
        is_total = part_labels == whole
        days_with_total = ~np.isnan(remaining[is_total]).all(axis=0)
        parts[np.ix_(~is_total, days_with_total)] = ABSENT
        days_with_parts = (parts[~is_total] != ABSENT).any(axis=0)
        parts[np.ix_(is_total, days_with_parts)] = ABSENT
        totals.append(whole)
    in_use = (parts != ABSENT).any(axis=1)
    return days, parts[in_use], totals


def without_totals(
    table: Table, rows: Rows, summed: Sequence[int], numbers: NDArray[np.float64]
) -> tuple[Rows, list[str]]:
    """The rows of a wide table to add up, and the labels that are totals of the others. `numbers` is (rows, days)."""
    keep = np.ones(len(rows), bool)
    totals = []
    for column in summed:
        labels = table.cells[rows, column]
        whole = _whole(pd.DataFrame(numbers).groupby(labels).sum())
        if whole is None:
            _check_apart(table, column, list(set(labels)))
        else:
            keep &= labels == whole
            totals.append(whole)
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
        numbers = rough_numbers(table.cells[:, table.date_columns])
        return _whole(pd.DataFrame(numbers).groupby(labels).sum())
    if table.line_list:
        return None
    standard = [index for index in table.other_columns if names.standard_series(table.headers[index])]
    count_columns = [*standard, *table.find(names.VALUE), *table.other_columns[-1:]]
    if not count_columns:
        return None
    counts = pd.Series(rough_numbers(table.cells[:, count_columns[0]]))
    sums = counts.groupby([labels, table.day]).sum()
    return _whole(sums.unstack(fill_value=0))


def with_rows(table: Table, keep: NDArray[np.bool_]) -> Table:
    day = table.day if table.wide else table.day[keep]
    return replace(table, cells=table.cells[keep], lines=table.lines[keep], day=day)


def _whole(sums: pd.DataFrame) -> str | None:
    """The label that is the total of the others: by its name, or by equalling their sum on nearly every day."""
    if len(sums) < 2:
        return None
    if named := [label for label in sums.index if is_whole(label)]:
        return str(sums.loc[named].sum(axis=1).idxmax())
    largest = sums.sum(axis=1).idxmax()
    total = sums.loc[largest]
    rest = sums.drop(index=largest)
    telling = (rest > 0).sum() >= 2
    near = (abs(total - rest.sum()) <= 0.02 * total)[telling]
    return str(largest) if len(near) >= 3 and near.mean() >= 0.9 else None


def _check_apart(table: Table, column: int, labels: Sequence[str]) -> None:
    ranges = []
    for label in labels:
        if ages := _AGES.fullmatch(label):
            oldest = int(ages[2]) if ages[2] else 999
            ranges.append((int(ages[1]), oldest, ages[0]))
    ranges.sort()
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
    columns = _telling_apart(table, rows, repeated, known)
    if not columns:
        return InputError(f"{problem} Keep one row for each date; or, if each row is a case, pass --line-list.")
    header = table.headers[columns[0]]
    value = table.cells[repeated[0], columns[0]]
    listed = " and ".join(names.quoted(table.headers[column]) for column in columns)
    return InputError(
        f'{problem} The rows differ in {listed}. Pass --where "{header}={value}" to keep one kind, or --sum '
        f'"{header}" to add them up, or --by "{header}" for a model with strata; if they '
        f'are places, --place-column "{header}" and --region.'
    )


def _telling_apart(table: Table, rows: Rows, repeated: Rows, known: Sequence[int]) -> tuple[int, ...]:
    """The fewest columns of labels, up to three, that leave no duplicates in a sample of the rows."""
    day = table.day[rows]
    first_days = np.unique(day)[:50]
    sampled = np.isin(day, first_days) | (day == table.day[repeated[0]])
    sample = rows[sampled][:50_000]
    frame = pd.DataFrame(table.cells[sample]).assign(day=table.day[sample])
    labels = []
    for column in table.other_columns:
        if column in known or len(set(table.cells[repeated, column])) <= 1:
            continue
        if names.standard_series(table.headers[column]) or column in table.find(names.VALUE):
            continue
        # A column of labels has far fewer values than there are rows; a column of counts tells rows apart only by chance.
        most_values = len(frame) / 2
        if _no_numbers(frame[column].to_numpy()):
            most_values = max(most_values, 2)
        if frame[column].nunique() <= most_values:
            labels.append(column)
    labels.sort(key=lambda column: not _no_numbers(frame[column].to_numpy()[:50]))
    for size in (1, 2, 3):
        for columns in itertools.combinations(labels[:8], size):
            if not frame.duplicated(["day", *known, *columns]).any():
                return columns
    return ()


def _no_numbers(cells: NDArray[np.object_]) -> bool:
    return bool(np.isnan(rough_numbers(cells)).all())
