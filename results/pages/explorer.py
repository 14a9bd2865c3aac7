"""One offline page with sliders over precomputed simulations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from .html import render

# A page that carries this is ours, and may be replaced.
EXPLORER_MARK = '<meta name="generator" content="epiband explore">'
MOST_POINTS = 750


def explorer_page(
    name: str, sliders: Mapping[str, Sequence[str]], frames: Sequence[pd.DataFrame], warnings: Sequence[str]
) -> str:
    """`frames` has `day` and a column for each curve, for each combination of the sliders' values, the last fastest.

    `warnings` has each combination's, or an empty text.
    """
    from ..figures.style import PALETTE

    thinned = [_thinned(frame) for frame in frames]
    curves = list(frames[0].columns[1:])
    data = {
        "curves": curves,
        "colours": [PALETTE[index % len(PALETTE)] for index in range(len(curves))],
        "sliders": [list(values) for values in sliders.values()],
        "warnings": list(warnings),
        "days": [frame.day.tolist() for frame in thinned],
        "values": [[_rounded(frame[curve]) for curve in curves] for frame in thinned],
    }
    return render("explore.html", name=name, sliders=sliders, data=data)


def _thinned(frame: pd.DataFrame) -> pd.DataFrame:
    stride = math.ceil(len(frame) / MOST_POINTS)
    return frame.iloc[::stride]


def _rounded(values: pd.Series) -> list[float]:
    return [float(f"{value:.5g}") for value in values]
