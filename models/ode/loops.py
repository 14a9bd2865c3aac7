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
        self.looped, self.strata = looped, looped.strata
        self.taken: dict[str, Counter[Axes]] = {}
        self.slots: dict[Any, _Slot] = {}
        self.joins: dict[Any, _Join] = {}
        self._joined: dict[tuple[Any, ...], Any] = {}
        self.values = self.vector("values", looped.equations.columns)

    def axes(self, by: By) -> Axes:
        return tuple(list(self.strata.declared).index(dimension) for dimension in by)

    def axes_of(self, formula: Any, *more: int) -> Axes:
        found = {axis for symbol in formula.free_symbols & self.slots.keys() for axis in self.slots[symbol].axes}
        return tuple(sorted({*found, *more}))

    def size(self, vector: str) -> str:
        terms = (f"{count} * {_COUNT[axes]}" for axes, count in self.taken.get(vector, Counter()).items())
        return " + ".join(terms).replace(" * 1", "") or "0"

    def slot(self, vector: str, axes: Axes) -> _Slot:
        slot = _Slot(vector, self.size(vector), axes)
        self.taken.setdefault(vector, Counter())[axes] += 1
        return slot

    def symbol(self, vector: str, axes: Axes) -> Any:
        slot = self.slot(vector, axes)
        self.slots[symbol := sympy.Symbol(str(slot))] = slot
        return symbol

    def vector(self, vector: str, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.symbol(vector, self.axes(self.strata.by.get(name, ()))) for name in names}

    def join(self, node: Expression, inner: Any) -> Any:
        """The symbol of a sum or a mix. Its axes are those of the formula as written, whatever SymPy has cancelled."""
        axes, key = self.axes(self.strata.of_formula(node)), (node, inner)
        if key not in self._joined:
            if node.head == "sum":
                join = _Join(inner, tuple(sorted({*axes, *self.axes(self.strata.summed(node))})))
            else:
                name = node.arguments[0].name
                matrix, (along,) = self.strata.matrices[name], self.axes((self.strata.matrices[name].dimension,))
                place = f"int(system[MATRICES + {list(self.strata.matrices).index(name)}])"
                version = f" + int({self.values[name]}) * n{along} * (n{along} + 2)" if matrix.changeable else ""
                join = _Join(inner, axes, place + version, along, self.slot("work", axes))
            self._joined[key] = self.symbol("work", axes)
            self.joins[self._joined[key]] = join
        return self._joined[key]

    def formula(self, formula: Expression, symbols: Mapping[str, Any], held: Mapping[str, Any] | None = None) -> Any:
        return symbolic(formula, symbols, held, self.join)

    def needed(self, formulas: Iterable[Any]) -> list[Any]:
        """The joins that the formulas read, each after those that it reads itself."""
        wanted = set().union(*(formula.free_symbols for formula in formulas))
        for symbol, join in reversed(self.joins.items()):
            wanted |= join.inner.free_symbols if symbol in wanted else set()
        return [symbol for symbol in self.joins if symbol in wanted]

    def functions(self, name: str, one: str, other: str, results: Sequence[tuple[Axes, Any]]) -> str:
        """`name` fills `result` from `values` and two more vectors. `name_back` adds to the gradients of all three."""
        self.taken.pop("result", None)
        placed = [(self.slot("result", axes), formula) for axes, formula in results]
        groups = {slot.axes: [pair for pair in placed if pair[0].axes == slot.axes] for slot, _ in placed}
        joins = self.needed(formula for _, formula in results)
        forward = [*self._joining(joins)]
        for axes, pairs in groups.items():
            forward += _loop(axes, [(f"{slot} =", formula) for slot, formula in pairs])

        pulls = [(axes, self._pulled(pairs), "") for axes, pairs in groups.items()]
        for symbol in reversed(joins):
            join, slot = self.joins[symbol], self.slots[symbol]
            before = _mixing(join, "work_bar", slot, join.unmixed, True) if join.unmixed else ""
            pulls.append((join.axes, self._pulled([((join.unmixed or slot).bar, join.inner)]), before))
        backward = [*self._joining(self.needed(value for _, statements, _ in pulls for _, value in statements))]
        for slot in map(self.slots.__getitem__, joins):
            backward += _loop(slot.axes, [(f"{slot.bar} =", sympy.S.Zero)])
        for axes, statements, before in pulls:
            backward += [before, *_loop(axes, statements)]
        arguments = f"system, work, t, day, values, {one}, {other}, result"
        bars = f"work_bar, values_bar, {one}_bar, {other}_bar"
        return _function(f"{name}({arguments})", forward) + _function(f"{name}_back({arguments}, {bars})", backward)

    def _joining(self, joins: Sequence[Any]) -> Iterator[str]:
        for symbol in joins:
            join, slot = self.joins[symbol], self.slots[symbol]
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
    stride, repeats = ("1", "1") if len(join.axes) == 1 else ("n1", "n1") if join.along == 0 else ("1", "n0")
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


def generate(looped: Looped) -> str:
    """The source of the functions that `kernels/layout.py` lists, and of `sizes`, for the vectors that only they read."""
    writer, equations, strata = _Writer(looped), looped.equations, looped.strata
    t, day = sympy.symbols("t day")
    daily = writer.values | {"t": t, "day": day}
    y, y0 = (writer.vector(name, equations.starts) for name in ("y", "y0"))
    r, out = writer.vector("r", equations.transitions), writer.vector("out", equations.outputs)

    def results(symbols: Mapping[str, Any], formulas: Iterable[Any]) -> list[tuple[Axes, Any]]:
        return [(writer.slots[s].axes, formula) for s, formula in zip(symbols.values(), formulas, strict=True)]

    held = daily | y0 | {"t": day - 1}
    rates = [writer.formula(flow.rate, daily | y, held) for flow in equations.transitions.values()]
    found: dict[Any, Any] = {}

    def coefficient(part: Any) -> Any:
        if part not in found:
            found[part] = writer.symbol("c", writer.axes_of(part))
        return found[part]

    moving = {t, *y.values()}
    for symbol, join in list(writer.joins.items()):
        if not join.inner.free_symbols.isdisjoint(moving):
            writer.joins[symbol] = replace(join, inner=hoist(join.inner, moving, coefficient))
            moving.add(symbol)
    rates = [hoist(rate, moving, coefficient) for rate in rates]

    advanced = {state: Expression.variable(state) for state in y}
    for name, flow in equations.transitions.items():
        for state, sign in ((flow.source, "-"), (flow.target, "+")):
            if state:
                amount = Expression.variable(name)
                if sign == "+" and flow.arrival:
                    amount = Expression.variable(flow.arrival).apply("mix", amount)
                for dimension in (d for d in strata.by.get(name, ()) if d not in strata.by[state]):
                    amount = Expression("sum", (amount,), name=dimension)
                advanced[state] = advanced[state].apply(sign, amount)

    series = [writer.axes(looped.series_by.get(name, ())) for name in (*equations.means, *equations.ratios)]
    means = [writer.formula(mean, daily | out | {"day": t}) for mean in equations.addends]
    theta = writer.vector("theta", equations.parameters)
    settings = [(writer.axes(strata.of_formula(s)), writer.formula(s, theta)) for s in equations.settings]
    functions = [
        writer.functions("start", "u", "v", results(y, (writer.formula(s, daily) for s in equations.starts.values()))),
        writer.functions("coefficients", "y0", "v", [(writer.slots[c].axes, part) for part, c in found.items()]),
        writer.functions("rates", "y", "c", results(r, rates)),
        writer.functions("advance", "y", "r", results(y, (writer.formula(a, y | r) for a in advanced.values()))),
        writer.functions("observe", "out", "v", list(zip(series, means, strict=True))),
        writer.functions("settings", "theta", "v", settings),
    ]
    sizes = f"\ndef sizes(n0, n1):\n    return {writer.size('c')}, {writer.size('work')}\n"
    return "".join([_HEADER, *functions, sizes])
