"""Approximate Bayesian computation for a network model, with PyMC's `Simulator` and sequential Monte Carlo.

Simulated reports are compared with the real ones as the square roots of totals over a few blocks of days. The root
gives small and large counts about the same noise; a few blocks keep the shape while leaving a simulation a fair chance
of matching. The kernel is Gaussian, and tempering it is the same as narrowing its tolerance stage by stage.

The stages of PyMC's kernel are driven from here, not by `sample_smc`, whose rule ends a stage's moves at once when few
are accepted. That is the usual state of ABC, and would leave a handful of particles, each copied many times.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data._internal import SILENT, Array, Progress
from .._compat import arviz
from .._cores import available_cores
from .._findings import Finding
from ..posterior.convergence import mixing
from ..posterior.sampling import Posterior, Sampler
from ..problem.periods import Periods
from ..problem.problem import Problem
from .courses import predict_outbreaks

BLOCKS = 8
# The tolerance on the root of a block's total: a constant, which is twice Poisson noise, and a share of the root.
TOLERANCE, RELATIVE_TOLERANCE = 1.0, 0.05
# The share of particles that should move, and the most sweeps spent on it: in an earlier stage, and in the last.
EARLY, LAST = (0.5, 6), (0.9, 30)
LEAST_ACCEPTANCE, MOST_STAGES = 0.01, 20
_GRID = np.linspace(-7, 7, 7001)


@dataclass(frozen=True)
class Approximation:
    """How sequential Monte Carlo went, in the worst chain.

    Attributes:
        tolerance: The tolerance reached, as a multiple of the one aimed for.
        distance: The median draw's root mean square distance from the data, in tolerances aimed for.
        acceptance: The share of moves accepted in the last stage.
        distinct: How many different courses the draws of all chains hold.
    """

    stages: int
    simulations: int
    tolerance: float
    distance: float
    acceptance: float
    distinct: int


class _Summaries:
    def __init__(self, problem: Problem) -> None:
        from scipy.special import ndtr

        self.problem = problem
        self.rows: dict[str, tuple[Periods, Any]] = {}
        seen = []
        for name, series in problem.observed.items():
            used = series.usable & series.exact
            if used.any():
                count = int(used.sum())
                starts = np.unique(np.arange(BLOCKS) * count // BLOCKS)
                self.rows[name] = problem.periods(name)[used], starts
                seen.append(self._of(name, series.value[used]))
        self.seen = np.concatenate(seen)
        self.tolerance = np.hypot(TOLERANCE, RELATIVE_TOLERANCE * self.seen)
        # SciPy's quantile functions would take a third of each simulation's time, so they are tabulated.
        self.quantiles = [prior.distribution.ppf(ndtr(_GRID)) for prior in problem.model.priors.values()]

    def _of(self, name: str, values: Array) -> Array:
        starts = self.rows[name][1]
        totals = np.add.reduceat(values, starts)
        if not self.problem.observed[name].summed:
            totals = totals / np.diff(starts, append=len(values))
        return np.sqrt(totals.clip(0))

    def points(self, z: Array) -> Array:
        """Particles are standard normal a priori, which suits the kernel's Gaussian proposals whatever the priors."""
        parameters = [np.interp(z[:, k], _GRID, quantiles) for k, quantiles in enumerate(self.quantiles)]
        return np.column_stack([*parameters, z[:, -1]])

    def simulated(self, rng: np.random.Generator, z: Array) -> Array:
        draws = self.problem.draws(self.points(z[None]))
        prediction = predict_outbreaks(self.problem, draws, self.problem.days)
        summaries = []
        for name, (periods, _) in self.rows.items():
            reports = prediction.reports(name, periods, rng)[0]
            summaries.append(self._of(name, reports))
        return np.concatenate(summaries)


def _started_kernels(summaries: _Summaries, sampler: Sampler, seed: int, progress: Progress) -> list[Any]:
    """One of PyMC's kernels for each chain, with its particles drawn from the priors."""
    import pymc as pm
    import pytensor

    problem = summaries.problem
    rngs = np.random.default_rng([seed, 13]).spawn(sampler.chains)
    kernels = []
    # The graph is a few small operations around the simulator, so compiling it would cost more than it saves.
    with (
        progress.stage("Simulating from the priors", sampler.chains) as advance,
        pytensor.config.change_flags(floatX="float64", cxx="", mode="FAST_COMPILE"),
    ):
        with pm.Model() as model:
            z = pm.Normal("z", shape=problem.dimensions)
            pm.Simulator(
                "summaries",
                lambda rng, z, size: summaries.simulated(rng, z),
                z,
                epsilon=summaries.tolerance,
                signature=f"({problem.dimensions})->({len(summaries.seen)})",
                observed=summaries.seen,
            )
        for rng in rngs:
            # No fall in correlation reaches this threshold, so each call of `mutate` is one sweep.
            kernel = pm.smc.IMH(sampler.draws, model=model, random_seed=seed, correlation_threshold=3)
            kernel.initialize({"z": rng.standard_normal((sampler.draws, problem.dimensions))}, rng)
            kernels.append(kernel)
            advance(len(kernels))
    return kernels


def _temper_all(kernels: list[Any], sampler: Sampler, progress: Progress) -> list[tuple[int, float]]:
    stop = threading.Event()
    chains = []
    with (
        progress.stage(f"Sequential Monte Carlo, {sampler.chains} chains", sampler.chains) as advance,
        ThreadPoolExecutor(sampler.cores or available_cores()) as pool,
    ):
        try:
            for chain in pool.map(lambda kernel: _temper(kernel, stop), kernels):
                chains.append(chain)
                advance(len(chains))
        finally:
            stop.set()
    return chains


def sample_outbreaks(
    problem: Problem, sampler: Sampler, seed: int = 0, progress: Progress = SILENT
) -> tuple[Posterior, Approximation]:
    """`sampler.draws` particles in each of `sampler.chains` independent chains."""
    arviz()
    summaries = _Summaries(problem)
    kernels = _started_kernels(summaries, sampler, seed, progress)
    chains = _temper_all(kernels, sampler, progress)

    points = np.array([summaries.points(kernel.tempered_posterior) for kernel in kernels])
    log_likelihoods = np.array([kernel.likelihood_logp for kernel in kernels])
    distance = np.sqrt(-2 * log_likelihoods / len(summaries.seen))
    sweeps, acceptance = zip(*chains, strict=True)
    approximation = Approximation(
        stages=max(kernel.iteration for kernel in kernels),
        simulations=sampler.draws * (sum(sweeps) + sampler.chains),
        tolerance=float(min(kernel.beta for kernel in kernels) ** -0.5),
        distance=float(np.median(distance, axis=1).max()),
        acceptance=min(acceptance),
        distinct=len(np.unique(points[:, :, -1])),
    )
    return Posterior(problem, points, {"distance": distance}, 0, 0), approximation


def _temper(kernel: Any, stop: threading.Event) -> tuple[int, float]:
    """Narrow the tolerance until it is reached or moves fail. Returns the sweeps made and the last acceptance rate."""
    sweeps = 0
    acceptance = 1.0
    while kernel.beta < 1 and acceptance >= LEAST_ACCEPTANCE and kernel.iteration < MOST_STAGES and not stop.is_set():
        kernel.update_beta_and_weights()
        kernel.resample()
        kernel.tune()
        before = kernel.tempered_posterior[:, -1].copy()
        rates: list[float] = []
        enough, most = EARLY if kernel.beta < 1 else LAST
        while len(rates) < most and not stop.is_set():
            moved = np.mean(kernel.tempered_posterior[:, -1] != before)
            if moved >= enough:
                break
            kernel.mutate()
            rates.append(kernel.acc_rate)
        sweeps += len(rates)
        acceptance = float(np.mean(rates)) if rates else 0.0
    return sweeps, acceptance


def particle_mixing(posterior: Posterior) -> dict[str, tuple[float, float]]:
    """R-hat between the independent chains, and an effective size that counts the copies of a particle once."""
    copies = np.unique(posterior.points[:, :, -1], return_counts=True)[1]
    effective = float(copies.sum() ** 2 / (copies**2).sum())
    by_name = {}
    for index, name in enumerate(posterior.problem.model.priors):
        r_hat, ess = mixing(posterior.points[:, :, index])
        by_name[name] = (float(np.nan_to_num(r_hat, nan=99)), float(np.fmin(ess, effective)))
    return by_name


def approximation_findings(state: Approximation, r_hat: float, ess: float) -> Iterator[Finding]:
    """Particles are far fewer than the draws of NUTS and the answer is approximate anyway, so the bars are lower."""
    yield Finding(
        "ok",
        "This posterior is approximate: it holds simulations that came near the data, not an exact likelihood, so its "
        "intervals tend to be wider than exact ones. It takes the one network as known.",
    )
    if state.tolerance > 1 or state.distance > 1.5:
        yield Finding(
            "unreliable" if max(state.tolerance, state.distance) > 3 else "warning",
            f"The simulations did not come close to the data: they lie {state.distance:.1f} tolerances away, where "
            "about 1 is a match. Check --population, or free more parameters, such as initial_exposed, with --prior.",
        )
    if r_hat > 1.05:
        yield Finding(
            "unreliable" if r_hat > 1.2 else "warning", f"The chains disagree (R-hat {r_hat:.2f}). Raise --draws."
        )
    if ess < 200:
        text = f"The particles are worth only {ess:.0f} independent draws (200 are needed). Raise --draws."
        yield Finding("unreliable" if ess < 50 else "warning", text)
