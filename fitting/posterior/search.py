"""Finding where the posterior is before sampling it, so that no chain starts stranded."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data import InputError
from ...data._internal import Array
from ..problem.prediction import predict
from .curvature import Curvature
from .density import Density, Whitening

CANDIDATES, STARTS, ROUNDS = 200, 8, 15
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

    (problem,) = density.unknowns.problems
    density.recentre(np.zeros((2, density.size)))
    points = problem.prior_points(CANDIDATES, rng)
    points[0, : len(problem.model.priors)] = [problem.model.parameters[name].typical for name in problem.model.priors]
    points[:, len(problem.model.priors) :] = 0.0
    candidates = np.nan_to_num(density.unconstrain(points))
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
            whitening = Curvature.at(density, x).whitening()
            modes.append(Mode(whitening, -depth + whitening.log_volume))
    modes.sort(key=lambda mode: -mode.log_mass)
    modes = [mode for mode in modes if mode.log_mass > modes[0].log_mass - RIVAL_NATS]
    if not density.hierarchy.children:
        return modes
    places = [density.constrain(mode.whitening.centre) for mode in modes]
    best = settled(density, places[0])
    rivals = (replace(best.whitening, centre=density.unconstrain(place)) for place in places[1:])
    return [best, *(Mode(whitening, mode.log_mass) for whitening, mode in zip(rivals, modes[1:], strict=True))]


def settled(density: Density, point: Array) -> Mode:
    """From near `point`, choose each child's coordinates, and find where the posterior's mass is in them.

    A hierarchy has no useful mode: centred, its spreads collapse to zero, and uncentred, they swell. In the coordinates of
    `hierarchy.py`, the density in a spread is near its marginal. So Newton's steps alternate with new estimates of what
    the data say of each child, and no step moves a parent far.
    """
    hierarchy = density.hierarchy
    informed = np.zeros(density.size)
    for _ in range(ROUNDS):
        x = density.unconstrain(point)
        (height, gradient), curvature = density(x), Curvature.at(density, x)
        whitening, earlier, (informed, shear) = curvature.whitening(), informed, curvature.informed()
        u = whitening.slope(gradient)
        reach = abs((whitening.point(u) - x) / curvature.spreads * hierarchy.parent).max()
        tries = (whitening.point(u * 0.5 / max(reach, 0.5) / 2**halvings) for halvings in range(12))
        point = density.constrain(next((new for new in tries if density(new)[0] > height), x))
        still = u @ u < 0.02 * density.size and reach < 0.05 and abs(informed - earlier).max() < 0.1
        hierarchy.shear = shear
        density.recentre(hierarchy.evidence_for(point, informed))
        if still:
            break
    return Mode(Curvature.at(density, density.unconstrain(point)).whitening(), 0.0)
