"""What an observation's formula comes to over several days, judged by how it uses the flows.

A formula that is linear in the flows can be added up day by day. A ratio of two such formulas cannot: a week's share is
one total over another, not the sum or the mean of seven ratios. Anything else has no one meaning over a period.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from .expressions import Expression

# A constant up to this size in a denominator only guards against dividing by zero.
GUARD = 0.01


@dataclass(frozen=True)
class Ratio:
    top: Expression
    bottom: Expression


def adds_up(formula: Expression, flows: Collection[str]) -> bool:
    """Whether the formula is an amount: linear in the flows, apart from a daily background, floor or cap."""
    moving = [part for part in formula.arguments if not part.names.isdisjoint(flows)]
    if formula.head == "*" and len(moving) > 1:
        return False
    if formula.head == "/" and not formula.arguments[1].names.isdisjoint(flows):
        return False
    linear = formula.head in ("+", "-", "*", "/", "neg", "min", "max", "held", "sum", "mix")
    return not moving or (linear and all(adds_up(part, flows) for part in moving))


def proportional(formula: Expression, flows: Collection[str]) -> bool:
    """Whether an amount doubles when all the flows do, so that it has no background."""
    if formula.names.isdisjoint(flows):
        return not formula.names and abs(formula.evaluate({})) <= GUARD
    parts = formula.arguments
    if formula.head in ("*", "/", "mix"):
        parts = tuple(part for part in parts if not part.names.isdisjoint(flows))
    return all(proportional(part, flows) for part in parts)


def as_ratio(formula: Expression, flows: Collection[str], divisors: Collection[str]) -> Ratio | None:
    """The formula as one amount over another that names one of `divisors`, such as `1 - a / (a + b)`; or None."""
    head = formula.head
    if head == "neg":
        inner = as_ratio(formula.arguments[0], flows, divisors)
        return Ratio(inner.top.apply("neg"), inner.bottom) if inner else None
    if head not in ("+", "-", "*", "/"):
        return None
    one, other = formula.arguments
    if head == "/" and not other.names.isdisjoint(divisors) and adds_up(one, flows) and adds_up(other, flows):
        return Ratio(one, other)

    def over(bottom: Expression, factor: Expression) -> Expression:
        return factor.apply("*", bottom) if head in "+-" else factor

    left = as_ratio(one, flows, divisors)
    right = as_ratio(other, flows, divisors)
    if left and right:
        if head in "+-" and left.bottom == right.bottom:
            return Ratio(left.top.apply(head, right.top), left.bottom)
        return None
    if left and other.names.isdisjoint(flows):
        return Ratio(left.top.apply(head, over(left.bottom, other)), left.bottom)
    if right and one.names.isdisjoint(flows) and head != "/":
        return Ratio(over(right.bottom, one).apply(head, right.top), right.bottom)
    return None
