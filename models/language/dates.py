"""Parameters that are dates: of a change, or of the epidemic's beginning."""

from __future__ import annotations

import datetime as dt
import re
from typing import Any

from ...data import InputError
from . import schema
from .declaration import EPOCH, RUNNING, STEP, Change, Parameter, Time
from .expressions import Expression, parse_number, suggestion

ISO_DATE = re.compile(r"""["']?(\d{4}-\d\d-\d\d)["']?""")


def date_names(file: schema.ModelFile) -> set[str]:
    every = [*((key, c.on) for key, t in file.parameters.items() for c in t.changes), ("", file.time.begins)]
    for owner, name in every:
        if isinstance(name, str) and name not in file.parameters:
            key = f"parameters.{owner}.changes" if owner else "time.begins"
            raise InputError(f"{key}: {name!r} is not a parameter. {suggestion(name, file.parameters)}")
    return {name for _, name in every if isinstance(name, str)}


def as_numbers(written: Any, key: str) -> Any:
    """A prior or a value, or a table of them, with each date as its days since `EPOCH`."""
    if isinstance(written, dict):
        return {label: as_numbers(item, key) for label, item in written.items()}
    if isinstance(written, list):
        return [as_numbers(item, key) for item in written]
    try:
        return (
            ISO_DATE.sub(lambda match: str((dt.date.fromisoformat(match[1]) - EPOCH).days), written)
            if isinstance(written, str)
            else written
        )
    except ValueError as error:
        raise InputError(f"{key}: {written!r} holds a date that does not exist ({error}). Correct it.") from None


def time_of(table: schema.TimeTable) -> tuple[Time, dict[str, list[Parameter]]]:
    """And the hidden parameters that it needs."""
    if not 1e-9 <= (step := parse_number(table.step, "time.step")) <= 1e9:
        raise InputError(f"time.step: {step:g} is not a length of time. Give one above 0, in the model's unit.")
    hidden = {STEP: [Parameter(None, step)]} if step != 1 else {}
    if table.begins:
        switches = (
            Change(-1e9, Expression.constant(0)),
            Change(Expression.variable(table.begins), Expression.constant(1)),
        )
        hidden[RUNNING] = [Parameter(None, 1.0, changes=switches)]
    return Time(table.unit, step, table.begins), hidden
