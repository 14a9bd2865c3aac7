"""Figures over many places: small multiples of forecasts against what happened, and skill by horizon."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from . import style

COLUMNS = 4


@style.styled
def places_figure(title: str, unit: str, seen: pd.DataFrame, forecasts: pd.DataFrame, axis: str) -> Figure:
    """A panel for each `location`. Both frames have `date`, or else a `day` in the unit `axis`.

    `seen` has `actual`. `forecasts` has the bands, a `start` that tells one forecast from the next, and `test` where
    it is only the check on the last two weeks.
    """
    places = list(forecasts.location.unique())
    figure, axes = style.panels(len(places), COLUMNS, title, (2.95, 2.1) if len(places) > 2 else (5.4, 3.0))
    for ax, place in zip(axes, places, strict=True):
        points, own = seen[seen.location == place], forecasts[forecasts.location == place]
        for _, rows in own[~own.test].groupby("start", sort=False):
            style.draw_bands(ax, rows, style.METHOD_COLOURS["posterior"])
        if len(tests := own[own.test]):
            spread = [tests.q50 - tests["q2.5"], tests["q97.5"] - tests.q50]
            label = "test forecast (95%)"
            ax.errorbar(style.times(tests), tests.q50, spread, fmt="_", color=style.PALETTE[3], lw=1.4, label=label)
        ax.plot(style.times(points), points.actual, "o", color=style.INK, ms=2.8, mew=0, label="reported")
        style.limit_height(ax, own, points=points.actual)
        ax.set_title(place if len(place) <= 28 else f"{place[:27]}…")
        style.time_axis(ax, bool(own.date.notna().all()), ticks=4)
        if own.date.isna().any():
            ax.set_xlabel(axis)
    for ax in axes[::COLUMNS]:
        ax.set_ylabel(unit)
    style.legend(figure)
    return figure


@style.styled
def skill_figure(summary: pd.DataFrame, period: str) -> Figure:
    """`summary` has a row for each `target`, `horizon` and `method`, with `relative_wis` and `coverage_95`."""
    measures = {
        "relative_wis": ("error", "WIS over the baseline's", 1.0),
        "relative_log_wis": ("error on the log scale", "WIS over the baseline's", 1.0),
        "coverage_95": ("in the 95% band", "share of forecasts", 0.95),
    }
    ahead = f"{period}s ahead" if period.isalpha() else "reports ahead"
    shown = [(target, name) for target in summary.target.unique() for name in measures if name in summary]
    figure, axes = style.panels(len(shown), len({name for _, name in shown}), size=(3.7, 2.6))
    for ax, (target, name) in zip(axes, shown, strict=True):
        title, label, mark = measures[name]
        own = summary[summary.target == target]
        for method, rows in own.groupby("method", sort=False):
            look = style.METHOD_LINES.get(str(method), {})
            ax.plot(rows.horizon, rows[name], "o-", ms=4, color=style.METHOD_COLOURS[str(method)], label=method, **look)
        ax.axhline(mark, color="#aaaaaa", lw=1, ls="--", zorder=0)
        top = 1.1 * max(1.0, own[name][np.isfinite(own[name])].max(skipna=True))
        ax.set(title=f"{target}: {title}", xlabel=ahead, ylabel=label, ylim=(0, top))
        ax.locator_params(axis="x", integer=True)
    style.legend(figure)
    return figure


@style.styled
def pooling_figure(estimates: pd.DataFrame, title: str) -> Figure:
    """`estimates` has the rows of `pooled.csv` that belong to a region."""
    names, regions = list(estimates.parameter.unique())[:8], list(estimates.region.unique())
    figure, axes = style.panels(len(names), 2, title, (5.6, 1.3 + 0.2 * len(regions)))
    for ax, name in zip(axes, names, strict=True):
        for method, shift, colour in (("separate", 0.17, style.PALETTE[6]), ("pooled", -0.17, style.PALETTE[0])):
            rows = estimates[(estimates.parameter == name) & (estimates.method == method)]
            spread, y = [rows["median"] - rows.lower, rows.upper - rows["median"]], rows.region.map(regions.index)
            ax.errorbar(rows["median"], y + shift, xerr=spread, fmt="o", ms=3, lw=1.2, color=colour, label=method)
        ax.set(title=name, ylim=(len(regions) - 0.4, -0.6))
        ax.set_yticks(
            range(len(regions)), [region if len(region) <= 13 else f"{region[:12]}…" for region in regions], size=7
        )
        style.short_numbers(ax.xaxis)
    style.legend(figure)
    return figure
