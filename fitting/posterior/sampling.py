"""NUTS, by nutpie, on the compiled posterior."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data._internal import SILENT, Array, Progress
from .._cores import available_cores
from ..likelihood.compiled import addresses
from ..problem.problem import Draws, Problem
from ..problem.stiffness import solvable
from .convergence import BAD_R_HAT, Convergence, convergence
from .density import Density, Whitening
from .nutpie_bridge import columns, launch
from .search import STARTS, Mode, find_modes
from .unknowns import Unknowns

# Finds where to start, with that many climbs.
Search = Callable[[Density, np.random.Generator, int], list[Mode]]

# How often chains that are sound but short are run on to twice their length.
DOUBLINGS = 2
_STATISTICS = {
    "diverging": "diverging",
    "logp": "lp",
    "energy": "energy",
    "n_steps": "n_steps",
    "depth": "tree_depth",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Sampler:
    """Settings of NUTS. `draws` and `tune` are per chain; `cores` does not change the result.

    `starts` is how many climbs look for modes first.
    """

    draws: int = 1000
    tune: int = 300
    chains: int = 4
    target_accept: float = 0.9
    cores: int | None = None
    retry: bool = True
    starts: int = STARTS

    def careful(self, first: Convergence) -> Sampler:
        """The settings of a second attempt: smaller steps, and twice the draws unless only divergences were wrong."""
        factor = 1 if first.mixed else 2
        return replace(
            self,
            draws=factor * self.draws,
            tune=factor * self.tune,
            target_accept=max(self.target_accept, 0.98),
            starts=3 * self.starts,
        )


@dataclass(frozen=True, eq=False)
class Chains:
    """
    Attributes:
        points: (chains, draws, unknowns), in the order of `names`.
        statistics: (chains, draws) for each of the sampler's statistics, under ArviZ's names.
        gradients: How many were evaluated, tuning included; `failed_solves` of them were rejected.
        first_attempt: What was wrong with the first attempt, if this is the second.
    """

    names: Sequence[str]
    points: Array
    statistics: Mapping[str, Any]
    gradients: int
    failed_solves: int
    first_attempt: Convergence | None = None

    def followed_by(self, more: Chains) -> Chains:
        """Each chain with its continuation."""
        return Chains(
            self.names,
            np.hstack([self.points, more.points]),
            {name: np.hstack([values, more.statistics[name]]) for name, values in self.statistics.items()},
            self.gradients + more.gradients,
            self.failed_solves + more.failed_solves,
        )

    @cached_property
    def convergence(self) -> Convergence:
        return convergence(self.names, self.points, self.statistics["diverging"])


@dataclass(frozen=True, eq=False)
class Posterior:
    """One place's draws. `points` and the rest are as in `Chains`, in the order of `Problem.draws`.

    Attributes:
        shared: (chains, draws) of each unknown that it has in common with other places, if it was pooled with them.
        joint_priors: In that case, `top_priors` of the whole joint fit.
    """

    problem: Problem
    points: Array
    statistics: Mapping[str, Any]
    gradients: int
    failed_solves: int
    first_attempt: Convergence | None = None
    shared: Mapping[str, Array] = field(default_factory=dict)
    joint_priors: Mapping[str, Array] | None = None

    @staticmethod
    def of(problem: Problem, chains: Chains, own: slice, shared: slice = slice(0)) -> Posterior:
        common = {name: chains.points[:, :, index] for index, name in enumerate(chains.names[shared])}
        points = np.ascontiguousarray(chains.points[:, :, own])
        return Posterior(
            problem, points, chains.statistics, chains.gradients, chains.failed_solves, chains.first_attempt, common
        )

    @property
    def draws(self) -> Draws:
        return self.problem.draws(self.points.reshape(-1, self.points.shape[2]))

    @property
    def log_priors(self) -> dict[str, Array]:
        """(chains, draws) of each parameter's log prior density, given the parameters that it depends on."""
        values = {name: self.points[:, :, index] for index, name in enumerate(self.problem.model.priors)}
        values |= self.shared
        return {name: prior.given(values).log_density(values[name]) for name, prior in self.problem.priors.items()}

    @property
    def top_priors(self) -> Mapping[str, Array]:
        """The `log_priors` that depend on no other parameter. The rest are part of the model."""
        if self.joint_priors is not None:
            return self.joint_priors
        return {name: logs for name, logs in self.log_priors.items() if not self.problem.priors[name].formulas}

    @cached_property
    def convergence(self) -> Convergence:
        points = np.dstack([self.points, *self.shared.values()])
        return convergence([*Unknowns.of(self.problem).priors, *self.shared], points, self.statistics["diverging"])


def sample(problem: Problem, sampler: Sampler = Sampler(), seed: int = 0, progress: Progress = SILENT) -> Posterior:
    addresses(problem.model, progress)
    problem = solvable(problem)
    chains = sample_density(Density(problem, progress), find_modes, sampler, seed, progress)
    # Chains that are up against the explicit method's limit have been cut off by it.
    if chains.failed_solves > 0.001 * chains.gradients:
        flat = chains.points.reshape(-1, problem.dimensions)
        stride = math.ceil(len(flat) / 50)
        stiff = solvable(problem, flat[::stride])
        if stiff is not problem:
            return sample(stiff, sampler, seed, progress)
    posterior = Posterior.of(problem, chains, slice(None))
    vars(posterior)["convergence"] = chains.convergence
    return posterior


def sample_density(density: Density, search: Search, sampler: Sampler, seed: int, progress: Progress) -> Chains:
    """Chains that are only too short go on; if they mix badly, sample once more with more care."""
    rng = np.random.default_rng(seed)
    first = _attempt(density, search, sampler, rng, progress)
    # Smaller steps do not help NUTS over a jump that it has no gradient for.
    hopeless = density.unknowns.problems[0].model.jumps and first.convergence.max_r_hat > BAD_R_HAT
    if not sampler.retry or first.convergence.converged or hopeless:
        return first
    progress.say(f"The chains mixed badly ({first.convergence}). Trying once more, with smaller steps.")
    second = _attempt(density, search, sampler.careful(first.convergence), rng, progress)
    return replace(second, first_attempt=first.convergence)


def _attempt(
    density: Density, search: Search, sampler: Sampler, rng: np.random.Generator, progress: Progress
) -> Chains:
    modes = search(density, rng, sampler.starts)
    whitening = modes[0].whitening
    starts = [_start(density, modes[chain % len(modes)], whitening, rng) for chain in range(sampler.chains)]
    chains = _run_chains(density, whitening, starts, sampler, rng, progress)
    if not sampler.retry:
        return chains
    # Among the many unknowns of pooled places one is often just short by chance, and half as many draws again will do.
    pooled = len(density.unknowns.problems) > 1
    extensions = DOUBLINGS + 1 if pooled else DOUBLINGS
    for _ in range(extensions):
        if not chains.convergence.only_short:
            break
        ends = [whitening.coordinates(x) for x in density.unconstrain(chains.points[:, -1])]
        length = chains.points.shape[1]
        longer = replace(sampler, draws=length // 2 if pooled else length)
        chains = chains.followed_by(_run_chains(density, whitening, ends, longer, rng, progress))
    return chains


def _start(density: Density, mode: Mode, whitening: Whitening, rng: np.random.Generator) -> Array:
    """A draw from around `mode`, pulled in until the density there is reasonable, in the coordinates of `whitening`."""
    offset = rng.standard_normal(density.size)
    summit, _ = density(mode.whitening.centre)
    for _ in range(30):
        height, _ = density(mode.whitening.point(offset))
        if height > summit - 2 * density.size - 5:
            break
        offset /= 2
    return whitening.coordinates(mode.whitening.point(offset))


def _run_chains(
    density: Density,
    whitening: Whitening,
    starts: list[Array],
    sampler: Sampler,
    rng: np.random.Generator,
    progress: Progress,
) -> Chains:
    # Each chain is its own call to nutpie, which is how it gets a chosen start and counters of its own.
    seeds = rng.integers(1, 2**31, sampler.chains)
    spaces = [density.workspace(whitening) for _ in starts]
    settings = {"draws": sampler.draws, "tune": sampler.tune, "target_accept": sampler.target_accept}
    running: dict[int, Any] = {}
    finished: dict[int, Any] = {}
    cores = sampler.cores or available_cores()
    total = sampler.chains * (sampler.tune + sampler.draws)
    with progress.stage(f"Sampling {sampler.chains} chains", total) as advance:
        try:
            while len(finished) < sampler.chains:
                chain = len(finished) + len(running)
                if chain < sampler.chains and len(running) < cores:
                    running[chain] = launch(
                        density.function,
                        density.record,
                        spaces[chain],
                        starts[chain],
                        seed=int(seeds[chain]),
                        **settings,
                    )
                    continue
                for chain in list(running):
                    try:
                        finished[chain] = columns(running[chain].wait(timeout=0.01), sampler.tune, list(_STATISTICS))
                    except TimeoutError:
                        continue
                    del running[chain]
                advance(sum(space[density.kernel.DRAWS] for space in spaces))
        finally:
            for unfinished in running.values():
                unfinished.cancel()

    traces = [finished[chain] for chain in range(sampler.chains)]
    u = np.array([trace["u"].reshape(sampler.draws, density.size) for trace in traces])
    return Chains(
        names=list(density.unknowns.priors),
        points=density.constrain(whitening.point(u)),
        statistics={new: np.array([trace[old] for trace in traces]) for old, new in _STATISTICS.items()},
        gradients=int(sum(space[density.kernel.GRADIENTS] for space in spaces)),
        failed_solves=int(sum(space[density.kernel.FAILURES] for space in spaces)),
    )
