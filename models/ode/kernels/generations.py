"""The reproduction number along a solution: the largest eigenvalue of the next-generation matrix F V^-1.

F is how new infections, and V how all other flows, respond to each infected state (van den Driessche and Watmough,
doi:10.1016/S0025-5564(02)00108-6). The model's own vector-Jacobian products give F'w and V'w.

The quick way forms neither matrix. Jacobi's iteration solves with V', and powers find the eigenvalue, at the cost of a few
rates however many strata there are. It is accepted only when the least and the greatest growth of any state agree, since
the eigenvalue lies between them (Collatz and Wielandt).

They never agree among strains that do not meet, and hardly do along a line of towns. There the matrices are formed, and the
eigenvalue is found by bisection: it is below x just when V - F / x is an M-matrix, which elimination shows by its pivots.
"""

import math
from typing import Any

import numba
import numpy as np

call: Any = globals()["calls"].call
layout: Any = globals()["layout"]

POINTER, WHOLE = layout.POINTER, layout.WHOLE
SIGNATURES = {"reproduction": WHOLE(POINTER, WHOLE, WHOLE, POINTER, POINTER, POINTER, POINTER)}
# The rows of `roles`: 1 for an infected state; and for a flow that is a new infection, is not, or leaves an infected state.
INFECTED, NEW, OTHER, LEAVING = range(4)
TOLERANCE, MOST_POWERS, MOST_SWEEPS = 3e-5, 60, 500
inner = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@inner
def _pull(at: Any, y: Any, c: Any, weights: Any, chosen: Any, into: Any, scratch: Any) -> None:
    """How the `chosen` flows' effect on the weighted sum of the states responds to each state."""
    system = at[0]
    flows, work_bar, unused = scratch
    for k in range(flows.shape[0]):
        flows[k] = 0.0
    for i in range(into.shape[0]):
        into[i] = 0.0
    call(system[layout.ADVANCE_BACK], at + (c, c, weights, work_bar, c, unused, flows))  # noqa: RUF005
    for k in range(flows.shape[0]):
        flows[k] *= chosen[k]
    call(system[layout.RATES_BACK], at + (y, c, flows, work_bar, c, into, unused))  # noqa: RUF005


@inner
def _by_powers(at: Any, y: Any, c: Any, roles: Any, vectors: Any, scratch: Any) -> float:
    """NaN unless the bounds meet. `worth` is each state's reproductive value, and `later` the same one generation on."""
    worth, later, exits, births, pulled = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    n = worth.shape[0]
    for i in range(n):
        exits[i] = 0.0
    call(at[0][layout.RATES_BACK], at + (y, c, roles[LEAVING], scratch[1], c, exits, scratch[2]))  # noqa: RUF005
    for _ in range(MOST_POWERS):
        _pull(at, y, c, worth, roles[NEW], births, scratch)
        settled = False
        for _ in range(MOST_SWEEPS):
            _pull(at, y, c, later, roles[OTHER], pulled, scratch)
            settled = True
            for i in range(n):
                if roles[INFECTED, i]:
                    change = (births[i] + pulled[i]) / exits[i]
                    later[i] += change
                    settled &= abs(change) <= 0.01 * TOLERANCE * abs(later[i]) + 1e-300
            if settled:
                break
        if not settled:
            return math.nan

        least, greatest = math.inf, 0.0
        for i in range(n):
            if roles[INFECTED, i] and (later[i] != 0.0 or worth[i] != 0.0):
                least = min(least, later[i] / worth[i])
                greatest = max(greatest, later[i] / worth[i])
        if not (least >= 0.0 and 0.0 < greatest < math.inf):
            return math.nan
        if greatest - least <= 2.0 * TOLERANCE * greatest:
            return 0.5 * (least + greatest)
        for i in range(n):
            # Keeping a part damps the swing between hosts and vectors. A state that infects no one is worth nothing.
            worth[i] = 0.2 * worth[i] + 0.8 * later[i] / greatest if later[i] else 0.0
    return math.nan


@inner
def _is_below(x: float, matrices: Any) -> bool:
    """Whether the eigenvalue is. `matrices` holds F, then -V, then room to work in."""
    table = matrices[2]
    size = table.shape[0]
    for i in range(size):
        for j in range(size):
            table[i, j] = -matrices[1, i, j] - matrices[0, i, j] / x
    for j in range(size):
        if not table[j, j] > 0.0:
            return False
        for i in range(j + 1, size):
            if table[i, j] != 0.0:
                factor = table[i, j] / table[j, j]
                for k in range(j + 1, size):
                    table[i, k] -= factor * table[j, k]
    return True


@inner
def _by_bisection(at: Any, y: Any, c: Any, roles: Any, vectors: Any, scratch: Any, matrices: Any, near: float) -> float:
    one, row = vectors[3], vectors[4]
    n = one.shape[0]
    for part in range(2):
        filled = 0
        for i in range(n):
            if roles[INFECTED, i]:
                for j in range(n):
                    one[j] = j == i
                _pull(at, y, c, one, roles[NEW + part], row, scratch)
                column = 0
                for j in range(n):
                    if roles[INFECTED, j]:
                        matrices[part, filled, column] = row[j]
                        column += 1
                filled += 1

    low, high, stride = 0.0, math.inf, 1.003
    x = near if near > 0.0 else 1.0
    while high > low * (1.0 + 2.0 * TOLERANCE):
        if _is_below(x, matrices):
            high = x
        else:
            low = x
        if high < 1e-12:
            return 0.0
        if low > 1e12:
            return math.nan  # Someone stays infected for ever, or the solve failed.
        stride *= stride
        if high == math.inf:
            x = low * stride
        elif low == 0.0:
            x = high / stride
        else:
            x = math.sqrt(low * high)
    return 0.5 * (low + high)


def reproduction(
    values_at: Any, days: int, lead: int, out_at: Any, roles_at: Any, result_at: Any, system_at: Any
) -> int:
    """`lead` is the number of rows that the solver crossed before the first of `values`."""
    system = numba.carray(system_at, layout.MATRICES, np.float64)
    n, m = int(system[layout.STATES]), int(system[layout.FLOWS])
    values = numba.carray(values_at, (days, int(system[layout.COLUMNS])), np.float64)
    out = numba.carray(out_at, (days + 1, n + m), np.float64)
    result = numba.carray(result_at, days + 1, np.float64)
    roles = numba.carray(roles_at, (4, max(n, m)), np.float64)

    work, c = np.empty(int(system[layout.WORK])), np.empty(int(system[layout.COEFFICIENT_COUNT]))
    scratch = (np.empty(m), np.empty(work.shape[0]), np.zeros(c.shape[0] + n))
    vectors, infected = np.zeros((5, n)), 0
    for i in range(n):
        vectors[0, i] = roles[INFECTED, i]
        infected += int(roles[INFECTED, i])
    matrices = np.empty((3, 0, 0))

    near = 1.0
    for e in range(days + 1):
        day, y = max(e, 1), out[e]
        at = (system, work, float(lead + e), float(lead + day), values[day - 1])
        call(system[layout.COEFFICIENTS], at + (y, y, c))  # noqa: RUF005
        # Once the quick way has failed, it would on the later days too.
        found = math.nan if matrices.shape[1] else _by_powers(at, y, c, roles, vectors, scratch)
        if math.isnan(found):
            if not matrices.shape[1]:
                matrices = np.empty((3, infected, infected))
            found = _by_bisection(at, y, c, roles, vectors, scratch, matrices, near)
        result[e] = near = found
    return 0
