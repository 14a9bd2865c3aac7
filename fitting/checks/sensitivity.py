"""How far a result leans on the priors, by power-scaling (Kallioinen et al. 2023, doi:10.1007/s11222-023-10366-5).

Raising the priors to a power changes a posterior mean at a rate that is the result's covariance with the log prior. That
needs no refit and no importance weights. Only the priors at the top are scaled: a walk's steps, and parameters whose
priors depend on others, are part of the model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...data._internal import Array

SOME, MUCH = 0.1, 0.3


@dataclass(frozen=True)
class Sensitivity:
    """If the priors counted double, the result would move by `shift` of its sd, and that sd would change by the share
    `widening`. Both are to first order. `prior` is the parameter whose prior does most."""

    result: str
    shift: float
    widening: float
    prior: str

    @property
    def reading(self) -> str:
        size = max(abs(self.shift), abs(self.widening))
        if size >= MUCH:
            return "much"
        return "somewhat" if size >= SOME else "little"


def sensitivities(log_priors: Mapping[str, Array], results: Mapping[str, Array]) -> tuple[Sensitivity, ...]:
    """Both hold a value for each draw. Results are compared by their ranks, so that a long tail does not decide."""
    names = list(log_priors)
    if not names:
        return ()
    logs = np.array(list(log_priors.values()))
    measured = []
    for result, values in results.items():
        known = np.isfinite(values) & np.isfinite(logs).all(axis=0)
        if known.sum() < 20 or not np.ptp(values[known]):
            continue
        z = _standard_scores(values[known])
        centred = logs[:, known] - logs[:, known].mean(axis=1, keepdims=True)
        shifts = math.log(2) * centred @ z / len(z)
        widenings = math.log(2) * centred @ (z * z / 2) / len(z)
        effects = np.maximum(abs(shifts), abs(widenings))
        strongest = names[int(effects.argmax())]
        measured.append(Sensitivity(result, float(shifts.sum()), float(widenings.sum()), strongest))
    return tuple(measured)


def _standard_scores(values: Array) -> Array:
    """The normal quantiles of the ranks, with mean 0 and sd 1."""
    from scipy.special import ndtri

    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - counts / 2
    z = ndtri(ranks / len(values))[which]
    return (z - z.mean()) / z.std()
