"""An event: people move at an instant. And its adjoint.

An event is a flow whose rate is the number to move, times a switch. With that switch on and `RUNNING` off, the model's own
rates are the amounts, so strata and moves between them need nothing more.
"""

from typing import Any

import numba
import numpy as np

call: Any = globals()["calls"].call
layout: Any = globals()["layout"]
inner = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

POINTER, WHOLE, REAL = layout.POINTER, layout.WHOLE, layout.REAL
SIGNATURES = {
    "jump": WHOLE(POINTER, WHOLE, REAL, REAL, POINTER, POINTER, POINTER),
    "jump_back": WHOLE(POINTER, WHOLE, REAL, REAL, POINTER, POINTER, POINTER, POINTER, POINTER),
}


@inner
def _switched(system: Any, event: int, values_at: Any) -> Any:
    values = numba.carray(values_at, int(system[layout.COLUMNS]), np.float64).copy()
    values[int(system[layout.RUNNING_COLUMN])] = 0.0
    values[int(system[layout.EVENT_COLUMN]) + layout.EVENT_WIDTH * event + layout.SWITCH] = 1.0
    return values


def jump(system_at: Any, event: int, t: float, day: float, values_at: Any, y_at: Any, moved_at: Any) -> int:
    """Change the states `y` in place, and fill `moved`."""
    system = numba.carray(system_at, layout.MATRICES, np.float64)
    y = numba.carray(y_at, int(system[layout.STATES]), np.float64)
    before, c = y.copy(), np.empty(int(system[layout.COEFFICIENT_COUNT]))
    at = (system, np.empty(int(system[layout.WORK])), t, day, _switched(system, event, values_at))
    call(system[layout.COEFFICIENTS], at + (before, before, c))  # noqa: RUF005
    call(system[layout.RATES], at + (before, c, moved_at))  # noqa: RUF005
    call(system[layout.ADVANCE], at + (before, moved_at, y))  # noqa: RUF005
    return 0


def jump_back(
    system_at: Any,
    event: int,
    t: float,
    day: float,
    values_at: Any,
    before_at: Any,
    moved_bar_at: Any,
    y_bar_at: Any,
    values_bar_at: Any,
) -> int:
    """Take `y_bar` from after the event to before it, and add to `values_bar`."""
    system = numba.carray(system_at, layout.MATRICES, np.float64)
    values_bar = numba.carray(values_bar_at, int(system[layout.COLUMNS]), np.float64)
    moved_bar = numba.carray(moved_bar_at, int(system[layout.FLOWS]), np.float64).copy()
    c, c_bar = np.empty(int(system[layout.COEFFICIENT_COUNT])), np.zeros(int(system[layout.COEFFICIENT_COUNT]))
    work_bar, unused = np.empty(int(system[layout.WORK])), np.zeros(int(system[layout.STATES]))
    at = (system, np.empty(int(system[layout.WORK])), t, day, _switched(system, event, values_at))

    # The event set `RUNNING` itself, so nothing of its gradient belongs to that column.
    running = int(system[layout.RUNNING_COLUMN])
    kept = values_bar[running]
    call(system[layout.COEFFICIENTS], at + (before_at, before_at, c))  # noqa: RUF005
    call(system[layout.ADVANCE_BACK], at + (c, c, y_bar_at, work_bar, c, unused, moved_bar))  # noqa: RUF005
    call(system[layout.RATES_BACK], at + (before_at, c, moved_bar, work_bar, c, y_bar_at, c_bar))  # noqa: RUF005
    call(system[layout.COEFFICIENTS_BACK], at + (before_at, c, c_bar, work_bar, values_bar, y_bar_at, unused))  # noqa: RUF005
    values_bar[running] = kept
    return 0
