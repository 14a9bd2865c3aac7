"""The Dormand-Prince 5(4) pair with error control, and its discrete adjoint.

The stages are taken in flows, not in states: a step finds how many people each flow moved, then moves them. People
are thereby conserved to rounding, and a day's flow totals come without differencing large running sums.

Steps end at day boundaries, where inputs jump. Epidemic rates are mostly below one a day, so this method usually
crosses a day in one step; a higher order could not take longer steps and a lower one would need several.

The adjoint replays the accepted steps backwards from a tape, with their sizes held fixed. That is the exact gradient
of the numbers the solver returned, and costs the same however many parameters vary.

Dormand and Prince (1980), doi:10.1016/0771-050X(80)90013-3.
"""

import math
from typing import Any

import numba
import numpy as np

equations: Any = globals()["equations"]
tuples: Any = globals()["tuples"]
kernel = numba.njit(cache=True, nogil=True, error_model="numpy")

STATES, FLOWS = equations.STATES, equations.FLOWS
SOLVED, NEGATIVE_START, NOT_FINITE, TOO_MANY_STEPS = 0, 1, 2, 3

# Error is relative down to this size, which is far below one person and below one in a billion for models in shares.
FLOOR = 1e-5
# A model that needs more steps than this is too stiff for an explicit method to fit in reasonable time.
STEPS_PER_DAY, SPARE_STEPS = 100, 2000

C2, C3, C4, C5 = 1 / 5, 3 / 10, 4 / 5, 8 / 9
A21 = 1 / 5
A31, A32 = 3 / 40, 9 / 40
A41, A42, A43 = 44 / 45, -56 / 15, 32 / 9
A51, A52, A53, A54 = 19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729
A61, A62, A63, A64, A65 = 9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656
B1, B3, B4, B5, B6 = 35 / 384, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84
E1, E3, E4, E5, E6, E7 = 71 / 57600, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40

combine, load, store, worst = tuples.combine, tuples.load, tuples.store, tuples.worst
rates, rates_back = equations.rates, equations.rates_back
advance, advance_back = equations.advance, equations.advance_back


@kernel
def solve(values: Any, tolerance: float, out: Any) -> tuple[int, Any]:
    """Fill `out` (days + 1, states + flows) from `values` (days, columns).

    Returns a result code and the tape: for each accepted step its day, start, size and six stage states.
    After a failure, `out` is NaN from the day that failed.
    """
    days = values.shape[0]
    tape = np.empty((2 * days + 16, 3 + 6 * STATES))
    y = equations.start(values, 0)
    store(out, 0, 0, y)
    store(out, 0, STATES, equations.NO_FLOWS)
    code = SOLVED
    for i in range(STATES):
        if not out[0, i] >= 0.0:
            code = NEGATIVE_START
    steps, attempts, proposed, d = 0, 0, 1.0, 0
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
                if steps == tape.shape[0]:
                    tape = _doubled(tape)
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
    return code, tape[:steps]


@kernel
def _doubled(tape: Any) -> Any:
    larger = np.empty((2 * tape.shape[0], tape.shape[1]))
    for row in range(tape.shape[0]):
        for column in range(tape.shape[1]):
            larger[row, column] = tape[row, column]
    return larger


@kernel
def adjoint(values: Any, tape: Any, out_bar: Any, values_bar: Any) -> None:
    """Add to `values_bar` the gradient of sum(out_bar * out), where `out` and `tape` came from `solve(values)`."""
    none = equations.NO_STATES
    y_bar = none
    step = tape.shape[0] - 1
    for d in range(values.shape[0] - 1, -1, -1):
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
    equations.start_back(values, 0, combine((1.0, 1.0), (y_bar, load(out_bar, 0, 0, none))), values_bar)


@kernel
def solve_each(values: Any, tolerance: float, out: Any, codes: Any) -> None:
    """`solve` along a leading axis of draws."""
    for draw in range(values.shape[0]):
        codes[draw] = solve(values[draw], tolerance, out[draw])[0]
