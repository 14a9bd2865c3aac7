"""What `posterior.nc` holds, in ArviZ's groups."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data._internal import Array
from ...fitting._internal import Draws, Posterior, Prediction, Problem, weekday_effects
from ...results._internal import netcdf_bytes

WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
PRIOR_DRAWS = 2000


def _variables(problem: Problem, draws: Draws, chains: int) -> dict[str, Any]:
    variables: dict[str, Any] = {name: values.reshape(chains, -1) for name, values in draws.parameters.items()}
    for name, values in draws.steps.items():
        variables[name] = (("chain", "draw", f"{name}_index"), values.reshape(chains, -1, values.shape[1]))
    for name in problem.rhythmic:
        # Ordinal 1 is a Monday.
        effects = weekday_effects(draws, name)[:, (np.arange(1, 8) - problem.origin) % 7]
        variables[f"{name}_weekday"] = (("chain", "draw", "_weekday"), effects.reshape(chains, -1, 7))
    return variables


def posterior_file(
    posterior: Posterior,
    derived: Mapping[str, Array],
    prediction: Prediction,
    reports: Mapping[str, Array],
    horizon: int,
    every: int,
    rng: np.random.Generator,
    exact: bool = True,
) -> bytes:
    """`prediction` and `reports` are of one draw in `every`. Rows are labelled by the model's day on which they end.

    A posterior that is not `exact` has no log likelihood.
    """
    problem, chains = posterior.problem, len(posterior.points)
    coords: dict[str, Any] = {"_weekday": WEEKDAYS}
    observed, predictive, likelihood, ahead = {}, {}, {}, {}

    def by_chain(dimension: str, values: Array) -> Any:
        return ("chain", "draw", dimension), values.reshape(chains, -1, values.shape[1])

    for name, series in problem.observed.items():
        last, usable = problem.periods(name, horizon).last, np.flatnonzero(series.usable)
        coords[f"{name}_day"] = last[usable]
        observed[name] = ((f"{name}_day",), series.value[usable])
        predictive[name] = by_chain(f"{name}_day", reports[name][:, usable].astype(np.float32))
        if exact and name in problem.fitted:
            likelihood[name] = by_chain(f"{name}_day", _untied(prediction.log_likelihood(name)))
        if (later := last > problem.days).any():
            coords[f"{name}_projected_day"] = last[later]
            ahead[name] = by_chain(f"{name}_projected_day", reports[name][:, later].astype(np.float32))
    prior = problem.draws(problem.prior_points(PRIOR_DRAWS, rng))
    groups = {
        "posterior": (_variables(problem, posterior.draws, chains) | dict(derived) | dict(posterior.shared), 1),
        "prior": (_variables(problem, prior, 1), 1),
        "sample_stats": (posterior.statistics, 1),
        "observed_data": (observed, 1),
        "posterior_predictive": (predictive, every),
        "log_likelihood": (likelihood, every),
        "predictions": (ahead, every),
    }
    return netcdf_bytes({name: group for name, group in groups.items() if group[0]}, coords)


def _untied(log_likelihood: Array) -> Array:
    """(draws, rows) in single precision, unless every draw gives some row nearly the same probability.

    That is so of the zeros after an outbreak. ArviZ's leave-one-out fits a curve to each row's largest values, and fails
    where they are tied, so those rows keep double precision and have their ties broken in the ninth decimal.
    """
    if not (alike := np.ptp(log_likelihood, axis=0) < 0.01).any():
        return log_likelihood.astype(np.float32)
    return log_likelihood - np.outer(np.linspace(0, 1e-9, len(log_likelihood)), alike)
