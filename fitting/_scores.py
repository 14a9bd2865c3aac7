"""Scores of quantile forecasts, as the US COVID-19 Forecast Hub defines them (Bracher et al., 2021)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..data._internal import Array

LEVELS = (0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99)
BANDS = {"q2.5": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q97.5": 0.975}
INTERVAL = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}
MEASURES = ["coverage_50", "coverage_95", "width_95", "absolute_error", "wis"]


def quantiles(draws: Array, levels: Iterable[float]) -> Array:
    """(levels, columns) of (draws, columns), leaving out the draws that failed."""
    # One sort serves every level, and NaN sorts last. It is quickest along memory.
    ordered = np.array(draws.T, float, order="C")
    finite = np.isfinite(ordered)
    ordered[~finite] = np.nan
    ordered.sort(axis=1)
    position = np.outer(list(levels), np.maximum(finite.sum(axis=1) - 1, 0))
    below = np.take_along_axis(ordered.T, np.floor(position).astype(int), 0)
    above = np.take_along_axis(ordered.T, np.ceil(position).astype(int), 0)
    return below + (above - below) * (position % 1)


def weighted_interval_score(quantiles: Array, truth: Array) -> Array:
    """Twice the pinball loss, averaged over `LEVELS`. `quantiles` is (levels, forecasts); lower is better."""
    error = truth - quantiles
    pinball = error * (np.array(LEVELS)[:, None] - (error < 0))
    return 2 * pinball.mean(axis=0)


def log_score(quantiles: Array, truth: Array) -> Array:
    """The same score of log(count + 1), in which a small place counts as much as a large one.

    Bosse et al. (2023), doi:10.1371/journal.pcbi.1011393.
    """
    return weighted_interval_score(np.log1p(np.maximum(quantiles, 0)), np.log1p(np.maximum(truth, 0)))


def score(quantiles: Array, truth: Array) -> pd.DataFrame:
    """A row of `MEASURES` for each forecast; NaN where the truth is."""
    at = dict(zip(LEVELS, quantiles, strict=True))
    measures = [
        (at[0.25] <= truth) & (truth <= at[0.75]),
        (at[0.025] <= truth) & (truth <= at[0.975]),
        at[0.975] - at[0.025],
        abs(truth - at[0.5]),
        weighted_interval_score(quantiles, truth),
    ]
    return pd.DataFrame(np.where(np.isnan(truth), np.nan, measures).T, columns=MEASURES)
