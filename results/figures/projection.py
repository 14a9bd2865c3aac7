"""`projection.png`: each series with its bands and running total, then reproduction and prevalence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...data import Series
from ...data._internal import Array, split_stratum
from ...fitting._internal import CUMULATIVE, season_of
from .._contents import RunContents
from .._record import SeasonPeak
from .._wording import MARKS
from . import style

# More series than this are drawn smaller, and without their running totals.
MOST_WITH_TOTALS = 6
MOST_PANELS = 24
SMALL = (4.2, 2.4)
LATENT = {"Reff": ("Effective reproduction number", "infections per infection"), "infectious": ("Infectious", "people")}


def spaced(names: Sequence[str], most: int = MOST_PANELS) -> list[str]:
    """As many as a figure can hold: every total, and evenly spaced strata."""
    strata = [name for name in names if split_stratum(name)[1]]
    every = max(1, math.ceil(len(strata) / most))
    kept = strata[::every]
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
    x = style.times(rows)[: len(series)]
    y = (rows.observed.to_numpy() * scale)[: len(series)]
    flagged = series.flagged[: len(y)]
    ax.plot(x[~flagged], y[~flagged], "o", color=style.INK, ms=2.8, mew=0, label="reported")
    if flagged.any():
        ax.plot(x[flagged], y[flagged], "x", color=style.INK, ms=5, label="set aside")
    return y[~flagged]


def _draw_nowcast(ax: Axes, run: RunContents, name: str) -> Array:
    """Beside the counts so far, where it differs from them or is unsure. Returns the heights that must be in view."""
    rows = run.nowcast[run.nowcast.series == name]
    width = rows["q97.5"] - rows["q2.5"]
    correction = abs(rows.q50 - rows.reported)
    rows = rows[width + correction > 0.02 * rows.q50]
    if not len(rows):
        return np.empty(0)
    scale = (run.data.series[name].period / rows.days).to_numpy()
    x = style.times(rows) if run.data.dated else rows.date.str.removeprefix("day ").astype(int)
    spread = np.array([rows.q50 - rows["q2.5"], rows["q97.5"] - rows.q50]).clip(0) * scale
    ax.errorbar(x, rows.q50 * scale, spread, fmt="D", color=style.PALETTE[1], ms=3, lw=1.1, label="nowcast (95%)")
    return (rows["q75"] * scale).to_numpy()


def _draw_season(ax: Axes, run: RunContents, peak: SeasonPeak) -> None:
    seasons = run.data.seasons[peak.series]
    first, last = season_of(seasons)

    def at(days: Any) -> Array:
        return style.times(pd.DataFrame({"date": list(map(run.data.label, days))}))

    if seasons.usual:
        days = np.arange(first, last + 1, 7)
        ax.plot(
            at(days),
            7 * seasons.on(seasons.usual, days - 3),
            color=style.PALETTE[6],
            lw=1.2,
            label="earlier years, smoothed",
        )
    shown = seasons.week_ends >= first
    ax.plot(at(seasons.week_ends[shown]), np.array(seasons.weeks)[shown], "o", color=style.INK, ms=2.8, mew=0)
    x = at(np.add(peak.days, run.problem.origin))
    y = np.array(peak.sizes)
    ax.errorbar(
        x[1],
        y[1],
        np.diff(y)[:, None],
        np.diff(x)[:, None],
        fmt="s",
        color=style.PALETTE[3],
        ms=4,
        lw=1.3,
        label="peak week (95%)",
    )
    ax.set(title=f"{peak.series}: the season", ylabel="new per week", ylim=(0, None))
    style.mark_end(ax, data_end(run))
    style.time_axis(ax, True, 5)


@style.styled
def projection_figure(run: RunContents) -> Figure:
    frames = dict(list(run.projection.groupby("series", sort=False)))
    many = len(run.fitted_series) > MOST_WITH_TOTALS or bool(run.problem.parts)
    prefixes = [""] if many else ["", CUMULATIVE]
    shown = [prefix + name for name in spaced(run.fitted_series) for prefix in prefixes if prefix + name in frames]
    shown += [name for name in LATENT if name in frames]
    seasons = run.record.season[:2]
    method = f", {run.record.method}" if run.groups is None else ""
    figure, axes = style.panels(
        len(shown) + len(seasons),
        3 if many else 2,
        run.title + method + MARKS[run.verdict],
        SMALL if many else (5.4, 2.9),
    )
    colour = style.METHOD_COLOURS.get(run.record.method, style.PALETTE[0])
    # A network's outbreaks differ widely by chance, and their spread is the result.
    whole = run.contacts is not None
    for ax, peak in zip(axes[len(shown) :], seasons, strict=True):
        _draw_season(ax, run, peak)
    for ax, name in zip(axes, shown, strict=False):
        rows = frames[name]
        if name in run.fitted_series:
            series = run.data.series[name]
            scale = per_period(series, rows)
            style.draw_bands(ax, rows, colour, scale)
            points = np.r_[draw_reports(ax, series, rows, scale), _draw_nowcast(ax, run, name)]
            style.limit_height(ax, rows, scale, points, whole)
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
    return style.retime(figure, run.data.clock)
