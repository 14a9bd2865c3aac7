"""The Dormand-Prince 5(4) pair with error control, and its discrete adjoint.

The stages are taken in flows, not in states: a step finds how many people each flow moved, then moves them. People
are thereby conserved to rounding, and a day's flow totals come without differencing large running sums.

Steps end at day boundaries, where inputs jump. Epidemic rates are mostly below one a day, so this method usually
crosses a day in one step; a higher order could not take longer steps and a lower one would need several.

The adjoint replays the accepted steps backwards from a tape, with their sizes held fixed. That is the exact gradient
of the numbers the solver returned, and costs the same however many parameters vary.

These are the only functions that are compiled for a model without strata. They are C functions that allocate nothing, which is
the quickest kind to compile.

Dormand and Prince (1980), doi:10.1016/0771-050X(80)90013-3.
"""

import math
from typing import Any

import numba
import numpy as np

equations: Any = globals()["equations"]
tuples: Any = globals()["tuples"]
layout: Any = globals()["layout"]

STATES, FLOWS, COLUMNS, ADDENDS = equations.STATES, equations.FLOWS, equations.COLUMNS, equations.ADDENDS
# A row of the tape holds an accepted step's day, start and size, then its six stage states.
TAPE = 3 + 6 * STATES
SIGNATURES = layout.SOLVER_SIGNATURES
# Numba would compile a function again for a literal 0.
FIRST = np.int64(0)
SOLVED, NEGATIVE_START, NOT_FINITE, TOO_MANY_STEPS = (
    layout.SOLVED,
    layout.NEGATIVE_START,
    layout.NOT_FINITE,
    layout.TOO_MANY_STEPS,
)
FLOOR, STEPS_PER_DAY, SPARE_STEPS = layout.FLOOR, layout.STEPS_PER_DAY, layout.SPARE_STEPS

C2, C3, C4, C5 = layout.DP_TIMES[1:5]
(A21,), (A31, A32), (A41, A42, A43), (A51, A52, A53, A54), (A61, A62, A63, A64, A65) = layout.DP_WEIGHTS[1:6]
(B1, _, B3, B4, B5, B6), (E1, _, E3, E4, E5, E6, E7) = layout.DP_WEIGHTS[6:]

combine, load, store, worst = tuples.combine, tuples.load, tuples.store, tuples.worst
rates, rates_back = equations.rates, equations.rates_back
advance, advance_back = equations.advance, equations.advance_back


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
    """Fill `out` (days + 1, states + flows) from `values` (days, columns), and `means` (days + 1, addends) if `observed`.

    Returns the number of steps, of which the tape holds the first `room`. After a failure it returns minus its code,
    and `out` is NaN from the day that failed.
    """
    values, tape = numba.carray(values_at, (days, COLUMNS), np.float64), numba.carray(tape_at, (room, TAPE), np.float64)
    out = numba.carray(out_at, (days + 1, STATES + FLOWS), np.float64)
    y = equations.start(values, FIRST)
    store(out, 0, 0, y)
    store(out, 0, STATES, equations.NO_FLOWS)
    code = SOLVED
    for i in range(STATES):
        if not out[0, i] >= 0.0:
            code = NEGATIVE_START
    steps, attempts, proposed, d = 0, 0, 1.0, FIRST
    while d < days and code == SOLVED:
        c = equations.coefficients(values, d, y)
        total = equations.NO_FLOWS
        t, left = float(d), 1.0
        r1 = rates(t, y, c)
        while left > 0.0:
            attempts += 1
            if attempts > SPARE_STEPS + STEPS_PER_DAY * d or proposed < 1e-12:
                code = NOT_FINITE if proposed < 1e-12 else TOO_MANY_STEPS
                break
            h = left if proposed >= left else left / math.ceil(left / proposed)
            y2 = advance(y, combine((h * A21,), (r1,)))
            r2 = rates(t + C2 * h, y2, c)
            y3 = advance(y, combine((h * A31, h * A32), (r1, r2)))
            r3 = rates(t + C3 * h, y3, c)
            y4 = advance(y, combine((h * A41, h * A42, h * A43), (r1, r2, r3)))
            r4 = rates(t + C4 * h, y4, c)
            y5 = advance(y, combine((h * A51, h * A52, h * A53, h * A54), (r1, r2, r3, r4)))
            r5 = rates(t + C5 * h, y5, c)
            y6 = advance(y, combine((h * A61, h * A62, h * A63, h * A64, h * A65), (r1, r2, r3, r4, r5)))
            r6 = rates(t + h, y6, c)
            moved = combine((h * B1, h * B3, h * B4, h * B5, h * B6), (r1, r3, r4, r5, r6))
            y7 = advance(y, moved)
            r7 = rates(t + h, y7, c)
            slip = combine((h * E1, h * E3, h * E4, h * E5, h * E6, h * E7), (r1, r3, r4, r5, r6, r7))
            # `worst` assumes that there is no NaN, so look for it first: a sum is finite only if its terms are.
            if not math.isfinite(sum(y7) + sum(slip)):
                proposed = 0.1 * h
                continue
            error = max(
                worst(advance(equations.NO_STATES, slip), y7, FLOOR),
                worst(slip, combine((1.0 / h,), (moved,)), FLOOR),
            )
            if error <= tolerance:
                if steps < room:
                    store(tape, steps, 0, (float(d), t, h))
                    store(tape, steps, 3, (y, y2, y3, y4, y5, y6))
                steps += 1
                y, r1, t, left = y7, r7, t + h, left - h
                total = combine((1.0, 1.0), (total, moved))
                if h == 1.0:
                    break
            proposed = min(1.0, h * min(5.0, max(0.2, 0.9 * (tolerance / error) ** 0.2)))
        if code == SOLVED:
            d += 1
            store(out, d, 0, y)
            store(out, d, STATES, total)
    if code != SOLVED:
        for e in range(d + 1, days + 1):
            for i in range(STATES + FLOWS):
                out[e, i] = np.nan
        return -code
    means = numba.carray(means_at, (days + 1, ADDENDS), np.float64)
    for e in range(observed * (days + 1)):
        equations.observe(float(e), out, e, values, max(e - 1, 0), means)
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
    """Add to `values_bar` the gradient of sum(out_bar * out), and of sum(means_bar * means) if `observed`."""
    values, tape = (
        numba.carray(values_at, (days, COLUMNS), np.float64),
        numba.carray(tape_at, (steps, TAPE), np.float64),
    )
    out, out_bar = (
        numba.carray(out_at, (days + 1, STATES + FLOWS), np.float64),
        numba.carray(out_bar_at, (days + 1, STATES + FLOWS), np.float64),
    )
    means_bar, values_bar = (
        numba.carray(means_bar_at, (days + 1, ADDENDS), np.float64),
        numba.carray(values_bar_at, (days, COLUMNS), np.float64),
    )
    for e in range(observed * (days + 1)):
        # Where no flow has moved, a formula that divides by one would turn a gradient of zero into NaN.
        used = False
        for s in range(ADDENDS):
            used |= means_bar[e, s] != 0.0
        if used:
            equations.observe_back(float(e), out, e, values, max(e - 1, 0), means_bar, out_bar, values_bar)
    none = equations.NO_STATES
    y_bar = none
    step = steps - 1
    for d in range(days - 1, -1, -1):
        y_bar = combine((1.0, 1.0), (y_bar, load(out_bar, d + 1, 0, none)))
        total_bar = load(out_bar, d + 1, STATES, equations.NO_FLOWS)
        if step < 0 or tape[step, 0] != d:
            continue  # The solve failed before this day.
        first = step
        while first > 0 and tape[first - 1, 0] == d:
            first -= 1
        y0 = load(tape, first, 3, none)
        c, c_bar = equations.coefficients(values, d, y0), equations.NO_COEFFICIENTS
        while step >= first:
            t, h = tape[step, 1], tape[step, 2]
            y1, y2, y3, y4, y5, y6 = load(tape, step, 3, (none, none, none, none, none, none))
            g = combine((1.0, 1.0), (total_bar, advance_back(y_bar)))
            b6, c6 = rates_back(t + h, y6, c, combine((h * B6,), (g,)))
            g6 = advance_back(b6)
            b5, c5 = rates_back(t + C5 * h, y5, c, combine((h * B5, h * A65), (g, g6)))
            g5 = advance_back(b5)
            b4, c4 = rates_back(t + C4 * h, y4, c, combine((h * B4, h * A64, h * A54), (g, g6, g5)))
            g4 = advance_back(b4)
            b3, c3 = rates_back(t + C3 * h, y3, c, combine((h * B3, h * A63, h * A53, h * A43), (g, g6, g5, g4)))
            g3 = advance_back(b3)
            b2, c2 = rates_back(t + C2 * h, y2, c, combine((h * A62, h * A52, h * A42, h * A32), (g6, g5, g4, g3)))
            g2 = advance_back(b2)
            weights = (h * B1, h * A61, h * A51, h * A41, h * A31, h * A21)
            b1, c1 = rates_back(t, y1, c, combine(weights, (g, g6, g5, g4, g3, g2)))
            ones = (1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0)
            y_bar = combine(ones, (y_bar, b6, b5, b4, b3, b2, b1))
            c_bar = combine(ones, (c_bar, c6, c5, c4, c3, c2, c1))
            step -= 1
        y_bar = combine((1.0, 1.0), (y_bar, equations.coefficients_back(values, d, y0, c_bar, values_bar)))
    equations.start_back(values, FIRST, combine((1.0, 1.0), (y_bar, load(out_bar, 0, 0, none))), values_bar)
    return 0


def settle(theta_at: Any, settings_at: Any, theta_bar_at: Any, back: int, system_at: Any) -> int:
    """Fill `settings` from the parameters. Going `back`, take `settings` as their gradient and add to `theta_bar`."""
    # The settings begin with the parameters, so there are at least as many.
    theta, settings = (
        numba.carray(theta_at, equations.SETTINGS, np.float64),
        numba.carray(settings_at, equations.SETTINGS, np.float64),
    )
    if back:
        equations.settings_back(theta, settings, numba.carray(theta_bar_at, equations.SETTINGS, np.float64))
    else:
        equations.settings(theta, settings)
    return 0
