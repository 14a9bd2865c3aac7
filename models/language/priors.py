"""Priors, written as PyMC distributions and understood without importing PyMC."""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ...data import InputError
from . import distributions as known
from .expressions import from_tree, syntax_tree

_REQUIRED = math.nan


@dataclass(frozen=True)
class _Family:
    """`defaults` lists PyMC's arguments in PyMC's order, and `build` takes them."""

    defaults: Mapping[str, float]
    support: tuple[float, float]
    build: Callable[..., known.Distribution]


_REAL, _POSITIVE = (-math.inf, math.inf), (0.0, math.inf)
_CENTRED, _SHAPES = {"mu": 0.0, "sigma": 1.0}, {"alpha": _REQUIRED, "beta": _REQUIRED}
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


@dataclass(frozen=True)
class Prior:
    """A PyMC distribution by name, with its keyword arguments."""

    family: str
    arguments: tuple[tuple[str, float], ...]

    @property
    def bounds(self) -> tuple[float, float]:
        given, (lower, upper) = dict(self.arguments), _FAMILIES[self.family].support
        return given.get("lower", lower), given.get("upper", upper)

    @property
    def distribution(self) -> known.Distribution:
        family = _FAMILIES[self.family]
        return family.build(**{**family.defaults, **dict(self.arguments)})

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
