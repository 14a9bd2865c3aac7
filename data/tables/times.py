"""The day of each row of a table, from its date, its week or month, or columns that together give one."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _names as names
from .._errors import InputError
from ..files.grid import Cells
from .dates import NO_DAY, WEEK_LABEL, looks_like_date, month_end, parse_days
from .weeks import System, holds_weeks, in_second_year, week_ends, week_labels, week_numbers

Span = Literal["week", "month"]


@dataclass(frozen=True)
class Layout:
    """The options that bear on finding a table and its dates."""

    date_column: str | None = None
    date_format: str | None = None
    weeks: System | None = None
    line_list: bool = False


@dataclass(frozen=True, eq=False)
class Times:
    """
    Attributes:
        day: The last day of each row or column; `NO_DAY` where it has none.
        span: What each covers, if its label says.
        remark: How the labels were read, if that is not plain.
        beside: Other columns that went into them, such as the year.
    """

    day: NDArray[np.int64]
    dated: bool
    span: Span | None = None
    remark: str = ""
    beside: tuple[int, ...] = ()


def row_times(headers: Sequence[str], cells: Cells, column: int, where: Callable[[int], str], layout: Layout) -> Times:
    texts, header = cells[:, column], headers[column]
    parts = names.positions(headers, ["year", "month", "day"])
    years = sorted(
        names.positions(headers, names.YEAR),
        key=lambda index: names.plain(headers[index])[:3] != names.plain(header)[:3],
    )
    weeks = week_numbers(texts) if names.names_weeks(header) and not layout.date_format else None
    beside: Sequence[int] = ()
    if len(parts) == 3 and column in parts and not any(map(looks_like_date, texts[:5])):
        texts, header, beside = cells[:, parts[0]] + "-" + cells[:, parts[1]] + "-" + cells[:, parts[2]], "", parts
    elif weeks is not None and years:
        texts, beside = week_labels(weeks, cells[:, years[0]]), years[:1]
    elif names.plain(header) == "month" and years and not any(map(looks_like_date, texts[:5])):
        texts = np.array(
            [f"{y}-{m.zfill(2)}" if m.isdigit() else f"{m} {y}" for y, m in cells[:, [years[0], column]]], object
        )
        beside = years[:1]
    found = label_times(texts, header, headers, where, layout)
    if found.dated:
        return Times(found.day, True, found.span, found.remark, tuple(index for index in beside if index != column))
    if names.plain(header) == "month":
        raise InputError(f"{where(0)}: months differ in length, so they need their year. Write them as YYYY-MM.")
    if not names.names_weeks(header):
        return found
    day, remark = found.day, "weeks are numbered without a year, so week 1 is taken as days 1 to 7"
    if weeks is not None and ((weeks[:-1] >= 50) & (weeks[1:] <= 3) & (weeks[1:] > 0)).any() and weeks[0] > 3:
        day = np.where(in_second_year(weeks), day + max(52, weeks.max()), day)
        remark += ", and those after New Year follow week 52"
    return Times(np.where(found.day == NO_DAY, NO_DAY, 7 * day), False, remark=remark)


def label_times(
    texts: Cells, header: str, headers: Sequence[str], where: Callable[[int], str], layout: Layout
) -> Times:
    """From cells that each hold a whole date, week or month, or a day number."""
    codes, distinct = pd.factorize(texts)
    written, form = [text for text in distinct if text], layout.date_format
    if not form and holds_weeks(written, header, layout.weeks):
        day, how = week_ends(texts, header, headers, layout.weeks)
        return Times(day, True, "week", f"rows are {how}")
    if not form and written and all(text[:6].isdigit() and WEEK_LABEL.fullmatch(text) for text in written):
        if "month" not in names.plain(header):
            raise InputError(
                f"{where(0)}: {names.quoted(written[0])} could be a week, a month or a date. Pass --weeks iso or "
                "--weeks mmwr, or --date-format '%Y%m' or '%y%m%d'."
            )
        form = "%Y%m"
    day, dated = parse_days(texts, where, form)
    known = [
        text for text, row in zip(distinct, np.unique(codes, return_index=True)[1], strict=True) if day[row] != NO_DAY
    ]
    if form:
        monthly = bool(re.search("%[mbB]", form)) and not re.search("%[dj]", form)
    else:
        monthly = bool(known) and all(re.fullmatch(r"\d{4}-\d\d|[^\d]+\d{4}|\d{4}[^\d]+", text) for text in known)
    if not (dated and monthly):
        return Times(day, dated)
    dates = {number: dt.date.fromordinal(number) for number in np.unique(day[day != NO_DAY]).tolist()}
    ends = {number: month_end(date.year, date.month) for number, date in dates.items()}
    doubt = not form and "month" not in names.plain(header) and WEEK_LABEL.fullmatch(known[0])
    remark = "rows are calendar months" + (". If they are weeks, pass --weeks iso or --weeks mmwr" if doubt else "")
    return Times(np.array([ends.get(number, NO_DAY) for number in day.tolist()]), True, "month", remark)
