"""Times that are not whole days. The code counts whole steps and calls them days; a clock says what a step is."""

from __future__ import annotations

import datetime as dt
import math
import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

# In days.
UNITS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0, "year": 365.25}
# Times that share no coarser step are rounded to one that gives about this many.
STEPS = 2000


@dataclass(frozen=True)
class Clock:
    """Step k is at `zero` + k * `step`, in `unit`s; with no unit, in the model's. `midnight` is the date of time 0, if
    the times were dates with a time of day."""

    step: float = 1.0
    unit: str | None = "day"
    zero: float = 0.0
    midnight: str | None = None

    @property
    def daily(self) -> bool:
        return self.step == 1 and self.unit in ("day", None)

    def time(self, day: float | NDArray[np.int64]) -> float | NDArray[np.float64]:
        return self.zero + self.step * day

    def label(self, day: float) -> str:
        if self.midnight:
            return (
                dt.datetime.fromisoformat(self.midnight) + dt.timedelta(minutes=round(1440 * self.step * day))
            ).isoformat(" ", "minutes")
        return f"{self.unit or ('day' if self.step == 1 else 'time')} {self.time(day):.10g}"

    def span(self, days: float) -> str:
        length, unit = self.step * days, self.unit or "day"
        length, unit = (24 * length, "hour") if self.unit == "day" and length < 1 else (length, unit)
        return f"{length:.4g} {unit}{'s' * (f'{length:.4g}' != '1')}"

    def day(self, text: str, option: str, start: bool = False) -> int:
        """The last step at or before a time, as `label` writes it or as a number; for a `start`, the first at or after."""
        try:
            if self.midnight and re.match(r"\d{4}-", text):
                moment = dt.datetime.fromisoformat(text if len(text) > 10 or start else f"{text} 23:59:59")
                time = (moment.replace(tzinfo=None) - dt.datetime.fromisoformat(self.midnight)) / dt.timedelta(1)
            else:
                time = float(text.rpartition(" ")[2])
            steps = (time - self.zero) / self.step
            return math.ceil(steps - 1e-6) if start else math.floor(steps + 1e-6)
        except (ValueError, OverflowError):
            raise InputError(
                f'{option} is "{text}", which is not one of these times. Pass one such as "{self.label(1)}".'
            ) from None


def common_step(times: NDArray[np.float64]) -> float:
    """The longest step that all the times are multiples of, or else a round one that keeps them apart."""
    distinct = np.unique(times[times > 0])
    if not len(distinct):
        return 1.0
    for most in (4, 60, 1440):  # Thirds and twenty-fourths are written with only a few decimals.
        fractions = [Fraction(time).limit_denominator(most) for time in distinct[:5000].tolist()]
        step = math.gcd(*(f.numerator for f in fractions)) / math.lcm(*(f.denominator for f in fractions))
        if (
            step
            and distinct[-1] / step <= max(STEPS, 4 * len(distinct))
            and abs(distinct / step - np.round(distinct / step)).max() < 0.02
        ):
            return step
    wanted = min(distinct[-1] / STEPS, np.diff(distinct, prepend=0).min() / 1.5)
    power = 10.0 ** math.floor(math.log10(wanted))
    return max(factor * power for factor in (1, 2, 5) if factor * power <= wanted * (1 + 1e-9))
