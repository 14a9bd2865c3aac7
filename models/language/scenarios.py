"""Scenarios: changes to parameters and inputs from a date onward, such as `fewer tests: ft*=0.5 from 2020-12-14`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ...data import InputError
from ...data._internal import Array, split_stratum
from .expressions import LABELLED, Expression, parse_expression, suggestion
from .model import Model

# The model's day for each start, as it was written.
Starts = Mapping[str | None, int]
_CHANGE = re.compile(
    rf"\s*(?P<name>{LABELLED.pattern})\s*(?P<operator>[-+*/]?)=(?P<value>.+?)(?:\sfrom\s+(?P<start>\S+))?\s*"
)
_COMMA_OUTSIDE_BRACKETS = re.compile(rf",(?=\s*{LABELLED.pattern}\s*[-+*/]?=)")
_LABEL = re.compile(r"(?:(.*):(?![^\[\]]*\]))?(.*)", re.S)


@dataclass(frozen=True)
class Intervention:
    """`value` is a formula of the values that would otherwise apply. `start` is a date or day, as it was written.

    For a matrix, `entries` marks those that change.
    """

    name: str
    value: Expression
    start: str | None
    entries: NDArray[np.bool_] | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Scenario:
    label: str
    interventions: tuple[Intervention, ...]

    def apply(self, values: Mapping[str, Array], first_days: Starts) -> dict[str, Array]:
        """The changed entries of `values`, each (draws, days) from day 1. `first_days` gives each start's day."""
        changed: dict[str, Array] = {}
        for step in self._in_order(first_days):
            usual, index = values[step.name], first_days[step.start] - 1
            own = changed.setdefault(step.name, usual.copy())
            if step.entries is None:
                own[:, index:] = self._checked(
                    step, np.broadcast_to(step.value.evaluate(values), usual.shape)[:, index:], usual
                )
            else:
                own[:, index:] += 1  # The next of `matrices`.
        return changed

    def matrices(self, model: Model, first_days: Starts) -> dict[str, Array]:
        """Each matrix that changes: as it was, and then after each change."""
        versions: dict[str, list[Array]] = {}
        for step in self._in_order(first_days):
            if step.entries is not None:
                own = versions.setdefault(step.name, [model.strata.matrices[step.name].values])
                new = np.where(step.entries, step.value.evaluate({step.name: own[0]}), own[-1])
                own.append(self._checked(step, new, own[0]))
        return {name: np.array(own) for name, own in versions.items()}

    def _in_order(self, first_days: Starts) -> list[Intervention]:
        return sorted(self.interventions, key=lambda step: first_days[step.start])

    def _checked(self, step: Intervention, new: Array, usual: Array) -> Array:
        if not np.isfinite(new).all() or new.min(initial=0) < 0 <= usual.min():
            raise InputError(
                f"--scenario {self.label!r}: {step.name} = {step.value} is negative or undefined. Correct it."
            )
        return new


def parse_scenario(text: str, model: Model) -> Scenario:
    """`LABEL: NAME=VALUE, NAME*=FACTOR from DATE, ...`. Without a label, the text is its own."""
    label, body = _LABEL.fullmatch(text[:20_000]).groups("")  # type: ignore[union-attr]
    label = label.strip() or body.strip()
    key, interventions = f"--scenario {label!r}", list[Intervention]()
    for part in _COMMA_OUTSIDE_BRACKETS.split(body):
        match = _CHANGE.fullmatch(part[:1000])
        if match is None or len(part) > 1000:
            raise InputError(f"{key}: cannot read {part.strip()!r}. Write 'LABEL: NAME=VALUE, NAME*=FACTOR from DATE'.")
        (name, labels), value = split_stratum(match["name"]), parse_expression(match["value"].strip(), key)
        if match["operator"]:
            value = Expression.variable(name).apply(match["operator"], value)
        interventions += _in_strata(model, Intervention(name, value, match["start"]), labels, key)
    return Scenario(label, tuple(interventions))


def _in_strata(model: Model, step: Intervention, labels: str, key: str) -> Iterator[Intervention]:
    """The change in each stratum that `labels` names, or in all. For a matrix, in those strata's rows and columns."""
    strata, acting = model.strata, model.acting
    known = list(dict.fromkeys([*(split_stratum(name)[0] for name in acting), *acting]))
    for name in sorted({step.name, *step.value.names}.difference(known)):
        raise InputError(f"{key}: {name!r} is not a parameter or input that acts over time. {suggestion(name, known)}")
    if matrix := strata.matrices.get(step.name):
        if step.value.names - {step.name}:
            raise InputError(f"{key}: a matrix can only be scaled or set. Write {step.name}*=FACTOR.")
        chosen = np.full(len(matrix.values), not labels)
        chosen[list(strata.located(labels, (matrix.dimension,), key).values()) if labels else []] = True
        yield replace(step, entries=chosen[:, None] | chosen)
        return
    by = strata.by.get(step.name, ())
    if labels and not by:
        raise InputError(f"{key}: {step.name} is the same in every stratum. Change all of it, or one that has strata.")
    for name in step.value.names:
        if name in strata.matrices or not set(strata.by.get(name, ())) <= set(by):
            raise InputError(f"{key}: {name} has strata that {step.name} lacks. Name one, as in {name}[LABEL].")
    wanted = strata.located(labels, by, key) if labels else {}
    for cell in (cell for cell in strata.cells(by) if wanted.items() <= cell.items()):
        named = {name: Expression.variable(strata.name(name, cell)) for name in step.value.names}
        yield replace(step, name=strata.name(step.name, cell), value=step.value.substitute(named))
