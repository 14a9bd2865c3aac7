"""What a model file says about time: its unit and its start, and the parameters that are dates."""

from __future__ import annotations

import datetime as dt
import re
from typing import Any

from ...data import InputError
from ...data._internal import days_from_epoch
from . import schema
from .declaration import (
    AT_START,
    BEFORE_ALL,
    ELAPSED,
    PACE,
    PHASE,
    RUNNING,
    STEP,
    YEARS,
    Change,
    Input,
    Moment,
    Parameter,
    Time,
    event_columns,
)
from .expressions import Expression, parse_number, suggestion

ISO_DATE = re.compile(r"""["']?(\d{4}-\d\d-\d\d)["']?""")


def date_names(file: schema.ModelFile) -> set[str]:
    """The parameters that stand for a date."""
    moments = [("time.begins", file.time.begins), ("time.start", file.time.start)]
    for name, table in file.parameters.items():
        moments += [(f"parameters.{name}.changes", change.on) for change in table.changes]
    for key, moment in moments:
        if isinstance(moment, str) and moment not in file.parameters:
            raise InputError(f"{key}: {moment!r} is not a parameter. {suggestion(moment, file.parameters)}")
    return {name for _, name in moments if isinstance(name, str)}


def as_numbers(written: Any, key: str) -> Any:
    """A prior, a value or a formula, or a table of them, with each date as its days since 1970."""
    if isinstance(written, dict):
        return {label: as_numbers(item, key) for label, item in written.items()}
    if isinstance(written, list):
        return [as_numbers(item, key) for item in written]
    if not isinstance(written, str):
        return written
    try:
        return ISO_DATE.sub(lambda match: str(days_from_epoch(dt.date.fromisoformat(match[1]))), written)
    except ValueError as error:
        raise InputError(f"{key}: {written!r} holds a date that does not exist ({error}). Correct it.") from None


def moment_of(written: dt.date | float | str) -> Moment:
    return Expression.variable(written) if isinstance(written, str) else written


def time_of(table: schema.TimeTable) -> Time:
    step = parse_number(table.step, "time.step")
    if not 1e-9 <= step <= 1e9:
        raise InputError(f"time.step: {step:g} is not a length of time. Give one above 0, in the model's unit.")
    if table.begins and (table.start is not None or table.equilibrium):
        raise InputError(
            f'time.begins: it cannot go with `start` or `equilibrium`. Write start = "{table.begins}" alone.'
        )
    if table.zero is not None and isinstance(table.start, str):
        raise InputError("time.zero: with a parameter for `start`, t is 0 at that start. Leave `zero` out.")
    start = None if table.start is None else moment_of(table.start)
    return Time(table.unit, step, table.begins, start, table.zero, table.equilibrium)


def hidden_parameters(file: schema.ModelFile, time: Time) -> dict[str, list[Parameter]]:
    hidden = {}
    if time.step != 1 and not time.placed:
        hidden[STEP] = [Parameter(None, time.step)]
    switch = Expression.variable(time.begins) if time.begins else time.start if time.estimated_start else AT_START
    if time.begins or time.start is not None or time.equilibrium:
        assert switch is not None
        changes = (Change(BEFORE_ALL, Expression.constant(0)), Change(switch, Expression.constant(1)))
        hidden[RUNNING] = [Parameter(None, 1.0, changes=changes)]
    elif file.events:
        hidden[RUNNING] = [Parameter(None, 1.0)]
    return hidden


def hidden_inputs(file: schema.ModelFile, time: Time) -> dict[str, Input]:
    """The columns that a `Schedule` fills from its timeline. Those that no formula reads are never made."""
    names = [PHASE, YEARS]
    if time.placed:
        names += [STEP, ELAPSED, PACE]
    for event in file.events:
        names += event_columns(event)
    return {name: Input(None, Expression.constant(0), 1, "hold", "") for name in names}
