"""Scenarios: changes to parameters and inputs from a date onward, such as `fewer tests: ft*=0.5 from 2020-12-14`."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ...data import InputError
from ...data._internal import Array
from .expressions import NAME, Expression, parse_expression, suggestion

# The model's day for each start, as it was written.
Starts = Mapping[str | None, int]
_CHANGE = re.compile(
    rf"\s*(?P<name>{NAME.pattern})\s*(?P<operator>[-+*/]?)=(?P<value>.+?)(?:\sfrom\s+(?P<start>\S+))?\s*"
)
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?=\s*[^\W\d]\w*\s*[-+*/]?=)")


@dataclass(frozen=True)
class Intervention:
    """`value` is a formula of the values that would otherwise apply. `start` is a date or day, as it was written."""

    name: str
    value: Expression
    start: str | None


@dataclass(frozen=True)
class Scenario:
    label: str
    interventions: tuple[Intervention, ...]

    def apply(self, values: Mapping[str, Array], first_days: Starts) -> dict[str, Array]:
        """The changed entries of `values`, each (draws, days) from day 1. `first_days` gives each start's day."""
        changed: dict[str, Array] = {}
        for step in sorted(self.interventions, key=lambda step: first_days[step.start]):
            usual, index = values[step.name], first_days[step.start] - 1
            new = np.broadcast_to(step.value.evaluate(values), usual.shape)[:, index:]
            if not np.isfinite(new).all() or new.min(initial=0) < 0 <= usual.min():
                raise InputError(
                    f"--scenario {self.label!r}: {step.name} = {step.value} is negative or undefined. Correct it."
                )
            changed.setdefault(step.name, usual.copy())[:, index:] = new
        return changed


def parse_scenario(text: str, changeable: Collection[str]) -> Scenario:
    """`LABEL: NAME=VALUE, NAME*=FACTOR from DATE, ...`. Without a label, the text is its own."""
    label, _, body = text.rpartition(":")
    label = label.strip() or body.strip()
    key, interventions = f"--scenario {label!r}", []
    for part in _COMMA_OUTSIDE_BRACKETS.split(body):
        match = _CHANGE.fullmatch(part[:1000])
        if match is None or len(part) > 1000:
            raise InputError(f"{key}: cannot read {part.strip()!r}. Write 'LABEL: NAME=VALUE, NAME*=FACTOR from DATE'.")
        value = parse_expression(match["value"].strip(), key)
        if match["operator"]:
            value = Expression.variable(match["name"]).apply(match["operator"], value)
        for name in sorted({match["name"], *value.names}.difference(changeable)):
            raise InputError(
                f"{key}: {name!r} is not a parameter or input that acts over time. {suggestion(name, changeable)}"
            )
        interventions.append(Intervention(match["name"], value, match["start"]))
    return Scenario(label, tuple(interventions))
