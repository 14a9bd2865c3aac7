"""Several places fitted jointly, so that each learns from the rest.

A pooled parameter is drawn in each place from one distribution: normal on the scale that its prior's bounds suggest, about
a `centre` that has the parameter's own prior, with an estimated `spread`.

A pooled walk's step in each place is a common part, which has a `share` of its variance, plus a part of its own. Both
have the walk's tails. They are added after the tails are applied, since the data fix sums of steps, and the posterior is
then nearly straight. A place's steps keep the variance that they have alone, and go on into the future as they would alone.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...data import InputError
from ...data._internal import SILENT, Array, Progress, split_stratum
from ...models import Model
from ...models._internal import Expression, Prior, parse_expression, prior_of, suggestion
from ..problem.pooled import SHARE_PRIOR, drawn_from_common
from ..problem.problem import Problem
from ..problem.stiffness import solvable
from .density import Density
from .sampling import Posterior, Sampler, sample_density
from .search import Mode, find_modes, settled
from .transforms import Transform
from .unknowns import Unknowns

MOST_PLACES = 500


def pooled_names(model: Model, given: Collection[str]) -> list[str]:
    """The parameters that `--pool` means. A bare name stands for each of its strata."""
    free = list(dict.fromkeys([*model.priors, *model.drifts]))
    for name in given:
        meant = [flat for flat in free if name in (flat, split_stratum(flat)[0])]
        if not meant:
            raise InputError(
                f"--pool {name}: {model.name} neither estimates it nor lets it drift. {suggestion(name, free)}"
            )
        priors = [model.priors[flat] for flat in meant if flat in model.priors]
        parents = set().union(*(prior.parents for prior in priors))
        if parents:
            raise InputError(f"--pool {name}: its prior already depends on {min(parents)}. Pool that instead.")
    return [flat for flat in free if flat in given or split_stratum(flat)[0] in given]


def joint(problems: Sequence[Problem], names: Collection[str]) -> Unknowns:
    model = problems[0].model
    latest = max(problem.origin + problem.days for problem in problems)
    shared: dict[str, Prior] = {}
    priors: dict[str, Prior] = {}
    transforms: dict[str, Transform] = {}
    for place, problem in enumerate(problems):
        alone = Unknowns.of(problem)
        renamed = {name: Expression.variable(f"{place}:{name}") for name in problem.model.priors}
        rename = functools.partial(Expression.substitute, definitions=renamed)
        place_priors = {name: prior.rewritten(rename) for name, prior in alone.priors.items()}
        for name in names:
            if name in model.priors:
                place_priors[name], above = drawn_from_common(name, model.priors[name])
                shared |= above
            if name in model.drifts:
                lag = round((latest - problem.origin - problem.days) / model.drifts[name].every)
                steps, above = _pooled_walk(name, problem.steps[f"{name}_walk_z"], lag, alone)
                place_priors |= steps
                shared |= above
        priors |= {f"{place}:{name}": prior for name, prior in place_priors.items()}
        transforms |= {f"{place}:{name}": transform for name, transform in alone.transforms.items()}
    shared_transforms = {name: Transform(*prior.bounds) for name, prior in shared.items()}
    return Unknowns(tuple(problems), shared | priors, shared_transforms | transforms)


def _pooled_walk(name: str, count: int, lag: int, alone: Unknowns) -> tuple[dict[str, Prior], dict[str, Prior]]:
    """The priors of one place's steps, which end `lag` steps before the latest place's, and those of what they share."""
    share = f"{name}_share"
    steps: dict[str, Prior] = {}
    shared = {share: SHARE_PRIOR}
    for k in range(count):
        # Steps are matched by date, counting back from the latest. A walk's start is not a step.
        steps_back = lag + count - 1 - k
        common = f"{name}_common[start -{steps_back}]" if k == 0 else f"{name}_common[-{steps_back}]"
        parents = {"share": Expression.variable(share), "common": Expression.variable(common)}
        step = f"{name}_walk_z[{k}]"
        tails = alone.transforms[step].tails
        shared[common] = _part_of_step(parents, tails, sigma="sqrt(share)")
        steps[step] = _part_of_step(parents, tails, mu="common", sigma="sqrt(1 - share)")
    return steps, shared


def _part_of_step(parents: dict[str, Expression], tails: float, **terms: str) -> Prior:
    prior = prior_of("Normal", {key: parse_expression(text).substitute(parents) for key, text in terms.items()})
    if tails:
        return replace(prior, arguments=(*prior.arguments, ("heavy", tails)))
    return prior


def _search(density: Density, rng: np.random.Generator, starts: int) -> list[Mode]:
    """From each place's own mode, and the middle of the shared priors."""
    unknowns = density.unknowns
    shared = list(unknowns.priors.values())[unknowns.blocks[0]]
    parts = [np.array([0.0 if prior.formulas else prior.distribution.ppf(0.5) for prior in shared])]
    for problem in unknowns.problems:
        alone = Density(problem, SILENT)
        best = find_modes(alone, rng, max(1, starts // 4))[0]
        parts.append(alone.constrain(best.whitening.centre))
    point = np.concatenate(parts)
    density.recentre(density.hierarchy.evidence_for(point, 0.5 * density.hierarchy.dependent))
    return [settled(density, point)]


def sample_pooled(
    problems: Sequence[Problem], names: Collection[str], sampler: Sampler, seed: int, progress: Progress = SILENT
) -> list[Posterior]:
    """Each place's part of the joint posterior. `names` are from `pooled_names`."""
    if len(problems) > MOST_PLACES:
        raise InputError(f"--pool: {len(problems):,} regions, and {MOST_PLACES} is the limit. Pool them in groups.")
    problems = [solvable(problem) for problem in problems]
    unknowns = joint(problems, names)
    chains = sample_density(Density(unknowns, progress, sampler.cores), _search, sampler, seed, progress)
    shared, *blocks = unknowns.blocks
    places = [
        Posterior.of(replace(problem, pooled=tuple(names)), chains, block, shared)
        for problem, block in zip(problems, blocks, strict=True)
    ]
    # Through the shared terms, every place's priors bear on each place.
    joint_logs: dict[str, Array] = {}
    for place in places:
        for name, logs in place.top_priors.items():
            joint_logs[name] = logs if name in place.shared else joint_logs.get(name, 0) + logs
    return [replace(place, joint_priors=joint_logs) for place in places]
