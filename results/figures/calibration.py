"""`calibration.png`: how often each band held the truth, against how often it claims to."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...data._internal import Array
from ...fitting._internal import LEVELS
from . import style
from .projection import spaced


@style.styled
def calibration_figure(rows: pd.DataFrame, quantiles: Array, title: str) -> Figure:
    """`rows` has `method`, `target` and `actual`; `quantiles` is (rows, levels)."""
    targets = spaced(list(rows.target.unique()), 8)
    figure, axes = style.panels(max(1, len(targets)), 2, title, (5.0, 4.3))
    half = len(LEVELS) // 2
    claimed = 100 * (1 - 2 * np.array(LEVELS[:half]))
    lower = quantiles[:, :half]
    upper = quantiles[:, :half:-1]
    actual = rows.actual.to_numpy()[:, None]
    covered = (lower <= actual) & (actual <= upper)
    for ax, target in zip(axes, targets or ["nothing could be scored"], strict=True):
        ax.plot([0, 100], [0, 100], color="#aaaaaa", lw=1, ls="--", label="as claimed")
        for index, method in enumerate(rows.method.unique()):
            chosen = ((rows.method == method) & (rows.target == target)).to_numpy()
            if chosen.any():
                coverage = 100 * covered[chosen].mean(axis=0)
                colour = style.METHOD_COLOURS.get(method, style.PALETTE[(2 + index) % len(style.PALETTE)])
                look = style.METHOD_LINES.get(method, {})
                ax.plot(claimed, coverage, "o-", ms=3.5, color=colour, label=method, **look)
        count = int(((rows.method == "posterior") & (rows.target == target)).sum())
        ax.set(
            title=f"{target}, {count:,} forecasts",
            xlabel="band (%)",
            ylabel="forecasts that it held (%)",
            xlim=(0, 102),
            ylim=(0, 102),
        )
    style.legend(figure)
    return figure
