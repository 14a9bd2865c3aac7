"""Finds the table in a grid: its header, its dates, and the rows that are data."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from . import _names as names
from ._dates import NO_DAY, looks_like_date, looks_like_day, parse_days
from ._errors import InputError
from ._grid import Cells, Grid, read_grids
from ._numbers import is_number
from ._options import ReadOptions
from ._series import Note

_HEADER_SEARCH = 100
_TOTALS_ROW = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|overall|average|mean)\b")


@dataclass(frozen=True, eq=False)
class Table:
    """A long table has a day for each row; a wide one has a day for each of `date_columns`."""

    name: str
    headers: tuple[str, ...]
    cells: Cells
    lines: NDArray[np.int64]
    day: NDArray[np.int64]
    dated: bool
    date_columns: tuple[int, ...]
    wide: bool
    delimiter: str | None
    notes: tuple[Note, ...]

    @functools.cached_property
    def other_columns(self) -> list[int]:
        return sorted(set(range(len(self.headers))) - set(self.date_columns))

    def find(self, spellings: Sequence[str]) -> list[int]:
        """The columns, dates aside, whose header is one of `spellings`."""
        headers = [self.headers[index] for index in self.other_columns]
        return [self.other_columns[index] for index in names.positions(headers, spellings)]

    @functools.cached_property
    def jhu(self) -> bool:
        return self.wide and _is_jhu(self.headers)

    @functools.cached_property
    def by_county(self) -> bool:
        return self.jhu and bool(self.find(["admin2"]))

    @functools.cached_property
    def vintage(self) -> NDArray[np.int64] | None:
        """The date on which each row was published, if the table says."""
        for column in self.find(names.AS_OF):
            day, dated = parse_days(self.cells[:, column], lambda row: f"{self.name}, row {self.lines[row]}")
            if not dated or (day == NO_DAY).any():
                row = int(np.argmax(day == NO_DAY))
                text = names.quoted(self.cells[row, column])
                raise InputError(f"{self.name}, row {self.lines[row]}: as_of {text} is not a date. Use YYYY-MM-DD.")
            return day
        return None


def read_table(path: Path, options: ReadOptions) -> Table:
    """The table in a file. Files are parsed once and kept until they change, since a backtest rereads them often."""
    status = path.stat()
    stamp = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _read(path.absolute(), stamp, options.encoding, options.sheet, options.date_column, options.date_format)


@functools.lru_cache(maxsize=8)
def _read(
    path: Path,
    stamp: tuple[int, ...],
    encoding: str | None,
    sheet: str | None,
    date_column: str | None,
    date_format: str | None,
) -> Table:
    grids = read_grids(path, encoding, sheet)
    usable = [grid for grid in grids if _header(grid, date_column, date_format)] if len(grids) > 1 else grids
    if len(usable) > 1:
        raise InputError(f"There are tables in {names.some([grid.name for grid in usable])}. Pass --sheet NAME.")
    return find_table((usable or grids)[0], date_column, date_format)


def find_table(grid: Grid, date_column: str | None, date_format: str | None) -> Table:
    if not grid.cells.size:
        raise InputError(f"{grid.name} is empty. It needs a header row, then a row for each date.")
    found = _header(grid, date_column, date_format)
    if not found:
        first = names.some([names.quoted(cell) for cell in grid.cells[0] if cell], 8)
        sought = f"no column {names.quoted(date_column)}" if date_column else "no header with a date or day column"
        raise InputError(
            f"{grid.name} has {sought}; its first row is {first}. "
            'Put a header such as "date,cases" above the data, or pass --date-column with the right header.'
        )
    top, columns = found
    headers, cells, lines = tuple(grid.cells[top]), grid.cells[top + 1 :], grid.lines[top + 1 :]
    if not len(cells):
        raise InputError(f"{grid.name} has no rows below its header in row {grid.lines[top]}. Add the data.")

    wide, notes = len(columns) > 1, list(grid.notes)
    if wide:
        texts = [headers[column] for column in columns]
        if _is_jhu(headers) and all(looks_like_date(text, "%m/%d/%y") for text in texts):
            date_format = "%m/%d/%y"
        day, dated = parse_days(texts, lambda _: f"{grid.name}, row {grid.lines[top]}", date_format)
        if (day == NO_DAY).any():
            bad = names.quoted(texts[int(np.argmax(day == NO_DAY))])
            raise InputError(f"{grid.name}, row {grid.lines[top]}: {bad} is not a date. Correct that header.")
        keep = np.array([any(row[columns[0] : columns[-1] + 1]) for row in cells])
    else:
        day, dated, notes_on_days = _row_days(grid.name, headers, cells, lines, columns[0], date_format)
        notes += notes_on_days
        keep = day != NO_DAY
        _check_undated_rows(grid.name, cells, lines, columns[0], keep, date_format)
        day = day[keep]
    if not keep.any():
        raise InputError(f"{grid.name} has no counts below its header in row {grid.lines[top]}. Add the data.")
    if not keep.all():
        notes.append(
            Note("skipped", f"{grid.name}: skipped row {names.some(lines[~keep].tolist())} (totals or notes).")
        )
        cells, lines = cells[keep], lines[keep]

    last = max(index for index, header in enumerate(headers) if header)
    if grid.delimiter and (
        spilled := [
            row for row, cell in np.argwhere(cells[:, last + 1 :] != "") if is_number(cells[row, last + 1 + cell])
        ]
    ):
        raise InputError(
            f"{grid.name}, row {lines[spilled[0]]}: there are more values than headers. "
            f"Name every column, and put quotation marks around numbers that contain {grid.delimiter!r}."
        )
    return Table(grid.name, headers, cells, lines, day, dated, tuple(columns), wide, grid.delimiter, tuple(notes))


def _is_jhu(headers: Sequence[str]) -> bool:
    return all(names.positions(headers[:20], [header]) for header in ("province state", "country region"))


def _header(grid: Grid, date_column: str | None, date_format: str | None) -> tuple[int, list[int]] | None:
    """The header's row, and its date column or columns."""
    rows = grid.cells[:_HEADER_SEARCH]
    for top, row in enumerate(rows):
        if date_column:
            columns = names.positions(row, [date_column])[:1]
        else:
            columns = _date_headers(row, date_format) or _date_column(row, rows[top + 1 : top + 6], date_format)
            if len(columns) > 1 and not _date_headers(row, date_format):
                choices = names.some([names.quoted(row[column]) for column in columns])
                raise InputError(f"{grid.name} has dates in {choices}. Pass --date-column with one of them.")
        if columns:
            return top, columns
    return None


def _date_column(row: Cells, below: Cells, date_format: str | None) -> list[int]:
    """The columns that could be the date, if `row` is the header of a long table and not a title."""
    if any(map(looks_like_date, row)) or (len(below) and _date_headers(below[0], date_format)):
        return []
    named = names.positions(row, names.DATE) if (row != "").sum() > 1 else []
    filled = [column for column in named if any(looks_like_day(cell, date_format) for cell in below[:, column])]
    preamble = itertools.takewhile(lambda later: not any(map(is_number, later)), below)
    if not len(below) or (not filled and any(names.positions(later, names.DATE) for later in preamble)):
        return [] if len(below) else named[:1]

    # Any header will do above a column of dates: `specimen_date`, another language, or an index with no name.
    dates = []
    if not any(map(is_number, row)) and (row != "").sum() >= (below[0] != "").sum() / 2:
        dates = [
            column
            for column, cell in enumerate(below[0])
            if looks_like_date(cell, date_format) or ("date" in row[column].casefold() and looks_like_day(cell))
            if len(below) == 1 or any(looks_like_day(later, date_format) for later in below[1:, column])
        ]
    vintages = names.positions(row, names.AS_OF)
    others = [column for column in dates if column not in vintages]
    return [column for column in filled if column in dates][:1] or others or filled[:1] or dates or named[:1]


def _date_headers(row: Cells, date_format: str | None) -> list[int]:
    """The columns of a wide header, which ends in a run of dates; a few columns such as a total may follow."""
    dates = [column for column, cell in enumerate(row) if looks_like_date(cell, date_format) or looks_like_date(cell)]
    if not dates and not is_number(row[0]):  # Excel's serial numbers, which only their even steps tell from counts.
        serials = [column for column, cell in enumerate(row) if re.fullmatch(r"[34]\d{4}(\.0)?", cell)]
        steps = set(np.diff([float(row[column]) for column in serials]))
        dates = serials if len(serials) > 2 and steps in ({1}, {7}) else []
    if len(dates) < 2 or len(dates) < 0.75 * (dates[-1] - dates[0] + 1) or any(map(is_number, row[dates[-1] + 1 :])):
        return []
    if len(dates) == 2 and (row != "").sum() != dates[-1] + 1:
        return []
    return [column for column in range(dates[0], dates[-1] + 1) if re.search(r"\d", row[column])]


def _row_days(
    name: str, headers: Sequence[str], cells: Cells, lines: NDArray[np.int64], column: int, date_format: str | None
) -> tuple[NDArray[np.int64], bool, list[Note]]:
    texts = cells[:, column]
    parts = names.positions(headers, ["year", "month", "day"])
    if len(parts) == 3 and column in parts and not any(map(looks_like_date, texts[:5])):
        texts = cells[:, parts[0]] + "-" + cells[:, parts[1]] + "-" + cells[:, parts[2]]
    day, dated = parse_days(texts, lambda row: f"{name}, row {lines[row]}", date_format)
    if not dated and names.plain(headers[column]) == "week":
        note = Note("period", f"{name} numbers its weeks: week 1 is taken as days 1 to 7.")
        return np.where(day == NO_DAY, NO_DAY, 7 * day), False, [note]
    if not dated and names.plain(headers[column]) == "month":
        raise InputError(f"{name} numbers its months, which differ in length. Write them as YYYY-MM.")
    return day, dated, []


def _check_undated_rows(
    name: str, cells: Cells, lines: NDArray[np.int64], column: int, dated: NDArray[np.bool_], date_format: str | None
) -> None:
    """Totals and notes may be skipped, but a row of counts whose date is mistyped must not be."""
    last = np.flatnonzero(dated).max(initial=-1)
    for row in np.flatnonzero(~dated):
        text = cells[row, column]
        others = np.delete(cells[row], column)
        if last >= 0:
            if not any(map(is_number, others)) or any(map(_TOTALS_ROW.match, cells[row])):
                continue
            if row > last and (not re.match(r"\W?\d|\w+\.? \d+,? \d+$", text) if text else row == last + 1):
                continue
        expected = f"a date in the --date-format {date_format!r}" if date_format else "a date or a whole day number"
        raise InputError(
            f"{name}, row {lines[row]}: {names.quoted(text)} is not {expected}. "
            "Write it as YYYY-MM-DD, or pass the --date-format that the column uses."
        )
