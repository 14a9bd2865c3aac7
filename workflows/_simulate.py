"""`simulate`: a model's course at its stated values, with no data and no PyMC."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data import InputError
from ..data._internal import EdgeSource, parse_day
from ..fitting._internal import add_noise, impossible_findings
from ..models import Model, NetworkModel, amend, load_model
from ..models._internal import MAX_DAYS, POPULATION, ModelSource, Schedule, Solution, default_input, parse_number, solve
from ..results import Simulation
from ..results._internal import CUMULATIVE, SIMULATION_FOLDER, PathLike, trajectories
from ._network import edges_for, simulate_network
from .preparation.setup import check_seed

DEFAULT_DAYS, DEFAULT_TRIALS = 100, 100
# One solve is cheap, so a simulation does not settle for the accuracy that is enough for a fit.
TOLERANCE = 1e-8


def simulate(
    model: ModelSource,
    *,
    days: int | None = None,
    set: Mapping[str, float | str] | None = None,
    seed: int | None = None,
    start: str | dt.date | None = None,
    population: float | None = None,
    replicates: int = 1,
    edges: EdgeSource | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Simulation:
    """Solve a model from day 0 with each parameter at its `value`, or else its prior's median.

    Args:
        days: 100 by default; for a network model, its `num_days`.
        set: Values for parameters and inputs, and for the trials of binomial noise: 100 a day by default.
        seed: With one, drifting parameters wander and each series in `extras` has its reporting noise. A network
            model is always random, and its seed is 0 by default.
        start: The date of day 1, for a model whose parameters change on dates.
        population: The model's `N`.
        replicates: How many courses of a network model to run. Several give their mean, and bands in `extras`.
        edges: For a network model, a table of `source`, `target` and `type` to use instead of a generated graph.
    """
    if days is not None and not 1 <= days <= MAX_DAYS:
        raise InputError(f"--days {days}: choose from 1 to {MAX_DAYS:,}.")
    check_seed(seed or 0)
    if out is not None:
        SIMULATION_FOLDER.check(out, force)
    chosen, values = load_model(model), dict(set or {})
    listed = edges_for(chosen, edges)
    if population is not None:
        if POPULATION in values:
            raise InputError(f"--population and --set both give {POPULATION}. Keep one.")
        values[POPULATION] = population
    trials = _trials(chosen, values)
    values = {name: value for name, value in values.items() if name not in trials.keys() - chosen.inputs.keys()}
    chosen = amend(chosen, values=({POPULATION: listed.people} if listed else {}) | values)
    if isinstance(chosen, NetworkModel):
        result: Simulation = simulate_network(chosen, days, seed or 0, replicates, listed)
    elif replicates != 1:
        raise InputError(f"--replicates is for network models, and {chosen.name} is not one. Leave it out.")
    else:
        result = _solved(chosen, days or DEFAULT_DAYS, seed, start, trials)
    return result if out is None else result.save(out, force=force)


def _trials(model: Model, values: Mapping[str, float | str]) -> dict[str, float]:
    """A day's trials, for each series that would count them in data."""
    trials = {
        name: parse_number(values.get(name, DEFAULT_TRIALS), f"--set {name}") for name in model.trial_series.values()
    }
    for name, count in trials.items():
        if not 1 <= count <= 1e15 or count % 1:
            raise InputError(f"--set {name}: it counts trials, so choose a whole number from 1 up.")
    return trials


def _solved(
    chosen: Model, days: int, seed: int | None, start: str | dt.date | None, trials: Mapping[str, float]
) -> Simulation:
    rng = None if seed is None else np.random.default_rng(seed)
    origin = None if start is None else dt.date.fromordinal(parse_day(start, True, "--start") - 1)
    schedule = Schedule(chosen, days, origin=origin)
    still = [name for name, drift in chosen.drifts.items() if not drift.simulated]
    steps = {
        name: np.zeros((1, count)) if rng is None or name in still else rng.standard_normal((1, count))
        for name, count in schedule.knots.items()
    }
    inputs = {name: default_input(chosen, name) for name in chosen.inputs if name in chosen.equations.columns}
    solution = solve(chosen, schedule.values(chosen.typical_values(), inputs, steps), min(chosen.tolerance, TOLERANCE))
    if solution.outcomes[0]:
        raise InputError(f"{chosen.origin}: {solution.explain()}")

    frame = pd.DataFrame({"day": np.arange(days + 1)} | {name: solution[name][0] for name in chosen.compartments})
    hidden = {*frame, *(name for name in still if not chosen.parameters[name].changes)}
    derived = {name: path[0] for name, path in trajectories(solution).items() if name not in hidden}
    extras = pd.DataFrame(_series(solution, trials, rng) | derived, index=frame.index).drop(
        columns=frame.columns, errors="ignore"
    )
    warnings = tuple(finding.text for finding in impossible_findings(solution, "day {}".format))
    return Simulation(chosen.name, chosen.text, frame, extras, _followed(chosen, extras), seed, warnings=warnings)


def _series(solution: Solution, trials: Mapping[str, float], rng: np.random.Generator | None) -> dict[str, Any]:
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


def _followed(model: Model, extras: pd.DataFrame) -> str:
    return "infectious" if "infectious" in extras else next(iter(model.passed_through or model.compartments))
