"""The days that reports cover."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...data import Dataset

WEEK = 7


@dataclass(frozen=True, eq=False)
class Periods:
    """Runs of the model's days, `first` to `last` inclusive."""

    first: NDArray[np.int64]
    last: NDArray[np.int64]

    @staticmethod
    def ending(last: NDArray[np.int64], first: int) -> Periods:
        """One after another from the day `first`, each ending on a day of `last`."""
        return Periods(np.r_[first, last[:-1] + 1], last)

    @property
    def days(self) -> NDArray[np.int64]:
        return self.last - self.first + 1

    def __len__(self) -> int:
        return len(self.last)

    def __getitem__(self, rows: NDArray[np.bool_] | slice) -> Periods:
        return Periods(self.first[rows], self.last[rows])


def block_of(data: Dataset, names: Iterable[str]) -> int:
    """The steps over which these series are best compared: a week of days, or else the time between two reports."""
    spacing = min(data.series[name].spacing for name in names)
    return WEEK if data.clock.daily and spacing < 2 * WEEK else spacing
