"""`backtest`: refit at past dates with only what was known then, and score the forecasts."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..data import Dataset, InputError, ReadOptions, Series
from ..data._internal import HINDSIGHT, IDLE, Progress, day_label, parse_day
from ..fitting._internal import (
    LEVELS,
    Earlier,
    Fit,
    Periods,
    Problem,
    Sampler,
    engine_for,
    fit_pooled,
    judged,
    least_squares,
    persistence,
    precompile,
    predict,
    quantiles,
    thinning,
    verdict_of,
)
from ..models._internal import ModelSource, digest
from ..results import Backtest
from ..results._internal import BACKTEST_FOLDER, METHODS, PathLike
from ._options import FitOptions, checked_horizon, taking
from ._regions import chosen_regions, every_region, setup_for
from .batches.batch import Batch, Files, fingerprint
from .batches.forecasts import Forecast, backtest_of
from .batches.targets import Truth, own_weeks, target_weeks
from .preparation.command import command_line, plain
from .preparation.data import Sources
from .preparation.setup import FitSetup, read_together

DEFAULT_ORIGINS = 8
# A few quantiles need fewer draws than a run's report does. The checks of convergence are the same.
CHAINS = 2
LEAK = "Revisions made after an origin leak into its fit, so the scores flatter what could have been done at the time."


@dataclass(frozen=True)
class _Task:
    problem: Problem
    earlier: Earlier | str | None
    empty: Forecast
    sampler: Sampler
    seed: int
    least_squares: bool

    @property
    def fingerprint(self) -> str:
        settings = (self.sampler, self.seed, self.least_squares, self.earlier)
        return fingerprint(self.problem, *settings, self.empty.model_dump_json())


@taking(FitOptions, ReadOptions)
def backtest(
    data: Sources,
    model: ModelSource | None = None,
    *,
    regions: Sequence[str] = (),
    origins: Sequence[str | dt.date] = (),
    rounds: Sequence[str | dt.date] = (),
    truth: Sources | None = None,
    least_squares: bool = True,
    out: PathLike | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
    **options: Any,
) -> Backtest:
    """Forecast whole weeks from each origin, and score them against a baseline and least squares.

    A fit sees the reports dated before its origin, in the vintage that was published by then. Weeks run from
    Sunday to Saturday, unless the series is reported in weeks of its own.

    Args:
        regions: By default every place in the data.
        origins: By default the last 8 Mondays whose horizon the data cover.
        rounds: Origins on a hub's calendar, in their place: the first target is the week that holds each.
        truth: What to score against; by default the data's latest vintage.
        least_squares: False leaves it out, which saves most of the time.
        scheduler: The address of a Dask scheduler to run on, in place of this machine's cores.
        options: Those of `fit`. `end` limits the default origins; `start` is where every fit begins; `chains`
            is 2 by default.
    """
    if region := options.pop("region", None):
        regions = [region, *regions]
    names: list[Any] = chosen_regions(data, regions, options) if regions else every_region(data, options) or [None]
    options = {**options, "chains": CHAINS if options.get("chains") is None else options["chains"]}
    setup, shown = setup_for(names, data, model, options), Progress(progress)
    horizon = checked_horizon(setup.options.horizon)
    if not engine_for(setup.model).exact:
        raise InputError(
            f"--model {setup.model.name}: a backtest needs a model of equations. To judge a network model, fit it with "
            "--end and pass the later data to `epiband compare --truth`."
        )
    if setup.options.method != "posterior" or setup.reading.as_of:
        raise InputError("A backtest chooses its own methods and vintages. Leave out --method and --as-of.")
    pool = setup.pooled(len(names))
    if out is not None:
        BACKTEST_FOLDER.check(out, force)
    if origins and rounds:
        raise InputError("--origin and --round count weeks differently. Pass one kind.")
    days = sorted({parse_day(origin, True, "--round" if rounds else "--origin") for origin in (*origins, *rounds)})
    needed = target_weeks(days[-1], horizon)[-1] + 7 if days else None
    truths = {name: Truth.of(setup.reading_with(region=name), truth, needed) for name in names}
    actual = {name: found.reported for name, found in truths.items()}
    faults = {name: found.fault for name, found in truths.items() if found.fault}
    if not any(found.series for found in actual.values()):
        source = "The data hold" if truth is None else "--truth holds"
        raise InputError(
            next(iter(faults.values()), f"{source} no {' or '.join(setup.model.observations)}. See --column.")
        )
    days, setup = days or _default_origins(setup, actual), replace(setup, replay=True)

    entries: list[Forecast] = []
    groups: dict[int, dict[int, _Task]] = {}
    with shown.stage(f"Reading the data of {len(names) * len(days):,} fits", len(names) * len(days)) as advance:
        regional = [setup.reading_with(region=name) for name in names]
        for day in days:
            date, saturdays = dt.date.fromordinal(day), target_weeks(day, horizon, bool(rounds))
            setups = [own.reading_with(end=str(date - dt.timedelta(1)), as_of=str(date)) for own in regional]
            for name, own, read in zip(names, setups, read_together(setups), strict=True):
                empty, task = _known_at(own, read, day, saturdays, truths[name], least_squares)
                if task is not None:
                    groups.setdefault(day if pool else len(entries), {})[len(entries)] = task
                entries.append(empty)
                advance(len(entries))
    tasks = [task for group in groups.values() for task in group.values()]
    keyed = {digest(pool, *(task.fingerprint for task in group.values())): group for group in groups.values()}
    if not tasks:
        raise InputError(entries[0].message)

    setup.warn_of_jumps(shown)
    batch = Batch.beside(out, scheduler, shown)
    work = {key: (list(group.values()), pool) for key, group in keyed.items()}
    results, forecasts = batch.run(_forecasts, work, lambda: precompile(tasks[0].problem, shown)), list(entries)
    for key, group in keyed.items():
        for position, index in enumerate(group):
            forecasts[index] = _collected(entries[index], results[key], position)
    forecasts = [forecast for index in range(len(names)) for forecast in forecasts[index :: len(names)]]
    located = {_location(name, found.reported): found for name, found in truths.items()}
    dates = [day_label(day) for day in days]
    given = {
        **setup.recorded,
        "region": [name for name in names if name],
        "round" if rounds else "origin": dates,
        "truth": plain(truth),
    }
    given |= {} if least_squares else {"no_least_squares": True}
    command = command_line("backtest", given | {"out": plain(out) or "backtest"})
    methods = METHODS if least_squares else ("posterior", "baseline")

    def seen(location: str, series: str, end: int) -> float:
        return located[location].week(series, end) if location in located else np.nan

    leaks = dict.fromkeys(n.text for task in tasks for n in task.problem.data.notes if n.kind == HINDSIGHT)
    notes = [" ".join([*leaks, LEAK])] * bool(leaks)
    notes += dict.fromkeys(n.text for n in tasks[0].problem.data.notes if n.kind in (IDLE, "table"))
    notes += [f"{name}: {fault}" if name else fault for name, fault in faults.items()]
    result = backtest_of(forecasts, methods, seen, setup.model, notes, given, command)
    result = replace(result, simulated=any(found.simulated for found in actual.values()))
    if out is not None:
        result = result.save(out, force=force)
    batch.discard()
    return result


def _location(name: str | None, data: Dataset) -> str:
    return name or data.region or "all"


def _default_origins(setup: FitSetup, actual: dict[Any, Dataset]) -> list[int]:
    series: list[Series] = [s for data in actual.values() for s in data.series.values() if s.exact.any()]
    if not series:
        setup.problem()
        raise InputError("There is nothing to score against. Check --truth, or pass --origin.")
    ends = [max(int(s.day[s.exact][-1]) for s in series if s.name == name) for name in {s.name for s in series}]
    last = min(*ends, parse_day(setup.reading.end or dt.date.max, True, "--end"))
    first = max(min(int(s.day[0]) for s in series), parse_day(setup.reading.start or dt.date.min, True, "--start"))
    mondays = [
        day for day in range(first + 21, last) if day % 7 == 1 and target_weeks(day, setup.options.horizon)[-1] <= last
    ]
    if not mondays:
        raise InputError(
            f"The data are too short for three weeks of fitting and {setup.options.horizon} days more. Lower --horizon."
        )
    return mondays[-DEFAULT_ORIGINS:]


def _known_at(
    setup: FitSetup, data: Dataset | InputError, origin: int, saturdays: list[int], truth: Truth, least_squares: bool
) -> tuple[Forecast, _Task | None]:
    """The baseline's forecast, marked as failed until a fit fills it in, and that fit if there can be one."""
    empty, rng = (
        Forecast(location=setup.reading.region or "all", origin=origin),
        np.random.default_rng([setup.options.seed, 7]),
    )
    try:
        if isinstance(data, InputError):
            raise data
        reported = setup.as_reported(data)
        weeks, lengths, baseline = {}, {}, {}
        for name, series in data.series.items():
            if name not in setup.model.observations or not series.exact.any():
                continue
            ends = np.array(own_weeks(data, name, saturdays))
            first, last = np.array([truth.span(name, end) for end in ends.tolist()]).T
            weeks[name], lengths[name] = last.tolist(), (last - first + 1).tolist()
            drawn = persistence(reported[name], ends, rng)
            baseline[name] = _levels(drawn * ((last - first + 1) / 7 if series.summed else 1))
        known = {"weeks": weeks, "lengths": lengths, "quantiles": {"baseline": baseline}}
        empty = empty.model_copy(update={"location": _location(setup.reading.region, data), **known})
        problem = setup.problem(data)
        return empty, _Task(problem, setup.earlier(problem), empty, setup.sampler, setup.options.seed, least_squares)
    except InputError as error:
        return empty.model_copy(update={"message": str(error)}), None


def _levels(draws: np.ndarray) -> list[list[float]]:
    return quantiles(draws, LEVELS).tolist()


def _forecasts(work: tuple[list[_Task], list[str]], cores: int | None) -> Files:
    """One fit; or, with parameters to pool, the joint fit of every region at one origin."""
    tasks, pool = work
    first, sampler = tasks[0], replace(tasks[0].sampler, cores=cores)
    if pool:
        problems, earlier = [task.problem for task in tasks], [task.earlier for task in tasks]
        fits = [
            judged(*own, first.seed) for own in fit_pooled(problems, earlier, pool, sampler, first.seed, Progress())
        ]
    else:
        fits = [engine_for(first.problem.model).fit(first.problem, first.earlier, sampler, first.seed, Progress())]
    return {f"{index}.json": _forecast(task, fit) for index, (task, fit) in enumerate(zip(tasks, fits, strict=True))}


def _forecast(task: _Task, fit: Fit) -> bytes:
    problem, seed, rng = fit.posterior.problem, task.seed, np.random.default_rng([task.seed, 1])
    ends = {
        name: np.array(days) - problem.origin for name, days in task.empty.weeks.items() if name in problem.observed
    }
    weeks = {
        name: Periods(
            last if problem.observed[name].level else np.maximum(last - task.empty.lengths[name] + 1, 1), last
        )
        for name, last in ends.items()
    }
    days = max([problem.days, *(int(last[-1]) for last in ends.values())])

    posterior = fit.posterior
    prediction = predict(problem, posterior.draws[:: thinning(problem, len(posterior.draws), days)], days, seed)
    reports = {name: prediction.reports(name, problem.periods(name), rng) for name in problem.observed}
    findings = fit.judge(prediction, reports)
    methods = {"posterior": {name: _levels(prediction.reports(name, rows, rng)) for name, rows in weeks.items()}}
    messages = [finding.text for finding in findings if finding.verdict != "ok"]
    if task.least_squares:
        try:
            fitted = least_squares(problem, seed, starts=2)
            for method, drawn in fitted.reports(fitted.monte_carlo(days, seed, 500)[0], weeks, rng).items():
                methods[method] = {name: _levels(draws) for name, draws in drawn.items()}
        except (InputError, np.linalg.LinAlgError) as error:
            messages.append(f"Least squares failed: {error}")

    state = posterior.convergence
    filled = {
        "verdict": verdict_of(findings),
        "converged": state.converged,
        "max_r_hat": state.max_r_hat,
        "min_ess_bulk": state.min_ess_bulk,
        "divergences": state.divergences,
        "message": " ".join(messages),
        "quantiles": methods | task.empty.quantiles,
    }
    return task.empty.model_copy(update=filled).model_dump_json().encode()


def _collected(empty: Forecast, result: Path | str, position: int) -> Forecast:
    if isinstance(result, str):
        return empty.model_copy(update={"message": result})
    return Forecast.model_validate_json((result / f"{position}.json").read_bytes())
