"""The day of each row of a table, from its date, its week or month, or columns that together give one."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _names as names
from .._clock import UNITS, Clock, common_step
from .._errors import InputError
from ..files.grid import Cells
from .dates import NO_DAY, WEEK_LABEL, looks_like_date, month_end, parse_days
from .weeks import System, holds_weeks, in_second_year, week_ends, week_labels, week_numbers

Span = Literal["week", "month"]
# Larger numbers are a spreadsheet's dates, or dates without separators.
SERIAL = 20_000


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
    clock: Clock = field(default_factory=Clock)


def row_times(headers: Sequence[str], cells: Cells, column: int, where: Callable[[int], str], layout: Layout) -> Times:
    header = headers[column]
    weeks = week_numbers(cells[:, column]) if names.names_weeks(header) and not layout.date_format else None
    texts, header, sources = _whole_labels(headers, cells, column, weeks)
    if not sources and not layout.date_format and (timed := _numbered(texts, header)):
        return timed
    times = label_times(texts, header, headers, where, layout)
    if times.dated:
        if not layout.line_list and (timed := _with_times_of_day(texts, times.day, headers)):
            return timed
        beside = tuple(index for index in sources if index != column)
        return Times(times.day, True, times.span, times.remark, beside)
    if names.plain(header) == "month":
        raise InputError(f"{where(0)}: months differ in length, so they need their year. Write them as YYYY-MM.")
    if names.names_weeks(header):
        return _weeks_without_year(times.day, weeks)
    return times


def _whole_labels(
    headers: Sequence[str], cells: Cells, column: int, weeks: np.ndarray | None
) -> tuple[Cells, str, Sequence[int]]:
    """Each row's time as one text, where a year or a month stands in a column of its own.

    Returns:
        The texts, the header to read them under, and the columns that were joined to them.
    """
    texts, header = cells[:, column], headers[column]
    parts = names.positions(headers, ["year", "month", "day"])
    if len(parts) == 3 and column in parts and not _begin_with_dates(texts):
        year, month, day = parts
        return cells[:, year] + "-" + cells[:, month] + "-" + cells[:, day], "", parts

    year_column = _year_column(headers, header)
    if year_column is None:
        return texts, header, ()
    years = cells[:, year_column]
    if weeks is not None:
        return week_labels(weeks, years), header, [year_column]
    if names.plain(header) == "month" and not _begin_with_dates(texts):
        return np.array(list(map(_month_label, years, texts)), object), header, [year_column]
    return texts, header, ()


def _begin_with_dates(texts: Cells) -> bool:
    return any(map(looks_like_date, texts[:5]))


def _year_column(headers: Sequence[str], header: str) -> int | None:
    """Of several, the one that starts as `header` does: `iso year` goes with `iso week`."""
    years = names.positions(headers, names.YEAR)
    for index in years:
        if names.plain(headers[index])[:3] == names.plain(header)[:3]:
            return index
    return years[0] if years else None


def _month_label(year: str, month: str) -> str:
    return f"{year}-{month.zfill(2)}" if month.isdigit() else f"{month} {year}"


def _passes_new_year(weeks: np.ndarray) -> bool:
    restarts = (weeks[:-1] >= 50) & (weeks[1:] <= 3) & (weeks[1:] > 0)
    return bool(restarts.any() and weeks[0] > 3)


def _weeks_without_year(numbers: NDArray[np.int64], weeks: np.ndarray | None) -> Times:
    """`numbers` are the cells read as day numbers, and `weeks` the same read as weeks of a year, if they can be."""
    counted = numbers
    remark = "weeks are numbered without a year, so week 1 is taken as days 1 to 7"
    if weeks is not None and _passes_new_year(weeks):
        counted = np.where(in_second_year(weeks), numbers + max(52, weeks.max()), numbers)
        remark += ", and those after New Year follow week 52"
    return Times(np.where(numbers == NO_DAY, NO_DAY, 7 * counted), False, remark=remark)


def _on_clock(times: NDArray[np.float64], clock: Clock) -> Times:
    """`times` count from the clock's zero, and are NaN where a row has none."""
    known = ~np.isnan(times)
    step = common_step(times[known])
    steps = np.round(np.nan_to_num(times) / step)
    rounded = abs(steps - times / step)[known].max() > 0.02
    remark = f"times are rounded to the nearest {step:g}" if rounded else ""
    day = np.where(known, steps, NO_DAY).astype(np.int64)
    return Times(day, False, remark=remark, clock=replace(clock, step=step))


def _number_or_nan(text: str) -> float:
    if re.fullmatch(r"\d{1,9}([.,]\d*)?", text):
        return float(text.replace(",", "."))
    return np.nan


def _numbered(texts: Cells, header: str) -> Times | None:
    """Times that have fractions, or a unit other than days. None for whole days, and for anything that is not a time."""
    words = [word.removesuffix("s") for word in names.plain(header).replace("biweek", "fortnight").split()]
    unit = next((unit for unit in UNITS if unit in words), None)
    if unit is None and names.plain(header) not in ("time", "t"):
        return None
    codes, written = pd.factorize(texts)
    times = np.array([_number_or_nan(text) for text in written])[codes]
    if np.isnan(times).mean() > 0.5 or unit == "week":
        return None
    if unit != "year" and np.nanmin(times) > SERIAL:
        return None
    all_whole = not np.nansum(times % 1)
    if all_whole and unit in ("day", None):
        day = np.where(np.isnan(times), NO_DAY, times).astype(np.int64)
        return Times(day, False, clock=Clock(unit=unit))
    # The years of the calendar count from the one before the first.
    zero = float(np.ceil(np.nanmin(times)) - 1) if unit == "year" and np.nanmin(times) > 1000 else 0.0
    return _on_clock(times - zero, Clock(unit=unit, zero=zero))


def _with_times_of_day(texts: Cells, day: NDArray[np.int64], headers: Sequence[str]) -> Times | None:
    """Dates with a time, where a table has several times for most of its days and one row for each."""
    if not any(":" in text for text in texts[:5]) or names.positions(headers, [*names.PLACE, *names.AS_OF]):
        return None
    known = day != NO_DAY
    first_day = day[known].min()
    times = np.where(known, day - first_day + _hours_since_midnight(texts) / 24, np.nan)
    if len(np.unique(times[known])) < 1.5 * len(np.unique(day[known])):
        return None
    # A row at the first midnight would cover no time.
    early = int(np.nanmin(times) == 0)
    midnight = dt.date.fromordinal(int(first_day) - early)
    return _on_clock(times + early, Clock(midnight=midnight.isoformat()))


def _hours_since_midnight(texts: Cells) -> NDArray[np.float64]:
    """0 where a date has no time."""
    written = pd.Series(texts).str.extract(r"(?i)[ T](\d\d?):(\d\d)(?::[\d.]+)? ?([ap]m)?")
    hour = written[0].astype(float)
    minute = written[1].astype(float)
    am_or_pm = written[2]
    hour_of_24 = hour.where(am_or_pm.isna(), hour % 12 + 12 * am_or_pm.str.lower().eq("pm"))
    return (hour_of_24 + minute / 60).fillna(0).to_numpy()


def label_times(
    texts: Cells, header: str, headers: Sequence[str], where: Callable[[int], str], layout: Layout
) -> Times:
    """From cells that each hold a whole date, week or month, or a day number."""
    codes, distinct = pd.factorize(texts)
    written = [text for text in distinct if text]
    form = layout.date_format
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
    _, first_rows = np.unique(codes, return_index=True)
    known = [text for text, row in zip(distinct, first_rows, strict=True) if day[row] != NO_DAY]
    if not (dated and _are_months(known, form)):
        return Times(day, dated)
    remark = "rows are calendar months"
    if not form and "month" not in names.plain(header) and WEEK_LABEL.fullmatch(known[0]):
        remark += ". If they are weeks, pass --weeks iso or --weeks mmwr"
    return Times(_month_ends(day), True, "month", remark)


def _are_months(labels: Sequence[str], form: str | None) -> bool:
    if form:
        return bool(re.search("%[mbB]", form)) and not re.search("%[dj]", form)
    return bool(labels) and all(re.fullmatch(r"\d{4}-\d\d|[^\d]+\d{4}|\d{4}[^\d]+", text) for text in labels)


def _month_ends(day: NDArray[np.int64]) -> NDArray[np.int64]:
    dates = {number: dt.date.fromordinal(number) for number in np.unique(day[day != NO_DAY]).tolist()}
    ends = {number: month_end(date.year, date.month) for number, date in dates.items()}
    return np.array([ends.get(number, NO_DAY) for number in day.tolist()])
