"""Whether the chains can be trusted."""

from __future__ import annotations

from collections.abc import Iterator

from ...models import Model
from .._findings import Finding, graded, verdict_of
from ..posterior.convergence import BAD_DIVERGENT, BAD_ESS, BAD_R_HAT, GOOD_DIVERGENT, GOOD_ESS, GOOD_R_HAT
from ..posterior.sampling import Posterior


def jump_warnings(model: Model) -> list[str]:
    return [
        f"{name} is estimated inside step(), which has no gradient, so sampling will be slow and may fail. If it is a date, "
        f'give the parameter that it switches changes = [{{ on = "{name}", to = "..." }}]. Otherwise replace step({inside}) '
        f"with the smooth ((1 + tanh({inside})) / 2), or fix it with --set {name}=VALUE."
        for name, inside in model.jumps.items()
    ]


def sampling_findings(posterior: Posterior) -> Iterator[Finding]:
    """Where a jump explains bad mixing it is named alone, since the usual advice would mislead."""
    findings = list(_mixing_findings(posterior))
    if not findings:
        return
    if jumps := jump_warnings(posterior.problem.model):
        yield Finding(verdict_of(findings), f"The chains mixed badly ({posterior.convergence}). {' '.join(jumps)}")
    else:
        yield from findings


def _mixing_findings(posterior: Posterior) -> Iterator[Finding]:
    state = posterior.convergence
    if state.max_r_hat > GOOD_R_HAT:
        name = max(state.r_hat, key=state.r_hat.__getitem__)
        yield graded(
            state.max_r_hat > BAD_R_HAT,
            f"The chains disagree about {name} (R-hat {state.max_r_hat:.3f}; {GOOD_R_HAT} or less is good). The data "
            "may allow several answers: narrow its prior with --prior, fix it with --set, or raise --draws.",
        )
    if state.min_ess_bulk < GOOD_ESS:
        name = min(state.ess_bulk, key=state.ess_bulk.__getitem__)
        yield graded(
            state.min_ess_bulk < BAD_ESS,
            f"{name} has only {state.min_ess_bulk:.0f} effective draws ({GOOD_ESS} are needed), so its interval is "
            "rough. Raise --draws, or narrow its prior.",
        )
    if state.divergent_share >= GOOD_DIVERGENT:
        yield graded(
            state.divergent_share > BAD_DIVERGENT,
            f"{state.divergences} of {state.draws} transitions diverged, so part of the posterior may be missing. "
            "Narrow the vaguest priors, or raise --target-accept.",
        )
    # Tuning always tries a few absurd points. After it, a failed solve shows as a divergence.
    if state.divergences and posterior.failed_solves > 0.001 * posterior.gradients:
        yield graded(
            posterior.failed_solves > 0.02 * posterior.gradients,
            f"The solver failed at {posterior.failed_solves:,} of {posterior.gradients:,} proposals, which were "
            "rejected. Narrow the priors that allow very fast rates or a start below zero.",
        )
