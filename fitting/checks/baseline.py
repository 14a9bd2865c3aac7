"""The forecast to beat: next week is like last week."""

from __future__ import annotations

import numpy as np

from ...data import Series
from ...data._internal import Array
from ..problem.periods import WEEK

DRAWS = 10_000


def persistence(series: Series, week_ends: Array, rng: np.random.Generator, block: int = WEEK) -> Array:
    """(draws, weeks) for the weeks that end on `week_ends`, as the Forecast Hub's baseline makes them.

    The median is the last whole week. The spread is that of past week-to-week changes and their negatives, summed
    over the weeks ahead and cut at zero. A week is `block` steps.
    """
    known = series.exact
    days = np.arange(series.first_day[0], series.day[known][-1] + 1)
    rows = np.searchsorted(series.day, days)
    daily = np.interp(days, days[known[rows]], series.per_day[rows][known[rows]])
    # Months differ in length, so other blocks are counted back from the last report.
    anchor = week_ends[0] if block == WEEK else days[-1]
    ends = np.flatnonzero((days - anchor) % block == 0)
    ends = ends[ends >= block - 1]
    if not len(ends):
        ends = np.array([len(days) - 1])
    weeks = daily[ends]
    if series.summed:
        weeks = np.array([block * daily[max(0, end - block + 1) : end + 1].mean() for end in ends])
    weeks = weeks[int((weeks != 0).argmax()) :]
    changes = np.diff(weeks) if len(weeks) > 1 else np.zeros(1)
    ahead = np.maximum(1, np.round((week_ends - days[ends[-1]]) / block).astype(int))
    # Pairing each path with its mirror image puts the median exactly on the last week.
    shape = (DRAWS // 2, ahead.max())
    paths = (rng.choice(changes, shape) * rng.choice([-1, 1], shape)).cumsum(axis=1)
    drawn = weeks[-1] + np.vstack([paths, -paths])[:, ahead - 1]
    return drawn if (weeks < 0).any() else np.maximum(drawn, 0)
