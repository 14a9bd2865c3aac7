"""The posterior beside least squares: the result, and its files in a run folder."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ._wording import bullets, number
from .pages.notebook import notebook_view
from .storage.csv import read_table, table_bytes

_TABLES = {
    "bands": "comparison.csv",
    "estimates": "estimates.csv",
    "intervals": "intervals.csv",
    "scores": "scores.csv",
}
COMPARISON_FILES = (*_TABLES.values(), "comparison.json", "comparison.png")


@dataclass(frozen=True, eq=False)
class Comparison:
    """
    Attributes:
        bands: `projection.csv`'s columns and `method`. After the data end, `observed` is from the truth.
        estimates: `method, parameter, estimate, se`.
        intervals: `parameter, interval, lower, upper`: 95% intervals of the posterior, and of least squares by the
            normal approximation and by profiling.
        scores: Mean measures by `method`, `series` and `period` (`fitted` or `later`), over `n` reports.
        conclusion: Which method did better.
    """

    bands: pd.DataFrame
    estimates: pd.DataFrame
    intervals: pd.DataFrame
    scores: pd.DataFrame
    conclusion: str
    notes: tuple[str, ...]

    def files(self) -> dict[str, bytes]:
        words = json.dumps({"conclusion": self.conclusion, "notes": self.notes}, indent=2) + "\n"
        tables = {file: table_bytes(getattr(self, field)) for field, file in _TABLES.items()}
        return tables | {"comparison.json": words.encode()}

    @staticmethod
    def read(folder: Path) -> Comparison:
        words = json.loads((folder / "comparison.json").read_bytes())
        tables = {field: read_table(folder / file) for field, file in _TABLES.items()}
        return Comparison(**tables, conclusion=words["conclusion"], notes=tuple(words["notes"]))

    def estimate_table(self) -> pd.DataFrame:
        """For people: a row for each parameter, with each method's estimate and standard error."""
        rows = self.estimates[self.estimates.method != "least-squares+noise"]
        shown = rows.assign(text=[f"{number(e)} ± {number(s)}" for e, s in zip(rows.estimate, rows.se, strict=True)])
        table = shown.pivot(index="parameter", columns="method", values="text")
        table = table.loc[rows.parameter.unique(), rows.method.unique()]
        for _, row in self.intervals[self.intervals.interval == "profile"].iterrows():
            table.loc[row.parameter, "least-squares 95% profile"] = f"{number(row.lower)} to {number(row.upper)}"
        return table.fillna("").rename_axis(columns=None).reset_index()

    def score_table(self) -> pd.DataFrame:
        """For people."""
        scores = self.scores
        table = scores[["period", "series", "method", "n"]].astype(str)
        table["in 50% band"], table["in 95% band"] = (scores[f"coverage_{n}"].map("{:.0%}".format) for n in (50, 95))
        for label, column in (("95% width", "width_95"), ("error", "absolute_error"), ("WIS", "wis")):
            table[label] = scores[column].map(number)
        return table

    def _repr_html_(self) -> str:
        return notebook_view(self.conclusion, (), self.score_table(), self.estimate_table(), *self.notes)

    def __str__(self) -> str:
        tables = (table.to_string(index=False) for table in (self.estimate_table(), self.score_table()))
        return "\n\n".join(filter(None, [*tables, "\n".join(bullets(self.notes)), self.conclusion]))
