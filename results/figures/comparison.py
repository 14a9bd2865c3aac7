"""`comparison.png`: a panel for each method and series on a shared scale, then the running totals together."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data import Series
from ...fitting._internal import CUMULATIVE
from .._comparison import Comparison
from .._contents import RunContents
from .._wording import MARKS
from . import style
from .projection import data_end, per_period, spaced, unit


def _colour(method: str) -> str:
    return style.METHOD_COLOURS.get(method, style.PALETTE[3])


@style.styled
def comparison_figure(run: RunContents, comparison: Comparison) -> Figure:
    """Overlaid, the bands of daily counts hide one another. Running totals are smooth, so they share a panel."""
    bands = comparison.bands
    methods: list[Any] = list(bands.method.unique())
    if bands.series.isin([CUMULATIVE + name for name in run.fitted_series]).any():
        methods.append(None)  # It stands for the panel of running totals.
    names = spaced(run.fitted_series, 12)
    if len(names) > len(methods):
        cells = [(method, name) for name in names for method in methods]
        columns = len(methods)
    else:
        cells = [(method, name) for method in methods for name in names]
        columns = max(2, len(names))
    size = (5.4 if columns == 2 else 4.1, 2.5)
    figure, axes = style.panels(len(cells), columns, f"{run.title}{MARKS[run.verdict]}, by method", size)
    for ax, (method, name) in zip(axes, cells, strict=True):
        series = run.data.series[name]
        rows = bands[bands.series == (name if method else CUMULATIVE + name)]
        if rows.empty or (method and method not in set(rows.method)):
            ax.set_visible(False)
            continue
        posterior = rows[rows.method == "posterior"]
        if method:
            scale = per_period(series, posterior)
            drawn = rows[rows.method == method]
            drawn_scale = _scale(series, drawn, posterior)
            style.draw_bands(ax, drawn, _colour(method), drawn_scale, method)
            ax.set(title=f"{name}: {method}", ylabel=unit(series))
            upper = drawn["q97.5"] * drawn_scale
        else:
            scale = np.ones(len(posterior))
            _draw_totals(ax, rows, run.record.last_day)
            ax.set(title=f"{name}, running total", ylabel="total to date")
            upper = rows["q97.5"]
        x = style.times(posterior)
        y = posterior.observed.to_numpy() * scale
        later = (posterior.day > run.record.last_day).to_numpy()
        ax.plot(x[~later], y[~later], "o", color=style.INK, ms=2.6, mew=0, label="reported")
        if np.isfinite(y[later]).any():
            ax.plot(x[later], y[later], "o", mec=style.INK, mfc="white", ms=3.2, mew=0.8, label="what happened")
        share_in_view = 0.98 if method and len(y) > 50 else 1
        highest_point = np.nanquantile(y, share_in_view) * 1.1
        style.limit_height(ax, posterior, scale, highest_point, whole=run.contacts is not None, upper=upper)
        style.mark_end(ax, data_end(run))
        ax.set_xlim(x[0] - 1, x[-1] + 1)
        style.time_axis(ax, run.data.dated, ticks=5)
    style.legend(figure)
    return style.retime(figure, run.data.clock)


def _scale(series: Series, rows: pd.DataFrame, posterior: pd.DataFrame) -> Any:
    """What puts a method's rows in the series' unit. They may begin later than the posterior's, or be longer."""
    if np.array_equal(rows.day, posterior.day[-len(rows) :]):
        return per_period(series, posterior)[-len(rows) :]
    days = np.diff(rows.day)
    return series.period / np.r_[days[:1], days] if series.summed else 1.0


def _draw_totals(ax: Axes, rows: pd.DataFrame, last_day: int) -> None:
    """Each method's median, with its 95% band as a pair of thin lines."""
    for method, own in rows.groupby("method", sort=False):
        own = own[own.day >= last_day]
        x = style.times(own)
        colour = _colour(str(method))
        ax.plot(x, own.q50, lw=1.7, label=method, color=colour, **style.METHOD_LINES.get(str(method), {}))
        ax.plot(x, own[["q2.5", "q97.5"]], lw=0.7, ls=":", color=colour)
