"""The forecasts of a backtest, their scores, and its folder."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from ..data import Series
from ..data._internal import day_label
from ..models import Model
from ._csv import table_bytes
from ._folders import FolderKind, PathLike
from ._record import marker_bytes
from ._scores import LEVELS, MEASURES, score
from ._words import bullets, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("posterior", "least-squares", "least-squares+noise", "baseline")
_FORECAST_FILES = {method: f"forecasts-{method}.csv" for method in METHODS} | {"posterior": "forecasts.csv"}
_TABLES = ("scores.csv", "fits.csv", "by_horizon.csv", "by_region.csv")
BACKTEST_FOLDER = FolderKind(
    "backtest", "backtest.json", (*_FORECAST_FILES.values(), *_TABLES, "model.toml", "calibration.png")
)
_KEYS = ["method", "reference_date", "target", "horizon", "location", "target_end_date"]
_LEVEL_COLUMNS = [f"q{level:g}" for level in LEVELS]


class Forecast(BaseModel):
    """One region at one origin. Days are ordinals; `quantiles` holds (levels, weeks) by method and series."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    location: str
    origin: int
    weeks: list[int]
    verdict: str = "failed"
    converged: bool = False
    max_r_hat: float | None = None
    min_ess_bulk: float | None = None
    divergences: int | None = None
    message: str = ""
    quantiles: dict[str, dict[str, list[list[float]]]] = {}


@dataclass(frozen=True, eq=False)
class Backtest:
    """
    Attributes:
        quantiles: A row for each method, origin, series, region and week ahead, with a column for each level, the
            `actual` value, and `fallback` where the method failed and the baseline's forecast stands in for it.
        fits: A row for each region and origin, with its verdict and diagnostics.
    """

    quantiles: pd.DataFrame
    fits: pd.DataFrame
    model: Model = field(repr=False)
    notes: tuple[str, ...]
    options: Mapping[str, Any]
    command: str
    simulated: bool = False
    folder: Path | None = None

    def forecasts(self, method: str = "posterior") -> pd.DataFrame:
        """One method's forecasts in the hubverse's form."""
        rows = self.quantiles[self.quantiles.method == method]
        keys = rows.loc[rows.index.repeat(len(LEVELS)), _KEYS[1:]].reset_index(drop=True)
        values = rows[_LEVEL_COLUMNS].to_numpy().ravel()
        return keys.assign(output_type="quantile", output_type_id=np.tile(LEVELS, len(rows)), value=values)

    @property
    def scores(self) -> pd.DataFrame:
        """The measures of each forecast; blank where the truth does not cover its week."""
        rows = self.quantiles
        measured = score(rows[_LEVEL_COLUMNS].to_numpy().T, rows.actual.to_numpy(float)).set_index(rows.index)
        return rows[[*_KEYS, "verdict", "fallback", "actual"]].join(measured)

    def summary(self, *by: str) -> pd.DataFrame:
        """Mean measures by series, method and the columns in `by`. `relative_wis` is against the baseline."""
        groups = self.scores.dropna(subset="wis").groupby(["target", *by, "method"], sort=False)
        table = groups[MEASURES].mean().assign(n=groups.size()).reset_index()
        baseline = (
            table.wis.where(table.method == "baseline")
            .groupby([table[key] for key in ("target", *by)])
            .transform("max")
        )
        table = table.assign(relative_wis=table.wis / baseline).sort_values(["target", *by], kind="stable")
        return table[["target", *by, "method", "n", *MEASURES, "relative_wis"]].reset_index(drop=True)

    def plot(self) -> Figure:
        """How often each central band held the truth, as in `calibration.png`."""
        from ._calibration_figure import calibration_figure

        rows = self.quantiles.dropna(subset="actual")
        title = f"{self.model.name} backtest{' (simulated data)' if self.simulated else ''}"
        return calibration_figure(rows[["method", "target", "actual"]], rows[_LEVEL_COLUMNS].to_numpy(), title)

    def save(self, out: PathLike, *, force: bool = False) -> Backtest:
        from ._style import png

        tables = (self.scores, self.fits, self.summary("horizon"), self.summary("location"))
        files = {name: table_bytes(table) for name, table in zip(_TABLES, tables, strict=True)}
        files |= {name: table_bytes(self.forecasts(method)) for method, name in _FORECAST_FILES.items()}
        files["backtest.json"] = marker_bytes(
            notes=self.notes, simulated=self.simulated, options=self.options, command=self.command
        )
        files |= {"model.toml": self.model.text.encode(), "calibration.png": png(self.plot())}
        BACKTEST_FOLDER.write(out, files, force)
        return replace(self, folder=Path(out))

    def __str__(self) -> str:
        verdicts = ", ".join(f"{count:,} {verdict}" for verdict, count in self.fits.verdict.value_counts().items())
        title = f"{self.model.name}{' (simulated data)' if self.simulated else ''}"
        lines = [f"{title}: {len(self.fits):,} fits ({verdicts}); {self.fits.converged.mean():.1%} converged."]
        table = self.summary("horizon")
        if len(table):
            shown = table[["target", "horizon", "method", "n"]].rename(columns={"horizon": "week"})
            shown["in 50% band"], shown["in 95% band"] = (table[f"coverage_{n}"].map("{:.0%}".format) for n in (50, 95))
            for label, column in (("error", "absolute_error"), ("WIS", "wis"), ("WIS / baseline", "relative_wis")):
                shown[label] = table[column].map(number)
            lines += ["", shown.to_string(index=False)]
        return "\n".join([*lines, *([""] if self.notes else []), *bullets(self.notes)])


def backtest_of(
    forecasts: Sequence[Forecast],
    truth: Mapping[str, Mapping[str, Series]],
    model: Model,
    notes: Sequence[str],
    options: Mapping[str, Any],
    command: str,
) -> Backtest:
    """`truth` holds each location's series."""
    rows = [row for forecast in forecasts for row in _rows(forecast, truth.get(forecast.location, {}))]
    table = pd.DataFrame(rows, columns=[*_KEYS, "verdict", "fallback", "actual", *_LEVEL_COLUMNS])
    fits = pd.DataFrame(
        f.model_dump(exclude={"weeks", "quantiles"}) | {"origin": day_label(f.origin)} for f in forecasts
    )
    notes = list(notes)
    for method, count in table[table.fallback].groupby("method").size().items():
        notes.append(f"{method} gave no answer for {count:,} forecasts; they are scored as the baseline's.")
    if unread := sum(not forecast.quantiles.get("baseline") for forecast in forecasts):
        notes.append(f"{unread:,} fits had no readable data, so no method could forecast them. fits.csv says why.")
    if unscored := int(table[table.method == "posterior"].actual.isna().sum()):
        notes.append(
            f"{unscored:,} forecasts are not scored: the truth has no whole Sunday-to-Saturday count for them."
        )
    return Backtest(table, fits.rename(columns={"origin": "reference_date"}), model, tuple(notes), options, command)


def _rows(forecast: Forecast, truth: Mapping[str, Series]) -> Iterator[tuple]:
    for name, baseline in forecast.quantiles.get("baseline", {}).items():
        series = truth.get(name)
        actual = [series.over(end if series.level else end - 6, end) if series else np.nan for end in forecast.weeks]
        for method in METHODS:
            own = np.array(forecast.quantiles.get(method, {}).get(name, np.nan))
            failed = not np.isfinite(own).all()
            for week, (end, levels) in enumerate(
                zip(forecast.weeks, np.transpose(baseline if failed else own), strict=True)
            ):
                keys = (method, day_label(forecast.origin), name, week + 1, forecast.location, day_label(end))
                yield *keys, forecast.verdict, failed, actual[week], *levels
