"""`comparison.png`: every method's 95% band and median over what was reported."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from . import _style as style
from ._projection_figure import data_end, per_period, unit
from ._tables import CUMULATIVE

if TYPE_CHECKING:
    from ._comparison import Comparison
    from ._run import Run


@style.styled
def comparison_figure(run: Run, comparison: Comparison) -> Figure:
    bands = comparison.bands
    shown = [label for name in run.fitted_series for label in (name, CUMULATIVE + name) if label in set(bands.series)]
    figure, axes = style.panels(len(shown), 2, f"{run.title}, 95% bands by method", (5.4, 3.2))
    for ax, name in zip(axes, shown, strict=True):
        series = run.data.series[name if name in run.fitted_series else name.removeprefix(CUMULATIVE)]
        own = bands[(bands.series == name) & (bands.method == "posterior")]
        scale = per_period(series, own) if name == series.name else np.ones(len(own))
        for method, rows in bands[bands.series == name].groupby("method", sort=False):
            x, colour, factor = style.times(rows), style.METHOD_COLOURS[str(method)], scale[len(own) - len(rows) :]
            lower, upper = rows["q2.5"] * factor, rows["q97.5"] * factor
            if method == "least-squares+noise":
                ax.plot(x, lower, color=colour, lw=1.2, ls="--", label=method)
                ax.plot(x, upper, color=colour, lw=1.2, ls="--")
            else:
                ax.fill_between(x, lower, upper, color=colour, alpha=0.2, lw=0)
                ax.plot(x, rows.q50 * factor, color=colour, lw=1.5, label=method)
        x, y, later = style.times(own), own.observed.to_numpy() * scale, (own.day > run.record.last_day).to_numpy()
        ax.plot(x[~later], y[~later], "o", color=style.INK, ms=2.8, mew=0, label="reported")
        if np.isfinite(y[later]).any():
            ax.plot(x[later], y[later], "o", mec=style.INK, mfc="white", ms=3.4, mew=0.8, label="what happened")
        style.limit_height(ax, own, scale, np.nanquantile(y, 0.98 if name == series.name and len(y) > 50 else 1) * 1.1)
        style.mark_end(ax, data_end(run))
        if name == series.name:
            ax.set(title=name, ylabel=unit(series))
        else:
            ax.set(title=f"{series.name}, running total", ylabel="total to date")
        ax.margins(x=0.01)
        style.time_axis(ax, run.data.dated)
    style.legend(figure)
    return figure
