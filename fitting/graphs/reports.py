"""A series as an observed variable, from PyMC's own distributions. It is what `kernels/noise.py` computes.

Where every row is exact and there are no outliers it is simply such a distribution. Otherwise it is a mixture of two,
of which a censored row has the cumulative probability.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ...data._internal import Array
from ...models._internal import Expression, Observation
from ..likelihood.compiled import noise_kernels
from ..problem.problem import WEEKDAY_SD
from .courses import Course

LEAST_MEAN, LEAST_DISPERSION, MOST_MEAN = 1e-10, 1e-12, 1e15


def weekday_effects(course: Course, name: str) -> Any:
    """Indexed by the model's day modulo 7."""
    effects = pt.exp(WEEKDAY_SD * course.unknowns[f"{name}_weekday_z"])
    return effects / effects.mean()


def _underlying(course: Course, name: str) -> Any:
    problem, equations = course.problem, course.problem.model.equations
    rows, days = problem.periods(name)[problem.observed[name].usable], np.arange(1, problem.days + 1)

    def totals(formula: Expression, factor: Any = 1.0) -> Any:
        # A level may be reported at day 0.
        start = course.first(formula) if rows.first[0] == 0 else 0.0
        daily = pt.concatenate([pt.as_tensor([start]).astype("float64"), course.daily(formula) * factor])
        within = rows.first[:, None] + np.arange(rows.days.max())
        return (daily[np.minimum(within, rows.last[:, None])] * (within <= rows.last[:, None])).sum(axis=1)

    if ratio := equations.ratios.get(name):
        return totals(ratio.top) / totals(ratio.bottom)
    rhythm = weekday_effects(course, name)[days % 7] if name in problem.rhythmic else 1.0
    return totals(equations.means[name], rhythm) / (rows.days if problem.averaged(name) else 1)


@dataclass(frozen=True, eq=False)
class _Rows:
    """The arrays are the columns of those names in `Problem.rows_table`."""

    noise: Observation
    averaged: bool
    parts: Array
    trials: Array
    late: Array

    def distribution(self, mean: Any, variance: Any, plain: bool) -> tuple[Any, dict[str, Any]]:
        """A PyMC distribution and its arguments. `variance` is the dispersion, for counts."""
        variance, kind = variance + self.late, self.noise.values
        if kind == "real":
            return pm.Normal, {"mu": mean, "sigma": pt.sqrt(variance)}
        if kind == "positive":
            return pm.LogNormal, {"mu": pt.log(mean), "sigma": pt.sqrt(variance)}
        size = 1 / pt.maximum(variance, LEAST_DISPERSION)
        if kind == "counts":
            return (pm.Poisson, {"mu": mean}) if plain else (pm.NegativeBinomial, {"mu": mean, "alpha": size})
        n = self.trials.astype(np.int64)
        return (
            (pm.Binomial, {"n": n, "p": mean})
            if plain
            else (pm.BetaBinomial, {"n": n, "alpha": size * mean, "beta": size * (1 - mean)})
        )

    def components(self, mean: Any, scale: Any, share: Any) -> tuple[Any, list[tuple[Any, dict[str, Any]]]]:
        """The chance that a row is wild, and its distribution if it is not and if it is. `mixture` gives the reasons."""
        whole, spread, kind = np.maximum(self.parts, 1.0), self.noise.outlier_spread**2, self.noise.values
        share = pt.maximum(share, 1e-100)
        chance = -pt.expm1(whole * pt.log1p(-share))
        outliers, centres = whole * share / chance, (mean, mean)
        variance = (
            scale * scale * (1 / self.parts if self.averaged else self.parts) if kind == "real" else scale / self.parts
        )
        wild = variance + spread * outliers / whole**2 * (mean * mean if kind == "real" else 1)
        if kind == "positive":
            usual, rise = scale * scale * whole / self.parts, np.exp(min(spread, 200) / 2)
            total, variance = whole + outliers * (rise - 1), pt.log1p(pt.expm1(usual) / whole)
            added = outliers * rise**2 * pt.expm1(usual + min(spread, 200))
            wild = pt.log1p(((whole - outliers) * pt.expm1(usual) + added) / total**2)
            centres = mean * pt.exp((usual - variance) / 2), mean * total / whole * pt.exp((usual - wild) / 2)
        plain = self.noise.noise in ("poisson", "binomial") and not self.late.any()
        return chance, [self.distribution(centres[0], variance, plain), self.distribution(centres[1], wild, False)]


def observed_variable(course: Course, name: str, dimension: str) -> Any:
    """Add it to the model in whose context this is called."""
    problem, columns = course.problem, noise_kernels()
    noise, series, table = problem.model.observations[name], problem.observed[name], problem.rows_table(name)
    rows = _Rows(noise, problem.averaged(name), *(table[:, k] for k in (columns.PARTS, columns.TRIALS, columns.LATE)))
    censored, mean = np.flatnonzero(table[:, columns.CENSORED]), _underlying(course, name)
    # A solve that fails gives NaN, from which nothing can be drawn. It becomes a mean that no data allow.
    if noise.values == "real":
        mean = pt.switch(pt.isnan(mean), MOST_MEAN, mean)
    else:
        mean = pt.clip(pt.switch(pt.isnan(mean), 0, mean), 0, MOST_MEAN) + LEAST_MEAN
    if noise.trials:
        mean = pt.clip(mean - LEAST_MEAN, LEAST_MEAN, 1 - LEAST_MEAN)
    scale, share = (
        pt.as_tensor(course.setting(formula)).astype("float64") for formula in (noise.scale, noise.outliers)
    )
    mixed, shares = bool(noise.outliers.names or noise.outliers.number), bool(noise.trials) and series.average
    if not (mixed or len(censored) or shares):
        kind, arguments = rows.components(mean, scale, share)[1][0]
        return kind(name, **arguments, observed=table[:, columns.VALUE], dims=dimension)
    unit = rows.trials if shares else 1.0
    logp, dist = _mixture(rows, mixed, censored, unit)
    value = table[:, columns.VALUE] / unit
    return pm.CustomDist(name, mean, scale, share, logp=logp, dist=dist, observed=value, dims=dimension)


def _mixture(
    rows: _Rows, mixed: bool, censored: np.ndarray, unit: Any
) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """A report is `unit` times smaller than the count behind it."""
    counts = rows.noise.counts

    def logp(value: Any, mean: Any, scale: Any, share: Any) -> Any:
        (chance, components), value = rows.components(mean, scale, share), pt.round(value * unit) if counts else value
        terms = []
        for kind, arguments in components[: 1 + mixed]:
            term = pm.logp(kind.dist(**arguments), value)
            if len(censored):
                own = {key: pt.broadcast_to(part, value.shape)[censored] for key, part in arguments.items()}
                term = term[censored].set(_log_below(kind, own, value[censored] - int(counts)))
            terms.append(term)
        return pt.logaddexp(pt.log1p(-chance) + terms[0], pt.log(chance) + terms[1]) if mixed else terms[0]

    def dist(mean: Any, scale: Any, share: Any, size: Any) -> Any:
        chance, components = rows.components(mean, scale, share)
        usual, wild = (kind.dist(**arguments, size=size) for kind, arguments in components)
        drawn = pt.switch(pm.Uniform.dist(size=size) < chance, wild, usual) if mixed else usual
        return (drawn / unit).astype("float64")

    return logp, dist


def _log_below(kind: Any, arguments: dict[str, Any], bound: Any) -> Any:
    if kind is not pm.BetaBinomial:
        return pm.logcdf(kind.dist(**arguments), bound)
    # PyMC has this one's cumulative probability only for a single value.
    every = pt.arange(bound.max() + 1)[:, None]
    return pt.logsumexp(pt.switch(every <= bound, pm.logp(kind.dist(**arguments), every), -np.inf), axis=0)
