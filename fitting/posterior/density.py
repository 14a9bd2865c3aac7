"""The posterior density on the unconstrained scale, as machine code."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

import numpy as np

from ...data._internal import Array, Progress
from ...models._internal import Form, c_function
from ..likelihood.compiled import addresses, density_kernel
from ..problem.prediction import predict
from ..problem.problem import Problem
from .transforms import step_tails, transforms


@dataclass(frozen=True, eq=False)
class Whitening:
    """Coordinates u with x = centre + root @ u, chosen so that the posterior is near a standard normal in u."""

    centre: Array
    root: Array

    def point(self, u: Array) -> Array:
        return self.centre + u @ self.root.T

    def coordinates(self, x: Array) -> Array:
        return np.linalg.solve(self.root, x - self.centre).astype(float)


class Density:
    """Building one compiles the model the first time that its equations are met, and loads it after."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem = problem
        self.size = problem.dimensions
        self._transforms = list(transforms(problem.model).values())
        self.tails = step_tails(problem)
        self._stretched = self.tails > 0
        self._addresses = addresses(problem.model, progress)
        self.kernel = density_kernel()
        self.function, self.record = (c_function(self.kernel, name) for name in ("density", "record"))
        self._space = self.workspace(Whitening(np.zeros(self.size), np.eye(self.size)))
        self._x, self._gradient, self._value = np.empty(self.size), np.empty(self.size), np.empty(1)
        self._arguments = (
            self.size,
            *(array.ctypes.data for array in (self._x, self._gradient, self._value, self._space)),
        )

    def workspace(self, whitening: Whitening) -> Array:
        """All that the density reads, in the order that `kernels/density.py` gives."""
        priors = np.zeros((len(self._transforms), self.kernel.PRIOR_SIZE))
        for row, transform, prior in zip(priors, self._transforms, self.problem.model.priors.values(), strict=True):
            known = prior.distribution
            numbers = (
                transform.lower,
                transform.upper,
                transform.knee or 0,
                get_args(Form).index(known.form),
                known.constant,
            )
            row[: len(numbers) + len(known.arguments)] = *numbers, *known.arguments
        header = [0, 0, 0, len(priors), len(self.problem.packed), *self._addresses]
        return np.concatenate(
            [header, whitening.centre, whitening.root.ravel(), self.tails, priors.ravel(), self.problem.packed]
        )

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The log density and its gradient; minus infinity where the solve fails."""
        self._x[:] = x
        if self.function.ctypes(*self._arguments):
            return -np.inf, np.zeros(self.size)
        return float(self._value[0]), self._gradient.copy()

    def constrain(self, x: Array) -> Array:
        """Unconstrained points, along the last axis, as parameters and steps."""
        points = x.copy()
        for index, transform in enumerate(self._transforms):
            points[..., index] = transform.constrain(x[..., index])
        tails = self.tails[self._stretched]
        points[..., self._stretched] = np.arcsinh(tails * x[..., self._stretched]) / tails
        return points

    def unconstrain(self, points: Array) -> Array:
        x = points.copy()
        for index, transform in enumerate(self._transforms):
            x[..., index] = transform.unconstrain(points[..., index])
        tails = self.tails[self._stretched]
        x[..., self._stretched] = np.sinh(tails * points[..., self._stretched]) / tails
        return x


def precompile(problem: Problem, progress: Progress) -> None:
    """Compile all that fitting the problem needs, so that the workers of a batch find it in the cache."""
    Density(problem, progress)
    prediction = predict(problem, problem.draws(problem.prior_points(1, np.random.default_rng(0))), problem.days)
    prediction.log_likelihood(next(iter(problem.observed)))
