"""The solver for models whose functions are loops, and its discrete adjoint. It is compiled once for each `method`.

It does what `integrator.py` does, on vectors in memory whose sizes it reads from `system`. The method takes the steps.
It can also begin at the steady state, and stop within a day for an event. On the tape, the size of event k is -1 - k.
"""

import math
from typing import Any

import numba
import numpy as np

call: Any = globals()["calls"].call
layout: Any = globals()["layout"]
method: Any = globals()["method"]

# An event within this share of a day has been reached.
NEAR = 1e-8
SIGNATURES = layout.SOLVER_SIGNATURES
inner = numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@inner
def _sizes(system: Any) -> tuple[int, int, int, int]:
    return (
        int(system[layout.STATES]),
        int(system[layout.FLOWS]),
        int(system[layout.COLUMNS]),
        int(system[layout.ADDENDS]),
    )


@inner
def _error(ends: Any, moved: Any, slip: Any, state_slip: Any, h: float) -> float:
    """The largest relative error of a step, in the states and in the flows; infinite if any is not finite."""
    worst, total = 0.0, 0.0
    for i in range(ends.shape[0]):
        worst = max(worst, abs(state_slip[i]) / (abs(ends[i]) + layout.FLOOR))
        total += ends[i]
    for k in range(moved.shape[0]):
        worst = max(worst, abs(slip[k]) * h / (abs(moved[k]) + h * layout.FLOOR))
        total += slip[k]
    return worst if math.isfinite(total) else math.inf


def forward(
    values_at: Any,
    days: int,
    tolerance: float,
    out_at: Any,
    tape_at: Any,
    room: int,
    means_at: Any,
    observed: int,
    system_at: Any,
) -> int:
    system = numba.carray(system_at, layout.MATRICES, np.float64)
    n, m, columns, addends = _sizes(system)
    values, tape = (
        numba.carray(values_at, (days, columns), np.float64),
        numba.carray(tape_at, (room, 3 + 6 * n), np.float64),
    )
    out = numba.carray(out_at, (days + 1, n + m), np.float64)
    work, c = np.empty(int(system[layout.WORK])), np.empty(int(system[layout.COEFFICIENT_COUNT]))
    # Row 0 of `ys` is the state before a step and row 6 the state after it; `rs` holds the rates at those stages.
    ys, rs, moved, slip, state_slip = np.zeros((8, n)), np.zeros((7, m)), np.empty(m), np.empty(m), np.empty(n)
    y, ends, spare = ys[0], ys[6], method.spare(system, n, m)
    call(system[layout.START], (system, work, 0.0, 1.0, values, y, y, y))
    if system[layout.STEADY]:
        call(system[layout.STEADY], (system, values, y))
    events, event_column = int(system[layout.EVENTS]), int(system[layout.EVENT_COLUMN])
    due = np.empty(events)
    code = layout.SOLVED
    for i in range(n + m):
        out[0, i] = y[i] if i < n else 0.0
        if not out[0, i] >= 0.0:
            code = layout.NEGATIVE_START
    steps, attempts, proposed, d = 0, 0, 1.0, np.int64(0)
    while d < days and code == layout.SOLVED:
        t, left, today, row = float(d), 1.0, values[d], out[d + 1]
        for k in range(m):
            row[n + k] = 0.0
        for event in range(events):
            due[event] = today[event_column + layout.EVENT_WIDTH * event + layout.WHEN]
        stale = True
        while left > 0.0:
            reach = left
            for event in range(events):
                if due[event] < min(1.0 - left + NEAR, 1.0 - NEAR):
                    if steps < room:
                        tape[steps, 0], tape[steps, 1], tape[steps, 2] = d, t, -1.0 - event
                        for i in range(n):
                            tape[steps, 3 + i] = y[i]
                    call(system[layout.JUMP], (system, event, t, d + 1.0, today, y, moved))
                    for k in range(m):
                        row[n + k] += moved[k]
                    due[event] += today[event_column + layout.EVENT_WIDTH * event + layout.GAP]
                    steps, stale = steps + 1, True
                if due[event] < 1.0 - NEAR:
                    reach = min(reach, due[event] - (1.0 - left))
            if stale:
                call(system[layout.COEFFICIENTS], (system, work, t, d + 1.0, today, y, y, c))
                call(system[layout.RATES], (system, work, t, d + 1.0, today, y, c, rs))
                stale = False
            attempts += 1
            if attempts > layout.SPARE_STEPS + layout.STEPS_PER_DAY * d or proposed < method.SMALLEST_STEP:
                code = layout.NOT_FINITE if proposed < method.SMALLEST_STEP else layout.TOO_MANY_STEPS
                break
            h = reach if proposed >= reach else reach / np.ceil(reach / proposed)
            method.step(system, work, today, c, t, d + 1.0, h, tolerance, ys, rs, moved, slip, state_slip, spare)
            error = _error(ends, moved, slip, state_slip, h)
            if error <= tolerance:
                if steps < room:
                    tape[steps, 0], tape[steps, 1], tape[steps, 2] = d, t, h
                    for s in range(6):
                        for i in range(n):
                            tape[steps, 3 + s * n + i] = ys[s, i]
                for i in range(n):
                    y[i] = ends[i]
                for k in range(m):
                    rs[0, k] = rs[6, k]
                    row[n + k] += moved[k]
                steps, t, left = steps + 1, t + h, left - h
                if h == 1.0:
                    break
            growth = 0.9 * (tolerance / error) ** (1.0 / method.ORDER)
            proposed = min(1.0, h * min(5.0, max(0.2 if error < math.inf else 0.1, growth)))
        if code == layout.SOLVED:
            d += 1
            for i in range(n):
                row[i] = y[i]
    if code != layout.SOLVED:
        for e in range(d + 1, days + 1):
            for i in range(n + m):
                out[e, i] = np.nan
        return -code
    means = numba.carray(means_at, (days + 1, addends), np.float64)
    for e in range(observed * (days + 1)):
        call(system[layout.OBSERVE], (system, work, float(e), float(e), values[max(e - 1, 0)], out[e], y, means[e]))
    return steps


def backward(
    values_at: Any,
    days: int,
    out_at: Any,
    tape_at: Any,
    steps: int,
    means_bar_at: Any,
    observed: int,
    out_bar_at: Any,
    values_bar_at: Any,
    system_at: Any,
) -> int:
    system = numba.carray(system_at, layout.MATRICES, np.float64)
    n, m, columns, addends = _sizes(system)
    values, tape = (
        numba.carray(values_at, (days, columns), np.float64),
        numba.carray(tape_at, (steps, 3 + 6 * n), np.float64),
    )
    out, out_bar = (
        numba.carray(out_at, (days + 1, n + m), np.float64),
        numba.carray(out_bar_at, (days + 1, n + m), np.float64),
    )
    means_bar = numba.carray(means_bar_at, (days + 1, addends), np.float64)
    values_bar = numba.carray(values_bar_at, (days, columns), np.float64)
    work, work_bar = np.empty(int(system[layout.WORK])), np.empty(int(system[layout.WORK]))
    c, c_bar = np.empty(int(system[layout.COEFFICIENT_COUNT])), np.empty(int(system[layout.COEFFICIENT_COUNT]))
    y_bar, ys_bar, rs_bar, spare = np.zeros(n), np.zeros((8, n)), np.zeros((8, m)), method.spare(system, n, m)
    for e in range(observed * (days + 1)):
        # Where no flow has moved, a formula that divides by one would turn a gradient of zero into NaN.
        used, d = False, max(e - 1, 0)
        for s in range(addends):
            used |= means_bar[e, s] != 0.0
        if used:
            at = (system, work, float(e), float(e), values[d], out[e], y_bar, means_bar[e])
            call(system[layout.OBSERVE_BACK], at + (work_bar, values_bar[d], out_bar[e], y_bar))  # noqa: RUF005

    step = steps - 1
    for d in range(days - 1, -1, -1):
        for i in range(n):
            y_bar[i] += out_bar[d + 1, i]
        today = values[d]
        # A solve that failed before this day has no steps in it.
        while step >= 0 and tape[step, 0] == d:
            if tape[step, 2] < 0.0:
                jump = (system, int(-1.0 - tape[step, 2]), tape[step, 1], d + 1.0, today, tape[step][3:])
                call(system[layout.JUMP_BACK], jump + (out_bar[d + 1][n:], y_bar, values_bar[d]))  # noqa: RUF005
                step -= 1
                continue
            first = step
            while first > 0 and tape[first - 1, 0] == d and tape[first - 1, 2] > 0.0:
                first -= 1
            given = (system, work, float(d), d + 1.0, today, tape[first][3:], y_bar)
            call(system[layout.COEFFICIENTS], given + (c,))  # noqa: RUF005
            for k in range(c_bar.shape[0]):
                c_bar[k] = 0.0
            while step >= first:
                # Row 6 of `rs_bar` is the gradient of what the step moved.
                for k in range(m):
                    rs_bar[6, k] = out_bar[d + 1, n + k]
                taped = tape[step]
                method.step_back(system, work, work_bar, today, c, d + 1.0, taped, y_bar, c_bar, ys_bar, rs_bar, spare)
                step -= 1
            call(system[layout.COEFFICIENTS_BACK], given + (c_bar, work_bar, values_bar[d], y_bar, y_bar))  # noqa: RUF005
    for i in range(n):
        y_bar[i] += out_bar[0, i]
    if system[layout.STEADY_BACK] and steps > 0:
        call(system[layout.STEADY_BACK], (system, values, tape[0][3:], y_bar, values_bar))
    call(system[layout.START_BACK], (system, work, 0.0, 1.0, values, c, c, y_bar, work_bar, values_bar, c, c))
    return 0


def settle(theta_at: Any, settings_at: Any, theta_bar_at: Any, back: int, system_at: Any) -> int:
    system = numba.carray(system_at, layout.MATRICES, np.float64)
    work, work_bar = np.empty(int(system[layout.WORK])), np.empty(int(system[layout.WORK]))
    given = (system, work, 0.0, 0.0, work, theta_at, work, settings_at)
    if back:
        return call(system[layout.SETTINGS_BACK], given + (work_bar, work, theta_bar_at, work))  # noqa: RUF005
    return call(system[layout.SETTINGS], given)
