"""Priors that depend on other unknowns, and the coordinates in which NUTS moves their children.

Take a child whose prior has location m and spread s on its unconstrained scale w. Where s is small beside what the data
can resolve, w and s form a funnel, and (w - m) / s is the coordinate to move (uncentred). Where s is large, that
coordinate lies on a thin curve, and w is the one (centred). One posterior often spans both. So the data are summarised,
for this purpose only, as a normal likelihood of w with precision tau about y, and the child is moved as

    x = (w - its mean) / its sd,     given m and s, under that likelihood

which passes smoothly from one to the other. `search.py` estimates tau and y. The posterior is the same whatever they are.
Papaspiliopoulos, Roberts and Skold (2007), doi:10.1214/088342307000000014.

In one epidemic the data fix the strata's average far better than any one of them, and that thin ridge would bend as s
changes. So a parent that only sets their location is `sheared`: it moves against its children's deviations w - m, and
its own coordinate then stands for that average.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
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
# The mean and sd of w, given m and s.
_MIDDLE, _SCALE = "(m + tau * y * s * s) / (1 + tau * s * s)", "s / sqrt(1 + tau * s * s)"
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

    def at(self, values: dict[str, Any], evidence: Array) -> dict[str, Any]:
        """Its terms, m, s, and the middle and scale of w."""
        known = {name: term.evaluate(values) for name, term in self.terms.items()}
        known |= {"m": self.family[1].evaluate(known), "s": self.family[2].evaluate(known)}
        known["tau"], known["y"] = evidence[:, self.index]
        return known | {"middle": _parsed(_MIDDLE).evaluate(known), "scale": _parsed(_SCALE).evaluate(known)}


class Hierarchy:
    def __init__(self, unknowns: Unknowns) -> None:
        self.names = list(unknowns.priors)
        self.evidence = np.zeros((2, len(self.names)))  # tau and y
        self.children: dict[str, _Child] = {}
        positions = {name: index for index, name in enumerate(self.names)}
        dependent = {name: prior for name, prior in unknowns.priors.items() if prior.formulas}
        parents = set().union(*(prior.parents for prior in dependent.values()))
        spreading = set().union(
            *(_parsed(_FAMILIES[p.family][2]).substitute(p.terms).names for p in dependent.values())
        )
        bounding = {
            name for p in dependent.values() for end, f in p.formulas if end in ("lower", "upper") for name in f.names
        }
        # Places have their own data, and so no such ridge. A sheared parent is handled as a child of nothing.
        self.sheared = [positions[name] for name in sorted(parents - spreading - bounding - dependent.keys())]
        self.sheared, self.shear = self.sheared * (len(unknowns.problems) == 1), np.zeros((0, len(self.names)))
        for name in (n for n in parents_first(unknowns.priors) if n in dependent or positions[n] in self.sheared):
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
        # Masks of the children, of their parents, and of the parents that set a spread.
        self.dependent, self.parent, self.spreading = (
            np.array([name in some for name in self.names], float) for some in (self.children, parents, spreading)
        )

    def _walk(self, points: Array, rule: Callable[[dict[str, Any], int], Any] | None) -> dict[str, Array]:
        """Parents first, set each child of `points` from the w that `rule` gives; without one, find its w."""
        values, parts = (
            self._by_name(points),
            {key: np.ones(points.shape) for key in ("w", "m", "s", "middle", "scale")},
        )
        for name, child in self.children.items():
            at = child.at(values, self.evidence)
            at["w"] = rule(at, child.index) if rule else child.link[2].evaluate(at | {"v": values[name]}, _FUNCTIONS)
            if rule:
                points[..., child.index] = child.link[0].evaluate(at, _FUNCTIONS)
            for key, part in parts.items():
                part[..., child.index] = at[key]
        return parts

    def _shorn(self, points: Array, parts: dict[str, Array], sign: int) -> dict[str, Array]:
        if not len(self.shear):
            return parts
        deviations = parts["w"] - parts["m"]
        deviations[..., self.sheared] += sign * deviations @ self.shear.T
        return self._walk(points, lambda at, index: at["m"] + deviations[..., index])

    def constrain(self, x: Array, points: Array) -> None:
        """Fill in the children of `points`, which holds the other unknowns."""
        self._shorn(points, self._walk(points, lambda at, index: at["middle"] + at["scale"] * x[..., index]), 1)

    def coordinates(self, points: Array) -> Array:
        """Each child's x."""
        parts = self._shorn(points.copy(), self.parts(points), -1)
        return (parts["w"] - parts["middle"]) / parts["scale"]

    def parts(self, points: Array) -> dict[str, Array]:
        """Each child's w, m, s, middle and scale, in arrays like `points`. For the other unknowns they are all 1."""
        return self._walk(points, None)

    def evidence_for(self, point: Array, informed: Array) -> Array:
        """The tau and y that put each child near `point`, and remove that share of its prior variance there."""
        at, share = self._shorn(point.copy(), self.parts(point), -1), informed.clip(0, 0.9999)
        return np.array(
            [share / (1 - share) / at["s"] ** 2, at["w"] + (at["w"] - at["m"]) * (1 - share) / np.maximum(share, 0.2)]
        )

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
            if node.head == "neg":
                return emit("-", emit("number", 0), parts[0])
            return (
                functools.reduce(functools.partial(emit, "+"), parts) if node.head == "sum" else emit(node.head, *parts)
            )

        def place(rule: str, deviations: dict[int, int]) -> dict[int, dict[str, int]]:
            found = {}
            for name, child in self.children.items():
                known = {key: visit(term, registers) for key, term in child.terms.items()}
                known |= zip(("tau", "y"), (emit("number", own) for own in self.evidence[:, child.index]), strict=True)
                known |= {"x": child.index, "deviation": deviations.get(child.index, 0)}
                known |= {"m": visit(child.family[1], known), "s": visit(child.family[2], known)}
                known |= {} if deviations else {"scale": visit(_parsed(_SCALE), known)}
                known["w"] = visit(_parsed(rule), known)
                known["v"] = registers[name] = visit(child.link[0], known)
                found[child.index] = known
            return found

        first = placed = place(f"{_MIDDLE} + scale * x", {})
        if len(self.shear):
            deviations = {index: emit("-", known["w"], known["m"]) for index, known in first.items()}
            for parent, weights in zip(self.sheared, self.shear, strict=True):
                for index in np.flatnonzero(weights).tolist():
                    deviations[parent] = emit(
                        "+", deviations[parent], emit("*", emit("number", weights[index]), deviations[index])
                    )
            placed = place("m + deviation", deviations)
        total = emit("number", 0) if self.children else 0
        for child in self.children.values():
            known = placed[child.index] | {"volume": visit(child.link[1], placed[child.index])}
            if "sigma" in known:
                known["z"] = visit(_parsed(f"({child.normal_in} - mu) / sigma"), known)
            for term in (visit(child.family[0], known), known["volume"], emit("log", first[child.index]["scale"])):
                total = emit("+", total, term)
        return np.array(list(rows), float).reshape(-1, 3), np.array(list(registers.values()), float)
