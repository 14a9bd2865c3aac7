"""SymPy turns a model's equations into Numba source: each function, and its vector-Jacobian product.

Every symbol is numbered, so no text of the user's reaches the source. States, rates and coefficients travel as
tuples, which LLVM keeps in registers.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from ..language.equations import Equations
from .symbolic import Printer, hoist, pull, symbolic

_HEADER = """\
import math
import numba
import numpy

kernel = numba.njit(
    error_model="numpy", fastmath={"contract", "arcp", "nsz"}, forceinline=True,
    no_cpython_wrapper=True, no_cfunc_wrapper=True,
)
"""


def _symbols(pattern: str, count: int) -> list[Any]:
    """Symbols whose names are the code that reads them, such as `y[3]`."""
    return [sympy.Symbol(pattern.format(index)) for index in range(count)]


def _function(signature: str, *results: Sequence[Any], statements: Iterable[tuple[str, Any]] = ()) -> str:
    """A function that runs `statements` (an assignment's left side and its value) and returns tuples of `results`."""
    statements = [(left, value) for left, value in statements if value != 0 or "+=" not in left]
    values = [value for _, value in statements]
    for result in results:
        values += result
    shared, reduced = sympy.cse(values, symbols=sympy.numbered_symbols("x"), order="none")
    show = Printer().doprint
    code = map(show, reduced)
    lines = [f"{symbol} = {show(value)}" for symbol, value in shared]
    # Nothing is stored until all is worked out, since after a store LLVM must load every value again.
    lines += [f"v{index} = {next(code)}" for index in range(len(statements))]
    tuples = []
    for result in results:
        items = "".join(f"{next(code)}, " for _ in result)
        tuples.append(f"({items})")
    lines.append(f"results = {', '.join(tuples) or None}")
    lines += [f"{left} v{index}" for index, (left, _) in enumerate(statements)]
    lines.append("return results")
    return f"\n@kernel\ndef {signature}:\n" + "".join(f"    {line}\n" for line in lines)


def _adding(pattern: str, values: Sequence[Any], operator: str = "+=") -> list[tuple[str, Any]]:
    return [(f"{pattern.format(index)} {operator}", value) for index, value in enumerate(values)]


def _hoisted_rates(
    equations: Equations, daily: dict[str, Any], y: list[Any], y0: list[Any]
) -> tuple[list[Any], dict[Any, Any]]:
    """The flows' rates, and the symbol that stands in them for each part that is constant within a day."""
    now = daily | dict(zip(equations.starts, y, strict=True))
    start_of_day = daily | dict(zip(equations.starts, y0, strict=True)) | {"t": sympy.Symbol("(d + 0.0)")}
    moving = {daily["t"], *y}
    symbol_of: dict[Any, Any] = {sympy.S.One: sympy.Symbol("c[0]")}

    def coefficient(part: Any) -> Any:
        return symbol_of.setdefault(part, sympy.Symbol(f"c[{len(symbol_of)}]"))

    rates = []
    for flow in equations.transitions.values():
        rate = symbolic(flow.rate, now, start_of_day)
        rates.append(hoist(rate, moving, coefficient))
    return rates, symbol_of


def _advanced(equations: Equations, y: list[Any], r: list[Any]) -> list[Any]:
    """The states `y` after the flows have moved the amounts `r`."""
    states = dict(zip(equations.starts, y, strict=True))
    for flow, amount in zip(equations.transitions.values(), r, strict=True):
        if flow.source:
            states[flow.source] -= amount
        if flow.target:
            states[flow.target] += amount
    return list(states.values())


def generate(equations: Equations) -> str:
    """The source of the module that the solver's kernels know as `equations`.

    `values[d]` holds the parameters and inputs of day d + 1; `out[e]` the solution at day e, and `y0` the
    states at the start of the day being solved. A name ending in
    `_bar` is the gradient with respect to the thing so named.
    """
    n = len(equations.starts)
    m = len(equations.transitions)
    values = _symbols("values[d, {}]", len(equations.columns))
    y = _symbols("y[{}]", n)
    y0 = _symbols("y0[{}]", n)
    r = _symbols("r[{}]", m)
    out = _symbols("out[e, {}]", n + m)
    theta = _symbols("theta[{}]", len(equations.parameters))
    t = sympy.Symbol("t")
    daily = {**dict(zip(equations.columns, values, strict=True)), "t": t, "day": sympy.Symbol("(d + 1.0)")}

    starts = [symbolic(start, daily) for start in equations.starts.values()]
    rates, symbol_of = _hoisted_rates(equations, daily, y, y0)
    coefficients = list(symbol_of)
    c = list(symbol_of.values())
    advanced = _advanced(equations, y, r)
    observed = daily | dict(zip(equations.outputs, out, strict=True)) | {"day": t}
    means = [symbolic(mean, observed) for mean in equations.addends]
    parameters = dict(zip(equations.parameters, theta, strict=True))
    settings = [symbolic(setting, parameters) for setting in equations.settings]

    y_bar = _symbols("y_bar[{}]", n)
    r_bar = _symbols("r_bar[{}]", m)
    c_bar = _symbols("c_bar[{}]", len(c))
    means_bar = _symbols("means_bar[e, {}]", len(means))
    settings_bar = _symbols("settings_bar[{}]", len(settings))
    into_values = "values_bar[d, {}]"

    return "".join(
        [
            _HEADER,
            f"STATES, FLOWS, COLUMNS, ADDENDS, SETTINGS = {n}, {m}, {len(values)}, {len(means)}, {len(settings)}\n",
            f"NO_STATES, NO_FLOWS, NO_COEFFICIENTS = (0.0,) * {n}, (0.0,) * {m}, (0.0,) * {len(c)}\n",
            _function("start(values, d)", starts),
            _function(
                "start_back(values, d, y_bar, values_bar)",
                statements=_adding(into_values, pull(starts, y_bar, values)),
            ),
            _function("coefficients(values, d, y0)", coefficients),
            _function(
                "coefficients_back(values, d, y0, c_bar, values_bar)",
                pull(coefficients, c_bar, y0),
                statements=_adding(into_values, pull(coefficients, c_bar, values)),
            ),
            _function("rates(t, y, c)", rates),
            _function("rates_back(t, y, c, r_bar)", pull(rates, r_bar, y), pull(rates, r_bar, c)),
            _function("advance(y, r)", advanced),
            _function("advance_back(y_bar)", pull(advanced, y_bar, r)),
            _function("observe(t, out, e, values, d, means)", statements=_adding("means[e, {}]", means, "=")),
            _function(
                "observe_back(t, out, e, values, d, means_bar, out_bar, values_bar)",
                statements=_adding("out_bar[e, {}]", pull(means, means_bar, out))
                + _adding(into_values, pull(means, means_bar, values)),
            ),
            _function("settings(theta, into)", statements=_adding("into[{}]", settings, "=")),
            _function(
                "settings_back(theta, settings_bar, theta_bar)",
                statements=_adding("theta_bar[{}]", pull(settings, settings_bar, theta)),
            ),
        ]
    )
