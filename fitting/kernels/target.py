"""The two C functions that nutpie calls, around the log density that PyTensor compiled from the PyMC model.

Numba caches them whole, so a later fit of the same model loads machine code and need not import PyMC.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import types

# Set before the first compilation: (unconstrained point, data) -> (terms of the log density, gradient, solver's code).
log_density: Any = None

# A chain's workspace: these counters and sizes, then the centre, the square root of a covariance, and the data.
GRADIENTS, FAILURES, DRAWS, DATA_SIZE, HEADER = range(5)
VECTOR = types.CPointer(types.float64)
DENSITY_SIGNATURE = types.int64(types.uint64, VECTOR, VECTOR, VECTOR, types.voidptr)
RECORD_SIGNATURE = types.int64(types.uint64, types.uint64, VECTOR, VECTOR, types.voidptr)


def density(dimensions: int, u_pointer: Any, gradient_pointer: Any, value_pointer: Any, workspace: Any) -> int:
    """The log density at centre + root @ u. A positive result tells nutpie to reject the proposal."""
    n = np.int64(dimensions)
    size = HEADER + n + n * n
    space = numba.carray(workspace, size + int(numba.carray(workspace, HEADER, np.float64)[DATA_SIZE]), np.float64)
    root = space[HEADER + n : size].reshape((n, n))
    u, gradient = numba.carray(u_pointer, n), numba.carray(gradient_pointer, n)
    x = np.empty(n)
    for i in range(n):
        total = space[HEADER + i]
        for j in range(n):
            total += root[i, j] * u[j]
        x[i] = total
        gradient[i] = 0.0
    terms, slope, code = log_density(x, space[size:])
    space[GRADIENTS] += 1.0
    if code.item() != 0:
        space[FAILURES] += 1.0
    value_pointer[0] = check = terms.sum()
    for i in range(n):
        along = slope[i]
        check += along
        for j in range(n):
            gradient[j] += root[i, j] * along
    return 0 if math.isfinite(check) else 4


def record(dimensions: int, expanded: int, u_pointer: Any, out_pointer: Any, workspace: Any) -> int:
    """Keep a draw as it is, and count it for the progress bar."""
    for i in range(dimensions):
        out_pointer[i] = u_pointer[i]
    numba.carray(workspace, HEADER, np.float64)[DRAWS] += 1.0
    return 0
