"""What a model believes before it sees counts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..data._internal import Clock
from ..fitting._internal import Finding, Verdict, verdict_of
from ._record import marker_bytes
from ._wording import aligned, bullets, interval
from .pages.html import render
from .pages.notebook import notebook_view
from .storage.csv import table_bytes
from .storage.folders import FolderKind, PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PRIOR_FOLDER = FolderKind(
    "prior check", "prior.json", ("bands.csv", "implied.csv", "prior.png", "model.toml", "report.html")
)


@dataclass(frozen=True, eq=False)
class PriorCheck:
    """
    Attributes:
        bands: The prior predictive bands of each series, in the columns of `projection.csv`.
        implied: The median and 95% interval of each `quantity` that the priors imply.
        failed, absurd: The shares of the draws that could not be solved, and that were impossible or wildly far from the data.
    """

    title: str
    model_text: str = field(repr=False)
    bands: pd.DataFrame
    implied: pd.DataFrame
    failed: float
    absurd: float
    findings: tuple[Finding, ...]
    clock: Clock
    folder: Path | None = None

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(finding.text for finding in self.findings if finding.verdict != "ok")

    def plot(self) -> Figure:
        from .figures.prior import prior_figure

        return prior_figure(self.title, self.bands, self.clock)

    def save(self, out: PathLike, *, force: bool = False) -> PriorCheck:
        from .figures.style import png

        picture, shares = png(self.plot()), {"failed": self.failed, "absurd": self.absurd}
        parts = [self._table(), *(finding.text for finding in self.findings if finding.verdict == "ok")]
        files = {
            "prior.json": marker_bytes(verdict=self.verdict, warnings=self.warnings, **shares),
            "report.html": render(
                "brief.html", title=self.title, warnings=self.warnings, parts=parts, images={"figure": picture}
            ).encode(),
            "bands.csv": table_bytes(self.bands),
            "implied.csv": table_bytes(self.implied),
        }
        PRIOR_FOLDER.write(out, files | {"prior.png": picture, "model.toml": self.model_text.encode()}, force)
        return replace(self, folder=Path(out))

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(
            [(row.quantity, interval(row)) for _, row in self.implied.iterrows()], columns=["", "median (95% interval)"]
        )

    def _repr_html_(self) -> str:
        return notebook_view(self.title, self.warnings, self.plot(), str(self))

    def __str__(self) -> str:
        remarks = bullets(finding.text for finding in self.findings if finding.verdict == "ok")
        rows = aligned(list(self._table().itertuples(index=False, name=None)))
        return "\n".join([f"{self.title}: median (95% interval)", *rows, "", *remarks])
