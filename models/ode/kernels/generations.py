"""The reproduction number along a solution: the largest eigenvalue of the next-generation matrix F V^-1.

F is how new infections, and V how all other flows, respond to each infected state (van den Driessche and Watmough,
doi:10.1016/S0025-5564(02)00108-6). Neither is formed. The model's own vector-Jacobian products give F'w and V'w, Jacobi's
iteration solves with V', and powers find the eigenvalue, so the cost is that of a few rates however many strata there are.
"""

import math
from typing import Any

import numba
import numpy as np

call: Any = globals()["calls"].call
layout: Any = globals()["layout"]

POINTER, WHOLE = layout.POINTER, layout.WHOLE
SIGNATURES = {"reproduction": WHOLE(POINTER, WHOLE, POINTER, POINTER, POINTER, POINTER)}
# The rows of `roles`: 1 for an infected state; and for a flow that is a new infection, is not, or leaves an infected state.
INFECTED, NEW, OTHER, LEAVING = range(4)
TOLERANCE, MOST_ROUNDS = 3e-5, 20_000


def reproduction(values_at: Any, days: int, out_at: Any, roles_at: Any, result_at: Any, system_at: Any) -> int:
    system = numba.carray(system_at, layout.MATRICES, np.float64)
    n, m = int(system[layout.STATES]), int(system[layout.FLOWS])
    values = numba.carray(values_at, (days, int(system[layout.COLUMNS])), np.float64)
    out, result = numba.carray(out_at, (days + 1, n + m), np.float64), numba.carray(result_at, days + 1, np.float64)
    roles = numba.carray(roles_at, (4, max(n, m)), np.float64)
    work, work_bar = np.empty(int(system[layout.WORK])), np.empty(int(system[layout.WORK]))
    c, unused = np.empty(int(system[layout.COEFFICIENT_COUNT])), np.zeros(int(system[layout.COEFFICIENT_COUNT]) + n)
    # `worth` is each state's reproductive value, and `later` the same one generation on.
    worth, later, exits, births, pulled, flows = (
        np.zeros(n),
        np.zeros(n),
        np.empty(n),
        np.empty(n),
        np.empty(n),
        np.empty(m),
    )
    for e in range(days + 1):
        day, y = max(e, 1), out[e]
        at = (system, work, float(e), float(day), values[day - 1])
        call(system[layout.COEFFICIENTS], at + (y, y, c))  # noqa: RUF005
        for i in range(n):
            exits[i], worth[i] = 0.0, roles[INFECTED, i] * (worth[i] if worth[i] > 1e-100 else 1.0)
            later[i] = later[i] if math.isfinite(later[i]) else 0.0
        call(system[layout.RATES_BACK], at + (y, c, roles[LEAVING], work_bar, c, exits, unused))  # noqa: RUF005
        role, bound, result[e] = NEW, math.inf, np.nan
        for _ in range(MOST_ROUNDS):
            for k in range(m):
                flows[k] = 0.0
            weights, into = (worth, births) if role == NEW else (later, pulled)
            call(system[layout.ADVANCE_BACK], at + (c, c, weights, work_bar, c, unused, flows))  # noqa: RUF005
            for k in range(m):
                flows[k] *= roles[role, k]
            for i in range(n):
                into[i] = 0.0
            call(system[layout.RATES_BACK], at + (y, c, flows, work_bar, c, into, unused))  # noqa: RUF005
            if role == NEW:
                role = OTHER
                continue
            settled, largest, total = True, 0.0, 0.0
            for i in range(n):
                if roles[INFECTED, i]:
                    change = (births[i] + pulled[i]) / exits[i]
                    later[i] += change
                    settled &= abs(change) <= 0.01 * TOLERANCE * abs(later[i]) + 1e-300
                    largest, total = max(largest, later[i] / worth[i]), total + later[i]
            if not math.isfinite(total):
                break
            if settled:
                # The largest ratio is an upper bound that falls to the eigenvalue, even among strains that never meet.
                if largest == 0.0 or abs(bound - largest) <= TOLERANCE * largest:
                    result[e] = largest
                    break
                role, bound = NEW, largest
                for i in range(n):  # Keeping a part damps the swing between hosts and vectors.
                    worth[i] = max(0.2 * worth[i] + 0.8 * later[i] / largest, 1e-200 * roles[INFECTED, i])
    return 0
