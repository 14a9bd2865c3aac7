"""Days with no report, written as zeros or left out: weekly totals, weekends, holidays, days without tests."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._series import Series
from .changes import Changes
from .periods import blanked, carried, days_of, runs

Mask = NDArray[np.bool_]

_LONGEST_CARRY = 14  # Days. A longer silence is a closure, and the report after it is not spread over it.
_FEW = 10  # Counts in a report. An outbreak of fewer may well end from one report to the next.
_MOST_AWAITED = 3  # Rows.
_IMPLAUSIBLE = math.log(1e-3)


# The policy on zeros. Joining a zero to the next report loses little if the zero was true, and saves the fit if it was
# not, but in a quiet series zeros are most of the evidence. So a zero is kept unless it falls in a weekly pattern, or
# the counts on both sides make it a one-in-a-thousand event. Such zeros at the end, with no report yet to carry them
# into, are missing, unless they are how an outbreak ended.
def without_silences(series: Series, changes: Changes, *, forward: bool, awaited: bool = False) -> Series:
    """`forward` is for weekly totals that are dated by the first day of their week. If the last reports are `awaited`,
    zeros there only mean that nothing is in yet."""
    series = in_weeks(series, weekly_reports(series), changes, forward=forward)
    name = series.name
    zero = series.value == 0
    habitual = _habitual(series, zero)
    absorbed = np.zeros(len(series), bool)
    missing = np.zeros(len(series), bool)
    for start, stop in runs(zero):
        if awaited and stop == len(series) and stop - start <= _MOST_AWAITED:
            continue
        reported = stop < len(series) and bool(series.exact[stop])
        carry = reported and series.days[start:stop].sum() <= _LONGEST_CARRY
        silent = absorbed if carry else missing
        if _implausible(series, start, stop, carry):
            silent[start:stop] = True
        elif series.days[start:stop].sum() < 7:
            silent[start:stop] = habitual[start:stop]
    text = f"{name}: zeros on {{days}} look like days without a report, and are"
    changes.on(days_of(series, absorbed), "carried", name, f"{text} carried into the next. --as-reported keeps them.")
    changes.on(days_of(series, missing), "unreported", name, f"{text} missing. --as-reported keeps them.")
    return carried(blanked(series, missing), absorbed)


def weekly_reports(series: Series) -> list[NDArray[np.int64]]:
    """The days of each stretch of reports that come a week apart, give or take a holiday, with no counts between."""
    reported = (series.value > 0) & (series.days == 1)
    day = series.day[reported]
    value = series.value[reported]
    gaps = np.diff(day)
    about_weekly = (gaps % 7 == 0) | (abs(gaps - 7) <= 2)
    stretches = []
    for start, stop in runs(about_weekly):
        weeks = int((gaps[start:stop] == 7).sum())
        if weeks >= 4 or (weeks >= 2 and value[start : stop + 1].sum() >= 15):
            last = stop - 1 if _begins_daily_reports(value, gaps, stop) else stop
            stretches.append(day[start : last + 1])
    return stretches


def _begins_daily_reports(value: NDArray[np.float64], gaps: NDArray[np.int64], report: int) -> bool:
    """When daily reports take over, the first may come a week after the last, but it has a day's size."""
    if report >= len(gaps) or gaps[report] != 1:
        return False
    following_mean = value[report + 1 : report + 7].mean()
    return bool(value[report] < min(2 * following_mean, value[report - 1] / 2))


def in_weeks(series: Series, stretches: list[NDArray[np.int64]], changes: Changes, *, forward: bool) -> Series:
    """Let each weekly report cover its week."""
    weeks = [_weeks(reports, forward) for reports in stretches]
    if not weeks:
        return series
    # The first or last week may reach beyond the table, though not to before day 1.
    first_day = max(int(weeks[0][0, 0]), 1)
    last_day = int(weeks[-1][-1, 1])
    series = _padded(series, first_day, last_day)
    absorbed = np.zeros(len(series), bool)
    covered = np.zeros(len(series), bool)
    missing = np.zeros(len(series), bool)
    value = series.value.copy()
    quiet = (series.days == 1) & ~(value > 0)
    marks = "starting" if forward else "ending"
    text = f"{series.name}: weekly totals on {{days}}, each taken as the week {marks} that day. --date-marks overrides."
    for reports, periods in zip(stretches, weeks, strict=True):
        for first, last in np.searchsorted(series.day, periods):
            rows = slice(first, last + 1)
            if last < len(series) and (series.days[rows] == 1).all() and not covered[rows].any():
                absorbed[first:last] = True
                covered[rows] = True
                if np.isnan(value[last]) and (value[rows] > 0).any():
                    value[last] = 0
        # The days after the last weekly report belong to a week that was never reported.
        after = np.flatnonzero(series.day > periods[-1, 1])
        still_quiet = np.logical_and.accumulate(quiet[after])
        unreported = after[still_quiet][:6]
        missing[unreported] = True
        changes.on(range(reports[0], reports[-1] + 1), "weekly", series.name, text)
    series = blanked(replace(series, value=value), missing & ~covered)
    return carried(series, absorbed)


def _weeks(reports: NDArray[np.int64], forward: bool) -> NDArray[np.int64]:
    """The first and last day of each week in a stretch of reports, the weeks that report zero included."""
    whole = [np.arange(a, b, 7) if (b - a) % 7 == 0 else [a] for a, b in itertools.pairwise(reports)]
    days = np.concatenate([*whole, reports[-1:]])
    if forward:
        edges = np.append(days, days[-1] + 7)
    else:
        week_ends = np.append(days[0] - 7, days)
        edges = week_ends + 1
    return np.column_stack([edges[:-1], edges[1:] - 1])


def _padded(series: Series, first: int, last: int) -> Series:
    """With missing days added, so that the rows reach from `first` to `last`."""
    early = np.arange(first, series.first_day[0])
    late = np.arange(series.day[-1] + 1, last + 1)
    room = (len(early), len(late))
    return replace(
        series,
        day=np.concatenate([early, series.day, late]),
        days=np.pad(series.days, room, constant_values=1),
        value=np.pad(series.value, room, constant_values=np.nan),
        censored=np.pad(series.censored, room),
        flagged=np.pad(series.flagged, room),
    )


def by_tests(series: Series, tests: Series, changes: Changes, *, forward: bool) -> Series:
    """Clean positives, or the tests themselves: none found is evidence on a day with tests, and only then."""
    stretches = weekly_reports(tests)
    idle = days_of(tests, tests.value == 0)
    series = in_weeks(series, stretches, changes, forward=forward)
    tested = days_of(tests, tests.value > 0)
    tested_before = np.searchsorted(tested, series.first_day)
    tested_by_end = np.searchsorted(tested, series.day, side="right")
    untested = tested_before == tested_by_end
    missing = (series.value == 0) & untested & np.isin(series.day, idle)
    name = series.name
    changes.on(days_of(series, missing), "no-tests", name, f"{name}: missing on {{days}}, when no tests were reported.")
    return blanked(series, missing)


def with_catch_ups(series: Series, changes: Changes) -> Series:
    """Carry blanks that recur each week, such as weekends, into the next report if those reports are large enough."""
    blank = np.isnan(series.value) & (series.days == 1)
    gaps = [(start, stop) for start, stop in runs(blank) if start and stop < len(series) and stop - start < 6]
    weekdays = np.array([series.day[stop] % 7 for _, stop in gaps], np.int64)
    follows_blank = np.append(False, blank[:-1])
    ordinary = series.exact & (series.days == 1) & ~follows_blank
    recurring = np.bincount(weekdays) >= max(2, len(series) / 21)
    absorbed = np.zeros(len(series), bool)
    for weekday in np.flatnonzero(recurring):
        habit = [(start, stop) for start, stop in gaps if series.day[stop] % 7 == weekday and series.exact[stop]]
        if _caught_up(series, habit, ordinary):
            for start, stop in habit:
                absorbed[start:stop] = True
    text = f"{series.name}: no report on {{days}}, then a catch-up, which covers those days. --gaps missing overrides."
    changes.on(series.day[absorbed], "carried", series.name, text)
    return carried(series, absorbed)


def _caught_up(series: Series, gaps: list[tuple[int, int]], ordinary: Mask) -> bool:
    """Whether the reports after these gaps are nearer in size to all the days since the last report than to one."""
    seen = one_day = all_days = 0.0
    for start, stop in gaps:
        near = slice(max(start - 3, 0), stop + 4)
        if ordinary[near].any():
            usual = series.value[near][ordinary[near]].mean()
            seen += series.value[stop]
            one_day += usual
            all_days += usual * (stop - start + 1)
    midway = math.sqrt(one_day * all_days)
    beyond_chance = one_day + 3 * math.sqrt(one_day)
    return seen > max(midway, beyond_chance)


def _habitual(series: Series, zero: Mask) -> Mask:
    """Zeros on a weekday that stays at zero week after week while the other days have counts."""
    habitual = np.zeros(len(series), bool)
    daily = np.where(series.days == 1, np.nan_to_num(series.value), 0)
    weekly_mean = np.convolve(daily, np.ones(7) / 7)[3 : 3 + len(daily)]
    # Each week's evidence is capped, so that one large count cannot make a pattern.
    expected = np.minimum(weekly_mean, 4)
    for weekday in range(7):
        rows = np.flatnonzero((series.day % 7 == weekday) & (series.days == 1))
        for start, stop in runs(zero[rows]):
            if stop - start >= 3 and expected[rows[start:stop]].sum() >= 11:
                habitual[rows[start:stop]] = True
    return habitual


def _implausible(series: Series, start: int, stop: int, carry: bool) -> bool:
    """Whether rows `start` to `stop` would hardly all be zero, given the counts around them."""
    daily = _rate(series, start - 7, start)
    if not daily:
        return False
    rows = stop - start
    nearest = _rate(series, start - 2, start)
    if carry:
        rate_after = _rate(series, stop, stop + 7)
        rate_beside = max(nearest, _rate(series, stop, stop + 1))
        daily = min(daily, rate_after, rate_beside)
        # Among small counts a long lull turns up by chance, so there it must also end in a catch-up.
        if daily < 4 and series.value[stop] < max(6, daily * series.days[start : stop + 1].sum() / 2):
            return False
    elif series.days[start:stop].sum() >= 7 and not (series.value[stop : stop + 1] >= _FEW).any():
        return _stops_abruptly(series, start, stop, min(daily, nearest))
    else:
        # An outbreak that dies out ends in any number of zeros, so only the first two count against it.
        rows = min(rows, 2)
        daily = min(daily, nearest)
    # The chance of zero under a negative binomial whose variance is mean + 0.1 mean^2.
    log_chance = -10 * np.log1p(0.1 * daily * series.days[start : start + rows]).sum()
    return log_chance < _IMPLAUSIBLE


def _stops_abruptly(series: Series, start: int, stop: int, daily: float) -> bool:
    """Whether a week or more of zeros follows counts that were neither small nor falling, as when reporting stops.

    Otherwise the outbreak has ended, and blanking its zeros would let a fit go on with it.
    """
    last = _rate(series, start - 1, start)
    earlier = _rate(series, start - 3, start - 1)
    fall = min(1.0, last / earlier) if earlier else 1.0
    expected = min(daily, last) * series.days[start - 1] * fall ** np.array([1, 2])
    if stop - start >= 4 and expected[0] < _FEW:
        return False
    log_chance = -10 * np.log1p(0.1 * expected[: stop - start]).sum()
    return bool(log_chance < _IMPLAUSIBLE)


def _rate(series: Series, start: int, stop: int) -> float:
    rows = slice(max(start, 0), stop)
    value = series.value[rows]
    known = ~np.isnan(value)
    return float(value[known].sum() / max(series.days[rows][known].sum(), 1))
