"""The distribution of what counts that are still being reported will come to.

It is log-t about the expected count, since a late batch is likelier than a withdrawal and either may be a surprise.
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


def _around(expected: Array, errors: Array) -> Array:
    return np.maximum((expected + 0.5) * np.exp((errors / (expected + 0.5)).clip(-3, 2)) - 0.5, 0)


def nowcast_draws(nowcast: Nowcast, periods: Periods, expected: Array, count: int, rng: np.random.Generator) -> Array:
    """(count, periods). The periods are in the data's days."""
    errors = np.array(nowcast.errors) @ nowcast.within(periods.first, periods.last).T
    z = rng.standard_normal((count, len(errors))) / np.sqrt(rng.chisquare(FREEDOM, (count, 1)) / FREEDOM)
    return _around(expected, z @ errors)


def nowcast_frame(data: Dataset, levels: Mapping[str, float], days: int | None = None) -> pd.DataFrame:
    """For data that hold their expected counts: each row that may yet change, or the totals over `days` that end with it."""
    from scipy.special import stdtrit

    frames = []
    for name, nowcast in data.nowcasts.items():
        series = data.series[name]
        rows = nowcast.within(series.first_day, series.day).any(axis=1)
        periods = Periods(series.day[rows] - days + 1 if days else series.first_day[rows], series.day[rows])
        expected = np.array([series.over(first, last) for first, last in zip(periods.first, periods.last, strict=True)])
        sd = np.sqrt(np.diag(nowcast.covariance(periods.first, periods.last)))
        bands = {label: _around(expected, stdtrit(FREEDOM, level) * sd) for label, level in levels.items()}
        about = {"date": list(map(data.label, periods.last)), "days": periods.days, "series": name}
        frames.append(
            pd.DataFrame(about | {"reported": expected - nowcast.lacking(periods.first, periods.last)} | bands)
        )
    return (
        pd.concat(frames, ignore_index=True).dropna()
        if frames
        else pd.DataFrame(columns=["date", "days", "series", "reported", *levels])
    )


def completed(data: Dataset) -> Dataset:
    """With the rows that are still being reported at their expected counts."""
    series = dict(data.series)
    for name, nowcast in data.nowcasts.items():
        own = series[name]
        series[name] = replace(own, value=own.value + nowcast.lacking(own.first_day, own.day))
    return replace(data, series=series)
