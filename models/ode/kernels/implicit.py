"""A step of an L-stable implicit Runge-Kutta method for `looped.py`, and its adjoint.

It is the singly diagonal method of order 4 in Hairer and Wanner, Solving Ordinary Differential Equations II, table IV.6.5.
Each stage is found by Newton's method in the flows, so that people are conserved even before it has converged. The adjoint
follows from the implicit function theorem, and so needs one linear solve a stage and no second derivatives, which a
Rosenbrock method's would. The stiff solvers that pip can install give no adjoint to compiled code.
"""

import math
from typing import Any

import numba
import numpy as np

call: Any = globals()["calls"].call
layout: Any = globals()["layout"]

inner = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
ORDER, SMALLEST_STEP, GAMMA, ITERATIONS = 4.0, 1e-15, 0.25, 12
TIMES = np.array([1 / 4, 3 / 4, 11 / 20, 1 / 2, 1.0])
# The last row is also the step itself. ERROR is its difference from a step of order 3.
WEIGHTS = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
ERROR = WEIGHTS[4] - np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])


@inner
def spare(system: Any, n: int, m: int) -> Any:
    """The rates' Jacobian; the factors of I - gamma h J, and their rows' order; scratch vectors, of which row 0 stays zero."""
    widest = max(n, m, int(system[layout.COEFFICIENT_COUNT]))
    return (
        np.zeros((m, n)),
        np.zeros((n, n)),
        np.zeros(n, np.int64),
        np.zeros((6, widest)),
        np.zeros(int(system[layout.WORK])),
    )


@inner
def _factor(at: Any, y: Any, c: Any, gh: float, spare: Any) -> None:
    """LU with row pivoting of I - gh J at `y`. `at` is how a call of the model's functions begins."""
    system, (slopes, lu, order, scratch, work_bar) = at[0], spare
    (m, n), flows, states = slopes.shape, scratch[1], scratch[2]
    for k in range(m):
        for i in range(n):
            slopes[k, i] = 0.0
        for j in range(m):
            flows[j] = j == k
        call(system[layout.RATES_BACK], at + (y, c, flows, work_bar, c, slopes[k], scratch[5]))  # noqa: RUF005
    for j in range(n):
        for k in range(m):
            flows[k] = slopes[k, j]
        call(system[layout.ADVANCE], at + (scratch[0], flows, states))  # noqa: RUF005
        for i in range(n):
            lu[i, j] = (i == j) - gh * states[i]
    for j in range(n):
        order[j] = j
        for i in range(j + 1, n):
            if abs(lu[i, j]) > abs(lu[order[j], j]):
                order[j] = i
        for k in range(n):
            lu[j, k], lu[order[j], k] = lu[order[j], k], lu[j, k]
        for i in range(j + 1, n):
            lu[i, j] /= lu[j, j]
            for k in range(j + 1, n * (lu[i, j] != 0.0)):
                lu[i, k] -= lu[i, j] * lu[j, k]


@inner
def _damp(at: Any, flows: Any, states: Any, gh: float, spare: Any) -> None:
    """Apply Newton's matrix to a change of `flows`, in place. `states` receives what that does to the states."""
    slopes, lu, order, scratch, _ = spare
    call(at[0][layout.ADVANCE], at + (scratch[0], flows, states))  # noqa: RUF005
    m, n = slopes.shape
    for i in range(n):
        states[i], states[order[i]] = states[order[i]], states[i]
    for i in range(n):
        for j in range(i):
            states[i] -= lu[i, j] * states[j]
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            states[i] -= lu[i, j] * states[j]
        states[i] /= lu[i, i]
    for k in range(m):
        for i in range(n):
            flows[k] += gh * slopes[k, i] * states[i]


@inner
def step(
    system: Any,
    work: Any,
    today: Any,
    c: Any,
    t: float,
    day: float,
    h: float,
    tolerance: float,
    ys: Any,
    rs: Any,
    moved: Any,
    slip: Any,
    state_slip: Any,
    spare: Any,
) -> None:
    n, m, gh, scratch = ys.shape[1], rs.shape[1], GAMMA * h, spare[3]
    change, states, at = scratch[3], scratch[4], (system, work, t, day, today)
    for s in range(5):
        y, r, at, size = ys[s + 1], rs[s + 1], (system, work, t + TIMES[s] * h, day, today), math.inf
        for k in range(m):
            r[k] = rs[s, k] if s else 0.0
        for iteration in range(ITERATIONS + 1):
            for k in range(m):
                moved[k] = 0.0
                for j in range(s + 1):
                    moved[k] += h * WEIGHTS[s, j] * rs[j + 1, k]
            call(system[layout.ADVANCE], at + (ys[0], moved, y))  # noqa: RUF005
            if size < max(1e-4 * tolerance, 1e-11):
                break
            if iteration == ITERATIONS or math.isnan(size):
                slip[0] = math.nan  # The step is refused, and a shorter one tried.
                return
            if iteration >= 2 or s + iteration == 0:
                _factor(at, y, c, gh, spare)
            call(system[layout.RATES], at + (y, c, change))  # noqa: RUF005
            for k in range(m):
                change[k] -= r[k]
            _damp(at, change, states, gh, spare)
            size = 0.0
            for i in range(n):
                size += gh * abs(states[i]) / (abs(y[i]) + layout.FLOOR) / n
            for k in range(m):
                r[k] += change[k]
    for i in range(n):
        ys[6, i] = ys[5, i]
    for k in range(m):
        slip[k] = 0.0
        for j in range(5):
            slip[k] += h * ERROR[j] * rs[j + 1, k]
    # Undamped, the estimate would count the error of fast flows, which the next step forgets.
    _damp(at, slip, state_slip, gh, spare)


@inner
def step_back(
    system: Any,
    work: Any,
    work_bar: Any,
    today: Any,
    c: Any,
    day: float,
    taped: Any,
    y_bar: Any,
    c_bar: Any,
    ys_bar: Any,
    rs_bar: Any,
    spare: Any,
) -> None:
    """Row s of `rs_bar` becomes the gradient of what was moved to reach stage s."""
    (slopes, lu, order, _, _), t, h = spare, taped[1], taped[2]
    (m, n), bar, unused, rates_bar = slopes.shape, ys_bar[0], ys_bar[1], rs_bar[7]
    call(system[layout.ADVANCE_BACK], (system, work, t, day, today, c, c, y_bar, work_bar, c, unused, rs_bar[6]))
    for s in range(4, -1, -1):
        at, y = (system, work, t + TIMES[s] * h, day, today), taped[3 + (s + 1) * n :]
        _factor(at, y, c, GAMMA * h, spare)
        for k in range(m):
            rates_bar[k], rs_bar[s, k] = h * WEIGHTS[4, s] * rs_bar[6, k], 0.0
            for later in range(s + 1, 5):
                rates_bar[k] += h * WEIGHTS[later, s] * rs_bar[later, k]
        # Solve with the transposed factors.
        for i in range(n):
            bar[i] = 0.0
            for k in range(m):
                bar[i] += slopes[k, i] * rates_bar[k]
            for j in range(i):
                bar[i] -= lu[j, i] * bar[j]
            bar[i] /= lu[i, i]
        for i in range(n - 1, -1, -1):
            for j in range(i + 1, n):
                bar[i] -= lu[j, i] * bar[j]
        for i in range(n - 1, -1, -1):
            bar[i], bar[order[i]] = bar[order[i]], bar[i]
        call(system[layout.ADVANCE_BACK], at + (c, c, bar, work_bar, c, y_bar, rs_bar[s]))  # noqa: RUF005
        for k in range(m):
            rates_bar[k] += GAMMA * h * rs_bar[s, k]
        call(system[layout.RATES_BACK], at + (y, c, rates_bar, work_bar, c, unused, c_bar))  # noqa: RUF005
