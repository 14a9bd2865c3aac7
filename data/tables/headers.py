"""Finding a table's header row, and the column or columns that hold its dates."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable

import numpy as np

from .. import _names as names
from .._errors import InputError
from ..files.grid import Cells, Grid
from .dates import WEEK_LABEL, looks_like_date, looks_like_day
from .numbers import is_number
from .times import Layout

_HEADER_SEARCH = 100


def find_header(grid: Grid, layout: Layout) -> tuple[int, list[int]] | None:
    """The header's row, and its date column or columns."""
    rows = grid.cells[:_HEADER_SEARCH]
    for top, row in enumerate(rows):
        if layout.date_column:
            columns = names.positions(row, [layout.date_column])[:1]
        elif not (columns := _date_headers(row, layout)):
            # A line list may begin with many cases that have no date.
            columns = _date_column(row, grid.cells[top + 1 : top + (200 if layout.line_list else 6)], layout)
            if len(columns) > 1:
                choices = names.some([names.quoted(row[column]) for column in columns])
                raise InputError(f"{grid.name} has dates in {choices}. Pass --date-column with one of them.")
        if columns:
            return top, columns
    return None


def _date_column(row: Cells, below: Cells, layout: Layout) -> list[int]:
    """The columns that could be the date, if `row` is the header of a long table and not a title."""
    form = layout.date_format
    if any(map(looks_like_date, row)) or (
        len(below)
        and not names.like_line_list(row)
        and _date_headers(below[0], layout)
        and not (len(below) > 1 and _date_headers(below[1], layout))
    ):
        return []
    named = names.positions(row, names.DATE) if (row != "").sum() > 1 or len(row) == layout.line_list else []
    if not named and (row != "").sum() > 1 and not any(looks_like_date(cell, form) for cell in below[:1].ravel()):
        named = [] if any(map(names.names_weeks, row)) else names.positions(row, names.OTHER_TIMES)
    filled = [column for column in named if any(looks_like_day(cell, form) for cell in below[:, column])]
    preamble = itertools.takewhile(lambda later: not any(map(is_number, later)), below)
    if not len(below) or (not filled and any(names.positions(later, names.DATE) for later in preamble)):
        return [] if len(below) else named[:1]

    # Any header will do above a column of dates: `specimen_date`, another language, or an index with no name.
    dates = []
    if not any(map(is_number, row)) and (row != "").sum() >= (below[0] != "").sum() / 2:
        firsts: Iterable[str] = [next(filter(None, cells), "") for cells in below.T] if layout.line_list else below[0]
        dates = [
            column
            for column, cell in enumerate(firsts)
            if looks_like_date(cell, form)
            or (re.search("date|week", row[column].casefold()) and _may_be_time(row[column], cell))
            if len(below) == 1 or any(looks_like_day(later, form) for later in below[1:, column])
        ]
    vintages = names.positions(row, names.AS_OF)
    others = [
        column for column in dates if column not in vintages and not (filled and names.dates_publication(row[column]))
    ]
    if layout.line_list:
        return [
            column for column in others if "birth" not in row[column].casefold() and row[column].casefold() != "dob"
        ] or filled[:1]
    # A week's first and last days, or its date and its number, say the same thing. A date needs no guess at the system.
    whole = [column for column in others if not WEEK_LABEL.fullmatch(below[0, column])]
    if len(whole) > 1 and all(names.starts_period(row[column]) or names.ends_period(row[column]) for column in whole):
        return [min(whole, key=lambda column: (layout.weeks or "iso") not in str(row[column]).casefold())]
    return (
        [column for column in filled if column in (whole or dates)][:1]
        or whole
        or others
        or filled[:1]
        or dates
        or named[:1]
    )


def _may_be_time(header: str, cell: str) -> bool:
    """Whether a cell that is not plainly a date is a day's number under `date`, or a week's label under `week`."""
    return (
        looks_like_day(cell)
        if "date" in header.casefold() or names.starts_period(header) or names.ends_period(header)
        else bool(WEEK_LABEL.fullmatch(cell)) and "weekly" not in header.casefold()
    )


def _date_headers(row: Cells, layout: Layout) -> list[int]:
    """The columns of a wide header, which ends in a run of dates; a few columns such as a total may follow."""
    if layout.line_list:
        return []
    dates = [
        column for column, cell in enumerate(row) if looks_like_date(cell, layout.date_format) or looks_like_date(cell)
    ]
    if dates and all(WEEK_LABEL.fullmatch(row[column]) for column in dates):  # 2021-12 is followed by 2021-13.
        dates = [column for column, cell in enumerate(row) if WEEK_LABEL.fullmatch(cell) and not cell.isdigit()]
    if not dates and not is_number(row[0]):  # Excel's serial numbers, which only their even steps tell from counts.
        serials = [column for column, cell in enumerate(row) if re.fullmatch(r"[34]\d{4}(\.0)?", cell)]
        steps = set(np.diff([float(row[column]) for column in serials]))
        dates = serials if len(serials) > 2 and steps in ({1}, {7}) else []
    if len(dates) < 2 or len(dates) < 0.75 * (dates[-1] - dates[0] + 1) or any(map(is_number, row[dates[-1] + 1 :])):
        return []
    if len(dates) == 2 and (row != "").sum() != dates[-1] + 1:
        return []
    return [column for column in range(dates[0], dates[-1] + 1) if re.search(r"\d", row[column])]
