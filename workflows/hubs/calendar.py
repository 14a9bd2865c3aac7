"""Which week each horizon of a round stands for.

`tasks.json` lists horizons and dates, but does not pair them, and hubs differ. The hubverse's rule is that horizon h
ends h weeks after the round's date. It is applied only where that date can itself end a week; otherwise the hub's own
calendar or the user must say.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...data import InputError
from ...data._internal import day_label, parse_day, read_listing, weekday_name
from ...results._internal import PathLike
from .tasks import END_COLUMNS, ROUND_COLUMNS

# Where a hub's clone keeps its calendar, from the folder of `tasks.json`.
_KEPT_IN = (".", "../supporting-files", "../auxiliary-data")
_FILE = "forecasting_weeks.csv"
_SATURDAY = "Saturday"


@dataclass(frozen=True)
class Weeks:
    """The last day of each horizon's week, and what that is known from. If it is `assumed`, nothing confirmed it."""

    ends: Mapping[int, int]
    source: str
    assumed: bool = False

    def __str__(self) -> str:
        horizon = min(self.ends, key=abs)
        return f"Horizon {horizon} is the week that ends on {day_label(self.ends[horizon])}, {self.source}."


@dataclass(frozen=True)
class Calendar:
    """What the hub's table or the user says of one round: the last day of some horizons' weeks."""

    reference: int
    stated: Mapping[int, int]
    source: str

    @staticmethod
    def of(hub: PathLike, reference: int, table: PathLike | None, week_ends: Mapping[int | str, object]) -> Calendar:
        if table is not None and week_ends:
            raise InputError("--calendar and --week-end both date the horizons. Keep one.")
        if week_ends:
            stated = dict(_pair(str(horizon), str(end), "--week-end") for horizon, end in week_ends.items())
            return Calendar(reference, stated, "by --week-end")
        if table is None:
            beside = (Path(hub).parent / folder / _FILE for folder in _KEPT_IN)
            table = next((path for path in beside if path.is_file()), None)
        if table is None:
            return Calendar(reference, {}, "")
        return Calendar(reference, _from_table(table, reference), f"by {Path(table).name}")

    def weeks(self, horizons: Sequence[int], listed: Sequence[object]) -> Weeks:
        """`listed` are the target dates that the hub allows, if it has such a column."""
        if self.stated:
            return Weeks(self._continued(horizons), self.source)
        by_rule = {horizon: self.reference + 7 * horizon for horizon in horizons}
        rule = "by the rule that each horizon adds 7 days to the round's date"
        if any(day_label(end) in listed for end in by_rule.values()):
            return Weeks(by_rule, rule)
        if not listed and weekday_name(self.reference) == _SATURDAY:
            return Weeks(by_rule, rule, assumed=True)
        raise InputError(
            f"The hub's tasks.json does not say which week each horizon is, and its round of {day_label(self.reference)} "
            f"is a {weekday_name(self.reference)}. Pass its table of dates with --calendar FILE; or look up the last day of one "
            "horizon's week in its instructions, and pass --week-end HORIZON=DATE."
        )

    def _continued(self, horizons: Sequence[int]) -> dict[int, int]:
        zeros = {end - 7 * horizon for horizon, end in self.stated.items()}
        if len(zeros) > 1:
            raise InputError(f"The horizons are not a week apart {self.source}. Correct those dates.")
        (zero,) = zeros
        if abs(zero - self.reference) > 35:
            raise InputError(
                f"Horizon 0 would end on {day_label(zero)} {self.source}, far from the round of "
                f"{day_label(self.reference)}. Correct that date."
            )
        return {horizon: zero + 7 * horizon for horizon in horizons}


def _from_table(path: PathLike, reference: int) -> dict[int, int]:
    listing = read_listing(path, "--calendar", [ROUND_COLUMNS, ("horizon",), END_COLUMNS])
    stated: dict[int, int] = {}
    for line, date, horizon, end in zip(listing.lines, *listing.wanted, strict=True):
        if not (horizon or end):
            continue
        where = f"{listing.name}, row {line}"
        if parse_day(date, True, f"{where}: the round's date") != reference:
            continue
        number, day = _pair(horizon, end, where)
        if stated.setdefault(number, day) != day:
            raise InputError(f"{where}: horizon {number} of this round has another date above. Keep one.")
    if not stated:
        raise InputError(
            f"{listing.name} has no row for the round of {day_label(reference)}. Pass a newer one with --calendar, or "
            "--week-end HORIZON=DATE."
        )
    return stated


def _pair(horizon: str, end: str, where: str) -> tuple[int, int]:
    try:
        number = float(horizon.replace("\u2212", "-"))
    except ValueError:
        number = 0.5
    if not (abs(number) < 1e4 and number.is_integer()):
        raise InputError(f"{where}: the horizon {horizon!r} is not a whole number of weeks. Write one such as 1.")
    return int(number), parse_day(end, True, f"{where}: the week's end")
