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
    values = [value for _, value in statements] + [value for result in results for value in result]
    shared, reduced = sympy.cse(values, symbols=sympy.numbered_symbols("x"), order="none")
    show = Printer().doprint
    code = map(show, reduced)
    lines = [f"{symbol} = {show(value)}" for symbol, value in shared]
    lines += [f"{left} {next(code)}" for left, _ in statements]
    lines.append("return " + ", ".join("(" + "".join(f"{next(code)}, " for _ in result) + ")" for result in results))
    return f"\n@kernel\ndef {signature}:\n" + "".join(f"    {line}\n" for line in lines)


def _adding(pattern: str, values: Sequence[Any], operator: str = "+=") -> list[tuple[str, Any]]:
    return [(f"{pattern.format(index)} {operator}", value) for index, value in enumerate(values)]


def generate(equations: Equations) -> str:
    """The source of the module that the solver's kernels know as `equations`.

    `values[d]` holds the parameters and inputs of day d + 1; `out[e]` the solution at day e, and `y0` the
    states at the start of the day being solved. A name ending in
    `_bar` is the gradient with respect to the thing so named.
    """
    n, m = len(equations.starts), len(equations.transitions)
    values, y, r = _symbols("values[d, {}]", len(equations.columns)), _symbols("y[{}]", n), _symbols("r[{}]", m)
    out, theta = _symbols("out[e, {}]", n + m), _symbols("theta[{}]", len(equations.parameters))
    t, state = sympy.Symbol("t"), dict(zip(equations.starts, y, strict=True))
    daily = {**dict(zip(equations.columns, values, strict=True)), "t": t, "day": sympy.Symbol("(d + 1.0)")}

    starts = [symbolic(start, daily) for start in equations.starts.values()]
    found: dict[Any, Any] = {sympy.S.One: sympy.Symbol("c[0]")}
    y0 = _symbols("y0[{}]", n)
    held = daily | dict(zip(equations.starts, y0, strict=True)) | {"t": sympy.Symbol("(d + 0.0)")}

    def coefficient(part: Any) -> Any:
        return found.setdefault(part, sympy.Symbol(f"c[{len(found)}]"))

    rates = [hoist(symbolic(f.rate, daily | state, held), {t, *y}, coefficient) for f in equations.transitions.values()]
    coefficients, c = list(found), list(found.values())
    advanced = dict(state)
    for flow, amount in zip(equations.transitions.values(), r, strict=True):
        for name, sign in ((flow.source, -1), (flow.target, 1)):
            if name:
                advanced[name] += sign * amount
    observed = daily | dict(zip(equations.outputs, out, strict=True)) | {"day": t}
    means = [symbolic(mean, observed) for mean in equations.addends]
    settings = [symbolic(s, dict(zip(equations.parameters, theta, strict=True))) for s in equations.settings]
    means_bar, r_bar = _symbols("means_bar[e, {}]", len(means)), _symbols("r_bar[{}]", m)
    y_bar, c_bar, into_values = _symbols("y_bar[{}]", n), _symbols("c_bar[{}]", len(c)), "values_bar[d, {}]"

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
            _function("advance(y, r)", list(advanced.values())),
            _function("advance_back(y_bar)", pull(list(advanced.values()), y_bar, r)),
            _function("observe(t, out, e, values, d, means)", statements=_adding("means[e, {}]", means, "=")),
            _function(
                "observe_back(t, out, e, values, d, means_bar, out_bar, values_bar)",
                statements=_adding("out_bar[e, {}]", pull(means, means_bar, out))
                + _adding(into_values, pull(means, means_bar, values)),
            ),
            _function("settings(theta, into)", statements=_adding("into[{}]", settings, "=")),
            _function(
                "settings_back(theta, settings_bar, theta_bar)",
                statements=_adding("theta_bar[{}]", pull(settings, _symbols("settings_bar[{}]", len(settings)), theta)),
            ),
        ]
    )
