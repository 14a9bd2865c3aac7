"""Rows that are labelled by a week or a month, not a date.

MMWR weeks, which the US uses, run from Sunday to Saturday; ISO weeks run from Monday to Sunday. In each, week 1 is the
first with four days in the year, so in some years the two are a whole week apart, and only one has a week 53.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _names as names
from ..files.grid import Cells
from .dates import NO_DAY, WEEK_LABEL

System = Literal["mmwr", "iso"]
_WEEK_NUMBER = re.compile(r"(?i)(?:w|wk|week|kw)? ?(\d\d?)(?:\.0)?")
_SEASON = re.compile(r"(\d{4}) ?[-/\u2013] ?(?:\d\d){1,2}")
_SHOWN = {"mmwr": "MMWR weeks, Sunday to Saturday", "iso": "ISO weeks, Monday to Sunday"}
# Columns that only these publishers' files have.
_LAYOUTS: dict[str, tuple[System, tuple[str, ...]]] = {
    "CDC's FluView": ("mmwr", ("region type", "ilitotal", "total specimens")),
    "WHO's FluNet": ("iso", ("whoregion", "fluregion", "spec processed nb")),
    "ECDC's files": ("iso", ("year week",)),
}
# A season that lists every week of the year is taken to begin with this one, as the US influenza season does.
SEASON_START = 40


def week_numbers(texts: Cells) -> NDArray[np.int64] | None:
    """Each cell's week of the year, 0 where it has none. None if the column holds something else."""
    codes, distinct = pd.factorize(texts)
    numbers = np.array([int(match[1]) if (match := _WEEK_NUMBER.fullmatch(text)) else 0 for text in distinct])[codes]
    return numbers if numbers.max() <= 53 and (numbers > 0).mean() > 0.5 else None


def in_second_year(weeks: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which weeks of a season come after New Year. It begins after its longest break, or else with its first row."""
    listed = np.unique(weeks[weeks > 0])
    breaks = np.diff(listed, prepend=listed[-1] - 52)
    start = listed[breaks.argmax()] if breaks.max() > 1 else weeks[0] if weeks[0] > 1 else SEASON_START
    return weeks < (start if start >= 14 else 54)


def week_labels(weeks: NDArray[np.int64], years: Cells) -> Cells:
    """`2021-W07`, from a column of weeks and one of years or seasons. Blank where either is not one."""
    later = in_second_year(weeks)

    def label(year: str, week: int, second: bool) -> str:
        season = _SEASON.fullmatch(year)
        return f"{int(season[1]) + second if season else year.removesuffix('.0')}-W{week}" if week else ""

    return np.array(list(map(label, years, weeks.tolist(), later.tolist())), dtype=object)


def holds_weeks(texts: Sequence[str], header: str, chosen: System | None) -> bool:
    """Whether labels such as `2021-07` are weeks. They are months unless the header, an option or a 13 says so."""
    found = [match for text in texts if (match := WEEK_LABEL.fullmatch(text))]
    if len(found) <= len(texts) / 2 or "month" in names.plain(header):
        return False
    stated = chosen is not None or names.names_weeks(header) or any(match[2] for match in found)
    return stated or any(int(match[3]) > 12 and not match[0].replace(".", "").isdigit() for match in found)


def week_ends(
    texts: Cells, header: str, headers: Sequence[str], chosen: System | None
) -> tuple[NDArray[np.int64], str]:
    """The last day of each labelled week, `NO_DAY` where there is no such week, and how they were read."""
    codes, distinct = pd.factorize(texts)

    def ends(system: System) -> NDArray[np.int64]:
        return np.array([_week_end(text, system) for text in distinct], np.int64)

    system, reason = (chosen, "") if chosen else _stated_system(header, headers)
    if system is None:
        only_mmwr = ((ends("iso") == NO_DAY) & (ends("mmwr") != NO_DAY)).any()
        system, reason = ("mmwr", "since only they have its week 53") if only_mmwr else ("iso", "by default")
    override = f", {reason}. --weeks {'iso' if system == 'mmwr' else 'mmwr'} overrides" if reason else ""
    return ends(system)[codes], _SHOWN[system] + override


def _stated_system(header: str, headers: Sequence[str]) -> tuple[System | None, str]:
    if match := re.search("mmwr|epiw|cdc|iso", names.squashed(header)):
        return "iso" if match[0] == "iso" else "mmwr", "as the header says"
    for publisher, (system, marks) in _LAYOUTS.items():
        if names.positions(headers, marks):
            return system, f"as in {publisher}"
    return None, ""


def _week_end(text: str, system: System) -> int:
    from epiweeks import Week

    if not (match := WEEK_LABEL.fullmatch(text)):
        return NO_DAY
    try:
        return Week(int(match[1]), int(match[3]), "cdc" if system == "mmwr" else "iso").enddate().toordinal()
    except ValueError:
        return NO_DAY
