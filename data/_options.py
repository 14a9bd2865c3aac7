"""What a user can say about their data."""

from __future__ import annotations

import datetime as dt
import math
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeAlias

import pandas as pd

from ._errors import InputError
from ._names import suggestion

Source: TypeAlias = str | os.PathLike | pd.DataFrame
_CHOICES = {
    "date_marks": ("start", "end"),
    "gaps": ("missing", "carried", "zero"),
    "decimal": (".", ","),
    "weeks": ("mmwr", "iso"),
}


@dataclass(frozen=True)
class ReadOptions:
    """Which part of the data to read, and answers to what a file leaves open. Each field is a command-line flag.

    Attributes:
        start, end: ISO dates, or day numbers in an undated table. Nothing after `end` affects the result.
        columns: Series name to header (`--column`).
        cumulative, incident: Series that are running totals, and series that are new counts.
        date_format: A `strptime` format.
        date_marks: Whether a row's date starts or ends its period.
        as_of: Read the latest vintage published on or before this date.
        series: What a wide table holds, when neither its rows nor its file name say.
        gaps: Whether the days between rows of new counts are missing, carried in the next row, or zero.
        as_reported: Take zeros and spikes at face value.
        where: A header and the value, or values, of the rows to keep.
        sum: Headers whose rows are added up.
        line_list: Each row is one case.
        weeks: Which numbering of weeks the table uses.
    """

    region: str | None = None
    population: float | None = None
    start: str | int | dt.date | None = None
    end: str | int | dt.date | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    cumulative: tuple[str, ...] = ()
    incident: tuple[str, ...] = ()
    date_format: str | None = None
    date_marks: Literal["start", "end"] | None = None
    as_of: str | dt.date | None = None
    date_column: str | None = None
    place_column: str | None = None
    series: str | None = None
    gaps: Literal["missing", "carried", "zero"] | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    as_reported: bool = False
    where: Mapping[str, Any] = field(default_factory=dict)
    sum: tuple[str, ...] = ()
    line_list: bool = False
    weeks: Literal["mmwr", "iso"] | None = None

    def __post_init__(self) -> None:
        for name in ("start", "end", "as_of"):
            value = getattr(self, name)
            if value is not None:
                object.__setattr__(self, name, _day_text(value))
        for name in ("cumulative", "incident", "sum"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value))
        object.__setattr__(self, "columns", dict(self.columns))
        listed = {key: value if isinstance(value, list | tuple | set) else [value] for key, value in self.where.items()}
        object.__setattr__(self, "where", {key: tuple(map(str, values)) for key, values in listed.items()})

        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                allowed = " or ".join(f'"{choice}"' for choice in choices)
                raise InputError(f'--{name.replace("_", "-")} is "{getattr(self, name)}". Pass {allowed}.')
        if self.population is not None and not (math.isfinite(self.population) and self.population > 0):
            raise InputError(f"--population is {self.population:g}. Pass a positive number of people.")
        if both := sorted(set(self.cumulative) & set(self.incident)):
            raise InputError(f"{both[0]} is given to both --cumulative and --incident. Keep one.")


@dataclass(frozen=True)
class Kinds:
    """What a model says its series are, where they are not plain counts of new events.

    Attributes:
        levels: States on the row's date.
        averages: Means or shares over the row's period.
        verbatim: Counts whose zeros and spikes another series explains, so that they are not cleaned.
        sole: The model's one observed series, which a lone `value` column or a line list then holds.
    """

    levels: Collection[str] = ()
    averages: Collection[str] = ()
    verbatim: Collection[str] = ()
    sole: str | None = None


def reading_options(given: Mapping[str, Any], others: Collection[str] = ()) -> ReadOptions:
    """`ReadOptions` from the keywords that are left over in a call, where a misspelt one ends up.

    `others` are the call's own keywords.
    """
    known = [entry.name for entry in fields(ReadOptions)]
    for name in given.keys() - known:
        raise InputError(f"There is no option called {name!r}. {suggestion(name, [*others, *known])}")
    return ReadOptions(**given)


def parse_day(value: str | int | dt.date, dated: bool, option: str) -> int:
    """An ISO date as its ordinal or, for undated data, a day number. Errors name `option`."""
    text = _day_text(value)
    if not dated:
        if match := re.fullmatch(r"(?:day )?(\d{1,9})", text):
            return int(match[1])
        raise InputError(f'{option} is "{text}", but the data has day numbers, not dates. Pass a day, such as 14.')
    try:
        return dt.date.fromisoformat(text).toordinal()
    except ValueError:
        raise InputError(f'{option} is "{text}", which is not a date. Write it as YYYY-MM-DD.') from None


def _day_text(value: object) -> str:
    return str(value.date() if isinstance(value, dt.datetime) else value).strip()
