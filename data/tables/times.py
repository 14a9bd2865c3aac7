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
    if not beside and not layout.date_format and (timed := _numbered(texts, header)):
        return timed
    found = label_times(texts, header, headers, where, layout)
    if found.dated and not layout.line_list and (timed := _with_times_of_day(texts, found.day, headers)):
        return timed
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


def _on_clock(times: NDArray[np.float64], clock: Clock) -> Times:
    """`times` count from the clock's zero, and are NaN where a row has none."""
    known = ~np.isnan(times)
    step = common_step(times[known])
    steps = np.round(np.nan_to_num(times) / step)
    rounded = abs(steps - times / step)[known].max() > 0.02
    remark = f"times are rounded to the nearest {step:g}" * bool(rounded)
    return Times(np.where(known, steps, NO_DAY).astype(np.int64), False, remark=remark, clock=replace(clock, step=step))


def _numbered(texts: Cells, header: str) -> Times | None:
    """Times that have fractions, or a unit other than days. None for whole days, and for anything that is not a time."""
    words = [word.removesuffix("s") for word in names.plain(header).replace("biweek", "fortnight").split()]
    unit = next((unit for unit in UNITS if unit in words), None)
    if unit is None and names.plain(header) not in ("time", "t"):
        return None
    codes, written = pd.factorize(texts)
    times = np.array(
        [float(text.replace(",", ".")) if re.fullmatch(r"\d{1,9}([.,]\d*)?", text) else np.nan for text in written]
    )[codes]
    if np.isnan(times).mean() > 0.5 or unit == "week" or (unit != "year" and np.nanmin(times) > SERIAL):
        return None
    if not np.nansum(times % 1) and unit in ("day", None):
        return Times(np.where(np.isnan(times), NO_DAY, times).astype(np.int64), False, clock=Clock(unit=unit))
    # The years of the calendar count from the one before the first.
    zero = float(np.ceil(np.nanmin(times)) - 1) if unit == "year" and np.nanmin(times) > 1000 else 0.0
    return _on_clock(times - zero, Clock(unit=unit, zero=zero))


def _with_times_of_day(texts: Cells, day: NDArray[np.int64], headers: Sequence[str]) -> Times | None:
    """Dates with a time, where a table has several times for most of its days and one row for each."""
    if not any(":" in text for text in texts[:5]) or names.positions(headers, [*names.PLACE, *names.AS_OF]):
        return None
    clock = pd.Series(texts).str.extract(r"(?i)[ T](\d\d?):(\d\d)(?::[\d.]+)? ?([ap]m)?")
    hours = (
        clock[0].astype(float).where(clock[2].isna(), clock[0].astype(float) % 12 + 12 * clock[2].str.lower().eq("pm"))
    )
    known = day != NO_DAY
    times = np.where(
        known, day - day[known].min() + (hours + clock[1].astype(float) / 60).fillna(0).to_numpy() / 24, np.nan
    )
    if len(np.unique(times[known])) < 1.5 * len(np.unique(day[known])):
        return None
    # A row at the first midnight would cover no time.
    early = int(np.nanmin(times) == 0)
    return _on_clock(times + early, Clock(midnight=dt.date.fromordinal(int(day[known].min()) - early).isoformat()))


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
