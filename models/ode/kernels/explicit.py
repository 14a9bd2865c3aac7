"""A step of the Dormand-Prince pair for `looped.py`, and its adjoint. `integrator.py` gives the reasons for the method."""

from typing import Any

import numba
import numpy as np

call: Any = globals()["calls"].call
layout: Any = globals()["layout"]

inner = numba.njit(
    error_model="numpy", fastmath={"contract"}, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
ORDER, SMALLEST_STEP = 5.0, 1e-12
TIMES = np.array(layout.DP_TIMES)
# Row s weighs the rates that lead to stage s. Row 6 is the step itself, and row 7 its error.
WEIGHTS = np.array([row + (0.0,) * (7 - len(row)) for row in layout.DP_WEIGHTS])


@inner
def spare(system: Any, n: int, m: int) -> Any:
    return np.empty((0, 0))


@inner
def _weighed(w: Any, h: float, rs: Any, into: Any) -> None:
    """One pass over all seven rows, even where weights are zero, is quicker than a pass for each."""
    w0, w1, w2, w3, w4, w5, w6 = h * w[0], h * w[1], h * w[2], h * w[3], h * w[4], h * w[5], h * w[6]
    for k in range(into.shape[0]):
        into[k] = (
            w0 * rs[0, k]
            + w1 * rs[1, k]
            + w2 * rs[2, k]
            + w3 * rs[3, k]
            + w4 * rs[4, k]
            + w5 * rs[5, k]
            + w6 * rs[6, k]
        )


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
    # A step that failed may have left NaN here, which a weight of zero would not remove.
    for s in range(1, 7):
        for k in range(rs.shape[1]):
            rs[s, k] = 0.0
    for s in range(1, 8):
        _weighed(WEIGHTS[s], h, rs, moved if s < 7 else slip)
        if s < 7:
            call(system[layout.ADVANCE], (system, work, t, day, today, ys, moved, ys[s]))
            call(system[layout.RATES], (system, work, t + TIMES[s] * h, day, today, ys[s], c, rs[s]))
    call(system[layout.ADVANCE], (system, work, t, day, today, ys[7], slip, state_slip))


BACK_WEIGHTS = np.ascontiguousarray(WEIGHTS[:7].T)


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
    n, t, h, stage_bar, rates_bar = y_bar.shape[0], taped[1], taped[2], ys_bar[0], rs_bar[7]
    call(system[layout.ADVANCE_BACK], (system, work, t, day, today, c, c, y_bar, work_bar, c, stage_bar, rs_bar[6]))
    for s in range(6):
        for k in range(rs_bar.shape[1]):
            rs_bar[s, k] = 0.0
    for s in range(5, -1, -1):
        _weighed(BACK_WEIGHTS[s], h, rs_bar, rates_bar)
        for i in range(n):
            stage_bar[i] = 0.0
        at = (system, work, t + TIMES[s] * h, day, today)
        call(system[layout.RATES_BACK], at + (taped[3 + s * n :], c, rates_bar, work_bar, c, stage_bar, c_bar))  # noqa: RUF005
        call(system[layout.ADVANCE_BACK], at + (c, c, stage_bar, work_bar, c, y_bar, rs_bar[s]))  # noqa: RUF005
