"""The one place where a date, a year or an hour becomes a step, and a step becomes one of those again.

An instant is counted in steps. Step k is the period from the instant k - 1 to the instant k, so the label of a row names
its end, and "from X" is the instant at which X begins.
"""

from __future__ import annotations

import datetime as dt
import math
import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._clock import UNITS, Clock
from ._errors import InputError
from ._options import parse_day

EPOCH = dt.date(1970, 1, 1)
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
# The numbers that may be years of the calendar.
FIRST_YEAR, LAST_YEAR = 1000, 2999
# Hour 72 is an instant. In the other units, a whole number names the period that it ends: day 21 is the 21st day.
_INSTANT_UNITS = ("minute", "hour")
_PERIOD_NAMES = {7: "week", 14: "fortnight", 365: "year", 366: "year"} | dict.fromkeys(range(28, 32), "month")
_LENGTH = re.compile(rf"(\d+\.?\d*|\.\d+)?\s*({'|'.join(UNITS)})s?")
_ROUNDING = 1e-6

Instants = NDArray[np.float64]


class Line(NamedTuple):
    """The instant that a number stands for is `offset` + `factor` times it."""

    offset: float
    factor: float

    def __call__(self, number: Any) -> Any:
        return self.offset + self.factor * number


class Length(NamedTuple):
    amount: float
    unit: str

    @staticmethod
    def of(written: str | float, unit: str, key: str) -> Length:
        """From text such as `3 months`, or from a number of `unit`s."""
        if isinstance(written, str) and (match := _LENGTH.fullmatch(written.strip())):
            length = Length(float(match[1] or 1), match[2])
        else:
            length = Length(math.nan if isinstance(written, str) else written, unit)
        if not 0 < length.amount < 1e9:
            raise InputError(f'{key}: {written!r} is not a length of time. Write a number of {unit}s, or "3 months".')
        return length

    def counted_in(self, unit: str) -> float:
        return self.amount if unit == self.unit else self.amount * UNITS[self.unit] / UNITS[unit]

    def __str__(self) -> str:
        amount = f"{self.amount:.4g}"
        return f"1 {self.unit}" if amount == "1" else f"{amount} {self.unit}s"


@dataclass(frozen=True)
class Timeline:
    """
    Attributes:
        dated: The data's steps are the ordinals of dates.
        origin: The data's step that is step 0 here.
        last: The last step that is fitted or simulated.
    """

    clock: Clock = field(default_factory=Clock)
    dated: bool = False
    origin: int = 0
    last: int = 0

    @staticmethod
    def beginning(start: dt.date | float | None, unit: str, step: float) -> Timeline:
        """With no data: steps of `step` units, the first of which begins at a date or a year, if one is given."""
        if start is None:
            return Timeline(Clock(step, unit))
        date = start if isinstance(start, dt.date) else _date_in_year(start)
        if abs(step * UNITS[unit] - 1) < _ROUNDING:
            return Timeline(Clock(), dated=True, origin=date.toordinal() - 1)
        if unit != "year":
            return Timeline(Clock(step * UNITS[unit], midnight=date.isoformat()))
        year = _decimal_year(start) if isinstance(start, dt.date) else float(start)
        whole_years = year % 1 == 0 and step % 1 == 0
        return Timeline(Clock(step, unit, zero=year - 1 if whole_years else year))

    def from_step(self, origin: int, last: int = 0) -> Timeline:
        """The same times, counted from the data's step `origin`."""
        return replace(self, origin=origin, last=last)

    @property
    def calendar(self) -> Literal["dates", "times", "years"] | None:
        if self.dated:
            return "dates"
        if self.clock.midnight:
            return "times"
        return "years" if self.clock.unit == "year" and self.clock.zero >= FIRST_YEAR - 1 else None

    @property
    def unit(self) -> str:
        return self.clock.unit or "day"

    @property
    def step_days(self) -> float:
        return self.clock.step * UNITS[self.unit]

    @property
    def _names_periods(self) -> bool:
        """Whether the data's labels name whole days, months or years, and not the instants at which rows end."""
        if self.unit == "day":
            return self.clock.daily and not self.clock.midnight
        return self.unit not in _INSTANT_UNITS and self.clock.step % 1 == 0 and self.clock.zero % 1 == 0

    # From what people write to instants.

    def at(self, written: str, key: str) -> float:
        """The instant at which a date, a year, a day or a time in the data's unit begins. Errors name `key`."""
        return self.period(written, key)[0]

    def period(self, label: str, key: str) -> tuple[float, float]:
        """Its first and last instants, which for a plain time are the same."""
        label = label.strip()
        if self.calendar and (year := re.fullmatch(r"(?:year )?([12]\d{3})", label)) and self._reads_years(label):
            return self.at_year(int(year[1])), self.at_year(int(year[1]) + 1)
        if self.clock.daily and not self.clock.midnight:
            step = parse_day(label, self.dated, key) - self.origin
            return step - 1, step
        try:
            if self.calendar and re.match(r"\d{4}-", label):
                return self._period_of_stamp(label)
            time = float(label.rpartition(" ")[2])
            end = self.step_at(time)
            if not math.isfinite(end):
                raise ValueError(label)
        except (ValueError, OverflowError):
            raise InputError(
                f'{key} is "{label}", which is not one of these times. Pass one such as "{self.label(1)}".'
            ) from None
        if self._names_periods and time % 1 == 0:
            return end - 1 / self.clock.step, end
        # A fraction of a year is read on the calendar, even where the rows are whole years.
        instant = self.at_year(time) if self.calendar == "years" else end
        return instant, instant

    def _reads_years(self, label: str) -> bool:
        """Among rows of 2004.25 and 2004.5, 2004 is an instant. Among times of day, a bare number counts days."""
        if self.calendar == "years":
            return self._names_periods
        return self.dated or label.startswith("year")

    def _period_of_stamp(self, label: str) -> tuple[float, float]:
        moment = dt.datetime.fromisoformat(label).replace(tzinfo=None)
        within = (moment - dt.datetime.combine(moment, dt.time())) / dt.timedelta(1)
        first = self.at_date(moment.date()) + within / self.step_days
        if len(label) > len("YYYY-MM-DD"):
            return first, first
        return first, self.at_date(moment.date() + dt.timedelta(1))

    def first_step(self, label: str, key: str) -> int:
        """The first step whose row would be labelled so, or later."""
        first, last = self.period(label, key)
        if first == last or self.calendar == "times":
            return math.ceil(first - _ROUNDING)
        return math.floor(first + _ROUNDING) + 1

    def last_step(self, label: str, key: str) -> int:
        """The last step whose row would be labelled so, or earlier."""
        first, last = self.period(label, key)
        if first != last and self.calendar == "times":
            return math.ceil(last - _ROUNDING) - 1  # The row that ends at midnight has the next day's date.
        return math.floor(last + _ROUNDING)

    def at_date(self, date: dt.date) -> float:
        """Its start. This needs a calendar."""
        if self.dated:
            return date.toordinal() - 1 - self.origin
        if self.clock.midnight:
            return (date - dt.date.fromisoformat(self.clock.midnight)).days / self.step_days - self.origin
        return self.at_year(_decimal_year(date))

    def at_year(self, year: float) -> float:
        """Such as 2004 for its start, or 2004.5 for its middle. This needs a calendar."""
        if self.calendar == "years":
            return (year - self._year_of_step_zero) / self.clock.step - self.origin
        first, following = (self.at_date(dt.date(math.floor(year) + ahead, 1, 1)) for ahead in (0, 1))
        return first + year % 1 * (following - first)

    @property
    def _year_of_step_zero(self) -> float:
        if not self._names_periods:
            return self.clock.zero
        return self.clock.zero + (0.5 if self.clock.mid_year else 1)

    @property
    def counts_whole_years(self) -> bool:
        return self.calendar == "years" and self._names_periods

    # From a model's numbers to instants.

    def of_dates(self, typical: float) -> Line:
        """For dates that are written as their days since `EPOCH`, and that lie near `typical`."""
        near = round(typical)
        return Line(self.at_date(date_from_epoch(near)) - near / self.step_days, 1 / self.step_days)

    def of_years(self, typical: float) -> Line:
        """For years of the calendar that lie near `typical`."""
        year = math.floor(typical)
        factor = self.at_year(year + 1) - self.at_year(year)
        return Line(self.at_year(year) - factor * year, factor)

    def of_numbers(self, typical: float, step: Length, start: float, key: str) -> Line:
        """For the time of a change, which is a year of the calendar or else counts the model's units.

        Args:
            step: The length of a step, in the model's unit.
            start: The instant from which the units are counted.
        """
        instants = step.unit in _INSTANT_UNITS and not self.clock.only_counts
        counted = Line(start if instants else start - 1 / step.amount, 1 / step.amount)
        if not self.may_be_year(typical):
            return counted
        may_count = counted(typical) <= self.last + UNITS["year"] / self.step_days
        within_reach = math.floor(self.year_at(min(start, 0))) <= typical <= self.year_at(self.last) + 10
        if may_count and within_reach:
            as_count = self.date_at(counted(typical))
            raise InputError(
                f"{key}: {typical:g} could be that year, or {step.unit} {typical:,g} of the model. Write the date: "
                f"{_date_in_year(typical)} for the one, or {as_count} for the other."
            )
        is_year = within_reach or (step.unit == "year" and not may_count)
        return self.of_years(typical) if is_year else counted

    def may_be_year(self, number: float) -> bool:
        return self.calendar is not None and FIRST_YEAR <= number <= LAST_YEAR and not self.clock.only_counts

    def repeats(self, first: float, every: Length, since: float, until: float) -> Instants:
        """`first` and its repeats, from `since` to before `until`. On a calendar of days, months and years keep their date."""
        gap = every.counted_in("day") / self.step_days
        counts = np.arange(max(0, math.floor((since - first) / gap) - 1), (until - first) / gap + 1)
        instants = first + gap * counts
        months = every.counted_in("month")
        if self.calendar in ("dates", "times") and every.unit in ("month", "year") and months % 1 == 0:
            date = self.date_at(first)
            later = (_months_later(date, int(months * count)) for count in counts)
            instants = np.array([self.at_date(own) for own in later], float) + (first - self.at_date(date))
        return instants[(instants >= since - _ROUNDING) & (instants < until - _ROUNDING)]

    # From instants back to people's terms.

    def time(self, step: Any) -> Any:
        """In the data's unit."""
        return self.clock.zero + self.clock.step * (self.origin + step)

    def step_at(self, time: float) -> float:
        """The inverse of `time`."""
        return (time - self.clock.zero) / self.clock.step - self.origin

    def label(self, step: float) -> str:
        """As the row that ends then is labelled."""
        if self.dated:
            return day_label(self.origin + int(step))
        if self.clock.midnight:
            minutes = dt.timedelta(minutes=round(1440 * self.time(step)))
            return (dt.datetime.fromisoformat(self.clock.midnight) + minutes).isoformat(" ", "minutes")
        unit = self.clock.unit or ("day" if self.clock.step == 1 else "time")
        return f"{unit} {self.time(step):.10g}"

    def label_from(self, instant: float) -> str:
        """What would be written after "from" for that instant."""
        return self.label(math.floor(instant + _ROUNDING) + 1 if self.dated or self._names_periods else instant)

    def span(self, steps: float) -> str:
        length = Length(self.clock.step * steps, self.unit)
        if self.clock.unit == "day" and length.amount < 1:
            length = Length(length.counted_in("hour"), "hour")
        return str(length)

    def period_name(self, steps: int) -> str:
        """Such as `week` or `year`, to follow "the last"; or a span such as `6 hours`."""
        if self.clock.daily and steps in _PERIOD_NAMES:
            return _PERIOD_NAMES[steps]
        return self.span(steps).removeprefix("1 ")

    def periods(self, count: int, steps: int) -> str:
        """Such as `two weeks`, `4 years` or `12 hours`."""
        name = self.period_name(steps)
        if not name.isalpha():
            return self.span(count * steps)
        return f"{'two' if count == 2 else count} {name}s"

    def date_at(self, instant: float) -> dt.date:
        """The date that holds an instant, or that begins at it. This needs a calendar."""
        if self.calendar == "years":
            return _date_in_year(self.year_at(instant))
        return dt.date.fromordinal(math.floor(self._ordinals(instant) + _ROUNDING))

    def year_at(self, instant: Any) -> Any:
        """With its fraction. This needs a calendar."""
        if self.calendar == "years":
            return self._year_of_step_zero + self.clock.step * (self.origin + instant)
        days = self._ordinals(instant) - EPOCH.toordinal()
        year = np.floor(days + _ROUNDING).astype("int64").astype("datetime64[D]").astype("datetime64[Y]")
        first, following = (own.astype("datetime64[D]").astype(float) for own in (year, year + 1))
        return EPOCH.year + year.astype(float) + (days - first) / (following - first)

    def _ordinals(self, instant: Any) -> Any:
        """Ordinals of dates, with the fraction of the day."""
        if self.clock.midnight:
            return np.add(dt.date.fromisoformat(self.clock.midnight).toordinal(), self.time(instant))
        return np.add(self.origin + 1, instant)

    def starts_month(self, step: int) -> bool:
        return self.dated and self.date_at(step - 1).day == 1

    def weekdays(self) -> NDArray[np.int64]:
        """For Monday to Sunday, what is left when the number of such a step is divided by 7."""
        return (np.arange(1, 8) - self.origin) % 7


def day_label(day: int, dated: bool = True) -> str:
    """A day of the data as people write it: an ISO date, or `day 12`."""
    return dt.date.fromordinal(int(day)).isoformat() if dated else f"day {day}"


def date_of(day: int) -> dt.date:
    """Of a day of dated data."""
    return dt.date.fromordinal(day)


def weekday_name(day: int) -> str:
    """Of a day of dated data."""
    return WEEKDAYS[(day - 1) % 7]


def next_weekday(day: int, name: str) -> int:
    """The first such day of the week, on or after a day of dated data."""
    return day + (WEEKDAYS.index(name) + 1 - day) % 7


def days_from_epoch(date: dt.date) -> int:
    return (date - EPOCH).days


def date_from_epoch(days: float) -> dt.date:
    return EPOCH + dt.timedelta(round(min(max(days, -700_000), 2_900_000)))


def _months_later(date: dt.date, months: int) -> dt.date:
    """The 31st becomes the last day of a shorter month."""
    month = np.datetime64(date, "M") + months
    last = (month + 1).astype("datetime64[D]") - 1
    return date_from_epoch(min(month.astype("datetime64[D]") + (date.day - 1), last).astype(float))


def _decimal_year(date: dt.date) -> float:
    first = dt.date(date.year, 1, 1)
    return date.year + (date - first).days / ((dt.date(date.year, 12, 31) - first).days + 1)


def _date_in_year(year: float) -> dt.date:
    first = dt.date(math.floor(year), 1, 1)
    days = (dt.date(first.year, 12, 31) - first).days + 1
    return first + dt.timedelta(math.floor(year % 1 * days + _ROUNDING))
