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
        return "much" if size >= MUCH else "somewhat" if size >= SOME else "little"


def sensitivities(log_priors: Mapping[str, Array], results: Mapping[str, Array]) -> tuple[Sensitivity, ...]:
    """Both hold a value for each draw. Results are compared by their ranks, so that a long tail does not decide."""
    from scipy.special import ndtri

    names, found = list(log_priors), []
    logs = np.array(list(log_priors.values()))
    for result, values in results.items() if names else ():
        if (known := np.isfinite(values) & np.isfinite(logs).all(axis=0)).sum() < 20 or not np.ptp(values[known]):
            continue
        _, which, counts = np.unique(values[known], return_inverse=True, return_counts=True)
        z = ndtri((counts.cumsum() - counts / 2) / known.sum())[which]
        z, centred = (z - z.mean()) / z.std(), logs[:, known] - logs[:, known].mean(axis=1, keepdims=True)
        shifts, widenings = (math.log(2) * centred @ moment / len(z) for moment in (z, z * z / 2))
        most = names[int(np.maximum(abs(shifts), abs(widenings)).argmax())]
        found.append(Sensitivity(result, float(shifts.sum()), float(widenings.sum()), most))
    return tuple(found)
