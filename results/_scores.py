"""Scores of quantile forecasts, as the US COVID-19 Forecast Hub defines them (Bracher et al., 2021)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data._internal import Array

LEVELS = (0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99)
MEASURES = ["coverage_50", "coverage_95", "width_95", "absolute_error", "wis"]


def weighted_interval_score(quantiles: Array, truth: Array) -> Array:
    """Twice the pinball loss, averaged over `LEVELS`. `quantiles` is (levels, forecasts); lower is better."""
    error = truth - quantiles
    return 2 * (error * (np.array(LEVELS)[:, None] - (error < 0))).mean(axis=0)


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
