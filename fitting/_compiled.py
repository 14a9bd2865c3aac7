"""The compiled likelihood of a model."""

from __future__ import annotations

import ctypes
import functools
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..models import Model
from ..models._internal import integrator, specialised, walk_kernels

KERNELS = Path(__file__).parent / "kernels"


@functools.cache
def noise_kernels() -> ModuleType:
    return specialised(KERNELS / "noise.py")


@functools.lru_cache(maxsize=64)
def likelihood_kernel(model: Model) -> ModuleType:
    """The model's likelihood, which compiled code can also call under the module's name."""
    import llvmlite.binding

    kernel = specialised(
        KERNELS / "likelihood.py", integrator=integrator(model), walks=walk_kernels(), noise=noise_kernels()
    )
    llvmlite.binding.add_symbol(kernel.__name__, kernel.evaluate.address)
    return kernel


def pointer(array: NDArray[np.float64]) -> Any:
    return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))


def log_likelihood(model: Model, point: Any, packed: Any) -> tuple[float, NDArray[np.float64], int]:
    """The log likelihood, its gradient and the solver's code, at estimated parameters followed by steps."""
    point, packed = np.ascontiguousarray(point, float), np.ascontiguousarray(packed, float)
    result = np.zeros(len(point) + 1)
    evaluate = likelihood_kernel(model).evaluate.ctypes
    code = evaluate(pointer(point), len(point), pointer(packed), len(packed), pointer(result))
    return float(result[-1]), result[:-1], code
