"""Running totals: differencing them, and mending those that fall."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._series import Series
from .changes import Changes
from .periods import blanked, carried

_REACH = 7  # Days within which a wrong total is put right.


def differenced(totals: Series, changes: Changes) -> Series:
    """New counts from running totals. After a gap the next count covers the gap; the first total goes in `before`."""
    name = totals.name
    value = np.where(totals.censored, np.nan, totals.value)
    # A total that drops to zero was no longer kept, as JHU's recovered was not. A lone case may really be withdrawn.
    least_peak = 1 if name == "recovered" else 10
    peak_so_far = np.fmax.accumulate(value)
    stopped = (value == 0) & (peak_so_far >= least_peak)
    if name == "recovered":
        stopped |= value < 0  # JHU sometimes wrote it as -1.
    value[stopped] = np.nan
    changes.on(
        totals.day[stopped], "stopped", name, f"{name}: the total drops to zero on {{days}}; taken as unreported."
    )

    known = np.flatnonzero(~np.isnan(value))
    new = np.full(len(value), np.nan)
    gap = np.zeros(len(value), bool)
    before = 0.0
    if len(known):
        before = float(value[known[0]])
        new[known] = np.diff(value[known], prepend=0.0 if before == 0 else np.nan)
        gap[known[0] : known[-1]] = np.isnan(value[known[0] : known[-1]])
        if before:
            text = f"{name}: the first total, {before:,.10g} on {{days}}, is counted as earlier, not as that day's."
            changes.on(totals.day[known[:1]], "first-total", name, text)
    changes.on(totals.day[gap & ~stopped], "gap", name, f"{name}: no total on {{days}}; the next count covers the gap.")
    return carried(replace(totals, value=new, censored=np.zeros(len(new), bool), before=before), gap)


# The policy on a total that falls, which shows as a negative count. Clipping it to zero would inflate the final total,
# and taking it off the days next to it would dig a hole that the model reads as a lull. So:
#  - If joining it to a few rows before or after gives an ordinary count, one total was wrong for a while (a dip that
#    recovers, a spike taken back). Those totals are treated as missing, and the next one covers the gap.
#  - Otherwise it is a lasting revision, such as duplicates removed. All earlier counts shrink in proportion, which
#    keeps the curve's shape, and that day's own count is unknown.
# Either way the final total is the source's, and whole numbers stay whole.
def without_falls(series: Series, changes: Changes, source: str) -> Series:
    name = series.name
    excused = False
    while (series.value < 0).any():
        row = int(np.argmax(series.value < 0))
        day = series.day[row : row + 1]
        if bridge := _bridge(series, row):
            absorbed = np.zeros(len(series), bool)
            absorbed[bridge[0] : bridge[1]] = True
            series = carried(series, absorbed)
            text = f"{name}: the total falls on {{days}} around a passing error; one count covers the days involved."
        else:
            earlier = series.before + series.value[:row][series.exact[:row]].sum()
            below_zero = earlier + series.value[row] < -1e-9
            if below_zero and not excused:
                excused = True
                series = blanked(series, np.arange(len(series)) == row)
                text = f"{name}: the count on {{days}} takes the total below zero, and is set aside."
                changes.on(day, "impossible", name, text)
                continue
            if below_zero:
                raise InputError(
                    f"{source}: {name} on {changes.label(day[0])} takes the total below zero. "
                    "Correct that row, or leave it blank."
                )
            series = _revised(series, row, earlier)
            text = f"{name}: the total falls on {{days}}; earlier counts shrink to match, and that day is missing."
        changes.on(day, "fall", name, text)
    return series


def _bridge(series: Series, row: int) -> tuple[int, int] | None:
    """The first and last of the rows around a fall that together make an ordinary count, if there are such."""
    value = np.where(series.censored, np.nan, series.value)
    days = series.days
    around = slice(max(row - 7, 0), row + 8)
    rates = value[around] / days[around]
    ordinary = np.sort(rates[rates >= 0])
    usual = float(ordinary[:-1].mean()) if len(ordinary) > 1 else 0.0  # Leaves out the rebound or the spike.

    candidates = []
    for step in (1, -1):
        other = row + step
        while 0 <= other < len(value):
            adjacent = abs(other - row) == 1
            if not adjacent and abs(series.day[other] - series.day[row]) > _REACH:
                break
            first, last = sorted((row, other))
            rate = value[first : last + 1].sum() / days[first : last + 1].sum()
            # The error ends with a jump about as large as the fall, not by ordinary days slowly making up for it.
            jump = value[other] - usual * days[other]
            if rate >= usual / 2 and jump >= -value[row] / 2:
                candidates.append((abs(rate - usual), first, last))
                break
            other += step
    if not candidates:
        return None
    _, first, last = min(candidates)
    return first, last


def _revised(series: Series, row: int, earlier: float) -> Series:
    rows = np.flatnonzero(series.exact[:row])
    totals = np.cumsum(np.append(series.before, series.value[rows]))
    remaining = max(earlier + series.value[row], 0)
    factor = remaining / earlier if earlier else 0.0
    scaled = totals * factor
    if (totals == np.round(totals)).all() and series.value[row] == round(series.value[row]):
        scaled = np.round(scaled)
    value = series.value.copy()
    value[rows] = np.diff(scaled)
    revised = replace(series, value=value, before=float(scaled[0]))
    return blanked(revised, np.arange(len(value)) == row)
