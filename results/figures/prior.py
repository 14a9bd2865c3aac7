"""`prior.png`: each series' prior predictive bands, against the data if there are any."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from ...data._internal import Clock
from . import style
from .projection import spaced


@style.styled
def prior_figure(title: str, bands: pd.DataFrame, clock: Clock) -> Figure:
    """Priors span orders of magnitude, so the scale is logarithmic, and linear near zero."""
    names = spaced(list(bands.series.unique()))
    figure, axes = style.panels(
        len(names), 2 if len(names) < 5 else 3, title, (5.4, 3.2) if len(names) > 1 else (8.0, 3.6)
    )
    for ax, name in zip(axes, names, strict=True):
        rows = bands[bands.series == name]
        style.draw_bands(ax, rows, style.PALETTE[6])
        if rows.observed.notna().any():
            ax.plot(style.times(rows), rows.observed, "o", color=style.PALETTE[1], ms=3.2, mew=0, label="reported")
        style.time_axis(ax, bool(rows.date.notna().all()), 5)
        ax.set_yscale("symlog", linthresh=min(1.0, 10 ** np.floor(np.log10(max(rows["q75"].abs().max(), 1e-9) / 100))))
        ax.yaxis.set_major_formatter(
            ticker.FuncFormatter(lambda value, _: f"{value:,.0f}" if 1 <= abs(value) < 1e6 else f"{value:g}")
        )
        ax.set(title=name, ylabel="in a report (log scale)", ylim=(min(0, rows["q2.5"].min()), None))
    style.legend(figure)
    return style.retime(figure, clock)
