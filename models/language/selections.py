"""Formulas and flows that name particular strata, rewritten with tables so that the labels remain data.

`I[yes]` becomes sum(I * mask, vaccine), where the mask is 1 for that label. A move between strata becomes a factor on
the flow's rate, and a matrix that shares out those who arrive.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...data import InputError
from ...data._internal import Array, split_stratum
from .declaration import HIDDEN, Flow
from .expressions import Expression, suggestion
from .strata import Cell, Matrix, Strata


@dataclass(frozen=True, eq=False)
class Selections:
    """`tables` gathers the hidden ones. They and the hidden matrices are added to `strata`."""

    strata: Strata
    tables: dict[str, Array] = field(default_factory=dict)

    def formula(self, formula: Expression, key: str) -> Expression:
        if formula.arguments:
            return replace(formula, arguments=tuple(self.formula(part, key) for part in formula.arguments))
        name, labels = split_stratum(formula.name)
        if not labels:
            return formula
        if name in self.strata.matrices:
            raise InputError(
                f"{key}: {formula.name} is part of a matrix, which only mix() can use. Use mix({name}, ...)."
            )
        by = self.strata.by.get(name, tuple(self.strata.declared))
        chosen = Expression.variable(name)
        for dimension, position in self.strata.located(labels, by, f"{key}, {formula.name}").items():
            masked = chosen.apply("*", self._mask({dimension: position}))
            chosen = Expression("sum", (masked,), name=dimension)
        return chosen

    def flow(self, name: str, flow: Flow, move: str | None) -> Flow:
        """`flow.source` and `flow.target` may end in labels."""
        strata = self.strata
        key = f"flows.{name}"
        source, leaving = self._end(flow.source, f"{key}.from")
        target, arriving = self._end(flow.target, f"{key}.to")
        both = [d for d in strata.by.get(source or "", ()) if d in strata.by.get(target or "", ())]
        moved = {dimension: position for dimension, position in arriving.items() if dimension in both}
        if len(moved) > 1 or (moved and move is not None):
            raise InputError(f"{key}: moves people in more than one way at once. Split it into two flows.")
        selected = {dimension: position for dimension, position in arriving.items() if dimension not in moved}
        share = self._mask({**selected, **leaving})
        plain = replace(flow, source=source, target=target, share=share if leaving or arriving else None)
        if move is None and not moved:
            if source == target:
                raise InputError(f"{key}: `from` and `to` are the same. Name two strata, or give it a `move`.")
            return plain
        dimension, weights = self._weights(move, moved, key)
        if dimension not in both:
            raise InputError(f"{key}.move: it needs `from` and `to`, both by {dimension}. Correct them.")
        hidden = f"{HIDDEN}{name}"
        totals = weights.sum(axis=1)
        arrivals = weights.T / np.maximum(totals, 1e-300)
        strata.matrices[f"{hidden} arrival"] = Matrix(dimension, arrivals, changeable=False)
        factor = self._table(hidden, dimension, totals)
        return replace(plain, share=share.apply("*", factor), arrival=f"{hidden} arrival")

    def _weights(self, move: str | None, moved: Cell, key: str) -> tuple[str, Array]:
        """What the rate is multiplied by, for a move from the stratum of each row to that of each column."""
        strata = self.strata
        if move in strata.matrices:
            return strata.matrices[move].dimension, strata.matrices[move].values
        if move is not None and move in strata.declared:
            return move, np.eye(strata.count((move,)), k=1)
        if move is not None:
            known = [*strata.declared, *(name for name, matrix in strata.matrices.items() if matrix.changeable)]
            raise InputError(f"{key}.move: {move!r} is not a dimension or a matrix. {suggestion(move, known)}")
        ((dimension, position),) = moved.items()
        count = strata.count((dimension,))
        weights = np.zeros((count, count))
        weights[:, position] = 1
        return dimension, weights

    def _end(self, end: str | None, key: str) -> tuple[str | None, Cell]:
        name, labels = split_stratum(end or "")
        cell = self.strata.located(labels, self.strata.by[name], key) if labels else {}
        return name or None, cell

    def _mask(self, cell: Cell) -> Expression:
        mask = Expression.constant(1)
        for dimension, position in cell.items():
            labels = self.strata.labels(dimension)
            name = f"{HIDDEN}{dimension}={labels[position]}"
            mask = mask.apply("*", self._table(name, dimension, np.eye(len(labels))[position]))
        return mask

    def _table(self, name: str, dimension: str, values: Array) -> Expression:
        self.tables[name] = values
        self.strata.by[name] = (dimension,)
        return Expression.variable(name)
