"""Priors, written as PyMC distributions and understood without importing PyMC."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data import InputError
from . import distributions as known
from .expressions import Expression, from_tree, parse_expression, syntax_tree

_REQUIRED = math.nan


@dataclass(frozen=True)
class _Family:
    """`defaults` lists PyMC's arguments in PyMC's order, and `build` takes them."""

    defaults: Mapping[str, float]
    support: tuple[float, float]
    build: Callable[..., known.Distribution]


_REAL = (-math.inf, math.inf)
_POSITIVE = (0.0, math.inf)
_CENTRED = {"mu": 0.0, "sigma": 1.0}
_SHAPES = {"alpha": _REQUIRED, "beta": _REQUIRED}
_FAMILIES = {
    "Normal": _Family(_CENTRED, _REAL, known.normal),
    "LogNormal": _Family(_CENTRED, _POSITIVE, known.lognormal),
    "HalfNormal": _Family({"sigma": 1}, _POSITIVE, lambda sigma: known.normal(0, sigma, 0)),
    "TruncatedNormal": _Family({**_CENTRED, "lower": -math.inf, "upper": math.inf}, _REAL, known.normal),
    "Exponential": _Family({"lam": 1}, _POSITIVE, lambda lam: known.gamma(1, lam)),
    "Gamma": _Family(_SHAPES, _POSITIVE, known.gamma),
    "InverseGamma": _Family(_SHAPES, _POSITIVE, known.inverse_gamma),
    "Weibull": _Family(_SHAPES, _POSITIVE, known.weibull),
    "Beta": _Family(_SHAPES, (0.0, 1.0), known.beta),
    "LogitNormal": _Family(_CENTRED, (0.0, 1.0), known.logit_normal),
    "Uniform": _Family({"lower": 0, "upper": 1}, _REAL, known.uniform),
    "StudentT": _Family({"nu": _REQUIRED, **_CENTRED}, _REAL, known.student),
    "HalfCauchy": _Family({"beta": _REQUIRED}, _POSITIVE, known.half_cauchy),
}
_MUST_BE_POSITIVE = {"sigma", "lam", "alpha", "beta", "nu"}


# Where the marginal distribution of a prior that depends on others is tabulated, as standard normal scores.
SCORES = np.linspace(-3, 3, 61)


@dataclass(frozen=True)
class Prior:
    """A PyMC distribution by name, with its keyword arguments.

    Attributes:
        arguments: Those that are numbers.
        formulas: Those that depend on other parameters.
        marginal: With formulas, its quantiles at `SCORES` when those parameters follow their own priors.
    """

    family: str
    arguments: tuple[tuple[str, float], ...]
    formulas: tuple[tuple[str, Expression], ...] = ()
    marginal: tuple[float, ...] = ()

    @property
    def parents(self) -> frozenset[str]:
        return frozenset().union(*(formula.names for _, formula in self.formulas))

    @property
    def terms(self) -> dict[str, Expression]:
        return {name: Expression.constant(value) for name, value in self.arguments} | dict(self.formulas)

    @property
    def bounds(self) -> tuple[float, float]:
        """Those that hold whatever its parents are."""
        given = dict(self.arguments)
        lower, upper = _FAMILIES[self.family].support
        return given.get("lower", lower), given.get("upper", upper)

    @property
    def distribution(self) -> known.Distribution:
        return known.tabulated(SCORES, self.marginal) if self.formulas else self.given({})

    def given(self, parents: Mapping[str, Any]) -> known.Distribution:
        family = _FAMILIES[self.family]
        evaluated = {name: formula.evaluate(parents) for name, formula in self.formulas}
        with np.errstate(all="ignore"):
            checked = {name: np.where(x > 0, x, np.nan) for name, x in evaluated.items() if name in _MUST_BE_POSITIVE}
            arguments = {**family.defaults, **dict(self.arguments), **evaluated, **checked}
            return family.build(**arguments)

    def rewritten(self, rewrite: Callable[[Expression], Expression], key: str = "prior") -> Prior:
        """With each formula rewritten. One that comes to a number is checked as one."""
        if not self.formulas:
            return self
        formulas = {name: rewrite(formula) for name, formula in self.formulas}
        return prior_of(self.family, self.terms | formulas, key, str(self))

    def __str__(self) -> str:
        texts = {name: f"{value:.6g}" for name, value in self.arguments}
        texts |= {name: str(formula) for name, formula in self.formulas}
        arguments = [f"{name}={texts[name]}" for name in _FAMILIES[self.family].defaults if name in texts]
        return f"{self.family}({', '.join(arguments)})"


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
    by_position = list(zip(defaults, tree.args, strict=False))
    by_keyword = [(names.get(keyword.arg or "", ""), keyword.value) for keyword in tree.keywords]
    given = {name: from_tree(node, names, key, ["sum"]) for name, node in by_position + by_keyword}
    if len(given) != len(tree.args) + len(tree.keywords):
        raise InputError(f"{key}: {family} takes {', '.join(defaults)}, once each. Correct {text!r}.")
    return prior_of(family, given, key, text)


def prior_of(family: str, given: Mapping[str, Expression], key: str = "prior", text: str = "") -> Prior:
    """`key` and `text` name it in errors."""
    defaults = _FAMILIES[family].defaults
    if family in _SHAPES_FROM_MOMENTS and set(given) == {"mu", "sigma"}:
        given = _shapes_from_moments(family, given, key)
    formulas = {name: formula for name, formula in given.items() if any(node.name for node in formula.walk())}
    values = {name: value for name, value in defaults.items() if name not in formulas}
    values |= {name: float(formula.evaluate({})) for name, formula in given.items() if name not in formulas}
    if set(given) - set(defaults) or any(map(math.isnan, values.values())):
        raise InputError(f"{key}: {family} takes {', '.join(defaults)}, once each. Correct {text!r}.")
    for name, value in values.items():
        if name in _MUST_BE_POSITIVE and not 0 < value < math.inf:
            raise InputError(f"{key}: {name} must be above 0 in {text!r}.")
    if values.get("lower", -math.inf) >= values.get("upper", math.inf):
        raise InputError(f"{key}: lower must be below upper in {text!r}.")
    if family == "LogNormal" and abs(values.get("mu", 0)) > 200:
        raise InputError(f"{key}: mu is the logarithm of the median. Write mu=log({values['mu']:g}).")
    numbers = tuple((name, float(value)) for name, value in values.items() if math.isfinite(value))
    return Prior(family, numbers, tuple(formulas.items()))


_SHAPES_FROM_MOMENTS = {
    "Gamma": {"alpha": "(mu / sigma) * (mu / sigma)", "beta": "mu / sigma / sigma"},
    "Beta": {
        "alpha": "mu * (mu * (1 - mu) / sigma / sigma - 1)",
        "beta": "(1 - mu) * (mu * (1 - mu) / sigma / sigma - 1)",
    },
}


def _shapes_from_moments(family: str, given: Mapping[str, Expression], key: str) -> dict[str, Expression]:
    shapes = {name: parse_expression(text).substitute(given) for name, text in _SHAPES_FROM_MOMENTS[family].items()}
    if not all(formula.names or 1e-100 < formula.evaluate({}) < 1e100 for formula in given.values()):
        raise InputError(f"{key}: mu and sigma must be above 0.")
    if not all(shape.names or shape.evaluate({}) > 0 for shape in shapes.values()):
        raise InputError(f"{key}: a Beta needs mu below 1 and sigma below sqrt(mu * (1 - mu)).")
    return shapes
