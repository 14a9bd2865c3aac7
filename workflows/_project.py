"""`project`: a new horizon or scenarios from a saved posterior, with no refit."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..data import InputError
from ..data._internal import parse_day
from ..models._internal import Scenario, parse_number, parse_scenario, suggestion
from ..results import Outlook, Run, open_run
from ..results._internal import (
    BASELINE,
    OUTLOOK_FOLDER,
    PathLike,
)
from ._options import checked_horizon
from .preparation.command import command_line, plain
from .preparation.data import steps_ahead
from .summaries.scenarios import future_of, outlook_of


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
    asked, kept = horizon, math.ceil(run.record.horizon * run.data.clock.step - 1e-9)
    horizon = steps_ahead(run.data, checked_horizon(kept if asked is None else asked))
    if out is not None:
        OUTLOOK_FOLDER.check(out, force)
    if isinstance(thresholds, Mapping):
        thresholds = [f"{name}={value}" for name, value in thresholds.items()]
    scenarios, thresholds = ([given] if isinstance(given, str) else list(given) for given in (scenarios, thresholds))
    model, problem = run.model, run.problem
    parsed = [parse_scenario(text, model) for text in scenarios]
    if len({BASELINE, *(scenario.label for scenario in parsed)}) <= len(parsed):
        raise InputError(f"--scenario: each needs a label of its own, and {BASELINE!r} is taken. Rename one.")
    limits = [_threshold(text, [*model.compartments, *model.observations, *model.derived]) for text in thresholds]
    first_days = _first_days(parsed, run, problem.origin, horizon)
    days = slice(min(first_days.values()), problem.days + horizon + 1)

    what_ifs = {BASELINE: None} | {scenario.label: (scenario, first_days) for scenario in parsed}
    futures = {}
    for label, what_if in what_ifs.items():
        future = future_of(run.predict(horizon, what_if), horizon, days, limits, run.record.seed)
        futures[label] = replace(future, changed=[step.name for step in what_if[0].interventions] if what_if else [])
    options = {"data": run.folder or "run", "horizon": asked or kept, "scenario": scenarios, "threshold": thresholds}
    command = command_line("project", plain(options | {"out": out or "projection"}))
    outlook = outlook_of(run, futures, limits, (problem.label(days.start), problem.label(days.stop - 1)), command)
    return outlook if out is None else outlook.save(out, force=force)


def _threshold(text: str, known: Sequence[str]) -> tuple[str, float]:
    name, *value = (part.strip() for part in re.split(r"[=>]+(?![^\[\]]*\])", text, maxsplit=1))
    if name not in known or not value:
        raise InputError(f"--threshold {text}: write NAME=VALUE for a quantity of the model. {suggestion(name, known)}")
    return name, parse_number(value[0], f"--threshold {name}")


def _first_days(scenarios: Sequence[Scenario], run: Run, origin: int, horizon: int) -> dict[str | None, int]:
    days: dict[str | None, int] = {None: run.record.last_day + 1}
    for scenario in scenarios:
        for start in filter(None, (step.start for step in scenario.interventions)):
            clock, key = run.data.clock, f"--scenario {scenario.label!r}"
            days[start] = (parse_day(start, run.data.dated, key) if clock.daily else clock.day(start, key) + 1) - origin
            # The starting values read day 1's parameters, and a scenario must not change them.
            if not 2 <= days[start] <= run.record.last_day + horizon:
                span = " to ".join(run.data.label(origin + day) for day in (2, run.record.last_day + horizon))
                raise InputError(f"--scenario {scenario.label!r}: {start} is outside {span}. Change it or --horizon.")
    return days
