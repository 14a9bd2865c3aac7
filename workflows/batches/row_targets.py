"""A backtest's targets where the calendar's weeks do not serve: times that are not dates, or reports far apart."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...data import Dataset, InputError
from ...fitting._internal import WEEK, block_of
from ..preparation.data import steps_ahead
from ..preparation.setup import FitSetup
from .targets import DEFAULT_ORIGINS, HISTORY, Truth

DEFAULT_TARGETS = 4
# A default origin has at least this many targets' worth of data before it.
LEAST_FITTED = 3


def has_weeks(truth: Truth) -> bool:
    reported = truth.reported
    return reported.dated and (not reported.series or block_of(reported, reported.series) == WEEK)


class RowTruth(Truth):
    """Each target is one of the reports, or 7 days of those that are numbered by day."""

    @cached_property
    def block(self) -> int:
        return block_of(self.reported, self.reported.series) if self.reported.series else 1

    @cached_property
    def _edges(self) -> NDArray[np.int64]:
        """The last step of each target that the truth covers."""
        if not self.reported.series:
            return np.zeros(1, np.int64)
        series = min(self.reported.series.values(), key=lambda own: own.spacing)
        if series.spacing < self.block:
            return np.arange(series.day[-1], series.day[0] - 1, -self.block)[::-1]
        return series.day[~np.isnan(series.value)] if series.level else series.day

    def origin(self, written: str) -> int:
        timeline = self.reported.timeline
        return int(np.floor(timeline.at(written, "--origin") + 1e-6)) + 1

    def label(self, step: int) -> str:
        return self.reported.label(step)

    def origin_label(self, origin: int) -> str:
        return self.reported.timeline.label_from(origin - 1)

    def known_at(self, origin: int) -> dict[str, str]:
        return super().known_at(origin) if self.reported.dated else {"end": self.label(origin - 1)}

    def targets(self, data: Dataset, name: str, origin: int, horizon: int | None, present: bool) -> list[int]:
        count = self._count(horizon)
        beyond = self._edges[-1] + self.block * np.arange(1, count + 2 + max(0, origin - self._edges[-1]) // self.block)
        edges = np.r_[self._edges, beyond]
        return edges[edges >= origin][:count].tolist()

    def _count(self, horizon: int | None) -> int:
        if horizon is None:
            return DEFAULT_TARGETS
        return max(1, round(steps_ahead(self.reported, horizon) / self.block))

    def history(self, first: int, last: int) -> Iterable[int]:
        edges = np.r_[self._edges, np.arange(self._edges[-1] + self.block, last + 1, self.block)]
        return edges[max(0, int(np.searchsorted(edges, first)) - HISTORY) : np.searchsorted(edges, last) + 1].tolist()

    def span(self, name: str, end: int) -> tuple[int, int]:
        earlier = self._edges[self._edges < end]
        if not len(earlier) or end > self._edges[-1]:
            return end - self.block + 1, end
        return int(earlier[-1]) + 1, end

    def week(self, name: str, end: int) -> float:
        series = self.reported.series.get(name)
        if series is None:
            return np.nan
        return series.over(end, end) if series.level else series.over(*self.span(name, end))

    def default_origins(self, setup: FitSetup, horizon: int | None) -> list[str]:
        """The last few whose horizon the truth covers."""
        timeline, reading, edges = self.reported.timeline, setup.reading, self._edges
        if reading.start is not None:
            edges = edges[edges >= timeline.first_step(str(reading.start), "--start")]
        if reading.end is not None:
            edges = edges[edges <= timeline.last_step(str(reading.end), "--end")]
        count = self._count(horizon)
        covered = edges[LEAST_FITTED - 1 : max(0, len(edges) - count)]
        if not len(covered):
            fitted, ahead = (timeline.span(self.block * own) for own in (LEAST_FITTED, count))
            raise InputError(f"The data are too short for {fitted} of fitting and {ahead} more. Lower --horizon.")
        return [self.origin_label(edge + 1) for edge in covered[-DEFAULT_ORIGINS:].tolist()]
