"""Runs or backtests on the same data, best first."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ._record import marker_bytes
from ._run import Run
from ._wording import bullets, number
from .pages.html import render
from .pages.notebook import notebook_view
from .storage.csv import table_bytes
from .storage.folders import FolderKind, PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RANKING_FOLDER = FolderKind(
    "ranking", "rank.json", ("ranking.csv", "ranking.png", "projection.csv", "projection.png", "report.html")
)


@dataclass(frozen=True, eq=False)
class Ranking:
    """
    Attributes:
        table: A row for each: its `name`, its `score` by the `measure`, how far it is `behind` the best, and that
            difference's standard error `se`. Runs also have a stacking `weight`, the number of reports whose leave-one-out
            is `doubtful`, and their own `verdict`.
        projection: For runs, their series' bands mixed by `weight`, in the columns of a run's.
        best: The first run, whose data the mixture is drawn with.
    """

    title: str
    measure: str
    table: pd.DataFrame
    conclusion: str
    warnings: tuple[str, ...]
    projection: pd.DataFrame | None = field(default=None, repr=False)
    best: Run | None = field(default=None, repr=False)
    folder: Path | None = None

    @property
    def verdict(self) -> str:
        return "warning" if self.warnings else "ok"

    def plot(self) -> Figure:
        from .figures.ranking import ranking_figure

        return ranking_figure(self.title, self.measure, self.table)

    def plot_projection(self) -> Figure | None:
        """The combined projection; None for backtests."""
        from .figures.projection import projection_figure

        if self.best is None or self.projection is None:
            return None
        update = {"model": "the runs combined", "verdict": self.verdict, "season": ()}
        record = self.best.record.model_copy(update=update)
        return projection_figure(replace(self.best, projection=self.projection, record=record))

    def save(self, out: PathLike, *, force: bool = False) -> Ranking:
        from .figures.style import png

        figures = {"ranking.png": self.plot(), "projection.png": self.plot_projection()}
        images = {name: png(figure) for name, figure in figures.items() if figure}
        page = render(
            "brief.html",
            title=self.title,
            warnings=self.warnings,
            parts=[self.conclusion, self._shown()],
            images=images,
        )
        files = {"ranking.csv": table_bytes(self.table), "report.html": page.encode(), **images}
        if self.projection is not None:
            files["projection.csv"] = table_bytes(self.projection)
        marker = marker_bytes(measure=self.measure, conclusion=self.conclusion, warnings=self.warnings)
        RANKING_FOLDER.write(out, files | {"rank.json": marker}, force)
        return replace(self, folder=Path(out))

    def _shown(self) -> pd.DataFrame:
        shown = self.table.round({"weight": 3})
        shown = shown.assign(**{name: shown[name].map(number) for name in shown.select_dtypes(float)})
        return shown.rename(columns={"score": self.measure})

    def _repr_html_(self) -> str:
        return notebook_view(self.title, self.warnings, self.conclusion, self._shown(), self.plot())

    def __str__(self) -> str:
        return "\n".join([self._shown().to_string(index=False), "", *bullets([self.conclusion])])
