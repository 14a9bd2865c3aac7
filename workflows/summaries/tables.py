"""Tidy frames of quantiles: the summary, the projection and the peaks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data import Dataset, Series
from ...data._internal import Array
from ...fitting._internal import BANDS, CUMULATIVE, INTERVAL, Periods, Prediction, Problem, quantiles, trajectories


def dates(data: Dataset, origin: int, days: Any) -> list[str | None]:
    return [data.label(origin + day) if data.dated else None for day in days]


def band_frame(data: Dataset, origin: int, name: str, days: Any, draws: Array, observed: Any = np.nan) -> pd.DataFrame:
    """Rows of `projection.csv` for one quantity."""
    bands = dict(zip(BANDS, quantiles(draws, BANDS.values()), strict=True))
    frame = pd.DataFrame(
        {"date": dates(data, origin, days), "day": days, "series": name, "observed": observed, **bands}
    )
    return frame if data.clock.daily else frame.assign(time=data.timeline.time(frame.day.to_numpy() + origin))


def series_frames(data: Dataset, origin: int, series: Series, periods: Periods, reports: Array) -> list[pd.DataFrame]:
    """A series' bands, and for counts those of its running total.

    The total is known while there are data, so its band has no width there, and goes on from the last one observed.
    """
    known = int(np.flatnonzero(~np.isnan(series.value))[-1]) + 1
    observed = np.full(len(periods), np.nan)
    observed[:known] = np.where(series.exact, series.value, np.nan)[:known]
    lacking = np.zeros(len(periods))
    if series.name in data.nowcasts:
        lacking = data.nowcasts[series.name].lacking(periods.first + origin, periods.last + origin)
    frames = [band_frame(data, origin, series.name, periods.last, reports, observed - lacking)]
    if series.summed:
        totals = series.before + np.nancumsum(observed[:known])
        past = np.tile(totals, (len(reports), 1))
        future = totals[-1] + reports[:, known:].cumsum(axis=1)
        paths = np.hstack([past, future])
        seen = np.r_[totals, observed[known:]] - lacking.cumsum()
        frames.append(band_frame(data, origin, CUMULATIVE + series.name, periods.last, paths, seen))
    return frames


def projection_frame(
    prediction: Prediction, reports: Mapping[str, Array], horizon: int, periods: Mapping[str, Periods] | None = None
) -> pd.DataFrame:
    """`periods` are the rows of `reports`, if they are not the usual ones."""
    problem = prediction.problem
    data, origin = problem.data, problem.origin
    frames = []
    for name, series in problem.observed.items():
        rows = periods or problem.rows(horizon)
        frames += series_frames(data, origin, series, rows[name], reports[name])
    days = np.arange(1, problem.reach(horizon) + 1)
    frames += [
        band_frame(data, origin, name, days, path[:, days]) for name, path in trajectories(prediction.solution).items()
    ]
    return pd.concat(frames, ignore_index=True)


def summary_frame(chains: Mapping[str, Array], mixing: Mapping[str, tuple[float, float]]) -> pd.DataFrame:
    """`summary.csv` from each quantity's draws, and its R-hat and ESS where it has them."""
    rows = []
    for name, draws in chains.items():
        flat = draws[np.isfinite(draws)] if np.isfinite(draws).any() else np.full(2, np.nan)
        interval = np.quantile(flat, list(INTERVAL.values()))
        rows.append((name, flat.mean(), flat.std(ddof=1), *interval, *mixing.get(name, (np.nan, np.nan))))
    return pd.DataFrame(rows, columns=["parameter", "mean", "sd", *INTERVAL, "r_hat", "ess_bulk"])


def peak_frame(data: Dataset, origin: int, paths: Mapping[str, Array]) -> pd.DataFrame:
    """When each daily path, (draws, days from day 0), is highest and how high.

    `still_rising` is the chance that it is highest on the last day, in which case its true peak is later and higher.
    """
    rows = []
    for name, path in paths.items():
        path = path[np.isfinite(path).all(axis=1), 1:]
        if len(path):
            day, size = path.argmax(axis=1) + 1, path.max(axis=1)
            days = np.quantile(day, list(INTERVAL.values()), method="nearest")
            sizes = np.quantile(size, list(INTERVAL.values()))
            rows.append((name, *dates(data, origin, days), *days, *sizes, np.mean(day == path.shape[1])))
    columns = [f"{what}_{level}" for what in ("date", "day", "size") for level in INTERVAL]
    frame = pd.DataFrame(rows, columns=["series", *columns, "still_rising"])
    times = {f"time_{level}": data.timeline.time(frame[f"day_{level}"].to_numpy() + origin) for level in INTERVAL}
    return frame if data.clock.daily else frame.assign(**times)


def peak_paths(prediction: Prediction) -> dict[str, Array]:
    """What has a peak worth stating: each fitted series without its noise, and `infectious` if the model derives it."""
    problem = prediction.problem
    paths = {name: prediction.daily(name) for name in problem.observed}
    if "infectious" in problem.model.derived:
        paths["infectious"] = prediction.solution["infectious"]
    return paths


def coverage(projection: pd.DataFrame, problem: Problem) -> dict[str, float]:
    """The share of each series' reports that its 95% band holds. One that is still being reported counts as its nowcast."""
    found = {}
    for name in problem.observed:
        rows = projection[projection.series == name].dropna(subset="observed")
        if len(rows):
            values = problem.values_on(name, rows.day)
            found[name] = float(np.mean((rows["q2.5"] <= values) & (values <= rows["q97.5"])))
    return found
