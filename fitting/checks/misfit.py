"""Whether a fit can be trusted, in plain words: convergence first, then whether the model follows the data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...data._internal import Array
from ...models import Model, NetworkModel
from ...models._internal import POPULATION
from ..posterior.convergence import BAD_DIVERGENT, BAD_ESS, BAD_R_HAT, GOOD_DIVERGENT, GOOD_ESS, GOOD_R_HAT
from ..posterior.sampling import Posterior
from ..problem.problem import Problem

Verdict = Literal["ok", "warning", "unreliable"]
# A check of misfit speaks when a correct model would look this bad less than once in this many fits.
RARE = 1e-3


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    text: str


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    return max((finding.verdict for finding in findings), key=["ok", "warning", "unreliable"].index, default="ok")


def _finding(bad: bool, text: str) -> Finding:
    return Finding("unreliable" if bad else "warning", text)


def jump_warnings(model: Model) -> list[str]:
    return [
        f"{name} is estimated inside step(), which has no gradient, so sampling will be slow and may fail. In the model "
        f"file, replace step({inside}) with the smooth ((1 + tanh({inside})) / 2); or fix it with --set {name}=VALUE."
        for name, inside in model.jumps.items()
    ]


def sampling_findings(posterior: Posterior) -> Iterator[Finding]:
    """Where a jump explains bad mixing it is named alone, since the usual advice would mislead."""
    found = list(_mixing_findings(posterior))
    if found and (jumps := jump_warnings(posterior.problem.model)):
        found = [Finding(verdict_of(found), f"The chains mixed badly ({posterior.convergence}). {' '.join(jumps)}")]
    yield from found


def _mixing_findings(posterior: Posterior) -> Iterator[Finding]:
    state = posterior.convergence
    if state.max_r_hat > GOOD_R_HAT:
        name = max(state.r_hat, key=state.r_hat.__getitem__)
        yield _finding(
            state.max_r_hat > BAD_R_HAT,
            f"The chains disagree about {name} (R-hat {state.max_r_hat:.3f}; {GOOD_R_HAT} or less is good). The data "
            "may allow several answers: narrow its prior with --prior, fix it with --set, or raise --draws.",
        )
    if state.min_ess_bulk < GOOD_ESS:
        name = min(state.ess_bulk, key=state.ess_bulk.__getitem__)
        yield _finding(
            state.min_ess_bulk < BAD_ESS,
            f"{name} has only {state.min_ess_bulk:.0f} effective draws ({GOOD_ESS} are needed), so its interval is "
            "rough. Raise --draws, or narrow its prior.",
        )
    if state.divergent_share >= GOOD_DIVERGENT:
        yield _finding(
            state.divergent_share > BAD_DIVERGENT,
            f"{state.divergences} of {state.draws} transitions diverged, so part of the posterior may be missing. "
            "Narrow the vaguest priors, or raise --target-accept.",
        )
    # Tuning always tries a few absurd points. After it, a failed solve shows as a divergence.
    if state.divergences and posterior.failed_solves > 0.001 * posterior.gradients:
        yield _finding(
            posterior.failed_solves > 0.02 * posterior.gradients,
            f"The solver failed at {posterior.failed_solves:,} of {posterior.gradients:,} proposals, which were "
            "rejected. Narrow the priors that allow very fast rates or a start below zero.",
        )


def input_findings(problem: Problem) -> Iterator[Finding]:
    for name, value in problem.fixed.items():
        if problem.model.parameters[name].placeholder:
            flag = "--population" if name == POPULATION else f"--set {name}=VALUE"
            yield Finding(
                "warning",
                f"{name} = {value:,.9g} is only the model file's placeholder, and affects the fit. Pass {flag}.",
            )
    for text in problem.data.doubts:
        yield Finding("warning", text)
    for note in problem.assumptions:
        if note.kind == "input-gap":
            yield Finding("warning", f"{note.text} Shorten the window with --start and --end, or supply the rest.")


def _misfit_remedy(model: Model) -> str:
    if isinstance(model, NetworkModel):
        return "Try a later --start, or free more parameters with --prior."
    return "Try a later --start" + ("." if model.drifts else ", or let transmission drift (--drift NAME).")


def misfit_findings(problem: Problem, name: str, reports: Array, rng: np.random.Generator) -> Iterator[Finding]:
    """`reports` are predictive draws for the series' rows in order, up to its last report at least."""
    from scipy import special

    series = problem.observed[name]
    rows = np.flatnonzero(series.usable & series.exact)
    seen, drawn, days = series.value[rows], reports[:, rows], series.day[rows]
    if len(seen) < 4:
        return
    remedy = _misfit_remedy(problem.model)

    lower, upper = np.nanquantile(drawn, [0.025, 0.975], axis=0)
    inside = int(((lower <= seen) & (seen <= upper)).sum())
    if inside < 0.9 * len(seen) and special.bdtr(inside, len(seen), 0.95) < RARE:
        yield _finding(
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
        recent: Any = days > days[-1] - 14
        total, totals = seen[recent].sum(), drawn[:, recent].sum(axis=1)
        expected = float(np.nanmedian(totals))
        factor = max((total + 1) / (expected + 1), (expected + 1) / (total + 1))
        if factor > 1.5 and min((totals <= total).mean(), (totals >= total).mean()) < 5 * RARE:
            yield _finding(
                factor > 4,
                f"The projection of {name} starts from the wrong level: the model expects {expected:,.0f} over the "
                f"last two weeks, and {total:,.0f} were reported. {remedy}",
            )
