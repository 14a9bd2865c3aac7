"""What the data said about each parameter, beyond what its prior already did."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data._internal import Array, split_stratum
from ...models import Model
from ...models._internal import Prior
from .._findings import Finding
from ..problem.prediction import Prediction
from ..problem.problem import Draws
from ..problem.quantities import constants

UNMOVED_SPREAD, UNMOVED_SHIFT, TIED, LEANING = 0.8, 0.5, 0.85, 0.7
ONLY_PRIOR, RESTS_ON = "only its prior", "rests on the prior of "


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
            if split_stratum(one)[0] != split_stratum(other)[0]
        ]
        if self.uninformed:
            said.insert(0, f"The data did not inform {', '.join(self.uninformed)}: the posterior is nearly the prior.")
        return said or ["The data informed every parameter, and no two are tied to each other."]


def identification(priors: Mapping[str, Prior], draws: Draws) -> Identification:
    """On the scale where its prior is a standard normal, an uninformed parameter is still near one."""
    from scipy.special import ndtri

    names = list(draws.parameters)
    if not names:
        return Identification((), (), ())
    shares = np.array([priors[name].distribution.cdf(draws.parameters[name]) for name in names])
    scores = ndtri(shares.clip(1e-12, 1 - 1e-12))
    unmoved = (scores.std(axis=1) > UNMOVED_SPREAD) & (abs(scores.mean(axis=1)) < UNMOVED_SHIFT)
    correlation = rank_correlations([draws.parameters[name] for name in names]) - np.eye(len(names))
    pairs = np.argwhere(np.triu(abs(correlation)) >= TIED)
    return Identification(
        uninformed=tuple(np.array(names)[unmoved].tolist()),
        tied=tuple((names[i], names[j], float(correlation[i, j])) for i, j in pairs),
        entangled=tuple(names[i] for i in np.argsort(-abs(correlation).max(axis=1), kind="stable")),
    )


def rank_correlations(quantities: Sequence[Array]) -> Array:
    with np.errstate(all="ignore"):
        return np.atleast_2d(np.corrcoef(np.argsort(quantities).argsort()))


@dataclass(frozen=True)
class Reliance:
    """What each estimate owes to a prior that the data left as it was.

    Attributes:
        sources: For each other quantity, the uninformed parameters that it is derived from or moves with.
        ruled: Those that look measured, since an informed parameter enters them, but vary mostly with an uninformed one.
    """

    model: Model
    learnt: Identification
    sources: Mapping[str, list[str]]
    ruled: tuple[str, ...]

    @staticmethod
    def of(prediction: Prediction) -> Reliance:
        model = prediction.problem.model
        draws = prediction.draws
        derived = constants(prediction.solution, prediction)
        if "Reff" in model.derived:
            derived["Reff"] = prediction.solution["Reff"][:, prediction.problem.days]
        learnt = identification(prediction.problem.priors, draws)
        informed = model.priors.keys() - set(learnt.uninformed)
        sources = {}
        ruled = []
        every = {**draws.parameters, **derived}
        correlations = abs(rank_correlations(list(every.values()))) if every else np.empty((0, 0))
        for (name, values), row in zip(every.items(), correlations, strict=True):
            if name in learnt.uninformed or np.ptp(values) == 0:
                continue
            least = LEANING if name in derived else TIED
            strong = [key for key, r in zip(every, row, strict=True) if key in learnt.uninformed and r >= least]
            formula = model.equations.definitions[name].names if name in derived else frozenset()
            # A formula that names a compartment is reached by every parameter, so there only a strong tie counts.
            direct = formula if formula <= {*model.parameters, *model.inputs} else frozenset()
            leaned_on = [key for key in learnt.uninformed if key in strong or key in direct]
            if leaned_on:
                sources[name] = leaned_on
                if strong and {name, *formula} & informed:
                    ruled.append(name)
        return Reliance(model, learnt, sources, tuple(ruled))

    @property
    def caveats(self) -> dict[str, str]:
        partners: dict[str, dict[str, None]] = {}
        for one, other, _ in self.learnt.tied:
            for name, partner in ((one, other), (other, one)):
                kin = split_stratum(name)[0] == split_stratum(partner)[0]
                partners.setdefault(name, {})["its other strata" if kin else partner] = None
        marks = {name: f"known only in combination with {', '.join(others)}" for name, others in partners.items()}
        marks |= {name: RESTS_ON + ", ".join(keys) for name, keys in self.sources.items()}
        return marks | dict.fromkeys(self.learnt.uninformed, ONLY_PRIOR)

    def findings(self) -> Iterator[Finding]:
        """A warning for a result that looks measured and is not. A formula that the equations use is only a working."""
        model = self.model
        workings = _workings(model)
        results = [name for name in self.ruled if name not in workings and not model.is_nuisance(name)]
        if results:
            keys = list(dict.fromkeys(key for name in results for key in self.sources[name]))
            yield Finding(
                "warning",
                f"The data did not inform {', '.join(keys)}, and so cannot settle {', '.join(results)}: those figures "
                f"mostly repeat the prior, and are wrong if it is. Check that prior against other evidence, and give "
                f"what is known with --set {keys[0]}=VALUE or --prior.",
            )


def _workings(model: Model) -> set[str]:
    """The derived quantities that a flow or an observation uses, directly or through others."""
    needed: set[str] = set()
    for flow in model.flows.values():
        for formula in (flow.rate, flow.delay):
            if formula:
                needed |= formula.names
    for observation in model.observations.values():
        needed |= observation.of.names
    for _ in model.derived:
        for name in needed & model.derived.keys():
            needed |= model.derived[name].names
    return needed & model.derived.keys()
