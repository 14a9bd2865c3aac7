"""The priors that a place has when it is fitted jointly with others. `posterior/pooling.py` describes the model."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...models import Model
from ...models._internal import Expression, Parameter, Prior, parse_expression, prior_of, resolved

# By a prior's bounds: the family of the places' values, and its mu.
_COMMON = {
    (-math.inf, math.inf): ("Normal", "centre"),
    (0.0, math.inf): ("LogNormal", "log(centre)"),
    (0.0, 1.0): ("LogitNormal", "log(centre / (1 - centre))"),
}
# Short of 0 and 1, where one of the parts would shrink to nothing and NUTS could not follow it.
SHARE_PRIOR = Prior("Uniform", (("lower", 0.05), ("upper", 0.95)))


def drawn_from_common(name: str, prior: Prior) -> tuple[Prior, dict[str, Prior]]:
    """A place's prior for a pooled parameter whose own is `prior`; and those of its centre and its spread."""
    family, mu = _COMMON.get(prior.bounds, ("TruncatedNormal", "centre"))
    middle = prior.distribution.ppf([0.16, 0.84])
    terms = {"mu": parse_expression(mu).substitute({"centre": Expression.variable(f"{name}_centre")})}
    if family == "TruncatedNormal":
        terms |= {end: term for end, term in prior.terms.items() if end in ("lower", "upper")}
    elif family == "LogNormal":
        middle = np.log(middle)
    elif family == "LogitNormal":
        middle = np.log(middle / (1 - middle))
    spread = Prior("HalfNormal", (("sigma", float(np.ptp(middle)) / 2),))
    own = prior_of(family, terms | {"sigma": Expression.variable(f"{name}_spread")})
    return own, {f"{name}_centre": prior, f"{name}_spread": spread}


def place_priors(model: Model, pooled: Collection[str]) -> dict[str, Prior]:
    """The model's priors as the joint fit has them, and then those of the shared terms."""
    priors = dict(model.priors)
    shared: dict[str, Prior] = {}
    for name in pooled:
        if name in model.priors:
            priors[name], parents = drawn_from_common(name, model.priors[name])
            shared |= parents
        if name in model.drifts:
            shared[f"{name}_share"] = SHARE_PRIOR
    parameters = {name: Parameter(replace(prior, marginal=()), None) for name, prior in (priors | shared).items()}
    return {name: own.prior for name, own in resolved(parameters).items() if own.prior}


def pooled_steps(tails: float, share: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(draws, count) of a pooled walk's z: a common part and the place's own, added after their tails are applied."""
    tails = np.r_[1e-9, np.full(count - 1, max(tails, 1e-9))]
    common, own = np.sinh(tails * rng.standard_normal((2, len(share), count))) / tails
    steps = np.sqrt(share)[:, None] * common + np.sqrt(1 - share)[:, None] * own
    return np.arcsinh(tails * steps) / tails
