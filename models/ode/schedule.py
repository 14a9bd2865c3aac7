"""What each parameter and input is on each day: constant, changed on dates, drifting, or given by data."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...data import InputError
from ...data._internal import Array, split_stratum
from ..language.declaration import EPOCH, HIDDEN, RUNNING, Change, Scale
from ..language.expressions import Expression
from ..language.model import Model
from .compiled import kernels


@dataclass(frozen=True, eq=False)
class Schedule:
    """
    Attributes:
        days: How many days to solve.
        anchor: A day on which a step of every walk ends. A fit passes its last day, so that the last step it
            estimates is a whole one, and a longer schedule with the same anchor continues the same walk.
        origin: The date of day 0, for changes on dates.
    """

    model: Model
    days: int
    anchor: int = 0
    origin: dt.date | None = None

    @cached_property
    def knots(self) -> dict[str, int]:
        """How many standard normal steps each drifting parameter takes."""
        return {name: -(-(self.days + self._phase(d.every)) // d.every) for name, d in self.model.drifts.items()}

    @cached_property
    def spans(self) -> Array:
        """Rows of (column, setting, start, factor, date): each holds until a later row for that column.

        It begins at the time start + factor * the setting `date`. A day that it covers in part gets that part of it.
        """
        equations, rows = self.model.equations, []
        for column, name in enumerate(equations.columns):
            if name in self.model.parameters:
                rows.append((column, equations.parameters.index(name), 0.0, 0.0, 0))
                for change in self.model.parameters[name].changes:
                    rows.append((column, equations.setting(change.to), *self._beginning(name, change)))
        return np.array(rows, float).reshape(-1, 5)

    @cached_property
    def walks(self) -> Array:
        """A row for each drifting parameter, in the columns that the walk kernels name."""
        equations, rows, offset = self.model.equations, [], 0
        for name, drift in self.model.drifts.items():
            shape = (
                get_args(Scale).index(drift.scale),
                drift.every,
                self._phase(drift.every),
                offset,
                self.knots[name],
            )
            rows.append((equations.columns.index(name), *shape, *map(equations.setting, drift.settings)))
            offset += self.knots[name]
        return np.array(rows, float).reshape(-1, 11)

    def given(self, inputs: Mapping[str, ArrayLike]) -> Array:
        """A (days, columns) table that holds `inputs`, each a number or one value a day, and zeros elsewhere."""
        table = np.zeros((self.days, len(self.model.equations.columns)))
        for column, name in enumerate(self.model.equations.columns):
            if name in inputs:
                table[:, column] = inputs[name]
        return table

    def values(
        self,
        parameters: Mapping[str, ArrayLike],
        inputs: Mapping[str, Any],
        steps: Mapping[str, Array] | None = None,
    ) -> Array:
        """The solver's (draws, days, columns) table.

        Args:
            parameters: A number or (draws,) for each parameter.
            inputs: A number, (days,) or (draws, days) for each input.
            steps: (draws, knots) for each drifting parameter; without them the walks stay at zero.
        """
        equations = self.model.equations
        settings = settings_of(self.model, parameters)
        draws = len(settings)
        walks = [steps[name] if steps else np.zeros((draws, count)) for name, count in self.knots.items()]
        z = np.ascontiguousarray(np.hstack([np.empty((draws, 0)), *walks]))
        values = np.empty((draws, self.days, len(equations.columns)))
        kernels("walks").expand_each(settings, z, self.given({}), self.spans, self.walks, values)
        for column, name in enumerate(equations.columns):
            if name in self.model.inputs:
                values[:, :, column] = inputs[name]
        return values

    def beginnings(self, parameters: Mapping[str, ArrayLike]) -> Array:
        """For each draw, the time in steps at which `time.begins` falls; zero if the model has none."""
        if self.model.time.begins is None:
            return np.zeros(1)
        start, factor, setting = self._beginning(RUNNING, self.model.parameters[RUNNING].changes[-1])
        return start + factor * settings_of(self.model, parameters)[:, setting]

    def _phase(self, every: int) -> int:
        return -self.anchor % every

    def _beginning(self, name: str, change: Change) -> tuple[float, float, int]:
        on, step = change.on, self.model.time.step
        if isinstance(on, int | float):
            return (on - 1) / step, 0.0, 0
        if isinstance(on, Expression) and self.model.parameters[on.name].date == "day":
            return -1 / step, 1 / step, self.model.equations.setting(on)
        if self.origin is None:
            key = "time.begins" if name.startswith(HIDDEN) else f"parameters.{name}.changes"
            raise InputError(
                f"{self.model.origin}, {key}: {on} is a date, but these days have none. "
                "Use a day number, or give the days dates (dated data, or --start when simulating)."
            )
        if isinstance(on, Expression):
            return (EPOCH - self.origin).days - 1, 1.0, self.model.equations.setting(on)
        return (on - self.origin).days - 1, 0.0, 0


def unreached_changes(schedule: Schedule, last: str) -> Iterator[str]:
    """A sentence for each change on a fixed date that the schedule ends before. `last` names its last day."""
    model = schedule.model
    said = set()
    for name in (name for name in model.equations.columns if name in model.parameters):
        for change in model.parameters[name].changes:
            fixed = not isinstance(change.on, Expression) or change.on.name not in model.priors
            if name.startswith(HIDDEN) or not fixed:
                continue
            start, factor, setting = schedule._beginning(name, change)
            if start + factor * settings_of(model, model.typical_values())[0, setting] >= schedule.days:
                on = f"{change.on:g}" if isinstance(change.on, int | float) else change.on
                said.add(f"The change of {split_stratum(name)[0]} on {on} never happens: it comes after {last}.")
    yield from sorted(said)


def settings_of(model: Model, parameters: Mapping[str, ArrayLike]) -> Array:
    """The model's settings, (draws, settings), from a number or (draws,) for each parameter."""
    draws = max((np.size(value) for value in parameters.values()), default=1)
    table = np.empty((draws, len(model.equations.settings)))
    for index, setting in enumerate(model.equations.settings):
        table[:, index] = setting.evaluate(parameters)
    return table


def default_input(model: Model, name: str) -> float:
    """An input's value where no data gives it."""
    declared = model.inputs[name]
    if declared.value is None:
        raise InputError(
            f"{model.origin}, inputs.{name}: nothing here gives {declared.source}. "
            f"Supply that series (see --column), or pass --set {name}=VALUE."
        )
    fixed = {key: model.parameters[key].typical if key in model.parameters else 0 for key in declared.value.names}
    return float(declared.value.evaluate(fixed, {"mix": partial(model.strata.mix, {})}))
