"""What the reader made of the data, with each change marked."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...data import Dataset
from . import style
from .projection import SMALL, spaced, unit

# The changes that cleaning makes, each with its label and marker.
_MARKS = {
    "backlog": ("backlog, not fitted", "x"),
    "impossible": ("impossible, not fitted", "X"),
    "carried": ("carried into the next report", ">"),
    "gap": ("covered by the next total", ">"),
    "weekly": ("weekly total", "|"),
    "unreported": ("zero taken as missing", "o"),
    "no-tests": ("no tests", "o"),
    "stopped": ("total no longer kept", "o"),
    "missing": ("missing", "."),
    "zeros": ("absent, taken as zero", "s"),
    "fall": ("total fell", "v"),
    "censored": ("upper bound", "1"),
    "first-total": ("counted as earlier", "<"),
}


@style.styled
def data_figure(data: Dataset) -> Figure:
    """A panel for each series. A report that covers more days than usual is drawn at its average, over those days."""
    title = ", ".join(filter(None, [data.region, *data.sources]))
    if data.simulated:
        title += " (simulated)"
    if len(title) >= 80:
        title = f"{title[:79]}…"
    names = spaced(list(data.series))
    if len(names) < 6:
        figure, axes = style.panels(len(names), 1, title, (9.5, 2.8))
    else:
        figure, axes = style.panels(len(names), 3, title, SMALL)
    colours = dict(zip(_MARKS, np.resize(style.PALETTE[1:], len(_MARKS)), strict=True))

    def at(days: np.ndarray) -> np.ndarray:
        return style.times(pd.DataFrame({"date": [data.label(d) if data.dated else None for d in days], "day": days}))

    for ax, name in zip(axes, names, strict=True):
        series = data.series[name]
        heights = series.per_day * (series.period if series.summed else 1)
        if series.level:
            ax.plot(at(series.day), heights, "o", color=style.PALETTE[0], ms=3, label="as read")
        else:
            edges = at(np.r_[series.first_day[0] - 1, series.day]) + 0.5
            ax.stairs(heights, edges, fill=True, color=style.PALETTE[0], alpha=0.6, label="as read")
        marked = [(kind, days) for (own, kind), days in data.changed.items() if own == name and kind in _MARKS]
        top = np.nanmax(np.r_[heights, 0]) or 1
        for line, (kind, days) in enumerate(marked, 1):
            label, marker = _MARKS[kind]
            below_axis = np.full(len(days), -0.06 * top * line)
            ax.plot(at(np.array(days)), below_axis, marker, color=colours[kind], ms=5, label=label)
        ax.set(title=name, ylabel=unit(series))
        style.time_axis(ax, data.dated)
        bottom = np.nanmin(np.r_[heights, 0])
        ax.set_yticks([tick for tick in ax.get_yticks() if bottom <= tick <= 1.05 * top])
    style.legend(figure)
    return style.retime(figure, data.clock)
