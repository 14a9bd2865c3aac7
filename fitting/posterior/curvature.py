"""The normal approximation of the posterior at a point, at a cost that is linear in the number of places."""

from __future__ import annotations

import numpy as np

from ...data._internal import Array
from .density import Density, Whitening
from .unknowns import STANDARD_NORMAL

STEP = 1e-4


def prior_spreads(density: Density, x: Array) -> Array:
    spreads, unknowns = density.hierarchy.spreads(density.constrain(x)), density.unknowns
    for index, (prior, transform) in enumerate(
        zip(unknowns.priors.values(), unknowns.transforms.values(), strict=True)
    ):
        if not prior.formulas and prior is not STANDARD_NORMAL:
            spreads[index] = np.ptp(transform.unconstrain(prior.distribution.ppf([0.16, 0.84]))) / 2
    return spreads


def laplace(density: Density, x: Array) -> tuple[Whitening, Array]:
    """The whitening at `x`; and the share of each unknown's prior variance that is left, if the top parents are known."""
    (shared, *places), spreads = density.unknowns.blocks, prior_spreads(density, x)

    def response(moved: list[int]) -> Array:
        shift = np.zeros(density.size)
        shift[moved] = STEP
        return (density(x - shift)[1] - density(x + shift)[1]) / (2 * STEP)

    # No place responds to another, so one pair of gradients gives a column of every place's own block.
    largest = max(block.stop - block.start for block in places)
    own = np.array([response([b.start + j for b in places if b.start + j < b.stop]) for j in range(largest)])
    across = np.array([response([j]) for j in range(shared.stop)]).reshape(-1, density.size).T
    roots = [_root(own[: block.stop - block.start, block], spreads[block]) for block in places]
    pulls = [-root @ (root.T @ across[block]) for root, block in zip(roots, places, strict=True)]
    rest = across[shared] + sum(across[block].T @ pull for pull, block in zip(pulls, places, strict=True))
    common = _root(rest, spreads[shared])

    left, free = np.ones(density.size), density.hierarchy.dependent | ~density.hierarchy.parent
    for block, root in zip([shared, *places], [common, *roots], strict=True):
        if density.hierarchy.dependent[block].any():
            inverse = np.linalg.inv(root)[:, free[block]]
            left[block][free[block]] = np.diag(np.linalg.inv(inverse.T @ inverse)) / spreads[block][free[block]] ** 2
    joined = (np.hstack([pull @ common, root]) for pull, root in zip(pulls, roots, strict=True))
    return Whitening(x, [common, *joined], density.unknowns.blocks), left


def _root(hessian: Array, spread: Array) -> Array:
    """A direction with no curvature here is given the spread of the priors, which is the most it can have."""
    curvature, directions = np.linalg.eigh(spread[:, None] * (hessian + hessian.T) / 2 * spread)
    # The symmetric root keeps each coordinate near its own parameter, which suits a diagonal mass matrix.
    return spread[:, None] * (directions / np.sqrt(np.maximum(abs(curvature), 0.5))) @ directions.T
