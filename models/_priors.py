"""Priors, written as PyMC distributions and understood without importing PyMC."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..data import InputError
from ._expressions import from_tree, syntax_tree

_REQUIRED = math.nan


@dataclass(frozen=True)
class _Family:
    """`defaults` lists PyMC's arguments in PyMC's order; `scipy` builds the same distribution from `scipy.stats`."""

    defaults: Mapping[str, float]
    support: tuple[float, float]
    scipy: Callable[..., Any]


_REAL, _POSITIVE = (-math.inf, math.inf), (0.0, math.inf)
_SHAPES = {"alpha": _REQUIRED, "beta": _REQUIRED}
_FAMILIES = {
    "Normal": _Family({"mu": 0, "sigma": 1}, _REAL, lambda s, mu, sigma: s.norm(mu, sigma)),
    "LogNormal": _Family({"mu": 0, "sigma": 1}, _POSITIVE, lambda s, mu, sigma: s.lognorm(sigma, 0, math.exp(mu))),
    "HalfNormal": _Family({"sigma": 1}, _POSITIVE, lambda s, sigma: s.halfnorm(0, sigma)),
    "TruncatedNormal": _Family(
        {"mu": 0, "sigma": 1, "lower": -math.inf, "upper": math.inf},
        _REAL,
        lambda s, mu, sigma, lower, upper: s.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma),
    ),
    "Exponential": _Family({"lam": 1}, _POSITIVE, lambda s, lam: s.expon(0, 1 / lam)),
    "Gamma": _Family(_SHAPES, _POSITIVE, lambda s, alpha, beta: s.gamma(alpha, 0, 1 / beta)),
    "InverseGamma": _Family(_SHAPES, _POSITIVE, lambda s, alpha, beta: s.invgamma(alpha, 0, beta)),
    "Weibull": _Family(_SHAPES, _POSITIVE, lambda s, alpha, beta: s.weibull_min(alpha, 0, beta)),
    "Beta": _Family(_SHAPES, (0.0, 1.0), lambda s, alpha, beta: s.beta(alpha, beta)),
    "LogitNormal": _Family({"mu": 0, "sigma": 1}, (0.0, 1.0), lambda s, mu, sigma: s.johnsonsb(-mu / sigma, 1 / sigma)),
    "Uniform": _Family({"lower": 0, "upper": 1}, _REAL, lambda s, lower, upper: s.uniform(lower, upper - lower)),
    "StudentT": _Family({"nu": _REQUIRED, "mu": 0, "sigma": 1}, _REAL, lambda s, nu, mu, sigma: s.t(nu, mu, sigma)),
    "HalfCauchy": _Family({"beta": _REQUIRED}, _POSITIVE, lambda s, beta: s.halfcauchy(0, beta)),
}
_MUST_BE_POSITIVE = {"sigma", "lam", "alpha", "beta", "nu"}


@dataclass(frozen=True)
class Prior:
    """A PyMC distribution by name, with its keyword arguments."""

    family: str
    arguments: tuple[tuple[str, float], ...]

    @property
    def bounds(self) -> tuple[float, float]:
        given, (lower, upper) = dict(self.arguments), _FAMILIES[self.family].support
        return given.get("lower", lower), given.get("upper", upper)

    @cached_property
    def distribution(self) -> Any:
        """The same distribution, frozen, from `scipy.stats`."""
        from scipy import stats

        family = _FAMILIES[self.family]
        return family.scipy(stats, **{**family.defaults, **dict(self.arguments)})

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{name}={value:.6g}' for name, value in self.arguments)})"


def looks_like_prior(text: str) -> bool:
    """Distributions are capitalised and called; functions are not capitalised."""
    head, bracket, _ = text.strip().removeprefix("pm.").partition("(")
    return bool(bracket) and head.strip().isidentifier() and head[0].isupper()


def parse_prior(text: str, key: str = "prior") -> Prior:
    """Parse text such as `LogNormal(mu=log(2), sigma=0.5)`."""
    tree, names = syntax_tree(text.strip().removeprefix("pm."), key)
    if not (isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and names[tree.func.id] in _FAMILIES):
        raise InputError(f"{key}: {text!r} is not a known prior. Use one of {', '.join(_FAMILIES)}, with arguments.")
    family = names[tree.func.id]
    defaults = _FAMILIES[family].defaults
    written = [*zip(defaults, tree.args, strict=False), *((names.get(k.arg or "", ""), k.value) for k in tree.keywords)]
    given: dict[str, float] = {}
    for name, node in written:
        expression = from_tree(node, names, key)
        if expression.names:
            raise InputError(f"{key}: {name}={expression} is not a number. A prior's arguments must be numbers.")
        given[name] = float(expression.evaluate({}))
    repeated = len(given) != len(tree.args) + len(tree.keywords)
    if family in ("Gamma", "Beta") and set(given) == {"mu", "sigma"}:
        given = _shapes_from_moments(family, given["mu"], given["sigma"], key)
    values = {**defaults, **given}
    if repeated or set(given) - set(defaults) or any(map(math.isnan, values.values())):
        raise InputError(f"{key}: {family} takes {', '.join(defaults)}, once each. Correct {text!r}.")
    for name, value in values.items():
        if name in _MUST_BE_POSITIVE and not 0 < value < math.inf:
            raise InputError(f"{key}: {name} must be above 0 in {text!r}.")
    if values.get("lower", 0) >= values.get("upper", 1):
        raise InputError(f"{key}: lower must be below upper in {text!r}.")
    if family == "LogNormal" and abs(values["mu"]) > 200:
        raise InputError(f"{key}: mu is the logarithm of the median. Write mu=log({values['mu']:g}).")
    return Prior(family, tuple((name, float(value)) for name, value in values.items() if math.isfinite(value)))


def _shapes_from_moments(family: str, mean: float, sd: float, key: str) -> dict[str, float]:
    if not (1e-100 < mean < 1e100 and 1e-100 < sd < 1e100):
        raise InputError(f"{key}: mu and sigma must be above 0.")
    if family == "Gamma":
        return {"alpha": (mean / sd) * (mean / sd), "beta": mean / sd / sd}
    weight = mean * (1 - mean) / sd / sd - 1
    if mean >= 1 or weight <= 0:
        raise InputError(f"{key}: a Beta needs mu below 1 and sigma below sqrt(mu * (1 - mu)).")
    return {"alpha": mean * weight, "beta": (1 - mean) * weight}
