"""Solving equations with no data: at their stated values, or at draws from their priors."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data import InputError
from ...data._internal import UNITS, Array
from ...models import Model
from ...models._internal import Schedule, Solution, default_input, settings_of, solve
from ..problem.prediction import MOST_NUMBERS, add_noise
from ..problem.quantities import CUMULATIVE
from ..problem.stiffness import implicit


def solved(
    model: Model, values: Array, tolerance: float | None, matrices: Mapping[str, Array] | None = None
) -> Solution:
    solution = solve(model, values, tolerance, matrices)
    given_up = solution.stalled & (solution.outcomes != 0)
    return solve(implicit(model), values, tolerance, matrices) if given_up.mean() > 0.025 else solution


def default_inputs(model: Model) -> dict[str, float]:
    return {name: default_input(model, name) for name in model.inputs if name in model.equations.columns}


def has_dates(model: Model) -> bool:
    parameters = model.parameters.values()
    fixed = (isinstance(change.on, dt.date) for parameter in parameters for change in parameter.changes)
    return any(fixed) or any(parameter.date == "calendar" for parameter in parameters)


def schedule_from(model: Model, days: int, start: dt.date | None, values: Mapping[str, Any]) -> Schedule:
    """With no data. `start` dates day 1, and `values` are those that will be solved."""
    if start and abs(model.time.step * UNITS[model.time.unit] - 1) > 1e-6:
        raise InputError(f"--start needs steps of one day. Set step = {1 / UNITS[model.time.unit]:.9g} under [time].")
    schedule = Schedule(model, days, origin=start - dt.timedelta(1) if start else None)
    if (early := -np.quantile(schedule.beginnings(values), 0.01) * model.time.step) > 1e-9:
        raise InputError(
            f"{model.origin}, time.begins: {model.time.begins} lies up to {early:.3g} {model.time.unit}s before the first, "
            f"and nothing is solved before that. {'Pass an earlier --start' if start else 'Make it later'}."
        )
    return schedule


def prior_course(
    model: Model, drawn: Mapping[str, Array], count: int, days: int, start: dt.date | None, rng: np.random.Generator
) -> tuple[Solution, dict[str, Array]]:
    """With no data: the course of each draw of the parameters, and its daily reports, or its compartments if it has none."""
    if not 1 <= days * count * len(model.equations.outputs) <= 5 * MOST_NUMBERS:
        raise InputError(
            "--days: that is too few, or too many for the draws to fit in memory. Change it, or lower --draws."
        )
    values = {name: np.full(count, value) for name, value in model.typical_values().items()} | dict(drawn)
    schedule = schedule_from(model, days, start, values)
    steps = {name: rng.standard_normal((count, knots)) for name, knots in schedule.knots.items()}
    solution = solved(model, schedule.values(values, default_inputs(model), steps), None)
    settings, reports = settings_of(model, values), {}
    for name, noise in model.observations.items():
        scale, share = (settings[:, [model.equations.setting(formula)]] for formula in (noise.scale, noise.outliers))
        mean = solution.evaluate(model.equations.means[name])[:, 1:]
        with np.errstate(all="ignore"):
            reports[name] = mean if noise.trials else add_noise(noise, mean, scale, share, 1, rng)
    return solution, reports or {name: solution[name][:, 1:] for name in model.written.compartments}


def simulated_series(
    solution: Solution, trials: Mapping[str, float], rng: np.random.Generator | None
) -> dict[str, Any]:
    model, columns = solution.model, dict[str, Any](trials)
    for name, noise in model.observations.items():
        values, share = solution.evaluate(model.equations.means[name])[0], model.meanings[name] == "share"
        tried = noise.trials.evaluate({**model.typical_values(), **trials}) if noise.trials else 1
        if rng:
            settings = (s.substitute(model.equations.definitions) for s in (noise.scale, noise.outliers))
            scale, outliers = (setting.evaluate(model.typical_values()) for setting in settings)
            values = add_noise(noise, values, scale, outliers, 1, rng, share, tried)
        elif not share:
            values = values * tried
        columns[name] = values
        if name in model.amounts:
            columns[CUMULATIVE + name] = values.cumsum()
    return columns
