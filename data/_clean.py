"""From the numbers as written to series of new counts. This is the order in which the policies apply."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from . import _names as names
from ._backlogs import with_backlogs_flagged
from ._columns import Reports
from ._errors import InputError
from ._options import Kinds, ReadOptions
from ._periods import blanked, days_of, period_ends, tiled, usual_spans
from ._record import Record
from ._series import Note, Series
from ._silences import by_tests, with_catch_ups, without_silences
from ._totals import differenced, looks_running, without_falls

_TESTING = ("positives", "tests")


def as_series(
    reports: Reports,
    siblings: Collection[Reports],
    end: int | None,
    kinds: Kinds,
    options: ReadOptions,
    record: Record,
) -> Series | None:
    """Rows of new counts (or levels, or averages) that tile time, with none negative. None if no period ends by `end`."""
    name, day, table = reports.name, reports.day, reports.column.table
    if name in kinds.levels:
        return replace(tiled(name, day, np.ones_like(day), reports.value, reports.censored), level=True)

    _check_bounds(reports, name in kinds.averages)
    running = name not in kinds.averages and _is_running(reports, siblings, options, record)
    if reports.days is not None:
        days = reports.days
    elif _dates_start_periods(reports, options):
        day, days = period_ends(day)
        days = np.append(days[:1], np.diff(day)) if options.gaps == "carried" else days
    else:
        days = usual_spans(day)
        if options.gaps == "carried":
            days = np.append(days[:1], np.diff(day))
        elif options.gaps == "missing":
            days = np.minimum(days, np.bincount(days).argmax())
        if not table.dated:
            days[0] = min(days[0], max(day[0], 1))  # Nothing happens before day 0.
    kept = day <= end if end is not None else np.ones(len(day), bool)
    if not kept.any():
        return None
    if reports.days is None:
        marks = "starts" if _dates_start_periods(reports, options) else "ends"
        text = f"{name}: rows cover several days, and each date {marks} its period. --date-marks overrides."
        record.on(day[kept & (days > 1)], "period", name, text)

    series = tiled(name, day[kept], days[kept], reports.value[kept], reports.censored[kept])
    if name in kinds.averages:
        return replace(series, average=True)
    if running:
        series = differenced(series, record)
    else:
        verbatim = options.as_reported or name in (*_TESTING, *kinds.verbatim)
        if options.gaps is None and reports.days is None and not verbatim:
            series = with_catch_ups(series, record)
        record.on(days_of(series, np.isnan(series.value)), "missing", name, f"{name}: missing on {{days}}.")
        record.on(series.day[series.censored], "censored", name, f"{name}: only an upper bound is known on {{days}}.")
    return without_falls(series, record, table.name)


def _check_bounds(reports: Reports, may_be_negative: bool) -> None:
    if not may_be_negative and (empty := reports.censored & (reports.value <= 0)).any():
        raise InputError(
            f"{reports.column.where(int(empty.argmax()))}: no count is below {reports.value[empty][0]:g}. "
            "Write 0 if there were none, or leave the cell blank."
        )


def tested_series(found: Collection[str]) -> str:
    """The series that counts what the tests found."""
    return "positives" if "positives" in found else "cases"


def cleaned(
    series: Mapping[str, Series], reports: Mapping[str, Reports], kinds: Kinds, options: ReadOptions, record: Record
) -> dict[str, Series]:
    """Treat the days without a report, then flag the backlogs."""
    tests = series["tests"] if "tests" in series and series["tests"].summed else None
    result = {}
    for name, own in series.items():
        forward = _dates_start_periods(reports[name], options)
        if not own.summed or options.as_reported or name in kinds.verbatim:
            result[name] = own
        elif tests is not None and name == "tests":
            result[name] = by_tests(own, tests, record, forward=forward)
        elif tests is not None and name == "positives" and (tests.value > 0).any():
            result[name] = with_backlogs_flagged(by_tests(own, tests, record, forward=forward), record, tests)
        else:
            own = without_silences(own, record, forward=forward)
            if tests is not None and name == tested_series(series):
                idle = (own.value == 0) & np.isin(own.day, tests.day[tests.value == 0]) & (own.days == 1)
                record.on(own.day[idle], "no-tests", name, f"{name}: missing on {{days}}, when no tests were reported.")
                own = blanked(own, idle)
            result[name] = with_backlogs_flagged(own, record)
    return result


def _dates_start_periods(reports: Reports, options: ReadOptions) -> bool:
    table = reports.column.table
    if options.date_marks:
        return options.date_marks == "start"
    return bool(names.positions([table.headers[table.date_columns[0]]], names.PERIOD_START))


def _is_running(reports: Reports, siblings: Collection[Reports], options: ReadOptions, record: Record) -> bool:
    name, column = reports.name, reports.column
    running = _evidence(reports, options)
    if running is None:
        # Columns of one table with headers of one style are of one kind.
        alike = {
            _evidence(other, options)
            for other in siblings
            if other.column.table is column.table and np.any(other.value > 0)
            if names.says_running(other.column.header) is None
        } - {None}
        if len(alike) != 1:
            lines = column.lines_on(reports.day)
            raise InputError(
                f"{column.table.name}, rows {lines[0]} to {lines[-1]}: {names.quoted(column.header)} keeps rising, so "
                f"it could be running totals or new counts. Pass --cumulative {name} or --incident {name}."
            )
        running = bool(alike.pop())
    if running:
        override = "" if name in options.cumulative or column.table.jhu else f" --incident {name} overrides."
        record.say(Note("cumulative", f"{name}: running totals, differenced into new counts.{override}", name))
    return running


def _evidence(reports: Reports, options: ReadOptions) -> bool | None:
    column = reports.column
    if reports.name in (*options.cumulative, *options.incident):
        return reports.name in options.cumulative
    if reports.days is not None:
        return False
    title = f"{column.header} {column.table.name}" if column.table.wide else column.header
    if (stated := names.says_running(title)) is not None:
        return stated
    if column.table.jhu:
        return True
    seen = looks_running(np.where(reports.censored, np.nan, reports.value))
    return True if seen is None and names.hints_running(title) else seen
