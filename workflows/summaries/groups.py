"""What `posterior.nc` holds, in ArviZ's groups. Those of the posterior have the same draws, and so do those of the prior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data._internal import Array
from ...fitting._internal import (
    Draws,
    Posterior,
    Prediction,
    Problem,
    as_dates,
    constants,
    coordinates,
    engine_for,
    pooled_steps,
    predict,
    prior_sample,
    thinning,
    walk_tails,
    weekday_effects,
)
from ...models._internal import prior_draws
from ...results._internal import netcdf_bytes

PRIOR_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Predicted:
    """(draws, rows) for each series, of every draw of the posterior. A network has no log likelihood."""

    reports: Mapping[str, Array]
    log_likelihood: Mapping[str, Array]

    @staticmethod
    def of(
        posterior: Posterior, first: Prediction, reports: Mapping[str, Array], every: int, horizon: int, seed: int
    ) -> Predicted:
        """`first` and `reports` are of one draw in `every`. The others are solved in turn, as all would not fit in memory."""
        problem, (chains, draws, size) = posterior.problem, posterior.points.shape
        engine = engine_for(problem.model)
        drawn: dict[str, Any] = {
            name: np.empty((chains, draws, own.shape[1]), np.float32) for name, own in reports.items()
        }
        scored = {
            name: np.empty((chains, draws, int(s.usable.sum()))) for name, s in problem.fitted.items() if engine.exact
        }
        for offset in range(min(every, draws)):
            prediction = first
            if offset:
                own, other = problem.draws(posterior.points[:, offset::every].reshape(-1, size)), seed + (offset << 64)
                prediction = engine.predict(problem, own, problem.reach(horizon), other)
                reports = prediction.all_reports(problem.rows(horizon), other)
            for into, values in (
                (drawn, reports),
                (scored, {name: prediction.log_likelihood(name) for name in scored}),
            ):
                for name, array in into.items():
                    array[:, offset::every] = values[name].reshape(chains, -1, array.shape[2])
        flat = ({name: array.reshape(chains * draws, -1) for name, array in group.items()} for group in (drawn, scored))
        return Predicted(*flat)


def _by_chain(values: Array, chains: int, dimension: str) -> Any:
    return ("chain", "draw", dimension), values.reshape(chains, -1, values.shape[1])


def _variables(problem: Problem, draws: Draws, derived: Mapping[str, Array], chains: int) -> dict[str, Any]:
    variables: dict[str, Any] = {
        name: values.reshape(chains, -1) for name, values in {**draws.parameters, **derived}.items()
    }
    variables |= {name: _by_chain(values, chains, f"{name}_index") for name, values in draws.steps.items()}
    for name in problem.rhythmic:
        # Ordinal 1 is a Monday.
        effects = weekday_effects(draws, name)[:, problem.timeline.weekdays()]
        variables[f"{name}_weekday"] = _by_chain(effects, chains, "_weekday")
    return variables


def _prior_groups(course: Prediction, rng: np.random.Generator) -> dict[str, Any]:
    problem = course.problem
    draws, shared = _pooled_prior(problem, rng) if problem.pooled else (prior_sample(problem, PRIOR_DRAWS, rng), {})
    if not engine_for(problem.model).exact:
        return {"prior": _variables(problem, draws, {}, 1)}
    prediction, reports = predict(problem, draws, problem.days), {}
    with np.errstate(all="ignore"):
        for name, series in problem.observed.items():
            drawn = prediction.reports(name, problem.periods(name)[series.usable], rng)
            reports[name] = _by_chain(drawn.astype(np.float32), 1, f"{name}_day")
    derived = constants(course.solution, prediction)
    return {"prior": _variables(problem, draws, derived | shared, 1), "prior_predictive": reports}


def _pooled_prior(problem: Problem, rng: np.random.Generator) -> tuple[Draws, dict[str, Array]]:
    """One place's draws from the joint fit's priors, and the shared terms that they were drawn with."""
    count = PRIOR_DRAWS // thinning(problem, PRIOR_DRAWS, problem.days)
    shared = prior_draws(problem.priors, count, rng)
    parameters = {name: shared.pop(name) for name in problem.model.priors}
    steps = {name: rng.standard_normal((count, size)) for name, size in problem.steps.items()}
    for name in (name for name in problem.pooled if name in problem.model.drifts):
        size = problem.steps[f"{name}_walk_z"]
        steps[f"{name}_walk_z"] = pooled_steps(walk_tails(problem.model, name), shared[f"{name}_share"], size, rng)
    return Draws(parameters, steps), shared


def posterior_file(
    posterior: Posterior,
    derived: Mapping[str, Array],
    course: Prediction,
    predicted: Predicted,
    horizon: int,
    rng: np.random.Generator,
) -> bytes:
    problem, chains, coords = posterior.problem, len(posterior.points), coordinates(posterior.problem)
    observed, predictive, ahead = {}, {}, {}
    marks: dict[str, Any] = {}
    for name, series in problem.observed.items():
        last, usable, reports = (
            problem.periods(name, horizon).last,
            np.flatnonzero(series.usable),
            predicted.reports[name],
        )
        observed[name] = (f"{name}_day",), series.value[usable]
        marks[f"{name}_censored"] = (f"{name}_day",), series.censored[usable]
        if nowcast := problem.data.nowcasts.get(name):
            first, ends = series.first_day[usable], series.day[usable]
            marks[f"{name}_nowcast"] = (f"{name}_day",), nowcast.within(first, ends).any(axis=1)
            marks[f"{name}_reported"] = (f"{name}_day",), series.value[usable] - nowcast.lacking(first, ends)
        predictive[name] = _by_chain(reports[:, usable], chains, f"{name}_day")
        if (later := last > problem.days).any():
            coords[f"{name}_projected_day"] = last[later]
            coords |= {f"{name}_projected_date": as_dates(problem, last[later])} if problem.data.dated else {}
            ahead[name] = _by_chain(reports[:, later], chains, f"{name}_projected_day")
    likelihood = {
        name: _by_chain(_untied(values), chains, f"{name}_day") for name, values in predicted.log_likelihood.items()
    }
    groups = {
        "posterior": _variables(problem, posterior.draws, {**derived, **posterior.shared}, chains),
        "sample_stats": posterior.statistics,
        "posterior_predictive": predictive,
        "log_likelihood": likelihood,
        "log_prior": posterior.log_priors,
        "predictions": ahead,
        **_prior_groups(course, rng),
        "observed_data": observed,
        "constant_data": marks,
    }
    return netcdf_bytes({name: group for name, group in groups.items() if group}, coords)


def _untied(log_likelihood: Array) -> Array:
    """(draws, rows) in single precision, unless every draw gives some row nearly the same probability.

    That is so of the zeros after an outbreak. ArviZ's leave-one-out fits a curve to each row's largest values, and fails
    where they are tied, so those rows keep double precision and have their ties broken in the ninth decimal.
    """
    if not (alike := np.ptp(log_likelihood, axis=0) < 0.01).any():
        return log_likelihood.astype(np.float32)
    return log_likelihood - np.outer(np.linspace(0, 1e-9, len(log_likelihood)), alike)
