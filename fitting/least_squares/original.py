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
    infection, removal = beta0 * np.exp(-kappa * t) * state[0] * state[1] / size, mu * state[1]
    return np.array([-infection, infection - removal, (1 - p) * removal, p * removal])


def original(totals: pd.DataFrame, size: float, last: int, seed: int = 0) -> Original:
    """`totals` has running totals as reported, indexed by consecutive days; the solution goes on to day `last`."""
    from scipy.integrate import solve_ivp
    from scipy.optimize import curve_fit

    totals = totals[totals.cases.gt(0).cummax()]
    if len(totals) < DAYS_BACK or totals.isna().any(axis=None):
        raise InputError(f"it needs {DAYS_BACK} or more days of unbroken daily totals since the first case.")
    cases, deaths, recovered = (totals[name].to_numpy(float) for name in ORIGINAL_SERIES)
    state, t = np.array([size - cases, cases - recovered - deaths, recovered, deaths]), np.arange(len(cases))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            estimate, covariance = curve_fit(
                lambda _, *x: _slopes(t[1:], state[:, 1:], x, size).ravel(), None, np.diff(state).ravel(), START
            )
        except RuntimeError:
            raise InputError("its regression does not converge on these data.") from None
        if not np.isfinite(covariance).all():
            raise InputError("its covariance is singular on these data.")
        drawn = np.random.default_rng([seed, 6]).multivariate_normal(estimate, covariance, DRAWS).T
        times = np.arange(len(t) - DAYS_BACK, last - totals.index[0] + 1)
        if (drawn[0] * np.exp(-np.outer(times[[0, -1]], drawn[1]))).max() + abs(drawn[2]).max() > 100:
            raise InputError("its draws have rates too wild to solve.")
        solved = solve_ivp(
            lambda now, y: _slopes(now, y.reshape(4, -1), drawn, size).ravel(),
            times[[0, -1]],
            np.repeat(state[:, -DAYS_BACK], DRAWS),
            t_eval=times,
            rtol=1e-8,
            atol=1e-6,
        )
    if not solved.success:
        raise InputError("some of its draws explode.")
    s, i, r, d = solved.y.reshape(4, DRAWS, -1)
    return Original(
        estimates=dict(zip(PARAMETERS, estimate.tolist(), strict=True)),
        errors=dict(zip(PARAMETERS, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        first_case=int(totals.index[0]),
        first=int(totals.index[-DAYS_BACK]),
        paths={"S": s, "I": i, "R": r, "D": d, "cases": size - s, "deaths": d, "recovered": r},
        impossible=int(((drawn < 0).any(axis=0) | (drawn[3] > 1)).sum()),
    )
