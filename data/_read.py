"""The one reader: sources and options in, a validated dataset out."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence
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
    return read_series(sources, options, wanted, Kinds(levels, sole=wanted[0] if len(wanted) == 1 else None))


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
    dated = tables[0].dated
    if other := next((table for table in tables if table.dated != dated), None):
        raise InputError(f"{tables[0].name} and {other.name} mix dates and day numbers. Use one kind in both.")
    clock = tables[0].clock
    if other := next(
        (table for table in tables if table.clock != clock and not (table.clock.daily and clock.daily)), None
    ):
        raise InputError(
            f"{tables[0].name} and {other.name} count time in different steps. Put their rows in one table."
        )
    if not clock.daily:  # Cleaning looks for the rhythms of days and weeks.
        options = replace(options, as_reported=True)

    timeline = Timeline(clock, dated)
    start = None if options.start is None else timeline.first_step(str(options.start), "--start")
    end = None if options.end is None else timeline.last_step(str(options.end), "--end")
    if start is not None and end is not None and start > end:
        raise InputError(f"--start {options.start} is after --end {options.end}. Swap them.")

    changes = Changes(dated, start, clock)
    vintage = latest_vintage(tables, options, replay)
    parts = [part for source in opened for part in _parts(source, vintage, replay, end, options, changes)]
    if options.line_list:
        known = (
            vintage
            if all(part.table.accruing and _published_by(part.table, vintage or 0, replay) for part in parts)
            else None
        )
        return _counted(parts, options.series or kinds.sole or "cases", kinds, (start, end, known), options, changes)
    if not any(len(column.day) for part in parts for column in part.columns) and end is not None:
        raise _empty_window(parts, changes)

    columns = _choose(parts, wanted, options, kinds.sole)
    changes.say(*_near_misses(parts, wanted or names.STANDARD, columns))
    for name, column in columns.items():
        if options.as_of is not None and vintage is not None and not _published_by(column.table, vintage, replay):
            text = f"{column.table.name} has no earlier vintages, so its {name} may hold later revisions."
            changes.say(Note(HINDSIGHT, text, name))
    # Tests say which zeros are real even when they are not asked for, but then a fault in them stops nothing.
    extra = "tests" if wanted and "tests" not in wanted and tested_series(columns) in columns else None
    reports = {name: read_column(name, column, options) for name, column in columns.items()}
    if extra:
        with _optional(True, changes):
            found = _choose(parts, [extra], replace(options, cumulative=(), incident=()), None)
            reports |= {name: read_column(name, column, options) for name, column in found.items()}
    series: dict[str, Series] = {}
    for name, own in reports.items():
        counted = name not in (*kinds.levels, *kinds.averages) and (name in names.STANDARD or not wanted)
        changes.say(*_column_notes(own, counted, options))
        with _optional(name == extra, changes):
            if len(own.day) and (made := as_series(own, end, kinds, options, changes)):
                series[name] = made

    def history(name: str, since: int) -> tuple[pd.DataFrame, int] | None:
        column = reports[name].column
        if vintage is None or not _published_by(column.table, vintage, replay):
            return None
        found = column_history(column, since, vintage, options).loc[:, : reports[name].day[-1]]
        return found, int(found.index[-1])

    filled = {name: int(own.day[~np.isnan(own.value)].max(initial=0)) for name, own in series.items()}
    began = {name: _first_day(own, reports[name]) for name, own in series.items()}
    awaited = [name for name, own in series.items() if is_awaited(own, history, options, changes)]
    series = cleaned(series, reports, kinds, options, changes, awaited)
    for name, own_rows in series.items():
        text = f"{name}: the report of {{days}} began before --start, so it is counted as earlier."
        changes.on(own_rows.day[own_rows.exact & (own_rows.first_day < (start or -np.inf))], "earlier", name, text)
    series = {name: inside for name, own in series.items() if name != extra and (inside := own.between(start, end))}
    if columns and not series:
        raise _empty_window(parts, changes)
    for name in columns:
        if name not in series:
            changes.say(Note("empty", f"{name}: no rows in this period.", name))
        elif not np.nan_to_num(series[name].value).any():
            changes.say(Note("empty", f"{name}: every row is zero or missing.", name))

    population = options.population or _population(parts, options, changes)
    series = possible(series, reports, population, changes)

    late = nowcasts(
        {name: own for name, own in series.items() if name not in kinds.verbatim}, history, options, changes, filled
    )
    return replace(_gathered(series, parts, population, changes, extra), nowcasts=late, began=began)


def _first_day(series: Series, reports: Reports) -> int:
    """The first that the file gives a number for, even a running total that is only counted as earlier."""
    days = np.r_[series.first_day[~np.isnan(series.value)], reports.day[~np.isnan(reports.value)], series.day[-1]]
    return int(days.min())


def _counted(
    parts: list[_Part],
    name: str,
    kinds: Kinds,
    days: tuple[int | None, int | None, int | None],
    options: ReadOptions,
    changes: Changes,
) -> Dataset:
    """Several line lists are one list in several files. `days` are the start, the end, and the last day of report."""
    (start, end, known), lists = days, [(part.table, part.place.rows) for part in parts]
    series = count_cases(name, lists, min(filter(None, (end, known)), default=end), changes)
    if series is None or not (inside := series.between(start, end)):
        raise _empty_window(parts, changes)
    if name in (*kinds.levels, *kinds.averages):
        text = f"{name}: a line list gives new cases, but the model reads {name} as something else. Pass --series."
        changes.say(Note(DOUBT, text, name))

    def history(_: str, since: int) -> tuple[pd.DataFrame, int] | None:
        if known is None:
            return None
        now = min(known, max(int(table.vintage.max()) for table, _ in lists if table.vintage is not None))
        return list_history(lists, series.day[series.day >= since], now), now

    late = nowcasts({name: inside}, history, options, changes, {})
    return replace(
        _gathered({name: inside}, parts, options.population, changes, None),
        nowcasts=late,
        began={name: int(series.first_day[0])},
    )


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
        simulated=any(
            truthy(part.table.cells[part.place.rows, column]).any()
            for part in parts
            for column in part.table.find(["simulated"])
        ),
    )


def _column_notes(reports: Reports, counted: bool, options: ReadOptions) -> Iterator[Note]:
    name, column, header = reports.name, reports.column, names.quoted(reports.column.header)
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


def _parts(
    source: Opened, vintage: int | None, replay: bool, end: int | None, options: ReadOptions, changes: Changes
) -> list[_Part]:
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
        if vintage is not None and _published_by(table, vintage, replay):
            rows = _published(table, place, vintage, options, changes)
        changes.say(*table.notes)
        if place.column:
            changes.say(
                Note("region", f"{table.name}: {place.name} was found in the column {names.quoted(place.column)}.")
            )
        elif options.region and not index_places(table, options.place_column, options.sum).main:
            changes.say(Note("region", f"{table.name} has no place column, so all its rows count as {place.name}."))
        if len(place.spellings) > 1:
            written = names.some([names.quoted(spelling) for spelling in place.spellings])
            changes.say(Note("region", f"{table.name}: {written} are taken as one place."))
        if table.jhu and len(rows) > 1:
            changes.say(Note("summed", f"{place.name} is the sum of its provinces or counties."))
        if table.wide and label_column(table) is None and not (options.series or names.series_in_file_name(table.name)):
            changes.say(
                Note("column", f"{table.name} does not say what it counts; taken as cases. --series overrides.")
            )
        columns = [] if table.line_list else list_columns(table, rows, end, options, place)
        parts.append(_Part(source, table, replace(place, rows=rows), columns))
    if not parts:
        raise unknown[0]
    return parts


def _published_by(table: Table, vintage: int, replay: bool) -> bool:
    """Whether the table is read by its dates of publication. A replay reads a lone, later vintage whole."""
    if table.vintage is None:
        return False
    return not (replay and table.vintage[0] > vintage and np.ptp(table.vintage) == 0)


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
    source = ", ".join(dict.fromkeys(part.source.name for part in parts))
    taken = {names.squashed(header) for header in options.columns.values()}
    chosen: dict[str, Column] = {}
    for part in parts:
        free = [column for column in without_grand_totals(part.columns) if names.squashed(column.header) not in taken]
        for name in wanted or dict.fromkeys([*names.STANDARD, *options.columns, *filter(None, [options.series])]):
            header = options.columns.get(name)
            if column := choose_column(name, free if header is None else part.columns, header, options):
                if name in chosen:
                    both = f"{chosen[name].table.name} and {part.table.name}"
                    raise InputError(f"{both} both have {name}. Leave one out, or pass --column {name}=HEADER.")
                chosen[name] = column
    if not wanted and not chosen:
        chosen = numeric_columns(every, options)
    values = [
        column for column in every if names.positions([column.header], names.VALUE) and column not in chosen.values()
    ]
    if sole and sole not in (*chosen, *options.columns) and len(values) == 1:
        chosen[sole] = values[0]

    headers = [column.header for column in every]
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
    return chosen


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
    days = days[days != NO_DAY] if (days != NO_DAY).any() else parts[0].table.day[parts[0].table.day != NO_DAY]
    return NoRows(
        f"{parts[0].source.name} has no whole row of counts in the period asked for; its dates run from "
        f"{changes.label(days.min())} to {changes.label(days.max())}. Change --start or --end."
    )
