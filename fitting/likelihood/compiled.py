"""The compiled likelihood and posterior density. Only the solver that they call belongs to a model."""

from __future__ import annotations

import contextlib
import functools
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...data._internal import SILENT, Array, Progress, cache_root
from ...models import Model
from ...models._internal import c_function, functions, is_compiled, kernels, specialised, system
from .._cores import available_cores

KERNELS = Path(__file__).parent / "kernels"


@functools.cache
def noise_kernels() -> ModuleType:
    return specialised(KERNELS / "noise.py")


@functools.cache
def likelihood_kernel() -> ModuleType:
    tables = specialised(KERNELS / "tables.py")
    return specialised(
        KERNELS / "likelihood.py", calls=kernels("calls"), walks=kernels("walks"), noise=noise_kernels(), tables=tables
    )


@functools.cache
def density_kernel() -> ModuleType:
    bound = {name: specialised(KERNELS / f"{name}.py") for name in ("tables", "program")}
    return specialised(KERNELS / "density.py", calls=kernels("calls"), **bound)


def packed(tables: Sequence[Array]) -> Array:
    """What `kernels/tables.py` reads."""
    offsets = 3 * len(tables) + np.cumsum([0, *(table.size for table in tables)])
    header = [(offset, *table.shape) for offset, table in zip(offsets, tables, strict=False)]
    return np.concatenate([np.ravel(header), *(table.ravel() for table in tables)]).astype(float)


def addresses(model: Model, progress: Progress = SILENT) -> Array:
    """Where the likelihood is in this process, then the model's `system`. Each is compiled if the cache lacks it."""
    with _likelihood_elsewhere():
        model_functions = functions(model)
        likelihood = (likelihood_kernel(), "evaluate")
        cached = all(is_compiled(*function) for function in (*model_functions, likelihood))
        with (SILENT if cached else progress).stage("Preparing the model (slow only the first time)"):
            solver = system(model)
            c_function(density_kernel(), "density")
            return np.r_[c_function(*likelihood).address, solver]


@contextlib.contextmanager
def _likelihood_elsewhere() -> Iterator[None]:
    """After installing, have a second core compile the likelihood meanwhile. If that fails, only time is lost."""
    kernel = likelihood_kernel()
    helper = None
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


def log_likelihood(model: Model, point: Any, data: Any) -> tuple[float, Array, int]:
    """The log likelihood, its gradient and the solver's code, at estimated parameters followed by steps."""
    point = np.ascontiguousarray(point, float)
    data = np.ascontiguousarray(data, float)
    solver = addresses(model)[1:]
    result = np.zeros(len(point) + 1)
    code = c_function(likelihood_kernel(), "evaluate").ctypes(
        point.ctypes.data, len(point), data.ctypes.data, len(data), solver.ctypes.data, result.ctypes.data
    )
    return float(result[-1]), result[:-1], code
