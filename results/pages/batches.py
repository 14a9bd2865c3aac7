"""`report.html` for a backtest, and for a batch of regions."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from ...data._internal import split_stratum
from ...fitting._internal import BANDS
from ...models import Model
from .._contents import RunContents
from .._wording import number
from .html import render
from .text import headline_series

PLACES_A_FIGURE = 24


def _figures(
    seen: pd.DataFrame, forecasts: pd.DataFrame, units: Mapping[str, str], mark: str, axis: str
) -> dict[str, bytes]:
    from ..figures.batches import places_figure
    from ..figures.style import png

    images = {}
    for target, own in forecasts.groupby("target", sort=False):
        places = own.location.unique()
        for first in range(0, len(places), PLACES_A_FIGURE):
            rows = own[own.location.isin(places[first : first + PLACES_A_FIGURE])]
            figure = places_figure(f"{target}{mark}", units[str(target)], seen[seen.target == target], rows, axis)
            images[f"{target}, from {places[first]}"] = png(figure)
    return images


def _unit(summed: bool, period: str) -> str:
    return f"new per {period}" if summed else "as reported"


def _skill(summary: pd.DataFrame, period: str) -> dict[str, bytes]:
    from ..figures.batches import skill_figure
    from ..figures.style import png

    return {"skill": png(skill_figure(summary, period))} if len(summary) else {}


def _pooling(estimates: pd.DataFrame, mark: str) -> dict[str, bytes]:
    from ..figures.batches import pooling_figure
    from ..figures.style import png

    own = estimates[estimates.method != "shared"]
    return {"pooling": png(pooling_figure(own, f"Pooled and separate estimates{mark}"))} if len(own) else {}


def _shared(estimates: pd.DataFrame) -> list[Any]:
    return list(estimates[estimates.method == "shared"].itertuples())


def _apart(forecasts: pd.DataFrame) -> list[str]:
    """As many origins as can be drawn without one forecast covering another."""
    chosen, reached = [], ""
    for origin, ends in forecasts.groupby("reference_date").target_end_date:
        if str(origin) >= reached:
            chosen.append(str(origin))
            reached = ends.max()
    return chosen


def _apart_in_time(forecasts: pd.DataFrame) -> list[str]:
    """The same, where `day` has the targets' times."""
    chosen, reached = [], -math.inf
    for origin, ends in forecasts.groupby("reference_date", sort=False).day:
        if ends.min() > reached:
            chosen.append(str(origin))
            reached = ends.max()
    return chosen


def _panelled(rows: pd.DataFrame) -> pd.DataFrame:
    """With a series' strata as places, so that they share a figure with their total."""
    bare, labels = ([split_stratum(name)[part] for name in rows.target] for part in (0, 1))
    return rows.assign(
        target=bare, location=[", ".join(filter(None, pair)) for pair in zip(rows.location, labels, strict=True)]
    )


def backtest_report(
    quantiles: pd.DataFrame,
    history: pd.DataFrame | None,
    by_horizon: pd.DataFrame,
    model: Model,
    mark: str,
    period: str,
    unit: str,
    calibration: bytes,
    **shown: Any,
) -> str:
    """`mark` ends each figure's title; `shown` is the text and the tables that the page names."""
    from ..figures.projection import spaced

    rows = quantiles[quantiles.method == "posterior"]
    if history is not None and "time" in history:
        rows = rows.assign(day=rows.target_end_date.map(dict(zip(history.date, history.time, strict=True))))
        rows = rows[rows.reference_date.isin(_apart_in_time(rows))].assign(target_end_date=None)
        history = history.assign(day=history.time, date=None)
    else:
        rows = rows[rows.reference_date.isin(_apart(rows))]
    names = {f"q{level:g}": band for band, level in BANDS.items()} | {"target_end_date": "date"}
    forecasts = rows.rename(columns=names).assign(start=rows.reference_date, test=False)
    units = {split_stratum(name)[0]: _unit(model.meanings[name] == "total", period) for name in rows.target}
    places = {} if history is None else _figures(_panelled(history), _panelled(forecasts), units, mark, unit)
    by_horizon = by_horizon[by_horizon.target.isin(spaced(list(by_horizon.target.unique()), 8))]
    images = {**places, **_skill(by_horizon, period), "calibration": calibration}
    return render("backtest.html", images=images, places=list(places), period=period, **shown)


def _rows(region: str, run: RunContents, block: int) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Each fitted series' reports and forecasts, with counts as rates per `block` steps so that regions share a unit."""
    from ..figures.projection import per_period

    for name in headline_series(run):
        series, rows = run.data.series[name], run.projection[run.projection.series == name]
        scale = per_period(series, rows) * (block / series.period if series.summed else 1)
        rows = rows.assign(**{column: rows[column] * scale for column in [*BANDS, "observed"]})
        rows = rows.assign(location=region, target=name, start=0, test=False)
        if "time" in rows:
            rows = rows.assign(day=rows.time)
        tests = [
            {
                "day": run.problem.timeline.time(held.day),
                "date": run.problem.label(held.day) if run.data.dated else None,
            }
            | {band: value * (block / held.days if series.summed else 1) for band, value in bands.items()}
            for held in run.record.diagnostics.holdout
            if held.series == name
            for bands in [{"q2.5": held.lower, "q50": held.median, "q97.5": held.upper}]
        ]
        tested = pd.DataFrame(tests).assign(location=region, target=name, start=1, test=True)
        yield rows.rename(columns={"observed": "actual"}), pd.concat([rows, tested]) if tests else rows


def _holdout_summary(runs: Mapping[str, RunContents]) -> pd.DataFrame:
    weeks = pd.DataFrame(asdict(held) for run in runs.values() for held in run.record.diagnostics.holdout)
    if weeks.empty:
        return weeks
    weeks["coverage_95"] = weeks.actual.between(weeks.lower, weeks.upper)
    means = weeks.groupby(["series", "week"], sort=False)[["wis", "baseline_wis", "coverage_95"]].mean().reset_index()
    means = means.assign(method="posterior", relative_wis=means.wis / means.baseline_wis)
    return means.rename(columns={"series": "target", "week": "horizon"}).sort_values(["target", "horizon"])


def regions_report(
    table: pd.DataFrame, fitted: Iterable[tuple[str, RunContents]], model: str, pooled: pd.DataFrame
) -> str:
    """`table` is `regions.csv`, `pooled` is `pooled.csv`, and `fitted` yields the run of each region that has one."""
    seen, forecasts, units, runs, ahead = [], [], dict[str, str](), {}, {}
    block, period, held, axis = 0, "week", "two weeks", "day"
    for region, run in fitted:
        if not block:
            block, timeline = run.problem.block, run.problem.timeline
            period, held, axis = timeline.period_name(block), timeline.periods(2, block), timeline.unit
        for reports, bands in _rows(region, run, block):
            seen.append(reports)
            forecasts.append(bands)
        units |= {n: _unit(s.summed, period) for n, s in run.data.series.items()}
        last = {span.series: span for span in run.record.ahead if span.series in headline_series(run)}.values()
        ahead[region] = [f"{s.series} {number(s.median)} ({number(s.lower)} to {number(s.upper)})" for s in last]
        runs[region] = replace(run, groups=None)  # The draws of hundreds of regions would fill the memory.
    mark = " (simulated data)" if any(run.data.simulated for run in runs.values()) else ""
    places = _figures(pd.concat(seen), pd.concat(forecasts), units, mark, axis) if runs else {}
    return render(
        "regions.html",
        title=f"{model} in {len(table):,} regions{mark}",
        regions=table.astype(object).fillna("").to_dict("records"),
        ahead=ahead,
        images=places | _skill(_holdout_summary(runs), period) | _pooling(pooled, mark),
        shared=[f"{r.parameter} {number(r.median)} ({number(r.lower)} to {number(r.upper)})" for r in _shared(pooled)],
        places=list(places),
        period=period,
        held=held,
    )
