"""SymPy turns a model's equations into Numba source: each function, and its vector-Jacobian product.

Every symbol is numbered, so no text of the user's reaches the source. States, rates and coefficients travel as
tuples, which LLVM keeps in registers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from ..language.equations import Equations
from ..language.expressions import ARITHMETIC, Expression

_HEADER = """\
import math
import numba
import numpy

kernel = numba.njit(
    error_model="numpy", fastmath={"contract", "arcp", "nsz"}, forceinline=True,
    no_cpython_wrapper=True, no_cfunc_wrapper=True,
)
"""


def _opaque(name: str, *derivatives: Callable[..., Any]) -> Any:
    """A function that SymPy differentiates as told and otherwise leaves alone.

    SymPy's own Min, Max and Abs try to prove inequalities, and it writes d(x**y)/dx with a division by x.
    """
    return type(name, (sympy.Function,), {"fdiff": lambda self, argindex=1: derivatives[argindex - 1](*self.args)})


_step = _opaque("step", lambda x: sympy.S.Zero)
_max = _opaque("larger", lambda x, y: _step(x - y), lambda x, y: 1 - _step(x - y))
_min = _opaque("smaller", lambda x, y: _step(y - x), lambda x, y: 1 - _step(y - x))
_log = _opaque("logarithm", lambda x: 1 / x)
_exp: Any = _opaque("exponential", lambda x: _exp(x))
_power: Any = _opaque(
    "power", lambda x, y: y * _power(x, y - 1), lambda x, y: _power(x, y) * _log(_max(x, sympy.Float(1e-300)))
)
_SYMPY = {
    **ARITHMETIC,
    "**": lambda x, y: x**y if y.is_Integer and abs(y) <= 8 else _power(x, y),
    "exp": _exp,
    "log": _log,
    "sqrt": lambda x: _power(x, sympy.Float(0.5)),
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": sympy.tanh,
    "abs": lambda x: _max(x, -x),
    "min": _min,
    "max": _max,
    "step": _step,
}
_PYTHON = {
    "step": "(1.0 if {} >= 0.0 else 0.0)",
    "larger": "max({}, {})",
    "smaller": "min({}, {})",
    "logarithm": "math.log({})",
    "exponential": "math.exp({})",
    "power": "math.pow({}, {})",
}


class _Printer(PythonCodePrinter):
    def _print(self, node: Any, **options: Any) -> str:
        if type(node).__name__ in _PYTHON:
            return _PYTHON[type(node).__name__].format(*map(self._print, node.args))
        if isinstance(node, sympy.Expr) and node.is_Atom and node.is_number:
            return repr(float(node)) if node.is_finite and abs(node) < 1e308 else "math.nan"
        return str(super()._print(node, **options))

    def _print_Pow(self, node: Any, rational: bool = False) -> str:
        power = f"({self._print(node.base)})**{abs(int(node.exp))}"
        return f"({power})" if node.exp > 0 else f"(1.0/{power})"


def _symbolic(expression: Expression, symbols: Mapping[str, Any], held: Mapping[str, Any] | None = None) -> Any:
    """`held` has the symbols that stand for names inside held(), where they differ."""
    if not expression.names:
        number = float(expression.evaluate({}))
        return sympy.Integer(int(number)) if number.is_integer() and abs(number) < 1e6 else sympy.Float(number, 17)
    if expression.head == "name":
        return symbols[expression.name]
    if expression.head == "held":
        return _symbolic(expression.arguments[0], held or symbols)
    return _SYMPY[expression.head](*(_symbolic(argument, symbols, held) for argument in expression.arguments))


def _symbols(pattern: str, count: int) -> list[Any]:
    """Symbols whose names are the code that reads them, such as `y[3]`."""
    return [sympy.Symbol(pattern.format(index)) for index in range(count)]


def _pull(outputs: Sequence[Any], weights: Sequence[Any], inputs: Sequence[Any]) -> list[Any]:
    """The gradient of sum(weights * outputs) with respect to `inputs`."""
    terms: dict[Any, list[Any]] = {symbol: [] for symbol in inputs}
    for output, weight in zip(outputs, weights, strict=True):
        for symbol in output.free_symbols & terms.keys():
            terms[symbol].append(weight * output.diff(symbol))
    return [sympy.Add(*terms[symbol]) for symbol in inputs]


def _function(signature: str, *results: Sequence[Any], statements: Iterable[tuple[str, Any]] = ()) -> str:
    """A function that runs `statements` (an assignment's left side and its value) and returns tuples of `results`."""
    statements = [(left, value) for left, value in statements if value != 0 or "+=" not in left]
    values = [value for _, value in statements] + [value for result in results for value in result]
    shared, reduced = sympy.cse(values, symbols=sympy.numbered_symbols("x"), order="none")
    show = _Printer().doprint
    code = map(show, reduced)
    lines = [f"{symbol} = {show(value)}" for symbol, value in shared]
    lines += [f"{left} {next(code)}" for left, _ in statements]
    lines.append("return " + ", ".join("(" + "".join(f"{next(code)}, " for _ in result) + ")" for result in results))
    return f"\n@kernel\ndef {signature}:\n" + "".join(f"    {line}\n" for line in lines)


def _adding(pattern: str, values: Sequence[Any], operator: str = "+=") -> list[tuple[str, Any]]:
    return [(f"{pattern.format(index)} {operator}", value) for index, value in enumerate(values)]


def _hoist(node: Any, moving: set[Any], found: dict[Any, Any]) -> Any:
    """Replace each largest part of `node` that is constant within a day by a coefficient, recorded in `found`."""
    if not node.free_symbols:
        return node
    if node.free_symbols.isdisjoint(moving):
        return found.setdefault(node, sympy.Symbol(f"c[{len(found)}]"))
    if node.is_Add or node.is_Mul:
        still = [part for part in node.args if part.free_symbols.isdisjoint(moving)]
        parts = [node.func(*still), *(part for part in node.args if part not in still)]
        return node.func(*(_hoist(part, moving, found) for part in parts))
    return node.func(*(_hoist(part, moving, found) for part in node.args)) if node.args else node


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

    starts = [_symbolic(start, daily) for start in equations.starts.values()]
    found: dict[Any, Any] = {sympy.S.One: sympy.Symbol("c[0]")}
    y0 = _symbols("y0[{}]", n)
    held = daily | dict(zip(equations.starts, y0, strict=True)) | {"t": sympy.Symbol("(d + 0.0)")}
    rates = [_hoist(_symbolic(f.rate, daily | state, held), {t, *y}, found) for f in equations.transitions.values()]
    coefficients, c = list(found), list(found.values())
    advanced = dict(state)
    for flow, amount in zip(equations.transitions.values(), r, strict=True):
        for name, sign in ((flow.source, -1), (flow.target, 1)):
            if name:
                advanced[name] += sign * amount
    observed = daily | dict(zip(equations.outputs, out, strict=True)) | {"day": t}
    means = [_symbolic(mean, observed) for mean in equations.addends]
    settings = [_symbolic(s, dict(zip(equations.parameters, theta, strict=True))) for s in equations.settings]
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
                statements=_adding(into_values, _pull(starts, y_bar, values)),
            ),
            _function("coefficients(values, d, y0)", coefficients),
            _function(
                "coefficients_back(values, d, y0, c_bar, values_bar)",
                _pull(coefficients, c_bar, y0),
                statements=_adding(into_values, _pull(coefficients, c_bar, values)),
            ),
            _function("rates(t, y, c)", rates),
            _function("rates_back(t, y, c, r_bar)", _pull(rates, r_bar, y), _pull(rates, r_bar, c)),
            _function("advance(y, r)", list(advanced.values())),
            _function("advance_back(y_bar)", _pull(list(advanced.values()), y_bar, r)),
            _function("observe(t, out, e, values, d, means)", statements=_adding("means[e, {}]", means, "=")),
            _function(
                "observe_back(t, out, e, values, d, means_bar, out_bar, values_bar)",
                statements=_adding("out_bar[e, {}]", _pull(means, means_bar, out))
                + _adding(into_values, _pull(means, means_bar, values)),
            ),
            _function("settings(theta, into)", statements=_adding("into[{}]", settings, "=")),
            _function(
                "settings_back(theta, settings_bar, theta_bar)",
                statements=_adding(
                    "theta_bar[{}]", _pull(settings, _symbols("settings_bar[{}]", len(settings)), theta)
                ),
            ),
        ]
    )
