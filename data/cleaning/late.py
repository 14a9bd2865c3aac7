"""Counts that are still being reported: what they will come to, and how sure that is.

The estimate is the chain ladder. A count that is now a days old will grow, by the next vintage, as counts of that age
lately have; and so on until it is `LONGEST` days old. Its uncertainty is that of the same estimate when it was made from
each earlier vintage. Wolffram et al. (2023) compare such methods, doi:10.1371/journal.pcbi.1011394. `few.py` amends it
for small counts.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._series import DOUBT, Array, Note, Nowcast, Series, day_label
from .few import neighbours, spread_of, still_to_come

LONGEST = 42
# How far back to learn, in days; and how many vintages that must leave.
MEMORY, FEWEST = 126, 3
# The age, in days, at which a revision counts for half: among daily vintages, and among others.
HALF_LIFE, SPARSE_HALF_LIFE = 21, 42
# With daily vintages, the weight of revisions made on other days of the week.
OTHER_DAYS = 0.03
# Counts are left alone unless their last week is usually revised by this share.
NOTICEABLE = 0.005
COMPONENTS, WILD = 12, 3.0
# The relative sd of a stated completeness, as a share of what is lacking.
STATED_DOUBT = 0.4
# Counts only accrue if their falls come to no more than this share of their rises.
FALLS = 0.05
# Smaller counts weigh alike in a factor of growth. Weights that followed them would favour those that were low by chance.
EVEN_WEIGHT = 15


def learnt(series: Series, history: pd.DataFrame, now: int, running: bool) -> Nowcast | bool:
    """`history` has a row for each vintage, and a column for each of the table's days.

    Without a nowcast, the result says whether the vintages were enough to show that none is needed.
    """
    period, days, seen = series.period, history.columns.to_numpy(), history.index.to_numpy()
    if len(seen) <= FEWEST or len(days) < 2 or period > 7:
        return False
    history = history.diff(axis=1).iloc[:, 1:] if running else history
    shift = max((0, period - 1), key=lambda shift: np.isin(days + shift, series.day).sum())
    spacing = period * max(1, round(np.median(np.diff(seen)[-15:]) / period))
    counts = _on_grid(history, period, spacing, now)
    step, width = spacing // period, min(-(-LONGEST // period), counts.shape[1])
    # Row k is the vintage k spacings ago, and column j the report that was then the j-th newest.
    aged = np.array(
        [np.r_[row[k * step :], np.full(width + step, np.nan)][: width + step] for k, row in enumerate(counts)]
    )
    week = max(1, 7 // period)
    then = aged[1:, :week].sum(axis=1)
    since = np.array([counts[0, k * step :][:week].sum() for k in range(1, len(counts))])
    if (usable := np.isfinite(then + since)).sum() < FEWEST:
        return False
    if np.median((abs(since - then) / (abs(since) + 1))[usable][: max(12, 56 // spacing)]) < NOTICEABLE:
        return True

    growth = _growth(aged, step, spacing)
    expected = (aged * growth)[:, :width]
    if _whole(aged):
        window = neighbours(period)
        spread = spread_of(counts[0, 1 : MEMORY // period + 1], window)
        coming, _ = still_to_come(aged, growth, window, spread)
        expected = (aged + coming)[:, :width]
    # An error is measured against what was then still to come, so that it carries over to other weekdays and levels.
    sizes = abs(expected - aged[:, :width]) + 0.05 * expected + np.sqrt(abs(expected) + 1)
    past = [k for k in range(max(1, 7 // spacing), len(counts) - 1) if np.isfinite(expected[k, :week]).all()]
    past = past[: max(16, 70 // spacing)] or [1]
    errors = np.nan_to_num([(_settled(expected, k, step) - expected[k]) / sizes[k] for k in past])
    # The tails are left to the shape of the distribution, so that one wholesale correction does not set its width.
    reach = np.minimum(WILD * np.quantile(abs(errors), 0.75, axis=0), 3)
    errors = errors.clip(-reach, reach)

    day = history.columns[-1] + shift - period * np.arange(width)
    rows = np.searchsorted(series.day, day).clip(max=len(series) - 1)
    # A row that cleaning has changed is no longer the one that the vintages describe.
    same = (series.day[rows] == day) & (series.days[rows] == period) & (series.value[rows] == aged[0, :width])
    same &= series.exact[rows] & series.usable[rows]
    errors = (errors * sizes[0] / np.sqrt(len(past)))[:, same]
    if not same.any():
        return True
    revisions = np.nan_to_num(aged[:-1, step:] - aged[1:, :-step])
    accrues = bool(-revisions.clip(max=0).sum() <= FALLS * revisions.clip(min=0).sum())
    return _nowcast(day[same], aged[0, :width][same], expected[0, same], errors, accrues)


def _whole(counts: Array) -> bool:
    return not np.nansum(counts % 1)


def _settled(expected: Array, k: int, step: int) -> Array:
    """For each row of vintage k, the latest estimate of it: today's, or that of the day when it was `LONGEST` days old."""
    found, width = np.full(expected.shape[1], np.nan), expected.shape[1]
    for later in range(1, min(k, (width - 1) // step) + 1):
        own = expected[k - later, later * step :]
        found[: len(own)] = np.where(np.isnan(own), found[: len(own)], own)
    return found


def _on_grid(history: pd.DataFrame, period: int, spacing: int, now: int) -> Array:
    """(vintages, days), both evenly spaced and newest first. A vintage that came a day or two late still serves."""
    seen, last = history.index.to_numpy(), history.columns[-1]
    if spacing == 1:  # A day without a vintage is one on which nothing was added.
        wanted = np.arange(now, max(now - MEMORY, seen[0] - 1), -1)
        rows = np.searchsorted(seen, wanted, side="right") - 1
    else:
        wanted = seen[-1] - spacing * np.arange((seen[-1] - seen[0]) // spacing + 2)
        distance = abs(wanted[:, None] - seen[::-1])
        rows = np.where(distance.min(axis=1) <= spacing // 3, len(seen) - 1 - distance.argmin(axis=1), -1)
        rows = rows[: np.searchsorted((rows >= 0).cumsum(), MEMORY // spacing) + 1]
    table = history.reindex(columns=np.arange(last, history.columns[0] - 1, -period)).to_numpy(float)
    return np.where(rows[:, None] >= 0, table[rows], np.nan)


def _growth(aged: Array, step: int, spacing: int) -> Array:
    """The factor by which each count of each vintage had yet to grow, from only the revisions that were known by then."""
    before, after = aged[1:, :-step], aged[:-1, step:]
    known = np.isfinite(before + after) & (before >= 0) & (after >= 0)
    with warnings.catch_warnings(action="ignore"):
        ratios = np.where(known, (after + 1) / (before + 1), np.nan)
        usual = np.nanmedian(ratios, axis=0)
        reach = np.maximum(5 * np.nanmedian(abs(ratios - usual), axis=0), 0.02) + 2 / (before + 1)
        # One hospital's correction of a whole month says nothing about next week.
        after = np.where(known, ratios.clip(usual - reach, usual + reach) * (before + 1) - 1, 0)
    before = np.where(known, before, 0)
    weight = 1 / np.sqrt(np.maximum(before, EVEN_WEIGHT) + 1)
    k = np.arange(len(aged))
    # Age is counted in vintages, so that a summer without any forgets nothing.
    rank = np.r_[0, known.any(axis=1).cumsum()]
    ago = spacing * (rank[:-1] - rank[:, None])
    recent = (k[:-1] >= k[:, None]) * 0.5 ** (abs(ago) / (HALF_LIFE if spacing == 1 else SPARSE_HALF_LIFE))
    kinds = 7 if spacing == 1 else 1
    blends = [recent * np.where(k[:-1] % kinds == kind, 1, OTHER_DAYS) for kind in range(kinds)]
    links = np.array([(blend @ (weight * after) + 0.5) / (blend @ (weight * before) + 0.5) for blend in blends])
    growth = np.ones(aged.shape)
    for ahead in range(-(-links.shape[2] // step)):
        coming = links[(k - ahead - 1) % kinds, k, ahead * step :]
        growth[:, : coming.shape[1]] *= coming
    return growth


def stated(series: Series, shares: str, filled: int) -> Nowcast | None:
    """From `--completeness`. An error in it would be shared by all the rows.

    The shares count back from the last report, which is on the day `filled` if cleaning has blanked some.
    """
    known = ~np.isnan(series.value)
    blanked = (series.day > series.day[known][-1]) & (series.day <= filled)
    rows = np.flatnonzero(known | blanked)[::-1]
    given = np.array(shares.split(","), float)[: len(rows)]
    share = np.r_[given, np.ones(len(rows) - len(given))]
    usable = (series.exact & series.usable)[rows]
    expected = series.value[rows] / share
    weight = np.zeros(len(rows))
    if _whole(series.value):
        counts = np.where(usable & (series.days[rows] == series.period), series.value[rows], np.nan)
        window = neighbours(series.period)
        spread = spread_of(counts[len(given) : MEMORY], window)
        coming, weight = still_to_come(counts, 1 / share, window, spread)
        expected = np.where(np.isnan(counts), expected, counts + coming)

    kept = np.flatnonzero(usable[: len(given)])
    if not len(kept):
        return None
    rows, share, expected = rows[kept], share[kept], expected[kept]
    # What is to come is a Poisson count, and its mean is as unsure as the count so far that it was scaled from.
    scaling = (1 - np.nan_to_num(weight[kept])) * (1 - share) / share
    chance = np.diag(np.sqrt((expected + 1) * (1 - share) * (1 + scaling)))
    errors = np.vstack([STATED_DOUBT * expected * (1 - share), chance])
    return _nowcast(series.day[rows], series.value[rows], expected, errors, accrues=True)


def _nowcast(day: np.ndarray, reported: Array, expected: Array, errors: Array, accrues: bool) -> Nowcast:
    """The arguments are newest first. Only the errors' main components are kept, at the same size for each row."""
    _, sizes, directions = np.linalg.svd(errors, full_matrices=False)
    main = (sizes[:, None] * directions)[:COMPONENTS]
    main *= np.linalg.norm(errors, axis=0) / np.maximum(np.linalg.norm(main, axis=0), 1e-300)
    expected = np.maximum(expected, reported if accrues else 0)
    whole = _whole(reported)
    return Nowcast(
        day=_oldest_first(day),
        reported=_oldest_first(reported),
        expected=_oldest_first(np.round(expected) if whole else expected),
        errors=tuple(_oldest_first(component.round(4)) for component in main),
        coming=_oldest_first((expected - reported).round(4)) if whole else (),
        accrues=accrues,
    )


def _oldest_first(values: np.ndarray) -> tuple:
    return tuple(values[::-1].tolist())


def described(name: str, nowcast: Nowcast, source: str, dated: bool) -> Note:
    last = day_label(nowcast.day[-1], dated)
    share = f", {nowcast.reported[-1] / nowcast.expected[-1]:.0%} of it" if nowcast.expected[-1] else ""
    return Note(
        "nowcast",
        f"{name}: still being reported, {source}. The report of {last} should come to {nowcast.expected[-1]:,.9g}, and has "
        f"{nowcast.reported[-1]:,.9g} so far{share}. A fit uses such nowcasts, with their uncertainty; --as-reported does not.",
        name,
    )


def sudden_fall(series: Series, dated: bool) -> Iterator[Note]:
    """A doubt if the last report is far below what the ones before it lead to, and none of those was so surprising."""
    rows = np.flatnonzero(~np.isnan(series.value))
    lag = 7 if series.period == 1 and dated and len(rows) > 28 else 1
    rows = rows[-(14 * lag + 1) // (1 + (lag > 1)) :]
    if (
        len(rows) < 2 * lag + 5
        or not (series.exact & series.usable)[rows[-1]]
        or series.days[rows[-1]] != series.period
    ):
        return
    level = np.log(np.where(series.usable, series.per_day * series.period, np.nan)[rows].clip(0) + 1)
    change = level[lag:] - level[:-lag]
    # Daily counts are compared with the same day of the week before. The last few may all be incomplete.
    trend = pd.Series(change).rolling(lag).median().shift(3 if lag > 1 else 1).to_numpy()
    surprise = change - np.minimum(trend, 0)
    usual = abs((change - trend)[: -3 if lag > 1 else -1])
    if np.isfinite(usual).sum() < 3 or not np.isfinite(surprise[-1]):
        return
    expected = np.exp(level[-1] - surprise[-1])
    if -surprise[-1] > max(0.3, 5 / np.sqrt(expected), 5 * np.nanmedian(usual), 1.2 * np.nanmax(usual)):
        yield Note(
            DOUBT,
            f"{series.name}: the last report, {series.value[rows[-1]]:,.9g} on {day_label(series.day[rows[-1]], dated)}, is far "
            f"below the {expected - 1:,.0f} or so that the ones before it lead to. If it is still incomplete, the projection "
            "falls too fast: pass --completeness with the share that is in, or an earlier --end. If it is final, pass "
            "--completeness 1.",
            series.name,
        )
