"""Priors whose arguments are other parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ...data import InputError
from ...data._internal import Array
from .declaration import Parameter
from .expressions import ARITHMETIC, Expression, suggestion
from .priors import SCORES, Prior

_ALLOWED = {*ARITHMETIC, "number", "name", "exp", "log", "sqrt", "sum"}
MARGINAL_DRAWS = 8000


def parents_first(priors: Mapping[str, Prior]) -> list[str]:
    """The independent ones keep their order."""
    needs = {name: sorted(prior.parents) for name, prior in priors.items() if prior.formulas}
    try:
        dependent = [name for name in TopologicalSorter(needs).static_order() if name in needs]
    except CycleError as error:
        cycle = error.args[1]
        raise InputError(f"parameters.{cycle[0]}: circular priors, {' -> '.join(cycle)}. Break the circle.") from None
    return [*(name for name in priors if name not in needs), *dependent]


def prior_draws(priors: Mapping[str, Prior], count: int, rng: np.random.Generator) -> dict[str, Array]:
    draws: dict[str, Array] = {}
    for name in parents_first(priors):
        draws[name] = priors[name].given(draws).draw(count, rng)
    return {name: draws[name] for name in priors}


def resolved(parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """With fixed parameters written into the priors that name them, and the other such priors' marginals tabulated."""
    priors = {name: p.prior for name, p in parameters.items() if p.prior}
    if not any(prior.formulas for prior in priors.values()):
        return dict(parameters)
    fixed = {name: Expression.constant(p.typical) for name, p in parameters.items() if name not in priors}
    for name, prior in priors.items():
        priors[name] = _with_fixed(prior, fixed, parameters, f"parameters.{name}")
    with np.errstate(all="ignore"):
        draws = prior_draws(priors, MARGINAL_DRAWS, np.random.default_rng(0))
    for name in parents_first(priors):
        if priors[name].formulas:
            _check_possible(name, priors[name], draws)
            priors[name] = _with_marginal(priors[name], draws[name])
    return {name: replace(p, prior=priors.get(name)) for name, p in parameters.items()}


def _with_fixed(prior: Prior, fixed: Mapping[str, Expression], parameters: Mapping[str, Parameter], key: str) -> Prior:
    if strangers := prior.parents.difference(parameters):
        unknown = min(strangers)
        raise InputError(f"{key}: its prior names {unknown!r}, not a parameter. {suggestion(unknown, parameters)}")
    prior = prior.rewritten(lambda formula: formula.substitute(fixed), key)
    heads = {node.head for _, formula in prior.formulas for node in formula.walk()}
    if refused := heads - _ALLOWED:
        raise InputError(
            f"{key}: a prior cannot take {min(refused)}() of an estimate. Use arithmetic, exp, log and sqrt."
        )
    return prior


def _check_possible(name: str, prior: Prior, draws: Mapping[str, Array]) -> None:
    impossible = np.isnan(draws[name])
    terms = prior.terms
    if "lower" in terms and "upper" in terms:
        crossed = terms["lower"].evaluate(draws) >= terms["upper"].evaluate(draws)
        impossible = impossible | crossed
    share = impossible.mean()
    if share > 0.01:
        raise InputError(
            f"parameters.{name}: {prior} is impossible in {share:.0%} of the draws of "
            f"{', '.join(sorted(prior.parents))}. Give them priors that keep a spread above 0 and bounds in order."
        )


def _with_marginal(prior: Prior, draws: Array) -> Prior:
    from scipy.special import ndtr

    quantiles = np.nanquantile(draws.clip(-1e300, 1e300), ndtr(SCORES))
    return replace(prior, marginal=tuple(quantiles.tolist()))
