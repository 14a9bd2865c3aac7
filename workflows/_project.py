"""`project`: a new horizon or scenarios from a saved posterior, with no refit."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..data import InputError
from ..data._internal import parse_day
from ..fitting._internal import NetworkProblem, Prediction, available_cores, impossible_findings, predict_outbreaks
from ..models import NetworkModel
from ..models._internal import Scenario, check_daily, parse_number, parse_scenario, solve, suggestion
from ..results import Outlook, Run, open_run
from ..results._internal import (
    BASELINE,
    INFECTIONS,
    OUTLOOK_FOLDER,
    Future,
    PathLike,
    predictive_reports,
    projection_frame,
)
from .preparation.command import command_line, plain
from .preparation.setup import check_horizon


def project(
    run: Run | PathLike,
    *,
    horizon: int | None = None,
    scenarios: Sequence[str] = (),
    thresholds: Sequence[str] | Mapping[str, float] = (),
    out: PathLike | None = None,
    force: bool = False,
) -> Outlook:
    """Project a run again, as it is and under each scenario.

    Args:
        horizon: Days past the data; by default the run's.
        scenarios: Such as `"weekly testing: ft=1/7"` or `"later: R0*=0.8 from 2021-01-04"`. Without a date, a change
            starts the day after the data end.
        thresholds: Such as `"Q=200"` or `{"Q": 200}`, for the chance that a compartment, series or derived quantity passes it.
    """
    run = open_run(run)
    horizon = run.record.horizon if horizon is None else horizon
    check_horizon(horizon, least=1)
    if out is not None:
        OUTLOOK_FOLDER.check(out, force)
    if isinstance(thresholds, Mapping):
        thresholds = [f"{name}={value}" for name, value in thresholds.items()]
    scenarios, thresholds = ([given] if isinstance(given, str) else list(given) for given in (scenarios, thresholds))
    model, problem = run.model, run.problem
    acting = model.acting if isinstance(model, NetworkModel) else model.equations.acting
    parsed = [parse_scenario(text, acting) for text in scenarios]
    labels = [BASELINE, *(scenario.label for scenario in parsed)]
    if len(set(labels)) < len(labels):
        raise InputError(f"--scenario: each needs a label of its own, and {BASELINE!r} is taken. Rename one.")
    limits = [_threshold(text, [*model.compartments, *model.observations, *model.derived]) for text in thresholds]
    first_days = _first_days(parsed, run, problem.origin, horizon)
    days = slice(min(first_days.values()), problem.days + horizon + 1)

    usual = run.predict(horizon)
    futures = {BASELINE: _future(usual, horizon, days, limits, run.record.seed)}
    for scenario in parsed:
        futures[scenario.label] = _future(
            _under(scenario, usual, first_days, run.record.seed), horizon, days, limits, run.record.seed
        )
    options = {"data": run.folder or "run", "horizon": horizon, "scenario": scenarios, "threshold": thresholds}
    command = command_line("project", plain(options | {"out": out or "projection"}))
    outlook = Outlook.of(run, futures, limits, (problem.label(days.start), problem.label(days.stop - 1)), command)
    return outlook if out is None else outlook.save(out, force=force)


def _threshold(text: str, known: Sequence[str]) -> tuple[str, float]:
    name, *value = (part.strip() for part in re.split("[=>]+", text, maxsplit=1))
    if name not in known or not value:
        raise InputError(f"--threshold {text}: write NAME=VALUE for a quantity of the model. {suggestion(name, known)}")
    return name, parse_number(value[0], f"--threshold {name}")


def _first_days(scenarios: Sequence[Scenario], run: Run, origin: int, horizon: int) -> dict[str | None, int]:
    days: dict[str | None, int] = {None: run.record.last_day + 1}
    for scenario in scenarios:
        for start in filter(None, (step.start for step in scenario.interventions)):
            days[start] = parse_day(start, run.data.dated, f"--scenario {scenario.label!r}") - origin
            # The starting values read day 1's parameters, and a scenario must not change them.
            if not 2 <= days[start] <= run.record.last_day + horizon:
                span = " to ".join(run.data.label(origin + day) for day in (2, run.record.last_day + horizon))
                raise InputError(f"--scenario {scenario.label!r}: {start} is outside {span}. Change it or --horizon.")
    return days


def _under(scenario: Scenario, usual: Prediction, first_days: Mapping[str | None, int], seed: int) -> Prediction:
    if isinstance(usual.problem, NetworkProblem):

        def change(values: Mapping[str, Any]) -> Mapping[str, Any]:
            changed = scenario.apply(values, first_days)
            check_daily(changed, values, f"--scenario {scenario.label!r}")
            return changed

        days = usual.solution.values.shape[1]
        return predict_outbreaks(usual.problem, usual.draws, days, seed, change, available_cores())
    model, values = usual.problem.model, usual.solution.values.copy()
    columns = {name: values[:, :, index] for index, name in enumerate(model.equations.columns)}
    for name, changed in scenario.apply(columns, first_days).items():
        columns[name][:] = changed
    return replace(usual, solution=solve(model, values))


def _future(prediction: Prediction, horizon: int, days: slice, limits: list[tuple[str, float]], seed: int) -> Future:
    solution, model = prediction.solution, prediction.problem.model
    if (failed := solution.outcomes != 0).mean() > 0.025:
        raise InputError(
            f"{failed.mean():.0%} of the draws cannot be projected: {solution.explain(int(failed.argmax()))}"
        )
    series = {name: prediction.daily(name)[:, days] for name in prediction.problem.observed}
    counts = {INFECTIONS: solution[INFECTIONS][:, days]} if INFECTIONS in model.derived else {}
    levels = [*model.passed_through, *({"infectious"} & set(model.derived))]
    return Future(
        projection_frame(prediction, predictive_reports(prediction, horizon, seed), horizon),
        counts | {name: path for name, path in series.items() if name in model.amounts},
        {name: solution[name][:, days] for name in levels}
        | {name: path for name, path in series.items() if name not in model.amounts},
        {
            name: (prediction.daily(name) if name in model.observations else solution[name])[:, days]
            for name, _ in limits
        },
        list(impossible_findings(solution, prediction.problem.label)),
    )
