"""`projection.png`: each series with its bands and running total, then reproduction and prevalence."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data import Series
from ...data._internal import Array, split_stratum
from ...fitting._internal import CUMULATIVE
from .._contents import RunContents
from .._wording import MARKS
from . import style

# More series than this are drawn smaller, and without their running totals.
MOST_WITH_TOTALS = 6
MOST_PANELS, SMALL = 24, (4.2, 2.4)
LATENT = {"Reff": ("Effective reproduction number", "infections per infection"), "infectious": ("Infectious", "people")}


def spaced(names: Sequence[str], most: int = MOST_PANELS) -> list[str]:
    """As many as a figure can hold: every total, and evenly spaced strata."""
    strata = [name for name in names if split_stratum(name)[1]]
    kept = strata[:: -(-len(strata) // most) or 1]
    return [name for name in names if name in kept or name not in strata]


def unit(series: Series) -> str:
    if series.level:
        return "number on the day"
    period = {1: "day", 7: "week"}.get(series.period, f"{series.period} days")
    return f"over the {period}" if series.average else f"new per {period}"


def per_period(series: Series, rows: pd.DataFrame) -> Array:
    """What to multiply a series' rows by, so that one that covers more days than usual is drawn at its average."""
    days = np.diff(rows.day.to_numpy(), prepend=rows.day.iloc[0] - series.days[0])
    return series.period / days if series.summed else np.ones(len(days))


def data_end(run: RunContents) -> float:
    first = run.projection.iloc[:1]
    return float(style.times(first)[0] + run.record.last_day - first.day.iloc[0])


def draw_reports(ax: Axes, series: Series, rows: pd.DataFrame, scale: Array) -> Array:
    """Draw the fitted reports as points, and return the heights that must be in view."""
    x, y = style.times(rows)[: len(series)], (rows.observed.to_numpy() * scale)[: len(series)]
    flagged = series.flagged[: len(y)]
    ax.plot(x[~flagged], y[~flagged], "o", color=style.INK, ms=2.8, mew=0, label="reported")
    if flagged.any():
        ax.plot(x[flagged], y[flagged], "x", color=style.INK, ms=5, label="set aside")
    return y[~flagged]


@style.styled
def projection_figure(run: RunContents) -> Figure:
    frames = dict(list(run.projection.groupby("series", sort=False)))
    many = len(run.fitted_series) > MOST_WITH_TOTALS or bool(run.problem.parts)
    prefixes = [""] if many else ["", CUMULATIVE]
    shown = [prefix + name for name in spaced(run.fitted_series) for prefix in prefixes if prefix + name in frames]
    shown += [name for name in LATENT if name in frames]
    method = f", {run.record.method}" if run.groups is None else ""
    figure, axes = style.panels(
        len(shown), 3 if many else 2, run.title + method + MARKS[run.verdict], SMALL if many else (5.4, 2.9)
    )
    colour = style.METHOD_COLOURS.get(run.record.method, style.PALETTE[0])
    # A network's outbreaks differ widely by chance, and their spread is the result.
    whole = run.contacts is not None
    for ax, name in zip(axes, shown, strict=True):
        rows = frames[name]
        if name in run.fitted_series:
            series = run.data.series[name]
            scale = per_period(series, rows)
            style.draw_bands(ax, rows, colour, scale)
            style.limit_height(ax, rows, scale, draw_reports(ax, series, rows, scale), whole)
            ax.set(title=name, ylabel=unit(series))
        else:
            style.draw_bands(ax, rows, colour)
            ax.plot(style.times(rows), rows.observed, "o", color=style.INK, ms=2.2, mew=0)
            style.limit_height(ax, rows, whole=whole)
            title, label = LATENT.get(name, (f"{name.removeprefix(CUMULATIVE)}, running total", "total to date"))
            ax.set(title=title, ylabel=label)
        if name == "Reff":
            ax.axhline(1, color=style.INK, lw=0.8)
        style.mark_end(ax, data_end(run))
        ax.margins(x=0.01)
        style.time_axis(ax, run.data.dated, 5 if many else 7)
    style.legend(figure)
    return figure
