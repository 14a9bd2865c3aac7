"""`simulate`: a model's course at its stated values, with no data and no PyMC."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..data import InputError, parse_day
from ..fitting import add_noise
from ..models import MAX_DAYS, Model, ModelSource, Schedule, Solution, amend, default_input, load_model, solve
from ..results import CUMULATIVE, SIMULATION_FOLDER, PathLike, Simulation, trajectories
from ._plan import check_seed

DEFAULT_DAYS = 100
# One solve is cheap, so a simulation does not settle for the accuracy that is enough for a fit.
TOLERANCE = 1e-8


def simulate(
    model: ModelSource,
    *,
    days: int | None = None,
    set: Mapping[str, float | str] | None = None,
    seed: int | None = None,
    start: str | dt.date | None = None,
    out: PathLike | None = None,
    force: bool = False,
) -> Simulation:
    """Solve a model from day 0 with each parameter at its `value`, or else its prior's median.

    Args:
        days: 100 by default.
        seed: With one, drifting parameters wander and each series in `extras` has its reporting noise.
        start: The date of day 1, for a model whose parameters change on dates.
    """
    days = DEFAULT_DAYS if days is None else days
    if not 1 <= days <= MAX_DAYS:
        raise InputError(f"--days {days}: choose from 1 to {MAX_DAYS:,}.")
    check_seed(seed or 0)
    if out is not None:
        SIMULATION_FOLDER.check(out, force)
    chosen, rng = amend(load_model(model), values=set), None if seed is None else np.random.default_rng(seed)
    origin = None if start is None else dt.date.fromordinal(parse_day(start, True, "--start") - 1)
    schedule = Schedule(chosen, days, origin=origin)
    steps = {name: rng.standard_normal((1, count)) for name, count in schedule.knots.items()} if rng else None
    inputs = {name: default_input(chosen, name) for name in chosen.inputs if name in chosen.equations.columns}
    solution = solve(chosen, schedule.values(chosen.typical_values(), inputs, steps), min(chosen.tolerance, TOLERANCE))
    if solution.outcomes[0]:
        raise InputError(f"{chosen.origin}: {solution.explain()}")

    frame = pd.DataFrame({"day": np.arange(days + 1)} | {name: solution[name][0] for name in chosen.compartments})
    derived = {name: path[0] for name, path in trajectories(solution).items() if name not in frame}
    extras = pd.DataFrame(_series(solution, rng) | derived, index=frame.index).drop(
        columns=frame.columns, errors="ignore"
    )
    result = Simulation(chosen.name, chosen.text, frame, extras, _followed(chosen, extras), seed)
    return result if out is None else result.save(out, force=force)


def _series(solution: Solution, rng: np.random.Generator | None) -> dict[str, np.ndarray]:
    model, columns = solution.model, {}
    for name, noise in model.observations.items():
        values = solution.evaluate(model.equations.means[name])[0]
        if rng:
            settings = (s.substitute(model.equations.definitions) for s in (noise.scale, noise.outliers))
            scale, share = (setting.evaluate(model.typical_values()) for setting in settings)
            values = add_noise(noise, values, scale, share, 1, rng)
        columns[name] = values
        if name not in model.levels:
            columns[CUMULATIVE + name] = values.cumsum()
    return columns


def _followed(model: Model, extras: pd.DataFrame) -> str:
    return "infectious" if "infectious" in extras else next(iter(model.passed_through or model.compartments))
