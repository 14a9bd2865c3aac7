"""Whether the data pull a walk or a noise term far into its prior's tail.

Such a fit can follow the data and still project badly. A walk that had to take large steps will be given small ones
in the future, and noise that has swallowed a misfit hides it from the checks of residuals.

Each check finds the prior's chance of a value as extreme as a draw, and averages it over the posterior. If the model is
right, that average falls below a level at most twice as often as the level says (Meng 1994, doi:10.1214/aos/1176325622).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._findings import Finding
from ..problem.problem import Draws, Problem
from .advice import later_start_helps

FAR = 0.01


def strain_findings(problem: Problem, draws: Draws) -> Iterator[Finding]:
    yield from _walks(problem, draws)
    yield from _noise(problem, draws)


def _walks(problem: Problem, draws: Draws) -> Iterator[Finding]:
    from scipy.special import chdtrc

    for name, drift in problem.model.drifts.items():
        z = draws.steps[f"{name}_walk_z"]
        if chdtrc(z.shape[1], (z**2).sum(axis=1)).mean() < FAR:
            step = int(abs(z.mean(axis=0)).argmax())
            day = max(1, problem.days - (z.shape[1] - step) * drift.every + 1)
            size = min(drift.sd.names & problem.fixed.keys(), default=None)
            later = "a later --start, or " if later_start_helps(problem) else ""
            yield Finding(
                "warning",
                f"The data move {name} further than its drift allows, most of all around {problem.label(day)}. The "
                "projection assumes calmer steps, so it may follow changes late and be too confident. "
                f"Try {later}larger steps{f' (--set {size}=VALUE)' if size else ''}.",
            )


def _noise(problem: Problem, draws: Draws) -> Iterator[Finding]:
    """Noise whose size is estimated: that of the reports, and that of a walk's steps."""
    model = problem.model
    terms = {f"noise in {name}": model.observations[name].scale for name in problem.fitted}
    terms |= {f"movement in {name}": drift.sd for name, drift in model.drifts.items()}
    then = "try a later --start" if later_start_helps(problem) else "the model's start and dates"
    expected = problem.draws(problem.prior_points(4000, np.random.default_rng(0))).parameters
    for what, formula in terms.items():
        formula = formula.substitute(model.equations.definitions)
        if not (names := sorted(formula.names & model.priors.keys() - model.equations.shaping)):
            continue
        prior, posterior = (formula.evaluate({**problem.fixed, **values}) for values in (expected, draws.parameters))
        if 1 - np.searchsorted(np.sort(prior), posterior).mean() / len(prior) < FAR:
            yield Finding(
                "warning",
                f"The fit needs far more {what} than the model expects: {formula} is {np.median(posterior):.3g}, "
                f"where its prior is near {np.median(prior):.3g}. That often hides a trend that the model cannot "
                f"follow, or faulty reports. Check the data and {then}; if the data are that rough, "
                f"widen --prior {names[0]}.",
            )
