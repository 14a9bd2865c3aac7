"""The compiled likelihood of a model."""

from __future__ import annotations

import ctypes
import functools
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..models import Model
from ..models._internal import integrator, one_at_a_time, specialised, walk_kernels

KERNELS = Path(__file__).parent / "kernels"
_LOCK = threading.Lock()
_LINKED: dict[str, Any] = {}


@functools.cache
def noise_kernels() -> ModuleType:
    return specialised(KERNELS / "noise.py")


@functools.lru_cache(maxsize=64)
def likelihood_kernel(model: Model) -> ModuleType:
    """`kernels/likelihood.py` bound to the model, and not yet compiled."""
    return specialised(
        KERNELS / "likelihood.py", integrator=integrator(model), walks=walk_kernels(), noise=noise_kernels()
    )


def likelihood_function(model: Model) -> Any:
    """The likelihood as a C function, which compiled code can from now on also call under its kernel's name."""
    kernel = likelihood_kernel(model)
    with _LOCK:
        if kernel.__name__ not in _LINKED:
            import numba

            with one_at_a_time(kernel):
                link(kernel, numba.cfunc(kernel.SIGNATURE, cache=True, error_model="numpy")(kernel.evaluate))
    return _LINKED[kernel.__name__]


def link(kernel: ModuleType, function: Any) -> None:
    """Make the C function stand for the kernel's likelihood, for as long as the process lives."""
    import llvmlite.binding

    _LINKED[kernel.__name__] = function
    llvmlite.binding.add_symbol(kernel.__name__, function.address)


def pointer(array: NDArray[np.float64]) -> Any:
    return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))


def log_likelihood(model: Model, point: Any, packed: Any) -> tuple[float, NDArray[np.float64], int]:
    """The log likelihood, its gradient and the solver's code, at estimated parameters followed by steps."""
    point, packed = np.ascontiguousarray(point, float), np.ascontiguousarray(packed, float)
    result = np.zeros(len(point) + 1)
    evaluate = likelihood_function(model).ctypes
    code = evaluate(pointer(point), len(point), pointer(packed), len(packed), pointer(result))
    return float(result[-1]), result[:-1], code
