"""From constant settings and standard normal steps to each parameter's value on each day, and back for gradients.

The tables are those of `Schedule`. They hold whole numbers as floats, so that all data packs into one vector.
A day here is one of the solver's rows. A walk keeps its first value over the rows that lead to step 1.
"""

import math
from typing import Any

import numba
import numpy as np

kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
# For functions that only compiled code calls.
inner = numba.njit(cache=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

LOG, LOGIT, LINEAR = 0, 1, 2
COLUMN, SCALE, EVERY, PHASE, OFFSET, KNOTS, SD, START_SD, PERSISTENCE, MOMENTUM, TAILS = range(11)


@inner
def _stretched(z: float, tails: float) -> tuple[float, float, float]:
    """sinh(tails * z) / tails, and its derivatives in both.

    Small steps stay as they are and large ones grow, as with Student's t. Unlike a t prior on the steps, this leaves
    every unknown a standard normal, and the tails stay light enough for a projection to have a finite spread.
    """
    if abs(tails) < 1e-6:
        return z, 1.0, 0.0
    up = math.exp(tails * z)
    value, slope = 0.5 * (up - 1.0 / up) / tails, 0.5 * (up + 1.0 / up)
    return value, slope, (z * slope - value) / tails


@inner
def _beginning(spans: Any, s: int, settings: Any, days: int) -> tuple[int, float]:
    """The index of the first day that a span reaches, and how much of that day it leaves as it was."""
    start = spans[s, 2] + (spans[s, 3] * settings[int(spans[s, 4])] if spans[s, 3] else 0.0)
    start = min(start, float(days)) if start > 0.0 else 0.0
    return int(start), start - int(start)


@inner
def _opening(spans: Any) -> int:
    """How many spans, at the top, hold from the very start. Those are filled in along the rows, which is quicker."""
    count = 0
    while count < spans.shape[0] and spans[count, 2] == 0.0 and spans[count, 3] == 0.0:
        if count and spans[count, 0] <= spans[count - 1, 0]:
            break
        count += 1
    return count


@inner
def expand(settings: Any, z: Any, given: Any, spans: Any, walks: Any, values: Any) -> Any:
    """Fill `values` (days, columns). Returns, for `expand_back`, each knot's level and step and then each span's rise."""
    days = values.shape[0]
    opening, usual = _opening(spans), np.zeros(values.shape[1])
    for s in range(opening):
        usual[int(spans[s, 0])] = settings[int(spans[s, 1])]
    for d in range(days):
        for column in range(values.shape[1]):
            values[d, column] = given[d, column] + usual[column]
    path = np.empty((z.shape[0] + spans.shape[0], 2))
    for s in range(opening, spans.shape[0]):
        column, value, (first, left) = (
            int(spans[s, 0]),
            settings[int(spans[s, 1])],
            _beginning(spans, s, settings, days),
        )
        rise = path[z.shape[0] + s, 0] = value - values[first, column] if left else 0.0
        for d in range(first, days):
            values[d, column] = value
        if left:
            values[first, column] -= left * rise

    for w in range(walks.shape[0]):
        column, every, phase = int(walks[w, COLUMN]), int(walks[w, EVERY]), int(walks[w, PHASE])
        offset, scale = int(walks[w, OFFSET]), int(walks[w, SCALE])
        level, step = settings[int(walks[w, START_SD])] * z[offset], 0.0
        for k in range(int(walks[w, KNOTS])):
            if k > 0:
                shock = _stretched(z[offset + k], settings[int(walks[w, TAILS])])[0]
                step = settings[int(walks[w, MOMENTUM])] * step + settings[int(walks[w, SD])] * shock
                level = settings[int(walks[w, PERSISTENCE])] * level + step
            path[offset + k, 0], path[offset + k, 1] = level, step
            factor = math.exp(level)
            for d in range(k * every - phase if k else 0, min(days, (k + 1) * every - phase)):
                base = values[d, column]
                if scale == LOG:
                    values[d, column] = base * factor
                elif scale == LOGIT:
                    values[d, column] = base * factor / (1.0 - base + base * factor)
                else:
                    values[d, column] = base + level
    return path


@inner
def expand_back(
    settings: Any,
    z: Any,
    spans: Any,
    walks: Any,
    values: Any,
    path: Any,
    values_bar: Any,
    settings_bar: Any,
    z_bar: Any,
) -> None:
    """Add the gradients of `expand` to `settings_bar` and `z_bar`, using up `values_bar`."""
    days = values.shape[0]
    for w in range(walks.shape[0]):
        column, every, phase = int(walks[w, COLUMN]), int(walks[w, EVERY]), int(walks[w, PHASE])
        offset, scale = int(walks[w, OFFSET]), int(walks[w, SCALE])
        sd, persistence, momentum = int(walks[w, SD]), int(walks[w, PERSISTENCE]), int(walks[w, MOMENTUM])
        tails, level_bar, step_bar = int(walks[w, TAILS]), 0.0, 0.0
        for k in range(int(walks[w, KNOTS]) - 1, -1, -1):
            factor = math.exp(path[offset + k, 0])
            for d in range(k * every - phase if k else 0, min(days, (k + 1) * every - phase)):
                value, bar = values[d, column], values_bar[d, column]
                if scale == LOG:
                    level_bar += bar * value
                    values_bar[d, column] = bar * factor
                elif scale == LOGIT:
                    level_bar += bar * value * (1.0 - value)
                    odds = value + factor * (1.0 - value)
                    values_bar[d, column] = bar * odds * odds / factor
                else:
                    level_bar += bar
            if k > 0:
                step_bar += level_bar
                settings_bar[persistence] += level_bar * path[offset + k - 1, 0]
                settings_bar[momentum] += step_bar * path[offset + k - 1, 1]
                shock, by_z, by_tails = _stretched(z[offset + k], settings[tails])
                settings_bar[sd] += step_bar * shock
                settings_bar[tails] += step_bar * settings[sd] * by_tails
                z_bar[offset + k] += step_bar * settings[sd] * by_z
                level_bar *= settings[persistence]
                step_bar *= settings[momentum]
        settings_bar[int(walks[w, START_SD])] += level_bar * z[offset]
        z_bar[offset] += level_bar * settings[int(walks[w, START_SD])]
    opening = _opening(spans)
    for s in range(spans.shape[0] - 1, opening - 1, -1):
        column, total, (first, left) = int(spans[s, 0]), 0.0, _beginning(spans, s, settings, days)
        partly = values_bar[first, column] if left else 0.0
        for d in range(first, days):
            total += values_bar[d, column]
            values_bar[d, column] = 0.0
        if left:
            total, values_bar[first, column] = total - left * partly, left * partly
            settings_bar[int(spans[s, 4])] -= partly * path[z.shape[0] + s, 0] * spans[s, 3]
        settings_bar[int(spans[s, 1])] += total
    totals = np.zeros(values.shape[1])
    for d in range(days):
        for column in range(values.shape[1]):
            totals[column] += values_bar[d, column]
    for s in range(opening):
        settings_bar[int(spans[s, 1])] += totals[int(spans[s, 0])]


@kernel
def expand_each(settings: Any, z: Any, given: Any, spans: Any, walks: Any, values: Any) -> None:
    """`expand` along a leading axis of draws."""
    for draw in range(values.shape[0]):
        expand(settings[draw], z[draw], given, spans, walks, values[draw])
