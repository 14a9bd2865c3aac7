"""Log probability of one report given the model's mean, with its derivatives.

A row that covers more days than the series' usual period is a sum of several usual rows, so it is relatively less
noisy: `ratio` is the usual period over the row's days.
"""

import math
from typing import Any

import numba

kernel = numba.njit(cache=True, nogil=True, error_model="numpy")

POISSON, NEGATIVE_BINOMIAL, NORMAL, LOGNORMAL = range(4)
SERIES, FIRST, LAST, VALUE, CENSORED, RATIO, LOG_FACTORIAL = range(7)
FAMILY, SCALE, SHARE, SPREAD, WEEKDAY = range(5)
LEAST_MEAN, LEAST_DISPERSION = 1e-10, 1e-12
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@kernel
def _stirling(x: float) -> tuple[float, float]:
    """What Stirling's formula leaves of lgamma(x), and what log(x) leaves of digamma(x); within 1e-12 from 10 up."""
    a = 1.0 / x
    b = a * a
    return (
        a * (1 / 12 - b * (1 / 360 - b * (1 / 1260 - b * (1 / 1680 - b / 1188)))),
        -0.5 * a - b * (1 / 12 - b * (1 / 120 - b * (1 / 252 - b * (1 / 240 - b / 132)))),
    )


@kernel
def _rising(r: float, y: float) -> tuple[float, float]:
    """lgamma(r + y) - lgamma(r), and its derivative in r.

    Subtracting two library values would lose every digit as r grows, which is the Poisson limit that small
    dispersions visit; this form is also several times quicker.
    """
    if y == 0.0:
        return 0.0, 0.0
    product, slope = 1.0, 0.0
    while r < 10.0:
        inverse = 1.0 / (r * (r + y))
        product *= r * r * inverse
        slope += y * inverse
        r += 1.0
    (high, high_slope), (low, low_slope) = _stirling(r + y), _stirling(r)
    growth = math.log1p(y / r)
    value = (r - 0.5) * growth + y * (math.log(r + y) - 1.0) + high - low
    return value + (math.log(product) if product != 1.0 else 0.0), growth + high_slope - low_slope + slope


@kernel
def _count(y: float, log_factorial: float, mean: float, dispersion: float) -> tuple[float, float, float]:
    if dispersion < LEAST_DISPERSION:
        return y * math.log(mean) - mean - log_factorial, y / mean - 1.0, 0.0
    r = 1.0 / dispersion
    rising, slope = _rising(r, y)
    spread, inverse = math.log1p(mean * dispersion), 1.0 / (r + mean)
    value = rising - log_factorial - r * spread + y * math.log(mean * inverse)
    return value, (y - mean) * r * inverse / mean, -r * r * (slope - spread + (mean - y) * inverse)


@kernel
def _component(
    family: int, y: float, censored: bool, log_factorial: float, mean: float, variance: float
) -> tuple[float, float, float]:
    """The log probability and its derivatives in `mean` and `variance` (for counts, the dispersion)."""
    if family <= NEGATIVE_BINOMIAL:
        if not censored:
            return _count(y, log_factorial, mean, variance)
        top, total, by_mean, by_variance = -math.inf, 0.0, 0.0, 0.0
        for below in range(math.ceil(y)):
            value, a, b = _count(float(below), math.lgamma(below + 1.0), mean, variance)
            old, new = math.exp(top - max(top, value)), math.exp(value - max(top, value))
            top, total = max(top, value), total * old + new
            by_mean, by_variance = by_mean * old + new * a, by_variance * old + new * b
        return top + math.log(total), by_mean / total, by_variance / total
    sd = math.sqrt(variance)
    z = (y - mean) / sd if family == NORMAL else math.log(y / mean) / sd
    z_by_mean = -1.0 / sd if family == NORMAL else -1.0 / (sd * mean)
    if censored:
        # erfc underflows far in the tail, where the leading term of its expansion is enough.
        density = -0.5 * z * z - LOG_ROOT_TWO_PI
        value = math.log(0.5 * math.erfc(-z / math.sqrt(2.0))) if z > -35.0 else density - math.log(-z)
        hazard = math.exp(density - value)
        return value, hazard * z_by_mean, -0.5 * hazard * z / variance
    value = -0.5 * z * z - math.log(sd if family == NORMAL else sd * y) - LOG_ROOT_TWO_PI
    return value, -z * z_by_mean, 0.5 * (z * z - 1.0) / variance


@kernel
def report(rows: Any, row: int, series: Any, settings: Any, mean: float) -> tuple[float, float, float, float]:
    """The log probability of a row, and its derivatives in the mean, the noise's scale and the share of outliers.

    An outlier comes from the same family with `spread` of extra relative standard deviation.
    """
    s, y, ratio = int(rows[row, SERIES]), rows[row, VALUE], rows[row, RATIO]
    family, censored, log_factorial = int(series[s, FAMILY]), rows[row, CENSORED] != 0.0, rows[row, LOG_FACTORIAL]
    scale, share, spread = settings[int(series[s, SCALE])], settings[int(series[s, SHARE])], series[s, SPREAD]
    if scale < 0.0 or not 0.0 <= share < 1.0 or (family != NORMAL and mean < -1e-4):
        return -math.inf, 0.0, 0.0, 0.0
    if family != NORMAL:
        mean = max(mean, 0.0) + LEAST_MEAN
    if family <= NEGATIVE_BINOMIAL:
        variance, variance_by_scale = scale * ratio, ratio
    else:
        weight = 1.0 / ratio if family == NORMAL else ratio
        variance, variance_by_scale = scale * scale * weight, 2.0 * scale * weight
    value, by_mean, by_variance = _component(family, y, censored, log_factorial, mean, variance)
    if share == 0.0:
        return value, by_mean, by_variance * variance_by_scale, 0.0
    extra = spread * spread * (mean * mean if family == NORMAL else 1.0)
    wild, wild_by_mean, wild_by_variance = _component(family, y, censored, log_factorial, mean, variance + extra)
    if family == NORMAL:
        wild_by_mean += wild_by_variance * 2.0 * spread * spread * mean
    odds = math.exp(-abs(value - wild))
    usual, unusual = (1.0, odds) if value > wild else (odds, 1.0)
    total = (1.0 - share) * usual + share * unusual
    blame = share * unusual / total
    return (
        max(value, wild) + math.log(total),
        (1.0 - blame) * by_mean + blame * wild_by_mean,
        ((1.0 - blame) * by_variance + blame * wild_by_variance) * variance_by_scale,
        (unusual - usual) / total,
    )


@kernel
def report_each(rows: Any, series: Any, settings: Any, means: Any, out: Any) -> None:
    """The log probability of every row under every draw, (draws, rows)."""
    for draw in range(means.shape[0]):
        for row in range(rows.shape[0]):
            out[draw, row] = report(rows, row, series, settings[draw], means[draw, row])[0]
