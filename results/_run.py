"""A finished fit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data import Dataset, InputError
from ..fitting._internal import (
    Draws,
    NetworkProblem,
    Prediction,
    Problem,
    Verdict,
    as_inference_data,
    available_cores,
    predict,
    predict_outbreaks,
    thinning,
)
from ..models import Model, NetworkModel, parse_model
from ..models._internal import Contacts
from ._comparison import Comparison
from ._record import Record
from .pages.notebook import notebook_view
from .storage.folders import PathLike
from .storage.netcdf import draws_from, opened_tree

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Run:
    """
    Attributes:
        record: What `run.json` holds.
        model_text: The model's file, amendments included.
        data: Exactly what was fitted.
        summary, projection, peaks: The CSV files of those names.
        groups: The bytes of `posterior.nc`; None for least squares. Read it through `idata`.
        totals: Running totals as reported, by day, kept for models that the `original` method applies to.
        comparison: What `compare` found, if it has been run.
        folder: Where the run was saved or opened from, if anywhere.
        contacts: The graph that a network model was fitted on.
    """

    record: Record
    model_text: str = field(repr=False)
    data: Dataset
    summary: pd.DataFrame
    projection: pd.DataFrame
    peaks: pd.DataFrame
    groups: bytes | None = field(default=None, repr=False)
    totals: pd.DataFrame | None = None
    comparison: Comparison | None = None
    folder: Path | None = None
    contacts: Contacts | None = None

    @property
    def verdict(self) -> Verdict:
        return self.record.verdict

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.record.warnings

    @cached_property
    def model(self) -> Model:
        model = parse_model(self.model_text, self.record.model)
        return replace(model, contacts=self.contacts) if isinstance(model, NetworkModel) else model

    @cached_property
    def problem(self) -> Problem:
        return (NetworkProblem if isinstance(self.model, NetworkModel) else Problem)(self.model, self.data)

    @cached_property
    def idata(self) -> Any:
        """The posterior for ArviZ: an `InferenceData` in ArviZ 0, a `DataTree` in ArviZ 1."""
        return as_inference_data(opened_tree(self._posterior_groups()))

    @cached_property
    def draws(self) -> Draws:
        return draws_from(self._posterior_groups(), self.problem)

    @property
    def title(self) -> str:
        place = f"{self.data.region}: " if self.data.region else ""
        marks = ["approximate fit"] if self.record.diagnostics.approximation else []
        marks += ["simulated data"] if self.data.simulated else []
        return f"{place}{self.record.model}" + (f" ({', '.join(marks)})" if marks else "")

    @property
    def fitted_series(self) -> list[str]:
        return [name for name in self.projection.series.unique() if name in self.record.diagnostics.coverage]

    def predict(self, horizon: int | None = None) -> Prediction:
        """The posterior's trajectories, to the run's horizon or another."""
        days = self.problem.reach(self.record.horizon if horizon is None else horizon)
        draws = self.draws[:: thinning(self.problem, len(self.draws), days)]
        if isinstance(self.problem, NetworkProblem):
            return predict_outbreaks(self.problem, draws, days, self.record.seed, threads=available_cores())
        return predict(self.problem, draws, days, self.record.seed)

    def plot(self) -> Figure:
        """The projection, as in `projection.png`."""
        from .figures.projection import projection_figure

        return projection_figure(self)

    def plot_comparison(self) -> Figure:
        """The comparison, as in `comparison.png`."""
        from .figures.comparison import comparison_figure

        if self.comparison is None:
            raise InputError("This run has no comparison yet. Use the run that `compare` returns.")
        return comparison_figure(self, self.comparison)

    def save(self, out: PathLike, *, force: bool = False) -> Run:
        """Write the run folder, whole or not at all. Returns the run with `folder` set."""
        from .storage.run_folder import save_run

        return save_run(self, out, force)

    def _posterior_groups(self) -> bytes:
        if self.groups is None:
            raise InputError(
                f"{self.folder or 'This run'} is a least-squares fit and has no posterior. Fit without --method."
            )
        return self.groups

    def __str__(self) -> str:
        from ._wording import describe_run

        return describe_run(self)

    def _repr_html_(self) -> str:
        from ._wording import MARKS, key_quantities, run_details

        headlines = pd.DataFrame(key_quantities(self), columns=["", "median (95% interval)"])
        compared = [self.plot_comparison(), self.comparison.conclusion] if self.comparison else []
        return notebook_view(
            self.title + MARKS[self.verdict], self.warnings, headlines, self.plot(), *compared, run_details(self)
        )

    def __repr__(self) -> str:
        return f"<Run {self.title}, {self.verdict}>"
