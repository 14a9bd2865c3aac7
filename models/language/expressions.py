"""Arithmetic in model files: parsed against a whitelist into a small tree, and never evaluated as Python."""

from __future__ import annotations

import ast
import difflib
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data import InputError
from .._limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH

NAME = re.compile(r"[^\W\d]\w*")
# A name, or one stratum of it such as `cases[15-34]`.
LABELLED = re.compile(rf"{NAME.pattern}(?:\[[^\[\]]+\])?")
_TOKEN = re.compile(rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{LABELLED.pattern})")
_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "neg": 3, "**": 4}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "neg": operator.neg,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "ceil": np.ceil,
    "step": lambda x: np.heaviside(x, 1.0),
    # In a rate it keeps its value from the start of the day. Read at the end of a day, it is its argument.
    "held": lambda x: x,
}
# These join the strata of a dimension; `strata.py` describes them.
JOINING = ("sum", "mix")
_TWO_ARGUMENTS = {"min", "max", "mix"}


@dataclass(frozen=True)
class Expression:
    """A number, a name, or an operator or function applied to `arguments`. The `name` of a sum is its dimension."""

    head: str
    arguments: tuple[Expression, ...] = ()
    number: float = 0.0
    name: str = ""

    @staticmethod
    def constant(value: float) -> Expression:
        return Expression("number", number=float(value))

    @staticmethod
    def variable(name: str) -> Expression:
        return Expression("name", name=name)

    def apply(self, head: str, *others: Expression) -> Expression:
        return Expression(head, (self, *others))

    def walk(self) -> Iterator[Expression]:
        """Every part, from the top and the left. One that is shared comes once."""
        waiting = [self]
        seen = set()
        while waiting:
            node = waiting.pop()
            if id(node) not in seen:
                seen.add(id(node))
                waiting += reversed(node.arguments)
                yield node

    @cached_property
    def names(self) -> frozenset[str]:
        if self.head == "name":
            return frozenset([self.name])
        return frozenset().union(*(argument.names for argument in self.arguments))

    @cached_property
    def size(self) -> int:
        return 1 + sum(argument.size for argument in self.arguments)

    @cached_property
    def depth(self) -> int:
        return 1 + max((argument.depth for argument in self.arguments), default=0)

    def substitute(self, definitions: Mapping[str, Expression]) -> Expression:
        if self.head == "name":
            return definitions.get(self.name, self)
        if self.names.isdisjoint(definitions):
            return self
        return replace(self, arguments=tuple(argument.substitute(definitions) for argument in self.arguments))

    def evaluate(
        self,
        values: Mapping[str, Any],
        functions: Mapping[str, Callable[..., Any]] | None = None,
        kept: dict[int, Any] | None = None,
    ) -> Any:
        """The value, broadcasting over arrays. `functions` adds to or replaces NumPy's.

        The strata's formulas share their sums and what they mix. `kept` holds those from one call to the next.
        """
        table = {**ARITHMETIC, **FUNCTIONS, "sum": lambda *terms: sum(terms), **(functions or {})}
        with np.errstate(all="ignore"):
            return self._value(values, table, {} if kept is None else kept)

    def _value(
        self, values: Mapping[str, Any], table: Mapping[str, Any], kept: dict[int, Any], keep: bool = False
    ) -> Any:
        """A method, since a nested function that calls itself would keep the draws alive until a garbage collection."""
        if self.head == "number":
            return np.float64(self.number)
        if self.head == "name":
            value = values[self.name]
            return np.float64(value) if isinstance(value, int | float) else value
        if id(self) in kept:
            return kept[id(self)][1]
        keep_parts = self.head == "mix"
        result = table[self.head](*(part._value(values, table, kept, keep_parts) for part in self.arguments))
        if keep or self.head == "sum":
            kept[id(self)] = self, result
        return result

    def __str__(self) -> str:
        if self.head == "number":
            return f"{self.number:.15g}"
        if self.head == "name":
            return self.name
        if self.head not in _PRECEDENCE:
            parts = list(map(str, self.arguments))
            if self.name:
                parts.append(self.name)
            return f"{self.head}({', '.join(parts)})"
        precedence = _PRECEDENCE[self.head]
        if self.head == "neg":
            return "-" + self.arguments[0]._bracketed(precedence)
        left, right = self.arguments
        left_needs = precedence + 1 if self.head == "**" else precedence
        return f"{left._bracketed(left_needs)} {self.head} {right._bracketed(precedence + 1)}"

    def _bracketed(self, needed: int) -> str:
        precedence = _PRECEDENCE["neg"] if self.number < 0 else _PRECEDENCE.get(self.head, 9)
        return f"({self})" if precedence < needed else str(self)


def syntax_tree(text: str, key: str) -> tuple[ast.expr, dict[str, str]]:
    """Python's parse of `text` with every name replaced by a placeholder, so that `lambda` is a name like any other.

    Returns the tree and the names behind the placeholders.
    """
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise InputError(f"{key}: longer than {MAX_EXPRESSION_LENGTH} characters. Name its parts under [derived].")
    names: dict[str, str] = {}

    def hide(match: re.Match[str]) -> str:
        if match["number"]:
            return f" {float(match['number'])!r} ".replace("inf", "1e999")
        placeholder = f"v{len(names)}"
        names[placeholder] = match["name"]
        return f" {placeholder} "

    hidden = _TOKEN.sub(hide, text).replace("^", "**")
    hidden = " ".join(hidden.split())
    try:
        if re.search(r"[^\w\s.+\-*/(),=]", hidden, re.ASCII):
            raise SyntaxError
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(hidden, mode="eval").body, names
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"{key}: cannot read {text!r}. Write numbers and names joined by + - * / ** and round brackets."
        ) from None


def from_tree(tree: ast.expr, names: Mapping[str, str], key: str, functions: Collection[str] = ()) -> Expression:
    def convert(node: ast.expr, depth: int) -> Expression:
        if depth > MAX_EXPRESSION_DEPTH:
            raise InputError(f"{key}: nested more than {MAX_EXPRESSION_DEPTH} deep. Simplify it.")
        match node:
            case ast.Constant(value=float(value)):
                return Expression.constant(value)
            case ast.Name(id=placeholder):
                name = names[placeholder]
                return Expression.constant(math.pi) if name == "pi" else Expression.variable(name)
            case ast.UnaryOp(op=ast.UAdd()):
                return convert(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return convert(node.operand, depth + 1).apply("neg")
            case ast.BinOp() if type(node.op) in _BINARY:
                return convert(node.left, depth + 1).apply(_BINARY[type(node.op)], convert(node.right, depth + 1))
            case ast.Call(func=ast.Name(id=placeholder), keywords=[]):
                name = names[placeholder]
                if name not in FUNCTIONS and name not in functions:
                    known = ", ".join([*FUNCTIONS, *functions])
                    raise InputError(f"{key}: {name!r} is not a function here. Use one of {known}.")
                if name == "sum" and len(node.args) == 2 and isinstance(node.args[1], ast.Name):
                    return Expression(name, (convert(node.args[0], depth + 1),), name=names[node.args[1].id])
                needed = 2 if name in _TWO_ARGUMENTS else 1
                if len(node.args) != needed:
                    raise InputError(f"{key}: {name} takes {needed} argument(s), not {len(node.args)}.")
                return Expression(name, tuple(convert(argument, depth + 1) for argument in node.args))
        raise InputError(f"{key}: only numbers, names, + - * / ** and functions such as exp(x) are allowed.")

    expression = convert(tree, 0)
    check_finite(expression, key)
    return expression


def check_finite(expression: Expression, key: str) -> None:
    """Refuse a part such as 1/0 or 9**9**9, which no values of the parameters could save."""
    computable = ARITHMETIC | FUNCTIONS
    calls = (node.head for node in expression.walk() if node.arguments)
    if expression.names or any(head not in computable for head in calls):
        for argument in expression.arguments:
            check_finite(argument, key)
    elif not all(np.isfinite(node.evaluate({})) for node in expression.walk()):
        raise InputError(f"{key}: {expression} is not a finite number. Correct it.")


def parse_expression(text: str | float, key: str = "expression", functions: Collection[str] = ()) -> Expression:
    """Parse a formula. `key` names it in errors; `functions` are allowed besides the mathematical ones."""
    if not isinstance(text, str):
        if not math.isfinite(text):
            raise InputError(f"{key}: {text} is not a finite number. Correct it.")
        return Expression.constant(text)
    return from_tree(*syntax_tree(text, key), key, functions)


def parse_number(text: str | float, key: str) -> float:
    """A number, which may be written as arithmetic such as `2/7`."""
    expression = parse_expression(text, key)
    if expression.names:
        raise InputError(f"{key}: {text!r} is not a number. Write one such as 0.25 or 2/7.")
    return float(expression.evaluate({}))


def suggestion(name: str, known: Collection[str]) -> str:
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Choose from {', '.join(known) or 'nothing'}."
