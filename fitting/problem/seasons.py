"""What earlier years say about this one: when waves come, how large they get, and the bumps that recur.

Dates are matched only by their place in the year, so nothing here knows a hemisphere or a holiday.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...data import Dataset, Note, Series
from ...data._internal import YEAR, Array, Seasons
from ...models import Model

# The latest weeks are this season's, and must not be used to explain themselves. Those before the last years are stale.
THIS_SEASON, YEARS = 20, 6
# The sd in days of the kernels that give the usual curve and the bumps. A wave comes some weeks early or late.
USUAL_DAYS, BUMP_DAYS = 21.0, 3.0
# The weight of other regions' mean against a region's own bumps, and the weeks' worth of belief that there are none.
OTHERS, DOUBT = 9.0, 0.2
# A week with this many counts tells half as much about bumps as a very large one.
FEW = 20.0
_USUAL_AT, _BUMPS_AT = np.arange(52) * YEAR / 52, np.arange(183) * YEAR / 183


@dataclass(frozen=True, eq=False)
class _Weeks:
    """Totals over the weeks that end with the series, NaN where any day is unknown."""

    ends: NDArray[np.int64]
    totals: Array

    @staticmethod
    def of(series: Series) -> _Weeks:
        known = series.usable & series.exact
        daily = np.repeat(np.where(known, series.per_day, np.nan), series.days)
        last = int(series.day[known][-1])
        up_to_last = daily[: last - int(series.first_day[0]) + 1]
        daily = up_to_last[-7 * (52 * YEARS + THIS_SEASON) :]
        totals = daily[len(daily) % 7 :].reshape(-1, 7).sum(axis=1)
        return _Weeks(last - 7 * np.arange(len(totals))[::-1], totals)

    def kernel(self, at: Array, days: float) -> Array:
        """(at, weeks): the weight of each known week of an earlier year."""
        distance = (at[:, None] - (self.ends - 3) + YEAR / 2) % YEAR - YEAR / 2
        earlier = np.isfinite(self.totals) & (np.arange(len(self.ends))[::-1] >= THIS_SEASON)
        return np.exp(-0.5 * (distance / days) ** 2) * earlier

    def usual(self) -> tuple[float, ...]:
        kernel = self.kernel(_USUAL_AT, USUAL_DAYS)
        if kernel.sum(axis=1).min() < 1:
            return ()
        return _rounded(kernel @ np.nan_to_num(self.totals) / kernel.sum(axis=1) / 7)

    def bumps(self) -> Array:
        """The weighted sums of the log residuals at each time of year, and the sums of their weights."""
        known = np.isfinite(self.totals)
        level = np.log1p(np.nan_to_num(self.totals).clip(0))
        near = np.exp(-0.5 * ((self.ends[:, None] - self.ends) / USUAL_DAYS) ** 2) * known
        smooth = near @ level / np.maximum(near.sum(axis=1), 1e-300)
        weights = self.kernel(_BUMPS_AT, BUMP_DAYS) / (1 + FEW * np.exp(-smooth))
        return np.array([weights @ (level - smooth), weights.sum(axis=1)])


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.6g}") for value in values)


def with_seasons(model: Model, regions: Sequence[Dataset], histories: Sequence[Dataset] | None = None) -> list[Dataset]:
    """Each region with the seasons of the series that the model asks about, learnt from its history or else itself."""
    found = list(regions)
    for name in model.seasonal:
        weeks = {}
        for index, history in enumerate(histories or regions):
            series = history.series.get(name)
            if history.dated and series and series.summed and (series.usable & series.exact).any():
                weeks[index] = _Weeks.of(series)
        bumps = {index: own.bumps() for index, own in weeks.items()}
        for index, own in weeks.items():
            others = [sums for other, sums in bumps.items() if other != index and sums[1].any()]
            seasons = Seasons(
                last_day=int(own.ends[-1]) if len(own.ends) else 0,
                weeks=tuple(own.totals[-52:].tolist()),
                usual=own.usual(),
                bumps=_pooled_bumps(bumps[index], others),
            )
            data = found[index].noting(Note("seasons", _described(name, own, seasons, len(others)), name))
            found[index] = replace(data, seasons={**data.seasons, name: seasons})
    return found


def _pooled_bumps(sums: Array, others: list[Array]) -> tuple[float, ...]:
    """From what `_Weeks.bumps` gives for this region and for the others."""
    if others:
        sums = (sums + OTHERS * np.mean(others, axis=0)) / (1 + OTHERS)
    residuals, weight = sums
    if not weight.any():
        return ()
    return _rounded(residuals / (weight + DOUBT))


def _described(name: str, weeks: _Weeks, seasons: Seasons, others: int) -> str:
    if not seasons.usual:
        return (
            f"{name}: the data hold no whole earlier year, so the fit knows neither when waves come here nor how large they "
            "get. It follows the recent trend, and its peak is little more than a guess. Give 16 months of data or more."
        )
    years = (len(weeks.ends) - THIS_SEASON) / 52
    regions = "regions" if others > 1 else "region"
    helped = f" and {others:,} other {regions}" if others else ""
    return (
        f"{name}: a usual year has {np.mean(seasons.usual) * YEAR:,.0f}. Its timing, size and recurring bumps are learnt "
        f"from {years:.1f} earlier years{helped}."
    )


def season_of(seasons: Seasons) -> tuple[int, int]:
    """The first and last day of the present season: from the usual curve's last trough to its next, or else half a
    year either way. In the weeks before a trough, the next season is the one of interest."""
    if not seasons.usual:
        return seasons.last_day - 181, seasons.last_day + 182
    trough = int(np.argmin(seasons.usual)) * YEAR / len(seasons.usual)
    soon = seasons.last_day + 28
    days_since_trough = (soon - trough) % YEAR
    first = round(soon - days_since_trough)
    return first, first + 364
