"""Solving a model for many draws at once, and reading quantities off the result."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data._internal import Array
from .._cache import c_function
from ..language.expressions import Expression
from ..language.model import Model
from .compiled import integrator

# The solver's error in a compartment that is nearly empty.
LEAST_ERROR = 1e-6


class Outcome(IntEnum):
    """How a solve ended. The sampler rejects a failure; `simulate` explains it."""

    SOLVED = 0
    NEGATIVE_START = 1
    NOT_FINITE = 2
    TOO_MANY_STEPS = 3


@dataclass(frozen=True, eq=False)
class Solution:
    """
    Attributes:
        values: (draws, days, columns), the parameters and inputs that were solved with.
        out: (draws, days + 1, outputs), from day 0; NaN from the day that a solve failed.
        outcomes: (draws,), an `Outcome` each.
    """

    model: Model
    values: Array
    out: Array
    outcomes: NDArray[np.int64]

    def __getitem__(self, name: str) -> Array:
        """(draws, days + 1) of a compartment, flow, parameter, input or derived quantity."""
        return self.evaluate(Expression.variable(name))

    def evaluate(self, expression: Expression) -> Array:
        equations = self.model.equations
        expression = expression.substitute(equations.definitions)
        day = np.arange(self.out.shape[1])
        known: dict[str, Any] = {"t": day.astype(float), "day": day.astype(float)}
        for name in expression.names - known.keys():
            if name in equations.columns:
                known[name] = self.values[:, np.maximum(day - 1, 0), equations.columns.index(name)]
            else:
                known[name] = self.out[:, :, equations.outputs.index(name)]
        shape = self.out.shape[:2]
        result = expression.evaluate(known, {"weekly": lambda x: _weekly(np.broadcast_to(x, shape))})
        return np.broadcast_to(result, shape)

    def overdrawn(self) -> tuple[str, NDArray[np.int64]] | None:
        """The compartment that first falls below zero by more than the solver's error, and the first day on which
        each draw's does (0 if it never does). None if there is no such compartment."""
        found = []
        for index, state in enumerate(self.model.equations.starts):
            course = self.out[:, :, index]
            if (course < -LEAST_ERROR).any():
                below = course < -LEAST_ERROR - self.model.tolerance * np.fmax.reduce(course, axis=1, keepdims=True)
                if (days := below.argmax(axis=1)).any():
                    found.append((np.median(days[days > 0]), state.partition("#")[0], days))
        return min(found, key=lambda entry: entry[0])[1:] if found else None

    def explain(self, draw: int = 0) -> str:
        """Why that draw's solve failed, and what to do."""
        states = self.out[draw, :, : len(self.model.equations.starts)]
        if self.outcomes[draw] == Outcome.NEGATIVE_START:
            index = int(np.argmin(states[0] >= 0))
            name = list(self.model.equations.starts)[index].partition("#")[0]
            return f"compartments.{name} starts at {states[0, index]:g}. Check the population and its starting value."
        day = int(np.isnan(states[:, 0]).argmax())
        if self.outcomes[draw] == Outcome.NOT_FINITE:
            return (
                f"the solution explodes or is undefined on day {day}. Look for a flow that feeds itself, "
                "a division by zero, or a missing division by the population."
            )
        return (
            f"the equations are too stiff, or explode, on day {day}: some rate is hundreds a day or more. Check its "
            "units and for a missing division by the population, or merge the fast compartment into its neighbour."
        )


def _weekly(daily: Array) -> Array:
    """The mean over the 7 days up to each day; the first week's mean within it."""
    width = min(7, daily.shape[1] - 1)
    means = np.lib.stride_tricks.sliding_window_view(daily[:, 1:], width, axis=1).mean(axis=2)
    return np.hstack([np.repeat(means[:, :1], width, axis=1), means])


def solve(model: Model, values: Array, tolerance: float | None = None) -> Solution:
    """Solve for each draw of `values`, the (draws, days, columns) table that a `Schedule` makes."""
    values = np.ascontiguousarray(values, dtype=float)
    if values.ndim != 3 or values.shape[1] < 1 or values.shape[2] != len(model.equations.columns):
        raise ValueError(f"values must be (draws, days, {len(model.equations.columns)}), not {values.shape}")
    out = np.empty((len(values), values.shape[1] + 1, len(model.equations.outputs)))
    forward, days, tolerance = (
        c_function(integrator(model), "forward").ctypes,
        values.shape[1],
        tolerance or model.tolerance,
    )
    starts = (array.ctypes.data + array[:1].nbytes * np.arange(len(values)) for array in (values, out))
    steps = [
        forward(given, days, tolerance, into, 0, 0, 0, 0)
        for given, into in zip(*map(np.ndarray.tolist, starts), strict=True)
    ]
    return Solution(model, values, out, np.maximum(-np.array(steps, np.int64), 0))
