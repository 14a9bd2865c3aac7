"""The distribution of what counts that are still being reported will come to.

It is log-t about the expected count, since a late batch is likelier than a withdrawal and either may be a surprise. Where
only a few are still to come, their number is negative binomial.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data import Dataset
from ...data._internal import Array, Nowcast
from .periods import Periods

FREEDOM = 5
FEW = 30


def _around(expected: Array, errors: Array) -> Array:
    shifted = expected + 0.5
    log_ratio = (errors / shifted).clip(-3, 2)
    return np.maximum(shifted * np.exp(log_ratio) - 0.5, 0)


def _count_quantiles(levels: Array, mean: float, variance: float) -> Array:
    """Of the negative binomial distribution with these moments, which is at least as wide as Poisson's."""
    from scipy.special import betainc

    if mean <= 0:
        return np.zeros(len(levels))
    variance = max(variance, 1.0001 * mean)
    counts = np.arange(min(mean + 50 * variance**0.5 + 10, 100_000))
    below = betainc(mean * mean / (variance - mean), counts + 1, mean / variance)
    return np.searchsorted(below, levels).astype(float)


def _outcomes(nowcast: Nowcast, periods: Periods, expected: Array, scores: Array) -> Array:
    """What each period comes to, at (count, periods) values of Student's t."""
    from scipy.special import stdtr

    variance = np.diag(nowcast.covariance(periods.first, periods.last))
    reported = expected - nowcast.lacking(periods.first, periods.last)
    outcomes = _around(expected, scores * np.sqrt(variance))
    if nowcast.accrues:
        outcomes = np.maximum(outcomes, reported)
    if not nowcast.coming:
        return outcomes
    outcomes = np.where(expected < FEW, outcomes.round(), outcomes)
    coming = nowcast.within(periods.first, periods.last) @ nowcast.coming
    for column in np.flatnonzero(nowcast.accrues & (coming < FEW)):
        levels = stdtr(FREEDOM, scores[:, column])
        outcomes[:, column] = reported[column] + _count_quantiles(levels, coming[column], variance[column])
    return outcomes


def nowcast_draws(nowcast: Nowcast, periods: Periods, expected: Array, count: int, rng: np.random.Generator) -> Array:
    """(count, periods). The periods are in the data's days."""
    errors = np.array(nowcast.errors) @ nowcast.within(periods.first, periods.last).T
    sd = np.linalg.norm(errors, axis=0)
    normal = rng.standard_normal((count, len(errors)))
    z = normal / np.sqrt(rng.chisquare(FREEDOM, (count, 1)) / FREEDOM)
    scores = np.where(sd > 0, z @ errors / np.maximum(sd, 1e-300), z[:, :1])
    return _outcomes(nowcast, periods, expected, scores)


def nowcast_frame(data: Dataset, levels: Mapping[str, float], days: int | None = None) -> pd.DataFrame:
    """For data that hold their expected counts: each row that may yet change, or the totals over `days` that end with it."""
    from scipy.special import stdtrit

    frames = []
    for name, nowcast in data.nowcasts.items():
        series = data.series[name]
        rows = nowcast.within(series.first_day, series.day).any(axis=1)
        last_days = series.day[rows]
        first_days = last_days - days + 1 if days else series.first_day[rows]
        periods = Periods(first_days, last_days)
        expected = np.array([series.over(first, last) for first, last in zip(periods.first, periods.last, strict=True)])
        scores = np.outer(stdtrit(FREEDOM, list(levels.values())), np.ones(len(periods)))
        bands = dict(zip(levels, _outcomes(nowcast, periods, expected, scores), strict=True))
        about = {"date": list(map(data.label, periods.last)), "days": periods.days, "series": name}
        reported = expected - nowcast.lacking(periods.first, periods.last)
        frames.append(pd.DataFrame(about | {"reported": reported} | bands))
    if not frames:
        return pd.DataFrame(columns=["date", "days", "series", "reported", *levels])
    return pd.concat(frames, ignore_index=True).dropna()


def completed(data: Dataset) -> Dataset:
    """With the rows that are still being reported at their expected counts."""
    series = dict(data.series)
    for name, nowcast in data.nowcasts.items():
        own = series[name]
        series[name] = replace(own, value=own.value + nowcast.lacking(own.first_day, own.day))
    return replace(data, series=series)
