"""`nowcast`: what the latest counts will come to, with no model."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..data import InputError, ReadOptions, read_data
from ..data._internal import Option, check_known
from ..fitting._internal import completed, nowcast_frame
from ._options import taking
from .preparation.data import Sources

LEVELS = {f"q{100 * level:g}": level for level in (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)}


@taking(ReadOptions)
def nowcast(data: Sources, *, days: int | None = None, **options: Any) -> pd.DataFrame:
    """The counts that are still being reported: `date`, `days`, `series`, what is `reported` so far, and quantiles.

    Args:
        days: Give the totals over this many days up to each date, in place of single reports.
        options: Those of reading data.
    """
    check_known(options, ReadOptions, others=["days"])
    Option("", within=(1, 366)).check("days", 1 if days is None else days)
    found = read_data(data, ReadOptions(**options))
    if not found.nowcasts:
        raise InputError(
            f"{', '.join(found.sources)}: nothing shows that its counts are revised. That takes four vintages or more, in "
            "an as_of column or by --report-date; or pass --completeness."
        )
    if (table := nowcast_frame(completed(found), LEVELS, days)).empty:
        raise InputError(f"--days {days}: no whole reports make up that many days. Choose a multiple of their length.")
    return table
