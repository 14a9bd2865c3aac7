"""Where on a timeline each of a model's dates falls."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ...data import InputError
from ...data._internal import Length, Line, Timeline, days_from_epoch, split_stratum
from ..language.declaration import AT_START, BEFORE_ALL, RUNNING, Change, Moment
from ..language.expressions import Expression
from ..language.model import Model

# The share of a date's prior that may lie before the first instant that is solved.
TAIL = 1e-4


@dataclass(frozen=True)
class Placed:
    """A moment's instant is `line` of its `parameter`. Without one it is `typical`, and so is `earliest`."""

    line: Line
    parameter: Expression | None
    typical: float
    earliest: float

    @staticmethod
    def at(instant: float) -> Placed:
        return Placed(Line(instant, 0.0), None, instant, instant)


@dataclass(frozen=True, eq=False)
class Moments:
    """`moved` takes the fixed instants of an event, or of a parameter's changes, to where a scenario has them."""

    model: Model
    timeline: Timeline
    moved: Mapping[str, Line] = field(default_factory=dict)

    @cached_property
    def start(self) -> Placed:
        """When the starting values hold. A number that is not a year is a time on the data's own scale."""
        start, step = self.model.time.start, self.model.time.step
        if start is None:
            return Placed.at(0.0)
        number = self._number(start)
        if self._is_date(start):
            return self._placed(start, self._calendar("time.start", start).of_dates(number))
        if self.timeline.may_be_year(number):
            return self._placed(start, self.timeline.of_years(number))
        if self.timeline.calendar:
            raise InputError(
                f"{self.model.origin}, time.start: {number:g} is neither a date nor a year, and these times are on the "
                f"calendar. Write one such as {self.timeline.date_at(0)}."
            )
        return self._placed(start, Line(0.0, 1 / step))

    @property
    def zero(self) -> Placed:
        """Where t is 0."""
        if (zero := self.model.time.zero) is None:
            return self.start
        return Placed.at(self._calendar("time.zero", zero).at_date(zero))

    def of(self, moment: Moment, key: str) -> Placed:
        """Of a change or an event. `key` names it in errors."""
        if moment is BEFORE_ALL:
            return Placed.at(-1e12)
        if moment is AT_START or (key == "time.start" and moment == self.model.time.start):
            return self.start
        number = self._number(moment)
        if self._is_date(moment):
            return self._placed(moment, self._calendar(key, moment).of_dates(number))
        # On a calendar, numbers count from the start. Elsewhere they are the data's own.
        counted_from = self.start.typical if self.timeline.calendar and not self.start.parameter else 0.0
        step = Length(self.model.time.step, self.model.time.unit)
        line = self.timeline.of_numbers(number, step, counted_from, f"{self.model.origin}, {key}")
        return self._placed(moment, line)

    @cached_property
    def changes(self) -> dict[str, list[tuple[Change, Placed]]]:
        """Those of each parameter that the equations read."""
        return dict(self._changes())

    def _changes(self) -> Iterator[tuple[str, list[tuple[Change, Placed]]]]:
        model = self.model
        for name in model.equations.columns:
            if name not in model.parameters:
                continue
            key = f"parameters.{name}.changes"
            if name == RUNNING:
                key = "time.begins" if model.time.begins else "time.start"
            yield (
                name,
                [(change, self._moved(name, self.of(change.on, key))) for change in model.parameters[name].changes],
            )

    def of_event(self, name: str) -> float:
        """The first time that it happens."""
        return self._moved(name, self.of(self.model.events[name].on, f"events.{name}.on")).typical

    def _moved(self, name: str, place: Placed) -> Placed:
        move = self.moved.get(split_stratum(name)[0])
        return place if move is None or place.parameter else Placed.at(move(place.typical))

    def of_parameter(self, name: str) -> Placed:
        """Of one that is a date."""
        is_start = Expression.variable(name) == self.model.written.time.start
        return self.start if is_start else self.of(Expression.variable(name), f"parameters.{name}")

    def _is_date(self, moment: Moment) -> bool:
        if isinstance(moment, Expression):
            return self.model.parameters[moment.name].date == "calendar"
        return isinstance(moment, dt.date)

    def _number(self, moment: Moment) -> float:
        if isinstance(moment, Expression):
            return self.model.parameters[moment.name].typical
        if isinstance(moment, dt.date):
            return days_from_epoch(moment)
        assert isinstance(moment, int | float)
        return moment

    def _placed(self, moment: Moment, line: Line) -> Placed:
        typical = line(self._number(moment))
        if not isinstance(moment, Expression):
            # A date that falls between two steps must not miss that by a rounding error.
            return Placed.at(float(round(typical)) if abs(typical - round(typical)) < 1e-7 else typical)
        prior = self.model.parameters[moment.name].prior
        earliest = line(float(prior.distribution.ppf(TAIL))) if prior else typical
        return Placed(line, moment, typical, min(earliest, typical))

    def _calendar(self, key: str, moment: Moment) -> Timeline:
        if self.timeline.calendar is None:
            raise InputError(
                f"{self.model.origin}, {key}: {moment} is a date, but these days have none. "
                "Use a day number, or give the days dates (dated data, or --start when simulating)."
            )
        return self.timeline
