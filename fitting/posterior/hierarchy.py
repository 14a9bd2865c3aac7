"""Priors that depend on other unknowns, and the coordinates in which NUTS moves their children.

Take a child whose prior has location m and spread s on its unconstrained scale w. If the data say little about it, w
and s form a funnel, and (w - m) / s is the coordinate to move. If they pin it down, that coordinate lies on a thin
curve, and w is the one. Each child therefore has a `centring` c from 0 to 1, and is moved as x in

    w = m + s ** (1 - c) * (x - c * m)

`search.py` sets c to the share of the child's prior variance that the data remove. The posterior is the same for any c.
Gorinova, Moore and Hoffman (2020), arXiv:1906.03028.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data._internal import Array
from ...models._internal import Expression, parents_first, parse_expression
from .unknowns import Unknowns

_NORMAL = "-0.5 * z * z - log(sigma) - 0.5 * log(2 * pi)"
# Each family's log density at v, where z is (v - mu) / sigma on the scale where it is normal; then its m and its s.
_FAMILIES = {
    "Normal": (_NORMAL, "mu", "sigma"),
    "LogNormal": (f"{_NORMAL} - w", "mu", "sigma"),
    "LogitNormal": (f"{_NORMAL} - log(v) - log(1 - v)", "mu", "sigma"),
    "TruncatedNormal": (f"{_NORMAL} - log(ndtr((mu - lower) / sigma) - ndtr((mu - upper) / sigma))", "0", "1"),
    "HalfNormal": (f"{_NORMAL} + log(2)", "log(sigma)", "1"),
    "StudentT": (
        "lgamma((nu + 1) / 2) - lgamma(nu / 2) - 0.5 * log(nu * pi) - log(sigma) - (nu + 1) / 2 * log(1 + z * z / nu)",
        "mu",
        "sigma",
    ),
    "Exponential": ("log(lam) - lam * v", "-log(lam)", "1"),
    "HalfCauchy": ("log(2 / pi) - log(beta) - log(1 + v * v / beta / beta)", "log(beta)", "1"),
    "Gamma": ("alpha * log(beta) - lgamma(alpha) + (alpha - 1) * w - beta * v", "log(alpha / beta)", "1 / sqrt(alpha)"),
    "InverseGamma": (
        "alpha * log(beta) - lgamma(alpha) - (alpha + 1) * w - beta / v",
        "log(beta / alpha)",
        "1 / sqrt(alpha)",
    ),
    "Weibull": ("log(alpha) - w + alpha * (w - log(beta)) - exp(alpha * (w - log(beta)))", "log(beta)", "1 / alpha"),
    "Beta": (
        "lgamma(alpha + beta) - lgamma(alpha) - lgamma(beta) + (alpha - 1) * log(v) + (beta - 1) * log(1 - v)",
        "log(alpha / beta)",
        "sqrt(1 / alpha + 1 / beta)",
    ),
    # A normal with the argument `heavy` is a part of a walk's step: w - mu has the tails that `Drift` describes.
    "heavy": (
        "-0.5 * (asinh(heavy * z) / heavy) * (asinh(heavy * z) / heavy) - 0.5 * log(2 * pi * (1 + heavy * z * heavy * z))"
        " - log(sigma) - volume",
        "mu",
        "sigma",
    ),
    "Uniform": ("-log(upper - lower)", "0", "1"),
}
# By the bounds that a child has: its value v, the logarithm of dv/dw, and w again.
_LINKS = {
    (): ("w", "0", "v"),
    ("lower",): ("lower + exp(w)", "w", "log(v - lower)"),
    ("upper",): ("upper - exp(w)", "w", "log(upper - v)"),
    ("lower", "upper"): (
        "lower + (upper - lower) / (1 + exp(-w))",
        "log(upper - lower) - w - 2 * log(1 + exp(-w))",
        "log(v - lower) - log(upper - v)",
    ),
    ("tails",): ("asinh(tails * w) / tails", "-0.5 * log(1 + tails * w * tails * w)", "sinh(tails * v) / tails"),
}
_FUNCTIONS = {"asinh": np.arcsinh, "sinh": np.sinh}
# Stands in for a bound that a truncated normal lacks.
FAR = 1e100


@functools.cache
def _parsed(text: str) -> Expression:
    return parse_expression(text, functions=["lgamma", "ndtr", *_FUNCTIONS])


@dataclass(frozen=True, eq=False)
class _Child:
    """`terms` are its prior's arguments and bounds, as formulas of its parents."""

    index: int
    terms: dict[str, Expression]
    link: tuple[Expression, ...]
    family: tuple[Expression, ...]
    normal_in: str

    def at(self, values: dict[str, Any]) -> tuple[dict[str, Any], Any, Any]:
        """Its terms, m and s."""
        terms = {name: term.evaluate(values) for name, term in self.terms.items()}
        return terms, self.family[1].evaluate(terms), self.family[2].evaluate(terms)


class Hierarchy:
    def __init__(self, unknowns: Unknowns) -> None:
        self.names = list(unknowns.priors)
        self.centring = np.zeros(len(self.names))
        self.children: dict[str, _Child] = {}
        positions = {name: index for index, name in enumerate(self.names)}
        for name in (name for name in parents_first(unknowns.priors) if unknowns.priors[name].formulas):
            prior, tails = unknowns.priors[name], unknowns.transforms[name].tails
            fixed = {"mu": 0.0, "tails": tails} | dict(
                zip(("lower", "upper"), np.clip(prior.bounds, -FAR, FAR), strict=True)
            )
            terms = {key: Expression.constant(value) for key, value in fixed.items()} | prior.terms
            ends = tuple(end for end in ("lower", "upper") if abs(terms[end].number) < FAR)
            link, family = (
                _LINKS[("tails",) if tails else ends],
                _FAMILIES["heavy" if "heavy" in terms else prior.family],
            )
            normal_in = "w" if prior.family in ("LogNormal", "LogitNormal") or "heavy" in terms else "v"
            self.children[name] = _Child(
                positions[name], terms, tuple(map(_parsed, link)), tuple(map(_parsed, family)), normal_in
            )
        parents = set().union(*(prior.parents for prior in unknowns.priors.values()))
        spreading = set().union(*(child.family[2].substitute(child.terms).names for child in self.children.values()))
        # Masks of the children, of their parents, and of the parents that set a spread.
        self.dependent, self.parent, self.spreading = (
            np.array([name in some for name in self.names], float) for some in (self.children, parents, spreading)
        )

    def constrain(self, x: Array, points: Array) -> None:
        """Fill in the children of `points`, which holds the other unknowns."""
        values = self._by_name(points)
        for child in self.children.values():
            (terms, m, s), c = child.at(values), self.centring[child.index]
            w = m + s ** (1 - c) * (x[..., child.index] - c * m)
            points[..., child.index] = child.link[0].evaluate(terms | {"w": w}, _FUNCTIONS)

    def unconstrain(self, points: Array, x: Array) -> None:
        values = self._by_name(points)
        for name, child in self.children.items():
            (terms, m, s), c = child.at(values), self.centring[child.index]
            x[..., child.index] = c * m + (child.link[2].evaluate(terms | {"v": values[name]}, _FUNCTIONS) - m) / s ** (
                1 - c
            )

    def spreads(self, point: Array) -> Array:
        """Each child's prior spread in x, given its parents at `point`."""
        values, spreads = self._by_name(point), np.ones(len(point))
        for child in self.children.values():
            spreads[child.index] = child.at(values)[2] ** self.centring[child.index]
        return spreads

    def scores(self, points: Array) -> Array:
        """Each child's (w - m) / s."""
        values, scores = self._by_name(points), np.zeros(points.shape)
        for name, child in self.children.items():
            terms, m, s = child.at(values)
            scores[..., child.index] = (child.link[2].evaluate(terms | {"v": values[name]}, _FUNCTIONS) - m) / s
        return scores

    def _by_name(self, points: Array) -> dict[str, Any]:
        return {name: points[..., index] for index, name in enumerate(self.names)} if self.children else {}

    def program(self, operations: tuple[str, ...]) -> tuple[Array, Array]:
        """The rows that `kernels/program.py` runs, whose last is the children's log density in x; and the register that
        holds each unknown's value. The first registers hold the values of the others, and x for a child."""
        rows: dict[tuple[int, float, float], int] = {}
        registers = {name: index for index, name in enumerate(self.names)}

        def emit(head: str, a: float, b: float | None = None) -> int:
            return rows.setdefault((operations.index(head), a, a if b is None else b), len(self.names) + len(rows))

        def visit(node: Expression, known: dict[str, int]) -> int:
            if not node.arguments:
                return known[node.name] if node.name else emit("number", node.number)
            parts = [visit(part, known) for part in node.arguments]
            if node.head in ("neg", "sqrt"):
                return (
                    emit("-", emit("number", 0), *parts)
                    if node.head == "neg"
                    else emit("**", parts[0], emit("number", 0.5))
                )
            return (
                functools.reduce(functools.partial(emit, "+"), parts) if node.head == "sum" else emit(node.head, *parts)
            )

        total = None
        for name, child in self.children.items():
            known = {key: visit(term, registers) for key, term in child.terms.items()}
            known |= {"x": child.index, "c": emit("number", self.centring[child.index])}
            steps = {"m": child.family[1], "s": child.family[2], "scaling": _parsed("(1 - c) * log(s)")}
            steps |= {"w": _parsed("m + exp(scaling) * (x - c * m)"), "v": child.link[0], "volume": child.link[1]}
            if "sigma" in known:
                steps["z"] = _parsed(f"({child.normal_in} - mu) / sigma")
            for key, formula in (
                steps | {"density": child.family[0], "all": _parsed("density + volume + scaling")}
            ).items():
                known[key] = visit(formula, known)
            registers[name], total = known["v"], known["all"] if total is None else emit("+", total, known["all"])
        return np.array(list(rows), float).reshape(-1, 3), np.array(list(registers.values()), float)
