"""Numba source that loops over strata: each of a model's functions, and its vector-Jacobian product.

The number of strata and the matrices are read from `system` when the code runs, so neither changes the source. As in
`codegen.py`, no text of the user's reaches it. A sum or a mix is computed into `work` before the loop that reads it, and
its gradient is gathered in `work_bar`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sympy

from ..language.expressions import Expression
from ..language.model import Looped
from ..language.strata import By
from .symbolic import Printer, hoist, pull, symbolic

_HEADER = """\
import math

call, MIX, COUNTS, MATRICES = calls.call, layout.MIX, layout.COUNTS, layout.MATRICES
FASTMATH = {"contract", "arcp", "nsz"}
SIGNATURES = layout.MODEL_SIGNATURES
"""
# Which of the two dimensions something is by.
Axes = tuple[int, ...]
_COUNT = {(): "1", (0,): "n0", (1,): "n1", (0, 1): "n0 * n1"}
_INDEX = {(): "", (0,): " + i0", (1,): " + i1", (0, 1): " + i0 * n1 + i1"}


@dataclass(frozen=True)
class _Slot:
    """Where the strata of one quantity lie in a vector."""

    vector: str
    offset: str
    axes: Axes

    def __str__(self) -> str:
        return f"{self.vector}[{self.offset}{_INDEX[self.axes]}]"

    @property
    def bar(self) -> _Slot:
        return replace(self, vector=f"{self.vector}_bar")


@dataclass(frozen=True)
class _Join:
    """A sum of `inner` over the loop `axes`. Or, with the code that finds a `matrix`, a mix of it, kept `unmixed` first."""

    inner: Any
    axes: Axes
    matrix: str = ""
    along: int = 0
    unmixed: _Slot | None = None


class _Writer:
    def __init__(self, looped: Looped) -> None:
        self.looped = looped
        self.strata = looped.strata
        self.taken: dict[str, Counter[Axes]] = {}
        self.slots: dict[Any, _Slot] = {}
        self.joins: dict[Any, _Join] = {}
        self._joined: dict[tuple[Any, ...], Any] = {}
        self.values = self.vector("values", looped.equations.columns)

    def axes(self, by: By) -> Axes:
        return tuple(list(self.strata.declared).index(dimension) for dimension in by)

    def axes_of(self, formula: Any, *more: int) -> Axes:
        axes = set(more)
        for symbol in formula.free_symbols & self.slots.keys():
            axes.update(self.slots[symbol].axes)
        return tuple(sorted(axes))

    def size(self, vector: str) -> str:
        terms = (f"{count} * {_COUNT[axes]}" for axes, count in self.taken.get(vector, Counter()).items())
        return " + ".join(terms).replace(" * 1", "") or "0"

    def slot(self, vector: str, axes: Axes) -> _Slot:
        slot = _Slot(vector, self.size(vector), axes)
        self.taken.setdefault(vector, Counter())[axes] += 1
        return slot

    def symbol(self, vector: str, axes: Axes) -> Any:
        slot = self.slot(vector, axes)
        symbol = sympy.Symbol(str(slot))
        self.slots[symbol] = slot
        return symbol

    def vector(self, vector: str, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.symbol(vector, self.axes(self.strata.by.get(name, ()))) for name in names}

    def join(self, node: Expression, inner: Any) -> Any:
        """The symbol of a sum or a mix. Its axes are those of the formula as written, whatever SymPy has cancelled."""
        axes = self.axes(self.strata.of_formula(node))
        key = (node, inner)
        if key not in self._joined:
            if node.head == "sum":
                summed = self.axes(self.strata.summed(node))
                join = _Join(inner, tuple(sorted({*axes, *summed})))
            else:
                join = self._mix(node.arguments[0].name, inner, axes)
            symbol = self.symbol("work", axes)
            self._joined[key] = symbol
            self.joins[symbol] = join
        return self._joined[key]

    def _mix(self, name: str, inner: Any, axes: Axes) -> _Join:
        matrix = self.strata.matrices[name]
        (along,) = self.axes((matrix.dimension,))
        number = list(self.strata.matrices).index(name)
        place = f"int(system[MATRICES + {number}])"
        if matrix.changeable:
            place += f" + int({self.values[name]}) * n{along} * (n{along} + 2)"
        return _Join(inner, axes, place, along, self.slot("work", axes))

    def formula(self, formula: Expression, symbols: Mapping[str, Any], held: Mapping[str, Any] | None = None) -> Any:
        return symbolic(formula, symbols, held, self.join)

    def needed(self, formulas: Iterable[Any]) -> list[Any]:
        """The joins that the formulas read, each after those that it reads itself."""
        wanted = set().union(*(formula.free_symbols for formula in formulas))
        for symbol, join in reversed(self.joins.items()):
            if symbol in wanted:
                wanted |= join.inner.free_symbols
        return [symbol for symbol in self.joins if symbol in wanted]

    def functions(self, name: str, one: str, other: str, results: Sequence[tuple[Axes, Any]]) -> str:
        """`name` fills `result` from `values` and two more vectors. `name_back` adds to the gradients of all three."""
        self.taken.pop("result", None)
        groups: dict[Axes, list[tuple[_Slot, Any]]] = {}
        for axes, formula in results:
            groups.setdefault(axes, []).append((self.slot("result", axes), formula))
        joins = self.needed(formula for _, formula in results)
        arguments = f"system, work, t, day, values, {one}, {other}, result"
        bars = f"work_bar, values_bar, {one}_bar, {other}_bar"
        forward = _function(f"{name}({arguments})", self._forward(groups, joins))
        backward = _function(f"{name}_back({arguments}, {bars})", self._backward(groups, joins))
        return forward + backward

    def _forward(self, groups: Mapping[Axes, Sequence[tuple[_Slot, Any]]], joins: Sequence[Any]) -> Iterator[str]:
        yield from self._joining(joins)
        for axes, pairs in groups.items():
            yield from _loop(axes, [(f"{slot} =", formula) for slot, formula in pairs])

    def _backward(self, groups: Mapping[Axes, Sequence[tuple[_Slot, Any]]], joins: Sequence[Any]) -> Iterator[str]:
        # Each is a loop's axes, its statements, and any line that must run before it.
        pulls = [(axes, self._pulled(pairs), "") for axes, pairs in groups.items()]
        for symbol in reversed(joins):
            join = self.joins[symbol]
            slot = self.slots[symbol]
            before = _mixing(join, "work_bar", slot, join.unmixed, True) if join.unmixed else ""
            gradient = (join.unmixed or slot).bar
            pulls.append((join.axes, self._pulled([(gradient, join.inner)]), before))
        values = [value for _, statements, _ in pulls for _, value in statements]
        yield from self._joining(self.needed(values))
        for symbol in joins:
            slot = self.slots[symbol]
            yield from _loop(slot.axes, [(f"{slot.bar} =", sympy.S.Zero)])
        for axes, statements, before in pulls:
            yield before
            yield from _loop(axes, statements)

    def _joining(self, joins: Sequence[Any]) -> Iterator[str]:
        for symbol in joins:
            join = self.joins[symbol]
            slot = self.slots[symbol]
            if join.unmixed:
                yield from _loop(join.axes, [(f"{join.unmixed} =", join.inner)])
                yield _mixing(join, "work", join.unmixed, slot, False)
            else:
                yield from _loop(slot.axes, [(f"{slot} =", sympy.S.Zero)])
                yield from _loop(join.axes, [(f"{slot} +=", join.inner)])

    def _pulled(self, pairs: Sequence[tuple[_Slot, Any]]) -> list[tuple[str, Any]]:
        """Each pair is where a formula's gradient is, and the formula."""
        formulas = [formula for _, formula in pairs]
        read = [symbol for symbol in self.slots if any(symbol in formula.free_symbols for formula in formulas)]
        gradients = pull(formulas, [sympy.Symbol(str(slot)) for slot, _ in pairs], read)
        return [(f"{self.slots[s].bar} +=", value) for s, value in zip(read, gradients, strict=True) if value != 0]


def _mixing(join: _Join, vector: str, source: _Slot, target: _Slot, back: bool) -> str:
    if len(join.axes) == 1:
        stride, repeats = "1", "1"
    elif join.along == 0:
        stride, repeats = "n1", "n1"
    else:
        stride, repeats = "1", "n0"
    places = f"{join.matrix}, n{join.along}, {source.offset}, {target.offset}, {stride}, {repeats}"
    return f"call(system[MIX], (system, {vector}, {places}, {int(back)}))"


def _loop(axes: Axes, statements: Sequence[tuple[str, Any]]) -> list[str]:
    if not statements:
        return []
    shared, reduced = sympy.cse([value for _, value in statements], symbols=sympy.numbered_symbols("x"), order="none")
    show = Printer().doprint
    body = [f"{symbol} = {show(value)}" for symbol, value in shared]
    body += [f"{left} {show(value)}" for (left, _), value in zip(statements, reduced, strict=True)]
    heads = ["    " * depth + f"for i{axis} in range(n{axis}):" for depth, axis in enumerate(axes)]
    return [*heads, *("    " * len(axes) + line for line in body)]


def _function(signature: str, lines: Iterable[str]) -> str:
    lines = ["n0, n1 = int(system[COUNTS]), int(system[COUNTS + 1])", *filter(None, lines), "return 0"]
    return f"\ndef {signature}:\n" + "".join(f"    {line}\n" for line in lines)


def _hoisted(writer: _Writer, rates: Sequence[Any], moving: set[Any]) -> tuple[list[Any], dict[Any, Any]]:
    """The rates, and the symbol that stands for each part of them or of their joins that is constant within a day.

    The writer's joins are rewritten too, and those that vary within a day are added to `moving`.
    """
    symbol_of: dict[Any, Any] = {}

    def coefficient(part: Any) -> Any:
        if part not in symbol_of:
            symbol_of[part] = writer.symbol("c", writer.axes_of(part))
        return symbol_of[part]

    for symbol, join in list(writer.joins.items()):
        if not join.inner.free_symbols.isdisjoint(moving):
            writer.joins[symbol] = replace(join, inner=hoist(join.inner, moving, coefficient))
            moving.add(symbol)
    return [hoist(rate, moving, coefficient) for rate in rates], symbol_of


def _advanced(looped: Looped) -> list[Expression]:
    """Each state after the flows have moved their amounts."""
    by = looped.strata.by
    states = {state: Expression.variable(state) for state in looped.equations.starts}
    for name, flow in looped.equations.transitions.items():
        for state, sign in ((flow.source, "-"), (flow.target, "+")):
            if not state:
                continue
            amount = Expression.variable(name)
            if sign == "+" and flow.arrival:
                amount = Expression.variable(flow.arrival).apply("mix", amount)
            for dimension in by.get(name, ()):
                if dimension not in by[state]:
                    amount = Expression("sum", (amount,), name=dimension)
            states[state] = states[state].apply(sign, amount)
    return list(states.values())


def generate(looped: Looped) -> str:
    """The source of the functions that `kernels/layout.py` lists, and of `sizes`, for the vectors that only they read."""
    writer = _Writer(looped)
    equations = looped.equations
    strata = looped.strata
    t, day = sympy.symbols("t day")
    daily = writer.values | {"t": t, "day": day}
    y = writer.vector("y", equations.starts)
    y0 = writer.vector("y0", equations.starts)
    r = writer.vector("r", equations.transitions)
    out = writer.vector("out", equations.outputs)

    def results(symbols: Mapping[str, Any], formulas: Iterable[Any]) -> list[tuple[Axes, Any]]:
        return [(writer.slots[s].axes, formula) for s, formula in zip(symbols.values(), formulas, strict=True)]

    start_of_day = daily | y0 | {"t": day - 1}
    rates = [writer.formula(flow.rate, daily | y, start_of_day) for flow in equations.transitions.values()]
    rates, symbol_of = _hoisted(writer, rates, moving={t, *y.values()})
    coefficients = [(writer.slots[symbol].axes, part) for part, symbol in symbol_of.items()]

    series = [writer.axes(looped.series_by.get(name, ())) for name in (*equations.means, *equations.ratios)]
    means = [writer.formula(mean, daily | out | {"day": t}) for mean in equations.addends]
    theta = writer.vector("theta", equations.parameters)
    settings = [(writer.axes(strata.of_formula(s)), writer.formula(s, theta)) for s in equations.settings]
    starts = [writer.formula(start, daily) for start in equations.starts.values()]
    advanced = [writer.formula(state, y | r) for state in _advanced(looped)]
    functions = [
        writer.functions("start", "u", "v", results(y, starts)),
        writer.functions("coefficients", "y0", "v", coefficients),
        writer.functions("rates", "y", "c", results(r, rates)),
        writer.functions("advance", "y", "r", results(y, advanced)),
        writer.functions("observe", "out", "v", list(zip(series, means, strict=True))),
        writer.functions("settings", "theta", "v", settings),
    ]
    sizes = f"\ndef sizes(n0, n1):\n    return {writer.size('c')}, {writer.size('work')}\n"
    return "".join([_HEADER, *functions, sizes])
