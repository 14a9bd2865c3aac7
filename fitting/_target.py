"""The posterior density on the unconstrained scale, as machine code."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..data._internal import Array
from ..models._internal import compiled_module, digest
from ._compiled import KERNELS, likelihood_kernel, pointer
from ._prediction import predict
from ._problem import Problem
from ._progress import Progress
from ._transforms import transforms

_LOCK = threading.Lock()
_LOADED: dict[str, tuple[ModuleType, Any, Any]] = {}


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates u with x = centre + root @ u, chosen so that the posterior is near a standard normal in u."""

    centre: Array
    root: Array

    def point(self, u: Array) -> Array:
        return self.centre + u @ self.root.T


class Target:
    """Building one compiles the model the first time that its equations and priors are met, and loads it after."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem = problem
        self.size = problem.dimensions
        self._transforms = list(transforms(problem.model).values())
        with progress.stage("Preparing the model (slow only the first time)"), _LOCK:
            self.kernel, self.density, self.record = _compiled(problem)
        self._space = self.workspace(Frame(np.zeros(self.size), np.eye(self.size)))
        self._x, self._gradient, self._value = np.empty(self.size), np.empty(self.size), np.empty(1)
        pointers = map(pointer, (self._x, self._gradient, self._value))
        self._arguments = (self.size, *pointers, ctypes.c_void_p(self._space.ctypes.data))

    def workspace(self, frame: Frame) -> Array:
        header = np.zeros(self.kernel.HEADER)
        header[self.kernel.DATA_SIZE] = len(self.problem.packed)
        return np.concatenate([header, frame.centre, frame.root.ravel(), self.problem.packed])

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The log density and its gradient; minus infinity where the solve fails."""
        self._x[:] = x
        if self.density.ctypes(*self._arguments):
            return -np.inf, np.zeros(self.size)
        return float(self._value[0]), self._gradient.copy()

    def constrain(self, x: Array) -> Array:
        """Unconstrained points, along the last axis, as parameters and steps."""
        points = x.copy()
        for index, transform in enumerate(self._transforms):
            points[..., index] = transform.constrain(x[..., index])
        return points

    def unconstrain(self, points: Array) -> Array:
        x = points.copy()
        for index, transform in enumerate(self._transforms):
            x[..., index] = transform.unconstrain(points[..., index])
        return x


def _compiled(problem: Problem) -> tuple[ModuleType, Any, Any]:
    import numba

    source = (KERNELS / "target.py").read_text(encoding="utf-8")
    builders = [Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("_pymc.py", "_ops.py")]
    priors = [*problem.model.priors.values(), *transforms(problem.model).values()]
    key = digest(likelihood_kernel(problem.model).__name__, priors, source, *builders, *_VERSIONS)
    if key not in _LOADED:
        kernel = compiled_module(key, lambda: source)
        compile_density = numba.cfunc(kernel.DENSITY_SIGNATURE, cache=True, fastmath={"reassoc", "contract"})
        try:
            # With no `log_density` to call, this succeeds only by finding the finished function in the cache.
            density = compile_density(kernel.density)
        except numba.TypingError:
            from ._pymc import native_log_density

            kernel.log_density = native_log_density(problem)  # type: ignore[attr-defined]
            with _standing_alone():
                density = compile_density(kernel.density)
        _LOADED[key] = kernel, density, numba.cfunc(kernel.RECORD_SIGNATURE, cache=True)(kernel.record)
    return _LOADED[key]


@contextmanager
def _standing_alone() -> Iterator[None]:
    """Keep Numba from caching the Python modules behind a function's parts, all of which it would import on loading.

    Only code that calls back into Python needs them. A C function for nutpie never does, and they include PyMC.
    """
    from numba.core.environment import Environment

    usual, Environment.can_cache = Environment.can_cache, lambda self: False
    try:
        yield
    finally:
        Environment.can_cache = usual


_VERSIONS = (version("pymc"), version("pytensor"))


def precompile(problem: Problem, progress: Progress) -> None:
    """Compile all that fitting the problem needs, so that the workers of a batch find it in the cache."""
    Target(problem, progress)
    prediction = predict(problem, problem.draws(problem.prior_points(1, np.random.default_rng(0))), problem.days)
    prediction.log_likelihood(next(iter(problem.observed)))
