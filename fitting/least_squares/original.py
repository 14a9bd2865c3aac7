"""The finite-difference recipe of M. Gaerlan's US projection of April 2020, kept exactly as a point of comparison.

1. From the first day with a case, regress the daily differences of S, I, R and D on the right-hand side at the later
   day's reported state, without weights.
2. Draw 1,000 parameter sets from the normal distribution of the fit's covariance.
3. Solve forward from the reported state on the 30th day from the end. The band is the mean and 2 sd either side.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data import InputError
from ...data._internal import Array
from ...models import Model
from ...models._internal import POPULATION

PARAMETERS, START = ("beta0", "kappa", "mu", "p"), (1.5, 0.05, 0.5, 0.3)
ORIGINAL_SERIES = ("cases", "deaths", "recovered")
DRAWS, DAYS_BACK = 1000, 30


def original_applies(model: Model) -> bool:
    """The recipe is written for the compartments and parameters of `sird-decay`."""
    return set(model.compartments) == set("SIRD") and {*PARAMETERS, POPULATION} <= set(model.parameters)


@dataclass(frozen=True, eq=False)
class Original:
    """`paths` holds (draws, days) for S, I, R, D and each series' running total, from the data's day `first`."""

    estimates: Mapping[str, float]
    errors: Mapping[str, float]
    first_case: int
    first: int
    paths: Mapping[str, Array]
    impossible: int


def _slopes(t: Any, state: Any, parameters: Any, size: float) -> Array:
    beta0, kappa, mu, p = parameters
    infection = beta0 * np.exp(-kappa * t) * state[0] * state[1] / size
    removal = mu * state[1]
    return np.array([-infection, infection - removal, (1 - p) * removal, p * removal])


def _regress(state: Array, size: float) -> tuple[Array, Array]:
    """The estimate and its covariance, from the daily differences of the (4, days) reported state."""
    from scipy.optimize import curve_fit

    t = np.arange(state.shape[1])

    def differences(_: None, *parameters: float) -> Array:
        return _slopes(t[1:], state[:, 1:], parameters, size).ravel()

    try:
        estimate, covariance = curve_fit(differences, None, np.diff(state).ravel(), START)
    except RuntimeError:
        raise InputError("its regression does not converge on these data.") from None
    if not np.isfinite(covariance).all():
        raise InputError("its covariance is singular on these data.")
    return estimate, covariance


def _solve(start: Array, drawn: Array, size: float, times: np.ndarray) -> Array:
    """S, I, R and D as (4, draws, times), for (4, draws) of the parameters."""
    from scipy.integrate import solve_ivp

    beta0, kappa, mu, _ = drawn
    span = times[[0, -1]]
    transmission = beta0 * np.exp(-np.outer(span, kappa))
    if transmission.max() + abs(mu).max() > 100:
        raise InputError("its draws have rates too wild to solve.")
    solved = solve_ivp(
        lambda now, y: _slopes(now, y.reshape(4, -1), drawn, size).ravel(),
        span,
        np.repeat(start, DRAWS),
        t_eval=times,
        rtol=1e-8,
        atol=1e-6,
    )
    if not solved.success:
        raise InputError("some of its draws explode.")
    return solved.y.reshape(4, DRAWS, -1)


def original(totals: pd.DataFrame, size: float, last: int, seed: int = 0) -> Original:
    """`totals` has running totals as reported, indexed by consecutive days; the solution goes on to day `last`."""

    totals = totals[totals.cases.gt(0).cummax()]
    if len(totals) < DAYS_BACK or totals.isna().any(axis=None):
        raise InputError(f"it needs {DAYS_BACK} or more days of unbroken daily totals since the first case.")
    cases, deaths, recovered = (totals[name].to_numpy(float) for name in ORIGINAL_SERIES)
    state = np.array([size - cases, cases - recovered - deaths, recovered, deaths])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        estimate, covariance = _regress(state, size)
        drawn = np.random.default_rng([seed, 6]).multivariate_normal(estimate, covariance, DRAWS).T
        times = np.arange(len(cases) - DAYS_BACK, last - totals.index[0] + 1)
        s, i, r, d = _solve(state[:, -DAYS_BACK], drawn, size, times)
    impossible = (drawn < 0).any(axis=0) | (drawn[3] > 1)
    return Original(
        estimates=dict(zip(PARAMETERS, estimate.tolist(), strict=True)),
        errors=dict(zip(PARAMETERS, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        first_case=int(totals.index[0]),
        first=int(totals.index[-DAYS_BACK]),
        paths={"S": s, "I": i, "R": r, "D": d, "cases": size - s, "deaths": d, "recovered": r},
        impossible=int(impossible.sum()),
    )
