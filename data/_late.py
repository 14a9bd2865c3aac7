"""Which series are still being reported, from their vintages or from the user's word."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import pandas as pd

from ._options import ReadOptions
from ._series import Nowcast, Series
from .cleaning.changes import Changes
from .cleaning.late import LONGEST, MEMORY, described, learnt, stated, sudden_fall

# Gives a series' vintages from a day on, and the date of the latest; or None if it has none.
History = Callable[[str, int], tuple[pd.DataFrame, int] | None]
# The days before a series' end that are worth looking up. Vintages may pause for half a year.
SPAN = MEMORY + LONGEST + 200


def nowcasts(
    series: Mapping[str, Series], history: History, options: ReadOptions, changes: Changes
) -> dict[str, Nowcast]:
    found, running = {}, {note.series for note in changes.notes() if note.kind == "cumulative"}
    for name, own in series.items():
        if options.as_reported or not own.summed or not own.exact.any():
            continue
        nowcast: Nowcast | bool | None = False
        if options.completeness is not None:
            nowcast, source = (
                options.completeness != "1" and stated(own, str(options.completeness)),
                "by --completeness",
            )
        elif past := history(name, int(own.day[-1]) - SPAN):
            nowcast, source = learnt(own, *past, name in running), "as its earlier vintages show"
        if isinstance(nowcast, Nowcast):
            found[name] = nowcast
            changes.say(described(name, nowcast, source, changes.dated))
        elif not nowcast and options.completeness is None:
            changes.say(*sudden_fall(own, changes.dated))
    return found
