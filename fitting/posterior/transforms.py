"""The unconstrained scale on which the sampler moves each parameter.

These are PyMC's defaults, a logarithm at one bound and log odds between two, with one addition. When the data fix a
weighted sum of two positive parameters, as they do R0 and m in a `campus` that does not drift, the posterior is a
narrow straight ridge, and logarithms bend it into a curve that NUTS follows badly. A parameter with
`sampled = "linear"` is instead knee * softplus(x): linear above the knee and logarithmic below it. The posterior is
the same either way.

That is the default for a parameter of the equations whose prior is a normal distribution cut at a bound. Such a prior
is itself straight on the linear scale, and its logarithm has a long tail. Rates tend to be known by their difference,
as beta - gamma is in `sir`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data._internal import Array
from ...models import Model
from ..problem.problem import Problem

KNEE_QUANTILE = 0.025


@dataclass(frozen=True)
class Transform:
    lower: float
    upper: float
    knee: float | None = None
    tails: float = 0.0

    def constrain(self, x: Any) -> Any:
        with np.errstate(over="ignore"):
            if self.tails:
                return np.arcsinh(self.tails * x) / self.tails
            if self.knee:
                return self.lower + self.knee * np.logaddexp(0, x)
            if np.isfinite(self.lower) and np.isfinite(self.upper):
                return self.lower + (self.upper - self.lower) / (1 + np.exp(-x))
            if np.isfinite(self.lower):
                return self.lower + np.exp(x)
            return self.upper - np.exp(x) if np.isfinite(self.upper) else x

    def unconstrain(self, value: Any) -> Any:
        if self.tails:
            return np.sinh(self.tails * value) / self.tails
        above = np.maximum(value - self.lower, 1e-300)
        below = np.maximum(self.upper - value, 1e-300)
        if self.knee:
            return above / self.knee + np.log(-np.expm1(-above / self.knee))
        if np.isfinite(self.lower) and np.isfinite(self.upper):
            return np.log(above / below)
        if np.isfinite(self.lower) or np.isfinite(self.upper):
            return np.log(np.minimum(above, below))
        return value


def transforms(model: Model) -> dict[str, Transform]:
    return {name: _transform(model, name) for name in model.priors}


def _transform(model: Model, name: str) -> Transform:
    prior = model.priors[name]
    lower, upper = prior.bounds
    normal = prior.family in ("HalfNormal", "TruncatedNormal") and name in model.equations.shaping
    sampled = model.parameters[name].sampled or ("linear" if normal else "log")
    only_bounded_below = np.isfinite(lower) and not np.isfinite(upper)
    if sampled == "linear" and only_bounded_below and not prior.formulas:
        knee = prior.distribution.ppf(KNEE_QUANTILE) - lower
        return Transform(lower, upper, float(f"{knee:.3g}"))
    return Transform(lower, upper)


def step_tails(problem: Problem) -> Array:
    """For each of the problem's steps, the `tails` of the walk that it belongs to, and otherwise 0.

    The data fix sums of a walk's steps. With heavy tails a step is sinh(tails * z) / tails, so those sums are curved
    in z, and NUTS needs about four times the work. It therefore moves the steps themselves, in which they are straight.
    """
    model = problem.model
    tails = {name: np.zeros(count) for name, count in problem.steps.items()}
    for name in model.drifts:
        tails[f"{name}_walk_z"][1:] = walk_tails(model, name)
    return np.concatenate([np.empty(0), *tails.values()])


def walk_tails(model: Model, name: str) -> float:
    """At the parameters' stated values."""
    formula = model.drifts[name].tails.substitute(model.equations.definitions)
    return float(formula.evaluate({key: model.parameters[key].typical for key in formula.names}))
