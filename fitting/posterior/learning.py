"""Better coordinates, learnt from draws and the gradients at them.

The curvature at a mode serves a short series. In a long one the mode is far from the mass: there the noise is at its
smallest and the walk follows every report, so the curvature is several times too sharp in some directions and too flat in others.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...data._internal import Array
from .density import Density
from .whitening import Bend, Whitening

# Each draw that is learnt from costs a gradient. No more are used than the larger of these gives.
ENOUGH_DRAWS, ENOUGH_FOR_EACH = 600, 8
# The coordinates so far count for this many draws.
KEPT = 10
# The unknowns that are tried as the causes of a bend, and the most that are taken.
TRIED, MOST_CAUSES, LEAST_GAIN = 12, 4, 0.7


def learnt(density: Density, earlier: Whitening, x: Array) -> Whitening:
    """`x` holds unconstrained draws in its rows."""
    largest = max(block.stop - block.start for block in earlier.blocks)
    x = x[:: math.ceil(len(x) / max(ENOUGH_DRAWS, ENOUGH_FOR_EACH * largest))]
    gradients = density.gradients(x)
    straight = replace(earlier, bend=Bend())
    try:
        bend = Bend()
        if len(earlier.blocks) == 2:
            bend = _bend(x, gradients, _linear(straight, x, gradients).roots[1])
        linear = _linear(straight, bend.straightened(x), bend.straightened_slopes(x, gradients))
    except np.linalg.LinAlgError:
        return earlier
    return replace(linear, bend=bend) if all(np.isfinite(root).all() for root in linear.roots) else earlier


def _linear(earlier: Whitening, x: Array, gradients: Array) -> Whitening:
    """Each place given what the places share, and then what they share."""
    centre = x.mean(axis=0)
    u = replace(earlier, centre=centre).coordinates(x)
    slopes = earlier.slope(gradients - gradients.mean(axis=0))
    shared, *places = earlier.blocks
    pulls, squares = [], []
    marginal_slopes = slopes[:, shared].copy()
    for block in places:
        # A Newton step takes a draw to its conditional mean, which spares the regression most of its noise.
        stepped = u[:, block] + np.linalg.solve(_spread(slopes[:, block]), slopes[:, block].T).T
        pull = np.linalg.solve(_spread(u[:, shared]), u[:, shared].T @ stepped / (len(u) + KEPT)).T
        pulls.append(pull)
        squares.append(_root(u[:, block] - u[:, shared] @ pull.T, slopes[:, block], len(centre)))
        marginal_slopes += slopes[:, block] @ pull
    common = _root(u[:, shared], marginal_slopes, len(centre))
    roots = [earlier.roots[0] @ common]
    for root, pull, square in zip(earlier.roots[1:], pulls, squares, strict=True):
        left, own = root[:, shared], root[:, shared.stop :]
        roots.append(np.hstack([(left + own @ pull) @ common, own @ square]))
    return Whitening(centre, roots, earlier.blocks)


def _spread(rows: Array, kept: float = KEPT) -> Array:
    """The covariance of centred rows, drawn towards the identity."""
    return (rows.T @ rows + kept * np.eye(rows.shape[1])) / (len(rows) + kept)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-12) ** exponent @ vectors.T


def _root(u: Array, slopes: Array, unknowns: int) -> Array:
    """The root of the covariance under which draws and gradients spread alike, as they do for a standard normal.

    For a normal posterior that is exact with barely more draws than unknowns, since the errors of the two cancel. nutpie
    chooses its diagonal in the same way. `unknowns` counts those of every block.
    """
    covariance, information = _spread(u), _spread(slopes)
    half, inverse_half = _power(information, 0.5), _power(information, -0.5)
    root = _power(inverse_half @ _power(half @ covariance @ half, 0.5) @ inverse_half, 0.5)
    variances, directions = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, covariance).T))
    # Where the draws are still wider than chance explains, the posterior is far from normal and NUTS is slow. The many
    # other unknowns keep its steps short anyway, which leaves room for longer strides there.
    by_chance = (1 + math.sqrt(u.shape[1] / len(u))) ** 2
    room = min(0.9 * unknowns**0.25, 2.7) / np.sqrt(variances)
    strides = np.maximum(np.minimum(variances / by_chance, room), 1)
    # nutpie would take those strides back if they lay along the axes, so the axes are turned.
    turn, _ = np.linalg.qr(np.random.default_rng(0).standard_normal(root.shape))
    return root @ (directions * strides) @ turn


class _Ridge:
    """How the mean of the other unknowns moves with the products of a few."""

    def __init__(self, x: Array, gradients: Array, root: Array) -> None:
        self.origin = x.mean(axis=0)
        self.offsets = x - self.origin
        information = _spread(gradients @ root, x.shape[1] / 4)
        self.covariance = root @ np.linalg.solve(information, root.T)
        self.to_sds = np.linalg.solve(root.T, np.linalg.cholesky(information))
        self.stepped = self.offsets + gradients @ self.covariance

    def gain(self, causes: list[int]) -> float:
        """In squared standard deviations: what the two halves of the draws agree on, less what they differ by."""
        half = len(self.offsets) // 2
        first, second = (self._shifts(causes, rows) @ self.to_sds for rows in (slice(half), slice(half, None)))
        gains = first @ second.T - (first - second) @ (first - second).T / 4
        products = self._products(causes, slice(None))
        return float(np.sum(products.T @ products * gains)) / len(products)

    def bend(self, causes: list[int]) -> Bend:
        return Bend(_pairs(causes), self._shifts(causes, slice(None)), self.origin) if causes else Bend()

    def _products(self, causes: list[int], rows: slice) -> Array:
        """Without what is linear in the causes."""
        offsets = self.offsets[rows]
        products = np.column_stack([offsets[:, one] * offsets[:, other] for one, other in _pairs(causes)])
        linear = np.column_stack([np.ones(len(offsets)), offsets[:, causes]])
        return products - linear @ np.linalg.lstsq(linear, products)[0]

    def _shifts(self, causes: list[int], rows: slice) -> Array:
        """By regression, after each draw has taken the Newton step that leaves the causes as they are."""
        shifts = np.linalg.pinv(self._products(causes, rows)) @ self.stepped[rows]
        covariance = self.covariance[causes]
        shifts -= shifts[:, causes] @ np.linalg.solve(covariance[:, causes], covariance)
        shifts[:, causes] = 0
        return shifts


def _pairs(causes: list[int]) -> list[tuple[int, int]]:
    return [(one, other) for index, other in enumerate(causes) for one in causes[: index + 1]]


def _bend(x: Array, gradients: Array, root: Array) -> Bend:
    """Causes are added one at a time, for as long as each gains something."""
    ridge = _Ridge(x, gradients, root)
    tried = sorted(range(x.shape[1]), key=lambda index: -ridge.gain([index]))[:TRIED]
    causes: list[int] = []
    gained = 0.0
    while tried and len(causes) < MOST_CAUSES:
        gains = [ridge.gain([*causes, index]) for index in tried]
        best = int(np.argmax(gains))
        if not gains[best] > gained + LEAST_GAIN:
            break
        gained = gains[best]
        causes.append(tried.pop(best))
    return ridge.bend(causes)
