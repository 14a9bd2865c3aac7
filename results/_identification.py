"""What the data said about each parameter, beyond what its prior already did."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..fitting._internal import Draws
from ..models import Model

UNMOVED_SPREAD, UNMOVED_SHIFT, TIED = 0.8, 0.5, 0.85


@dataclass(frozen=True)
class Identification:
    """`tied` holds pairs and their rank correlation; `entangled` ranks all parameters by their strongest one."""

    uninformed: tuple[str, ...]
    tied: tuple[tuple[str, str, float], ...]
    entangled: tuple[str, ...]

    def sentences(self) -> list[str]:
        said = [
            f"Only a combination of {one} and {other} is well identified (rank correlation {r:+.2f}): "
            "each alone is less certain than the two together."
            for one, other, r in self.tied
        ]
        if self.uninformed:
            said.insert(0, f"The data did not inform {', '.join(self.uninformed)}: the posterior is nearly the prior.")
        return said or ["The data informed every parameter, and no two are tied to each other."]


def identification(model: Model, draws: Draws) -> Identification:
    """On the scale where its prior is a standard normal, an uninformed parameter is still near one."""
    from scipy.special import ndtri

    names = list(model.priors)
    if not names:
        return Identification((), (), ())
    shares = np.array([model.priors[name].distribution.cdf(draws.parameters[name]) for name in names])
    scores = ndtri(shares.clip(1e-12, 1 - 1e-12))
    unmoved = (scores.std(axis=1) > UNMOVED_SPREAD) & (abs(scores.mean(axis=1)) < UNMOVED_SHIFT)
    ranks = np.array([draws.parameters[name].argsort().argsort() for name in names])
    correlation = np.atleast_2d(np.corrcoef(ranks)) - np.eye(len(names))
    pairs = np.argwhere(np.triu(abs(correlation)) >= TIED)
    return Identification(
        uninformed=tuple(np.array(names)[unmoved].tolist()),
        tied=tuple((names[i], names[j], float(correlation[i, j])) for i, j in pairs),
        entangled=tuple(names[i] for i in np.argsort(-abs(correlation).max(axis=1), kind="stable")),
    )
