"""`ranking.png`: how far each run or backtest is behind the best."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from . import style


@style.styled
def ranking_figure(title: str, measure: str, table: pd.DataFrame) -> Figure:
    figure, (ax,) = style.panels(1, 1, title, (8.0, 1.1 + 0.45 * len(table)))
    rows = range(len(table))
    ax.errorbar(
        table.behind, rows, xerr=2 * table.se, fmt="o", color=style.PALETTE[0], lw=1.5, label="with 2 standard errors"
    )
    ax.axvline(0, color="#777777", lw=1, ls="--")
    for row, name in enumerate(table.name):
        ax.annotate(name, (table.behind.iloc[row], row), (5, 6), textcoords="offset points")
    ax.set(xlabel=f"behind the best, in {measure}", yticks=[], ylim=(len(table) - 0.5, -0.7))
    ax.spines["left"].set_visible(False)
    style.legend(figure)
    return figure
