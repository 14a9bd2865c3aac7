"""How the data count time. `Timeline` does the arithmetic."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

# In days.
UNITS = {
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "fortnight": 14.0,
    "month": 365.25 / 12,
    "year": 365.25,
}
# Times that share no coarser step are rounded to one that gives about this many.
STEPS = 2000


@dataclass(frozen=True)
class Clock:
    """Step k ends at `zero` + k * `step`, in `unit`s; with no unit, in the model's.

    Attributes:
        midnight: The date of time 0, if the times were dates with a time of day.
        mid_year: The rows are levels in whole years of the calendar, and so are taken at the middle of each.
        only_counts: As in a run of format 1, a model's number n is always the start of its n-th unit: never a year of
            the calendar, and never an instant.
    """

    step: float = 1.0
    unit: str | None = "day"
    zero: float = 0.0
    midnight: str | None = None
    mid_year: bool = False
    only_counts: bool = False

    @property
    def daily(self) -> bool:
        return self.step == 1 and self.unit in ("day", None)


def common_step(times: NDArray[np.float64]) -> float:
    """The longest step that all the times are multiples of, or else a round one that keeps them apart."""
    distinct = np.unique(times[times > 0])
    if not len(distinct):
        return 1.0
    for most in (4, 60, 1440):  # Thirds and twenty-fourths are written with only a few decimals.
        fractions = [Fraction(time).limit_denominator(most) for time in distinct[:5000].tolist()]
        step = math.gcd(*(f.numerator for f in fractions)) / math.lcm(*(f.denominator for f in fractions))
        if step and distinct[-1] / step <= max(STEPS, 4 * len(distinct)) and _are_multiples(distinct, step, 0.02):
            return step
    # Weeks that are written in years are no simple fraction, but they are evenly spaced.
    count = round(distinct[-1] / np.diff(distinct, prepend=0).min())
    if count <= max(STEPS, 4 * len(distinct)) and _are_multiples(distinct, distinct[-1] / count, 1e-3):
        return float(distinct[-1] / count)
    wanted = min(distinct[-1] / STEPS, np.diff(distinct, prepend=0).min() / 1.5)
    power = 10.0 ** math.floor(math.log10(wanted))
    return max(factor * power for factor in (1, 2, 5) if factor * power <= wanted * (1 + 1e-9))


def _are_multiples(times: NDArray[np.float64], step: float, within: float) -> bool:
    return bool(abs(times / step - np.round(times / step)).max() < within)
