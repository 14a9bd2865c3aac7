"""Figures for judging a fit: residuals, priors against posteriors, and ArviZ's traces and pairs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ..fitting._internal import pair_plot, trace_plot
from . import _style as style
from ._netcdf import read_arrays

if TYPE_CHECKING:
    from ._run import Run


@style.styled
def residual_figure(run: Run) -> Figure:
    """Each report's distance from the median, in units of the band on its side, so that the 95% band is at 2."""
    figure, axes = style.panels(len(run.fitted_series), 1, size=(8, 2.1))
    for ax, name in zip(axes, run.fitted_series, strict=True):
        rows = run.projection[run.projection.series == name].dropna(subset="observed")
        error = rows.observed - rows.q50
        side = np.where(error > 0, rows["q97.5"] - rows.q50, rows.q50 - rows["q2.5"])
        ax.axhspan(-2, 2, color=style.PALETTE[0], alpha=0.12, lw=0, label="95% band")
        ax.axhline(0, color=style.PALETTE[0], lw=1)
        scaled = (2 * error / np.maximum(side, 1e-12)).clip(-5, 5)
        ax.plot(style.times(rows), scaled, "o", color=style.INK, ms=3, mew=0, label="report (cut at ±5)")
        ax.set(title=name, ylabel="scaled residual")
        style.time_axis(ax, run.data.dated)
    style.legend(figure)
    return figure


@style.styled
def prior_figure(run: Run, names: Sequence[str]) -> Figure:
    figure, axes = style.panels(len(names), 3, size=(2.9, 1.9))
    for ax, name in zip(axes, names, strict=True):
        prior, draws = run.model.priors[name].distribution, run.draws.parameters[name]
        low, high = np.quantile(draws, [0.002, 0.998])
        left = max(min(low, prior.ppf(0.05)), low - 3 * (high - low))
        right = min(max(high, prior.ppf(0.9)), high + 3 * (high - low))
        heights, edges = np.histogram(draws, 30, (low, high + 1e-12), density=True)
        ax.stairs(heights, edges, fill=True, color=style.PALETTE[0], alpha=0.6, label="posterior")
        grid = np.linspace(left, right, 200)
        ax.plot(grid, prior.pdf(grid), color=style.INK, lw=1.2, label="prior")
        ax.set(title=name, yticks=[], ylim=(0, 1.3 * heights.max()))
        ax.spines["left"].set_visible(False)
        style.short_numbers(ax.xaxis, 3)
    style.legend(figure)
    return figure


@style.styled
def trace_figure(run: Run, names: Sequence[str]) -> Figure:
    return trace_plot(read_arrays(run.groups, "posterior", names), style.PALETTE)


@style.styled
def pair_figure(run: Run, names: Sequence[str]) -> Figure:
    draws = read_arrays(run.groups, "posterior", names)
    diverging = read_arrays(run.groups, "sample_stats", ["diverging"]).get("diverging", np.zeros_like(draws[names[0]]))
    return pair_plot(draws, np.asarray(diverging, bool))
