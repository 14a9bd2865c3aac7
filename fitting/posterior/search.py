"""Finding where the posterior is before sampling it, so that no chain starts stranded."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data import InputError
from ...data._internal import Array
from ..problem.prediction import predict
from .density import Density, Whitening

CANDIDATES, STARTS = 200, 8
# A mode whose estimated mass is within this many nats of the best gets a chain, so that R-hat can reveal it.
RIVAL_NATS = 4.0


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum and the normal approximation around it."""

    whitening: Whitening
    log_mass: float


def find_modes(density: Density, rng: np.random.Generator, starts: int = STARTS) -> list[Mode]:
    """The modes that matter, best first, from climbs that start at the most promising of many prior draws."""
    from scipy.optimize import minimize

    problem = density.problem
    points = problem.prior_points(CANDIDATES, rng)
    points[0, : len(problem.model.priors)] = [problem.model.parameters[name].typical for name in problem.model.priors]
    points[:, len(problem.model.priors) :] = 0.0
    candidates = density.unconstrain(points)
    heights = np.array([density(x)[0] for x in candidates])
    if not np.isfinite(heights).any():
        solution = predict(problem, problem.draws(points[:1]), problem.days).solution
        why = solution.explain() if solution.outcomes[0] else "it gives a negative mean or an impossible noise setting."
        raise InputError(f"{problem.model.origin} fails at all {CANDIDATES} draws from its priors: {why}")

    def descend(x: Array, penalty: float) -> tuple[float, Array]:
        value, gradient = density(x)
        return -value if np.isfinite(value) else penalty, -gradient

    summits = []
    for index in np.argsort(-heights)[: min(starts, int(np.isfinite(heights).sum()))]:
        # L-BFGS-B cannot back away from infinity, but it can from a value worse than its start.
        penalty = 2 * abs(heights[index]) + 1e3
        options = {"maxiter": 400, "maxcor": 20, "ftol": 1e-8}
        found = minimize(descend, candidates[index], (penalty,), method="L-BFGS-B", jac=True, options=options)
        summits.append((found.fun, found.x))
    summits.sort(key=lambda summit: summit[0])

    modes: list[Mode] = []
    for depth, x in summits:
        distances = [np.linalg.norm(mode.whitening.coordinates(x)) for mode in modes]
        if depth < summits[0][0] + 3 * RIVAL_NATS and min(distances, default=np.inf) > 3:
            whitening = _laplace(density, x)
            modes.append(Mode(whitening, -depth + np.linalg.slogdet(whitening.root)[1]))
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - RIVAL_NATS]


def _laplace(density: Density, x: Array) -> Whitening:
    step = 1e-4
    hessian = np.array([density(x - step * e)[1] - density(x + step * e)[1] for e in np.eye(density.size)]) / (2 * step)
    # A direction with no curvature here is given the spread of the priors, which is the most it can have.
    spread = np.ones(density.size)
    count = len(density.problem.model.priors)
    quantiles = np.zeros((2, density.size))
    for index, prior in enumerate(density.problem.model.priors.values()):
        quantiles[:, index] = prior.distribution.ppf([0.16, 0.84])
    spread[:count] = abs(np.diff(density.unconstrain(quantiles), axis=0))[0, :count] / 2
    curvature, directions = np.linalg.eigh(spread[:, None] * (hessian + hessian.T) / 2 * spread)
    # The symmetric root keeps each coordinate near its own parameter, which suits a diagonal mass matrix.
    return Whitening(x, spread[:, None] * (directions / np.sqrt(np.maximum(abs(curvature), 0.5))) @ directions.T)
