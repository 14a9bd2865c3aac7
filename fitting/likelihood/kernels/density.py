"""The two C functions that nutpie calls. They are compiled once: priors, transforms and the model are all data.

The density is that of `pymc_model` on its unconstrained scale, and a test holds the two equal.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import types

call: Any = globals()["calls"].call
inner = numba.njit(error_model="numpy", fastmath=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

# A chain's workspace: these counters and sizes, and the addresses of the likelihood and of the model's three functions.
# Then come the centre, the square root of a covariance, each coordinate's `Density.tails`, the priors and the data.
GRADIENTS, FAILURES, DRAWS, PRIORS, DATA_SIZE, LIKELIHOOD, MODEL, HEADER = 0, 1, 2, 3, 4, 5, 6, 9
LOWER, UPPER, KNEE, FORM, CONSTANT, ARGUMENTS, PRIOR_SIZE = 0, 1, 2, 3, 4, 5, 8
NORMAL, LOGNORMAL, GAMMA, INVERSE_GAMMA, WEIBULL, BETA, LOGIT_NORMAL, STUDENT = range(8)
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
FASTMATH = {"reassoc", "contract"}
SIGNATURES = {
    "density": types.int64(types.int64, types.voidptr, types.voidptr, types.voidptr, types.voidptr),
    "record": types.int64(types.int64, types.int64, types.voidptr, types.voidptr, types.voidptr),
}


@inner
def _constrained(x: float, lower: float, upper: float, knee: float) -> tuple[float, float, float, float]:
    """The parameter, its derivative in `x`, the logarithm of that derivative's size, and the logarithm's own slope."""
    small = math.exp(-abs(x))
    logistic, softplus = (1.0 if x > 0.0 else small) / (1.0 + small), max(x, 0.0) + math.log1p(small)
    if knee > 0.0:
        return lower + knee * softplus, knee * logistic, math.log(knee) + x - softplus, 1.0 - logistic
    if lower > -math.inf and upper < math.inf:
        volume = math.log(upper - lower) + x - 2.0 * softplus
        return lower + (upper - lower) * logistic, math.exp(volume), volume, 1.0 - 2.0 * logistic
    if lower > -math.inf:
        return lower + math.exp(x), math.exp(x), x, 1.0
    if upper < math.inf:
        return upper - math.exp(x), -math.exp(x), x, 1.0
    return x, 1.0, 0.0, 0.0


@inner
def _log_prior(form: int, a: float, b: float, c: float, v: float) -> tuple[float, float]:
    """Without its constant; and its slope."""
    if form == NORMAL:
        return -0.5 * ((v - a) / b) ** 2, (a - v) / (b * b)
    if form == STUDENT:
        spread = c * b * b + (v - a) * (v - a)
        return -0.5 * (c + 1.0) * math.log(spread / (c * b * b)), (c + 1.0) * (a - v) / spread
    if form > STUDENT:
        return 0.0, 0.0
    log = math.log(v)
    if form == LOGNORMAL:
        return -0.5 * ((log - a) / b) ** 2 - log, ((a - log) / (b * b) - 1.0) / v
    if form == GAMMA:
        return (a - 1.0) * log - b * v, (a - 1.0) / v - b
    if form == INVERSE_GAMMA:
        return -(a + 1.0) * log - b / v, (b / v - a - 1.0) / v
    if form == WEIBULL:
        power = math.pow(v / b, a)
        return (a - 1.0) * (log - math.log(b)) - power, (a - 1.0 - a * power) / v
    rest = math.log1p(-v)
    if form == BETA:
        return (a - 1.0) * log + (b - 1.0) * rest, (a - 1.0) / v - (b - 1.0) / (1.0 - v)
    z = (log - rest - a) / b
    return -0.5 * z * z - log - rest, (2.0 * v - 1.0 - z / b) / (v * (1.0 - v))


def density(n: int, u_pointer: Any, gradient_pointer: Any, value_pointer: Any, workspace: Any) -> int:
    """The log density at centre + root @ u. A positive result tells nutpie to reject the proposal."""
    header = numba.carray(workspace, HEADER, np.float64)
    count, root, tails = int(header[PRIORS]), HEADER + n, HEADER + n + n * n
    priors, data = tails + n, tails + n + count * PRIOR_SIZE
    space = numba.carray(workspace, data + int(header[DATA_SIZE]), np.float64)
    u, gradient = numba.carray(u_pointer, n, np.float64), numba.carray(gradient_pointer, n, np.float64)
    # `rate` is the derivative of each change of variable, and `slope` that of all but the likelihood.
    point, rate, slope, result, value = np.empty(n), np.empty(n), np.empty(n), np.zeros(n + 1), 0.0
    for i in range(n):
        x, row = space[HEADER + i], space[root + i * n : root + (i + 1) * n]
        for j in range(n):
            x += row[j] * u[j]
        if i < count:
            p = space[priors + i * PRIOR_SIZE :]
            point[i], rate[i], volume, pull = _constrained(x, p[LOWER], p[UPPER], p[KNEE])
            prior, by_point = _log_prior(int(p[FORM]), p[ARGUMENTS], p[ARGUMENTS + 1], p[ARGUMENTS + 2], point[i])
            prior += p[CONSTANT]
        else:
            point[i], rate[i], volume, pull, heavy = x, 1.0, 0.0, 0.0, space[tails + i]
            if heavy > 0.0:
                rate[i] = 1.0 / math.sqrt(1.0 + (heavy * x) ** 2)
                point[i], volume, pull = math.asinh(heavy * x) / heavy, math.log(rate[i]), -x * (heavy * rate[i]) ** 2
            prior, by_point = -0.5 * point[i] * point[i] - LOG_ROOT_TWO_PI, -point[i]
        value += prior + volume
        slope[i], gradient[i] = by_point * rate[i] + pull, 0.0
    header[GRADIENTS] += 1.0
    if call(header[LIKELIHOOD], (point, n, space[data:], int(header[DATA_SIZE]), header[MODEL:], result)) != 0:
        header[FAILURES] += 1.0
    numba.carray(value_pointer, 1, np.float64)[0] = check = value + result[n]
    for i in range(n):
        along, row = slope[i] + result[i] * rate[i], space[root + i * n : root + (i + 1) * n]
        check += along
        for j in range(n):
            gradient[j] += row[j] * along
    return 0 if math.isfinite(check) else 4


def record(n: int, expanded: int, u_pointer: Any, out_pointer: Any, workspace: Any) -> int:
    """Keep a draw as it is, and count it for the progress bar."""
    u, out = numba.carray(u_pointer, n, np.float64), numba.carray(out_pointer, n, np.float64)
    for i in range(n):
        out[i] = u[i]
    numba.carray(workspace, HEADER, np.float64)[DRAWS] += 1.0
    return 0
