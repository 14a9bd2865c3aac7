"""Finds the table in a grid: its header, its dates, and the rows that are data."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import _names as names
from .._clock import Clock
from .._errors import InputError
from .._options import ReadOptions
from .._series import Note
from ..files.grid import Cells, Grid, read_grids
from .dates import NO_DAY, looks_like_date, parse_days
from .headers import find_header
from .numbers import is_number
from .times import Layout, Span, Times, label_times, row_times

_TOTALS_ROW = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|overall|average|mean)\b")


@dataclass(frozen=True, eq=False)
class Table:
    """A long table has a day for each row; a wide one has a day for each of `date_columns`.

    Attributes:
        span: What each row or column covers, if its label says.
        line_list: Each row is one case. Only then may a row have `NO_DAY`.
        hint: A sentence to end an error with, if the table looks like a line list and was not read as one.
        accruing: Each vintage adds rows to those before it, and replaces none.
    """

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
    span: Span | None
    line_list: bool
    hint: str
    clock: Clock
    accruing: bool = False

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
    return _read(path.absolute(), stamp, options.encoding, options.sheet, layout_of(options))


def layout_of(options: ReadOptions) -> Layout:
    return Layout(options.date_column, options.date_format, options.weeks, options.line_list)


@functools.lru_cache(maxsize=8)
def _read(path: Path, stamp: tuple[int, ...], encoding: str | None, sheet: str | None, layout: Layout) -> Table:
    grids = read_grids(path, encoding, sheet)
    usable = [grid for grid in grids if find_header(grid, layout)] if len(grids) > 1 else grids
    if len(usable) > 1:
        raise InputError(f"There are tables in {names.some([grid.name for grid in usable])}. Pass --sheet NAME.")
    return find_table((usable or grids)[0], layout)


def find_table(grid: Grid, layout: Layout) -> Table:
    hint = ""
    if not layout.line_list and any(names.like_line_list(row[:200]) for row in grid.cells[:3]):
        hint = f" {grid.name} looks like a line list, with a row for each case: --line-list counts them."
    try:
        return _table(grid, layout, hint)
    except InputError as error:
        raise InputError(f"{error}{hint}") from None


def _table(grid: Grid, layout: Layout, hint: str) -> Table:
    date_column = layout.date_column
    if not grid.cells.size:
        raise InputError(f"{grid.name} is empty. It needs a header row, then a row for each date.")
    found = find_header(grid, layout)
    if not found:
        first = names.some([names.quoted(cell) for cell in grid.cells[0] if cell], 8)
        sought = f"no column {names.quoted(date_column)}" if date_column else "no header with a date or day column"
        raise InputError(
            f"{grid.name} has {sought}; its first row is {first}. "
            'Put a header such as "date,cases" above the data, or pass --date-column with the right header.'
        )
    top, columns = found
    headers = tuple(grid.cells[top])
    cells = grid.cells[top + 1 :]
    lines = grid.lines[top + 1 :]
    if not len(cells):
        raise InputError(f"{grid.name} has no rows below its header in row {grid.lines[top]}. Add the data.")

    wide = len(columns) > 1
    if wide:
        times = _header_times(headers, columns, f"{grid.name}, row {grid.lines[top]}", layout)
        day = times.day
        keep = np.array([any(row[columns[0] : columns[-1] + 1]) for row in cells])
    else:
        times = row_times(headers, cells, columns[0], lambda row: f"{grid.name}, row {lines[row]}", layout)
        keep = times.day != NO_DAY
        if layout.line_list and keep.sum() > (cells[:, columns[0]] != "").sum() / 2:
            keep[:] = True
        _check_undated_rows(grid.name, cells, lines, columns[0], keep, layout.date_format, times)
        day = times.day[keep]

    notes = list(grid.notes)
    if times.remark:
        notes.append(Note("period", f"{grid.name}: {times.remark}."))
    if not keep.any():
        raise InputError(f"{grid.name} has no counts below its header in row {grid.lines[top]}. Add the data.")
    if not keep.all():
        skipped = names.some(lines[~keep].tolist())
        notes.append(Note("skipped", f"{grid.name}: skipped row {skipped} (totals or notes)."))
        cells, lines = cells[keep], lines[keep]

    _check_values_have_headers(grid, headers, cells, lines)
    return Table(
        name=grid.name,
        headers=headers,
        cells=cells,
        lines=lines,
        day=day,
        dated=times.dated,
        date_columns=(*columns, *times.beside),
        wide=wide,
        delimiter=grid.delimiter,
        notes=tuple(notes),
        span=times.span,
        line_list=layout.line_list,
        hint=hint,
        clock=times.clock,
    )


def _header_times(headers: Sequence[str], columns: Sequence[int], where: str, layout: Layout) -> Times:
    """The day of each of a wide table's date columns."""
    texts = [headers[column] for column in columns]
    if _is_jhu(headers) and all(looks_like_date(text, "%m/%d/%y") for text in texts):
        layout = replace(layout, date_format="%m/%d/%y")
    times = label_times(np.array(texts, object), "", headers, lambda _: where, layout)
    undated = times.day == NO_DAY
    if undated.any():
        bad = names.quoted(texts[int(np.argmax(undated))])
        raise InputError(f"{where}: {bad} is not a date. Correct that header.")
    return times


def _check_values_have_headers(grid: Grid, headers: Sequence[str], cells: Cells, lines: NDArray[np.int64]) -> None:
    last = max(index for index, header in enumerate(headers) if header)
    if not grid.delimiter:
        return
    beyond = cells[:, last + 1 :]
    for row, column in np.argwhere(beyond != ""):
        if is_number(beyond[row, column]):
            raise InputError(
                f"{grid.name}, row {lines[row]}: there are more values than headers. "
                f"Name every column, and put quotation marks around numbers that contain {grid.delimiter!r}."
            )


def _is_footer(text: str, rows_below_data: int) -> bool:
    """Whether a row is below the data and not meant as part of it. `text` stands where its date would."""
    if not text:
        return rows_below_data == 1
    return rows_below_data > 0 and not re.match(r"\W?\d|\w+\.? \d+,? \d+$", text)


def _is_jhu(headers: Sequence[str]) -> bool:
    return all(names.positions(headers[:20], [header]) for header in ("province state", "country region"))


def _check_undated_rows(
    name: str,
    cells: Cells,
    lines: NDArray[np.int64],
    column: int,
    dated: NDArray[np.bool_],
    date_format: str | None,
    times: Times,
) -> None:
    """Totals and notes may be skipped, but a row of counts whose date is mistyped must not be."""
    last = np.flatnonzero(dated).max(initial=-1)
    for row in np.flatnonzero(~dated):
        text = cells[row, column]
        others = np.delete(cells[row], column)
        if last >= 0:
            if not any(map(is_number, others)) or any(map(_TOTALS_ROW.match, cells[row])):
                continue
            if _is_footer(text, int(row - last)):
                continue
        if times.span == "week":
            raise InputError(
                f"{name}, row {lines[row]}: {names.quoted(text)} is not a week of its year. Correct it, or check "
                f"their numbering: {times.remark}."
            )
        expected = f"a date in the --date-format {date_format!r}" if date_format else "a date or a whole day number"
        raise InputError(
            f"{name}, row {lines[row]}: {names.quoted(text)} is not {expected}. "
            "Write it as YYYY-MM-DD, or pass the --date-format that the column uses."
        )
