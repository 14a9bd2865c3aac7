"""Whether the chains agree, by the rank-normalised R-hat and bulk ESS of Vehtari et al., doi:10.1214/20-BA1221."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data._internal import Array
from ._compat import rhat_and_ess

GOOD_R_HAT, GOOD_ESS, GOOD_DIVERGENT = 1.01, 400, 0.005
BAD_R_HAT, BAD_ESS, BAD_DIVERGENT = 1.05, 100, 0.05


@dataclass(frozen=True)
class Convergence:
    r_hat: Mapping[str, float]
    ess_bulk: Mapping[str, float]
    divergences: int
    draws: int

    @property
    def max_r_hat(self) -> float:
        return max(self.r_hat.values())

    @property
    def min_ess_bulk(self) -> float:
        return min(self.ess_bulk.values())

    @property
    def divergent_share(self) -> float:
        return self.divergences / self.draws

    @property
    def mixed(self) -> bool:
        return self.max_r_hat <= GOOD_R_HAT and self.min_ess_bulk >= GOOD_ESS

    @property
    def converged(self) -> bool:
        return self.mixed and self.divergent_share < GOOD_DIVERGENT

    @property
    def only_short(self) -> bool:
        """Whether more draws are all that is lacking."""
        sound = self.max_r_hat <= BAD_R_HAT and self.min_ess_bulk >= BAD_ESS and self.divergent_share < GOOD_DIVERGENT
        return sound and not self.mixed

    def __str__(self) -> str:
        return f"R-hat {self.max_r_hat:.3f}, ESS {self.min_ess_bulk:,.0f}, {self.divergent_share:.1%} divergent"


def mixing(chains: Array) -> tuple[float, float]:
    """R-hat and bulk ESS of one quantity's (chains, draws); NaN if it never moves or is not finite."""
    if not np.isfinite(chains).all() or np.ptp(chains) == 0:
        return np.nan, np.nan
    with np.errstate(all="ignore"):
        return rhat_and_ess(chains)


def convergence(names: Sequence[str], points: Array, diverging: Any) -> Convergence:
    r_hat, ess = np.array([mixing(points[:, :, index]) for index in range(len(names))]).T
    # A chain that never moved has no R-hat, and must not pass for want of one.
    return Convergence(
        r_hat=dict(zip(names, np.nan_to_num(r_hat, nan=99.0, posinf=99.0).tolist(), strict=True)),
        ess_bulk=dict(zip(names, np.nan_to_num(ess).tolist(), strict=True)),
        divergences=int(np.sum(diverging)),
        draws=int(np.size(diverging)),
    )
