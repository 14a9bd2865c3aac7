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

# A chain's workspace: these counters and sizes, then the centre, the square root of a covariance, each
# coordinate's `Target.tails`, and the data.
GRADIENTS, FAILURES, DRAWS, DATA_SIZE, HEADER = range(5)
VECTOR = types.CPointer(types.float64)
DENSITY_SIGNATURE = types.int64(types.uint64, VECTOR, VECTOR, VECTOR, types.voidptr)
RECORD_SIGNATURE = types.int64(types.uint64, types.uint64, VECTOR, VECTOR, types.voidptr)


def density(dimensions: int, u_pointer: Any, gradient_pointer: Any, value_pointer: Any, workspace: Any) -> int:
    """The log density at centre + root @ u. A positive result tells nutpie to reject the proposal."""
    n = np.int64(dimensions)
    size = HEADER + n + n * n + n
    space = numba.carray(workspace, size + int(numba.carray(workspace, HEADER, np.float64)[DATA_SIZE]), np.float64)
    root, tails = space[HEADER + n : size - n].reshape((n, n)), space[size - n : size]
    u, gradient = numba.carray(u_pointer, n), numba.carray(gradient_pointer, n)
    x, rate, pull, log_volume = np.empty(n), np.ones(n), np.zeros(n), 0.0
    for i in range(n):
        total = space[HEADER + i]
        for j in range(n):
            total += root[i, j] * u[j]
        if tails[i] > 0.0:
            # `rate` is the derivative of this change of variable, and `pull` that of the rate's logarithm.
            scaled = tails[i] * total
            rate[i] = 1.0 / math.sqrt(1.0 + scaled * scaled)
            pull[i] = -tails[i] * scaled * rate[i] * rate[i]
            log_volume += math.log(rate[i])
            total = math.asinh(scaled) / tails[i]
        x[i] = total
        gradient[i] = 0.0
    terms, slope, code = log_density(x, space[size:])
    space[GRADIENTS] += 1.0
    if code.item() != 0:
        space[FAILURES] += 1.0
    value_pointer[0] = check = terms.sum() + log_volume
    for i in range(n):
        along = slope[i] * rate[i] + pull[i]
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
