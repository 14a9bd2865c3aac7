"""A figure of labelled lines, points and bands in the project's style, for the examples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import cycle
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Panel:
    """`x` is numbers or dates. `bands` has the rows of `projection.csv` for one series."""

    title: str
    x: Any
    ylabel: str
    lines: Mapping[str, Any] = field(default_factory=dict)
    points: Mapping[str, Any] = field(default_factory=dict)
    bands: pd.DataFrame | None = None
    xlabel: str | None = None
    top: float | None = None


def chart(title: str, *panels: Panel) -> Figure:
    from . import style

    def draw() -> Figure:
        figure, axes = style.panels(len(panels), 2, title, (5.4 if len(panels) > 1 else 8.5, 3.9))
        for ax, panel in zip(axes, panels, strict=True):
            if panel.bands is not None:
                style.draw_bands(ax, panel.bands, style.METHOD_COLOURS["posterior"])
            for (label, y), colour in zip(panel.lines.items(), cycle(style.PALETTE)):
                ax.plot(panel.x, y, color=colour, lw=1.8, label=label)
            for label, y in panel.points.items():
                ax.plot(panel.x, y, "o", color=style.INK, ms=3, mew=0, label=label)
            style.time_axis(ax, isinstance(panel.x, pd.DatetimeIndex))
            if panel.xlabel:
                style.short_numbers(ax.xaxis)
                ax.set_xlabel(panel.xlabel)
            ax.set(title=panel.title, ylabel=panel.ylabel, ylim=(0, panel.top))
        style.legend(figure)
        return figure

    return style.styled(draw)()
