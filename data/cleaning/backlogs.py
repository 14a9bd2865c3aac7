"""Backlog dumps and changes of definition: one report that holds far more than its own period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._series import Series
from .changes import Changes

_REACH = 10  # Reports on each side: enough to hold the same weekday before and after.
_SMALLEST_EXCESS = 25


# The policy on spikes. Hiding the start of a real outbreak does more harm than keeping a dump, so a report is flagged
# only if it towers over nearly all its neighbours, the same weekday a week away included, and is neither the top of a
# rise and fall nor, at the end of the data, what recent growth would lead to. Its count stays in the totals.
def with_backlogs_flagged(series: Series, changes: Changes, tests: Series | None = None) -> Series:
    rows = np.flatnonzero(series.exact)
    if len(rows) < 8:
        return series
    days = series.days[rows]
    rate = series.value[rows] / days
    windows = sliding_window_view(np.pad(rate, _REACH, constant_values=-1), 2 * _REACH + 1)
    neighbours = np.delete(windows, _REACH, axis=1)
    # The second highest neighbour, because a dump may take two days.
    high = np.sort(neighbours, axis=1)[:, -2]
    excess = (rate - high) * days
    least_excess = np.maximum(_SMALLEST_EXCESS, 6 * np.sqrt(high * days))
    towering = (rate > 2 * high) & (excess > least_excess)

    flagged = np.zeros(len(series), bool)
    for index in np.flatnonzero(towering):
        row = int(rows[index])
        weekday = np.abs(series.day[rows] - series.day[row]) == 7
        if rate[index] > 2.5 * rate[weekday].max(initial=0) and _stands_alone(rate, int(index)):
            flagged[row] = tests is None or not _explained_by_tests(series, tests, row)
    text = (
        f"{series.name}: the count on {{days}} looks like a backlog or a change of definition. "
        "It stays in the totals but is not fitted. --as-reported fits it."
    )
    changes.on(series.day[flagged], "backlog", series.name, text)
    return replace(series, flagged=flagged)


def _stands_alone(rate: NDArray[np.float64], index: int) -> bool:
    before = rate[max(index - _REACH, 0) : index]
    after = rate[index + 1 : index + 1 + _REACH]
    typical = np.median(np.concatenate([before, after]))
    if rate[index] < 3.5 * typical:
        return False
    if len(after) >= 2:
        shoulders = np.concatenate([before[-1:], after[:2]])
        raised = shoulders > max(3 * typical, rate[index] / 20)
        return bool(raised.sum() < 2)
    if (before > 0).sum() < 7 or (after > rate[index] / 2).any():
        return False
    growth_over_three = before[-3:].sum() / max(before[-6:-3].sum(), 1)
    growth = max(growth_over_three, 1) ** (1 / 3)
    return bool(rate[index] > 2.5 * before[-2:].max() * growth**2)


def _explained_by_tests(series: Series, tests: Series, row: int) -> bool:
    """Whether the share of tests that were positive is ordinary, so that there were only more tests."""
    within_reach = range(max(row - _REACH, 0), min(row + _REACH + 1, len(series)))
    near = [other for other in within_reach if series.exact[other]]
    done = {other: tests.over(series.first_day[other], series.day[other]) for other in near}
    others = [other for other in near if other != row and done[other] > 0]
    if not others or not done[row] > 0:
        return False
    share = series.value[others].sum() / sum(done[other] for other in others)
    return bool(series.value[row] < 4 * share * done[row])
