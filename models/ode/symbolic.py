"""Formulas in SymPy: their derivatives, and their text as Python."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import sympy
from sympy.printing.pycode import PythonCodePrinter

from ..language.expressions import ARITHMETIC, JOINING, Expression


def _opaque(name: str, *derivatives: Callable[..., Any]) -> Any:
    """A function that SymPy differentiates as told and otherwise leaves alone.

    SymPy's own Min, Max and Abs try to prove inequalities, and it writes d(x**y)/dx with a division by x.
    """

    def fdiff(self: Any, argindex: int = 1) -> Any:
        return derivatives[argindex - 1](*self.args)

    return type(name, (sympy.Function,), {"fdiff": fdiff})


_step = _opaque("step", lambda x: sympy.S.Zero)
_max = _opaque("larger", lambda x, y: _step(x - y), lambda x, y: 1 - _step(x - y))
_min = _opaque("smaller", lambda x, y: _step(y - x), lambda x, y: 1 - _step(y - x))
# SymPy would merge a product into the next one, and so work it out again for each.
_whole = _opaque("whole")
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
    "ceil": _opaque("upward", lambda x: sympy.S.Zero),
}
_PYTHON = {
    "step": "(1.0 if {} >= 0.0 else 0.0)",
    "upward": "(-(-({}) // 1.0))",
    "larger": "max({}, {})",
    "smaller": "min({}, {})",
    "whole": "({})",
    "logarithm": "math.log({})",
    "exponential": "math.exp({})",
    "power": "math.pow({}, {})",
}


class Printer(PythonCodePrinter):
    def _print(self, node: Any, **options: Any) -> str:
        if type(node).__name__ in _PYTHON:
            return _PYTHON[type(node).__name__].format(*map(self._print, node.args))
        if isinstance(node, sympy.Expr) and node.is_Atom and node.is_number:
            return repr(float(node)) if node.is_finite and abs(node) < 1e308 else "math.nan"
        return str(super()._print(node, **options))

    def _print_Pow(self, node: Any, rational: bool = False) -> str:
        power = f"({self._print(node.base)})**{abs(int(node.exp))}"
        return f"({power})" if node.exp > 0 else f"(1.0/{power})"


def symbolic(
    expression: Expression,
    symbols: Mapping[str, Any],
    held: Mapping[str, Any] | None = None,
    join: Callable[[Expression, Any], Any] | None = None,
) -> Any:
    """`held` has the symbols that stand for names inside held(), where they differ. `join` gives the symbol that stands
    for a sum or a mix, from that node and what it joins."""
    if join and expression.head in JOINING:
        return join(expression, symbolic(expression.arguments[-1], symbols, held, join))
    if not any(node.name for node in expression.walk()):
        number = float(expression.evaluate({}))
        if number.is_integer() and abs(number) < 1e6:
            return sympy.Integer(int(number))
        return sympy.Float(number, 17)
    if expression.head == "name":
        return symbols[expression.name]
    if expression.head == "held":
        return symbolic(expression.arguments[0], held or symbols, None, join)
    return _SYMPY[expression.head](*(symbolic(argument, symbols, held, join) for argument in expression.arguments))


def pull(outputs: Sequence[Any], weights: Sequence[Any], inputs: Sequence[Any]) -> list[Any]:
    """The gradient of sum(weights * outputs) with respect to `inputs`.

    It is taken in reverse, from each formula to its parts, so that all inputs share the work on a part that they share.
    """
    terms: dict[Any, list[Any]] = {symbol: [] for symbol in inputs}
    nodes = _parts_first(outputs, terms.keys())
    terms |= {node: [] for node in nodes}
    for output, weight in zip(outputs, weights, strict=True):
        if output in terms:
            terms[output].append(weight)
    for node in reversed(nodes):
        total = sympy.Add(*terms[node])
        weight = total if total.is_Atom or total.func is _whole else _whole(total)
        for index, part in enumerate(node.args):
            if part in terms:
                terms[part].append(weight * _slope(node, index))
    return [sympy.Add(*terms[symbol]) for symbol in inputs]


def _parts_first(formulas: Sequence[Any], inputs: Collection[Any]) -> list[Any]:
    """Every operation in them that depends on an input, once, and after those that it is made of."""
    depends = dict.fromkeys(inputs, True)

    def visit(node: Any) -> bool:
        if node not in depends:
            parts = [visit(part) for part in node.args]
            depends[node] = any(parts)
        return depends[node]

    for formula in formulas:
        visit(formula)
    return [node for node, found in depends.items() if found and node.args]


def _slope(node: Any, index: int) -> Any:
    """The derivative of an operation in one of its arguments."""
    if node.is_Add:
        return sympy.S.One
    if node.is_Mul:
        return sympy.Mul(*node.args[:index], *node.args[index + 1 :])
    if node.is_Pow and node.exp < 0:
        # Division is slow, and this way has none but those that the value needed.
        return node.exp * _whole(node) * _whole(1 / node.base)
    if node.is_Pow:
        return node.exp * node.base ** (node.exp - 1)
    return node.fdiff(index + 1)


def hoist(node: Any, moving: set[Any], coefficient: Callable[[Any], Any]) -> Any:
    """Replace each largest part of `node` that is constant within a day by the symbol that `coefficient` gives it."""
    if not node.free_symbols:
        return node
    if node.free_symbols.isdisjoint(moving):
        return coefficient(node)
    if not node.args:
        return node
    parts = node.args
    if node.is_Add or node.is_Mul:
        still = [part for part in node.args if part.free_symbols.isdisjoint(moving)]
        varying = [part for part in node.args if part not in still]
        parts = [node.func(*still), *varying]
    return node.func(*(hoist(part, moving, coefficient) for part in parts))
