"""The normal approximation of the posterior at a point, at a cost that is linear in the number of places."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data._internal import Array
from .density import Density, Whitening

STEP, PINNED = 1e-4, 1e10


@dataclass(frozen=True, eq=False)
class Curvature:
    """The Hessian of minus the log density at `x`.

    No place responds to another, so one pair of gradients serves every place at once: each of `directions` moves one
    shared unknown, or the same unknown of every place. `rows` holds the responses.
    """

    density: Density
    x: Array
    directions: Array
    rows: Array
    spreads: Array

    @staticmethod
    def at(density: Density, x: Array) -> Curvature:
        shared, *places = density.unknowns.blocks
        order = np.concatenate([np.arange(shared.stop), *(shared.stop + np.arange(b.stop - b.start) for b in places)])
        directions = (order == np.arange(order.max() + 1)[:, None]).astype(float)
        rows = [(density(x - shift)[1] - density(x + shift)[1]) / (2 * STEP) for shift in STEP * directions]
        return Curvature(density, x, directions, np.array(rows), density.spreads(x))

    def whitening(self, pinned: Array | None = None) -> Whitening:
        """`pinned` marks unknowns to hold where they are."""
        (shared, *places), spreads = self.density.unknowns.blocks, self.spreads
        rows = self.rows if pinned is None else self.rows + PINNED * pinned * self.directions / spreads**2
        across, own = rows[shared].T, rows[shared.stop :]
        roots = [_root(own[: block.stop - block.start, block], spreads[block]) for block in places]
        pulls = [-root @ (root.T @ across[block]) for root, block in zip(roots, places, strict=True)]
        rest = across[shared] + sum(across[block].T @ pull for pull, block in zip(pulls, places, strict=True))
        common = _root(rest, spreads[shared])
        joined = (np.hstack([pull @ common, root]) for pull, root in zip(pulls, roots, strict=True))
        return Whitening(self.x, [common, *joined], self.density.unknowns.blocks)

    def informed(self) -> tuple[Array, Array]:
        """Given the spreads: the share of each child's prior variance about its location that the data remove, and the
        regression of each sheared parent on the children's deviations."""
        hierarchy = self.density.hierarchy
        moved = self.whitening(hierarchy.spreading).point(STEP * np.vstack([np.zeros(len(self.x)), self.directions]))
        parts = hierarchy.parts(self.density.constrain(moved))
        deviations = parts["w"] - parts["m"]
        slopes, children = (deviations[1:] - deviations[0]) / STEP, hierarchy.dependent > 0
        shear, children[hierarchy.sheared] = np.zeros((len(hierarchy.sheared), len(self.x))), False
        if hierarchy.sheared:
            shear[:, children] = np.linalg.lstsq(slopes[:, children], slopes[:, hierarchy.sheared])[0].T
        return children * (1 - ((slopes / parts["s"][0]) ** 2).sum(axis=0)).clip(0, 1), shear


def _root(hessian: Array, spread: Array) -> Array:
    """A direction with no curvature here is given the spread of the priors, which is the most it can have."""
    curvature, directions = np.linalg.eigh(spread[:, None] * (hessian + hessian.T) / 2 * spread)
    # The symmetric root keeps each coordinate near its own parameter, which suits a diagonal mass matrix.
    return spread[:, None] * (directions / np.sqrt(np.maximum(abs(curvature), 0.5))) @ directions.T
