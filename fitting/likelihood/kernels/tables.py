"""Tables laid end to end in one vector, after a header of (offset, rows, columns) for each. `packed` makes one."""

from typing import Any

import numba


@numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def table(data: Any, index: int) -> Any:
    start, rows, columns = int(data[3 * index]), int(data[3 * index + 1]), int(data[3 * index + 2])
    return data[start : start + rows * columns].reshape((rows, columns))
