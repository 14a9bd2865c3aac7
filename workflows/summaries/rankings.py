"""Ranking runs by leave-one-out (Vehtari et al., doi:10.1007/s11222-016-9696-4), and backtests by their scores."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data import InputError
from ...data._internal import Array
from ...fitting._internal import leave_one_out, reuses
from ...results import Ranking, Run
from ...results._internal import KEYS, number, read_arrays
from .tables import series_frames

# Above this Pareto k, a report's leave-one-out cannot be estimated from the fit that saw it.
HIGH_K = 0.7
# A smaller difference in elpd is too small to matter, whatever its standard error (Sivula et al., arXiv:2008.10296).
SMALL = 4
MIXED_DRAWS = 4000
_JUDGE = "That is how well each follows the fitted days. For projections, a backtest is the judge: rank those too."


def ranked_runs(runs: Mapping[str, Run]) -> Ranking:
    _check_comparable(runs)
    table, reports = _leave_one_out_table(runs)
    names = list(table["name"])
    best = runs[names[0]]
    title = f"{best.data.region or 'Runs'}: ranked by leave-one-out"
    if best.data.simulated:
        title += " (simulated data)"
    seeing = [name for name in names if any(reuse.whole for reuse in reuses(runs[name].problem))]
    if seeing:
        conclusion = f"This ranking cannot be trusted, since {' and '.join(seeing)} saw the reports that are scored."
    else:
        conclusion = _conclusion(table, "elpd", SMALL)
    combined = _combined([runs[name] for name in names], table.weight.to_numpy())
    warnings = tuple(_warnings(table, runs, reports))
    return Ranking(title, "elpd", table, f"{conclusion} {_JUDGE}", warnings, combined, best)


def _leave_one_out_table(runs: Mapping[str, Run]) -> tuple[pd.DataFrame, int]:
    """A row for each run, best first, and the number of reports that were scored."""
    elpd = {}
    pareto_k = {}
    for name, run in runs.items():
        elpd[name], pareto_k[name] = leave_one_out(_log_likelihood(run))
    pointwise = pd.DataFrame(elpd)
    best_first = pointwise.sum().sort_values(ascending=False, kind="stable").index
    pointwise = pointwise[best_first]
    names = list(pointwise.columns)
    behind = pointwise.iloc[:, :1].to_numpy() - pointwise.to_numpy()
    reports = len(behind)
    table = pd.DataFrame({"name": names, "score": pointwise.sum().to_numpy(), "behind": behind.sum(axis=0)})
    table["se"] = behind.std(axis=0, ddof=1) * reports**0.5
    table["weight"] = _stacked(pointwise.to_numpy())
    table["doubtful"] = [int((pareto_k[name] > HIGH_K).sum()) for name in names]
    table["verdict"] = [runs[name].verdict for name in names]
    return table, reports


def _log_likelihood(run: Run) -> Array:
    """(chains, draws, reports), with the series in one order for every run."""
    assert run.groups is not None
    names = sorted(run.problem.fitted)
    arrays = read_arrays(run.groups, "log_likelihood", names)
    return np.concatenate([arrays[name].astype(float) for name in names], axis=2)


def _check_comparable(runs: Mapping[str, Run]) -> None:
    for name, run in runs.items():
        if run.record.method != "posterior":
            raise InputError(
                f"{name} was fitted by {run.record.method}, which gives no likelihood for each report. Leave it out."
            )
    (first, reference), *others = runs.items()
    remedy = (
        "Leave-one-out compares only fits to the same reports: use the same data, --start and --end, or rank backtests."
    )
    for name, run in others:
        ours = reference.problem.fitted
        theirs = run.problem.fitted
        if ours.keys() != theirs.keys():
            raise InputError(f"{first} was fitted to {', '.join(ours)}, and {name} to {', '.join(theirs)}. {remedy}")
        for series in ours:
            if how := _difference(series, reference, run):
                raise InputError(f"{first} and {name} were fitted to different {series} ({how}). {remedy}")


class _Reports(NamedTuple):
    """The usable rows of a fitted series."""

    day: Array
    days: Array
    value: Array
    censored: Array

    @staticmethod
    def of(run: Run, name: str) -> _Reports:
        series = run.problem.fitted[name]
        columns = np.array([series.day, series.days, series.value, series.censored])
        return _Reports(*columns[:, series.usable])

    def span(self, run: Run) -> str:
        return f"{len(self.day)} reports to {run.data.label(int(self.day[-1]))}"

    def shown(self, row: int) -> str:
        text = f"{self.value[row]:,.10g}"
        return f"under {text}" if self.censored[row] else text


def _difference(name: str, first: Run, second: Run) -> str:
    """How two runs' reports of a series differ; empty if they do not."""
    one = _Reports.of(first, name)
    other = _Reports.of(second, name)
    if not (np.array_equal(one.day, other.day) and np.array_equal(one.days, other.days)):
        return f"{one.span(first)} and {other.span(second)}"
    differing = ~np.isclose(one, other, rtol=1e-9, atol=0).all(axis=0)
    if not differing.any():
        return ""
    at = int(differing.argmax())
    return f"{one.shown(at)} and {other.shown(at)} on {first.data.label(int(one.day[at]))}, after any nowcast"


def _warnings(table: pd.DataFrame, runs: Mapping[str, Run], reports: int) -> Iterator[str]:
    for row in table.itertuples():
        run = runs[str(row.name)]
        if row.doubtful:
            text = (
                f"{row.name}: for {row.doubtful} of {reports} reports leave-one-out is doubtful (Pareto k above {HIGH_K}), so "
                "its score may be too good."
            )
            if run.model.drifts:
                text += " That is usual where a walk can bend to each report."
            yield text
        for reuse in reuses(run.problem):
            effect = "is too good" if reuse.whole else "is a little too good"
            yield f"{row.name}: {reuse}. None of them is truly left out, so its score {effect}."
        if row.verdict == "unreliable":
            yield f"{row.name} is an unreliable fit, and so are its score and its part of the combined projection."
    for series in next(iter(runs.values())).problem.fitted:
        if len({run.model.observations[series].counts for run in runs.values()}) > 1:
            yield f"{series} is a count in some runs and continuous in others. Their scores compare only if counts are large."
    if reports < 20:
        yield f"With only {reports} reports, the standard errors are rough and probably too small."


def _conclusion(table: pd.DataFrame, measure: str, small: float) -> str:
    best, second = table.iloc[0], table.iloc[1]
    margin = f"{number(second.behind)} in {measure}, with a standard error of {number(second.se)}"
    if second.behind > max(2 * second.se, small):
        return f"{best['name']} predicts best: it leads {second['name']} by {margin}."
    return f"{best['name']} is ahead, but not clearly: it leads {second['name']} by {margin}."


def _stacked(pointwise: Array) -> Array:
    """The weights of the mixture with the best leave-one-out score, by EM (Yao et al., doi:10.1214/17-BA1091)."""
    densities = np.exp(pointwise - pointwise.max(axis=1, keepdims=True))
    weights = np.ones(pointwise.shape[1])
    for _ in range(2000):
        mixture = densities @ weights
        weights = weights * (densities / mixture[:, None]).mean(axis=0)
    return weights


def _combined(runs: list[Run], weights: Array) -> pd.DataFrame:
    best = runs[0]
    rng = np.random.default_rng([best.record.seed, 12])
    horizon = min(run.record.horizon for run in runs)
    counts = rng.multinomial(MIXED_DRAWS, weights / weights.sum())
    drawn = []
    for run, count in zip(runs, counts, strict=True):
        if count:
            reports = run.predict(horizon).all_reports(run.problem.rows(horizon), run.record.seed)
            available = len(next(iter(reports.values())))
            chosen = np.resize(rng.permutation(available), count)
            drawn.append({name: draws[chosen] for name, draws in reports.items()})
    frames = []
    for name, periods in best.problem.rows(horizon).items():
        parts = [reports[name] for reports in drawn if name in reports and reports[name].shape[1] == len(periods)]
        frames += series_frames(best.data, best.problem.origin, best.data.series[name], periods, np.vstack(parts))
    return pd.concat(frames, ignore_index=True)


def ranked_backtests(scores: Mapping[str, pd.DataFrame]) -> Ranking:
    """Each series counts alike, by its WIS over the baseline's. Forecasts from one date share their luck, so the standard
    error is taken over the dates."""
    keys = KEYS[1:]
    first = next(iter(scores))
    forecasts = {}
    for name, rows in scores.items():
        scored = rows[rows.method == "posterior"].dropna(subset="wis")
        forecasts[name] = scored.set_index(keys).sort_index()
    _check_same_forecasts(forecasts)

    baseline_rows = scores[first][scores[first].method == "baseline"]
    baseline = baseline_rows.set_index(keys).wis.reindex(forecasts[first].index)
    target_totals = baseline.groupby("target").transform("sum").clip(lower=1e-300)
    unit = target_totals * baseline.index.get_level_values("target").nunique()
    relative = pd.DataFrame({name: rows.wis / unit for name, rows in forecasts.items()})
    by_date = relative.groupby("reference_date").sum()
    best_first = by_date.sum().sort_values(kind="stable").index
    by_date = by_date[best_first]
    behind = by_date.sub(by_date.iloc[:, 0], axis=0)
    origins = len(behind)

    table = pd.DataFrame({"score": by_date.sum(), "behind": behind.sum(), "se": behind.std() * origins**0.5})
    table["coverage_95"] = pd.Series({name: rows.coverage_95.mean() for name, rows in forecasts.items()})
    table = table.rename_axis("name").reset_index()
    warnings = []
    if origins < 10:
        warnings.append(
            f"With only {origins} origin(s), whose weeks overlap, the standard errors are rough and probably too small."
        )
    measure = "relative WIS"
    return Ranking("Backtests, ranked", measure, table, _conclusion(table, measure, 0), tuple(warnings))


def _check_same_forecasts(forecasts: Mapping[str, pd.DataFrame]) -> None:
    first, reference = next(iter(forecasts.items()))
    for name, rows in forecasts.items():
        same = rows.index.equals(reference.index) and np.allclose(rows.actual, reference.actual)
        if not same or rows.empty:
            raise InputError(
                f"{first} and {name} did not score the same forecasts ({len(reference):,} and {len(rows):,}) against the same "
                "counts. Run both on the same data, with the same regions, origins and horizon."
            )
