"""The one reader: sources and options in, a validated dataset out."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from . import _names as names
from ._by import read_strata
from ._errors import InputError, NoRows
from ._idle import idle_options
from ._late import is_awaited, nowcasts
from ._options import Kinds, ReadOptions
from ._series import DOUBT, HINDSIGHT, Dataset, Note, Series, day_label
from ._timeline import Timeline
from .cleaning.changes import Changes
from .cleaning.checks import possible
from .cleaning.line_list import count_cases
from .cleaning.steps import as_series, cleaned, tested_series
from .tables.columns import (
    Column,
    Reports,
    choose_column,
    list_columns,
    numeric_columns,
    published,
    read_column,
    truthy,
    without_grand_totals,
)
from .tables.dates import NO_DAY
from .tables.places import Place, UnknownPlace, index_places, label_column, select_place
from .tables.population import from_column, from_lookup_table
from .tables.sources import DEFAULTS, Opened, Source, latest_vintage, open_sources
from .tables.table import Table
from .tables.vintages import column_history, list_history

_NOT_COUNTS = (
    'Name a column of counts with --column; or fit it with a model file that makes it a "share" or a "mean" under '
    "[series], with normal or lognormal noise."
)


@dataclass(frozen=True, eq=False)
class _Part:
    """The rows of one table that belong to the place and vintage."""

    source: Opened
    table: Table
    place: Place
    columns: list[Column]


@dataclass(frozen=True)
class _Period:
    """The days to read, and the date of publication to read them as of. None sets no limit.

    Attributes:
        replay: A table that cannot show what was known by `vintage` is read as it is.
    """

    start: int | None
    end: int | None
    vintage: int | None
    replay: bool

    def has_vintages(self, table: Table) -> bool:
        """Whether the table is read by its dates of publication. A replay reads a lone, later vintage whole."""
        if table.vintage is None:
            return False
        is_later = table.vintage[0] > (self.vintage or 0)
        return not (self.replay and is_later and np.ptp(table.vintage) == 0)


def read_data(
    sources: Source | Sequence[Source],
    options: ReadOptions = DEFAULTS,
    *,
    wanted: Sequence[str] = (),
    levels: Sequence[str] = (),
) -> Dataset:
    """Read and clean the series of one place.

    Args:
        sources: Files, folders of JHU files, catalogue names or DataFrames. Their series are combined.
        wanted: The series to read, where the data has them. By default the standard series or, failing those,
            every numeric column.
        levels: The series that are states rather than new events. They are taken as written.

    Raises:
        InputError: The data is wrong or ambiguous. The message names the row, and the option that settles it.
    """
    sole = wanted[0] if len(wanted) == 1 else None
    return read_series(sources, options, wanted, Kinds(levels, sole=sole))


def read_series(
    sources: Source | Sequence[Source], options: ReadOptions, wanted: Sequence[str], kinds: Kinds, replay: bool = False
) -> Dataset:
    """`read_data`, with all that a model can say about its series.

    In a `replay` of the past, a table that cannot show what was known by `as_of` is read as it is, with a note.
    """
    opened = open_sources(sources, options)
    try:
        read = functools.partial(_dataset, wanted=wanted, kinds=replace(kinds, split=options.by), replay=replay)
        data = read_strata(opened, options, read) if options.by else read(opened, options)
        return data.noting(*idle_options(options, opened, data))
    except InputError as error:
        hint = "".join(table.hint for source in opened for table in source.tables)
        raise type(error)(f"{error}{hint}") from None


def _dataset(opened: list[Opened], options: ReadOptions, wanted: Sequence[str], kinds: Kinds, replay: bool) -> Dataset:
    tables = [table for source in opened for table in source.tables]
    timeline = _shared_timeline(tables)
    if not timeline.clock.daily:  # Cleaning looks for the rhythms of days and weeks.
        options = replace(options, as_reported=True)
    start, end = _start_and_end(timeline, options)
    changes = Changes(timeline.dated, start, timeline.clock)
    period = _Period(start, end, latest_vintage(tables, options, replay), replay)
    parts = [part for source in opened for part in _parts(source, period, options, changes)]
    if options.line_list:
        return _from_line_lists(parts, kinds, period, options, changes)
    return _from_columns(parts, wanted, kinds, period, options, changes)


def _shared_timeline(tables: list[Table]) -> Timeline:
    first = tables[0]
    for other in tables:
        if other.dated != first.dated:
            raise InputError(f"{first.name} and {other.name} mix dates and day numbers. Use one kind in both.")
    for other in tables:
        both_daily = other.clock.daily and first.clock.daily
        if other.clock != first.clock and not both_daily:
            raise InputError(
                f"{first.name} and {other.name} count time in different steps. Put their rows in one table."
            )
    return Timeline(first.clock, first.dated)


def _start_and_end(timeline: Timeline, options: ReadOptions) -> tuple[int | None, int | None]:
    start = None if options.start is None else timeline.first_step(str(options.start), "--start")
    end = None if options.end is None else timeline.last_step(str(options.end), "--end")
    if start is not None and end is not None and start > end:
        raise InputError(f"--start {options.start} is after --end {options.end}. Swap them.")
    return start, end


def _from_columns(
    parts: list[_Part], wanted: Sequence[str], kinds: Kinds, period: _Period, options: ReadOptions, changes: Changes
) -> Dataset:
    has_rows = any(len(column.day) for part in parts for column in part.columns)
    if not has_rows and period.end is not None:
        raise _empty_window(parts, changes)

    columns = _choose(parts, wanted, options, kinds.sole)
    changes.say(*_near_misses(parts, wanted or names.STANDARD, columns))
    changes.say(*_hindsight_notes(columns, period, options))
    reports = {name: read_column(name, column, options) for name, column in columns.items()}

    # Tests say which zeros are real even when they are not asked for, but then a fault in them stops nothing.
    extra = None
    if wanted and "tests" not in wanted and tested_series(columns) in columns:
        extra = "tests"
        reports |= _unasked_tests(parts, options, changes)

    series: dict[str, Series] = {}
    for name, reported in reports.items():
        changes.say(*_column_notes(reported, _should_be_counts(name, wanted, kinds), options))
        with _optional(name == extra, changes):
            if len(reported.day) and (uncleaned := as_series(reported, period.end, kinds, options, changes)):
                series[name] = uncleaned

    history = functools.partial(_history, reports, period, options)
    filled = {name: _last_filled_day(rows) for name, rows in series.items()}
    began = {name: _first_day(rows, reports[name]) for name, rows in series.items()}
    awaited = [name for name, rows in series.items() if is_awaited(rows, history, options, changes)]
    series = cleaned(series, reports, kinds, options, changes, awaited)

    series = _within(series, period, extra, changes)
    if columns and not series:
        raise _empty_window(parts, changes)
    changes.say(*_empty_notes(columns, series))

    population = options.population or _population(parts, options, changes)
    series = possible(series, reports, population, changes)

    revisable = {name: rows for name, rows in series.items() if name not in kinds.verbatim}
    late = nowcasts(revisable, history, options, changes, filled)
    dataset = _gathered(series, parts, population, changes, extra)
    return replace(dataset, nowcasts=late, began=began)


def _hindsight_notes(columns: Mapping[str, Column], period: _Period, options: ReadOptions) -> Iterator[Note]:
    if options.as_of is None or period.vintage is None:
        return
    for name, column in columns.items():
        if not period.has_vintages(column.table):
            text = f"{column.table.name} has no earlier vintages, so its {name} may hold later revisions."
            yield Note(HINDSIGHT, text, name)


def _unasked_tests(parts: list[_Part], options: ReadOptions, changes: Changes) -> dict[str, Reports]:
    """Empty, with a note, if they cannot be read."""
    reports: dict[str, Reports] = {}
    with _optional(True, changes):
        columns = _choose(parts, ["tests"], replace(options, cumulative=(), incident=()), None)
        reports = {name: read_column(name, column, options) for name, column in columns.items()}
    return reports


def _should_be_counts(name: str, wanted: Sequence[str], kinds: Kinds) -> bool:
    if name in kinds.levels or name in kinds.averages:
        return False
    return name in names.STANDARD or not wanted


def _history(
    reports: Mapping[str, Reports], period: _Period, options: ReadOptions, name: str, since: int
) -> tuple[pd.DataFrame, int] | None:
    """What each vintage said of a series, and the date of the latest. None if its table has no vintages."""
    column = reports[name].column
    if period.vintage is None or not period.has_vintages(column.table):
        return None
    last_day = reports[name].day[-1]
    vintages = column_history(column, since, period.vintage, options).loc[:, :last_day]
    return vintages, int(vintages.index[-1])


def _within(series: Mapping[str, Series], period: _Period, extra: str | None, changes: Changes) -> dict[str, Series]:
    """The series that have rows in the period, cut to it. `extra` was read only to clean the others, and is dropped."""
    kept = {}
    for name, rows in series.items():
        began_earlier = rows.exact & (rows.first_day < (period.start or -np.inf))
        text = f"{name}: the report of {{days}} began before --start, so it is counted as earlier."
        changes.on(rows.day[began_earlier], "earlier", name, text)
        if name != extra and (inside := rows.between(period.start, period.end)):
            kept[name] = inside
    return kept


def _empty_notes(columns: Mapping[str, Column], series: Mapping[str, Series]) -> Iterator[Note]:
    for name in columns:
        if name not in series:
            yield Note("empty", f"{name}: no rows in this period.", name)
        elif not np.nan_to_num(series[name].value).any():
            yield Note("empty", f"{name}: every row is zero or missing.", name)


def _last_filled_day(series: Series) -> int:
    return int(series.day[~np.isnan(series.value)].max(initial=0))


def _first_day(series: Series, reports: Reports) -> int:
    """The first that the file gives a number for, even a running total that is only counted as earlier."""
    days = np.r_[series.first_day[~np.isnan(series.value)], reports.day[~np.isnan(reports.value)], series.day[-1]]
    return int(days.min())


def _from_line_lists(
    parts: list[_Part], kinds: Kinds, period: _Period, options: ReadOptions, changes: Changes
) -> Dataset:
    """Several line lists are one list in several files."""
    name = options.series or kinds.sole or "cases"
    lists = [(part.table, part.place.rows) for part in parts]
    has_report_dates = all(part.table.accruing and period.has_vintages(part.table) for part in parts)
    last_report = period.vintage if has_report_dates else None
    limits = [day for day in (period.end, last_report) if day]
    series = count_cases(name, lists, min(limits, default=period.end), changes)
    if series is None or not (inside := series.between(period.start, period.end)):
        raise _empty_window(parts, changes)
    if name in (*kinds.levels, *kinds.averages):
        text = f"{name}: a line list gives new cases, but the model reads {name} as something else. Pass --series."
        changes.say(Note(DOUBT, text, name))

    def history(_: str, since: int) -> tuple[pd.DataFrame, int] | None:
        if last_report is None:
            return None
        latest = max(int(table.vintage.max()) for table, _ in lists if table.vintage is not None)
        now = min(last_report, latest)
        return list_history(lists, series.day[series.day >= since], now), now

    late = nowcasts({name: inside}, history, options, changes, {})
    dataset = _gathered({name: inside}, parts, options.population, changes, None)
    return replace(dataset, nowcasts=late, began={name: int(series.first_day[0])})


def _gathered(
    series: dict[str, Series], parts: list[_Part], population: float | None, changes: Changes, extra: str | None
) -> Dataset:
    """`extra` is a series that was read only to clean the others."""
    return Dataset(
        series,
        changes.dated,
        region=next((part.place.name for part in parts if part.place.name), None),
        population=population,
        notes=tuple(note for note in changes.notes() if extra is None or note.series != extra),
        sources=tuple(source.name for source in dict.fromkeys(part.source for part in parts)),
        changed=changes.changed(),
        clock=changes.clock,
        simulated=any(map(_is_simulated, parts)),
    )


def _is_simulated(part: _Part) -> bool:
    columns = part.table.find(["simulated"])
    return any(truthy(part.table.cells[part.place.rows, column]).any() for column in columns)


def _column_notes(reports: Reports, counted: bool, options: ReadOptions) -> Iterator[Note]:
    name, column = reports.name, reports.column
    header = names.quoted(column.header)
    if names.squashed(column.header) != names.squashed(name):
        agrees = f", which agrees with {names.quoted(column.partner.header)}" if column.partner else ""
        yield Note("column", f"{name}: read from the column {header}{agrees}.", name)
    if summed := [column.table.headers[index] for index in column.table.find(options.sum)]:
        totals = "".join(
            f" {names.quoted(label)} is their total, and stands alone where it is given." for label in column.totals
        )
        yield Note("summed", f"{name}: added up over {' and '.join(summed)}.{totals}", name)
    if counted and names.is_rate(column.header):
        yield Note(DOUBT, f"{name}: {header} holds percentages or rates, not counts. {_NOT_COUNTS}", name)


@contextlib.contextmanager
def _optional(optional: bool, changes: Changes) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not optional:
            raise
        changes.say(Note("unused", f"The tests were not used. {error}"))


def _parts(source: Opened, period: _Period, options: ReadOptions, changes: Changes) -> list[_Part]:
    parts: list[_Part] = []
    unknown = []
    for table in source.tables:
        if table.by_county and any(part.table.jhu and not part.table.by_county for part in parts):
            continue  # The global files of this folder have the place.
        try:
            place = select_place(table, options.region, options.place_column, options.sum)
        except UnknownPlace as error:
            unknown.append(error)
            continue
        rows = place.rows
        if period.vintage is not None and period.has_vintages(table):
            rows = _published(table, place, period.vintage, options, changes)
        changes.say(*table.notes)
        changes.say(*_place_notes(table, place, options))
        if table.jhu and len(rows) > 1:
            changes.say(Note("summed", f"{place.name} is the sum of its provinces or counties."))
        if table.wide and not _says_what_it_counts(table, options):
            text = f"{table.name} does not say what it counts; taken as cases. --series overrides."
            changes.say(Note("column", text))
        columns = [] if table.line_list else list_columns(table, rows, period.end, options, place)
        parts.append(_Part(source, table, replace(place, rows=rows), columns))
    if not parts:
        raise unknown[0]
    return parts


def _place_notes(table: Table, place: Place, options: ReadOptions) -> Iterator[Note]:
    if place.column:
        yield Note("region", f"{table.name}: {place.name} was found in the column {names.quoted(place.column)}.")
    elif options.region and not index_places(table, options.place_column, options.sum).main:
        yield Note("region", f"{table.name} has no place column, so all its rows count as {place.name}.")
    if len(place.spellings) > 1:
        written = names.some([names.quoted(spelling) for spelling in place.spellings])
        yield Note("region", f"{table.name}: {written} are taken as one place.")


def _says_what_it_counts(table: Table, options: ReadOptions) -> bool:
    return label_column(table) is not None or bool(options.series or names.series_in_file_name(table.name))


def _published(table: Table, place: Place, vintage: int, options: ReadOptions, changes: Changes) -> np.ndarray:
    assert table.vintage is not None
    own = table.vintage[place.rows]
    if own.min() > vintage:
        raise InputError(
            f"{table.name} has nothing published by {day_label(vintage)}. Pass --as-of {day_label(own.min())} or later."
        )
    changes.say(Note("vintage", f"The data is as published on {day_label(own[own <= vintage].max())}."))
    return published(table, place.rows, vintage, options.sum)


def _choose(parts: list[_Part], wanted: Sequence[str], options: ReadOptions, sole: str | None) -> dict[str, Column]:
    """The column of each series, across all the tables. A lone `value` column holds the series `sole`."""
    every = [column for part in parts for column in part.columns]
    chosen = _named_columns(parts, wanted or _default_series(options), options)
    if not wanted and not chosen:
        chosen = numeric_columns(every, options)
    unread = [column for column in every if column not in chosen.values()]
    values = [column for column in unread if names.positions([column.header], names.VALUE)]
    if sole and sole not in (*chosen, *options.columns) and len(values) == 1:
        chosen[sole] = values[0]
    _check_chosen(chosen, parts, wanted, options)
    return chosen


def _default_series(options: ReadOptions) -> list[str]:
    sought = [*names.STANDARD, *options.columns]
    if options.series:
        sought.append(options.series)
    return list(dict.fromkeys(sought))


def _named_columns(parts: list[_Part], sought: Sequence[str], options: ReadOptions) -> dict[str, Column]:
    """The columns that --column or their own headers give to the series."""
    taken = {names.squashed(header) for header in options.columns.values()}
    chosen: dict[str, Column] = {}
    for part in parts:
        free = [column for column in without_grand_totals(part.columns) if names.squashed(column.header) not in taken]
        for name in sought:
            header = options.columns.get(name)
            if column := choose_column(name, free if header is None else part.columns, header, options):
                if name in chosen:
                    both = f"{chosen[name].table.name} and {part.table.name}"
                    raise InputError(f"{both} both have {name}. Leave one out, or pass --column {name}=HEADER.")
                chosen[name] = column
    return chosen


def _check_chosen(chosen: dict[str, Column], parts: list[_Part], wanted: Sequence[str], options: ReadOptions) -> None:
    source = ", ".join(dict.fromkeys(part.source.name for part in parts))
    headers = [column.header for part in parts for column in part.columns]
    for name, header in options.columns.items():
        if name not in chosen and (not wanted or name in wanted):
            hint = names.suggestion(header, headers)
            raise InputError(f'{source} has no column "{header}" for --column {name}. {hint}')
    if not wanted and not chosen:
        listed = names.some([names.quoted(header) for header in headers], 12)
        raise InputError(f"{source} has no column of counts; it has {listed}. Pass --column SERIES=HEADER.")
    for flag, given in (("--cumulative", options.cumulative), ("--incident", options.incident)):
        for name in given:
            if name not in (*chosen, *wanted, *names.STANDARD, *options.columns):
                raise InputError(f'{flag} "{name}" is not a series of {source}. {names.suggestion(name, chosen)}')


def _near_misses(parts: list[_Part], wanted: Sequence[str], chosen: dict[str, Column]) -> Iterator[Note]:
    read = {column.header for column in chosen.values()}
    unread = [column.header for part in parts for column in part.columns if column.header not in read]
    if not chosen:
        yield from (Note("unread", part.table.hint.strip()) for part in parts if part.table.hint)
        if rate := next(filter(names.is_rate, unread), None):
            yield Note("unread", f"{names.quoted(rate)} holds percentages or rates, not counts. {_NOT_COUNTS}")
    for name in wanted:
        if name not in chosen and (header := names.misspelling(name, unread)):
            text = f"The column {names.quoted(header)} is not read. If it holds {name}, pass --column {name}=HEADER with it."
            yield Note("unread", text, name)


def _population(parts: list[_Part], options: ReadOptions, changes: Changes) -> float | None:
    # JHU's lookup table goes before its own files' column, but not before a user's.
    for lookup, jhu in ((True, True), (False, True), (False, False), (True, False)):
        for part in parts:
            if part.table.jhu != jhu:
                continue
            people = None
            if lookup:
                people = from_lookup_table(part.table, part.place, part.source.path, options)
            elif not part.table.find(options.sum):  # The parts of a sum may each have their own.
                try:
                    people = from_column(part.table, part.place, options.decimal)
                except InputError as error:
                    changes.say(Note("population", f"The population column is not used. {error}"))
                    continue
            if people:
                origin = "JHU's lookup table" if lookup else part.table.name
                changes.say(Note("population", f"The population, {people:,.0f}, is from {origin}."))
                return people
    return None


def _empty_window(parts: list[_Part], changes: Changes) -> NoRows:
    days = np.concatenate([part.table.day if part.table.wide else part.table.day[part.place.rows] for part in parts])
    if (days == NO_DAY).all():
        days = parts[0].table.day
    days = days[days != NO_DAY]
    return NoRows(
        f"{parts[0].source.name} has no whole row of counts in the period asked for; its dates run from "
        f"{changes.label(days.min())} to {changes.label(days.max())}. Change --start or --end."
    )
