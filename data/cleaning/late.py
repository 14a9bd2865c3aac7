"""Counts that are still being reported: what they will come to, and how sure that is.

The estimate is the chain ladder. A count that is now a days old will grow, by the next vintage, as counts of that age
lately have; and so on until it is `LONGEST` days old. Its uncertainty is that of the same estimate when it was made from
each earlier vintage. Wolffram et al. (2023) compare such methods, doi:10.1371/journal.pcbi.1011394. `few.py` amends it
for small counts.
"""

from __future__ import annotations

import math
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
    period = series.period
    days = history.columns.to_numpy()
    seen = history.index.to_numpy()
    if len(seen) <= FEWEST or len(days) < 2 or period > 7:
        return False
    if running:
        history = history.diff(axis=1).iloc[:, 1:]
    shift = max((0, period - 1), key=lambda shift: np.isin(days + shift, series.day).sum())
    usual_gap = np.median(np.diff(seen)[-15:])
    spacing = period * max(1, round(usual_gap / period))
    counts = _on_grid(history, period, spacing, now)
    step = spacing // period
    width = min(math.ceil(LONGEST / period), counts.shape[1])
    aged = _by_age(counts, step, width)

    week = max(1, 7 // period)
    revised_shares = _revised_shares(counts, aged, step, week)
    if len(revised_shares) < FEWEST:
        return False
    recent_shares = revised_shares[: max(12, 56 // spacing)]
    if np.median(recent_shares) < NOTICEABLE:
        return True

    expected = _final_counts(counts, aged, period, spacing)[:, :width]
    errors = _past_errors(aged[:, :width], expected, step, spacing, week)
    day = history.columns[-1] + shift - period * np.arange(width)
    reported = aged[0, :width]
    same = _unchanged(series, day, reported)
    if not same.any():
        return True
    return _nowcast(day[same], reported[same], expected[0, same], errors[:, same], _accrues(aged, step))


def _by_age(counts: Array, step: int, width: int) -> Array:
    """Row k is the vintage k spacings ago, and column j the report that was then the j-th newest."""
    length = width + step
    padding = np.full(length, np.nan)
    rows = []
    for k, vintage in enumerate(counts):
        padded = np.r_[vintage[k * step :], padding]
        rows.append(padded[:length])
    return np.array(rows)


def _revised_shares(counts: Array, aged: Array, step: int, week: int) -> Array:
    """The share by which the last week of each earlier vintage has since been revised, where that is known."""
    then = aged[1:, :week].sum(axis=1)
    since = np.array([counts[0, k * step :][:week].sum() for k in range(1, len(counts))])
    usable = np.isfinite(then + since)
    then = then[usable]
    since = since[usable]
    return abs(since - then) / (abs(since) + 1)


def _final_counts(counts: Array, aged: Array, period: int, spacing: int) -> Array:
    """What each count of each vintage was then expected to come to."""
    growth = _growth(aged, spacing // period, spacing)
    if not _whole(aged):
        return aged * growth
    window = neighbours(period)
    spread = spread_of(counts[0, 1 : MEMORY // period + 1], window)
    coming, _ = still_to_come(aged, growth, window, spread)
    return aged + coming


def _past_errors(reported: Array, expected: Array, step: int, spacing: int, week: int) -> Array:
    """The errors of the estimates from earlier vintages, scaled to today's counts."""
    # An error is measured against what was then still to come, so that it carries over to other weekdays and levels.
    sizes = abs(expected - reported) + 0.05 * expected + np.sqrt(abs(expected) + 1)
    old_enough = range(max(1, 7 // spacing), len(expected) - 1)
    past = [k for k in old_enough if np.isfinite(expected[k, :week]).all()]
    past = past[: max(16, 70 // spacing)]
    if not past:
        past = [1]
    errors = np.nan_to_num([(_settled(expected, k, step) - expected[k]) / sizes[k] for k in past])
    # The tails are left to the shape of the distribution, so that one wholesale correction does not set its width.
    upper_quartile = np.quantile(abs(errors), 0.75, axis=0)
    reach = np.minimum(WILD * upper_quartile, 3)
    errors = errors.clip(-reach, reach)
    return errors * sizes[0] / np.sqrt(len(past))


def _unchanged(series: Series, day: np.ndarray, reported: Array) -> np.ndarray:
    """A row that cleaning has changed is no longer the one that the vintages describe."""
    rows = np.searchsorted(series.day, day).clip(max=len(series) - 1)
    same_period = (series.day[rows] == day) & (series.days[rows] == series.period)
    same_value = series.value[rows] == reported
    return same_period & same_value & series.exact[rows] & series.usable[rows]


def _accrues(aged: Array, step: int) -> bool:
    revisions = np.nan_to_num(aged[:-1, step:] - aged[1:, :-step])
    falls = -revisions.clip(max=0).sum()
    rises = revisions.clip(min=0).sum()
    return bool(falls <= FALLS * rises)


def _whole(counts: Array) -> bool:
    return not np.nansum(counts % 1)


def _settled(expected: Array, k: int, step: int) -> Array:
    """For each row of vintage k, the latest estimate of it: today's, or that of the day when it was `LONGEST` days old."""
    width = expected.shape[1]
    latest = np.full(width, np.nan)
    for later in range(1, min(k, (width - 1) // step) + 1):
        estimate = expected[k - later, later * step :]
        size = len(estimate)
        latest[:size] = np.where(np.isnan(estimate), latest[:size], estimate)
    return latest


def _on_grid(history: pd.DataFrame, period: int, spacing: int, now: int) -> Array:
    """(vintages, days), both evenly spaced and newest first. A vintage that came a day or two late still serves."""
    seen = history.index.to_numpy()
    if spacing == 1:  # A day without a vintage is one on which nothing was added.
        wanted = np.arange(now, max(now - MEMORY, seen[0] - 1), -1)
        rows = np.searchsorted(seen, wanted, side="right") - 1
    else:
        wanted = seen[-1] - spacing * np.arange((seen[-1] - seen[0]) // spacing + 2)
        distance = abs(wanted[:, None] - seen[::-1])
        nearest = len(seen) - 1 - distance.argmin(axis=1)
        near_enough = distance.min(axis=1) <= spacing // 3
        rows = np.where(near_enough, nearest, -1)
        vintages_so_far = (rows >= 0).cumsum()
        oldest = np.searchsorted(vintages_so_far, MEMORY // spacing)
        rows = rows[: oldest + 1]
    days = np.arange(history.columns[-1], history.columns[0] - 1, -period)
    table = history.reindex(columns=days).to_numpy(float)
    return np.where(rows[:, None] >= 0, table[rows], np.nan)


def _growth(aged: Array, step: int, spacing: int) -> Array:
    """The factor by which each count of each vintage had yet to grow, from only the revisions that were known by then."""
    links = _links(aged, step, spacing)
    kinds, _, ages = links.shape
    k = np.arange(len(aged))
    growth = np.ones(aged.shape)
    for ahead in range(math.ceil(ages / step)):
        kind = (k - ahead - 1) % kinds
        coming = links[kind, k, ahead * step :]
        growth[:, : coming.shape[1]] *= coming
    return growth


def _links(aged: Array, step: int, spacing: int) -> Array:
    """(kinds of day, vintages, ages): the factor by which a count grows from one vintage to the next."""
    before = aged[1:, :-step]
    after = aged[:-1, step:]
    known = np.isfinite(before + after) & (before >= 0) & (after >= 0)
    with warnings.catch_warnings(action="ignore"):
        ratios = np.where(known, (after + 1) / (before + 1), np.nan)
        usual = np.nanmedian(ratios, axis=0)
        deviation = np.nanmedian(abs(ratios - usual), axis=0)
        reach = np.maximum(5 * deviation, 0.02) + 2 / (before + 1)
        # One hospital's correction of a whole month says nothing about next week.
        clipped = ratios.clip(usual - reach, usual + reach)
        after = np.where(known, clipped * (before + 1) - 1, 0)
    before = np.where(known, before, 0)
    weight = 1 / np.sqrt(np.maximum(before, EVEN_WEIGHT) + 1)
    k = np.arange(len(aged))
    # Age is counted in vintages, so that a summer without any forgets nothing.
    rank = np.r_[0, known.any(axis=1).cumsum()]
    ago = spacing * (rank[:-1] - rank[:, None])
    half_life = HALF_LIFE if spacing == 1 else SPARSE_HALF_LIFE
    already_made = k[:-1] >= k[:, None]
    recency = already_made * 0.5 ** (abs(ago) / half_life)
    kinds = 7 if spacing == 1 else 1
    links = []
    for kind in range(kinds):
        blend = recency * np.where(k[:-1] % kinds == kind, 1, OTHER_DAYS)
        total_after = blend @ (weight * after) + 0.5
        total_before = blend @ (weight * before) + 0.5
        links.append(total_after / total_before)
    return np.array(links)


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
        comparable = usable & (series.days[rows] == series.period)
        counts = np.where(comparable, series.value[rows], np.nan)
        window = neighbours(series.period)
        spread = spread_of(counts[len(given) : MEMORY], window)
        coming, weight = still_to_come(counts, 1 / share, window, spread)
        expected = np.where(np.isnan(counts), expected, counts + coming)

    kept = np.flatnonzero(usable[: len(given)])
    if not len(kept):
        return None
    rows = rows[kept]
    share = share[kept]
    expected = expected[kept]
    # What is to come is a Poisson count, and its mean is as unsure as the count so far that it was scaled from.
    scaling = (1 - np.nan_to_num(weight[kept])) * (1 - share) / share
    variance = (expected + 1) * (1 - share) * (1 + scaling)
    chance_errors = np.diag(np.sqrt(variance))
    shared_error = STATED_DOUBT * expected * (1 - share)
    errors = np.vstack([shared_error, chance_errors])
    return _nowcast(series.day[rows], series.value[rows], expected, errors, accrues=True)


def _nowcast(day: np.ndarray, reported: Array, expected: Array, errors: Array, accrues: bool) -> Nowcast:
    """The arguments are newest first. Only the errors' main components are kept, at the same size for each row."""
    _, sizes, directions = np.linalg.svd(errors, full_matrices=False)
    main = (sizes[:, None] * directions)[:COMPONENTS]
    full_size = np.linalg.norm(errors, axis=0)
    kept_size = np.linalg.norm(main, axis=0)
    main *= full_size / np.maximum(kept_size, 1e-300)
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
    share = ""
    if nowcast.expected[-1]:
        share = f", {nowcast.reported[-1] / nowcast.expected[-1]:.0%} of it"
    return Note(
        "nowcast",
        f"{name}: still being reported, {source}. The report of {last} should come to {nowcast.expected[-1]:,.9g}, and has "
        f"{nowcast.reported[-1]:,.9g} so far{share}. A fit uses such nowcasts, with their uncertainty; --as-reported does not.",
        name,
    )


def sudden_fall(series: Series, dated: bool) -> Iterator[Note]:
    """A doubt if the last report is far below what the ones before it lead to, and none of those was so surprising."""
    rows = np.flatnonzero(~np.isnan(series.value))
    by_weekday = series.period == 1 and dated and len(rows) > 28
    lag = 7 if by_weekday else 1
    window = 50 if by_weekday else 15
    rows = rows[-window:]
    if len(rows) < 2 * lag + 5:
        return
    last = rows[-1]
    if not (series.exact & series.usable)[last] or series.days[last] != series.period:
        return
    per_period = np.where(series.usable, series.per_day * series.period, np.nan)
    level = np.log(per_period[rows].clip(0) + 1)
    change = level[lag:] - level[:-lag]
    # Daily counts are compared with the same day of the week before. The last few may all be incomplete.
    unsettled = 3 if by_weekday else 1
    trend = pd.Series(change).rolling(lag).median().shift(unsettled).to_numpy()
    surprise = change - np.minimum(trend, 0)
    usual = abs((change - trend)[:-unsettled])
    if np.isfinite(usual).sum() < 3 or not np.isfinite(surprise[-1]):
        return
    expected = np.exp(level[-1] - surprise[-1])
    largest_ordinary_fall = max(0.3, 5 / np.sqrt(expected), 5 * np.nanmedian(usual), 1.2 * np.nanmax(usual))
    if -surprise[-1] > largest_ordinary_fall:
        yield Note(
            DOUBT,
            f"{series.name}: the last report, {series.value[last]:,.9g} on {day_label(series.day[last], dated)}, is far "
            f"below the {expected - 1:,.0f} or so that the ones before it lead to. If it is still incomplete, the projection "
            "falls too fast: pass --completeness with the share that is in, or an earlier --end. If it is final, pass "
            "--completeness 1.",
            series.name,
        )
