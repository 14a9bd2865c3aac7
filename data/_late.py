"""Which series are still being reported, from their vintages or from the user's word."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ._options import ReadOptions
from ._series import Nowcast, Series
from .cleaning.changes import Changes
from .cleaning.late import FEWEST, LONGEST, MEMORY, described, learnt, stated, sudden_fall

# Gives a series' vintages from a day on, and the date of the latest; or None if it has none.
History = Callable[[str, int], tuple[pd.DataFrame, int] | None]
# The days before a series' end that are worth looking up. Vintages may pause for half a year.
SPAN = MEMORY + LONGEST + 200
# A report that is expected to have this many so far may well have none.
FEW = 5


def is_awaited(series: Series, history: History, options: ReadOptions, changes: Changes) -> bool:
    """Whether the series ends in a zero, and so little is usually in by then that this is no surprise."""
    if options.as_reported or not series.summed or series.value[-1] != 0:
        return False
    if options.completeness is not None:
        share = float(str(options.completeness).partition(",")[0])
        usual = float(np.nansum(series.value[-8:])) / min(len(series), 7)
        return share < 1 and share * usual <= FEW
    past = history(series.name, int(series.day[-1]) - 28)
    if not past:
        return False
    counts, _ = past
    if _is_running(series.name, changes):
        counts = counts.diff(axis=1)
    newest = counts.ffill(axis=1).iloc[:, -1].dropna()
    return len(newest) > FEWEST and newest.median() <= FEW


def _is_running(name: str, changes: Changes) -> bool:
    return any(note.series == name and note.kind == "cumulative" for note in changes.notes())


def nowcasts(
    series: Mapping[str, Series], history: History, options: ReadOptions, changes: Changes, filled: Mapping[str, int]
) -> dict[str, Nowcast]:
    """`filled` has the last day for which the file gives each series a number, even one that cleaning set aside."""
    by_name = {}
    for name, counts in series.items():
        if options.as_reported or not counts.summed or not counts.exact.any():
            continue
        if options.completeness is None:
            nowcast = _from_vintages(name, counts, history, changes)
            source = "as its earlier vintages show"
        elif options.completeness == "1":
            continue
        else:
            nowcast = stated(counts, str(options.completeness), filled.get(name, 0))
            source = "by --completeness"
        if nowcast is not None:
            by_name[name] = nowcast
            changes.say(described(name, nowcast, source, changes.dated))
    return by_name


def _from_vintages(name: str, series: Series, history: History, changes: Changes) -> Nowcast | None:
    """Where the vintages are too few to tell whether a nowcast is needed, a sudden fall at the end is doubted."""
    if past := history(name, int(series.day[-1]) - SPAN):
        vintages, now = past
        outcome = learnt(series, vintages, now, _is_running(name, changes))
        if isinstance(outcome, Nowcast):
            return outcome
        if outcome:  # The vintages show that none is needed.
            return None
    changes.say(*sudden_fall(series, changes.dated))
    return None
