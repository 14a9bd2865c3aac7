"""How strongly numbers suggest running totals rather than new counts, as a log likelihood ratio.

Never falling is not enough, since new counts do not fall either while an outbreak grows fast. So each step is a fall, a
tie or a rise, and its chance in a running total is set against its chance among noisy counts with the same trend.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._series import Array

# Odds of 55 to 1 decide. Evidence under SURE gives way to a question if a similar column leans the other way.
ENOUGH, SURE, LEANING = 4.0, 12.0, 1.5
# Reported counts scatter by at least this share of their size, beyond counting noise.
SCATTER = 0.2
# The chance that a total is revised down on a day: by one person or under a tenth of itself, and by more.
SMALL_REVISION, LARGE_REVISION = 0.02, 0.002

_erfc = np.vectorize(math.erfc, otypes=[float])


def evidence(values: Array, planned: bool) -> float:
    """Positive for running totals, negative for new counts, and near 0 if the numbers cannot tell.

    A quantity that may be `planned`, as doses and tests are, can stay the same for weeks without being a total.
    """
    values = values[~np.isnan(values)]
    if (values < 0).any():
        return -math.inf
    if _drops_to_zero_for_good(values):
        values = np.trim_zeros(values, "b")
    change = np.diff(values)
    if not change.any():
        return 0.0
    level = (values[1:] + values[:-1]) / 2
    trend = np.convolve(np.pad(change, 2, mode="edge"), np.ones(5) / 5, "valid")
    scatter = 0.0 if _only_counting_noise(values) else SCATTER
    noise = np.sqrt(4 * (level + (scatter * level) ** 2)) + 1e-9
    falls = _erfc((trend + 0.5) / noise) / 2
    rises = _erfc((0.5 - trend) / noise) / 2
    stays = (1 / (1 + np.maximum(trend, 0))).clip(0.03, 0.95)
    small_fall = (change == -1) | (-change < 0.1 * level)
    revised = np.where(small_fall, SMALL_REVISION, LARGE_REVISION)
    # The limits keep any one step from counting for much, as a repeated placeholder otherwise would.
    fall_ratio = revised / np.maximum(falls, 0.3)
    tie_ratio = np.minimum(stays / np.maximum(1 - falls - rises, 1e-9), 4)
    rise_ratio = (1 - stays) / np.maximum(rises, 0.3)
    ratios = np.select([change < 0, change == 0], [fall_ratio, tie_ratio], rise_ratio)
    telling = values[:-1] > 0
    if planned:
        telling &= change != 0
    log_ratio = float(np.log(ratios)[telling].sum())
    return min(log_ratio, 0.0) if _a_smooth_rise(change, trend) else log_ratio


def _drops_to_zero_for_good(values: Array) -> bool:
    """A total that is no longer kept is often written as zeros."""
    positive = values[values > 0]
    return len(positive) >= 5 and values[-1] == 0 and positive[-1] >= max(10, positive.max())


def _only_counting_noise(values: Array) -> bool:
    """Whether large values scatter just as Poisson counts of that size do, early and late, as simulated ones may."""
    large = values[values >= 50]
    if len(large) < 10:
        return False
    dispersions = np.diff(np.log(large), 2) ** 2 * large[1:-1] / 6
    return all(0.2 < half.mean() < 3 for half in np.array_split(dispersions, 2))


def _a_smooth_rise(change: Array, trend: Array) -> bool:
    """The rounded output of a formula has no noise to go by, and counts as totals only once it has levelled off."""
    bends = np.diff(change) ** 2
    if len(bends) == 0 or (change > 0).sum() < 3 or trend[-1] <= trend.max() / 2:
        return False
    if bends.max() <= 1:
        return True
    step_sizes = np.maximum(abs(change[1:]) + abs(change[:-1]), 1)
    return bool(np.mean(bends / step_sizes) <= 0.4)


def pooled(places: Sequence[float]) -> float:
    """The evidence of one column's places, which share a format. Those that are clear must nearly all agree."""
    clear = np.array([score for score in places if abs(score) >= ENOUGH])
    if not len(clear):
        return float(np.sum(places)) / 2
    share = (clear > 0).mean()
    if share >= 0.8:
        return SURE
    if share <= 0.2:
        return -SURE
    return 0.0


def verdict(own: float, alike: Sequence[float]) -> bool | None:
    """Whether a column holds running totals, given its evidence and that of similar columns. None if that is open."""
    everyone = [own, *alike]

    def settled(score: float) -> bool:
        opposed = any(other * score < 0 and abs(other) >= LEANING for other in everyone)
        return abs(score) >= (SURE if opposed else ENOUGH)

    if settled(own):
        return own > 0
    leads = {score > 0 for score in alike if settled(score)}
    if len(leads) == 1 and abs(own) < ENOUGH:
        return leads.pop()
    # Columns that are each unclear may together be clear, if none points the other way.
    total = sum(everyone)
    if abs(total) >= ENOUGH + 1 and all(score * total >= 0 for score in everyone):
        return total > 0
    return None
