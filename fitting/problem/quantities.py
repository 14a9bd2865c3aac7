"""Which of a solution's quantities change with time, and which are constants."""

from __future__ import annotations

import numpy as np

from ...data._internal import Array
from ...models._internal import HIDDEN, Solution
from .prediction import Prediction

# The start of the name of a series' running total.
CUMULATIVE = "cumulative_"


def trajectories(solution: Solution) -> dict[str, Array]:
    """Each compartment, and each derived quantity or parameter that changes with time, from day 0."""
    model = solution.model
    varying = [name for name, p in model.parameters.items() if p.varies and name in model.equations.columns]
    varying = [name for name in varying if not name.startswith(HIDDEN)]
    moving = [name for name in model.derived if name in solution.moving and name not in model.starting]
    paths = {name: solution[name] for name in [*model.compartments, *varying, *moving]}
    return {f"model_{name}" if name in model.observations else name: path for name, path in paths.items()}


def constants(course: Solution, start: Prediction) -> dict[str, Array]:
    """The derived quantities of `summary.csv`, for each draw of `start`, which need be solved for only a day.

    They are those that do not change over `course`, or matter only at the start. A formula of drifting parameters is
    there too, before its drift, as those parameters are.
    """
    model = course.model
    found = {}
    for name in model.derived:
        formula = model.equations.definitions[name]
        if name in model.starting or name not in course.moving:
            found[name] = start.solution.opening[name][:, 0]
        elif formula.names <= model.parameters.keys() and not any(model.parameters[n].changes for n in formula.names):
            values = {**start.problem.fixed, **start.draws.parameters}
            found[name] = np.broadcast_to(formula.evaluate(values, {"weekly": lambda x: x}), len(start.draws))
    return found
