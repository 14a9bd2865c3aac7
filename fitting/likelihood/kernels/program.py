"""A list of arithmetic operations, run forwards for its values and backwards for their gradient.

Priors that depend on other parameters reach the density as such a list, so that they too compile nothing.
"""

import math
from typing import Any

import numba

inner = numba.njit(cache=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
# An operation is a row of its code and the two registers that it reads. A number holds its value in their place.
OPERATIONS = ("number", "+", "-", "*", "/", "**", "sqrt", "exp", "log", "lgamma", "ndtr", "asinh")
NUMBER, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, SQRT, EXP, LOG, LGAMMA, NDTR, ASINH = range(len(OPERATIONS))


@inner
def _digamma(x: float) -> float:
    total = 0.0
    while x < 10.0:
        total, x = total - 1.0 / x, x + 1.0
    b = 1.0 / (x * x)
    return total + math.log(x) - 0.5 / x - b * (1 / 12 - b * (1 / 120 - b * (1 / 252 - b / 240)))


@inner
def run(program: Any, registers: Any, slopes: Any) -> None:
    """Each operation fills the next register after those given, and notes its derivative in each of its arguments."""
    first = registers.shape[0] - program.shape[0]
    for k in range(program.shape[0]):
        code, value, by_a, by_b = int(program[k, 0]), program[k, 1], 0.0, 0.0
        if code != NUMBER:
            a, b = registers[int(program[k, 1])], registers[int(program[k, 2])]
            if code == ADD:
                value, by_a, by_b = a + b, 1.0, 1.0
            elif code == SUBTRACT:
                value, by_a, by_b = a - b, 1.0, -1.0
            elif code == MULTIPLY:
                value, by_a, by_b = a * b, b, a
            elif code == DIVIDE:
                value, by_a, by_b = a / b, 1.0 / b, -a / (b * b)
            elif code == POWER:
                value = math.pow(a, b)
                by_a, by_b = b * math.pow(a, b - 1.0), value * math.log(a) if a > 0.0 else 0.0
            elif code == SQRT:
                value = math.sqrt(a)
                by_a = 0.5 / value
            elif code == EXP:
                value = by_a = math.exp(a)
            elif code == LOG:
                value, by_a = math.log(a), 1.0 / a
            elif code == LGAMMA:
                value, by_a = (math.lgamma(a), _digamma(a)) if a > 0.0 else (math.nan, 0.0)
            elif code == NDTR:
                value, by_a = 0.5 * math.erfc(-a / math.sqrt(2.0)), math.exp(-0.5 * a * a) / math.sqrt(2.0 * math.pi)
            else:
                value, by_a = math.asinh(a), 1.0 / math.sqrt(1.0 + a * a)
        registers[first + k], slopes[k, 0], slopes[k, 1] = value, by_a, by_b


@inner
def run_back(program: Any, slopes: Any, bars: Any) -> None:
    first = bars.shape[0] - program.shape[0]
    for k in range(program.shape[0] - 1, -1, -1):
        if program[k, 0] != NUMBER:
            bars[int(program[k, 1])] += bars[first + k] * slopes[k, 0]
            bars[int(program[k, 2])] += bars[first + k] * slopes[k, 1]
