"""From the numbers as written to series of new counts. This is the order in which the policies apply."""

from __future__ import annotations

import datetime as dt
import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import _names as names
from .._errors import InputError
from .._options import Kinds, ReadOptions
from .._series import Series
from ..tables.columns import Reports, as_totals
from .backlogs import with_backlogs_flagged
from .changes import Changes
from .periods import Days, blanked, days_of, month_lengths, period_ends, tiled, usual_spans
from .running import is_running
from .silences import by_tests, with_catch_ups, without_silences
from .totals import differenced, without_falls

_TESTING = ("positives", "tests")


def as_series(reports: Reports, end: int | None, kinds: Kinds, options: ReadOptions, changes: Changes) -> Series | None:
    """Rows of new counts (or levels, or averages) that tile time, with none negative. None if no period ends by `end`."""
    name = reports.name
    table = reports.column.table
    only_split = table.find(options.sum) and not table.find(list(set(options.sum) - set(kinds.split)))
    if len(reports.column.rows) > 1 and name in kinds.averages and not only_split:
        raise InputError(f"{table.name}: {name} is a mean or share, which cannot be added up. Use --where, not --sum.")
    if name in kinds.levels:
        levels = tiled(name, reports.day, np.ones_like(reports.day), reports.value, reports.censored)
        return replace(levels, level=True)

    _check_bounds(reports, name in kinds.averages)
    running = name not in kinds.averages and is_running(reports, options, changes)
    if running:
        reports = as_totals(reports)
    day, days = _periods(reports, options)
    kept = day <= end if end is not None else np.ones(len(day), bool)
    if not kept.any():
        return None
    if reports.days is None and table.span is None:
        marks = "starts" if _dates_start_periods(reports, options) else "ends"
        text = f"{name}: rows cover several days, and each date {marks} its period. --date-marks overrides."
        changes.on(day[kept & (days > 1)], "period", name, text)

    series = tiled(name, day[kept], days[kept], reports.value[kept], reports.censored[kept])
    if name in kinds.averages:
        return replace(series, average=True)
    if options.gaps == "zero":
        series = _with_zeros(series, day[kept], running, _last_day(reports, day, end), changes)
    if running:
        series = differenced(series, changes)
    else:
        if reports.column.partner is not None and not table.find(options.sum):
            series = _with_proven_zeros(series, reports, day, changes)
        verbatim = options.as_reported or name in (*_TESTING, *kinds.verbatim) or _by_onset(reports)
        if options.gaps is None and reports.days is None and not verbatim:
            series = with_catch_ups(series, changes)
        remedy = ""
        if options.gaps is None and len(series) > int(kept.sum()):
            remedy = " If there were none, pass --gaps zero."
        changes.on(days_of(series, np.isnan(series.value)), "missing", name, f"{name}: missing on {{days}}.{remedy}")
        changes.on(series.day[series.censored], "censored", name, f"{name}: only an upper bound is known on {{days}}.")
    return without_falls(series, changes, table.name)


def _periods(reports: Reports, options: ReadOptions) -> tuple[Days, Days]:
    """The last day of each row, and how many it covers."""
    day = reports.day
    table = reports.column.table
    if reports.days is not None:
        return day, reports.days
    if table.span:
        days = np.full(len(day), 7) if table.span == "week" else month_lengths(day)
    elif _month_starts(reports) and options.date_marks != "end":
        days = month_lengths(day)
        day = day + days - 1
    elif options.gaps == "zero":
        weekly = len(day) > 1 and not (np.diff(day) % 7).any()
        step = 7 if weekly else 1
        days = np.full(len(day), step)
        if _dates_start_periods(reports, options):
            day = day + (step - 1)
    elif _dates_start_periods(reports, options):
        day, days = period_ends(day)
    else:
        days = usual_spans(day)
        if options.gaps == "missing":
            commonest = np.bincount(days).argmax()
            days = np.minimum(days, commonest)
        if not table.dated:
            days[0] = min(days[0], max(day[0], 1))  # Nothing happens before day 0.
    if options.gaps == "carried":
        days = np.append(days[:1], np.diff(day))
    return day, days


def _month_starts(reports: Reports) -> bool:
    dated = reports.column.table.dated and len(reports.day) > 1
    return dated and all(dt.date.fromordinal(day).day == 1 for day in reports.day.tolist())


def _last_day(reports: Reports, day: Days, end: int | None) -> int:
    """The day to which the table reports, for any place. With vintages, only this place's rows show what was known."""
    table = reports.column.table
    last = day[-1]
    if table.vintage is None and table.span != "month":
        last += table.day.max() - reports.day[-1]
    return int(last if end is None else min(last, end))


def _with_zeros(series: Series, listed: Days, running: bool, last: int, changes: Changes) -> Series:
    """Nothing happened in a period that has no row. A blank cell is still unknown."""
    step = series.days[-1]
    later_days = np.arange(series.day[-1] + step, last + 1, step)
    room = (0, len(later_days))
    series = tiled(
        series.name,
        np.r_[series.day, later_days],
        np.pad(series.days, room, "edge"),
        np.pad(series.value, room),
        np.pad(series.censored, room),
    )
    absent = ~np.isin(series.day, listed)
    changes.on(days_of(series, absent), "zeros", series.name, f"{series.name}: no row on {{days}}; taken as zero.")
    if not running:
        return replace(series, value=np.where(absent, 0, series.value))
    listed_rows = np.where(absent, 0, np.arange(len(series)))
    last_listed_row = np.maximum.accumulate(listed_rows)
    return replace(series, value=series.value[last_listed_row])


def _with_proven_zeros(series: Series, reports: Reports, day: Days, changes: Changes) -> Series:
    """Let the running total beside a column of new counts say what came before it, and which gaps held nothing."""
    partner = reports.column.partner
    assert partner is not None
    by_written_day = pd.Series(partner.largest_part, partner.day).groupby(level=0).first()
    by_period_end = by_written_day.reindex(reports.day).set_axis(day)
    totals = by_period_end.reindex(series.day).to_numpy()
    known = np.flatnonzero(series.exact & ~np.isnan(totals))
    counted = np.cumsum(np.where(series.exact, series.value, 0))
    proven = np.zeros(len(series), bool)
    for earlier, later in itertools.pairwise(known):
        proven[earlier:later] = totals[later] - totals[earlier] == counted[later] - counted[earlier]
    proven &= np.isnan(series.value)
    text = f"{series.name}: 0 on {{days}}, as {names.quoted(partner.header)} shows."
    changes.on(days_of(series, proven), "zeros", series.name, text)
    before = 0.0
    if len(known):
        uncounted = float(totals[known[0]] - counted[known[0]])
        before = max(uncounted, 0.0)
    return replace(series, value=np.where(proven, 0, series.value), before=before)


def _by_onset(reports: Reports) -> bool:
    table = reports.column.table
    date_header = table.headers[table.date_columns[0]]
    return names.dates_onset(date_header) or names.dates_onset(reports.column.header)


def _check_bounds(reports: Reports, may_be_negative: bool) -> None:
    if may_be_negative:
        return
    empty = reports.censored & (reports.value <= 0)
    if empty.any():
        raise InputError(
            f"{reports.column.where(int(empty.argmax()))}: no count is below {reports.value[empty][0]:g}. "
            "Write 0 if there were none, or leave the cell blank."
        )


def tested_series(found: Collection[str]) -> str:
    """The series that counts what the tests found."""
    return "positives" if "positives" in found else "cases"


def cleaned(
    series: Mapping[str, Series],
    reports: Mapping[str, Reports],
    kinds: Kinds,
    options: ReadOptions,
    changes: Changes,
    awaited: Collection[str],
) -> dict[str, Series]:
    """Treat the days without a report, then flag the backlogs. The last zeros of an `awaited` series are kept."""
    tests = series["tests"] if "tests" in series and series["tests"].summed else None
    result = {}
    for name, counts in series.items():
        forward = _dates_start_periods(reports[name], options)
        table = reports[name].column.table
        sampled = names.dates_sample(table.headers[table.date_columns[0]])
        if not counts.summed or options.as_reported or name in kinds.verbatim or _by_onset(reports[name]):
            result[name] = counts
        elif tests is not None and name == "tests":
            result[name] = by_tests(counts, tests, changes, forward=forward)
        elif tests is not None and name == "positives" and (tests.value > 0).any():
            counts = by_tests(counts, tests, changes, forward=forward)
            result[name] = counts if sampled else with_backlogs_flagged(counts, changes, tests)
        else:
            if options.gaps != "zero":
                counts = without_silences(counts, changes, forward=forward, awaited=name in awaited)
            if tests is not None and name == tested_series(series):
                counts = _without_untested_days(name, counts, tests, changes)
            result[name] = counts if sampled else with_backlogs_flagged(counts, changes)
    return result


def _without_untested_days(name: str, series: Series, tests: Series, changes: Changes) -> Series:
    untested = np.isin(series.day, tests.day[tests.value == 0])
    idle = (series.value == 0) & untested & (series.days == 1)
    changes.on(series.day[idle], "no-tests", name, f"{name}: missing on {{days}}, when no tests were reported.")
    return blanked(series, idle)


def _dates_start_periods(reports: Reports, options: ReadOptions) -> bool:
    table = reports.column.table
    if options.date_marks:
        return options.date_marks == "start"
    return names.starts_period(table.headers[table.date_columns[0]]) or _month_starts(reports)
