"""What the solvers share. `system` is one vector that holds the addresses of a model's functions, its sizes and matrices.

A model with strata has the functions of `loops.py`, and shares the kernels that call them with every other such model.
"""

from typing import Any

from numba import types

FUNCTIONS = tuple(
    name + back
    for name in ("start", "coefficients", "rates", "advance", "observe", "settings")
    for back in ("", "_back")
)
# Every model's system begins with these three addresses, and a model that is not looped has nothing more.
FORWARD, BACKWARD, SETTLE = range(3)
START, START_BACK, COEFFICIENTS, COEFFICIENTS_BACK, RATES, RATES_BACK = range(3, 9)
ADVANCE, ADVANCE_BACK, OBSERVE, OBSERVE_BACK, SETTINGS, SETTINGS_BACK, MIX = range(9, 16)
STATES, FLOWS, COLUMNS, ADDENDS, COEFFICIENT_COUNT, WORK = range(16, 22)
# The labels in each of two dimensions; then where each matrix begins. A row of a matrix starts with the range of its
# columns that are not zero, and each version of a matrix follows the one before.
COUNTS, MATRICES = 22, 31
# Between those: the addresses of `steady.py` and `events.py`, which are 0 if they are not needed; the number of events, the
# first of their columns, and the column that switches the flows on.
STEADY, STEADY_BACK, JUMP, JUMP_BACK, EVENTS, EVENT_COLUMN, RUNNING_COLUMN = range(24, 31)
SWITCH, WHEN, GAP, SIZE, EVENT_WIDTH = range(5)

SOLVED, NEGATIVE_START, NOT_FINITE, TOO_MANY_STEPS = 0, 1, 2, 3
# Error is relative down to this size, which is far below one person and below one in a billion for models in shares.
FLOOR = 1e-5
# A model that needs more steps than this is too stiff for an explicit method to fit in reasonable time.
STEPS_PER_DAY, SPARE_STEPS = 100, 2000

# Dormand and Prince's pair: when each stage is, and the weights of the rates in each stage, in the step and in its error.
DP_TIMES = (0.0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
DP_WEIGHTS = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),
)

POINTER, VECTOR, WHOLE, REAL = types.voidptr, types.CPointer(types.float64), types.int64, types.float64
SOLVER_SIGNATURES = {
    "forward": WHOLE(POINTER, WHOLE, REAL, POINTER, POINTER, WHOLE, POINTER, WHOLE, POINTER),
    "backward": WHOLE(POINTER, WHOLE, POINTER, POINTER, WHOLE, POINTER, WHOLE, POINTER, POINTER, POINTER),
    "settle": WHOLE(POINTER, POINTER, POINTER, WHOLE, POINTER),
}
MODEL_SIGNATURES = {
    name: WHOLE(VECTOR, VECTOR, REAL, REAL, *[VECTOR] * (8 if name.endswith("_back") else 4)) for name in FUNCTIONS
}
SIGNATURES = {"mix": WHOLE(VECTOR, VECTOR, *[WHOLE] * 7)}
FASTMATH = {"reassoc", "contract"}


def mix(system: Any, work: Any, at: int, n: int, source: int, target: int, stride: int, repeats: int, back: int) -> int:
    """The matrix, or going `back` its transpose, times each of `repeats` vectors of `work` with that stride."""
    for repeat in range(repeats):
        x, y = source + repeat * (n if stride == 1 else 1), target + repeat * (n if stride == 1 else 1)
        for i in range(n * back):
            work[y + i * stride] = 0.0
        for i in range(n):
            row = at + i * (n + 2) + 2
            first, end, total = int(system[row - 2]), int(system[row - 1]), 0.0
            weight = work[x + i * stride]
            # The loops without a stride are the ones that LLVM vectorises.
            if back and stride == 1:
                for j in range(first, end):
                    work[y + j] += system[row + j] * weight
            elif back:
                for j in range(first, end):
                    work[y + j * stride] += system[row + j] * weight
            elif stride == 1:
                for j in range(first, end):
                    total += system[row + j] * work[x + j]
                work[y + i] = total
            else:
                for j in range(first, end):
                    total += system[row + j] * work[x + j * stride]
                work[y + i * stride] = total
    return 0
