"""Whether a column holds running totals or new counts.

That is a fact about the file's format, so all of the table may speak to it: rows after `--end`, the other columns, and
the other places. None of their numbers reaches the series.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from .. import _names as names
from .._errors import InputError
from .._options import ReadOptions
from .._series import Note
from ..tables.columns import Column, Reports, whole_columns
from ..tables.places import index_places
from ..tables.table import Table
from .changes import Changes
from .evidence import ENOUGH, SURE, evidence, pooled, verdict

MOST_PLACES = 60


def is_running(reports: Reports, options: ReadOptions, changes: Changes) -> bool:
    """Decide, and say so. Raises InputError if the evidence is too thin."""
    name, column = reports.name, reports.column
    if name in (*options.cumulative, *options.incident):
        running, override = name in options.cumulative, ""
    else:
        stated = _stated(reports)
        running = _inferred(reports, options) if stated is None else stated
        override = "" if column.table.jhu else f" --{'incident' if running else 'cumulative'} {name} overrides."
    if running:
        changes.say(Note("cumulative", f"{name}: running totals, differenced into new counts.{override}", name))
    elif not names.is_rate(column.header):
        changes.say(Note("incident", f"{name}: new counts in each row.{override}", name))
    return running


def _title(column: Column) -> str:
    return f"{column.header} {column.table.name}" if column.table.wide else column.header


def _stated(reports: Reports) -> bool | None:
    column = reports.column
    if reports.days is not None:
        return False
    if column.partner is not None:
        return column.running
    if (stated := names.says_running(_title(column))) is not None:
        return stated
    return True if column.table.jhu else None


def _inferred(reports: Reports, options: ReadOptions) -> bool:
    column, name = reports.column, reports.name
    whole = {other.header: other for other in whole_columns(column.table, column.among, options)}
    # Headers of one style in one table are of one kind. Tests and patients in hospital are often of another.
    alike = [
        other
        for other in whole.values()
        if other.header != column.header and names.standard_series(other.header) in names.PEOPLE
        if names.says_running(other.header) is None
        and names.hints_running(other.header) == names.hints_running(column.header)
    ]
    if abs(own := _evidence(whole[column.header])) >= SURE:
        return own > 0
    running = verdict(
        _across_places(whole[column.header], options), [_across_places(other, options) for other in alike]
    )
    if running is not None:
        return running
    if names.hints_running(_title(column)):
        return True
    values = reports.value[~np.isnan(reports.value)]
    # Both readings give one total if only the last row has a count. A steady supply, as of doses, is not a stalled total.
    if not values[:-1].any() or names.is_rate(column.header) or (name not in names.PEOPLE and np.ptp(values) == 0):
        return False
    lines = column.lines_on(reports.day)
    raise InputError(
        f"{column.table.name}, rows {lines[0]} to {lines[-1]}: there is too little to tell whether "
        f"{names.quoted(column.header)} is running totals or new counts. Pass --cumulative {name} or --incident {name}."
    )


def _evidence(column: Column) -> float:
    return evidence(column.largest_part, planned=names.standard_series(column.header) not in names.PEOPLE)


def _across_places(column: Column, options: ReadOptions) -> float:
    own = _evidence(column)
    if abs(own) >= SURE or len(column.among) == len(column.table.cells):
        return own
    others = _other_places(column.table, column.header, options.place_column, options.sum, column.place_column)
    return others if abs(others) >= ENOUGH else own


@functools.lru_cache(maxsize=32)
def _other_places(table: Table, header: str, chosen: str | None, summed: Sequence[str], found: str | None) -> float:
    options = ReadOptions(place_column=found or chosen, sum=tuple(summed))
    places = [place for (place, *_) in index_places(table, options.place_column, options.sum).spelled.values()]
    places.sort(key=lambda place: -len(place.rows))
    columns = (column for place in places[:MOST_PLACES] for column in whole_columns(table, place.rows, options))
    return pooled([_evidence(column) for column in columns if column.header == header])
