"""The compiled likelihood and posterior density. Only the three functions that they call belong to a model."""

from __future__ import annotations

import contextlib
import functools
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...data._internal import SILENT, Array, Progress, cache_root
from ...models import Model
from ...models._internal import c_function, integrator, is_compiled, specialised, walk_kernels
from .._cores import available_cores

KERNELS = Path(__file__).parent / "kernels"
_MODEL_FUNCTIONS = ("forward", "backward", "settle")


@functools.cache
def noise_kernels() -> ModuleType:
    return specialised(KERNELS / "noise.py")


@functools.cache
def likelihood_kernel() -> ModuleType:
    calls = specialised(KERNELS / "calls.py")
    return specialised(KERNELS / "likelihood.py", calls=calls, walks=walk_kernels(), noise=noise_kernels())


@functools.cache
def density_kernel() -> ModuleType:
    return specialised(KERNELS / "density.py", calls=specialised(KERNELS / "calls.py"))


def addresses(model: Model, progress: Progress = SILENT) -> Array:
    """Where the likelihood is in this process, then the model's functions. Each is compiled if the cache lacks it."""
    with _likelihood_elsewhere():
        own, shared = [(integrator(model), name) for name in _MODEL_FUNCTIONS], (likelihood_kernel(), "evaluate")
        cached = all(is_compiled(*function) for function in (*own, shared))
        with (SILENT if cached else progress).stage("Preparing the model (slow only the first time)"):
            found = [c_function(*function).address for function in own]
            c_function(density_kernel(), "density")
            return np.array([c_function(*shared).address, *found], float)


@contextlib.contextmanager
def _likelihood_elsewhere() -> Iterator[None]:
    """After installing, have a second core compile the likelihood meanwhile. If that fails, only time is lost."""
    kernel, helper = likelihood_kernel(), None
    if (
        not is_compiled(kernel, "evaluate")
        and available_cores() > 1
        and Path(str(kernel.__file__)).is_relative_to(cache_root())
    ):
        code = f"from {__name__} import *; c_function(likelihood_kernel(), 'evaluate')"
        with contextlib.suppress(OSError):
            # -P keeps the user's own scripts in the working folder from being imported in place of libraries.
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", code], stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


def log_likelihood(model: Model, point: Any, packed: Any) -> tuple[float, Array, int]:
    """The log likelihood, its gradient and the solver's code, at estimated parameters followed by steps."""
    point, packed = np.ascontiguousarray(point, float), np.ascontiguousarray(packed, float)
    functions, result = addresses(model)[1:], np.zeros(len(point) + 1)
    code = c_function(likelihood_kernel(), "evaluate").ctypes(
        point.ctypes.data, len(point), packed.ctypes.data, len(packed), functions.ctypes.data, result.ctypes.data
    )
    return float(result[-1]), result[:-1], code
