"""The log likelihood and its gradient in one pass: walks, solve, noise, and then each of their adjoints.

It is a C function, which PyTensor's generated code calls by name. Calling it as a Numba function would make LLVM
optimise the whole solver again at every layer that PyTensor wraps around it.
"""

import math
from typing import Any

import numba
import numpy as np
from numba import types

integrator: Any = globals()["integrator"]
walks: Any = globals()["walks"]
noise: Any = globals()["noise"]
equations = integrator.equations

# The tables that `Problem.packed` lays end to end, after a header of (offset, rows, columns) for each.
OPTIONS, PARAMETERS, GIVEN, SPANS, WALKS, SERIES, ROWS = range(7)
VECTOR = types.CPointer(types.float64)
SIGNATURE = types.int64(VECTOR, types.int64, VECTOR, types.int64, VECTOR)


@numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _table(data: Any, index: int) -> Any:
    start, rows, columns = int(data[3 * index]), int(data[3 * index + 1]), int(data[3 * index + 2])
    return data[start : start + rows * columns].reshape((rows, columns))


def evaluate(x_pointer: Any, size: int, data_pointer: Any, data_size: int, result_pointer: Any) -> int:
    """`x` holds the estimated parameters, then the standard normal steps. `result`, all zeros on entry, receives the
    gradient and then the log likelihood. Returns the solver's code."""
    x, result = numba.carray(x_pointer, size), numba.carray(result_pointer, size + 1)
    data = numba.carray(data_pointer, data_size)
    options, parameters, given = _table(data, OPTIONS), _table(data, PARAMETERS), _table(data, GIVEN)
    spans, drifts, series, rows = _table(data, SPANS), _table(data, WALKS), _table(data, SERIES), _table(data, ROWS)
    tolerance, weekday_sd, estimated, days = options[0, 0], options[0, 1], int(options[0, 2]), given.shape[0]
    z, z_bar = x[estimated:], result[estimated:size]

    theta = np.empty(parameters.shape[0])
    for i in range(theta.shape[0]):
        theta[i] = parameters[i, 1] if parameters[i, 0] < 0 else x[int(parameters[i, 0])]
    settings, values = np.empty(equations.SETTINGS), np.empty((days, equations.COLUMNS))
    equations.settings(theta, settings)
    path = walks.expand(settings, z, given, spans, drifts, values)
    out = np.empty((days + 1, equations.STATES + equations.FLOWS))
    code, tape = integrator.solve(values, tolerance, out)
    if code != 0:
        result[size] = -math.inf
        return code
    means = np.empty((days + 1, equations.ADDENDS))
    for e in range(days + 1):
        equations.observe(float(e), out, e, values, max(e - 1, 0), means)

    # Weekday effects are indexed by day number modulo 7, and average 1.
    rhythm, rhythm_bar = np.empty((series.shape[0], 7)), np.zeros((series.shape[0], 7))
    for s in range(series.shape[0]):
        offset, total = int(series[s, noise.WEEKDAY]), 0.0
        for k in range(7):
            rhythm[s, k] = 1.0 if offset < 0 else math.exp(weekday_sd * z[offset + k])
            total += rhythm[s, k]
        for k in range(7):
            rhythm[s, k] *= 7.0 / total

    settings_bar, means_bar = np.zeros(equations.SETTINGS), np.zeros((days + 1, equations.ADDENDS))
    for row in range(rows.shape[0]):
        s, first, last = int(rows[row, noise.SERIES]), int(rows[row, noise.FIRST]), int(rows[row, noise.LAST])
        # A row is a total, or that over its days, or that over the total of another column.
        bottom, mean = int(series[s, noise.BOTTOM]), 0.0
        divisor = 0.0 if bottom >= 0 else last - first + 1.0 if series[s, noise.AVERAGED] else 1.0
        for e in range(first, last + 1):
            mean += rhythm[s, e % 7] * means[e, s]
            if bottom >= 0:
                divisor += means[e, bottom]
        mean /= divisor
        value, by_mean, by_scale, by_share = noise.report(rows, row, series, settings, mean)
        result[size] += value
        settings_bar[int(series[s, noise.SCALE])] += by_scale
        settings_bar[int(series[s, noise.SHARE])] += by_share
        by_mean /= divisor
        for e in range(first, last + 1):
            means_bar[e, s] += by_mean * rhythm[s, e % 7]
            rhythm_bar[s, e % 7] += by_mean * means[e, s]
            if bottom >= 0:
                means_bar[e, bottom] -= by_mean * mean

    for s in range(series.shape[0]):
        offset, total = int(series[s, noise.WEEKDAY]), 0.0
        if offset >= 0:
            for k in range(7):
                total += rhythm_bar[s, k] * rhythm[s, k] / 7.0
            for k in range(7):
                z_bar[offset + k] += weekday_sd * rhythm[s, k] * (rhythm_bar[s, k] - total)
    out_bar, values_bar = np.zeros((days + 1, out.shape[1])), np.zeros((days, equations.COLUMNS))
    for e in range(days + 1):
        # No flow has moved by day 0, where a formula that divides by one would turn a gradient of zero into NaN.
        used = e > 0
        for s in range(equations.ADDENDS):
            used |= means_bar[e, s] != 0.0
        if used:
            equations.observe_back(float(e), out, e, values, max(e - 1, 0), means_bar, out_bar, values_bar)
    integrator.adjoint(values, tape, out_bar, values_bar)
    walks.expand_back(settings, z, spans, drifts, values, path, values_bar, settings_bar, z_bar)
    theta_bar = np.zeros(theta.shape[0])
    equations.settings_back(theta, settings_bar, theta_bar)
    for i in range(theta.shape[0]):
        if parameters[i, 0] >= 0:
            result[int(parameters[i, 0])] = theta_bar[i]
    return 0
