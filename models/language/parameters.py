"""From the table of one parameter to its value, prior, drift and changes in each stratum."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from ...data import InputError
from ...data._internal import Length, split_stratum
from . import schema
from .dates import ISO_DATE, as_numbers, moment_of
from .declaration import (
    Change,
    Drift,
    Parameter,
    Time,
)
from .expressions import Expression, parse_expression, parse_number, suggestion
from .priors import parse_prior
from .strata import Matrix, Strata

# Parses a formula, given its text and its key.
Parser = Callable[..., Expression]


def parameters_of(
    table: schema.ParameterTable, name: str, strata: Strata, formula: Parser, time: Time, dated: bool
) -> list[Parameter]:
    """One for each of its strata. A table of priors may leave out those that are fixed."""
    key = f"parameters.{name}"
    by = strata.by[name]
    changes = _in_order(table, key)
    calendar = dated and bool(ISO_DATE.search(f"{table.prior} {table.value}"))
    if calendar:
        table = table.model_copy(update={part: as_numbers(getattr(table, part), key) for part in ("prior", "value")})
    drift = None
    if table.drift and table.drift.enabled:
        drift = _drift(table.drift, f"{key}.drift", formula, time)
    shared = Parameter(
        prior=None,
        value=None,
        about=table.about,
        placeholder=table.placeholder,
        sampled=table.sampled,
        drift=drift,
        changes=tuple(Change(moment_of(change.on), formula(change.to, f"{key}.changes")) for change in changes),
        date=_kind_of_date(dated, calendar),
    )
    labels = [split_stratum(full)[1] for full in strata.names(name)]
    texts = table.prior if isinstance(table.prior, dict) else dict.fromkeys(labels, table.prior)
    if strays := texts.keys() - set(labels):
        label = min(strays)
        raise InputError(f"{key}.prior: {label!r} is not one of its strata. {suggestion(label, labels)}")
    priors = {text: parse_prior(text, key) for text in texts.values() if text is not None}
    for prior in priors.values():
        for _, term in prior.formulas:
            strata.check_within(term, by, f"{key}.prior")
    found = []
    for label, value in zip(labels, strata.spread(table.value, by, f"{key}.value"), strict=True):
        if texts.get(label) is None and value is None:
            raise InputError(f"{key}: needs a value, a prior or both.")
        if isinstance(value, str) and parse_expression(value, key).names:
            raise InputError(f"{key}: {value!r} is neither a number nor a prior. Put formulas under [derived].")
        number = None if value is None else parse_number(value, key)
        found.append(replace(shared, prior=priors.get(texts.get(label) or ""), value=number))
    return found


def _in_order(table: schema.ParameterTable, key: str) -> list[schema.ChangeTable]:
    """Its changes by date. Where a date is estimated, they are taken in the order that they are written."""
    fixed = [change.on for change in table.changes if not isinstance(change.on, str)]
    if len({isinstance(on, dt.date) for on in fixed}) > 1:
        raise InputError(f"{key}.changes: mixes dates and day numbers. Use one kind.")
    if len(fixed) < len(table.changes):
        return list(table.changes)
    return sorted(table.changes, key=lambda change: change.on)


def _kind_of_date(dated: bool, calendar: bool) -> Literal["calendar", "day"] | None:
    if not dated:
        return None
    return "calendar" if calendar else "day"


def _drift(table: schema.DriftTable, key: str, formula: Parser, time: Time) -> Drift:
    sd = formula(table.sd, f"{key}.sd")
    persistence = formula(table.persistence, f"{key}.persistence")
    if table.start_sd is not None:
        start_sd = formula(table.start_sd, f"{key}.start_sd")
    elif persistence == Expression.constant(1):
        start_sd = Expression.constant(0)
    else:
        start_sd = parse_expression("sd / sqrt(1 - rho * rho)").substitute({"sd": sd, "rho": persistence})
    every = Length.of(table.every, time.unit, f"{key}.every").counted_in(time.unit)
    momentum = formula(table.momentum, f"{key}.momentum")
    tails = formula(table.tails, f"{key}.tails")
    return Drift(sd, start_sd, persistence, momentum, tails, time.steps(every), table.scale, table.simulated)


def matrix_of(table: schema.ParameterTable, key: str, strata: Strata) -> Matrix:
    if table.value is None or table.model_fields_set & {"prior", "drift", "changes"}:
        raise InputError(f"{key}: a matrix has a fixed value. To estimate or vary it, multiply mix() by a parameter.")
    values = np.array([parse_number(value, key) for value in strata.spread(table.value, tuple(table.by), key)])
    if values.min() < 0:
        raise InputError(f"{key}: a matrix cannot hold {values.min():g}. Give values from 0 up.")
    return Matrix(table.by[0], values.reshape(strata.count((table.by[0],)), -1), placeholder=table.placeholder)
