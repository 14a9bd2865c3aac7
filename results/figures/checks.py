"""Figures for judging a fit: residuals, priors against posteriors, traces and pairs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...data._internal import Array
from ...fitting._internal import Draws
from ...models._internal import Prior
from .._contents import RunContents
from . import style
from .projection import spaced

# Of each chain, in a figure.
MOST_POINTS = 400


@style.styled
def residual_figure(run: RunContents) -> Figure:
    """Each report's distance from the median, in units of the band on its side, so that the 95% band is at 2."""
    names = spaced([name for name in run.fitted_series if name not in run.problem.parts])
    count = len(names)
    figure, axes = style.panels(count, 3, size=(4.2, 1.9)) if count > 3 else style.panels(count, 1, size=(8, 2.1))
    for ax, name in zip(axes, names, strict=True):
        rows = run.projection[run.projection.series == name].dropna(subset="observed")
        error = run.problem.values_on(name, rows.day) - rows.q50
        side = np.where(error > 0, rows["q97.5"] - rows.q50, rows.q50 - rows["q2.5"])
        ax.axhspan(-2, 2, color=style.PALETTE[0], alpha=0.12, lw=0, label="95% band")
        ax.axhline(0, color=style.PALETTE[0], lw=1)
        scaled = (2 * error / np.maximum(side, 1e-12)).clip(-5, 5)
        ax.plot(style.times(rows), scaled, "o", color=style.INK, ms=3, mew=0, label="report (cut at ±5)")
        ax.set(title=name, ylabel="scaled residual")
        style.time_axis(ax, run.data.dated, 5 if count > 3 else 7)
    style.legend(figure)
    return style.retime(figure, run.data.clock)


@style.styled
def prior_figure(priors: Mapping[str, Prior], posterior: Draws, names: Sequence[str]) -> Figure:
    figure, axes = style.panels(len(names), 3, size=(2.9, 1.9))
    for ax, name in zip(axes, names, strict=True):
        prior, draws = priors[name].distribution, posterior.parameters[name]
        low, high = np.quantile(draws, [0.002, 0.998])
        left = max(min(low, prior.ppf(0.05)), low - 3 * (high - low))
        right = min(max(high, prior.ppf(0.9)), high + 3 * (high - low))
        heights, edges = np.histogram(draws, 30, (low, high + 1e-12), density=True)
        ax.stairs(heights, edges, fill=True, color=style.PALETTE[0], alpha=0.6, label="posterior")
        grid = np.linspace(left, right, 200)
        ax.plot(grid, np.gradient(prior.cdf(grid), grid), color=style.INK, lw=1.2, label="prior")
        ax.set(title=name, yticks=[], ylim=(0, 1.3 * heights.max()))
        ax.spines["left"].set_visible(False)
        style.short_numbers(ax.xaxis, 3)
    style.legend(figure)
    return figure


@style.styled
def trace_figure(traces: Mapping[str, Array]) -> Figure:
    """Each chain's draws in order. Chains that overlap agree."""
    figure, axes = style.panels(len(traces), 2, size=(4.8, 2.0))
    for ax, (name, chains) in zip(axes, traces.items(), strict=True):
        every = math.ceil(chains.shape[1] / MOST_POINTS)
        for index, (chain, colour) in enumerate(zip(chains, cycle(style.PALETTE))):
            label = f"chain {index + 1}" if index < len(style.PALETTE) else None
            ax.plot(np.arange(0, len(chain), every), chain[::every], color=colour, lw=0.5, alpha=0.7, label=label)
        ax.set(title=name, xlabel="draw", xlim=(0, chains.shape[1]))
        style.short_numbers(ax.yaxis, 4)
    style.legend(figure)
    return figure


@style.styled
def pair_figure(posterior: Draws, diverging: Any, names: Sequence[str]) -> Figure:
    """The draws of each pair of parameters, with those whose indices are in `diverging` marked."""
    draws = posterior.parameters
    pairs = list(combinations(names, 2))
    every = math.ceil(len(posterior) / (4 * MOST_POINTS))
    figure, axes = style.panels(len(pairs), 3, size=(3.2, 2.7))
    for ax, (one, other) in zip(axes, pairs, strict=True):
        ax.plot(
            draws[one][::every],
            draws[other][::every],
            ".",
            color=style.PALETTE[0],
            ms=2.5,
            mew=0,
            alpha=0.4,
            label="draw",
        )
        if len(diverging):
            ax.plot(
                draws[one][diverging], draws[other][diverging], "o", color=style.PALETTE[1], ms=3, label="divergent"
            )
        ax.set(xlabel=one, ylabel=other)
        for axis in (ax.xaxis, ax.yaxis):
            style.short_numbers(axis, 3)
    style.legend(figure)
    return figure
