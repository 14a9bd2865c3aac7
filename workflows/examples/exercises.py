"""The examples that redraw a source's figures or answer its questions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...fitting._internal import Draws, Periods, predict
from ...models import load_model
from ...results import Gallery, Run, diagram
from ...results._internal import Panel, chart
from .._simulate import simulate
from ..preparation.setup import FitSetup
from ..summaries.tables import band_frame

CAMPUS_R0 = (2.5, 3.8, 5.0, 6.5)


def sliar_exercise() -> Gallery:
    model = load_model("sliar")
    courses = {beta: simulate(model, days=365, set={"beta": beta}) for beta in (0.5, 1.0)}
    lines = []
    for beta, course in courses.items():
        r0 = model.derived["R0"].evaluate(model.typical_values() | {"beta": beta})
        lines.append(f"beta = {beta:g}, R0 = {r0:g}. {course}")
    days = courses[0.5].frame.day
    panels = []
    for title, column in (("Infectious, I + A", "infectious"), ("Recovered", "R")):
        curves = {f"beta = {beta:g}": course.table[column] for beta, course in courses.items()}
        panels.append(Panel(title, days, "people", curves))
    figures = {"diagram": diagram(model), "compartments": courses[0.5].plot()}
    return Gallery(figures | {"beta-doubled": chart("sliar with beta doubled (simulated)", *panels)}, "\n".join(lines))


def steady_positives(values: Mapping[str, float]) -> float:
    """The closed form for daily positives in `campus` while Reff < 1 and S is near N. `imports` are people a day."""
    removal = values["Ss"] + values["s"] * values["ft"] * values["Tr"]
    reff = values["R0"] / (1 + removal)
    return removal / values["Tr"] * reff / (1 - reff) * values["imports"] * values["Tr"] / values["R0"]


def campus_figures(data: str, options: Mapping[str, Any], fitted: Run) -> Gallery:
    """`fitted` is the fit of `data` with `options`."""
    model = load_model("campus")
    courses = {f"R0 = {r0:g}": simulate(model, days=100, set={"R0": r0}).table for r0 in CAMPUS_R0}
    infected = {label: table.S[0] + table.A[0] - table.S for label, table in courses.items()}

    defaults = model.typical_values() | {"ft": 2 / 7, "imports": 4}
    r0 = np.linspace(0.25, 4.7, 19)
    numerical = [simulate(model, days=100, set={"R0": value}).extras.positives.iloc[-1] for value in r0]
    closed = [steady_positives(defaults | {"R0": value}) for value in r0]
    reff = r0 / (1 + defaults["Ss"] + defaults["s"] * defaults["ft"] * defaults["Tr"])
    second = Panel(
        "", reff, "positives per day", {"closed form": closed}, {"numerical, day 100": numerical}, xlabel="Reff"
    )

    figures = {
        "figure-1": diagram(model),
        "figure-2A": chart("Figure 2A: ever infected (simulated)", Panel("", np.arange(101), "people", infected)),
        "figure-2B": chart("Figure 2B: daily positives against Reff (simulated)", second),
        **_third_figures(data, options, fitted),
    }
    lines = [
        f"{label}: {infected[label].iloc[-1]:,.1f} ever infected and {table.cumulative_positives.iloc[-1]:,.1f} "
        "positives by day 100 (simulated)"
        for label, table in courses.items()
    ]
    lines.append(
        "Figure 3 sets the default testing rate, and imports at the county's rate per person, against Boston "
        "University's public counts for an assumed 40,000 people. That is not the series in the paper's own figure."
    )
    return Gallery(figures, "\n".join([*lines, f"The posterior's verdict is {fitted.verdict}.", *fitted.warnings]))


def _third_figures(data: str, options: Mapping[str, Any], fitted: Run) -> dict[str, Any]:
    setup = FitSetup.of(data, **options, set={"ft": "2/7", "m": 1, "A0": 1}, drift=False)
    problem = setup.problem()
    days = np.arange(1, problem.days + 1)
    dates = pd.DatetimeIndex([problem.label(day) for day in days.tolist()])
    daily = np.array([problem.observed["positives"].over(day, day) for day in (problem.origin + days).tolist()])
    draws = Draws({"R0": np.array(CAMPUS_R0), "phi": np.zeros(len(CAMPUS_R0))}, {})
    curves = predict(problem, draws, problem.days).daily("positives")[:, 1:]
    posterior = fitted.predict(0).reports("positives", Periods(days, days), np.random.default_rng(fitted.record.seed))
    # A day without a report adds nothing to the reported total, so it must add nothing to the predicted one.
    totals = np.where(np.isnan(daily), 0, posterior).cumsum(axis=1)

    figures = {}
    panels = []
    for name, title, label, seen, lines, drawn in (
        ("3A", "Positives to date", "total since September 1", np.nancumsum(daily), curves.cumsum(axis=1), totals),
        ("3B", "Daily positives", "new per day", daily, curves, posterior),
    ):
        simulated = {f"R0 = {r0:g} (simulated)": line for r0, line in zip(CAMPUS_R0, lines, strict=True)}
        panel = Panel("", dates, label, simulated, {"reported": seen}, top=5 * np.nanmax(seen))
        figures[f"figure-{name}"] = chart(f"Figure {name}: {title.lower()}, Boston University", panel)
        bands = band_frame(problem.data, problem.origin, "", days, drawn)
        panels.append(Panel(title, dates, label, points={"reported": seen}, bands=bands))
    figures["figure-3-posterior"] = chart("Figure 3 with posterior predictive bands, Boston University", *panels)
    return figures
