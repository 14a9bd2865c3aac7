"""How much a small count has yet to gain.

Multiplying a count by its usual growth leaves 0 at 0, and makes much of the chance in 1 or 2. So a row's final size is
given a gamma prior about the level of the rows before it, and what is in so far is a Poisson share of that size. The
estimate is then a weighted mean of the count itself and of what its neighbours lead one to expect: the credibility form
of Bornhuetter and Ferguson's method. From `MANY` up, the count is taken alone.
"""

from __future__ import annotations

import numpy as np

from .._series import Array

MANY = 50
# The level of a row is taken to differ from its neighbours' by a relative variance of at least this.
LEAST_SPREAD = 0.05


def neighbours(period: int) -> int:
    """How many earlier rows set the level: a week of them, and at least two."""
    return max(2, 7 // period)


def spread_of(counts: Array, window: int) -> float:
    """The relative variance of a count's mean about the level of the rows before it. `counts` are newest first."""
    if len(counts) <= window:
        return 1.0
    runs = np.lib.stride_tricks.sliding_window_view(counts, window + 1)
    runs = runs[np.isfinite(runs).all(axis=1)]
    count = runs[:, 0]
    level = runs[:, 1:].mean(axis=1)
    if not level.any():
        return 1.0
    # Each term is scaled to its level, so that a past wave does not speak for today's few.
    beyond_chance = ((count - level) ** 2 - count - level / window) / (level + 1)
    squared_level = level**2 / (level + 1)
    spread = beyond_chance.sum() / squared_level.sum()
    return float(np.clip(spread, LEAST_SPREAD, 1))


def still_to_come(counts: Array, growth: Array, window: int, spread: float) -> tuple[Array, Array]:
    """For each of `counts`, newest first along the last axis, which would usually grow by the factor `growth`.

    Returns:
        What it should gain, and the weight that its neighbours have in that.
    """
    share = 1 / np.maximum(growth, 1e-9)
    known = np.isfinite(counts)
    earlier_counts = _sum_of_next(np.where(known, counts, 0), window)
    earlier_shares = _sum_of_next(np.where(known, share, 0), window)
    usual = share * (earlier_counts + 0.5) / np.maximum(earlier_shares, 1e-9)

    fewness = (1 - counts / MANY).clip(0, 1)
    weight = fewness / (1 + spread * abs(usual))
    weight = np.where((earlier_shares > 0) & (growth > 1), weight, 0)
    blended = counts + weight * (usual - counts)
    return (growth - 1) * blended, weight


def _sum_of_next(values: Array, window: int) -> Array:
    total = np.zeros(values.shape)
    for offset in range(1, window + 1):
        total[..., :-offset] += values[..., offset:]
    return total
