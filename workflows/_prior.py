"""`prior`: what a model believes before it sees counts."""

from __future__ import annotations

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from ..data import Dataset, InputError, ReadOptions
from ..data._internal import Array, Clock, check_known, parse_day
from ..fitting._internal import engine_for, predict, prior_course, prior_sample, solvable
from ..models import Model, amend, load_model
from ..models._internal import POPULATION, ModelSource, Solution, prior_draws, read_tables, with_tables
from ..results import PriorCheck
from ..results._internal import PRIOR_FOLDER, PathLike
from ._options import FitOptions, taking
from .preparation.data import Sources
from .preparation.setup import FitSetup
from .summaries.beliefs import absurd_draws, implied, prior_findings, unfit_shares
from .summaries.tables import band_frame

DRAWS, DAYS = 2000, 100
_WITHOUT_DATA = {"set", "prior", "drift", "tables", "population", "seed", "draws", "start"}


@taking(FitOptions, ReadOptions)
def prior(
    data: Sources | None = None,
    model: ModelSource | None = None,
    *,
    days: int | None = None,
    out: PathLike | None = None,
    force: bool = False,
    **options: Any,
) -> PriorCheck:
    """Draw from the priors, and show the reports and the epidemics that they imply.

    Args:
        data: With data, the draws cover the days that a fit would, and take their inputs from them.
        days: Without data, how many days to draw; 100 by default.
        options: Those of `fit`. `draws` is the number of draws in all. Without data, `start` dates day 1.
    """
    check_known(options, FitOptions, ReadOptions, others=["days"])
    if out is not None:
        PRIOR_FOLDER.check(out, force)
    given = FitOptions.among(options)
    rng, count = np.random.default_rng([given.seed, 11]), given.draws or DRAWS
    if data is None or (isinstance(data, list | tuple) and not data):
        chosen = _amended(model, options)
        drawn = prior_draws(chosen.priors, count, rng)
        first = parse_day(options["start"], True, "--start") if options.get("start") else None
        start, steps = dt.date.fromordinal(first) if first else None, chosen.time.steps(DAYS if days is None else days)
        solution, reports = prior_course(chosen, drawn, count, steps, start, rng)
        found = Dataset({}, True) if first else Dataset({}, False, clock=Clock(chosen.time.step, chosen.time.unit))
        seen, origin = dict[str, Array](), first - 1 if first else 0
        frames = [band_frame(found, origin, name, np.arange(1, own.shape[1] + 1), own) for name, own in reports.items()]
    else:
        if days is not None:
            raise InputError("--days is for a check without data. With data, choose the days with --start and --end.")
        problem = FitSetup.of(data, model, **options).problem()
        _check_engine(problem.model)
        problem, found = solvable(problem), problem.data
        prediction = predict(problem, prior_sample(problem, count, rng), problem.days)
        with np.errstate(all="ignore"):
            reports = {name: prediction.reports(name, problem.periods(name), rng) for name in problem.observed}
        solution, drawn = prediction.solution, dict(prediction.draws.parameters)
        seen = {name: np.where(series.exact, series.value, np.nan) for name, series in problem.observed.items()}
        frames = [
            band_frame(found, problem.origin, name, problem.periods(name).last, reports[name], seen[name])
            for name in seen
        ]
    result = _checked(solution, drawn, reports, seen, pd.concat(frames, ignore_index=True), found)
    return result if out is None else result.save(out, force=force)


def _check_engine(model: Model) -> None:
    if not engine_for(model).exact:
        raise InputError(
            f"--model {model.name}: a prior check needs a model of equations. Use `epiband simulate --replicates`."
        )


def _amended(model: ModelSource | None, options: dict[str, Any]) -> Model:
    for name in sorted(options.keys() - _WITHOUT_DATA):
        raise InputError(f"--{name.replace('_', '-')} is about data, and none were given. Give some, or leave it out.")
    if model is None:
        raise InputError("Without data, name the model to check with --model.")
    given, chosen = FitOptions.among(options), load_model(model)
    _check_engine(chosen)
    people = {POPULATION: options["population"]} if options.get("population") else {}
    chosen = with_tables(chosen, read_tables(chosen, given.tables or {}))
    return amend(chosen, values={**(given.set or {}), **people}, priors=given.prior, drift=given.drift)


def _checked(
    solution: Solution,
    drawn: dict[str, Array],
    reports: dict[str, Array],
    seen: dict[str, Array],
    bands: pd.DataFrame,
    data: Dataset,
) -> PriorCheck:
    model, absurd = solution.model, absurd_draws(solution, reports, seen)
    table, remarks = implied(solution, {name: own for name, own in drawn.items() if name.isidentifier()})
    title = f"{f'{data.region}: ' * bool(data.region)}{model.name}, simulated from its priors"
    shares = unfit_shares(solution, absurd)
    return PriorCheck(
        title, model.text, bands, table, *shares, (*prior_findings(solution, absurd, bands), *remarks), data.clock
    )
