"""The coordinates in which NUTS moves. The posterior is the same in any of them; only the time to explore it differs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...data._internal import Array


@dataclass(frozen=True, eq=False)
class Bend:
    """Follows a curved ridge: each product of two unknowns shifts the others. It keeps volumes, so it has no Jacobian.

    A long series fixes, say, deaths per case far better than the fatality at the start. As that moves, the other unknowns
    must make up for it, and along a curve.

    Attributes:
        pairs: The two unknowns of each product, measured from `origin`. No product shifts an unknown that it, or one
            before it, is made of.
        shifts: (products, unknowns).
    """

    pairs: Sequence[tuple[int, int]] = ()
    shifts: Array = field(default_factory=lambda: np.empty((0, 0)))
    origin: Array = field(default_factory=lambda: np.empty(0))

    @property
    def table(self) -> Array:
        """As the kernel reads the pairs."""
        return np.array([(*pair, *self.origin[list(pair)]) for pair in self.pairs]).reshape(-1, 4)

    def _product(self, x: Array, pair: tuple[int, int]) -> Array:
        return (x[..., pair] - self.origin[list(pair)]).prod(axis=-1, keepdims=True)

    def bent(self, straight: Array) -> Array:
        x = straight
        for pair, shift in zip(self.pairs, self.shifts, strict=True):
            x = x + self._product(x, pair) * shift
        return x

    def straightened(self, x: Array) -> Array:
        return x - sum(self._product(x, pair) * shift for pair, shift in zip(self.pairs, self.shifts, strict=True))

    def straightened_slopes(self, x: Array, gradients: Array) -> Array:
        """Gradients at the rows of `x` as gradients in the straightened coordinates."""
        slopes = gradients.copy()
        for (one, other), shift in zip(self.pairs[::-1], self.shifts[::-1], strict=True):
            along = slopes @ shift
            slopes[:, one] += along * (x[:, other] - self.origin[other])
            slopes[:, other] += along * (x[:, one] - self.origin[one])
        return slopes


@dataclass(frozen=True, eq=False)
class Whitening:
    """Coordinates u in which the posterior is near a standard normal, with x = bend.bent(centre + root @ u).

    Places are independent given what they share, so the root is kept in blocks: each of `roots` has the columns of
    the shared unknowns, and then those of its own block. The first block is the shared one.
    """

    centre: Array
    roots: Sequence[Array]
    blocks: Sequence[slice]
    bend: Bend = Bend()

    def _parts(self) -> Iterator[tuple[slice, Array, Array]]:
        shared = self.blocks[0].stop
        yield self.blocks[0], np.zeros((shared, shared)), self.roots[0]
        for block, root in zip(self.blocks[1:], self.roots[1:], strict=True):
            yield block, root[:, :shared], root[:, shared:]

    def point(self, u: Array) -> Array:
        shared = u[..., self.blocks[0]]
        parts = [shared @ left.T + u[..., block] @ square.T for block, left, square in self._parts()]
        return self.bend.bent(self.centre + np.concatenate(parts, axis=-1))

    def coordinates(self, x: Array) -> Array:
        offset = self.bend.straightened(x) - self.centre
        u = np.zeros(x.shape)
        for block, left, square in self._parts():
            remainder = offset[..., block] - u[..., self.blocks[0]] @ left.T
            u[..., block] = np.linalg.solve(square, remainder.T).T
        return u

    def slope(self, gradient: Array) -> Array:
        """A gradient in the straightened x as one in u."""
        slope = np.zeros(gradient.shape)
        for block, left, square in self._parts():
            slope[..., self.blocks[0]] += gradient[..., block] @ left
            slope[..., block] += gradient[..., block] @ square
        return slope

    @property
    def log_volume(self) -> float:
        return sum(float(np.linalg.slogdet(square)[1]) for _, _, square in self._parts())
