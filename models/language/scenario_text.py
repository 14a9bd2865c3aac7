"""Reading a scenario, such as `fewer tests: ft*=0.5 from 2020-12-14` or `sooner: lockdown-=7`."""

from __future__ import annotations

import datetime as dt
import re
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...data import InputError
from ...data._internal import Length, split_stratum
from .dates import ISO_DATE
from .declaration import HIDDEN, event_columns
from .expressions import LABELLED, Expression, parse_expression, parse_number, suggestion
from .model import Model
from .scenarios import FROM_START, Intervention, Move, Scenario

NEVER = "never"
_TARGET = rf"(?P<name>{LABELLED.pattern})(?P<on>\.on)?\s*(?P<operator>[-+*/]?)="
_CHANGE = re.compile(rf"\s*{_TARGET}\s*(?P<value>\{{.*\}}|.+?)(?:\sfrom\s+(?P<start>\S.*?))?\s*")
_COMMA_OUTSIDE_BRACKETS = re.compile(rf",(?=\s*{LABELLED.pattern}(?:\.on)?\s*[-+*/]?=)(?![^{{}}]*\}})")
# The colon of a time of day ends no label.
_LABEL = re.compile(r"(?:(.*):(?!\d)(?![^\[\]]*\]))?(.*)", re.S)


def parse_scenario(text: str, model: Model) -> Scenario:
    """`LABEL: NAME=VALUE, NAME*=FACTOR from DATE, ...`. Without a label, the text is its own."""
    label, body = _LABEL.fullmatch(text[:20_000]).groups("")  # type: ignore[union-attr]
    scenario = Scenario(label.strip() or body.strip())
    for part in _COMMA_OUTSIDE_BRACKETS.split(body):
        match = _CHANGE.fullmatch(part[:1000])
        if match is None or len(part) > 1000:
            raise InputError(
                f"{scenario.key}: cannot read {part.strip()!r}. Write 'LABEL: NAME=VALUE, NAME*=FACTOR from DATE'."
            )
        scenario = _with_part(scenario, match, model)
    return scenario


def _with_part(scenario: Scenario, match: re.Match[str], model: Model) -> Scenario:
    key, (name, labels) = scenario.key, split_stratum(match["name"])
    if match["value"].startswith("{"):
        return replace(scenario, events={**scenario.events, match["name"]: _event_table(match, model, key)})
    if name in model.events and (not match["on"] or match["value"] == NEVER):
        return replace(scenario, interventions=(*scenario.interventions, _event_size(match, key)))
    parameter = model.written.parameters.get(name)
    if match["on"] or (parameter and parameter.date):
        return replace(scenario, moves=(*scenario.moves, *_moves(match, model, key)))

    value = parse_expression(match["value"], key)
    if match["operator"]:
        value = Expression.variable(name).apply(match["operator"], value)
    for step in _in_strata(model, Intervention(name, value, match["start"]), labels, key):
        scenario = _with_step(scenario, step, model)
    return scenario


def _with_step(scenario: Scenario, step: Intervention, model: Model) -> Scenario:
    """A parameter may both act in the equations and feed others."""
    if step.name in model.acting:
        revised = step.name in _feeding_others(model) and step.value.names <= model.parameters.keys()
        direct = True
    else:
        revised = step.name in {*_feeding_others(model), *_feeding_inputs_or_noise(model)}
        direct = step.name in model.equations.columns
        if not revised:
            step = _from_start(step, model, scenario.key)
    if revised and (others := sorted(step.value.names - model.parameters.keys())):
        raise InputError(f"{scenario.key}: {step.name} has one value, and {others[0]} varies. Use parameters only.")
    interventions = (*scenario.interventions, step) if direct else scenario.interventions
    revisions = (*scenario.revisions, step) if revised else scenario.revisions
    return replace(scenario, interventions=interventions, revisions=revisions)


def _from_start(step: Intervention, model: Model, key: str) -> Intervention:
    """For a name that no flow or series reads."""
    if not any(step.name in start.names for start in model.equations.starts.values()):
        return step
    if step.start not in (None, FROM_START):
        raise InputError(f"{key}: {step.name} only sets a starting value. Leave out `from {step.start}`.")
    return replace(step, start=FROM_START)


def _feeding_others(model: Model) -> set[str]:
    """The parameters that another's changes or drift are computed from."""
    found: set[str] = set()
    for name, parameter in model.parameters.items():
        formulas = [
            *(change.to for change in parameter.changes),
            *(parameter.drift.settings if parameter.drift else ()),
        ]
        for formula in formulas:
            found |= formula.substitute(model.equations.definitions).names - {name}
    return found


def _feeding_inputs_or_noise(model: Model) -> set[str]:
    formulas = [formula for own in model.observations.values() for formula in (own.scale, own.outliers)]
    names = {name for formula in formulas for name in formula.substitute(model.equations.definitions).names}
    return (names | model.read_by_inputs) & model.parameters.keys()


def _changeable(model: Model) -> list[str]:
    names = list(model.acting)
    if model.well_mixed is model:
        names += [*model.equations.columns, *sorted(_feeding_others(model) | _feeding_inputs_or_noise(model))]
    names = [name for name in names if not name.startswith(HIDDEN)]
    return list(dict.fromkeys([*(split_stratum(name)[0] for name in names), *names]))


def _in_strata(model: Model, step: Intervention, labels: str, key: str) -> Iterator[Intervention]:
    """The change in each stratum that `labels` names, or in all. For a matrix, in those strata's rows and columns."""
    strata, known = model.strata, _changeable(model)
    for name in sorted({step.name, *step.value.names}.difference(known)):
        hint = suggestion(name, [*known, *model.events])
        raise InputError(f"{key}: {name!r} is not a parameter or input that acts on the projection. {hint}")
    if matrix := strata.matrices.get(step.name):
        if step.value.names - {step.name}:
            raise InputError(f"{key}: a matrix can only be scaled or set. Write {step.name}*=FACTOR.")
        chosen = np.full(len(matrix.values), not labels)
        if labels:
            chosen[list(strata.located(labels, (matrix.dimension,), key).values())] = True
        yield replace(step, entries=chosen[:, None] | chosen)
        return
    by = strata.by.get(step.name, ())
    if labels and not by:
        raise InputError(f"{key}: {step.name} is the same in every stratum. Change all of it, or one that has strata.")
    for name in step.value.names:
        if name in strata.matrices or not set(strata.by.get(name, ())) <= set(by):
            raise InputError(f"{key}: {name} has strata that {step.name} lacks. Name one, as in {name}[LABEL].")
    for cell in _cells(model, step.name, labels, key):
        named = {name: Expression.variable(strata.name(name, cell)) for name in step.value.names}
        yield replace(step, name=strata.name(step.name, cell), value=step.value.substitute(named))


def _cells(model: Model, name: str, labels: str, key: str) -> list[Any]:
    by = model.strata.by.get(name, ())
    wanted = model.strata.located(labels, by, key) if labels else {}
    return [cell for cell in model.strata.cells(by) if wanted.items() <= cell.items()]


def _event_table(match: re.Match[str], model: Model, key: str) -> Any:
    name = match["name"]
    if model.well_mixed is not model:
        raise InputError(f"{key}: {model.name} has no events. Change one of its parameters.")
    if name in model.events or match["on"] or match["operator"] or match["start"]:
        raise InputError(f"{key}: to add an event, give it a new name and nothing else: NAME={{on = DATE, ...}}.")
    try:
        return tomllib.loads(f"event = {match['value']}")["event"]
    except ValueError:
        example = '{on = 2021-03-01, from = "S", to = "R", share = 0.5}'
        raise InputError(f"{key}: cannot read the event {name}. Write it as in a model file: {example}.") from None


def _event_size(match: re.Match[str], key: str) -> Intervention:
    name, start = match["name"], match["start"]
    if split_stratum(name)[1]:
        raise InputError(f"{key}: an event changes in all strata at once. Change the parameter of its size instead.")
    *_, size = event_columns(name)
    if match["value"] in (NEVER, "0") and not match["operator"]:
        return Intervention(size, Expression.constant(0), start or (FROM_START if match["value"] == NEVER else None))
    if match["operator"] not in ("*", "/"):
        raise InputError(f"{key}: {name} is an event. Write {name}={NEVER}, {name}*=FACTOR or {name}.on=DATE.")
    factor = parse_number(match["value"], key)
    if factor < 0 or (factor == 0 and match["operator"] == "/"):
        raise InputError(f"{key}: {name} would be negative or undefined. Correct it.")
    return Intervention(size, Expression.variable(size).apply(match["operator"], Expression.constant(factor)), start)


def _moves(match: re.Match[str], model: Model, key: str) -> list[Move]:
    name, labels = split_stratum(match["name"])
    if match["start"] or match["operator"] in ("*", "/"):
        target = match["name"] + (match["on"] or "")
        raise InputError(
            f"{key}: {target} is a date. Write {target}=DATE, {target}-=7 or {target}={NEVER}, with no `from`."
        )
    to = _destination(match["operator"], match["value"], model, key)
    parameter = model.written.parameters.get(name)
    if parameter and parameter.date:
        return [Move(model.strata.name(name, cell), to) for cell in _cells(model, name, labels, key)]
    if labels:
        raise InputError(f"{key}: a fixed date moves in all strata at once. Write {name}.on.")
    if name not in model.events:
        _check_changes(name, model, to, key)
    return [Move(name, to)]


def _check_changes(name: str, model: Model, to: object, key: str) -> None:
    changes = model.written.parameters[name].changes if name in model.written.parameters else ()
    for change in changes:
        if isinstance(change.on, Expression):
            raise InputError(f"{key}: {name} changes on {change.on}, which is a parameter. Move that instead.")
    if not changes:
        changing = [own for own, p in model.written.parameters.items() if p.changes and not own.startswith(HIDDEN)]
        hint = suggestion(name, [*model.events, *changing]) if model.events or changing else "This model has neither."
        raise InputError(f"{key}: {name!r} is not an event or a parameter with `changes`. {hint}")
    if len(changes) > 1 and isinstance(to, dt.date | float):
        raise InputError(f"{key}: {name} changes {len(changes)} times. Move them together, as in {name}.on-=7.")


def _destination(operator: str, written: str, model: Model, key: str) -> dt.date | float | Length | None:
    if operator:
        plain = re.fullmatch(r"[\d.]+", written)
        length = Length.of(parse_number(written, key) if plain else written, model.time.unit, key)
        return length._replace(amount=-length.amount) if operator == "-" else length
    if written == NEVER:
        return None
    if date := ISO_DATE.fullmatch(written):
        try:
            return dt.date.fromisoformat(date[1])
        except ValueError:
            raise InputError(f"{key}: there is no such date as {written}. Correct it.") from None
    return float(parse_number(written, key))
