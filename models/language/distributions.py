"""The priors' distributions, from `scipy.special`. `scipy.stats` has them all, but takes longer to import than a fit.

An argument may be an array, with a value for each draw of the parameters that it depends on.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

# The forms of density that the sampler's kernel knows, in its order.
Form = Literal["normal", "lognormal", "gamma", "inverse-gamma", "weibull", "beta", "logit-normal", "student", "flat"]
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_FORMS: dict[str, Callable[..., Any]] = {
    "normal": lambda x, mu, sigma: -0.5 * ((x - mu) / sigma) ** 2,
    "lognormal": lambda x, mu, sigma: _FORMS["normal"](np.log(x), mu, sigma) - np.log(x),
    "gamma": lambda x, a, b: (a - 1) * np.log(x) - b * x,
    "inverse-gamma": lambda x, a, b: -(a + 1) * np.log(x) - b / x,
    "weibull": lambda x, a, b: (a - 1) * np.log(x / b) - (x / b) ** a,
    "beta": lambda x, a, b: (a - 1) * np.log(x) + (b - 1) * np.log1p(-x),
    "logit-normal": lambda x, mu, sigma: _FORMS["normal"](np.log(x / (1 - x)), mu, sigma) - np.log(x * (1 - x)),
    "student": lambda x, mu, sigma, nu: -(nu + 1) / 2 * np.log1p(((x - mu) / sigma) ** 2 / nu),
    "flat": np.zeros_like,
}


@dataclass(frozen=True)
class Distribution:
    """Its log density is `constant` plus its `form` with those `arguments`. `ppf` is the inverse of `cdf`."""

    form: Form
    arguments: tuple[float, ...]
    constant: float
    cdf: Callable[[Any], Any]
    ppf: Callable[[Any], Any]

    def log_density(self, x: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.constant + _FORMS[self.form](x, *self.arguments)

    def draw(self, count: int, rng: np.random.Generator) -> Any:
        return self.ppf(rng.uniform(1e-300, 1, count))


def normal(mu: float, sigma: float, lower: float = -math.inf, upper: float = math.inf) -> Distribution:
    """Worked in logarithms of the lower tail, mirrored if need be, so that bounds far out lose no digits."""
    from scipy.special import log_ndtr, ndtri_exp

    sign = np.where(lower - mu > mu - upper, -1.0, 1.0)
    low, high = np.sort([log_ndtr(sign * (bound - mu) / sigma) for bound in (lower, upper)], axis=0)
    below = np.exp(low - high)

    def cdf(x: Any) -> Any:
        z = sign * (np.clip(x, lower, upper) - mu) / sigma
        share = (np.exp(log_ndtr(z) - high) - below) / (1 - below)
        return np.where(sign > 0, share, 1 - share)

    def ppf(q: Any) -> Any:
        share = np.where(sign > 0, q, 1 - np.asarray(q))
        z = ndtri_exp(high + np.log(below + share * (1 - below)))
        return np.clip(mu + sign * sigma * z, lower, upper)

    constant = -_LOG_ROOT_TWO_PI - np.log(sigma) - high - np.log1p(-below)
    return Distribution("normal", (mu, sigma), constant, cdf, ppf)


def lognormal(mu: float, sigma: float) -> Distribution:
    inner = normal(mu, sigma)
    return Distribution(
        "lognormal",
        (mu, sigma),
        inner.constant,
        lambda x: inner.cdf(np.log(_positive(x))),
        lambda q: np.exp(inner.ppf(q)),
    )


def logit_normal(mu: float, sigma: float) -> Distribution:
    from scipy.special import expit, logit

    inner = normal(mu, sigma)
    return Distribution(
        "logit-normal",
        (mu, sigma),
        inner.constant,
        lambda x: inner.cdf(logit(np.clip(x, 0, 1))),
        lambda q: expit(inner.ppf(q)),
    )


def gamma(alpha: float, beta: float) -> Distribution:
    from scipy.special import gammainc, gammaincinv, gammaln

    constant = alpha * np.log(beta) - gammaln(alpha)
    return Distribution(
        "gamma",
        (alpha, beta),
        constant,
        lambda x: gammainc(alpha, beta * _positive(x)),
        lambda q: gammaincinv(alpha, q) / beta,
    )


def inverse_gamma(alpha: float, beta: float) -> Distribution:
    from scipy.special import gammaincc, gammainccinv, gammaln

    constant = alpha * np.log(beta) - gammaln(alpha)
    return Distribution(
        "inverse-gamma",
        (alpha, beta),
        constant,
        lambda x: gammaincc(alpha, beta / _positive(x)),
        lambda q: beta / gammainccinv(alpha, q),
    )


def weibull(alpha: float, beta: float) -> Distribution:
    return Distribution(
        "weibull",
        (alpha, beta),
        np.log(alpha / beta),
        lambda x: -np.expm1(-((_positive(x) / beta) ** alpha)),
        lambda q: beta * (-np.log1p(-np.asarray(q))) ** (1 / alpha),
    )


def beta(alpha: float, beta: float) -> Distribution:
    from scipy.special import betainc, betaincinv, betaln

    return Distribution(
        "beta",
        (alpha, beta),
        -betaln(alpha, beta),
        lambda x: betainc(alpha, beta, np.clip(x, 0, 1)),
        lambda q: betaincinv(alpha, beta, q),
    )


def student(nu: float, mu: float, sigma: float) -> Distribution:
    from scipy.special import betaln, stdtr, stdtrit

    constant = -betaln(nu / 2, 0.5) - np.log(sigma * np.sqrt(nu))
    return Distribution(
        "student",
        (mu, sigma, nu),
        constant,
        lambda x: stdtr(nu, (x - mu) / sigma),
        lambda q: mu + sigma * stdtrit(nu, q),
    )


def half_cauchy(beta: float) -> Distribution:
    return Distribution(
        "student",
        (0.0, beta, 1.0),
        np.log(2 / math.pi / beta),
        lambda x: np.arctan(_positive(x) / beta) * 2 / math.pi,
        lambda q: beta * np.tan(np.asarray(q) * math.pi / 2),
    )


def uniform(lower: float, upper: float) -> Distribution:
    width = upper - lower
    return Distribution(
        "flat",
        (),
        -np.log(width),
        lambda x: np.clip((x - lower) / width, 0, 1),
        lambda q: lower + width * np.asarray(q),
    )


def tabulated(scores: Any, values: Any) -> Distribution:
    """From its quantiles `values` at those standard normal scores. It has no density of its own."""
    from scipy.special import ndtr, ndtri

    return Distribution(
        "flat", (), 0.0, lambda x: ndtr(np.interp(x, values, scores)), lambda q: np.interp(ndtri(q), scores, values)
    )


def _positive(x: Any) -> Any:
    return np.maximum(x, 1e-300)
