"""Whether the model follows the data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...data._internal import Array
from .._findings import Finding, graded
from ..problem.problem import Problem
from .advice import misfit_remedy
from .holdout import held_ends

# A check of misfit speaks when a correct model would look this bad less than once in this many fits.
RARE = 1e-3


def misfit_findings(problem: Problem, name: str, reports: Array, rng: np.random.Generator) -> Iterator[Finding]:
    """`reports` are predictive draws for the series' rows in order, up to its last report at least."""
    from scipy import special

    series = problem.observed[name]
    rows = np.flatnonzero(series.usable & series.exact)
    seen, drawn, days = series.value[rows], reports[:, rows], series.day[rows]
    if len(seen) < 4:
        return
    remedy = misfit_remedy(problem)

    lower, upper = np.nanquantile(drawn, [0.025, 0.975], axis=0)
    inside = int(((lower <= seen) & (seen <= upper)).sum())
    if inside < 0.9 * len(seen) and special.bdtr(inside, len(seen), 0.95) < RARE:
        yield graded(
            inside < 0.6 * len(seen),
            f"The 95% band holds only {inside} of {len(seen)} reports of {name}. The model, or its noise, is too "
            f"rigid for them. {remedy}",
        )

    # Ties are broken at random, so that with small counts too a correct model is above as often as below.
    below, tied = (drawn < seen).mean(axis=0), (drawn == seen).mean(axis=0)
    above = below + rng.random(len(seen)) * tied > 0.5
    edges = np.flatnonzero(np.r_[True, above[1:] != above[:-1], True])
    # Signs alone miss an outbreak among small counts, so also ask whether large residuals follow one another.
    scores = special.ndtri((below + tied / 2).clip(1e-3, 1 - 1e-3))
    echoes = np.concatenate([scores[lag:] * scores[:-lag] for lag in (1, 2, 3)])
    echoing = special.ndtr(-echoes.sum() / max(np.linalg.norm(echoes), 1e-9))
    if min(special.bdtr(len(edges) - 2, len(seen) - 1, 0.5), echoing) < RARE:
        longest = int(abs(np.add.reduceat(scores, edges[:-1])).argmax())
        first, last = edges[longest], edges[longest + 1] - 1
        yield Finding(
            "warning",
            f"The model does not follow the shape of {name}: reports run on one side of it for long spells, such as "
            f"{last - first + 1} in a row {'above' if above[first] else 'below'} it from "
            f"{problem.data.label(days[first])}. Its projection will be too confident. {remedy}",
        )

    if series.summed:
        ends = held_ends(problem)
        recent: Any = days > days[-1] - (ends[-1] - ends[0])
        total, totals = seen[recent].sum(), drawn[:, recent].sum(axis=1)
        expected = float(np.nanmedian(totals))
        factor = max((total + 1) / (expected + 1), (expected + 1) / (total + 1))
        if factor > 1.5 and min((totals <= total).mean(), (totals >= total).mean()) < 5 * RARE:
            yield graded(
                factor > 4,
                f"The projection of {name} starts from the wrong level: the model expects {expected:,.0f} over the "
                f"last {problem.timeline.periods(2, problem.block)}, and {total:,.0f} were reported. {remedy}",
            )
