"""Ranking runs by leave-one-out (Vehtari et al., doi:10.1007/s11222-016-9696-4), and backtests by their scores."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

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
    scored = {name: leave_one_out(_log_likelihood(run)) for name, run in runs.items()}
    pointwise = pd.DataFrame({name: elpd for name, (elpd, _) in scored.items()})
    pointwise = pointwise[pointwise.sum().sort_values(ascending=False, kind="stable").index]
    names, behind = list(pointwise.columns), pointwise.iloc[:, :1].to_numpy() - pointwise.to_numpy()
    table = pd.DataFrame({"name": names, "score": pointwise.sum().to_numpy(), "behind": behind.sum(axis=0)})
    table["se"], table["weight"] = behind.std(axis=0, ddof=1) * len(behind) ** 0.5, _stacked(pointwise.to_numpy())
    table["doubtful"] = [int((scored[name][1] > HIGH_K).sum()) for name in names]
    table["verdict"] = [runs[name].verdict for name in names]
    best = runs[names[0]]
    title = f"{best.data.region or 'Runs'}: ranked by leave-one-out{' (simulated data)' * best.data.simulated}"
    conclusion = f"{_conclusion(table, 'elpd', SMALL)} {_JUDGE}"
    if seeing := [name for name in names if any(reuse.whole for reuse in reuses(runs[name].problem))]:
        conclusion = (
            f"This ranking cannot be trusted, since {' and '.join(seeing)} saw the reports that are scored. {_JUDGE}"
        )
    combined = _combined([runs[name] for name in names], table.weight.to_numpy())
    return Ranking(title, "elpd", table, conclusion, tuple(_warnings(table, runs, len(behind))), combined, best)


def _log_likelihood(run: Run) -> Array:
    """(chains, draws, reports), with the series in one order for every run."""
    assert run.groups is not None
    names = sorted(run.problem.fitted)
    found = read_arrays(run.groups, "log_likelihood", names)
    return np.concatenate([found[name].astype(float) for name in names], axis=2)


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
        ours, theirs = reference.problem.fitted, run.problem.fitted
        if ours.keys() != theirs.keys():
            raise InputError(f"{first} was fitted to {', '.join(ours)}, and {name} to {', '.join(theirs)}. {remedy}")
        for series in ours:
            if how := _difference(series, reference, run):
                raise InputError(f"{first} and {name} were fitted to different {series} ({how}). {remedy}")


def _difference(name: str, first: Run, second: Run) -> str:
    """How two runs' reports of a series differ; empty if they do not."""
    one, other = (
        np.array([s.day, s.days, s.value, s.censored])[:, s.usable]
        for s in (first.problem.fitted[name], second.problem.fitted[name])
    )
    if not np.array_equal(one[:2], other[:2]):
        spans = (
            f"{len(own.T)} reports to {run.data.label(int(own[0, -1]))}" for own, run in ((one, first), (other, second))
        )
        return " and ".join(spans)
    differing = ~np.isclose(one, other, rtol=1e-9, atol=0).all(axis=0)
    if not differing.any():
        return ""
    at = differing.argmax()
    counts = (f"{'under ' * bool(own[3, at])}{own[2, at]:,.10g}" for own in (one, other))
    return f"{' and '.join(counts)} on {first.data.label(int(one[0, at]))}, after any nowcast"


def _warnings(table: pd.DataFrame, runs: Mapping[str, Run], reports: int) -> Iterator[str]:
    for row in table.itertuples():
        if row.doubtful:
            yield (
                f"{row.name}: for {row.doubtful} of {reports} reports leave-one-out is doubtful (Pareto k above {HIGH_K}), so "
                "its score may be too good."
                + " That is usual where a walk can bend to each report."
                * bool(runs[str(row.name)].model.drifts)
            )
        for reuse in reuses(runs[str(row.name)].problem):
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
    densities, weights = np.exp(pointwise - pointwise.max(axis=1, keepdims=True)), np.ones(pointwise.shape[1])
    for _ in range(2000):
        weights = weights * (densities / (densities @ weights)[:, None]).mean(axis=0)
    return weights


def _combined(runs: list[Run], weights: Array) -> pd.DataFrame:
    best, rng = runs[0], np.random.default_rng([runs[0].record.seed, 12])
    horizon, drawn = min(run.record.horizon for run in runs), []
    for run, count in zip(runs, rng.multinomial(MIXED_DRAWS, weights / weights.sum()), strict=True):
        if count:
            reports = run.predict(horizon).all_reports(run.problem.rows(horizon), run.record.seed)
            chosen = np.resize(rng.permutation(len(next(iter(reports.values())))), count)
            drawn.append({name: own[chosen] for name, own in reports.items()})
    frames = []
    for name, periods in best.problem.rows(horizon).items():
        own = [reports[name] for reports in drawn if name in reports and reports[name].shape[1] == len(periods)]
        frames += series_frames(best.data, best.problem.origin, best.data.series[name], periods, np.vstack(own))
    return pd.concat(frames, ignore_index=True)


def ranked_backtests(scores: Mapping[str, pd.DataFrame]) -> Ranking:
    """Each series counts alike, by its WIS over the baseline's. Forecasts from one date share their luck, so the standard
    error is taken over the dates."""
    keys, (first, *_) = KEYS[1:], scores
    own = {
        name: rows[rows.method == "posterior"].dropna(subset="wis").set_index(keys).sort_index()
        for name, rows in scores.items()
    }
    for name, rows in own.items():
        if not rows.index.equals(own[first].index) or not np.allclose(rows.actual, own[first].actual) or rows.empty:
            raise InputError(
                f"{first} and {name} did not score the same forecasts ({len(own[first]):,} and {len(rows):,}) against the same "
                "counts. Run both on the same data, with the same regions, origins and horizon."
            )
    baseline = scores[first][scores[first].method == "baseline"].set_index(keys).wis.reindex(own[first].index)
    unit = (
        baseline.groupby("target").transform("sum").clip(lower=1e-300)
        * baseline.index.get_level_values("target").nunique()
    )
    by_date = pd.DataFrame({name: rows.wis / unit for name, rows in own.items()}).groupby("reference_date").sum()
    by_date = by_date[by_date.sum().sort_values(kind="stable").index]
    behind = by_date.sub(by_date.iloc[:, 0], axis=0)
    table = pd.DataFrame({"score": by_date.sum(), "behind": behind.sum(), "se": behind.std() * len(behind) ** 0.5})
    table["coverage_95"] = pd.Series({name: rows.coverage_95.mean() for name, rows in own.items()})
    table, measure = table.rename_axis("name").reset_index(), "relative WIS"
    few = (
        f"With only {len(behind)} origin(s), whose weeks overlap, the standard errors are rough and probably too small."
    )
    return Ranking("Backtests, ranked", measure, table, _conclusion(table, measure, 0), (few,) * (len(behind) < 10))
