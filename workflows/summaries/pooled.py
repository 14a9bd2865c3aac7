"""A pooled region's estimates, beside those of a fit to its own data alone."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from ...data._internal import Array
from ...fitting._internal import INTERVAL, Posterior, Sampler, daily_values, quantiles, quick, sample
from ...results import Run
from ...results._internal import Estimate

# Enough for the ends of an interval in a figure.
SEPARATE_DRAWS = 300


def with_pooling(run: Run, pooled: Posterior, names: Collection[str], regions: int, sampler: Sampler) -> Run:
    brief = replace(quick(sampler), draws=SEPARATE_DRAWS)
    alone = sample(replace(pooled.problem, pooled=()), brief, run.record.seed)
    quantities = [(name, "shared", draws) for name, draws in pooled.shared.items() if "_common[" not in name]
    for method, posterior in (("pooled", pooled), ("separate", alone)):
        quantities += [(name, method, draws) for name, draws in _quantities(posterior, names)]
    estimates = []
    for name, method, draws in quantities:
        lower, median, upper = quantiles(draws.reshape(-1, 1), INTERVAL.values())[:, 0].tolist()
        estimates.append(Estimate(parameter=name, method=method, lower=lower, median=median, upper=upper))
    noun = "regions" if regions > 2 else "region"
    remark = f"Fitted jointly with {regions - 1:,} other {noun}, pooling {', '.join(names)}."
    update = {"pooled": tuple(estimates), "remarks": (remark, *run.record.remarks)}
    return replace(run, record=run.record.model_copy(update=update))


def _quantities(posterior: Posterior, names: Collection[str]) -> Iterator[tuple[str, Array]]:
    problem = posterior.problem
    draws = posterior.draws
    for name in names:
        if name in problem.model.priors:
            yield name, draws.parameters[name]
        if name in problem.model.drifts:
            column = problem.model.equations.columns.index(name)
            last = daily_values(problem, draws, problem.schedule(problem.days))[:, -1, column]
            yield f"{name} on the last day", last
