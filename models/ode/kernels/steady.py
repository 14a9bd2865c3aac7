"""The steady state that the starting values lead to, and its adjoint.

It is found by pseudo-transient continuation (Kelley and Keyes, doi:10.1137/S0036142996304796): linearly implicit Euler
steps that grow until they are Newton's. Unlike Newton's method alone, they keep whatever the flows conserve, such as the
population. A step that would take a compartment below zero is refused, which keeps them from settling where an infection is
absent but would grow. Solving until nothing moves would take far longer, since an endemic disease swings for decades.

The gradient follows from the implicit function theorem: it is the adjoint of a few more of the longest steps.
"""

import math
from typing import Any

import numba
import numpy as np

call: Any = globals()["calls"].call
layout: Any = globals()["layout"]
inner = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

POINTER, WHOLE = layout.POINTER, layout.WHOLE
SIGNATURES = {
    "steady": WHOLE(POINTER, POINTER, POINTER),
    "steady_back": WHOLE(POINTER, POINTER, POINTER, POINTER, POINTER),
}
# The longest step, over the time of the fastest rate. Rounding errors grow with it.
LONGEST = 1e7
TOLERANCE, MOST_ROUNDS, ADJOINT_STEPS = 1e-8, 1500, 4


@inner
def _prepared(system: Any, values_at: Any) -> Any:
    """How a call of the model's functions begins, with its flows switched on; and vectors to work in."""
    values = numba.carray(values_at, int(system[layout.COLUMNS]), np.float64).copy()
    values[int(system[layout.RUNNING_COLUMN])] = 1.0
    sizes = (layout.WORK, layout.COEFFICIENT_COUNT, layout.FLOWS, layout.STATES, layout.COLUMNS)
    widest = 0
    for size in sizes:
        widest = max(widest, int(system[size]))
    return (system, np.empty(widest), 0.0, 1.0, values), np.zeros((6, widest))


@inner
def _pull(at: Any, y: Any, weights: Any, y_bar: Any, values_bar: Any, scratch: Any) -> None:
    """Add how the weighted sum of the states' slopes responds to each state and value. Row 0 of `scratch` is `c` at `y`."""
    system = at[0]
    c, flows_bar, c_bar, work_bar, unused = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for k in range(scratch.shape[1]):
        flows_bar[k], c_bar[k] = 0.0, 0.0
    call(system[layout.ADVANCE_BACK], at + (c, c, weights, work_bar, c, unused, flows_bar))  # noqa: RUF005
    call(system[layout.RATES_BACK], at + (y, c, flows_bar, work_bar, c, y_bar, c_bar))  # noqa: RUF005
    call(system[layout.COEFFICIENTS_BACK], at + (y, c, c_bar, work_bar, values_bar, y_bar, unused))  # noqa: RUF005


@inner
def _linearise(at: Any, y: Any, jacobian: Any, scratch: Any) -> float:
    """Fill the Jacobian at `y`, and return the fastest rate."""
    n = y.shape[0]
    call(at[0][layout.COEFFICIENTS], at + (y, y, scratch[0]))  # noqa: RUF005
    one, fastest = scratch[5], 1e-300
    for i in range(n):
        for j in range(n):
            one[j] = j == i
            jacobian[i, j] = 0.0
        _pull(at, y, one, jacobian[i], scratch[4], scratch)
        fastest = max(fastest, abs(jacobian[i, i]))
    return fastest


@inner
def _solve(jacobian: Any, h: float, transposed: bool, table: Any, x: Any) -> None:
    """Replace `x` with (I - h J)^-1 x, by elimination with row pivoting."""
    n = x.shape[0]
    for i in range(n):
        for j in range(n):
            table[i, j] = (i == j) - h * (jacobian[j, i] if transposed else jacobian[i, j])
    for j in range(n):
        pivot = j
        for i in range(j + 1, n):
            if abs(table[i, j]) > abs(table[pivot, j]):
                pivot = i
        for k in range(j, n):
            table[j, k], table[pivot, k] = table[pivot, k], table[j, k]
        x[j], x[pivot] = x[pivot], x[j]
        for i in range(j + 1, n):
            if table[i, j] != 0.0:
                factor = table[i, j] / table[j, j]
                for k in range(j + 1, n):
                    table[i, k] -= factor * table[j, k]
                x[i] -= factor * x[j]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            x[i] -= table[i, k] * x[k]
        x[i] /= table[i, i]


@inner
def _allowed(y: Any, slopes: Any, change: Any, noise: float) -> bool:
    """Whether a step keeps every state from going below zero. A change no larger than `noise` is amended so that it does."""
    for i in range(y.shape[0]):
        if not math.isfinite(change[i]):
            return False
        negligible = abs(change[i]) <= noise and slopes[i] <= 0.0
        if y[i] + change[i] < 0.0 and not negligible:
            return False
        if negligible and (y[i] == 0.0 or y[i] + change[i] <= 0.0):
            change[i] = -0.999 * y[i]
    return True


def steady(system_at: Any, values_at: Any, y_at: Any) -> int:
    """Take the states `y` to rest, in place. Those that never come to it become NaN."""
    system = numba.carray(system_at, layout.MATRICES, np.float64)
    n = int(system[layout.STATES])
    y = numba.carray(y_at, n, np.float64)
    at, scratch = _prepared(system, values_at)
    jacobian, table = np.empty((n, n)), np.empty((n, n))
    nothing, slopes, change, moving = np.zeros(n), np.empty(n), np.empty(n), np.ones(n)
    noise = 0.0
    for i in range(n):
        if not y[i] >= 0.0:
            return 0
        noise += 1e-13 * y[i]

    h, growth, fastest, moved = 0.0, 4.0, 1.0, True
    for _ in range(MOST_ROUNDS):
        if moved:
            fastest = _linearise(at, y, jacobian, scratch)
            call(system[layout.RATES], at + (y, scratch[0], scratch[1]))  # noqa: RUF005
            call(system[layout.ADVANCE], at + (nothing, scratch[1], slopes))  # noqa: RUF005
        h = min(h if h else 0.5 / fastest, LONGEST / fastest)
        for i in range(n):
            change[i] = h * slopes[i]
        _solve(jacobian, h, False, table, change)
        moved = _allowed(y, slopes, change, noise)
        if not moved:
            h, growth = h / 3.0, 1.3
            continue

        at_rest = h >= LONGEST / fastest
        for i in range(n):
            y[i] += change[i]
            moving[i] = abs(change[i]) > TOLERANCE * y[i] + noise
            at_rest &= not moving[i]
        if at_rest:
            return 0
        h, growth = h * growth, min(growth * 1.3, 4.0)

    for i in range(n):
        if moving[i] or not moving.any():
            y[i] = math.nan
    return 1


def steady_back(system_at: Any, values_at: Any, y_at: Any, y_bar_at: Any, values_bar_at: Any) -> int:
    """Take `y_bar` from the steady state `y` back to the starting values, and add to `values_bar`."""
    system = numba.carray(system_at, layout.MATRICES, np.float64)
    n = int(system[layout.STATES])
    y, y_bar = numba.carray(y_at, n, np.float64), numba.carray(y_bar_at, n, np.float64)
    values_bar = numba.carray(values_bar_at, int(system[layout.COLUMNS]), np.float64)
    at, scratch = _prepared(system, values_at)
    jacobian, table, weights, unused = np.empty((n, n)), np.empty((n, n)), np.empty(n), np.zeros(n)
    h = LONGEST / _linearise(at, y, jacobian, scratch)

    running = int(system[layout.RUNNING_COLUMN])
    kept = values_bar[running]
    for _ in range(ADJOINT_STEPS):
        _solve(jacobian, h, True, table, y_bar)
        for i in range(n):
            weights[i] = h * y_bar[i]
        _pull(at, y, weights, unused, values_bar, scratch)
    values_bar[running] = kept
    return 0
